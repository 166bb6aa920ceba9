"""The console's single sign-on: to the identity provider, back, and the choice of a client."""

import secrets
from dataclasses import dataclass
from datetime import timedelta

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug.wrappers import Response

from gateway.identity.claims import Claims, refused
from gateway.identity.issuer import Issuer
from gateway.identity.sign_on import SignOn
from gateway.model.problem import Refusal
from gateway.web.call import call
from gateway.web.console.session import Sessions, form, keep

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

    def _attempt(self, its_id: str) -> SignOn:
        seal, return_to = self.sessions.authenticator.seal, url_for(".callback", _external=True)
        return SignOn(self.issuer, return_to, lambda name: seal(f"sign-on {name} {its_id}"))

    def _on_to(self, url: str, step: str, its_id: str, **claims: object) -> Response:
        token = self.sessions.authenticator.signed(step, _SECONDS, jti=its_id, **claims)
        keep(response := redirect(url, 303), _COOKIE, token, _SECONDS)
        return response

    def _step(self, step: str) -> Claims:
        try:
            return self.sessions.authenticator.claims_in(request.cookies.get(_COOKIE, ""), step)
        except Refusal:
            raise refused("This sign-in was not begun here, or has expired. Try again") from None

    def _use_up(self, step: Claims) -> None:
        until = self.issuer.clock() + timedelta(seconds=_SECONDS)
        if not self.sessions.gateway.expiring.claim(f"{step['aud']} {step['jti']}", until):
            raise refused("This sign-in has been used. Try again")

    def _sign_on(self) -> Response | tuple[str, int]:
        try:
            return self._on_to(
                self._attempt(its_id := secrets.token_hex(16)).start(), _AWAY, its_id
            )
        except Refusal as refusal:
            return self.sessions.sign_in_page(refusal)

    def _callback(self) -> Response | tuple[str, int]:
        entry = call().entry
        entry.target = entry.target.partition("?")[0]  # The code is a credential.
        try:
            self._use_up(step := self._step(_AWAY))
            person = self._attempt(step["jti"]).finish(request.args)
            entry.person = person.name
            first, *others = clients = self.issuer.clients_of(person)
        except Refusal as refusal:
            return self.sessions.sign_in_page(refusal)
        if not others:
            return self.sessions.begin(first, person.name)
        ids = [each.client_id for each in clients]
        return self._on_to(url_for(".choose"), _CHOOSING, step["jti"], ids=ids, person=person.name)

    def _choose(self) -> Response | str:
        step = self._step(_CHOOSING)
        call().entry.person = step["person"]
        found = filter(None, map(self.issuer.clients.find, step["ids"]))
        clients = {each.client_id: each for each in found if not each.revoked_at}
        if request.method == "POST" and (chosen := clients.get(form().get("client_id", ""))):
            self._use_up(step)
            return self.sessions.begin(chosen, step["person"])
        return render_template(
            "console/choose.html", clients=clients.values(), person=step["person"]
        )
