"""JWT verification, with times checked against the gateway's clock."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jwt

from gateway.model.problem import Cause, Refusal

Claims = Mapping[str, Any]
_SKIP_TIME_CHECKS: Any = {"verify_exp": False, "verify_nbf": False, "verify_iat": False}
# Seconds by which a signer's clock may be ahead.
_SKEW = 60


class Jwt(NamedTuple):
    header: Claims
    claims: Claims


def refused(message: str) -> Refusal:
    return Refusal(Cause.UNAUTHENTICATED, message)


def unverified(token: str, label: str) -> Jwt:
    """Return the header and claims without checking the signature, in order to find the key."""
    try:
        decoded = jwt.decode_complete(token, options={"verify_signature": False})
    except (jwt.PyJWTError, ValueError, RecursionError):
        raise refused(f"The {label} is not valid") from None
    return Jwt(decoded["header"], decoded["payload"])


def verified(
    token: str,
    label: str,
    keys: Iterable[Any],
    algorithm: str,
    issuer: str,
    audience: str,
    now: float,
) -> Claims:
    for key in keys:
        try:
            claims = jwt.decode(
                token, key, [algorithm], _SKIP_TIME_CHECKS, audience=audience, issuer=issuer
            )
        except (jwt.InvalidSignatureError, jwt.InvalidKeyError, TypeError):
            continue
        except jwt.InvalidAudienceError:
            raise refused(f"The {label}'s audience must be {audience}") from None
        except jwt.PyJWTError as error:
            raise refused(f"The {label} is not valid: {error}") from None
        if time_claim(claims, "exp", label) <= now:
            raise refused(f"The {label} has expired")
        if "nbf" in claims and time_claim(claims, "nbf", label) > now + _SKEW:
            raise refused(f"The {label} is not valid yet")
        return claims
    raise refused(f"The {label} is signed with no key that the gateway knows")


def time_claim(claims: Claims, name: str, label: str) -> float:
    value = claims.get(name)
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return value
    raise refused(f"The {label} needs {name}, in seconds since 1970")
