"""Reads a request's headers, query string and message, and has the gateway answer it."""

from functools import partial
from typing import Any

from flask import Response, request
from werkzeug.urls import iri_to_uri

from gateway.application import Gateway
from gateway.messages import formats
from gateway.messages.catalogue import Catalogue, Operation
from gateway.messages.checking.validation import check
from gateway.messages.document import Document
from gateway.messages.faults import General
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.model.party import Caller
from gateway.model.problem import Violation, printable
from gateway.web import bodies, keep_alive, replies
from gateway.web.call import call


def headers() -> dict[str, str]:
    return {name.lower(): value for name, value in request.headers.items()}


def check_headers(catalogue: Catalogue) -> list[Violation]:
    """Return the document headers' violations, and keep the request's id for the reply."""
    table = catalogue.tables["DocumentHeaders"]
    values: dict[str, Any] = {name: request.headers.get(name) or None for name in table.by_name}
    if not any(values.values()):
        return []
    checked = check(table, values)
    if "x-document-identification" in checked.record:
        call().request_id = values["x-document-identification"].strip()
    return checked.violations


def stray_parameters() -> list[Violation]:
    """Refuse query parameters: an ignored filter would silently widen the answer."""
    fault = General.UNKNOWN.fault("is in the query string; attributes belong in the body")
    return [fault.at(printable(name)) for name in request.args]


def root_url() -> str:
    return iri_to_uri(request.root_url).rstrip("/")


def decode(catalogue: Catalogue, expected: Message, source: Source) -> Document:
    """Decode a JSON or XML body. An empty one is a message with no attributes."""
    if not source.first_character():
        return Document({})
    document = expected.decode(source, _format_of(source))
    _refuse_another_message(catalogue, expected, document.root or "")
    return document


def _format_of(source: Source) -> Format:
    """Return the format that Content-Type declares, or else the one that the body looks like."""
    if request.mimetype:
        if request.mimetype not in formats.MEDIA_TYPES:
            raise bodies.unsupported("Content-Type", "use application/json or application/xml")
        return formats.MEDIA_TYPES[request.mimetype]
    if source.first_character() == "<":
        call().request_type = "application/xml"
        return Format.XML
    return Format.JSON


def _refuse_another_message(catalogue: Catalogue, expected: Message, root: str) -> None:
    """Refuse XML whose root element shows that it was meant for another route."""
    if root == "Envelope" and expected.table.name != "Envelope":
        complaint = "is a SOAP envelope"
        if catalogue.soap_paths:
            complaint += f"; send it to {catalogue.soap_paths[0]}"
        raise General.SYNTAX.fault(complaint).refusal()
    other = catalogue.find(root)
    if other and other.table.name != expected.table.name and not other.is_version_of(expected):
        raise General.UNKNOWN.fault(f"is {other.table.name}, not {expected.table.name}").refusal()


def answer_to(
    gateway: Gateway,
    operation: Operation,
    caller: Caller,
    document: Document,
    faults: list[Violation],
) -> Response:
    """Have the gateway answer a decoded request, and encode its reply."""
    state = call().state
    answer = partial(
        gateway.answer,
        operation,
        caller,
        document,
        headers=headers(),
        found_earlier=faults,
        state=state,
    )
    if operation.writes:
        return keep_alive.reply_to_write(operation.reply, answer)
    reply = answer()
    download = gateway.download(operation, caller, state.model, reply) if call().zone else None
    return replies.answer(operation.reply, reply, download)
