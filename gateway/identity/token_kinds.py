"""Tells an access token from an ID token. Only some issuers mark it as RFC 9068 says."""

from gateway.identity.claims import Claims, refused

_ONLY_IN_ACCESS_TOKENS = {"scope", "scp", "client_id", "appid", "azpacr"}
_ONLY_IN_OTHER_TOKENS = {"c_hash", "s_hash", "events", "typ", "token_use"}
_REFUSAL = "This is an ID token or the like; send an access token"


def require_access_token(
    header: Claims, claims: Claims, audience: str, console_client_id: str | None
) -> None:
    """Refuse a verified token unless it is an access token."""
    if _is_marked_as_access_token(header, claims):
        return
    if _ONLY_IN_OTHER_TOKENS & claims.keys():
        raise refused(_REFUSAL)
    audiences = [claims["aud"]] if isinstance(claims["aud"], str) else claims["aud"]
    is_for_console = console_client_id in audiences
    if "at_hash" in claims:
        # Dex makes both kinds alike. So accept only one that another client asked for, for us.
        requester = claims.get("azp")
        if is_for_console or requester == audience or requester not in audiences:
            raise refused(
                f"{_REFUSAL}. Dex's access tokens also have at_hash, and are accepted only if"
                " a client other than the console's and the audience's asked for them with"
                f" the scope audience:server:client_id:{audience}"
            )
        return
    if "nonce" in claims:
        raise refused(_REFUSAL)
    # The console's sign-on gets ID tokens, so a token for it must show that it is not one.
    has_access_claims = bool(_ONLY_IN_ACCESS_TOKENS & claims.keys())
    if is_for_console and not has_access_claims:
        raise refused(_REFUSAL)


def _is_marked_as_access_token(header: Claims, claims: Claims) -> bool:
    """Whether the token says what it is: in its header as RFC 9068 asks, or in a claim."""
    media_type = str(header.get("typ")).lower().removeprefix("application/")
    return (
        media_type == "at+jwt"
        or claims.get("typ") == "Bearer"
        or claims.get("token_use") == "access"
    )
