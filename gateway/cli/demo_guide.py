"""The guide that `gateway demo` prints: addresses, credentials and requests to try.

It reads as a shell script, so every line that is not a command to try is a comment.
"""

import json
import shlex
import sys
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from gateway.application import Gateway
from gateway.messages import formats
from gateway.messages.formats import Format
from gateway.simulators import receiver
from gateway.simulators.sample_markets import CALLERS
from gateway.store.clients import Credentials
from gateway.web.auth import Authenticator
from gateway.web.routes.adapter import ADAPTER_PATH

_LEGACY_QUERY = '<ChangeQuery><Header version="2.1" id="Q-1"/><Day>{}</Day></ChangeQuery>'


class _ExampleRequest(NamedTuple):
    caller: str
    title: str
    path: str
    curl_options: Sequence[str] = ()


def guide_text(
    gateway: Gateway,
    *,
    url: str,
    today: date,
    clients: dict[str, Credentials],
    estfeed_settings: dict[str, str],
    contracts_file: Path,
    report_file: Path,
) -> str:
    """Write the guide. `clients` has the credentials of each of the sample `CALLERS`."""
    lines = [
        f"# Market Gateway is serving the sample markets on {url}. Ctrl-C stops it.",
        f"# Console: {url}/console",
        f"# Swagger UI: {url}/docs   Attributes and rules: {url}/reference",
        f"# WSDL: {url}/soap?wsdl   Simulated Elhub: {gateway.settings.elhub_url}",
        f"# A partner's own format: {url}/formats/legacy/reference",
        f"# A late correction: {url}/console/revisions   Its delivery: {url}{receiver.PATH}",
        f"# Energy: {url}/console/energy   Contracts with mistakes, to reconcile: {contracts_file}",
        f"# Last month, closed and since corrected: {url}/console/closings",
        "# A BRP's own gateway reaches the simulated Estfeed with:",
        *(f"#   {name}={value}" for name, value in estfeed_settings.items()),
        "#",
        *_client_lines(clients),
        *_request_lines(gateway, url, today, clients),
        *_command_lines(gateway, report_file),
    ]
    return "\n".join(lines)


def _client_lines(clients: dict[str, Credentials]) -> list[str]:
    lines = []
    for name, caller in CALLERS.items():
        lines.append(f"# {name}: {caller.role} {caller.party or ''}".rstrip())
        lines.append(f"#   {json.dumps(clients[name]._asdict())}")
    return lines


def _request_lines(
    gateway: Gateway, url: str, today: date, clients: dict[str, Credentials]
) -> list[str]:
    # Each request carries its own token, so that any one of them can be pasted alone.
    authenticator = Authenticator(gateway)
    tokens = {name: authenticator.token_for(each.client_id) for name, each in clients.items()}
    tokens["FIS"] = str(gateway.settings.adapter_key)
    lines = []
    examples = [
        *_estonian_examples(gateway, today),
        *_norwegian_examples(gateway, today),
        _partner_example(today),
    ]
    for example in examples:
        bearer = f"Authorization: Bearer {tokens[example.caller]}"
        command = _curl(url + example.path, *example.curl_options, "-H", bearer)
        lines += ["", f"# {example.caller}: {example.title}", command]
    id_and_secret = ":".join(clients["BRP"])
    login = _curl(f"{url}/oauth/token", "-u", id_and_secret, "-d", "grant_type=client_credentials")
    return [*lines, "", "# A token of your own", login]


def _command_lines(gateway: Gateway, report_file: Path) -> list[str]:
    database = shlex.quote(f"GATEWAY_DATABASE_URL={gateway.settings.database_url}")
    command = f"env {database} {shlex.quote(sys.executable)} -m gateway"
    report = shlex.quote(str(report_file))
    return [
        "",
        "# Elering's report fills in a competitor's missing day, with:",
        f"#   {command} import balance_report {report} --party {CALLERS['BRP'].party}",
        "",
        "# The journal of all that; `show` and `export` work the same way",
        f"{command} journal list",
    ]


def _estonian_examples(gateway: Gateway, today: date) -> list[_ExampleRequest]:
    search = gateway.catalogue.operation("search")
    change = gateway.catalogue.operation("change")
    two_items = {"pagination": {"page": 0, "pageSize": 2}}
    period = {"periodStart": str(today), "periodEnd": str(today + timedelta(days=6))}
    this_week = _json_body(period | two_items)
    this_week_as_xml = [*this_week, "-H", "Accept: application/xml"]
    soap_request = b"".join(formats.encode(change.request.table, two_items, Format.SOAP))
    _xml_declaration, envelope = soap_request.decode().split("\n")
    return [
        _ExampleRequest(
            "BRP", "points that enter or leave the area today", change.path, _json_body({})
        ),
        _ExampleRequest("BRP", "the area this week, two items of it", search.path, this_week),
        _ExampleRequest("BRP", "the same as XML", search.path, this_week_as_xml),
        _ExampleRequest("BRP", "the changes over SOAP", "/soap", _xml_body(envelope)),
    ]


def _norwegian_examples(gateway: Gateway, today: date) -> list[_ExampleRequest]:
    provider = "Service provider"
    lookup = gateway.catalogue.operation("lookup")
    known_lookup = _json_body({"end_user": "910000001", "accounting_point": "707057500000000018"})
    hub_only_point = "707057500000001015"
    hub_only_lookup = _json_body({"end_user": "910000101", "accounting_point": hub_only_point})
    adapter_path = f"{ADAPTER_PATH}/{hub_only_point}?valid_from={today}"
    end_users_path = "/api/v1/accounting_point_end_user?limit=3"
    comments_path = "/api/v1/service_providing_group_product_application_comment"
    comment = _json_body({"service_providing_group_product_application_id": 1, "content": "Hei!"})
    return [
        _ExampleRequest(provider, "the units behind a point", lookup.path, known_lookup),
        _ExampleRequest(provider, "a point that only Elhub knows", lookup.path, hub_only_lookup),
        _ExampleRequest("FIS", "that point, through the adapter", adapter_path),
        _ExampleRequest(provider, "end users, with dates masked", end_users_path),
        _ExampleRequest(provider, "contracts that span two end users", "/api/v1/notice"),
        _ExampleRequest(provider, "a comment on an application", comments_path, comment),
    ]


def _partner_example(today: date) -> _ExampleRequest:
    query = _xml_body(_LEGACY_QUERY.format(today))
    return _ExampleRequest("BRP", "the changes in a partner's format", "/legacy/changes", query)


def _curl(*arguments: str) -> str:
    return shlex.join(["curl", "-sS", "-w", "\\n", *arguments])


def _json_body(body: object) -> list[str]:
    return ["-H", "Content-Type: application/json", "-d", json.dumps(body)]


def _xml_body(body: str) -> list[str]:
    return ["-H", "Content-Type: text/xml", "-d", body]
