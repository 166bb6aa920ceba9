"""Who is calling: secrets, bearer tokens and the limit on failed logins."""

import hmac
import secrets
import time
from functools import lru_cache
from typing import Any

import jwt
from flask import request

from gateway.model.party import OPERATOR, Caller
from gateway.model.problem import Cause, Refusal
from gateway.store import facts
from gateway.store.clients import Client
from gateway.store.database import Database
from gateway.web.call import call
from gateway.wiring import Gateway

_ALGORITHM = "HS256"
_AUDIENCE = "market-gateway"
_KEY = "signing_key"
# How long a revoked client's token may go on working.
_RECHECK_SECONDS = 1


def _stored_key(database: Database) -> str:
    with database.reading() as connection:
        key = facts.get(connection, _KEY)
    if key is None:
        with database.writing() as connection:
            key = facts.get(connection, _KEY) or secrets.token_hex(32)
            facts.put(connection, _KEY, key)
    return key


def bearer_token() -> str:
    scheme, _, token = request.headers.get("Authorization", "").strip().partition(" ")
    if scheme.lower() != "bearer":
        raise Refusal(Cause.UNAUTHENTICATED, "Send a token as 'Authorization: Bearer ...'")
    return token.strip()


class Authenticator:
    def __init__(self, gateway: Gateway) -> None:
        self.token_seconds = gateway.settings.token_seconds
        self._gateway = gateway
        self._key = gateway.settings.signing_key or _stored_key(gateway.register)
        self._recently_verified = lru_cache(1024)(self._verify)

    def log_in(self, client_id: str, secret: str) -> Client:
        client = self._gateway.clients.find(client_id.strip().lower())
        is_right = client is not None and client.has_secret(secret) and not client.revoked_at
        # By client and address together, so that nobody can lock another's client out from afar.
        subject = f"login {client.client_id if client else 'unknown'} {request.remote_addr}"
        self._gateway.failures.admit(subject, failed=not is_right)
        if client is None or not is_right:
            raise Refusal(Cause.UNAUTHENTICATED, "The client id or secret is wrong")
        return _noted(client)

    def token_for(self, client_id: str) -> str:
        now = int(self._gateway.clock().timestamp())
        claims = {"sub": client_id, "aud": _AUDIENCE, "exp": now + self.token_seconds}
        return jwt.encode(claims, self._key, _ALGORITHM)

    def bearer(self) -> Caller:
        return self.holder_of(bearer_token())

    def holder_of(self, token: str) -> Caller:
        expires, client = self._recently_verified(token, time.monotonic() // _RECHECK_SECONDS)
        if expires <= self._gateway.clock().timestamp():
            raise Refusal(Cause.UNAUTHENTICATED, "The token has expired")
        return _noted(client).caller

    def _verify(self, token: str, _moment: float) -> tuple[int, Client]:
        try:
            options: Any = {"require": ["sub", "exp"], "verify_exp": False}
            claims = jwt.decode(token, self._key, [_ALGORITHM], audience=_AUDIENCE, options=options)
        except jwt.InvalidTokenError:
            raise Refusal(Cause.UNAUTHENTICATED, "The token is not valid") from None
        client = self._gateway.clients.find(claims["sub"])
        if client is None or client.revoked_at:
            raise Refusal(Cause.UNAUTHENTICATED, "The token's client has been revoked")
        return claims["exp"], client

    def seal(self, text: str) -> str:
        """What only a holder of the signing key can make of the text."""
        return hmac.new(
            self._key.encode(), f"seal {text}".encode(errors="replace"), "sha256"
        ).hexdigest()


def only_operator(caller: Caller) -> Caller:
    if caller.role != OPERATOR:
        raise Refusal(Cause.FORBIDDEN, f"This is only for a client in the role {OPERATOR}")
    return caller


def _noted(client: Client) -> Client:
    entry = call().entry
    entry.client_id, entry.role, entry.party = (
        client.client_id,
        client.caller.role,
        client.caller.party,
    )
    return client
