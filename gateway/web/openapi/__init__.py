"""Builds the OpenAPI document from the catalogue."""

from importlib.metadata import version
from typing import Any

from apispec import APISpec

from gateway.messages.catalogue import Catalogue
from gateway.messages.contracts.json_schema import named_types, table_schema
from gateway.messages.declaring.tables import OpaqueTable, Table
from gateway.web.links import OPTIONS_TABLE
from gateway.web.openapi import declared_routes, fixed_routes
from gateway.web.openapi.webhooks import soap_deliveries_in, webhooks
from gateway.web.routes.tokens import TOKEN_PATH


def openapi_document(catalogue: Catalogue, root: str = "") -> dict[str, Any]:
    """Describe one format's routes. `root` is the gateway's public address, if that is known."""
    spec = APISpec(
        title="Market Gateway" if catalogue.is_built_in else f"Market Gateway: {catalogue.name}",
        version=version("market-gateway"),
        openapi_version="3.1.0",
        info={"description": _description(catalogue, root)},
        servers=[{"url": root or "/"}],
        webhooks=webhooks(catalogue),
    )
    flows = {"clientCredentials": {"tokenUrl": root + TOKEN_PATH, "scopes": {}}}
    spec.components.security_scheme("oauth", {"type": "oauth2", "flows": flows})
    spec.components.security_scheme("bearer", {"type": "http", "scheme": "bearer"})
    if any(operation.has_link for operation in catalogue.operations.values()):
        basic = {"type": "http", "scheme": "basic", "description": "For a read-only client's GET."}
        spec.components.security_scheme("basic", basic)
    _add_schemas(spec, catalogue)
    declared_routes.add_to(spec, catalogue)
    fixed_routes.add_to(spec, catalogue)
    return spec.to_dict()


def _add_schemas(spec: APISpec, catalogue: Catalogue) -> None:
    """Add each table and code list that a message uses. A message's table names its XML root."""
    roots = [
        message.table
        for message in catalogue.contract_messages
        if not isinstance(message.table, OpaqueTable)
    ]
    namespace = {"namespace": catalogue.namespace} if catalogue.namespace else {}
    kinds = named_types(roots)
    if any(operation.has_link for operation in catalogue.operations.values()):
        _options, *their_code_lists = named_types([catalogue.tables[OPTIONS_TABLE]])
        kinds += their_code_lists
    for kind in kinds:
        schema = table_schema(kind) if isinstance(kind, Table) else kind.schema()
        if kind in roots:
            schema = schema | {"xml": {"name": kind.name} | namespace}
        spec.components.schema(kind.name, schema)


def _description(catalogue: Catalogue, root: str) -> str:
    base = root + catalogue.contracts_path
    sentences = [
        catalogue.description,
        f"Every attribute and rule is on the [reference page]({base}/reference).",
        f"The XML form has an [XSD]({base}/schema.xsd).",
    ]
    if catalogue.soap_paths:
        wsdl_url = f"{root}{catalogue.soap_paths[0]}?wsdl"
        sentences.append(f"The same operations are offered over SOAP ([WSDL]({wsdl_url})).")
    if soap_deliveries_in(catalogue):
        sentences.append(f"A receiver of deliveries has a [WSDL]({base}/soap/receiver?wsdl) too.")
    return " ".join(sentences).strip()
