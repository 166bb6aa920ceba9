"""`gateway demo`: the sample markets, served from a throw-away database."""

import json
import secrets
import shlex
import sys
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from gateway.application import Gateway
from gateway.cli.serve import port_option, prepare_to_serve, serve_with_jobs
from gateway.jobs.delivery.sending import new_secret
from gateway.jobs.delivery.subscribing import subscribe
from gateway.messages import formats
from gateway.messages.formats import Format
from gateway.model.balance import TALLINN, Commodity, Context
from gateway.model.calendar import system_clock
from gateway.model.subscription import Receiver, Topic
from gateway.simulators import closed_month, receiver
from gateway.simulators.processes import simulated
from gateway.simulators.sample_markets import (
    CALLERS,
    SAMPLE_FORMATS,
    gateway_in,
    sample_text,
)
from gateway.store.clients import Credentials
from gateway.web import create_app
from gateway.web.auth import Authenticator
from gateway.web.routes.adapter import ADAPTER_PATH
from gateway.web.serving import server

_LEGACY_QUERY = '<ChangeQuery><Header version="2.1" id="Q-1"/><Day>{}</Day></ChangeQuery>'


@click.command()
@port_option(8000)
def demo(port: int) -> None:
    """Serve the sample markets, and print requests to try. Nothing is kept."""
    prepare_to_serve()
    listener, url = server.listen("127.0.0.1", port)
    today = TALLINN.date_of(system_clock())
    with (
        TemporaryDirectory(prefix="gateway-demo-") as folder,
        simulated("elhub", "--signed-only") as elhub,
        simulated("estfeed") as estfeed,
    ):
        variables = {
            "GATEWAY_TOKEN_SECONDS": str(7 * 24 * 3600),
            "GATEWAY_ADAPTER_KEY": secrets.token_hex(16),
            "GATEWAY_ELHUB_SYNC_POINTS": "1",  # Or the log would scroll the guide away.
            "GATEWAY_FORMATS_DIR": str(SAMPLE_FORMATS),
        }
        gateway = gateway_in(Path(folder), variables | elhub)
        Path(folder, "report.csv").write_text(closed_month.load(gateway, today))
        contracts = Path(folder, "contracts.csv")
        contracts.write_text(sample_text("estonia/metering/contracts.csv", today))
        clients = {name: gateway.clients.add(caller) for name, caller in CALLERS.items()}
        guide = _guide(gateway, url, today, estfeed, clients, contracts)
        app = create_app(gateway, one_click=clients)
        secret = _subscribe_receiver(gateway, url, clients["BRP"])
        receiver.install(app, secret, Path(folder, "received"))
        serve_with_jobs(gateway, app, listener, 2, lambda: click.echo(guide))


def _subscribe_receiver(gateway: Gateway, url: str, client: Credentials) -> str:
    """Subscribe the receiver to the BRP's differences since revision 1. Return its secret."""
    endpoint, context = Receiver(url + receiver.PATH, new_secret()), Context(Commodity.ELECTRICITY)
    subscribe(gateway, client.client_id, Topic.DIFFERENCE, Format.JSON, context, endpoint, start=1)
    return endpoint.secret


def _guide(
    gateway: Gateway,
    url: str,
    today: date,
    estfeed: dict[str, str],
    clients: dict[str, Credentials],
    contracts: Path,
) -> str:
    lines = [
        f"# Market Gateway is serving the sample markets on {url}. Ctrl-C stops it.",
        f"# Console: {url}/console",
        f"# Swagger UI: {url}/docs   Attributes and rules: {url}/reference",
        f"# WSDL: {url}/soap?wsdl   Simulated Elhub: {gateway.settings.elhub_url}",
        f"# A partner's own format: {url}/formats/legacy/reference",
        f"# A late correction: {url}/console/revisions   Its delivery: {url}{receiver.PATH}",
        f"# Energy: {url}/console/energy   Contracts with mistakes, to reconcile: {contracts}",
        f"# Last month, closed and since corrected: {url}/console/closings",
        "# A BRP's own gateway reaches the simulated Estfeed with:",
        *(f"#   {name}={value}" for name, value in estfeed.items()),
        "#",
    ]
    for name, who in CALLERS.items():
        lines.append(f"# {name}: {who.role} {who.party or ''}".rstrip())
        lines.append(f"#   {json.dumps(clients[name]._asdict())}")
    # Each request carries its own token, so that any one of them can be pasted alone.
    issue = Authenticator(gateway).token_for
    tokens = {name: issue(each.client_id) for name, each in clients.items()}
    tokens["FIS"] = str(gateway.settings.adapter_key)
    for title, caller, path, options in _requests(gateway, today):
        bearer = f"Authorization: Bearer {tokens[caller]}"
        lines += ["", f"# {caller}: {title}", _curl(url + path, *options, "-H", bearer)]
    login = "-u", ":".join(clients["BRP"]), "-d", "grant_type=client_credentials"
    lines += ["", "# A token of your own", _curl(f"{url}/oauth/token", *login)]
    database = shlex.quote(f"GATEWAY_DATABASE_URL={gateway.settings.database_url}")
    command = f"env {database} {shlex.quote(sys.executable)} -m gateway"
    journal, report = f"{command} journal list", shlex.quote(str(contracts.with_name("report.csv")))
    lines += ["", "# Elering's report fills in a competitor's missing day, with:"]
    lines.append(f"#   {command} import balance_report {report} --party {CALLERS['BRP'].party}")
    lines += ["", "# The journal of all that; `show` and `export` work the same way", journal]
    return "\n".join(lines)


def _curl(*arguments: str) -> str:
    return shlex.join(["curl", "-sS", "-w", "\\n", *arguments])


def _json(body: object) -> list[str]:
    return ["-H", "Content-Type: application/json", "-d", json.dumps(body)]


def _requests(gateway: Gateway, today: date) -> list[tuple[str, str, str, list[str]]]:
    """Return each example's title, caller, path and curl options."""
    search, change, lookup = map(gateway.catalogue.operation, ("search", "change", "lookup"))
    paging = {"pagination": {"page": 0, "pageSize": 2}}
    week = _json({"periodStart": str(today), "periodEnd": str(today + timedelta(days=6))} | paging)
    _, envelope = b"".join(formats.encode(change.request.table, paging, Format.SOAP)).split(b"\n")
    soap = ["-H", "Content-Type: text/xml", "-d", envelope.decode()]
    legacy = ["-H", "Content-Type: text/xml", "-d", _LEGACY_QUERY.format(today)]
    known = _json({"end_user": "910000001", "accounting_point": "707057500000000018"})
    hub_only = "707057500000001015"
    new = _json({"end_user": "910000101", "accounting_point": hub_only})
    adapter = f"{ADAPTER_PATH}/{hub_only}?valid_from={today}"
    comment = _json({"service_providing_group_product_application_id": 1, "content": "Hei!"})
    provider, comments = "Service provider", "service_providing_group_product_application_comment"
    return [
        ("points that enter or leave the area today", "BRP", change.path, _json({})),
        ("the area this week, two items of it", "BRP", search.path, week),
        ("the same as XML", "BRP", search.path, [*week, "-H", "Accept: application/xml"]),
        ("the changes over SOAP", "BRP", "/soap", soap),
        ("the units behind a point", provider, lookup.path, known),
        ("a point that only Elhub knows", provider, lookup.path, new),
        ("that point, through the adapter", "FIS", adapter, []),
        ("end users, with dates masked", provider, "/api/v1/accounting_point_end_user?limit=3", []),
        ("contracts that span two end users", provider, "/api/v1/notice", []),
        ("a comment on an application", provider, f"/api/v1/{comments}", comment),
        ("the changes in a partner's format", "BRP", "/legacy/changes", legacy),
    ]
