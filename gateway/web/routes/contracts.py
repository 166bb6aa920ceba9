"""The open routes that describe the gateway: OpenAPI, Swagger UI, XSD and WSDL."""

from collections.abc import Callable
from functools import lru_cache, partial
from importlib.resources import files
from typing import Any

import orjson
from flask import Flask, Response, render_template, send_from_directory, url_for
from lxml import etree
from werkzeug.exceptions import NotFound

from gateway.application import Gateway
from gateway.messages.catalogue import SOAP_PATH, Catalogue
from gateway.messages.contracts import wsdl, xsd
from gateway.settings import Settings
from gateway.web.openapi import openapi_document
from gateway.web.openapi.webhooks import soap_deliveries_in
from gateway.web.requests import root_url


def _xml(element: etree._Element) -> Response:
    return Response(xsd.serialise(element), mimetype="text/xml")


def _schema_file(catalogue: Catalogue, path: str) -> Response:
    if path not in catalogue.schema_files:
        raise NotFound
    return Response(catalogue.schema_files[path], content_type="application/xml")


def _install_for(app: Flask, catalogue: Catalogue, settings: Settings) -> None:
    """Add the routes of one format's contracts."""
    base = catalogue.contracts_path
    delivered = soap_deliveries_in(catalogue)

    @lru_cache(maxsize=8)
    def openapi(root: str) -> bytes:
        return orjson.dumps(openapi_document(catalogue, root))

    def openapi_json() -> Response:
        # Without proxy settings, relative URLs are the only ones that are surely right.
        root = root_url() if settings.proxies or settings.public_url else ""
        return Response(openapi(root), mimetype="application/json")

    def schema() -> Response:
        messages = [*catalogue.contract_messages, *catalogue.soap_messages]
        files_url = root_url() + catalogue.schemas_path
        return _xml(xsd.schema_element(messages, catalogue.namespace, files_url))

    def service_description() -> Response:
        return _xml(wsdl.wsdl_element(catalogue, root_url()))

    def receiver_description() -> Response:
        return _xml(wsdl.receiver_element(catalogue, delivered, root_url()))

    def swagger() -> str:
        return render_template("swagger.html", document=url_for(f"{base}openapi_json"))

    def add_route(path: str, view: Callable[..., Response | str], **options: Any) -> None:
        app.add_url_rule(path, base + view.__name__, view, **options)

    add_route(f"{base}/openapi.json", openapi_json)
    add_route(f"{base}/schema.xsd", schema)
    add_route(f"{base}/docs/", swagger, strict_slashes=False)
    add_route(f"{base}/docs/index.html", swagger)
    for path in catalogue.soap_paths:
        add_route(path, service_description)
    if delivered:
        add_route(f"{base}{SOAP_PATH}/receiver", receiver_description)


def install(app: Flask, gateway: Gateway) -> None:
    for catalogue in gateway.catalogue.formats.values():
        _install_for(app, catalogue, gateway.settings)
    for partner in gateway.catalogue.partners.values():
        app.add_url_rule(
            f"{partner.schemas_path}<path:path>",
            endpoint=f"{partner.contracts_path}schema_file",
            view_func=partial(_schema_file, partner),
        )

    @app.get("/docs/<name>")
    def swagger_file(name: str) -> Response:
        return send_from_directory(str(files("flask_swagger_ui") / "dist"), name)
