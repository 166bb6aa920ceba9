"""Describes the routes that no table declares: tokens, the adapter for FIS, and health."""

from collections.abc import Sequence
from http import HTTPStatus

from apispec import APISpec

from gateway.messages.catalogue import Catalogue
from gateway.messages.contracts.json_schema import reference
from gateway.messages.declaring.value_types import Schema
from gateway.model.markets import MarketName
from gateway.web.openapi.parts import INTEGER, TEXT, parameters_of, response
from gateway.web.routes.adapter import ADAPTER_PATH
from gateway.web.routes.tokens import FIS_PATH, GRANT, GRANTS, KEYCLOAK_PATH, TOKEN_PATH


def add_to(spec: APISpec, catalogue: Catalogue) -> None:
    """Add the routes. A partner format's document gets only the plain token route."""
    spec.path(TOKEN_PATH, operations=_token("GetToken", "Get a token"))
    if not catalogue.is_built_in:
        return
    has_norway = MarketName.NORWAY in catalogue.markets
    if has_norway:
        spec.path(f"{ADAPTER_PATH}/{{gsrn}}", operations=_adapter(catalogue))
    if MarketName.ESTONIA in catalogue.markets:
        spec.path(
            KEYCLOAK_PATH.replace("<", "{").replace(">", "}"),
            operations=_token(
                "GetTokenAsFromKeycloak", "Get a token where an Estfeed client looks"
            ),
            parameters=[{"name": "realm", "in": "path", "schema": TEXT | {"pattern": "^[a-z-]+$"}}],
        )
    if has_norway:
        fis_token = _token("GetTokenAsFromFis", "Get a token where a client of FIS looks", GRANTS)
        spec.path(FIS_PATH, operations=fis_token)
    unavailable = {"503": response(503, catalogue.market_of("/ready").error)}
    spec.path("/health", operations=_status("Health", "Whether the process answers", errors={}))
    spec.path("/ready", operations=_status("Ready", "Whether the database answers", unavailable))


def _adapter(catalogue: Catalogue) -> Schema:
    query = catalogue.tables["AdapterQuery"]
    reply = catalogue.messages["adapter-reply"].table
    parameters = parameters_of("query", query)
    for parameter, row in zip(parameters, query.attributes, strict=True):
        parameter["required"] = row.required
        if row.name == "gsrn":
            parameter["in"] = "path"
    content = {"application/json": {"schema": reference(reply.name)}}
    success = {"description": reply.description, "content": content}
    error = {"description": "An error", "content": {"text/plain": {"schema": TEXT}}}
    route = {
        "operationId": "ReadAccountingPoint",
        "summary": "The adapter for FIS",
        "tags": ["Norway"],
        "security": [{"bearer": []}],
        "parameters": parameters,
        "responses": {"200": success, "default": error},
    }
    return {"get": route}


def _json_response(description: str, **properties: Schema) -> Schema:
    schema = {"type": "object", "properties": properties, "required": list(properties)}
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def _token(operation_id: str, summary: str, grants: Sequence[str] = (GRANT,)) -> Schema:
    grant_type = TEXT | {"enum": list(grants)}
    fields: Schema = {"grant_type": grant_type, "client_id": TEXT, "client_secret": TEXT}
    if len(grants) > 1:
        fields |= dict.fromkeys(("assertion", "actor_token", "scope"), TEXT)
    form = {"type": "object", "properties": fields, "required": ["grant_type"]}
    token = _json_response("A token", access_token=TEXT, token_type=TEXT, expires_in=INTEGER)
    errors = {
        str(status): _json_response(HTTPStatus(status).phrase, error=TEXT, error_description=TEXT)
        for status in (400, 401, 413, 415, 429)
    }
    content = {"application/x-www-form-urlencoded": {"schema": form}}
    route = {
        "operationId": operation_id,
        "summary": summary,
        "description": "The client's id and secret go in the form or in HTTP Basic.",
        "tags": ["Gateway"],
        "requestBody": {"required": True, "content": content},
        "responses": {"200": token} | errors,
    }
    return {"post": route}


def _status(operation_id: str, summary: str, errors: Schema) -> Schema:
    route = {
        "operationId": operation_id,
        "summary": summary,
        "tags": ["Gateway"],
        "responses": {"200": _json_response("It does", status=TEXT)} | errors,
    }
    return {"get": route}
