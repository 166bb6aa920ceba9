"""Single sign-on: OpenID Connect's code flow, with PKCE."""

import base64
import hmac
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote_plus

from authlib.oauth2.rfc6749.parameters import prepare_grant_uri, prepare_token_request
from authlib.oauth2.rfc7636 import create_s256_code_challenge

from gateway.hubs.retry import HubFailure
from gateway.identity.claims import Claims, refused
from gateway.identity.issuer import Identity, Issuer
from gateway.identity.provider import NAME, Discovery, secure_endpoint
from gateway.model.problem import printable

log = logging.getLogger(__name__)

# Tried in turn, since Keycloak lists all of a realm's scopes and refuses those that a client lacks.
_DEFAULT_SCOPES = (("profile", "email", "groups"), ("profile", "email"), ("groups",), ())


class ScopesRefused(Exception):
    """The provider refused the scopes, and another attempt can ask for other ones."""


@dataclass(frozen=True)
class SignOn:
    """One sign-in attempt. `derive(name)` gives its unguessable state, nonce or verifier."""

    issuer: Issuer
    redirect_uri: str
    derive: Callable[[str], str]
    # How many attempts before this one had their scopes refused.
    refusals: int = 0

    def start(self) -> str:
        """Return the provider's URL to send the browser to."""
        discovery = self.issuer.jwks.get()
        choices = self._scope_choices(discovery)
        url: str = prepare_grant_uri(
            secure_endpoint(discovery.get("authorization_endpoint")),
            str(self.issuer.settings.oidc_client_id),
            "code",
            self.redirect_uri,
            choices[min(self.refusals, len(choices) - 1)],
            self.derive("state"),
            nonce=self.derive("nonce"),
            code_challenge=create_s256_code_challenge(self.derive("verifier")),  # type: ignore[no-untyped-call]
            code_challenge_method="S256",
        )
        return url

    def _scope_choices(self, discovery: Discovery) -> list[str]:
        """Return the values of `scope` to try, the best first."""
        if (configured := self.issuer.settings.oidc_scopes) is not None:
            return [" ".join(dict.fromkeys(["openid", *configured]))]
        listed = discovery.get("scopes_supported") or ["profile"]
        choices = (["openid", *(e for e in names if e in listed)] for names in _DEFAULT_SCOPES)
        return list(dict.fromkeys(map(" ".join, choices)))

    def _why_scopes_failed(self) -> Exception:
        choices = self._scope_choices(self.issuer.jwks.get())
        asked, *others = choices[self.refusals :] or choices[-1:]
        message = f"{NAME} refused the scopes '{asked}'. GATEWAY_OIDC_SCOPES chooses them"
        log.warning("%s", message)
        return ScopesRefused(message) if others else refused(message)

    def finish(self, query: Mapping[str, str]) -> Identity:
        """Complete the sign-in from the provider's redirect, or raise ScopesRefused."""
        if not self._matches("state", query.get("state")):
            raise refused("This sign-in was not begun here, or has expired. Try again")
        if query.get("iss", self.issuer.provider.issuer) != self.issuer.provider.issuer:
            raise refused("The answer is from another issuer")
        if query.get("error") == "invalid_scope":
            raise self._why_scopes_failed()
        if "code" not in query:
            error = printable(query.get("error", "no code"))
            raise refused(f"{NAME} did not sign you in: {error}")
        discovery, client_id = self.issuer.jwks.get(), self.issuer.settings.oidc_client_id
        tokens = self._exchange_code(discovery, query["code"])
        claims = self.issuer.verify(str(tokens.get("id_token")), "ID token", str(client_id))
        if not self._matches("nonce", claims.get("nonce")):
            raise refused("The ID token's nonce is not that of this sign-in")
        if claims.get("azp", client_id) != client_id:
            raise refused("The ID token was issued to another client")
        return self._identity(discovery, claims, tokens)

    def _matches(self, name: str, value: object) -> bool:
        return hmac.compare_digest(str(value).encode(errors="replace"), self.derive(name).encode())

    def _exchange_code(self, discovery: Discovery, code: str) -> dict[str, Any]:
        settings = self.issuer.settings
        credentials = {
            "client_id": settings.oidc_client_id,
            "client_secret": settings.oidc_client_secret,
        }
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        basic = "client_secret_basic"
        if basic in (discovery.get("token_endpoint_auth_methods_supported") or [basic]):
            pair = ":".join(quote_plus(str(each)) for each in credentials.values())
            headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
            credentials = {}
        form = prepare_token_request(
            "authorization_code",
            "",
            self.redirect_uri,
            code=code,
            code_verifier=self.derive("verifier"),
            **credentials,
        )
        return self.issuer.provider.fetch_json(discovery.get("token_endpoint"), headers, form)

    def _identity(self, discovery: Discovery, claims: Claims, tokens: Claims) -> Identity:
        """Read the ID token. If it has no groups ask UserInfo, where some providers give them."""
        identity, url = self.issuer.identity_of(claims), discovery.get("userinfo_endpoint")
        token = printable(str(tokens.get("access_token")), 1 << 16)
        if not (identity.why_no_groups and url):
            return identity
        try:
            user_info = self.issuer.provider.fetch_json(url, {"Authorization": f"Bearer {token}"})
        except HubFailure:
            if self.issuer.clients.bound_to(self.issuer.provider.issuer, identity.subject, ()):
                return identity
            raise
        if user_info.get("sub") != claims.get("sub"):
            raise refused(f"{NAME} told of another subject than it signed in")
        return self.issuer.identity_of({**user_info, **claims})
