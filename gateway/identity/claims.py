"""JWT verification, with times checked against the gateway's clock.

In each function, `label` is what a refusal calls the token, such as "ID token" or "assertion".
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jwt

from gateway.model.problem import Cause, Refusal

Claims = Mapping[str, Any]
# PyJWT would check times against the system's clock.
_SKIP_TIME_CHECKS: Any = {"verify_exp": False, "verify_nbf": False, "verify_iat": False}
# How far a signer's clock may be ahead.
_MAX_SKEW_SECONDS = 60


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


def verify_claims(
    token: str,
    *,
    label: str,
    keys: Iterable[Any],
    algorithm: str,
    issuer: str,
    audience: str,
    now: float,
) -> Claims:
    """Return a token's claims if one of the keys signed it, and it is valid now and meant for us.

    Any other token is refused. `now` is in seconds since 1970.
    """
    for key in keys:
        try:
            claims = jwt.decode(
                token,
                key,
                algorithms=[algorithm],
                options=_SKIP_TIME_CHECKS,
                audience=audience,
                issuer=issuer,
            )
        except (jwt.InvalidSignatureError, jwt.InvalidKeyError, TypeError):
            continue  # Another key may fit.
        except jwt.InvalidAudienceError:
            raise refused(f"The {label}'s audience must be {audience}") from None
        except jwt.PyJWTError as error:
            raise refused(f"The {label} is not valid: {error}") from None
        if time_claim(claims, "exp", label) <= now:
            raise refused(f"The {label} has expired")
        if "nbf" in claims and time_claim(claims, "nbf", label) > now + _MAX_SKEW_SECONDS:
            raise refused(f"The {label} is not valid yet")
        return claims
    raise refused(f"The {label} is signed with no key that the gateway knows")


def time_claim(claims: Claims, name: str, label: str) -> float:
    """Return a claim that holds a time. Refuse the token if it is missing or no finite number."""
    value = claims.get(name)
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return value
    raise refused(f"The {label} needs {name}, in seconds since 1970")
