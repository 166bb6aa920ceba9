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
from gateway.web.console.session import Sessions, form, set_cookie

# The cookie holds a token for the step that the browser is at.
_COOKIE, _AWAY, _CHOOSING = "gateway_sign_on", "market-gateway-away", "market-gateway-choosing"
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
        mac, return_to = self.sessions.authenticator.mac, url_for(".callback", _external=True)
        return SignOn(self.issuer, return_to, lambda name: mac(f"sign-on {name} {jti}"), refusals)

    def _redirect(self, url: str, step: str, jti: str, **claims: object) -> Response:
        token = self.sessions.authenticator.signed(step, _SECONDS, jti=jti, **claims)
        set_cookie(response := redirect(url, 303), _COOKIE, token, _SECONDS)
        return response

    def _read_step(self, step: str) -> Claims:
        try:
            return self.sessions.authenticator.verify_signed(request.cookies.get(_COOKIE, ""), step)
        except Refusal:
            raise refused("This sign-in was not begun here, or has expired. Try again") from None

    def _use_up(self, step: Claims) -> None:
        until = self.issuer.clock() + timedelta(seconds=_SECONDS)
        if not self.sessions.gateway.nonces.claim(f"{step['aud']} {step['jti']}", until):
            raise refused("This sign-in has been used. Try again")

    def _sign_on(self, refusals: int = 0) -> Response | tuple[str, int]:
        try:
            jti = secrets.token_hex(16)
            url = self._attempt(jti, refusals).start()
            return self._redirect(url, _AWAY, jti, refusals=refusals)
        except Refusal as refusal:
            return self.sessions.sign_in_page(refusal)

    def _callback(self) -> Response | tuple[str, int]:
        entry = call().entry
        entry.target = entry.target.partition("?")[0]  # The code is a credential.
        try:
            self._use_up(step := self._read_step(_AWAY))
            attempt = self._attempt(step["jti"], step.get("refusals", 0))
            user = attempt.finish(request.args)
            entry.person = user.name
            first, *others = clients = self.issuer.clients_of(user)
        except ScopesRefused:
            return self._sign_on(attempt.refusals + 1)
        except Refusal as refusal:
            return self.sessions.sign_in_page(refusal)
        if not others:
            return self.sessions.begin(first, user.name)
        ids = [each.client_id for each in clients]
        return self._redirect(url_for(".choose"), _CHOOSING, step["jti"], ids=ids, person=user.name)

    def _choose(self) -> Response | str:
        step = self._read_step(_CHOOSING)
        call().entry.person = step["person"]
        bound = filter(None, map(self.issuer.clients.find, step["ids"]))
        clients = {each.client_id: each for each in bound if not each.revoked_at}
        if request.method == "POST" and (chosen := clients.get(form().get("client_id", ""))):
            self._use_up(step)
            return self.sessions.begin(chosen, step["person"])
        return render_template(
            "console/choose.html", clients=clients.values(), person=step["person"]
        )
