"""The token routes. Their errors follow RFC 6749."""

from urllib.parse import unquote_plus

from flask import Flask, Response, jsonify, request

from gateway.identity.claims import refused, unverified
from gateway.messages.faults import either
from gateway.model.problem import Cause, Refusal
from gateway.web import bodies
from gateway.web.auth import Authenticator
from gateway.web.call import call
from gateway.web.errors import STATUSES
from gateway.web.requests import root_url

TOKEN_PATH = "/oauth/token"
# Where a client of Estfeed, or of FIS, already looks for its token.
KEYCLOAK_PATH = "/realms/<realm>/protocol/openid-connect/token"
FIS_PATH = "/auth/v1/token"
GRANT = "client_credentials"
JWT_BEARER = "urn:ietf:params:oauth:grant-type:jwt-bearer"
_EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange"
_JWT = "urn:ietf:params:oauth:token-type:jwt"
GRANTS = [GRANT, JWT_BEARER, _EXCHANGE]


def _issue(authenticator: Authenticator, grant: str, form: dict[str, str]) -> tuple[str, int]:
    """Return a token and its lifetime in seconds."""
    if grant == _EXCHANGE:
        return _exchange(authenticator, form)
    if grant == JWT_BEARER:
        audience = root_url() + FIS_PATH.removesuffix("token")
        client = authenticator.redeem(form.get("assertion", "").strip(), audience)
    elif (basic := request.authorization) and basic.type == "basic":
        client_id = unquote_plus(basic.username or "")
        secret = unquote_plus(basic.password or "")
        client = authenticator.log_in(client_id, secret)
    else:
        client = authenticator.log_in(form.get("client_id", ""), form.get("client_secret", ""))
    return authenticator.token_for(client.client_id), authenticator.token_seconds


def _exchange(authenticator: Authenticator, form: dict[str, str]) -> tuple[str, int]:
    """FIS's clients assume a party this way. Ours already have one, and keep their token."""
    token = form.get("actor_token", "")
    caller = authenticator.caller_of(token)
    if form.get("scope") != f"assume:party:{caller.party}":
        raise refused(f"A client can assume only its own party: assume:party:{caller.party}")
    expires = unverified(token, "token").claims["exp"]
    return token, int(expires - call().entry.at.timestamp())


def install(app: Flask, authenticator: Authenticator) -> None:
    @app.post(TOKEN_PATH)
    @app.post(KEYCLOAK_PATH)
    @app.post(FIS_PATH)
    def token(realm: str = "") -> Response:
        is_fis_path = request.path == FIS_PATH
        offered = GRANTS if is_fis_path else [GRANT]
        grant = GRANT  # Until the form has been read.
        try:
            form = bodies.form()
            if "grant_type" not in form:
                return _error(400, "invalid_request", f"Send the form field grant_type={GRANT}")
            grant = form["grant_type"]
            if grant not in offered:
                message = (
                    f"A grant can be {either(offered)}"
                    if is_fis_path
                    else f"The only grant is {GRANT}"
                )
                return _error(400, "unsupported_grant_type", message)
            issued, seconds = _issue(authenticator, grant, form)
        except Refusal as refusal:
            return _refusal_response(refusal, grant)
        extra = {"issued_token_type": _JWT} if is_fis_path else {}
        response = jsonify(access_token=issued, token_type="Bearer", expires_in=seconds, **extra)
        response.headers["Pragma"] = "no-cache"
        return response


def _refusal_response(refusal: Refusal, grant: str) -> Response:
    if refusal.cause in (Cause.UNAUTHENTICATED, Cause.FORBIDDEN) and grant != GRANT:
        return _error(400, "invalid_grant", str(refusal))
    is_login = refusal.cause in (Cause.UNAUTHENTICATED, Cause.TOO_MANY_FAILURES)
    code = "invalid_client" if is_login else "invalid_request"
    response = _error(STATUSES[refusal.cause], code, str(refusal))
    if refusal.cause is Cause.UNAUTHENTICATED:
        response.headers["WWW-Authenticate"] = 'Basic realm="gateway"'
    if refusal.retry_after:
        response.headers["Retry-After"] = str(refusal.retry_after)
    return response


def _error(status: int, code: str, description: str) -> Response:
    """Build an OAuth error. On FIS's path, any but a 400 also has FIS's error fields."""
    has_fis_fields = request.path == FIS_PATH and status != 400
    extra = {"code": f"HTTP{status}", "message": description} if has_fis_fields else {}
    response = jsonify(error=code, error_description=description, **extra)
    response.status_code = status
    response.headers["Pragma"] = "no-cache"
    return response
