"""The REST routes and SOAP operations of each resource. All access goes through its guard."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from flask import Flask, Response, request

from gateway.application import Gateway
from gateway.messages.declaring.value_types import Integer
from gateway.messages.document import Document, Record
from gateway.messages.faults import Fault
from gateway.messages.message import Message
from gateway.messages.queries.query import as_parameters, parse_query
from gateway.messages.resources import Access, Guard, Resource, ResourceOperation
from gateway.model.party import Caller
from gateway.model.problem import Refusal, Violation
from gateway.store.engine.database import SHORT_WAIT
from gateway.web import bodies, replies
from gateway.web.auth import Authenticator
from gateway.web.requests import check_headers, decode, stray_parameters
from gateway.web.writes import write_record


@dataclass(frozen=True)
class ResourceHandler:
    """Lists, reads and writes one resource's rows for one caller, in any format."""

    gateway: Gateway
    caller: Caller
    resource: Resource
    guard: Guard
    reply: Message

    def list(self, parameters: Iterable[tuple[str, str]]) -> Record:
        options = self.gateway.catalogue.tables["ListOptions"]
        return self.guard.list(parse_query(self.resource.row.table, options, parameters))

    def create(self, document: Document) -> Record:
        return self._write(Access.CREATE, document, self.guard.create)

    def update(self, row_id: int, document: Document) -> Record:
        return self._write(Access.UPDATE, document, partial(self.guard.update, row_id))

    def _write(
        self, access: Access, document: Document, store: Callable[[set[str], Any], Record]
    ) -> Record:
        """`store` takes the names of the attributes that were given, and the row's model."""
        message = self.resource.writes[access].request

        def prepare() -> Callable[[], Record]:
            checked = message.check(document)
            draft = message.valid_model(checked)
            return partial(store, set(checked.record), draft)

        return write_record(
            self.gateway,
            self.caller,
            part=self.guard.part,
            prepare=prepare,
            reply=self.reply,
            timeout=SHORT_WAIT,
        )


def over_soap(
    gateway: Gateway,
    operation: ResourceOperation,
    caller: Caller,
    document: Document,
    earlier_faults: Sequence[Violation],
) -> Response:
    resource = operation.resource
    guard = gateway.guard(resource, caller)
    rows = ResourceHandler(gateway, caller, resource, guard, reply=operation.reply)
    record, _, violations = operation.request.check(document)
    if faults := [*earlier_faults, *violations]:
        raise Refusal.of(faults)
    if operation.verb == "list":
        result = rows.list(as_parameters(record))
    elif operation.verb == Access.READ:
        result = guard.read(record["id"])
    elif operation.verb == Access.CREATE:
        result = rows.create(Document(record))
    else:
        row_id = record.pop("id")
        result = rows.update(row_id, Document(record))
    return replies.reply(operation.reply, result)


def _list(rows: ResourceHandler) -> Response:
    return replies.reply(rows.reply, rows.list(request.args.items(multi=True)))


def _read(rows: ResourceHandler, row_id: int) -> Response:
    return replies.reply(rows.reply, rows.guard.read(row_id))


def _create(rows: ResourceHandler) -> Response:
    created = rows.create(_read_body(rows, Access.CREATE))
    response = replies.reply(rows.reply, created, status=201)
    response.location = f"{request.script_root}{request.path}/{created['id']}"
    return response


def _update(rows: ResourceHandler, row_id: int) -> Response:
    updated = rows.update(row_id, _read_body(rows, Access.UPDATE))
    return replies.reply(rows.reply, updated)


def _read_body(rows: ResourceHandler, access: Access) -> Document:
    expected = rows.resource.writes[access].request
    document = decode(rows.gateway.catalogue, expected, bodies.message())
    replies.negotiate(rows.reply)  # Again, now that the request's format is known.
    return document


def _serve(
    gateway: Gateway,
    authenticator: Authenticator,
    resource: Resource,
    action: Callable[..., Response],
    **path: str,
) -> Response:
    is_list = action is _list
    faults = check_headers(gateway.catalogue)
    if not is_list:
        faults += stray_parameters()
    caller = authenticator.caller()
    guard = gateway.guard(resource, caller)
    reply = resource.rows if is_list else resource.row
    replies.negotiate(reply)
    try:
        ids = [Integer().read(text) for text in path.values()]
    except Fault as fault:
        faults.append(fault.at("id"))
    if faults:
        raise Refusal.of(faults)
    return action(ResourceHandler(gateway, caller, resource, guard, reply=reply), *ids)


def _routes(resource: Resource) -> Iterator[tuple[str, str, Callable[..., Response]]]:
    """Yield the method, URL rule and action of each route that the resource has."""
    for path in resource.paths:
        yield "GET", path, _list
        if resource.has_ids:
            yield "GET", f"{path}/<row_id>", _read
        if Access.CREATE in resource.writes:
            yield "POST", path, _create
        if Access.UPDATE in resource.writes:
            yield "PATCH", f"{path}/<row_id>", _update


def install(app: Flask, gateway: Gateway, authenticator: Authenticator) -> None:
    for resource in gateway.catalogue.resources.values():
        for method, rule, action in _routes(resource):
            view = partial(_serve, gateway, authenticator, resource, action)
            app.add_url_rule(rule, f"{method} {rule}", view, methods=[method])
