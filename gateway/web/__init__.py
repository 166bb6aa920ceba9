"""The HTTP side: REST and SOAP routes, tokens and contracts."""

from collections.abc import Mapping
from datetime import datetime
from functools import partial

from flask import Flask, Response

from gateway.application import Gateway
from gateway.model.calendar import utc_text
from gateway.model.markets import MarketName
from gateway.model.problem import Refusal, SetupError
from gateway.store.clients import Credentials
from gateway.web import console, journaling, replies
from gateway.web.auth import Authenticator
from gateway.web.call import call
from gateway.web.errors import error_response
from gateway.web.routes import (
    adapter,
    contracts,
    fis_proxy,
    health,
    metrics,
    resources,
    rest,
    soap,
    tokens,
)
from gateway.web.serving.address import with_public_address
from gateway.web.serving.streams import StreamLimiter


def create_app(
    gateway: Gateway,
    one_click: Mapping[str, Credentials] | None = None,
    authenticator: Authenticator | None = None,
) -> Flask:
    """Build the Flask app. For the demo, anyone may sign in as the `one_click` clients.

    A sandbox brings an `authenticator` of its own.
    """
    app = Flask(__name__, static_folder=None)
    app.wsgi_app = with_public_address(app.wsgi_app, gateway.settings)  # type: ignore[assignment]
    app.before_request(partial(journaling.begin, gateway))
    app.register_error_handler(Exception, error_response)
    app.after_request(partial(_finish, gateway, StreamLimiter()))
    authenticator = authenticator or Authenticator(gateway)
    for routes in (rest, resources, soap, metrics):
        routes.install(app, gateway, authenticator)
    if gateway.fis:
        fis_proxy.install(app, gateway, authenticator, gateway.fis)
    tokens.install(app, authenticator)
    if MarketName.NORWAY in gateway.catalogue.markets:
        adapter.install(app, gateway)
    contracts.install(app, gateway)
    console.install(app, gateway, authenticator, one_click or {})
    health.install(app, gateway)
    return app


def _finish(gateway: Gateway, streams: StreamLimiter, response: Response) -> Response:
    """Admit a stream, journal the reply, and add the common headers. The first two may refuse."""
    current = call()
    if current.state.is_resend and response.status_code < 400:
        response.headers["x-resend"] = "true"
    try:
        if response.is_streamed and current.entry.role and not current.must_not_refuse:
            streams.admit(response)
    except Refusal as refusal:
        response.close()
        response = error_response(refusal)
    try:
        if journaling.is_journaled():
            journaling.record(gateway.recorder, response)
    except SetupError as error:
        response.close()
        response = error_response(error)
    if response.status_code >= 400:  # Translated only now, so that the journal has the true status.
        response.status_code = soap.status_on_the_wire(
            current.catalogue, current.entry.route, response.status_code, response.get_data()
        )
    _add_common_headers(response, gateway.clock())
    replies.compress(response)
    return response


def _add_common_headers(response: Response, now: datetime) -> None:
    current = call()
    headers = response.headers
    headers["x-document-identification"] = current.reply_id
    headers["x-document-date-time"] = utc_text(now)
    if current.request_id:
        headers["x-original-document-identification"] = current.request_id
    if current.zone:
        headers["Preference-Applied"] = f"timezone={current.zone}"
    headers["x-trace-id"] = current.entry.trace_id
    headers["X-Content-Type-Options"] = "nosniff"
    headers.setdefault("Cache-Control", "no-store")
