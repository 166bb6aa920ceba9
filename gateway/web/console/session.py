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

_SESSION_COOKIE = "gateway_session"
_NONCE_COOKIE = "gateway_nonce"
# This cookie holds a token with the page that the user goes on to after signing in.
_DESTINATION_COOKIE = "gateway_destination"
_DESTINATION_SECONDS = 3600
_AUDIENCE = "market-gateway-console"
_PUBLIC_PAGES = ("sign_in", "static", "sign_on", "callback", "choose")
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
        """Let the request through to its page, by returning None, or redirect it."""
        g.nonce = request.cookies.get(_NONCE_COOKIE) or secrets.token_urlsafe()
        tokens = FormTokens(self.authenticator, g.nonce, request.cookies.get(_SESSION_COOKIE, ""))
        if page_name() not in _PUBLIC_PAGES:
            with suppress(Refusal):
                self._identify(tokens)
        g.csrf = tokens.issue(g.get("owner"))
        is_let_in = "caller" in g or page_name() in (*_PUBLIC_PAGES, "not_found")
        if request.method == "POST":
            return self._check_form(tokens, is_let_in)
        return None if is_let_in else self._to_sign_in(draft=None)

    def _check_form(self, tokens: FormTokens, is_let_in: bool) -> AnyResponse | None:
        """Read a posted form, and let it through if this session was given it.

        A form from an ended session is kept as a draft, which its owner can send again.
        """
        if request.mimetype != "multipart/form-data":
            g.form = bodies.form()
            g.file = None
        elif "caller" in g:
            g.form, g.file = bodies.form_with_file()
        else:
            return self._to_sign_in(draft=None)  # No stranger's file is read.

        token = form().get("csrf", "")
        is_foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if is_let_in and tokens.is_current(token) and not is_foreign:
            return None

        can_be_resumed = resuming.has_a_page() and not is_foreign
        owner = tokens.owner_in(token) if can_be_resumed else None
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
        g.person = claims.get("person")
        call().entry.person = g.person
        g.caller = self.authenticator.accept(client).caller
        g.owner = tokens.owner(client.client_id, g.person)

    def _to_sign_in(self, draft: str | None) -> AnyResponse:
        """Redirect, and remember the page: with the user's draft, and never as a download."""
        response = redirect(url_for("console.sign_in"), 303)
        if resuming.has_a_page() and page_name() not in _PUBLIC_PAGES:
            page = draft or link(page_name(), keep_query=True, format=None)
            if len(page) >= _LONGEST_DESTINATION:
                page, _, _ = page.partition("?")
            token = self.authenticator.signed(
                _DESTINATION_COOKIE,
                _DESTINATION_SECONDS,
                page=page,
                has_ended=_SESSION_COOKIE in request.cookies,
                was_posted=request.method == "POST",
                has_draft=bool(draft),
            )
            set_cookie(response, _DESTINATION_COOKIE, token, _DESTINATION_SECONDS)
        return response

    def _destination(self) -> Claims:
        with suppress(Refusal):
            return self.authenticator.verify_signed(
                request.cookies.get(_DESTINATION_COOKIE, ""), _DESTINATION_COOKIE
            )
        return {"page": url_for("console.home")}

    def begin(self, client: Client, person: str | None = None) -> AnyResponse:
        """Start a session, and redirect to the page that the user had asked for."""
        claims = {"sub": client.client_id, "person": person, "jti": secrets.token_hex(16)}
        token = self.authenticator.signed(_AUDIENCE, self.authenticator.token_seconds, **claims)
        self.authenticator.accept(client)
        response = redirect(self._destination()["page"], 303)
        set_cookie(response, _SESSION_COOKIE, token)
        if _DESTINATION_COOKIE in request.cookies:
            set_cookie(response, _DESTINATION_COOKIE, "", max_age=0)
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
        if not request.cookies.get(_NONCE_COOKIE) and request.endpoint != "console.static":
            set_cookie(response, _NONCE_COOKIE, g.nonce)
        return response

    def _home(self) -> AnyResponse:
        role = caller().role
        if role == OPERATOR:
            page = "journal"
        elif role.isupper():  # Estonia's roles are in capitals, and Norway's are not.
            page = "overview"
        elif role in self.gateway.catalogue.operation("lookup").roles:
            page = "lookup"
        else:
            page = "accounting_point"
        return redirect(link(page), 303)

    def _sign_in(self) -> AnyResponse | tuple[str, int]:
        if request.method != "POST":
            return self.sign_in_page()
        client_id = form().get("client_id", "")
        secret = form().get("client_secret", "").strip()
        try:
            return self.begin(self.authenticator.log_in(client_id, secret))
        except Refusal as refusal:
            return self.sign_in_page(refusal)

    def _sign_out(self) -> AnyResponse:
        token = request.cookies[_SESSION_COOKIE]
        expires = self.authenticator.verify_signed(token, _AUDIENCE, AUDIENCE)["exp"]
        self.gateway.nonces.put(_denylist_key(token), datetime.fromtimestamp(expires, UTC))
        response = redirect(url_for("console.sign_in"), 303)
        set_cookie(response, _SESSION_COOKIE, "", max_age=0)
        return response


def _denylist_key(token: str) -> str:
    """Return the token's denylist key. It omits the signature, which has several encodings."""
    unsigned, _, _ = token.rpartition(".")
    return f"ended {hashlib.sha256(unsigned.encode()).hexdigest()}"
