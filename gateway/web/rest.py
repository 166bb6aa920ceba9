"""The JSON and XML routes: one for each operation in the catalogue, and the register upload."""

from functools import partial
from typing import Any

from flask import Flask, Response, request

from gateway.messages import formats
from gateway.messages.catalogue import REGISTER_PATH, Catalogue, Operation
from gateway.messages.document import Document, gather
from gateway.messages.faults import General
from gateway.messages.formats import Format
from gateway.messages.validation import check
from gateway.model.party import OPERATOR
from gateway.model.problem import Cause, Refusal, Violation, printable
from gateway.web import bodies, replies
from gateway.web.auth import Authenticator
from gateway.wiring import Gateway


def install(app: Flask, gateway: Gateway, authenticator: Authenticator) -> None:
    catalogue = gateway.catalogue

    def serve(operation: Operation) -> Response:
        replies.call().market = operation.market
        faults = check_headers(catalogue) + _stray_parameters()
        caller = authenticator.bearer()
        document = _decode(catalogue, operation)
        answer = gateway.answer(operation, caller, document, headers(), faults)
        return replies.reply(operation.reply, answer)

    for operation in catalogue.operations.values():
        view = partial(serve, operation)
        app.add_url_rule(operation.path, operation.name, view, methods=[operation.method])

    @app.post(f"{REGISTER_PATH}/<kind>")
    def upload(kind: str) -> Response:
        faults = check_headers(catalogue)
        if authenticator.bearer().role != OPERATOR:
            raise Refusal(Cause.FORBIDDEN, f"Only the role {OPERATOR} writes the register")
        register = catalogue.register(kind)
        replies.call().market = register.market
        replies.negotiate()
        options = check(catalogue.tables["ImportOptions"], gather(request.args.items(multi=True)))
        if faults := faults + options.violations:
            raise Refusal.of(faults)
        if request.mimetype.startswith("multipart/"):
            raise bodies.unsupported("Content-Type", "send the file itself as the body")
        with bodies.upload() as source:
            form = bodies.UPLOAD_MEDIA_TYPES.get(request.mimetype) or formats.sniff(source)
            report = gateway.load(register, source, form, options.meaning["lenient"])
        return replies.reply(catalogue.messages["import-report"], report)


def headers() -> dict[str, str]:
    return {name.lower(): value for name, value in request.headers.items()}


def check_headers(catalogue: Catalogue) -> list[Violation]:
    """Note the request's own id for the reply, and return what is wrong with it."""
    table = catalogue.tables["DocumentHeaders"]
    given: dict[str, Any] = {name: request.headers.get(name) or None for name in table.by_name}
    record, _, violations = check(table, given)
    if "x-document-identification" in record:
        replies.call().request_id = given["x-document-identification"].strip()
    return violations


def _stray_parameters() -> list[Violation]:
    """A filter in the query string would be passed over, and so widen the answer."""
    fault = General.UNKNOWN.fault("is in the query string; attributes belong in the body")
    return [fault.at(printable(name)) for name in request.args]


def _decode(catalogue: Catalogue, operation: Operation) -> Document:
    source = bodies.message()
    if not source.first_character():
        replies.negotiate()
        return Document({})
    form = bodies.MEDIA_TYPES.get(request.mimetype)
    if form is None and request.mimetype:
        raise bodies.unsupported("Content-Type", "use application/json or application/xml")
    form = form or (Format.XML if source.first_character() == "<" else Format.JSON)
    replies.negotiate(form)
    document = formats.decode(source, form)
    if document.root == "Envelope":
        raise General.SYNTAX.fault("is a SOAP envelope; send it to /soap").refusal()
    if document.root and catalogue.find(document.root) not in (None, operation.request):
        raise General.UNKNOWN.fault(f"is {document.root}, not {operation.name}").refusal()
    return document
