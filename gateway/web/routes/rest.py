"""The JSON and XML routes: one for each operation in the catalogue, and the register upload."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial

from flask import Flask, Response, request

from gateway.application import Gateway
from gateway.messages import formats
from gateway.messages.catalogue import REGISTER_PATH, Catalogue, Operation
from gateway.messages.checking.validation import check
from gateway.messages.declaring.tables import put_at
from gateway.messages.document import Document, Record, gather
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal
from gateway.web import bodies, replies
from gateway.web.auth import Authenticator, only_operator
from gateway.web.call import call
from gateway.web.requests import answer_to, check_headers, decode, headers, stray_parameters
from gateway.web.writes import write


def _file() -> AbstractContextManager[Source]:
    if request.mimetype.startswith("multipart/"):
        raise bodies.unsupported("Content-Type", "send the file itself as the body")
    return bodies.upload()


@contextmanager
def _document(catalogue: Catalogue, operation: Operation) -> Iterator[Document]:
    if not operation.body:
        yield decode(catalogue, operation.request, bodies.message())
        return
    content: Record = {}
    for name, value in gather(request.args.items(multi=True)).items():
        # Dots in an unknown name would be read as a path into an object.
        put_at(content, operation.query.get(name, f"?{name.replace('.', ' ')}"), value)
    with _file() as source:
        yield Document(content | {operation.body: source})


def install(app: Flask, gateway: Gateway, authenticator: Authenticator) -> None:
    catalogue = gateway.catalogue

    def serve(operation: Operation) -> Response:
        faults = check_headers(catalogue) + ([] if operation.body else stray_parameters())
        caller = authenticator.bearer()
        with _document(call().catalogue, operation) as document:
            replies.negotiate(operation.reply)
            return answer_to(gateway, operation, caller, document, faults)

    for each in catalogue.formats.values():
        for operation in each.operations.values():
            name = operation.name if each.is_built_in else operation.path
            view = partial(serve, operation)
            app.add_url_rule(operation.path, name, view, methods=[operation.method])

    @app.post(f"{REGISTER_PATH}/<kind>")
    def upload(kind: str) -> Response:
        faults = check_headers(catalogue)
        caller = only_operator(authenticator.bearer())
        register = catalogue.register(kind)
        message = catalogue.messages["import-report"]
        replies.negotiate(message)
        options = check(register.options, gather(request.args.items(multi=True)), headers())
        if faults := faults + options.violations:
            raise Refusal.of(faults)
        with _file() as source:

            def load() -> Record:
                form = bodies.UPLOAD_MEDIA_TYPES.get(request.mimetype) or formats.sniff(source)
                report = gateway.load(
                    register, source, form, identity=caller.identity, **options.meaning
                )
                return message.to_record(report)

            return write(gateway, caller, message, load, part=register.part)[0]
