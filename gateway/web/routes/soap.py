"""The SOAP routes. The element in the body picks the operation; SOAPAction is not read."""

from contextlib import suppress
from functools import partial

from flask import Flask, Response, request

from gateway.application import Gateway
from gateway.messages.catalogue import Catalogue, SoapOperation
from gateway.messages.declaring.tables import OpaqueTable
from gateway.messages.document import Document
from gateway.messages.formats import Format, mtom, xml, xml_elements
from gateway.messages.formats.addressing import Addressing
from gateway.messages.formats.soap import Envelope, Version
from gateway.messages.formats.text import Source
from gateway.messages.resources import ResourceOperation
from gateway.model.party import Caller
from gateway.model.problem import Refusal
from gateway.web import bodies
from gateway.web.auth import Authenticator
from gateway.web.call import call
from gateway.web.requests import answer_to, check_headers
from gateway.web.routes import resources


def install(app: Flask, gateway: Gateway, authenticator: Authenticator) -> None:
    view = partial(_serve, gateway, authenticator)
    for catalogue in gateway.catalogue.formats.values():
        for path in catalogue.soap_paths:
            app.add_url_rule(path, f"POST {path}", view, methods=["POST"])


def status_on_the_wire(catalogue: Catalogue, route: str, status: int, body: bytes) -> int:
    """At a WSDL port, give a fault SOAP's own HTTP status, or most clients would lose it."""
    if status < 400 or route not in catalogue.ports.values():
        return status
    return Envelope.of(xml.parse(Source(body))).fault_status()


def _serve(gateway: Gateway, authenticator: Authenticator) -> Response:
    current = call()
    catalogue = current.catalogue
    faults = check_headers(catalogue)
    source = _read_body(catalogue)
    envelope = Envelope.of(_parse(catalogue, source))
    current.soap_version = envelope.version
    current.addressing = Addressing.from_headers(envelope.headers())
    # Even a refused login gets the fault that the WSDL declares for its operation.
    if parts := envelope.body():
        current.operation = catalogue.over_soap(parts[0].name)
    caller = _authenticate(envelope, authenticator)
    message = envelope.message()
    operation = catalogue.soap_operation(message.name)
    document = _document_for(operation, message, source)
    if isinstance(operation, ResourceOperation):
        return resources.over_soap(gateway, operation, caller, document, faults)
    return answer_to(gateway, operation, caller, document, faults)


def _read_body(catalogue: Catalogue) -> Source:
    """Read the envelope's bytes. Guess the SOAP version meanwhile, for a fault that comes before
    the envelope is parsed."""
    content_type = request.headers.get("Content-Type", "")
    call().soap_version = _expected_version(catalogue, content_type)
    body = bodies.message_bytes()
    if Version.SOAP_12.namespace.encode() in body:
        call().soap_version = Version.SOAP_12
    if request.mimetype == mtom.MEDIA_TYPE:
        return mtom.message_in(body, content_type)
    return Source(body, request.mimetype_params.get("charset"))


def _expected_version(catalogue: Catalogue, content_type: str) -> Version:
    if Version.SOAP_12.media_type in content_type.lower():
        return Version.SOAP_12
    for version, path in catalogue.ports.items():
        if path == request.path:
            return version
    return Version.SOAP_11


def _parse(catalogue: Catalogue, source: Source) -> xml.Node:
    """Parse the envelope, keeping lxml's elements if a stylesheet may need them."""
    if any(map(_is_read_by_stylesheet, catalogue.soap_operations)):
        # That parser is the stricter one, and the request may yet be for a table.
        with suppress(Refusal):
            return xml_elements.parse(source)
    return xml.parse(source)


def _authenticate(envelope: Envelope, authenticator: Authenticator) -> Caller:
    if credentials := envelope.credentials():
        return authenticator.log_in(*credentials).caller
    return authenticator.caller()


def _document_for(operation: SoapOperation, message: xml.Node, source: Source) -> Document:
    if not _is_read_by_stylesheet(operation):
        return message.document()
    if isinstance(message, xml_elements.ElementNode):
        return Document(message.standalone_element(), message.name)
    # The stricter parser refused the envelope. Decoding it raises that refusal again.
    return operation.request.decode(source, Format.SOAP)


def _is_read_by_stylesheet(operation: SoapOperation) -> bool:
    return isinstance(operation.request.table, OpaqueTable)
