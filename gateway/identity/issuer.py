"""Tokens of an external OpenID Connect issuer, and the clients bound to its identities."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import jwt

from gateway.identity.claims import Claims, refused, unverified, verified
from gateway.identity.provider import Discovery, IdentityProvider, JwksCache
from gateway.identity.token_kinds import require_access_token
from gateway.messages.declaring.tables import value_at
from gateway.model.calendar import Clock
from gateway.model.problem import Cause, Refusal, printable
from gateway.settings import GROUPS_CLAIM, Settings
from gateway.store.clients import Client, Clients

# No HMAC algorithms: the keys are public.
_ALGORITHMS = (*(f"{kind}{n}" for kind in ("RS", "PS", "ES") for n in (256, 384, 512)), "EdDSA")


class Identity(NamedTuple):
    """A user or service account at the issuer."""

    subject: str
    groups: frozenset[str]
    # For the journal.
    name: str
    # Why its groups are not known, if they are not.
    why_no_groups: str | None = None

    @classmethod
    def of(cls, claims: Claims, groups_claim: str = GROUPS_CLAIM) -> "Identity":
        subject, groups = claims.get("sub"), value_at(claims, groups_claim)
        if not subject or not isinstance(subject, str):
            raise refused("The token names no subject")
        names = (claims.get(each) for each in ("preferred_username", "email", "name"))
        known_as = next((each for each in names if isinstance(each, str)), subject)
        listed = groups if isinstance(groups, list) else [groups]
        return cls(
            subject,
            frozenset(each for each in listed if isinstance(each, str)),
            printable(subject if known_as == subject else f"{known_as} ({subject})", 300),
            None if isinstance(groups, list | str) else _why_no_groups(claims, groups_claim),
        )


def _why_no_groups(claims: Claims, name: str) -> str:
    # Entra ID marks a claim that it has left out in one of these two ways.
    if value_at(claims, f"_claim_names.{name}") or claims.get(f"has{name}"):
        return f"The provider left the claim '{name}' out, as Entra ID does past 200 groups"
    return f"The provider listed none in '{name}', the claim that GATEWAY_OIDC_GROUPS_CLAIM names"


@dataclass(frozen=True)
class Issuer:
    settings: Settings
    provider: IdentityProvider
    jwks: JwksCache
    clients: Clients
    clock: Clock

    def access_claims(self, token: str) -> Claims:
        if not self.settings.oidc_audience:
            raise refused("The token is not valid")
        claims = self.verify(token, "token", self.settings.oidc_audience)
        header, console = unverified(token, "token").header, self.settings.oidc_client_id
        require_access_token(header, claims, self.settings.oidc_audience, console)
        return claims

    def identity_of(self, claims: Claims) -> Identity:
        return Identity.of(claims, self.settings.oidc_groups_claim)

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

    def clients_of(self, identity: Identity) -> list[Client]:
        """Return the clients bound to the identity, one for each party and role."""
        clients: dict[tuple[str, str | None], Client] = {}
        for each in self.clients.bound_to(self.provider.issuer, identity.subject, identity.groups):
            clients.setdefault((each.caller.role, each.caller.party), each)
        if not clients:
            subject = printable(identity.subject)
            message = f"No client is bound to the subject '{subject}' or its groups"
            why = identity.why_no_groups
            raise Refusal(Cause.FORBIDDEN, f"{message}. {why}" if why else message)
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
