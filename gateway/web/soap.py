"""The SOAP route. The element in the body picks the operation; SOAPAction is not read."""

from flask import Flask, Response, request

from gateway.messages.catalogue import Catalogue
from gateway.messages.formats import xml
from gateway.messages.formats.soap import Envelope, Version
from gateway.messages.message import Market
from gateway.web import bodies, replies
from gateway.web.auth import Authenticator
from gateway.web.call import call
from gateway.web.requests import check_headers, headers
from gateway.wiring import Gateway

SOAP_PATH = "/soap"


def _market_asked(catalogue: Catalogue, envelope: Envelope) -> Market | None:
    """Even a refused login gets the fault that the WSDL declares for its operation."""
    asked = (catalogue.find(node.name) for node in envelope.body())
    request = next(asked, None)
    return next((op.market for op in catalogue.operations.values() if op.request is request), None)


def install(app: Flask, gateway: Gateway, authenticator: Authenticator) -> None:
    @app.post(SOAP_PATH)
    def soap() -> Response:
        current = call()
        is_12 = request.mimetype == Version.SOAP_12.media_type
        current.soap_version = Version.SOAP_12 if is_12 else Version.SOAP_11
        faults = check_headers(gateway.catalogue)
        envelope = Envelope.of(xml.parse(bodies.message()))
        current.soap_version = envelope.version
        current.market = _market_asked(gateway.catalogue, envelope)
        credentials = envelope.credentials()
        caller = (
            authenticator.log_in(*credentials).caller if credentials else authenticator.bearer()
        )
        document = envelope.message().document()
        operation = gateway.catalogue.operation(document.root or "")
        answer = gateway.answer(operation, caller, document, headers(), faults)
        return replies.answer(operation.reply, answer)
