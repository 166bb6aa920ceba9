"""The OpenAPI document: the tables' schemas, on the routes that carry them."""

from http import HTTPStatus
from importlib.metadata import version
from typing import Any

from apispec import APISpec

from gateway.messages.catalogue import Catalogue, Market, Message, Operation, Register
from gateway.messages.contracts.json_schema import attribute_schema, reference, table_schema
from gateway.messages.formats import Format
from gateway.messages.formats.xml import NAMESPACE
from gateway.messages.tables import Table
from gateway.messages.values import Schema
from gateway.web.bodies import MEDIA_TYPES, UPLOAD_MEDIA_TYPES
from gateway.web.tokens import GRANT, KEYCLOAK_PATH, TOKEN_PATH

_DESCRIPTION = (
    "Every attribute and rule is on the [reference page](/reference). The same operations are"
    " offered over SOAP ([WSDL](/soap?wsdl)), and the XML form has an [XSD](/schema.xsd)."
)
_ERROR_STATUSES = (400, 401, 403, 406, 413, 415, 503)
_SECURITY: list[dict[str, list[str]]] = [{"oauth": []}, {"bearer": []}]
_TEXT = {"type": "string"}
_DOCUMENT_HEADERS = {
    "x-document-identification": ("The reply's own id.", "uuid"),
    "x-document-date-time": ("When the reply was made.", "date-time"),
    "x-original-document-identification": ("The request's id, if it had one.", "uuid"),
}


def openapi_document(catalogue: Catalogue) -> dict[str, Any]:
    spec = APISpec(
        "Market Gateway", version("market-gateway"), "3.1.0", info={"description": _DESCRIPTION}
    )
    flows = {"clientCredentials": {"tokenUrl": TOKEN_PATH, "scopes": {}}}
    spec.components.security_scheme("oauth", {"type": "oauth2", "flows": flows})
    spec.components.security_scheme("bearer", {"type": "http", "scheme": "bearer"})
    roots = {message.table.name for message in catalogue.messages.values()}
    for name, table in catalogue.tables.items():
        xml = {"xml": {"name": name, "namespace": NAMESPACE}} if name in roots else {}
        spec.components.schema(name, table_schema(table) | xml)
    for name, codes in catalogue.code_lists.items():
        spec.components.schema(name, codes.schema())
    for operation in catalogue.operations.values():
        spec.path(operation.path, operations=_operation(catalogue, operation))
    for register in catalogue.registers.values():
        spec.path(register.path, operations=_upload(catalogue, register))
    spec.path(TOKEN_PATH, operations=_token("GetToken", "Get a token"))
    spec.path(
        KEYCLOAK_PATH.replace("<", "{").replace(">", "}"),
        operations=_token("GetTokenAsFromKeycloak", "Get a token where an Estfeed client looks"),
        parameters=[{"name": "realm", "in": "path", "schema": _TEXT | {"pattern": "^[a-z-]+$"}}],
    )
    unavailable = {"503": _response(503, catalogue.home.error)}
    spec.path("/health", operations=_status("Health", "Whether the process answers", {}))
    spec.path("/ready", operations=_status("Ready", "Whether the database answers", unavailable))
    return spec.to_dict()


def _content(message: Message, media_types: dict[str, Format] = MEDIA_TYPES) -> Schema:
    table = message.table
    whole = reference(table.name)
    schemas = {
        Format.JSON: attribute_schema(table.by_name[table.bare_list]) if table.bare_list else whole,
        Format.XML: whole,
    }
    return {
        media_type: {"schema": schemas[form] if media_type in MEDIA_TYPES else _TEXT}
        for media_type, form in media_types.items()
    }


def _example(table: Table) -> Schema:
    """Without one, Swagger UI invents a request that names someone else's party."""
    return {each.name: each.example for each in table.attributes if each.example is not None}


def _response(status: int, message: Message) -> Schema:
    table = message.table
    headers = {
        name: {"description": description, "schema": _TEXT | {"format": text_format}}
        for name, (description, text_format) in _DOCUMENT_HEADERS.items()
    } | {name: {"schema": attribute_schema(table.at(path))} for name, path in table.headers.items()}
    description = table.description if status == 200 else HTTPStatus(status).phrase
    return {"description": description, "headers": headers, "content": _content(message)}


def _parameters(place: str, table: Table, paths: dict[str, str] | None = None) -> list[Schema]:
    paths = {name: name for name in table.by_name} if paths is None else paths
    schemas = {name: attribute_schema(table.at(path)) for name, path in paths.items()}
    return [
        {"name": name, "in": place, "description": schema.pop("description"), "schema": schema}
        for name, schema in schemas.items()
    ]


def _secured(
    catalogue: Catalogue, market: Market, reply: Message, parameters: list[Schema], content: Schema
) -> Schema:
    errors = {str(status): _response(status, market.error) for status in _ERROR_STATUSES}
    return {
        "tags": [market.name.capitalize()],
        "security": _SECURITY,
        "parameters": _parameters("header", catalogue.tables["DocumentHeaders"]) + parameters,
        "requestBody": {"content": content},
        "responses": {"200": _response(200, reply)} | errors,
    }


def _operation(catalogue: Catalogue, operation: Operation) -> Schema:
    table, content = operation.request.table, _content(operation.request)
    for form in content.values():
        form["example"] = _example(table)
    fallbacks = _parameters("header", table, table.headers)
    described = _secured(catalogue, operation.market, operation.reply, fallbacks, content)
    described["requestBody"]["required"] = any(each.required for each in table.attributes)
    words = {"summary": operation.summary, "description": table.description}
    return {operation.method.lower(): {"operationId": operation.name, **words, **described}}


def _upload(catalogue: Catalogue, register: Register) -> Schema:
    table, content = register.file.table, _content(register.file, UPLOAD_MEDIA_TYPES)
    content["application/json"]["example"] = [_example(table.entry)]
    options = _parameters("query", catalogue.tables["ImportOptions"])
    report = catalogue.messages["import-report"]
    described = _secured(catalogue, register.market, report, options, content)
    described["requestBody"]["required"] = True
    words = {"summary": f"Import {register.kind} rows", "description": table.description}
    return {"post": {"operationId": f"Import{table.name}", **words, **described}}


def _object(description: str, **properties: Schema) -> Schema:
    schema = {"type": "object", "properties": properties, "required": list(properties)}
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def _token(operation_id: str, summary: str) -> Schema:
    fields = {"grant_type": _TEXT | {"enum": [GRANT]}, "client_id": _TEXT, "client_secret": _TEXT}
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
    words = {"operationId": operation_id, "summary": summary, "tags": ["Gateway"]}
    return {"get": {**words, "responses": responses}}
