"""The HTTP side: REST and SOAP routes, tokens and contracts."""

from flask import Flask

from gateway.web import adapter, contracts, errors, health, resources, rest, soap, tokens
from gateway.web.auth import Authenticator
from gateway.wiring import Gateway


def create_app(gateway: Gateway) -> Flask:
    app = Flask(__name__, static_folder=None)
    authenticator = Authenticator(gateway)
    errors.install(app, gateway)
    tokens.install(app, authenticator)
    rest.install(app, gateway, authenticator)
    resources.install(app, gateway, authenticator)
    soap.install(app, gateway, authenticator)
    adapter.install(app, gateway)
    contracts.install(app, gateway.catalogue)
    health.install(app, gateway)
    return app
