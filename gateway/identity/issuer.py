"""Tokens of an external OpenID Connect issuer, and the clients bound to its identities."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import jwt

from gateway.identity.claims import Claims, refused, unverified, verified
from gateway.identity.provider import Discovery, JwksCache, Provider
from gateway.model.calendar import Clock
from gateway.model.problem import Cause, Refusal, printable
from gateway.settings import Settings
from gateway.store.clients import Client, Clients

# No HMAC algorithms: the keys are public.
_ALGORITHMS = (*(f"{kind}{n}" for kind in ("RS", "PS", "ES") for n in (256, 384, 512)), "EdDSA")
_ONLY_IN_OTHER_TOKENS = {"nonce", "at_hash", "c_hash", "s_hash", "events", "typ", "token_use"}
_ONLY_IN_ACCESS_TOKENS = {"scope", "scp", "client_id", "appid", "azpacr"}


class Identity(NamedTuple):
    """A user or service account at the issuer."""

    subject: str
    groups: frozenset[str]
    # For the journal.
    name: str

    @classmethod
    def of(cls, claims: Claims) -> "Identity":
        subject, groups = claims.get("sub"), claims.get("groups")
        if not subject or not isinstance(subject, str):
            raise refused("The token names no subject")
        names = (claims.get(each) for each in ("preferred_username", "email", "name"))
        known_as = next((each for each in names if isinstance(each, str)), subject)
        listed = groups if isinstance(groups, list) else [groups]
        return cls(
            subject,
            frozenset(each for each in listed if isinstance(each, str)),
            printable(subject if known_as == subject else f"{known_as} ({subject})", 300),
        )


@dataclass(frozen=True)
class Issuer:
    settings: Settings
    provider: Provider
    jwks: JwksCache
    clients: Clients
    clock: Clock

    def access_claims(self, token: str) -> Claims:
        if not self.settings.oidc_audience:
            raise refused("The token is not valid")
        claims = self.verify(token, "token", self.settings.oidc_audience)
        if not self._is_access_token(unverified(token, "token").header, claims):
            raise refused("This is an ID token or the like; send an access token")
        return claims

    def verify(self, token: str, label: str, audience: str) -> Claims:
        header, unchecked = unverified(token, label)
        if unchecked.get("iss") != self.provider.issuer:
            raise refused(f"The {label} is from another issuer")
        if (algorithm := header.get("alg")) not in _ALGORITHMS:
            raise refused(f"The {label}'s algorithm is not one with a public key")
        keys = _matching_keys(self.jwks.get(), header)
        keys = keys or _matching_keys(self.jwks.refresh_for_unknown_key(), header)
        now = self.clock().timestamp()
        return verified(token, label, keys, str(algorithm), self.provider.issuer, audience, now)

    def _is_access_token(self, header: Claims, claims: Claims) -> bool:
        """Tell an access token from an ID token. Only some issuers mark it as RFC 9068 says."""
        if str(header.get("typ")).lower().removeprefix("application/") == "at+jwt":
            return True
        if claims.get("typ") == "Bearer" or claims.get("token_use") == "access":
            return True
        audiences = [claims["aud"]] if isinstance(claims["aud"], str) else claims["aud"]
        if self.settings.oidc_client_id in audiences and not _ONLY_IN_ACCESS_TOKENS & claims.keys():
            return False
        return not _ONLY_IN_OTHER_TOKENS & claims.keys()

    def clients_of(self, identity: Identity) -> list[Client]:
        """Return the clients bound to the identity, one for each party and role."""
        clients: dict[tuple[str, str | None], Client] = {}
        for each in self.clients.bound_to(self.provider.issuer, identity.subject, identity.groups):
            clients.setdefault((each.caller.role, each.caller.party), each)
        if not clients:
            subject = printable(identity.subject)
            message = f"No client is bound to the subject '{subject}' or its groups"
            raise Refusal(Cause.FORBIDDEN, message)
        return list(clients.values())


def _matching_keys(discovery: Discovery, header: Claims) -> list[Any]:
    keys = []
    for each in discovery["keys"]:
        is_named = header.get("kid") in (None, each.get("kid"))
        is_usable = each.get("use", "sig") == "sig" and each.get("alg") in (None, header["alg"])
        if is_named and is_usable:
            with suppress(jwt.PyJWTError, ValueError, TypeError, KeyError):
                keys.append(jwt.PyJWK(each, header["alg"]).key)
    return keys
