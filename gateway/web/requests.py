"""Reads a request's headers, query string and message."""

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
from gateway.web import bodies, replies, writes
from gateway.web.call import call


def headers() -> dict[str, str]:
    return {name.lower(): value for name, value in request.headers.items()}


def check_headers(catalogue: Catalogue) -> list[Violation]:
    """Return the document headers' violations, and keep the request's id for the reply."""
    table = catalogue.tables["DocumentHeaders"]
    values: dict[str, Any] = {name: request.headers.get(name) or None for name in table.by_name}
    if not any(values.values()):
        return []
    record, _, violations = check(table, values)
    if "x-document-identification" in record:
        call().request_id = values["x-document-identification"].strip()
    return violations


def stray_parameters() -> list[Violation]:
    """Refuse query parameters: an ignored filter would silently widen the answer."""
    fault = General.UNKNOWN.fault("is in the query string; attributes belong in the body")
    return [fault.at(printable(name)) for name in request.args]


def root_url() -> str:
    return iri_to_uri(request.root_url).rstrip("/")


def decode(catalogue: Catalogue, expected: Message, source: Source) -> Document:
    if not source.first_character():
        return Document({})
    form = formats.MEDIA_TYPES.get(request.mimetype)
    if form is None and request.mimetype:
        raise bodies.unsupported("Content-Type", "use application/json or application/xml")
    form = form or (Format.XML if source.first_character() == "<" else Format.JSON)
    if form is Format.XML and not request.mimetype:
        call().request_type = "application/xml"
    document = expected.decode(source, form)
    if document.root == "Envelope" != expected.table.name:
        advice = "".join(f"; send it to {path}" for path in catalogue.soap_paths[:1])
        raise General.SYNTAX.fault(f"is a SOAP envelope{advice}").refusal()
    other = catalogue.find(document.root or "")
    if other and other.table.name != expected.table.name and not other.is_version_of(expected):
        raise General.UNKNOWN.fault(f"is {other.table.name}, not {expected.table.name}").refusal()
    return document


def answer_to(
    gateway: Gateway,
    operation: Operation,
    caller: Caller,
    document: Document,
    faults: list[Violation],
) -> Response:
    """Validate and answer. The request is kept, since a reply or an error may echo part of it."""
    checked = operation.request.check(document, headers())
    call().request_table, call().request_record = operation.request.table, checked.record
    asked = call().asked = operation.request.valid_model(checked, faults)
    if operation.writes:
        return writes.answer_write(gateway, operation, caller, asked)
    answer = gateway.handle(operation, caller, asked)
    download = gateway.download(operation, caller, asked, answer) if call().zone else None
    return replies.answer(operation.reply, answer, download)
