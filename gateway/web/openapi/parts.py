"""The parts that the OpenAPI document's routes share: contents, parameters and responses."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus

from gateway.messages.catalogue import Catalogue
from gateway.messages.contracts.json_schema import attribute_schema, reference
from gateway.messages.declaring.tables import OpaqueTable, Table
from gateway.messages.declaring.value_types import Schema
from gateway.messages.formats import MEDIA_TYPES, Format
from gateway.messages.message import Market, Message
from gateway.model.problem import Cause
from gateway.web.errors import STATUSES

TEXT = {"type": "string"}
INTEGER = {"type": "integer"}
_ERROR_STATUSES = (400, 401, 403, 406, 413, 415, 429, 503)
_SECURITY: list[dict[str, list[str]]] = [{"oauth": []}, {"bearer": []}]
_PREFER = {
    "name": "Prefer",
    "in": "header",
    "description": "With `timezone=Europe/Tallinn`, or any zone, CSV and XLSX are in local time.",
    "schema": TEXT,
}
# Each header's description, and the format of its text.
_DOCUMENT_HEADERS = {
    "x-document-identification": ("The reply's own id.", "uuid"),
    "x-document-date-time": ("When the reply was made.", "date-time"),
    "x-data-as-of": ("When the data was read from a hub, if it was.", "date-time"),
    "x-original-document-identification": ("The request's id, if it had one.", "uuid"),
}


def content_of(message: Message, media_types: Mapping[str, Format] | None = None) -> Schema:
    """Give the message's schema for each media type. Only JSON and XML have more than text."""
    table = message.table
    if isinstance(table, OpaqueTable):
        return {media_type: {"schema": TEXT} for media_type in message.media_types}
    schemas = dict.fromkeys([Format.JSON, Format.XML], reference(table.name))
    if table.bare_list:
        schemas[Format.JSON] = attribute_schema(table.by_name[table.bare_list])
    return {
        media_type: {"schema": schemas[form] if media_type in MEDIA_TYPES else TEXT}
        for media_type, form in (media_types or message.media_types).items()
    }


def request_body(message: Message, media_types: Mapping[str, Format] = MEDIA_TYPES) -> Schema:
    """Describe a request body, with an example: Swagger UI would invent another party's."""
    table = message.table
    content = content_of(message, media_types)
    example = {
        row.name: row.example
        for row in table.entry.attributes
        if row.example is not None and not row.read_only
    }
    if "application/json" in content:
        content["application/json"]["example"] = [example] if table.bare_list else example
    return {"content": content, "required": any(row.required for row in table.attributes)}


def response(status: int, message: Message) -> Schema:
    table = message.table
    headers: Schema = {
        name: {"description": description, "schema": TEXT | {"format": text_format}}
        for name, (description, text_format) in _DOCUMENT_HEADERS.items()
    }
    for name, path in table.headers.items():
        headers[name] = {"schema": attribute_schema(table.at(path))}
    if "x-total-pages" in headers:
        headers["x-revision"] = {"description": "The revision of the area.", "schema": INTEGER}
    description = table.description if status < 300 else HTTPStatus(status).phrase
    return {"description": description, "headers": headers, "content": content_of(message)}


def parameters_of(location: str, table: Table, paths: dict[str, str] | None = None) -> list[Schema]:
    """Describe a table's attributes as parameters. `paths` picks some, by parameter name."""
    if paths is None:
        paths = {name: name for name in table.by_name}
    parameters = []
    for name, path in paths.items():
        attribute = table.at(path)
        schema = attribute_schema(attribute)
        description = schema.pop("description")
        parameter = {"name": name, "in": location, "description": description, "schema": schema}
        if location == "query" and _is_always_required(table, path):
            parameter["required"] = True
        parameters.append(parameter)
    return parameters


def _is_always_required(table: Table, path: str) -> bool:
    """Whether the attribute is required, and so is each object that it lies in."""
    name, rest = table.split(path)
    attribute = table.by_name[name]
    if rest and isinstance(attribute.type, Table):
        return attribute.required and _is_always_required(attribute.type, rest)
    return attribute.required


def secured_route(
    catalogue: Catalogue,
    market: Market,
    *,
    summary: str,
    reply: Message,
    parameters: Sequence[Schema],
    refusals: Sequence[Cause] = (),
    status: int = 200,
) -> Schema:
    """Describe a route that needs a token. `refusals` come on top of those of every route."""
    error_statuses = sorted({*_ERROR_STATUSES, *(STATUSES[cause] for cause in refusals)})
    errors = {str(each): response(each, market.error) for each in error_statuses}
    all_parameters = [*parameters_of("header", catalogue.tables["DocumentHeaders"]), *parameters]
    if reply.has_sheets:
        all_parameters.append(_PREFER)
    return {
        "summary": summary,
        "tags": [market.name.capitalize()],
        "security": _SECURITY,
        "parameters": all_parameters,
        "responses": {str(status): response(status, reply)} | errors,
    }
