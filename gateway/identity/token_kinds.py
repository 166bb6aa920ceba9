"""Tells an access token from an ID token. Only some issuers mark it as RFC 9068 says."""

from gateway.identity.claims import Claims, refused

_ONLY_IN_ACCESS_TOKENS = {"scope", "scp", "client_id", "appid", "azpacr"}
_ONLY_IN_OTHER_TOKENS = {"c_hash", "s_hash", "events", "typ", "token_use"}
_REFUSAL = "This is an ID token or the like; send an access token"


def require_access_token(
    header: Claims, claims: Claims, audience: str, console: str | None
) -> None:
    """Refuse any other kind of token. `console` is the client id of the console's sign-on."""
    if str(header.get("typ")).lower().removeprefix("application/") == "at+jwt":
        return
    if claims.get("typ") == "Bearer" or claims.get("token_use") == "access":
        return
    audiences = [claims["aud"]] if isinstance(claims["aud"], str) else claims["aud"]
    is_for_console = console in audiences
    if _ONLY_IN_OTHER_TOKENS & claims.keys():
        raise refused(_REFUSAL)
    if "at_hash" in claims:
        # Dex makes both kinds alike. So accept only one that another client asked for, for us.
        asker = claims.get("azp")
        if is_for_console or asker == audience or asker not in audiences:
            raise refused(
                f"{_REFUSAL}. Dex's access tokens also have at_hash, and are accepted only if"
                " a client other than the console's and the audience's asked for them with"
                f" the scope audience:server:client_id:{audience}"
            )
    elif "nonce" in claims or (is_for_console and not _ONLY_IN_ACCESS_TOKENS & claims.keys()):
        raise refused(_REFUSAL)
