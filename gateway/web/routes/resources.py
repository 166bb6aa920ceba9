"""The REST routes and SOAP operations of each resource. All access goes through its guard."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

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
from gateway.web.writes import write


@dataclass(frozen=True)
class ResourceHandler:
    gateway: Gateway
    caller: Caller
    resource: Resource
    guard: Guard
    reply: Message

    def found(self, parameters: Iterable[tuple[str, str]]) -> Record:
        options = self.gateway.catalogue.tables["ListOptions"]
        return self.guard.list(parse_query(self.resource.row.table, options, parameters))

    def list(self, parameters: Iterable[tuple[str, str]]) -> Response:
        return replies.reply(self.reply, self.found(parameters))

    def read(self, row_id: int) -> Response:
        return replies.reply(self.reply, self.guard.read(row_id))

    def write(
        self, document: Document, row_id: int | None, status: int = 200
    ) -> tuple[Response, Record]:
        """Update the row, or create one if `row_id` is None."""
        message = self.resource.writes[Access.CREATE if row_id is None else Access.UPDATE].request
        store = self.guard.create if row_id is None else partial(self.guard.update, row_id)

        def work() -> Record:
            record, meaning, violations = message.check(document)
            if violations:
                raise Refusal.of(violations)
            return store(set(record), message.to_model(meaning))

        return write(
            self.gateway, self.caller, self.reply, work, status, SHORT_WAIT, self.guard.part
        )


def over_soap(
    gateway: Gateway,
    operation: ResourceOperation,
    caller: Caller,
    document: Document,
    earlier_faults: Sequence[Violation],
) -> Response:
    resource = operation.resource
    rows = ResourceHandler(
        gateway, caller, resource, gateway.guard(resource, caller), operation.reply
    )
    record, _, violations = operation.request.check(document)
    if faults := [*earlier_faults, *violations]:
        raise Refusal.of(faults)
    if operation.verb == "list":
        return rows.list(as_parameters(record))
    if operation.verb == Access.READ:
        return rows.read(record["id"])
    row_id = record.pop("id") if operation.verb == Access.UPDATE else None
    return rows.write(Document(record), row_id)[0]


def _list(rows: ResourceHandler) -> Response:
    return rows.list(request.args.items(multi=True))


def _read_body(rows: ResourceHandler, access: Access) -> Document:
    expected = rows.resource.writes[access].request
    document = decode(rows.gateway.catalogue, expected, bodies.message())
    replies.negotiate(rows.reply)  # Again, now that the request's format is known.
    return document


def _create(rows: ResourceHandler) -> Response:
    response, record = rows.write(_read_body(rows, Access.CREATE), None, 201)
    response.location = f"{request.script_root}{request.path}/{record['id']}"
    return response


def _update(rows: ResourceHandler, row_id: int) -> Response:
    return rows.write(_read_body(rows, Access.UPDATE), row_id)[0]


def install(app: Flask, gateway: Gateway, authenticator: Authenticator) -> None:
    catalogue = gateway.catalogue

    def serve(resource: Resource, action: Callable[..., Response], **path: str) -> Response:
        faults = check_headers(catalogue) + ([] if action is _list else stray_parameters())
        caller = authenticator.bearer()
        guard = gateway.guard(resource, caller)
        replies.negotiate(reply := resource.rows if action is _list else resource.row)
        try:
            ids = [Integer().read(text) for text in path.values()]
        except Fault as fault:
            faults.append(fault.at("id"))
        if faults:
            raise Refusal.of(faults)
        return action(ResourceHandler(gateway, caller, resource, guard, reply), *ids)

    for resource in catalogue.resources.values():
        for path in resource.paths:
            for is_offered, method, rule, action in (
                (True, "GET", path, _list),
                (resource.has_ids, "GET", f"{path}/<row_id>", ResourceHandler.read),
                (Access.CREATE in resource.writes, "POST", path, _create),
                (Access.UPDATE in resource.writes, "PATCH", f"{path}/<row_id>", _update),
            ):
                if is_offered:
                    view = partial(serve, resource, action)
                    app.add_url_rule(rule, f"{method} {rule}", view, methods=[method])
