"""The JSON and XML routes: each operation in the catalogue, its link, and the register upload."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial

from flask import Flask, Response, request

from gateway.application import Gateway
from gateway.messages.catalogue import REGISTER_PATH, Catalogue, Operation
from gateway.messages.checking.validation import check
from gateway.messages.declaring.tables import put_at
from gateway.messages.document import Document, Record, gather
from gateway.messages.files.import_run import ImportFile, ImportRequest, with_own_party
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal
from gateway.web import bodies, links, replies
from gateway.web.auth import Authenticator, only_operator
from gateway.web.call import call
from gateway.web.requests import answer_to, check_headers, decode, headers, stray_parameters


def _file() -> AbstractContextManager[Source]:
    if request.mimetype.startswith("multipart/"):
        raise bodies.unsupported("Content-Type", "send the file itself as the body")
    return bodies.upload()


@contextmanager
def _document(catalogue: Catalogue, operation: Operation) -> Iterator[Document]:
    """Decode the body. If it is a file, the other attributes are in the query string."""
    if not operation.body:
        yield decode(catalogue, operation.request, bodies.message())
        return
    content: Record = {}
    for name, value in gather(request.args.items(multi=True)).items():
        # Dots in an unknown name would be read as a path into an object.
        put_at(content, operation.query.get(name, f"?{name.replace('.', ' ')}"), value)
    with _file() as source:
        yield Document(content | {operation.body: source})


def _answer(gateway: Gateway, authenticator: Authenticator, operation: Operation) -> Response:
    faults = check_headers(gateway.catalogue)
    if not operation.body:
        faults += stray_parameters()
    caller = authenticator.caller()
    with _document(call().catalogue, operation) as document:
        replies.negotiate(operation.reply)
        return answer_to(gateway, operation, caller, document, faults)


def _answer_link(gateway: Gateway, authenticator: Authenticator, operation: Operation) -> Response:
    call().offers_basic = True
    faults = check_headers(gateway.catalogue)
    document, faults_in_query = links.read(gateway.catalogue, operation)
    caller = authenticator.caller()
    replies.negotiate(operation.reply)
    return answer_to(gateway, operation, caller, document, faults + faults_in_query)


def _upload(gateway: Gateway, authenticator: Authenticator, kind: str) -> Response:
    faults = check_headers(gateway.catalogue)
    caller = authenticator.caller()
    if kind.strip().lower() not in gateway.catalogue.registers:
        only_operator(caller)  # Nobody else is told which kinds there are.
    register = gateway.catalogue.register(kind)
    gateway.authorise_import(register, caller)  # Before a stranger's file is read.
    reply = gateway.catalogue.messages["import-report"]
    replies.negotiate(reply)
    given = with_own_party(register, caller, gather(request.args.items(multi=True)))
    options = check(register.options, given, headers())
    faults += options.violations
    if faults:
        raise Refusal.of(faults)

    with _file() as source:
        file = ImportFile.of(source, bodies.UPLOAD_MEDIA_TYPES.get(request.mimetype))
        import_request = ImportRequest(
            register, [file], options.meaning, by=call().sender, identity=caller.identity
        )
        result = gateway.import_files(caller, import_request, call().state)
    response = replies.reply(reply, reply.to_record(result.report))
    if result.import_id:
        response.headers["x-import-id"] = result.import_id
    return response


def install(app: Flask, gateway: Gateway, authenticator: Authenticator) -> None:
    for catalogue in gateway.catalogue.formats.values():
        for operation in catalogue.operations.values():
            name = operation.name if catalogue.is_built_in else operation.path
            view = partial(_answer, gateway, authenticator, operation)
            app.add_url_rule(operation.path, name, view, methods=[operation.method])
            if operation.has_link:
                link = partial(_answer_link, gateway, authenticator, operation)
                app.add_url_rule(operation.path, f"GET {name}", link)
    upload = partial(_upload, gateway, authenticator)
    app.add_url_rule(f"{REGISTER_PATH}/<kind>", "upload", upload, methods=["POST"])
