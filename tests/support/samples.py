"""Each message's samples: in the exchanges, or in a file that bears its name."""

import csv
import json
from functools import cache

from lxml import etree

from gateway.messages.checking.translation import read_message
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.messages.loader import built_in_catalogue
from gateway.messages.resources import Access
from gateway.replay.exchanges import read_scenarios
from tests.support.estonia import ROOT

CATALOGUE = built_in_catalogue()
SCENARIOS = read_scenarios(ROOT / "samples")


def request_message(request):
    for operation in CATALOGUE.operations.values():
        soap_body = (
            etree.fromstring(request.body).find("{*}Body/*") if request.path == "/soap" else None
        )
        if operation.body and request.path.startswith(operation.path):
            return None, operation.reply, operation.market.error
        if operation.path == request.path or (
            soap_body is not None and soap_body.tag.endswith(operation.name)
        ):
            return operation.request, operation.reply, operation.market.error
    for resource in CATALOGUE.resources.values():
        if request.path.partition("?")[0].rstrip("0123456789").rstrip("/") in resource.paths:
            write = resource.writes.get(
                {"POST": Access.CREATE, "PATCH": Access.UPDATE}.get(request.method)
            )
            return write and write.request, None, None
    return None, None, None


@cache
def exchanged():
    """Map (message name, format) to the first such payload in the sample exchanges."""
    payloads = {}
    for exchange in (each for scenario in SCENARIOS for each in scenario.exchanges):
        request, reply = exchange.request, exchange.reply
        request_kind, reply_kind, error = request_message(request)
        if request.path != "/soap":
            reply_kind = error = CATALOGUE.reply_to(
                request.method, request.path.partition("?")[0], reply.status
            )
        is_good = reply.status < 300
        for message, payload in [
            (is_good and request_kind, request),
            (reply_kind if is_good else error, reply),
        ]:
            is_xml = (payload.body or "").startswith("<")
            form = "soap" if request.path == "/soap" else "xml" if is_xml else "json"
            if message and (is_xml or has_content(payload.json)):
                payloads.setdefault((message.name, form), payload)
    return payloads


def has_content(content):
    """Not an empty list, and not an error without violations."""
    is_error = isinstance(content, dict) and {"cause", "hint"} & set(content)
    return bool(content.get("violations") if is_error else content)


def sample(name):
    """The content of the message's JSON form."""
    if (name, "json") in exchanged():
        return exchanged()[name, "json"].json
    [file] = [*(ROOT / "samples").rglob(f"{name}.csv"), *(ROOT / "samples").rglob(f"{name}.xml")]
    text = file.read_text("utf-8")
    if file.suffix == ".xml":
        return json.loads(
            b"".join(read_message(CATALOGUE, Source(text.encode())).encode(Format.JSON))
        )
    table = CATALOGUE.messages[name].table.entry
    kinds = {"integer": int, "quantity": float}
    read = {row.name: kinds.get(row.type.name, str) for row in table.attributes}
    rows = csv.DictReader(text.splitlines())
    return [{k: read[k](v) for k, v in row.items() if v} for row in rows][:40]
