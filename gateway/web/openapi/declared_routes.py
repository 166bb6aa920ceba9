"""Describes the routes that the catalogue declares: operations, register uploads and resources."""

from collections.abc import Iterator

from apispec import APISpec

from gateway.messages.catalogue import Catalogue, Operation, Register
from gateway.messages.declaring.value_types import Schema
from gateway.messages.queries.filters import LIKE_OPERATORS
from gateway.messages.queries.query import VALID_AT, query_table
from gateway.messages.resources import Access, Resource
from gateway.model.listing import COMPARISONS
from gateway.model.problem import Cause
from gateway.web.bodies import UPLOAD_MEDIA_TYPES
from gateway.web.links import OPTIONS_TABLE
from gateway.web.openapi.parts import INTEGER, TEXT, parameters_of, request_body, secured_route

_FILE_MEDIA_TYPES = ("text/csv", "application/octet-stream")
_BY_ID = "/{id}"


def add_to(spec: APISpec, catalogue: Catalogue) -> None:
    for name, operation in catalogue.operations.items():
        route = _operation_route(catalogue, name, operation)
        spec.path(operation.path, operations={operation.method.lower(): route})
        if operation.has_link:
            spec.path(operation.path, operations={"get": _link_route(catalogue, operation, route)})
    for register in catalogue.registers.values():
        spec.path(register.path, operations={"post": _upload_route(catalogue, register)})
    for resource in catalogue.resources.values():
        for path in resource.paths:
            for method, suffix, route in _resource_routes(catalogue, resource):
                name = f"{method}{path}".replace("/", "_")
                route["operationId"] = f"{name}_by_id" if suffix else name
                spec.path(path + suffix, operations={method: route})


def _operation_route(catalogue: Catalogue, name: str, operation: Operation) -> Schema:
    table = operation.request.table
    parameters = parameters_of("header", table, table.headers)
    if operation.body:
        parameters += parameters_of("query", table, operation.query)
    route = secured_route(
        catalogue,
        operation.market,
        summary=operation.summary,
        reply=operation.reply,
        parameters=parameters,
        refusals=operation.refusals,
        status=201 if operation.writes else 200,
    )
    return route | {
        "operationId": name,
        "description": table.description,
        "requestBody": _operation_body(operation),
    }


def _link_route(catalogue: Catalogue, operation: Operation, posted: Schema) -> Schema:
    """Describe the GET of an operation. `posted` describes its POST."""
    attributes = parameters_of("query", operation.request.table, operation.query)
    options = parameters_of("query", catalogue.tables[OPTIONS_TABLE])
    route = {name: part for name, part in posted.items() if name != "requestBody"}
    return route | {
        "operationId": f"{operation.name}ByLink",
        "summary": f"{operation.summary}, as a link",
        "parameters": [*attributes, *options, *posted["parameters"]],
        "security": [*posted["security"], {"basic": []}],
    }


def _operation_body(operation: Operation) -> Schema:
    """Describe the request's message, or the file that it takes as its body."""
    if operation.body:
        return {
            "description": operation.request.table.at(operation.body).description,
            "content": {media_type: {"schema": TEXT} for media_type in _FILE_MEDIA_TYPES},
            "required": True,
        }
    body = request_body(operation.request)
    if operation.example and operation.example.lstrip().startswith(b"<"):
        body["content"]["application/xml"]["example"] = operation.example.decode(errors="replace")
    return body


def _upload_route(catalogue: Catalogue, register: Register) -> Schema:
    table = register.file.table
    route = secured_route(
        catalogue,
        register.market,
        summary=f"Import {register.kind} rows",
        reply=catalogue.messages["import-report"],
        parameters=parameters_of("query", register.options),
        refusals=[Cause.NOT_FOUND, Cause.ID_IN_USE],
    )
    route["responses"]["200"]["headers"]["x-import-id"] = {
        "description": "The import's id in the log. A dry run has none.",
        "schema": TEXT,
    }
    return route | {
        "operationId": f"Import{table.name}",
        "description": table.description,
        "tags": ["Register"],
        "requestBody": request_body(register.file, UPLOAD_MEDIA_TYPES),
    }


def _resource_routes(catalogue: Catalogue, resource: Resource) -> Iterator[tuple[str, str, Schema]]:
    """Yield each route's method, path suffix and description."""

    def row_route(summary: str, parameters: list[Schema], status: int = 200) -> Schema:
        return secured_route(
            catalogue,
            resource.market,
            summary=summary,
            reply=resource.row,
            parameters=parameters,
            refusals=[Cause.NOT_FOUND, Cause.ID_IN_USE],
            status=status,
        )

    row_id = {"name": "id", "in": "path", "schema": INTEGER}
    yield "get", "", _list_route(catalogue, resource)
    if resource.has_ids:
        yield "get", _BY_ID, row_route("Read", [row_id])
    for access, write in resource.writes.items():
        body = {"requestBody": request_body(write.request)}
        if access is Access.CREATE:
            yield "post", "", row_route("Create", [], status=201) | body
        else:
            yield "patch", _BY_ID, row_route("Update", [row_id]) | body


def _list_route(catalogue: Catalogue, resource: Resource) -> Schema:
    table = resource.row.table
    options = catalogue.tables["ListOptions"]
    filters = [
        {
            "name": row.name,
            "in": "query",
            "description": row.description,
            "schema": TEXT | _filter_syntax(resource, row.name),
        }
        for row in query_table(table, options)
        if row.name not in options.by_name
    ]
    route = secured_route(
        catalogue,
        resource.market,
        summary="List",
        reply=resource.rows,
        parameters=parameters_of("query", options) + filters,
    )
    return route | {"description": f"{table.description} {options.description}"}


def _filter_syntax(resource: Resource, name: str) -> dict[str, str]:
    """A filter is an instant, an operator with its value, or other filters in brackets."""
    if name == VALID_AT:
        return {"format": "date-time"}
    if name in resource.row.table.by_name:
        operators = "|".join([*COMPARISONS, *LIKE_OPERATORS, "in", "is"])
        return {"pattern": rf"^(not\.)?({operators})\."}
    return {"pattern": r"^\(.+\)$"}
