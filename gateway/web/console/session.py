"""Console sessions. The cookie holds a token, and signing out puts it on a denylist."""

import hashlib
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from flask import Blueprint, Response, g, redirect, render_template, request, url_for
from werkzeug.wrappers import Response as AnyResponse

from gateway.application import Gateway
from gateway.identity.claims import Claims
from gateway.model.party import OPERATOR, Caller
from gateway.model.problem import Cause, Refusal
from gateway.store.clients import Client, Credentials
from gateway.web import bodies
from gateway.web.auth import AUDIENCE, Authenticator
from gateway.web.call import call
from gateway.web.console import resuming
from gateway.web.console.filters import link, page_name
from gateway.web.console.form_tokens import FormTokens
from gateway.web.errors import STATUSES

_TOKEN, _NONCE = "gateway_session", "gateway_nonce"
_AUDIENCE = "market-gateway-console"
_PUBLIC = "sign_in", "static", "sign_on", "callback", "choose"
# This cookie holds a token with the page that the user goes on to after signing in.
_DESTINATION, _DESTINATION_SECONDS = "gateway_destination", 3600
_LONGEST_DESTINATION = 2000


def caller() -> Caller:
    signed_in: Caller = g.caller
    return signed_in


def form() -> dict[str, str]:
    posted: dict[str, str] = g.form
    return posted


def set_cookie(response: AnyResponse, name: str, value: str, max_age: int | None = None) -> None:
    response.set_cookie(
        name,
        value,
        max_age,
        path=f"{request.script_root}/console",
        secure=request.is_secure,
        httponly=True,
        samesite="Lax",
    )


@dataclass(frozen=True)
class Sessions:
    gateway: Gateway
    authenticator: Authenticator
    one_click: Mapping[str, Credentials]

    def install(self, console: Blueprint) -> None:
        console.before_request(self._authenticate)
        console.after_request(self._set_nonce)
        console.add_url_rule("", "home", self._home, strict_slashes=False)
        console.add_url_rule("/sign-in", "sign_in", self._sign_in, methods=["GET", "POST"])
        console.add_url_rule("/sign-out", "sign_out", self._sign_out, methods=["POST"])

    def _authenticate(self) -> AnyResponse | None:
        g.nonce = request.cookies.get(_NONCE) or secrets.token_urlsafe()
        tokens = FormTokens(self.authenticator, g.nonce, request.cookies.get(_TOKEN, ""))
        if page_name() not in _PUBLIC:
            with suppress(Refusal):
                self._identify(tokens)
        g.csrf = tokens.issue(g.get("owner"))
        is_let_in = "caller" in g or page_name() in (*_PUBLIC, "not_found")
        has_file = page_name() == "reconcile"
        if request.method != "POST" or (has_file and not is_let_in):  # No stranger's file is read.
            return None if is_let_in else self._to_sign_in(None)
        g.form, g.file = bodies.form_with_file() if has_file else (bodies.form(), None)
        token = form().get("csrf", "")
        is_foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if is_let_in and tokens.is_current(token) and not is_foreign:
            return None
        owner = resuming.has_a_page() and not is_foreign and tokens.owner_in(token)
        draft = resuming.keep_draft(self.gateway, owner) if owner else None
        if not is_let_in:
            return self._to_sign_in(draft)
        if draft:  # The user has signed in again, in another tab.
            return redirect(draft, 303)
        del g.form  # Or another site could fill in the page's form.
        raise Refusal(Cause.FORBIDDEN, "This form has expired. Open the page again")

    def _identify(self, tokens: FormTokens) -> None:
        claims = self.authenticator.verify_signed(tokens.session, _AUDIENCE, AUDIENCE)
        if self.gateway.nonces.get(_denylist_key(tokens.session)) is not None:
            raise Refusal(Cause.UNAUTHENTICATED, "The session has ended")
        client = self.authenticator.active_client(claims.get("sub"))
        g.person = call().entry.person = claims.get("person")
        g.caller = self.authenticator.accept(client).caller
        g.owner = tokens.owner(client.client_id, g.person)

    def _to_sign_in(self, draft: str | None) -> AnyResponse:
        """Redirect, and remember the page: with the user's draft, and never as a download."""
        response = redirect(url_for("console.sign_in"), 303)
        if resuming.has_a_page():
            page = draft or link(page_name(), keep_query=True, format=None)
            token = self.authenticator.signed(
                _DESTINATION,
                _DESTINATION_SECONDS,
                page=page if len(page) < _LONGEST_DESTINATION else page.partition("?")[0],
                has_ended=_TOKEN in request.cookies,
                was_posted=request.method == "POST",
                has_draft=bool(draft),
            )
            set_cookie(response, _DESTINATION, token, _DESTINATION_SECONDS)
        return response

    def _destination(self) -> Claims:
        with suppress(Refusal):
            return self.authenticator.verify_signed(
                request.cookies.get(_DESTINATION, ""), _DESTINATION
            )
        return {"page": url_for("console.home")}

    def begin(self, client: Client, person: str | None = None) -> AnyResponse:
        claims = {"sub": client.client_id, "person": person, "jti": secrets.token_hex(16)}
        token = self.authenticator.signed(_AUDIENCE, self.authenticator.token_seconds, **claims)
        self.authenticator.accept(client)
        set_cookie(response := redirect(self._destination()["page"], 303), _TOKEN, token)
        if _DESTINATION in request.cookies:
            set_cookie(response, _DESTINATION, "", max_age=0)
        return response

    def sign_in_page(self, refusal: Refusal | None = None) -> tuple[str, int]:
        page = render_template(
            "console/sign_in.html",
            not_signed_in=refusal,
            destination=self._destination(),
            one_click=self.one_click,
            has_sign_on=bool(self.gateway.settings.oidc_client_id),
        )
        return page, STATUSES[refusal.cause] if refusal else 200

    def _set_nonce(self, response: Response) -> Response:
        if not request.cookies.get(_NONCE) and request.endpoint != "console.static":
            set_cookie(response, _NONCE, g.nonce)
        return response

    def _home(self) -> AnyResponse:
        role = caller().role
        may_look_up = role in self.gateway.catalogue.operation("lookup").roles
        norwegian = "lookup" if may_look_up else "accounting_point"
        page = "journal" if role == OPERATOR else "overview" if role.isupper() else norwegian
        return redirect(link(page), 303)

    def _sign_in(self) -> AnyResponse | tuple[str, int]:
        if request.method != "POST":
            return self.sign_in_page()
        credentials = form().get("client_id", ""), form().get("client_secret", "").strip()
        try:
            return self.begin(self.authenticator.log_in(*credentials))
        except Refusal as refusal:
            return self.sign_in_page(refusal)

    def _sign_out(self) -> AnyResponse:
        token = request.cookies[_TOKEN]
        expires = self.authenticator.verify_signed(token, _AUDIENCE, AUDIENCE)["exp"]
        self.gateway.nonces.put(_denylist_key(token), datetime.fromtimestamp(expires, UTC))
        set_cookie(response := redirect(url_for("console.sign_in"), 303), _TOKEN, "", max_age=0)
        return response


def _denylist_key(token: str) -> str:
    """Return the token's denylist key. It omits the signature, which has several spellings."""
    return f"ended {hashlib.sha256(token.rpartition('.')[0].encode()).hexdigest()}"
