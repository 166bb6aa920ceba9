"""Tokens of an external OpenID Connect issuer, and the clients bound to its identities."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import jwt

from gateway.identity.claims import Claims, refused, unverified, verify_claims
from gateway.identity.provider import Discovery, IdentityProvider, JwksCache
from gateway.identity.token_kinds import require_access_token
from gateway.messages.declaring.tables import value_at
from gateway.model.calendar import Clock
from gateway.model.problem import Cause, Refusal, printable
from gateway.settings import GROUPS_CLAIM, Settings
from gateway.store.clients import Client, Clients

# No HMAC algorithms: the keys are public.
_ALGORITHMS = (
    "RS256", "RS384", "RS512",
    "PS256", "PS384", "PS512",
    "ES256", "ES384", "ES512",
    "EdDSA",
)  # fmt: skip
# The claims that may hold a person's name, the best first.
_NAME_CLAIMS = ("preferred_username", "email", "name")


class Identity(NamedTuple):
    """A user or service account at the issuer."""

    subject: str
    groups: frozenset[str]
    # For the journal.
    name: str
    # Why its groups are not known, if they are not.
    why_no_groups: str | None = None

    @classmethod
    def from_claims(cls, claims: Claims, groups_claim: str = GROUPS_CLAIM) -> "Identity":
        subject = claims.get("sub")
        if not subject or not isinstance(subject, str):
            raise refused("The token names no subject")
        groups = value_at(claims, groups_claim)  # A list of groups, or a single one.
        has_groups = isinstance(groups, list | str)
        group_list = groups if isinstance(groups, list) else [groups]
        return cls(
            subject=subject,
            groups=frozenset(group for group in group_list if isinstance(group, str)),
            name=_journal_name(claims, subject),
            why_no_groups=None if has_groups else _why_no_groups(claims, groups_claim),
        )


def _journal_name(claims: Claims, subject: str) -> str:
    """Return "name (subject)", or the subject alone if the claims give no other name."""
    candidates = (claims.get(claim) for claim in _NAME_CLAIMS)
    name = next((each for each in candidates if isinstance(each, str)), subject)
    return printable(subject if name == subject else f"{name} ({subject})", most=300)


def _why_no_groups(claims: Claims, name: str) -> str:
    # Entra ID marks a claim that it has left out in one of these two ways.
    if value_at(claims, f"_claim_names.{name}") or claims.get(f"has{name}"):
        return f"The provider left the claim '{name}' out, as Entra ID does past 200 groups"
    return f"The provider listed none in '{name}', the claim that GATEWAY_OIDC_GROUPS_CLAIM names"


@dataclass(frozen=True)
class Issuer:
    """Verifies the issuer's tokens, and finds the clients that their holders may act as."""

    settings: Settings
    provider: IdentityProvider
    jwks: JwksCache
    clients: Clients
    clock: Clock

    def access_claims(self, token: str) -> Claims:
        """Verify an access token for the API, and return its claims."""
        audience = self.settings.oidc_audience
        if not audience:  # The issuer is set up for the console alone.
            raise refused("The token is not valid")
        claims = self.verify(token, label="token", audience=audience)
        header = unverified(token, "token").header
        require_access_token(header, claims, audience, self.settings.oidc_client_id)
        return claims

    def identity_of(self, claims: Claims) -> Identity:
        return Identity.from_claims(claims, self.settings.oidc_groups_claim)

    def verify(self, token: str, label: str, audience: str) -> Claims:
        """Verify any of the issuer's tokens, and return its claims. Refusals call it `label`."""
        header, unverified_claims = unverified(token, label)
        if unverified_claims.get("iss") != self.provider.issuer:
            raise refused(f"The {label} is from another issuer")
        algorithm = header.get("alg")
        if algorithm not in _ALGORITHMS:
            raise refused(f"The {label}'s algorithm is not one with a public key")
        keys = _matching_keys(self.jwks.get(), header)
        if not keys:
            keys = _matching_keys(self.jwks.refresh_for_unknown_key(), header)
        return verify_claims(
            token,
            label=label,
            keys=keys,
            algorithm=str(algorithm),
            issuer=self.provider.issuer,
            audience=audience,
            now=self.clock().timestamp(),
        )

    def clients_of(self, identity: Identity) -> list[Client]:
        """Return the clients that an identity may act as, one for each party and role.

        They are those bound to its subject or to one of its groups. With none, it is refused.
        """
        bound = self.clients.bound_to(self.provider.issuer, identity.subject, identity.groups)
        by_role_and_party: dict[tuple[str, str | None], Client] = {}
        for client in bound:
            by_role_and_party.setdefault((client.caller.role, client.caller.party), client)
        if not by_role_and_party:
            subject = printable(identity.subject)
            message = f"No client is bound to the subject '{subject}' or its groups"
            if identity.why_no_groups:
                message += f". {identity.why_no_groups}"
            raise Refusal(Cause.FORBIDDEN, message)
        return list(by_role_and_party.values())


def _matching_keys(discovery: Discovery, header: Claims) -> list[Any]:
    """Return the published keys that could have signed a token with this header."""
    keys = []
    for jwk in discovery["keys"]:
        # A token that names no key id fits any key, and a key that names no algorithm fits any.
        id_fits = header.get("kid") in (None, jwk.get("kid"))
        algorithm_fits = jwk.get("alg") in (None, header["alg"])
        is_for_signing = jwk.get("use", "sig") == "sig"
        if id_fits and algorithm_fits and is_for_signing:
            with suppress(jwt.PyJWTError, ValueError, TypeError, KeyError):  # An unreadable key.
                keys.append(jwt.PyJWK(jwk, header["alg"]).key)
    return keys
