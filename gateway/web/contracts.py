"""The open routes that describe the gateway: OpenAPI, Swagger UI, XSD, WSDL and the reference."""

from functools import cache

import orjson
from flask import Flask, Response, render_template, request
from flask_swagger_ui import get_swaggerui_blueprint

from gateway.messages.catalogue import Catalogue
from gateway.messages.contracts import wsdl, xsd
from gateway.messages.faults import General
from gateway.web.openapi import openapi_document
from gateway.web.soap import SOAP_PATH


def install(app: Flask, catalogue: Catalogue) -> None:
    openapi = cache(lambda: orjson.dumps(openapi_document(catalogue)))

    @app.get("/openapi.json")
    def openapi_json() -> Response:
        return Response(openapi(), mimetype="application/json")

    @app.get("/schema.xsd")
    def schema() -> Response:
        element = xsd.schema_element(catalogue.own_messages)
        return Response(xsd.serialise(element), mimetype="text/xml")

    @app.get(SOAP_PATH)
    def service_description() -> Response:
        element = wsdl.wsdl_element(catalogue, request.base_url)
        return Response(xsd.serialise(element), mimetype="text/xml")

    @app.get("/reference")
    def reference() -> str:
        return render_template("reference.html", catalogue=catalogue, general_rules=General)

    # With no validator address, the page asks nothing of any other host.
    config = {"app_name": "Market Gateway", "validatorUrl": None, "layout": "BaseLayout"}
    app.register_blueprint(get_swaggerui_blueprint("/docs", "/openapi.json", config))
    app.add_url_rule("/docs", "swagger_ui.show")
