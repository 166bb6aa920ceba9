"""Builds the OpenAPI document from the catalogue."""

from collections.abc import Iterator, Mapping, Sequence
from http import HTTPStatus
from importlib.metadata import version
from typing import Any

from apispec import APISpec

from gateway.messages.catalogue import Catalogue, Operation, Register
from gateway.messages.contracts.json_schema import (
    attribute_schema,
    named_types,
    reference,
    table_schema,
)
from gateway.messages.declaring.tables import OpaqueTable, Table
from gateway.messages.declaring.value_types import Schema
from gateway.messages.formats import MEDIA_TYPES, Format
from gateway.messages.message import Market, Message
from gateway.messages.queries.filters import LIKE_OPERATORS
from gateway.messages.queries.query import VALID_AT, query_table
from gateway.messages.resources import Access, Resource
from gateway.model.listing import COMPARISONS
from gateway.model.problem import Cause
from gateway.web.bodies import UPLOAD_MEDIA_TYPES
from gateway.web.errors import STATUSES
from gateway.web.openapi.webhooks import soap_deliveries_in, webhooks
from gateway.web.routes.adapter import ADAPTER_PATH
from gateway.web.routes.tokens import FIS_PATH, GRANT, GRANTS, KEYCLOAK_PATH, TOKEN_PATH

_ERROR_STATUSES = (400, 401, 403, 406, 413, 415, 429, 503)
_SECURITY: list[dict[str, list[str]]] = [{"oauth": []}, {"bearer": []}]
_TEXT = {"type": "string"}
_ANY_FILE = "application/octet-stream"
_PREFER = {
    "name": "Prefer",
    "in": "header",
    "description": "With `timezone=Europe/Tallinn`, or any zone, CSV and XLSX are in local time.",
    "schema": _TEXT,
}
_DOCUMENT_HEADERS = {
    "x-document-identification": ("The reply's own id.", "uuid"),
    "x-document-date-time": ("When the reply was made.", "date-time"),
    "x-data-as-of": ("When the data was read from a hub, if it was.", "date-time"),
    "x-original-document-identification": ("The request's id, if it had one.", "uuid"),
}


def openapi_document(catalogue: Catalogue, root: str = "") -> dict[str, Any]:
    """`root` is the gateway's public address, if that is known."""
    spec = APISpec(
        "Market Gateway" if catalogue.is_built_in else f"Market Gateway: {catalogue.name}",
        version("market-gateway"),
        "3.1.0",
        info={"description": _description(catalogue, root)},
        servers=[{"url": root or "/"}],
        webhooks=webhooks(catalogue, _content),
    )
    flows = {"clientCredentials": {"tokenUrl": root + TOKEN_PATH, "scopes": {}}}
    spec.components.security_scheme("oauth", {"type": "oauth2", "flows": flows})
    spec.components.security_scheme("bearer", {"type": "http", "scheme": "bearer"})
    roots = [m.table for m in catalogue.contract_messages if not isinstance(m.table, OpaqueTable)]
    for kind in named_types(roots):
        namespace = {"namespace": catalogue.namespace} if catalogue.namespace else {}
        xml = {"xml": {"name": kind.name} | namespace} if kind in roots else {}
        schema = table_schema(kind) if isinstance(kind, Table) else kind.schema()
        spec.components.schema(kind.name, schema | xml)
    for name, operation in catalogue.operations.items():
        spec.path(operation.path, operations=_operation(catalogue, name, operation))
    for register in catalogue.registers.values():
        spec.path(register.path, operations=_upload(catalogue, register))
    for resource in catalogue.resources.values():
        for path in resource.paths:
            for suffix, method, route in _resource(catalogue, resource):
                name = f"{method}{path}{'_by_id' if suffix else ''}".replace("/", "_")
                spec.path(path + suffix, operations={method: route | {"operationId": name}})
    spec.path(TOKEN_PATH, operations=_token("GetToken", "Get a token"))
    if catalogue.is_built_in:
        _add_built_in_routes(spec, catalogue)
    return spec.to_dict()


def _description(catalogue: Catalogue, root: str) -> str:
    base = root + catalogue.contracts_path
    sentences = [
        catalogue.description,
        f"Every attribute and rule is on the [reference page]({base}/reference).",
        f"The XML form has an [XSD]({base}/schema.xsd).",
        *(
            f"The same operations are offered over SOAP ([WSDL]({root}{path}?wsdl))."
            for path in catalogue.soap_paths[:1]
        ),
    ]
    if soap_deliveries_in(catalogue):
        sentences.append(f"A receiver of deliveries has a [WSDL]({base}/soap/receiver?wsdl) too.")
    return " ".join(sentences).strip()


def _add_built_in_routes(spec: APISpec, catalogue: Catalogue) -> None:
    spec.path(f"{ADAPTER_PATH}/{{gsrn}}", operations=_adapter(catalogue))
    spec.path(
        KEYCLOAK_PATH.replace("<", "{").replace(">", "}"),
        operations=_token("GetTokenAsFromKeycloak", "Get a token where an Estfeed client looks"),
        parameters=[{"name": "realm", "in": "path", "schema": _TEXT | {"pattern": "^[a-z-]+$"}}],
    )
    fis_token = _token("GetTokenAsFromFis", "Get a token where a client of FIS looks", GRANTS)
    spec.path(FIS_PATH, operations=fis_token)
    unavailable = {"503": _response(503, catalogue.market_of("/ready").error)}
    spec.path("/health", operations=_status("Health", "Whether the process answers", {}))
    spec.path("/ready", operations=_status("Ready", "Whether the database answers", unavailable))


def _content(message: Message, media_types: Mapping[str, Format] | None = None) -> Schema:
    table, media_types = message.table, media_types or message.media_types
    if isinstance(table, OpaqueTable):
        return {media_type: {"schema": _TEXT} for media_type in message.media_types}
    ref = reference(table.name)
    schemas = {
        Format.JSON: attribute_schema(table.by_name[table.bare_list]) if table.bare_list else ref,
        Format.XML: ref,
    }
    return {
        media_type: {"schema": schemas[form] if media_type in MEDIA_TYPES else _TEXT}
        for media_type, form in media_types.items()
    }


def _body(message: Message, media_types: Mapping[str, Format] = MEDIA_TYPES) -> Schema:
    """Describe a request body, with an example: Swagger UI would invent another party's."""
    table, content = message.table, _content(message, media_types)
    rows = [row for row in table.entry.attributes if row.example is not None and not row.read_only]
    example = {row.name: row.example for row in rows}
    if "application/json" in content:
        content["application/json"]["example"] = [example] if table.bare_list else example
    return {"content": content, "required": any(row.required for row in table.attributes)}


def _response(status: int, message: Message) -> Schema:
    table = message.table
    headers = {
        name: {"description": description, "schema": _TEXT | {"format": text_format}}
        for name, (description, text_format) in _DOCUMENT_HEADERS.items()
    } | {name: {"schema": attribute_schema(table.at(path))} for name, path in table.headers.items()}
    if "x-total-pages" in headers:
        revision = {"description": "The revision of the area.", "schema": {"type": "integer"}}
        headers["x-revision"] = revision
    content = _content(message)
    description = table.description if status < 300 else HTTPStatus(status).phrase
    return {"description": description, "headers": headers, "content": content}


def _parameters(location: str, table: Table, paths: dict[str, str] | None = None) -> list[Schema]:
    paths = {name: name for name in table.by_name} if paths is None else paths
    schemas = {name: attribute_schema(table.at(path)) for name, path in paths.items()}
    return [
        {"name": name, "in": location, "description": schema.pop("description"), "schema": schema}
        | ({"required": True} if location == "query" and table.at(paths[name]).required else {})
        for name, schema in schemas.items()
    ]


def _secured(
    catalogue: Catalogue,
    market: Market,
    summary: str,
    reply: Message,
    parameters: Sequence[Schema] = (),
    refusals: Sequence[Cause] = (),
    status: int = 200,
) -> Schema:
    statuses = sorted({*_ERROR_STATUSES, *(STATUSES[cause] for cause in refusals)})
    errors = {str(each): _response(each, market.error) for each in statuses}
    parameters = [*parameters, *[_PREFER] * reply.has_sheets]
    return {
        "summary": summary,
        "tags": [market.name.capitalize()],
        "security": _SECURITY,
        "parameters": [*_parameters("header", catalogue.tables["DocumentHeaders"]), *parameters],
        "responses": {str(status): _response(status, reply)} | errors,
    }


def _operation(catalogue: Catalogue, name: str, operation: Operation) -> Schema:
    table, market, reply = operation.request.table, operation.market, operation.reply
    parameters = _parameters("header", table, table.headers)
    body = _body(operation.request)
    if operation.example and operation.example.lstrip().startswith(b"<"):
        body["content"]["application/xml"]["example"] = operation.example.decode(errors="replace")
    if operation.body:
        parameters += _parameters("query", table, operation.query)
        content = {media_type: {"schema": _TEXT} for media_type in ("text/csv", _ANY_FILE)}
        description = table.at(operation.body).description
        body = {"description": description, "content": content, "required": True}
    refusals, status = operation.refusals, 201 if operation.writes else 200
    spec = _secured(catalogue, market, operation.summary, reply, parameters, refusals, status)
    spec |= {"operationId": name, "description": table.description, "requestBody": body}
    return {operation.method.lower(): spec}


def _upload(catalogue: Catalogue, register: Register) -> Schema:
    table, report = register.file.table, catalogue.messages["import-report"]
    summary, options = f"Import {register.kind} rows", _parameters("query", register.options)
    spec = _secured(
        catalogue, register.market, summary, report, options, [Cause.NOT_FOUND, Cause.ID_IN_USE]
    )
    spec |= {
        "operationId": f"Import{table.name}",
        "description": table.description,
        "tags": ["Register"],
        "requestBody": _body(register.file, UPLOAD_MEDIA_TYPES),
    }
    return {"post": spec}


def _resource(catalogue: Catalogue, resource: Resource) -> Iterator[tuple[str, str, Schema]]:
    """Yield each route's path suffix, method and OpenAPI operation."""
    table, options = resource.row.table, catalogue.tables["ListOptions"]
    operators = "|".join([*COMPARISONS, *LIKE_OPERATORS, "in", "is"])
    shapes = {name: {"pattern": rf"^(not\.)?({operators})\."} for name in table.by_name}
    shapes[VALID_AT] = {"format": "date-time"}
    query = _parameters("query", options) + [
        {
            "name": row.name,
            "in": "query",
            "description": row.description,
            "schema": _TEXT | shapes.get(row.name, {"pattern": r"^\(.+\)$"}),
        }
        for row in query_table(table, options)
        if row.name not in options.by_name
    ]
    listing = _secured(catalogue, resource.market, "List", resource.rows, query)
    yield "", "get", listing | {"description": f"{table.description} {options.description}"}

    def row_operation(summary: str, by_id: bool, status: int = 200) -> Schema:
        row_id = [{"name": "id", "in": "path", "schema": {"type": "integer"}}] * by_id
        refusals = [Cause.NOT_FOUND, Cause.ID_IN_USE]
        return _secured(catalogue, resource.market, summary, resource.row, row_id, refusals, status)

    if resource.has_ids:
        yield "/{id}", "get", row_operation("Read", by_id=True)
    for access, write in resource.writes.items():
        body = {"requestBody": _body(write.request)}
        if access is Access.CREATE:
            yield "", "post", row_operation("Create", by_id=False, status=201) | body
        else:
            yield "/{id}", "patch", row_operation("Update", by_id=True) | body


def _adapter(catalogue: Catalogue) -> Schema:
    query, reply = catalogue.tables["AdapterQuery"], catalogue.messages["adapter-reply"].table
    parameters = [
        each | {"in": "path" if row.name == "gsrn" else "query", "required": row.required}
        for each, row in zip(_parameters("query", query), query.attributes, strict=True)
    ]
    content = {"application/json": {"schema": reference(reply.name)}}
    success = {"description": reply.description, "content": content}
    error = {"description": "An error", "content": {"text/plain": {"schema": _TEXT}}}
    spec = {
        "operationId": "ReadAccountingPoint",
        "summary": "The adapter for FIS",
        "tags": ["Norway"],
        "security": [{"bearer": []}],
        "parameters": parameters,
        "responses": {"200": success, "default": error},
    }
    return {"get": spec}


def _object(description: str, **properties: Schema) -> Schema:
    schema = {"type": "object", "properties": properties, "required": list(properties)}
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def _token(operation_id: str, summary: str, grants: Sequence[str] = (GRANT,)) -> Schema:
    grant_type = _TEXT | {"enum": list(grants)}
    fields: Schema = {"grant_type": grant_type, "client_id": _TEXT, "client_secret": _TEXT}
    if len(grants) > 1:
        fields |= dict.fromkeys(("assertion", "actor_token", "scope"), _TEXT)
    form = {"type": "object", "properties": fields, "required": ["grant_type"]}
    token = _object("A token", access_token=_TEXT, token_type=_TEXT, expires_in={"type": "integer"})
    errors = {
        str(status): _object(HTTPStatus(status).phrase, error=_TEXT, error_description=_TEXT)
        for status in (400, 401, 413, 415, 429)
    }
    content = {"application/x-www-form-urlencoded": {"schema": form}}
    return {
        "post": {
            "operationId": operation_id,
            "summary": summary,
            "description": "The client's id and secret go in the form or in HTTP Basic.",
            "tags": ["Gateway"],
            "requestBody": {"required": True, "content": content},
            "responses": {"200": token} | errors,
        }
    }


def _status(operation_id: str, summary: str, errors: Schema) -> Schema:
    responses = {"200": _object("It does", status=_TEXT)} | errors
    labels = {"operationId": operation_id, "summary": summary, "tags": ["Gateway"]}
    return {"get": {**labels, "responses": responses}}
