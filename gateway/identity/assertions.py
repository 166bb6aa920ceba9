"""The JWT bearer grant of RFC 7523, under the conditions that FIS sets."""

import hashlib
from datetime import timedelta

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey

from gateway.identity.claims import refused, time_claim, unverified, verified
from gateway.store.clients import Client
from gateway.store.expiring_keys import ExpiringKeyStore

_LABEL, _ALGORITHM = "assertion", "RS256"
_MAX_SKEW, _MAX_LIFETIME = 10, 120  # Seconds.
_MIN_BITS = 2048


def parse_public_key(text: str) -> str:
    if "PRIVATE KEY" in text:
        raise ValueError("holds a private key; give its public half, from `openssl rsa -pubout`")
    try:
        key = serialization.load_pem_public_key(text.encode())
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError("holds no public key in PEM form") from None
    if not isinstance(key, RSAPublicKey) or key.key_size < _MIN_BITS:
        raise ValueError(f"must hold an RSA key of at least {_MIN_BITS} bits")
    form = serialization.PublicFormat.SubjectPublicKeyInfo
    return key.public_bytes(serialization.Encoding.PEM, form).decode()


def client_id_in(assertion: str) -> str:
    return str(unverified(assertion, _LABEL).claims.get("iss"))


def redeem(
    assertion: str,
    client: Client | None,
    audience: str,
    party: str | None,
    nonces: ExpiringKeyStore,
) -> Client:
    """Verify an assertion and use up its `jti`. `party` is the `sub` that the client may send."""
    now = nonces.clock()
    if unverified(assertion, _LABEL).header.get("alg") != _ALGORITHM:
        raise refused(f"The assertion must be signed with {_ALGORITHM}")
    keys = client.public_keys(now) if client and not client.revoked_at else []
    issuer = client.client_id if client else ""
    claims = verified(assertion, _LABEL, keys, _ALGORITHM, issuer, audience, now.timestamp())
    assert client
    issued = time_claim(claims, "iat", _LABEL)
    if not now.timestamp() - _MAX_SKEW <= issued <= now.timestamp() + _MAX_SKEW:
        raise refused(f"The assertion's iat must be within {_MAX_SKEW} seconds of our clock")
    if claims["exp"] > issued + _MAX_LIFETIME:
        raise refused(f"The assertion's exp must be at most {_MAX_LIFETIME} seconds after iat")
    if claims.get("sub", party) != party:
        raise refused("The assertion's sub is not the client's own party")
    if not claims.get("jti"):
        raise refused("The assertion needs a jti")
    jti_hash = hashlib.sha256(claims["jti"].encode(errors="replace")).hexdigest()
    until = now + timedelta(seconds=_MAX_SKEW + _MAX_LIFETIME)
    if not nonces.claim(f"assertion {client.client_id} {jti_hash}", until):
        raise refused("The assertion's jti has been used")
    return client
