"""Signing in with an assertion: a short-lived JWT that a client signs with its own private key.

This is the JWT bearer grant of RFC 7523, under the conditions that FIS sets.
"""

import hashlib
from datetime import timedelta

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey

from gateway.identity.claims import Claims, refused, time_claim, unverified, verify_claims
from gateway.store.clients import Client
from gateway.store.expiring_keys import ExpiringKeyStore

# What a refusal calls the token.
_LABEL = "assertion"
_ALGORITHM = "RS256"
_MAX_SKEW_SECONDS = 10
_MAX_LIFETIME_SECONDS = 120
_MIN_KEY_BITS = 2048


def parse_public_key(text: str) -> str:
    """Return an RSA public key in standard PEM form, or raise a ValueError that says why not."""
    if "PRIVATE KEY" in text:
        raise ValueError("holds a private key; give its public half, from `openssl rsa -pubout`")
    try:
        key = serialization.load_pem_public_key(text.encode())
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError("holds no public key in PEM form") from None
    if not isinstance(key, RSAPublicKey) or key.key_size < _MIN_KEY_BITS:
        raise ValueError(f"must hold an RSA key of at least {_MIN_KEY_BITS} bits")
    form = serialization.PublicFormat.SubjectPublicKeyInfo
    return key.public_bytes(serialization.Encoding.PEM, form).decode()


def client_id_in(assertion: str) -> str:
    """Return the client that the assertion claims to be from. Nothing is verified yet."""
    return str(unverified(assertion, _LABEL).claims.get("iss"))


def redeem(
    assertion: str,
    client: Client | None,
    audience: str,
    party: str | None,
    nonces: ExpiringKeyStore,
) -> Client:
    """Verify an assertion and return its client. An assertion is accepted only once.

    `client` is the one that it names, or None if there is none. `party` is the only `sub` that
    the client may send.
    """
    now = nonces.clock()
    if unverified(assertion, _LABEL).header.get("alg") != _ALGORITHM:
        raise refused(f"The assertion must be signed with {_ALGORITHM}")
    # An unknown or revoked client has no keys, so it gets the same refusal as a wrong signature.
    keys = client.public_keys(now) if client and not client.revoked_at else []
    claims = verify_claims(
        assertion,
        label=_LABEL,
        keys=keys,
        algorithm=_ALGORITHM,
        issuer=client.client_id if client else "",
        audience=audience,
        now=now.timestamp(),
    )
    assert client
    _check_times(claims, now.timestamp())
    if claims.get("sub", party) != party:
        raise refused("The assertion's sub is not the client's own party")
    if not claims.get("jti"):
        raise refused("The assertion needs a jti")

    # The assertion's id, `jti`, is remembered for as long as the assertion could be valid.
    jti_hash = hashlib.sha256(claims["jti"].encode(errors="replace")).hexdigest()
    remember_until = now + timedelta(seconds=_MAX_SKEW_SECONDS + _MAX_LIFETIME_SECONDS)
    is_first_use = nonces.claim(f"assertion {client.client_id} {jti_hash}", remember_until)
    if not is_first_use:
        raise refused("The assertion's jti has been used")
    return client


def _check_times(claims: Claims, now: float) -> None:
    """Refuse an assertion unless it was issued just now, and expires soon."""
    issued_at = time_claim(claims, "iat", _LABEL)
    if not now - _MAX_SKEW_SECONDS <= issued_at <= now + _MAX_SKEW_SECONDS:
        raise refused(
            f"The assertion's iat must be within {_MAX_SKEW_SECONDS} seconds of our clock"
        )
    if claims["exp"] > issued_at + _MAX_LIFETIME_SECONDS:
        raise refused(
            f"The assertion's exp must be at most {_MAX_LIFETIME_SECONDS} seconds after iat"
        )
