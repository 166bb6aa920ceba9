"""The SOAP routes. The element in the body picks the operation; SOAPAction is not read."""

from functools import partial

from flask import Flask, Response, request

from gateway.application import Gateway
from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import OpaqueTable
from gateway.messages.formats import Format, mtom, xml
from gateway.messages.formats.addressing import Addressing
from gateway.messages.formats.soap import Envelope, Version
from gateway.messages.formats.text import Source
from gateway.messages.resources import ResourceOperation
from gateway.web import bodies
from gateway.web.auth import Authenticator
from gateway.web.call import call
from gateway.web.requests import answer_to, check_headers
from gateway.web.routes import resources


def status_on_the_wire(catalogue: Catalogue, route: str, status: int, body: bytes) -> int:
    """At a WSDL port, give a fault SOAP's own HTTP status, or most clients would lose it."""
    if status < 400 or route not in catalogue.ports.values():
        return status
    return Envelope.of(xml.parse(Source(body))).fault_status()


def _envelope() -> tuple[Envelope, Source]:
    """Parse the envelope. The SOAP version is guessed first, so that a parse fault uses it."""
    content_type = request.headers.get("Content-Type", "")
    is_12 = Version.SOAP_12.media_type in content_type.lower()
    at_port = (version for version, path in call().catalogue.ports.items() if path == request.path)
    call().soap_version = Version.SOAP_12 if is_12 else next(at_port, Version.SOAP_11)
    body = bodies.message_bytes()
    if Version.SOAP_12.namespace.encode() in body:
        call().soap_version = Version.SOAP_12
    if request.mimetype == mtom.MEDIA_TYPE:
        source = mtom.message_in(body, content_type)
    else:
        source = Source(body, request.mimetype_params.get("charset"))
    envelope = Envelope.of(xml.parse(source))
    call().soap_version = envelope.version
    return envelope, source


def _serve(gateway: Gateway, authenticator: Authenticator) -> Response:
    current, catalogue = call(), call().catalogue
    faults = check_headers(catalogue)
    envelope, source = _envelope()
    current.addressing = Addressing.from_headers(envelope.headers())
    # Even a refused login gets the fault that the WSDL declares for its operation.
    current.operation = next((catalogue.over_soap(each.name) for each in envelope.body()), None)
    credentials = envelope.credentials()
    caller = authenticator.log_in(*credentials).caller if credentials else authenticator.bearer()
    document = envelope.message().document()
    operation = catalogue.soap_operation(document.root or "")
    if isinstance(operation, ResourceOperation):
        return resources.over_soap(gateway, operation, caller, document, faults)
    if isinstance(operation.request.table, OpaqueTable):
        document = operation.request.decode(source, Format.SOAP)
    return answer_to(gateway, operation, caller, document, faults)


def install(app: Flask, gateway: Gateway, authenticator: Authenticator) -> None:
    for path in (path for each in gateway.catalogue.formats.values() for path in each.soap_paths):
        view = partial(_serve, gateway, authenticator)
        app.add_url_rule(path, f"POST {path}", view, methods=["POST"])
