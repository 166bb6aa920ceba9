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
from gateway.identity.provider import PROVIDER_NAME, Discovery, require_secure_url
from gateway.model.problem import printable

log = logging.getLogger(__name__)

# Tried in turn, since Keycloak lists all of a realm's scopes and refuses those that a client lacks.
_DEFAULT_SCOPES = (("profile", "email", "groups"), ("profile", "email"), ("groups",), ())
_BASIC_AUTH = "client_secret_basic"
_MAX_TOKEN_LENGTH = 1 << 16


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
        scope, *_ = self._scopes_left(discovery)
        url: str = prepare_grant_uri(
            require_secure_url(discovery.get("authorization_endpoint")),
            client_id=str(self.issuer.settings.oidc_client_id),
            response_type="code",
            redirect_uri=self.redirect_uri,
            scope=scope,
            state=self.derive("state"),
            nonce=self.derive("nonce"),
            code_challenge=create_s256_code_challenge(self.derive("verifier")),  # type: ignore[no-untyped-call]
            code_challenge_method="S256",
        )
        return url

    def finish(self, query: Mapping[str, str]) -> Identity:
        """Complete the sign-in from the query of the provider's redirect, and return who it is.

        Raise ScopesRefused if other scopes are left to try, and a Refusal for a wrong answer.
        """
        self._check_redirect(query)
        discovery = self.issuer.jwks.get()
        tokens = self._exchange_code(discovery, query["code"])
        claims = self._verify_id_token(str(tokens.get("id_token")))
        return self._identity(discovery, claims, tokens)

    def _scope_choices(self, discovery: Discovery) -> list[str]:
        """Return the values of `scope` to try, the best first."""
        configured = self.issuer.settings.oidc_scopes
        if configured is not None:
            return [" ".join(dict.fromkeys(["openid", *configured]))]
        supported = discovery.get("scopes_supported") or ["profile"]
        choices = []
        for wanted in _DEFAULT_SCOPES:
            available = [scope for scope in wanted if scope in supported]
            choices.append(" ".join(["openid", *available]))
        return list(dict.fromkeys(choices))

    def _scopes_left(self, discovery: Discovery) -> list[str]:
        """Return this attempt's `scope`, then those of later attempts. The last always remains."""
        choices = self._scope_choices(discovery)
        return choices[self.refusals :] or choices[-1:]

    def _check_redirect(self, query: Mapping[str, str]) -> None:
        """Raise unless the redirect belongs to this attempt, and brings a code."""
        if not self._equals_derived("state", query.get("state")):
            raise refused("This sign-in was not begun here, or has expired. Try again")
        if query.get("iss", self.issuer.provider.issuer) != self.issuer.provider.issuer:
            raise refused("The answer is from another issuer")
        if query.get("error") == "invalid_scope":
            asked, *untried = self._scopes_left(self.issuer.jwks.get())
            message = (
                f"{PROVIDER_NAME} refused the scopes '{asked}'. GATEWAY_OIDC_SCOPES chooses them"
            )
            log.warning("%s", message)
            raise ScopesRefused(message) if untried else refused(message)
        if "code" not in query:
            error = printable(query.get("error", "no code"))
            raise refused(f"{PROVIDER_NAME} did not sign you in: {error}")

    def _equals_derived(self, name: str, value: object) -> bool:
        """Compare a value with this attempt's state or nonce, in constant time."""
        return hmac.compare_digest(str(value).encode(errors="replace"), self.derive(name).encode())

    def _exchange_code(self, discovery: Discovery, code: str) -> dict[str, Any]:
        """Exchange the code for tokens, at the provider's token endpoint."""
        settings = self.issuer.settings
        credentials = {
            "client_id": settings.oidc_client_id,
            "client_secret": settings.oidc_client_secret,
        }
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        # The credentials go in a header if the provider takes them there, or else in the form.
        auth_methods = discovery.get("token_endpoint_auth_methods_supported") or [_BASIC_AUTH]
        if _BASIC_AUTH in auth_methods:
            id_and_secret = ":".join(quote_plus(str(each)) for each in credentials.values())
            headers["Authorization"] = f"Basic {base64.b64encode(id_and_secret.encode()).decode()}"
            form_credentials = {}
        else:
            form_credentials = credentials
        form = prepare_token_request(
            grant_type="authorization_code",
            body="",
            redirect_uri=self.redirect_uri,
            code=code,
            code_verifier=self.derive("verifier"),
            **form_credentials,
        )
        return self.issuer.provider.fetch_json(discovery.get("token_endpoint"), headers, form)

    def _verify_id_token(self, id_token: str) -> Claims:
        client_id = self.issuer.settings.oidc_client_id
        claims = self.issuer.verify(id_token, label="ID token", audience=str(client_id))
        if not self._equals_derived("nonce", claims.get("nonce")):
            raise refused("The ID token's nonce is not that of this sign-in")
        if claims.get("azp", client_id) != client_id:
            raise refused("The ID token was issued to another client")
        return claims

    def _identity(self, discovery: Discovery, claims: Claims, tokens: Claims) -> Identity:
        """Return the identity in the ID token's claims.

        If they have no groups, also ask the UserInfo endpoint, where some providers give them.
        """
        identity = self.issuer.identity_of(claims)
        user_info_url = discovery.get("userinfo_endpoint")
        if not identity.why_no_groups or not user_info_url:
            return identity
        access_token = printable(str(tokens.get("access_token")), most=_MAX_TOKEN_LENGTH)
        headers = {"Authorization": f"Bearer {access_token}"}
        try:
            user_info = self.issuer.provider.fetch_json(user_info_url, headers)
        except HubFailure:
            # Someone whose own subject is bound to a client can sign in without their groups.
            if self.issuer.clients.bound_to(self.issuer.provider.issuer, identity.subject, ()):
                return identity
            raise
        if user_info.get("sub") != claims.get("sub"):
            raise refused(f"{PROVIDER_NAME} told of another subject than it signed in")
        return self.issuer.identity_of({**user_info, **claims})
