"""Console sessions. The cookie holds a token, and signing out puts it on a denylist."""

import hashlib
import hmac
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from flask import Blueprint, Response, g, redirect, render_template, request, url_for
from werkzeug.wrappers import Response as AnyResponse

from gateway.model.party import OPERATOR, Caller
from gateway.model.problem import Cause, Refusal
from gateway.store.clients import Client, Credentials
from gateway.web import bodies
from gateway.web.auth import AUDIENCE, Authenticator
from gateway.web.call import call
from gateway.web.errors import STATUSES
from gateway.wiring import Gateway

_TOKEN, _NONCE = "gateway_session", "gateway_nonce"
_AUDIENCE = "market-gateway-console"
_PUBLIC = [f"console.{each}" for each in ("sign_in", "static", "sign_on", "callback", "choose")]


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

    def _authenticate(self) -> None:
        token = request.cookies.get(_TOKEN, "")
        g.nonce = request.cookies.get(_NONCE) or secrets.token_urlsafe()
        # Bound to both cookies and to our key, so another site can neither read nor forge it.
        g.csrf = self.authenticator.mac(f"form {g.nonce} {token}")
        if request.endpoint not in _PUBLIC:
            g.caller = self._caller_of(token)
        if request.method == "POST":
            has_file = request.endpoint == "console.reconcile"
            g.form, g.file = bodies.form_with_file() if has_file else (bodies.form(), None)
            has_csrf = hmac.compare_digest(g.form.get("csrf", "").encode(), g.csrf.encode())
            is_foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
            if is_foreign or not has_csrf:
                message = "This form has expired. Go back, reload it and try again"
                raise Refusal(Cause.FORBIDDEN, message)

    def _caller_of(self, token: str) -> Caller:
        claims = self.authenticator.verify_signed(token, _AUDIENCE, AUDIENCE)
        if self.gateway.nonces.get(_denylist_key(token)) is not None:
            raise Refusal(Cause.UNAUTHENTICATED, "The session has ended")
        g.person = call().entry.person = claims.get("person")
        return self.authenticator.accept(self.authenticator.active_client(claims.get("sub"))).caller

    def begin(self, client: Client, person: str | None = None) -> AnyResponse:
        claims = {"sub": client.client_id, "person": person, "jti": secrets.token_hex(16)}
        token = self.authenticator.signed(_AUDIENCE, self.authenticator.token_seconds, **claims)
        self.authenticator.accept(client)
        set_cookie(response := redirect(url_for("console.home"), 303), _TOKEN, token)
        return response

    def sign_in_page(self, refusal: Refusal | None = None) -> tuple[str, int]:
        page = render_template(
            "console/sign_in.html",
            refusal=refusal,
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
        return redirect(url_for(f"console.{page}"), 303)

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
