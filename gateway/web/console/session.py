"""Console sessions. The cookie holds a token, and signing out puts it on a denylist."""

import hashlib
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from flask import Blueprint, Response, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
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
from gateway.web.console.cookies import remove_cookie, set_cookie
from gateway.web.console.filters import link, page_name
from gateway.web.console.form_tokens import FormTokens
from gateway.web.console.refusals import note_redirected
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

    def _authenticate(self) -> ResponseReturnValue | None:
        """Let the request through to its page, by returning None, or redirect it."""
        g.nonce = request.cookies.get(_NONCE_COOKIE) or secrets.token_urlsafe()
        # A public page's form belongs to no session, so signing in on another tab leaves it valid.
        tokens = FormTokens(self.authenticator, g.nonce, session="")
        if page_name() not in _PUBLIC_PAGES:
            with suppress(Refusal):
                tokens = self._identify()
        g.csrf = tokens.issue(g.get("owner"))
        is_let_in = "caller" in g or page_name() in (*_PUBLIC_PAGES, "not_found")
        if request.method == "POST":
            return self._check_form(tokens, is_let_in)
        return None if is_let_in else self._to_sign_in(draft=None)

    def _check_form(self, tokens: FormTokens, is_let_in: bool) -> ResponseReturnValue | None:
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

        is_foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        token = "" if is_foreign else form().get("csrf", "")
        owner = tokens.owner_in(token)
        # Any tab may end the browser's session, even one that was opened in an earlier session.
        is_signing_out = page_name() == "sign_out" and owner is not None
        if is_let_in and (tokens.is_current(token) or is_signing_out):
            return None

        can_be_resumed = resuming.has_a_page() and page_name() not in _PUBLIC_PAGES
        draft = resuming.keep_draft(self.gateway, owner) if owner and can_be_resumed else None
        if not is_let_in:
            return self._to_sign_in(draft)
        if draft:  # The user has signed in again, in another tab.
            note_redirected(_session_ended())
            return redirect(draft, 303)
        del g.form  # Or another site could fill in the page's form.
        if page_name() in _PUBLIC_PAGES:
            return self.sign_in_page(Refusal(Cause.FORBIDDEN, "This form had expired. Try again"))
        raise Refusal(Cause.FORBIDDEN, "This form has expired. Open the page again")

    def _session(self) -> Claims:
        """Return the claims of the browser's session, or refuse if it has none."""
        token = request.cookies.get(_SESSION_COOKIE, "")
        claims = self.authenticator.verify_signed(token, _AUDIENCE, AUDIENCE)
        if self.gateway.nonces.get(_denylist_key(token)) is not None:
            raise _session_ended()
        # An API's token may serve as the cookie, and has no session id.
        return {"sid": _denylist_key(token), **claims}

    def _identify(self) -> FormTokens:
        """Set the request's caller from its session, and return that session's form tokens."""
        claims = self._session()
        client = self.authenticator.active_client(claims.get("sub"))
        g.person = claims.get("person")
        call().entry.person = g.person
        g.caller = self.authenticator.accept(client).caller
        tokens = FormTokens(self.authenticator, g.nonce, session=claims["sid"])
        g.owner = tokens.owner(client.client_id, g.person)
        return tokens

    def _to_sign_in(self, draft: str | None) -> AnyResponse:
        """Redirect, and remember the page: with the user's draft, and never as a download."""
        response = redirect(url_for("console.sign_in"), 303)
        was_posted = request.method == "POST"
        if was_posted:
            note_redirected(_session_ended())
        if not resuming.has_a_page() or page_name() in _PUBLIC_PAGES:
            return response
        is_back_at_draft = self._destination().get("page_with_draft") == page_name()
        if is_back_at_draft and not was_posted:
            return response

        page = draft or link(page_name(), keep_query=True, format=None)
        if len(page) >= _LONGEST_DESTINATION:
            page, _, _ = page.partition("?")
        token = self.authenticator.signed(
            _DESTINATION_COOKIE,
            _DESTINATION_SECONDS,
            page=page,
            has_ended=_SESSION_COOKIE in request.cookies,
            was_posted=was_posted,
            page_with_draft=page_name() if draft else None,
        )
        set_cookie(response, _DESTINATION_COOKIE, token, _DESTINATION_SECONDS)
        return response

    def _destination(self) -> Claims:
        with suppress(Refusal):
            return self.authenticator.verify_signed(_destination_token(), _DESTINATION_COOKIE)
        return {"page": url_for("console.home")}

    def _session_id_for(self, client: Client, person: str | None) -> str:
        """Return a new id, unless this user is signed in: their other tabs' forms stay valid."""
        with suppress(Refusal):
            claims = self._session()
            if claims.get("sub") == client.client_id and claims.get("person") == person:
                return str(claims["sid"])
        return secrets.token_hex(16)

    def begin(self, client: Client, person: str | None = None) -> AnyResponse:
        """Start or renew a session, and redirect to the page that the user had asked for."""
        token = self.authenticator.signed(
            _AUDIENCE,
            self.authenticator.token_seconds,
            sub=client.client_id,
            person=person,
            jti=secrets.token_hex(16),
            sid=self._session_id_for(client, person),
        )
        self.authenticator.accept(client)
        response = redirect(self._destination()["page"], 303)
        set_cookie(response, _SESSION_COOKIE, token)
        remove_cookie(response, _DESTINATION_COOKIE)
        return response

    def sign_in_page(self, refusal: Refusal | None = None) -> tuple[str, int]:
        page = render_template(
            "console/sign_in.html",
            not_signed_in=refusal,
            destination=self._destination(),
            destination_token=_destination_token(),
            has_drafts=bool(resuming.pages_by_draft()),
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
        remove_cookie(response, _SESSION_COOKIE)
        return response


def _session_ended() -> Refusal:
    return Refusal(Cause.UNAUTHENTICATED, "The session had ended, so the form was not sent")


def _destination_token() -> str:
    """Return the sign-in form's own destination, or else that of the browser's latest tab."""
    posted = g.get("form", {}).get("destination")
    return str(posted or request.cookies.get(_DESTINATION_COOKIE, ""))


def _denylist_key(token: str) -> str:
    """Return the token's denylist key. It omits the signature, which has several encodings."""
    unsigned, _, _ = token.rpartition(".")
    return f"ended {hashlib.sha256(unsigned.encode()).hexdigest()}"
