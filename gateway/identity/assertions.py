"""The JWT bearer grant of RFC 7523, under the conditions that FIS sets."""

import hashlib
from datetime import timedelta

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey

from gateway.identity.claims import moment, refused, unverified, verified
from gateway.store.clients import Client
from gateway.store.expiring_keys import ExpiringKeyStore

_WHAT, _ALGORITHM = "assertion", "RS256"
_FRESH_SECONDS, _LONGEST_SECONDS = 10, 120
_FEWEST_BITS = 2048


def public_key_in(text: str) -> str:
    if "PRIVATE KEY" in text:
        raise ValueError("holds a private key; give its public half, from `openssl rsa -pubout`")
    try:
        key = serialization.load_pem_public_key(text.encode())
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError("holds no public key in PEM form") from None
    if not isinstance(key, RSAPublicKey) or key.key_size < _FEWEST_BITS:
        raise ValueError(f"must hold an RSA key of at least {_FEWEST_BITS} bits")
    form = serialization.PublicFormat.SubjectPublicKeyInfo
    return key.public_bytes(serialization.Encoding.PEM, form).decode()


def client_id_in(assertion: str) -> str:
    return str(unverified(assertion, _WHAT)[1].get("iss"))


def redeem(
    assertion: str,
    client: Client | None,
    audience: str,
    party: str | None,
    expiring: ExpiringKeyStore,
) -> Client:
    """`party` is the client's own, as `sub` would name it. An assertion is redeemed only once."""
    now = expiring.clock()
    if unverified(assertion, _WHAT)[0].get("alg") != _ALGORITHM:
        raise refused(f"The assertion must be signed with {_ALGORITHM}")
    keys = client.public_keys(now) if client and not client.revoked_at else []
    issuer = client.client_id if client else ""
    claims = verified(assertion, _WHAT, keys, _ALGORITHM, issuer, audience, now.timestamp())
    assert client
    issued = moment(claims, "iat", _WHAT)
    if not now.timestamp() - _FRESH_SECONDS <= issued <= now.timestamp() + _FRESH_SECONDS:
        raise refused(f"The assertion's iat must be within {_FRESH_SECONDS} seconds of our clock")
    if claims["exp"] > issued + _LONGEST_SECONDS:
        raise refused(f"The assertion's exp must be at most {_LONGEST_SECONDS} seconds after iat")
    if claims.get("sub", party) != party:
        raise refused("The assertion's sub is not the client's own party")
    if not claims.get("jti"):
        raise refused("The assertion needs a jti")
    its_id = hashlib.sha256(claims["jti"].encode(errors="replace")).hexdigest()
    until = now + timedelta(seconds=_FRESH_SECONDS + _LONGEST_SECONDS)
    if not expiring.claim(f"assertion {client.client_id} {its_id}", until):
        raise refused("The assertion's jti has been used")
    return client
