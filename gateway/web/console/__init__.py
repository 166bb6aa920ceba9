"""The console: server-rendered pages over the same services, under the same policies."""

import uuid
from collections.abc import Mapping
from functools import partial

from flask import Blueprint, Flask, Response, make_response, redirect, render_template, url_for

from gateway.application import Gateway
from gateway.messages.catalogue import Catalogue
from gateway.messages.faults import General
from gateway.model.markets import MarketName
from gateway.store.clients import Credentials
from gateway.web.auth import Authenticator
from gateway.web.console import (
    actions,
    alerts,
    area,
    closings,
    comments,
    deliveries,
    energy,
    filters,
    hubs,
    imports,
    inspector,
    journal,
    norway,
    notifications,
    reconcile,
    refusals,
    resuming,
    wording,
)
from gateway.web.console.menu import menu_of
from gateway.web.console.session import Sessions
from gateway.web.console.sign_on import SignOnPages

# No scripts, and no resources from other origins.
_CSP = (
    "default-src 'none'; style-src 'self'; form-action 'self'; base-uri 'none';"
    " frame-ancestors 'none'"
)
_PAGES_OF_MARKET = {
    MarketName.ESTONIA: (area, closings, deliveries, energy, reconcile),
    MarketName.NORWAY: (comments, norway, notifications),
}


def install(
    app: Flask, gateway: Gateway, authenticator: Authenticator, one_click: Mapping[str, Credentials]
) -> None:
    console = Blueprint(
        "console",
        __name__,
        url_prefix="/console",
        static_folder="../static",
        static_url_path="/static",
    )

    @console.after_request  # Installed first, so that it runs last.
    def protect(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = _CSP
        response.headers["Referrer-Policy"] = "same-origin"
        return response

    sessions = Sessions(gateway, authenticator, one_click)
    sessions.install(console)
    resuming.install(console, gateway)
    refusals.install(console)
    actions.install(console, gateway)
    console.context_processor(lambda: {"now": gateway.clock()})
    if gateway.issuer and gateway.settings.oidc_client_id:
        SignOnPages(sessions, gateway.issuer).install(console)
    markets = gateway.catalogue.markets
    market_pages = [pages for name in markets for pages in _PAGES_OF_MARKET[MarketName(name)]]
    for pages in (*market_pages, alerts, hubs, imports, inspector, journal):
        pages.install(console, gateway)
    app.jinja_env.filters.update(filters.FILTERS)
    app.jinja_env.globals.update(
        menu_of=partial(menu_of, gateway.catalogue),
        lookup_roles=gateway.catalogue.whole.operation("lookup").roles,
        mistakes=wording.mistakes,
        next_step=wording.next_step,
        page_name=filters.page_name,
        new_id=uuid.uuid4,
    )
    app.jinja_env.trim_blocks = True
    app.jinja_env.lstrip_blocks = True

    def reference(catalogue: Catalogue = gateway.catalogue) -> str:
        return render_template("console/reference.html", catalogue=catalogue, general_rules=General)

    def public_reference(catalogue: Catalogue) -> Response:
        return protect(make_response(reference(catalogue)))

    # Also under /console, where the session cookie gives the page the caller's navigation.
    console.add_url_rule("/reference", view_func=reference)
    for each in gateway.catalogue.formats.values():
        base = each.contracts_path
        app.add_url_rule(f"{base}/reference", f"{base}reference", partial(public_reference, each))
    app.add_url_rule("/", "root", lambda: redirect(url_for("console.home"), 303))
    app.register_blueprint(console)
