"""The console's single sign-on: the redirect, the callback and the choice of a client."""

import secrets
from dataclasses import dataclass
from datetime import timedelta

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug.wrappers import Response

from gateway.identity.claims import Claims, refused
from gateway.identity.issuer import Issuer
from gateway.identity.sign_on import ScopesRefused, SignOn
from gateway.model.problem import Refusal
from gateway.web.call import call
from gateway.web.console.cookies import set_cookie
from gateway.web.console.session import Sessions, form

# The cookie holds a token for the step that the browser is at.
_COOKIE = "gateway_sign_on"
# The steps, each the audience of its token: at the identity provider, and choosing a client.
_AT_PROVIDER = "market-gateway-away"
_CHOOSING = "market-gateway-choosing"
_SECONDS = 600


@dataclass(frozen=True)
class SignOnPages:
    sessions: Sessions
    issuer: Issuer

    def install(self, console: Blueprint) -> None:
        console.add_url_rule("/sign-on", "sign_on", self._sign_on)
        console.add_url_rule("/callback", "callback", self._callback)
        console.add_url_rule("/choose", "choose", self._choose, methods=["GET", "POST"])

    def _attempt(self, jti: str, refusals: int) -> SignOn:
        """Build the sign-on whose secrets follow from `jti`, so that none of them is stored."""

        def secret(name: str) -> str:
            return self.sessions.authenticator.mac(f"sign-on {name} {jti}")

        return SignOn(self.issuer, url_for(".callback", _external=True), secret, refusals)

    def _redirect(self, url: str, step: str, jti: str, **claims: object) -> Response:
        token = self.sessions.authenticator.signed(step, _SECONDS, jti=jti, **claims)
        response = redirect(url, 303)
        set_cookie(response, _COOKIE, token, _SECONDS)
        return response

    def _read_step(self, step: str) -> Claims:
        try:
            return self.sessions.authenticator.verify_signed(request.cookies.get(_COOKIE, ""), step)
        except Refusal:
            raise refused("This sign-in was not begun here, or has expired. Try again") from None

    def _claim_step(self, step: Claims) -> None:
        """Mark the step's token as used, or refuse it if it has been."""
        until = self.issuer.clock() + timedelta(seconds=_SECONDS)
        if not self.sessions.gateway.nonces.claim(f"{step['aud']} {step['jti']}", until):
            raise refused("This sign-in has been used. Try again")

    def _sign_on(self, refusals: int = 0) -> Response | tuple[str, int]:
        try:
            jti = secrets.token_hex(16)
            url = self._attempt(jti, refusals).start()
            return self._redirect(url, _AT_PROVIDER, jti, refusals=refusals)
        except Refusal as refusal:
            return self.sessions.sign_in_page(refusal)

    def _callback(self) -> Response | tuple[str, int]:
        entry = call().entry
        entry.target, _, _ = entry.target.partition("?")  # The code is a credential.
        try:
            step = self._read_step(_AT_PROVIDER)
            self._claim_step(step)
            attempt = self._attempt(step["jti"], step.get("refusals", 0))
            user = attempt.finish(request.args)
            entry.person = user.name
            clients = self.issuer.clients_of(user)
            if len(clients) == 1:
                return self.sessions.begin(clients[0], user.name)
        except ScopesRefused:
            return self._sign_on(attempt.refusals + 1)
        except Refusal as refusal:
            return self.sessions.sign_in_page(refusal)
        ids = [each.client_id for each in clients]
        return self._redirect(url_for(".choose"), _CHOOSING, step["jti"], ids=ids, person=user.name)

    def _choose(self) -> Response | str | tuple[str, int]:
        step = self._read_step(_CHOOSING)
        call().entry.person = step["person"]
        bound = filter(None, map(self.issuer.clients.find, step["ids"]))
        clients = {each.client_id: each for each in bound if not each.revoked_at}
        chosen = clients.get(form().get("client_id", "")) if request.method == "POST" else None
        if chosen:
            self._claim_step(step)
            try:
                return self.sessions.begin(chosen, step["person"])
            except Refusal as refusal:  # Its market is left out.
                return self.sessions.sign_in_page(refusal)
        return render_template(
            "console/choose.html", clients=clients.values(), person=step["person"]
        )
