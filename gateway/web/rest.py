"""The JSON and XML routes: one for each operation in the catalogue, and the register upload."""

from functools import partial

from flask import Flask, Response, request

from gateway.messages import formats
from gateway.messages.catalogue import REGISTER_PATH, Operation
from gateway.messages.document import Record, gather
from gateway.messages.validation import check
from gateway.model.problem import Refusal
from gateway.web import bodies, replies
from gateway.web.auth import Authenticator, only_operator
from gateway.web.requests import check_headers, decode, headers, stray_parameters
from gateway.web.writes import write
from gateway.wiring import Gateway


def install(app: Flask, gateway: Gateway, authenticator: Authenticator) -> None:
    catalogue = gateway.catalogue

    def serve(operation: Operation) -> Response:
        faults = check_headers(catalogue) + stray_parameters()
        caller = authenticator.bearer()
        document = decode(catalogue, operation.request, bodies.message())
        replies.negotiate(operation.reply)
        answer = gateway.answer(operation, caller, document, headers(), faults)
        return replies.answer(operation.reply, answer)

    for operation in catalogue.operations.values():
        view = partial(serve, operation)
        app.add_url_rule(operation.path, operation.name, view, methods=[operation.method])

    @app.post(f"{REGISTER_PATH}/<kind>")
    def upload(kind: str) -> Response:
        faults = check_headers(catalogue)
        caller = only_operator(authenticator.bearer())
        register = catalogue.register(kind)
        message = catalogue.messages["import-report"]
        replies.negotiate(message)
        options = check(catalogue.tables["ImportOptions"], gather(request.args.items(multi=True)))
        if faults := faults + options.violations:
            raise Refusal.of(faults)
        if request.mimetype.startswith("multipart/"):
            raise bodies.unsupported("Content-Type", "send the file itself as the body")
        with bodies.upload() as source:

            def load() -> Record:
                form = bodies.UPLOAD_MEDIA_TYPES.get(request.mimetype) or formats.sniff(source)
                lenient = options.meaning["lenient"]
                return message.to_record(
                    gateway.load(register, source, form, lenient, identity=caller.identity)
                )

            return write(gateway, caller, message, load)[0]
