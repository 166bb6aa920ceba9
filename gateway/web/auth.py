"""Who is calling: secrets, bearer tokens and the limit on failed logins."""

import hmac
import secrets
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import jwt
from flask import request

from gateway.identity import assertions, usage
from gateway.identity.claims import Claims, refused, unverified
from gateway.identity.issuer import Person
from gateway.messages.faults import either
from gateway.model.party import OPERATOR, Caller
from gateway.model.problem import Cause, Refusal, SetupError
from gateway.norway.identity import as_fis_names
from gateway.store import facts
from gateway.store.clients import Client
from gateway.store.engine.database import Database
from gateway.web.call import call
from gateway.wiring import Gateway

_ALGORITHM = "HS256"
AUDIENCE = "market-gateway"
_CHOOSING = ("x-client-id", "x-market-participant-role", "x-market-participant-eic")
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


class _Holder(NamedTuple):
    """An outside identity may be bound to several clients."""

    expires: float
    clients: Sequence[Client]
    person: str | None = None


class Authenticator:
    def __init__(self, gateway: Gateway) -> None:
        self.token_seconds = gateway.settings.token_seconds
        self._gateway = gateway
        self._key = gateway.settings.signing_key or _stored_key(gateway.register)
        self._recently_verified = lru_cache(1024)(self._verify)
        self._note_use = lru_cache(1024)(self._store_use)

    def log_in(self, client_id: str, secret: str) -> Client:
        client = self._gateway.clients.find(client_id.strip().lower())
        now = self._gateway.clock()
        is_right = client is not None and client.has_secret(secret, now) and not client.revoked_at
        self._count(client, failed=not is_right)
        if client is None or not is_right:
            raise refused("The client id or secret is wrong")
        return self.noted(client)

    def redeem(self, assertion: str, audience: str) -> Client:
        gateway, client = self._gateway, None
        try:
            client = gateway.clients.find(assertions.client_id_in(assertion))
            party = as_fis_names(gateway.norway, client.caller) if client else None
            client = assertions.redeem(assertion, client, audience, party, gateway.expiring)
        except Refusal:
            self._count(client, failed=True)
            raise
        self._count(client, failed=False)
        return self.noted(client)

    def _count(self, client: Client | None, failed: bool) -> None:
        # By client and address together, so that nobody can lock another's client out from afar.
        subject = f"login {client.client_id if client else 'unknown'} {request.remote_addr}"
        self._gateway.failures.admit(subject, failed)

    def token_for(self, client_id: str) -> str:
        return self.signed(AUDIENCE, self.token_seconds, sub=client_id)

    def signed(self, audience: str, seconds: int, **claims: Any) -> str:
        expires = int(self._gateway.clock().timestamp()) + seconds
        return jwt.encode(claims | {"aud": audience, "exp": expires}, self._key, _ALGORITHM)

    def claims_in(self, token: str, *audiences: str) -> Claims:
        """Of a token that `signed` has made."""
        try:
            options: Any = {"require": ["exp"], "verify_exp": False}
            claims = jwt.decode(token, self._key, [_ALGORITHM], audience=audiences, options=options)
        except (jwt.InvalidTokenError, ValueError, RecursionError):
            raise refused("The token is not valid") from None
        self._mind_expiry(claims["exp"])
        return claims

    def client_named(self, client_id: object) -> Client:
        client = self._gateway.clients.find(str(client_id))
        if client is None or client.revoked_at:
            raise refused("The token's client has been revoked")
        return client

    def bearer(self) -> Caller:
        return self.holder_of(bearer_token())

    def holder_of(self, token: str) -> Caller:
        holder = self._recently_verified(token, time.monotonic() // _RECHECK_SECONDS)
        self._mind_expiry(holder.expires)
        call().entry.person = holder.person
        return self.noted(_chosen(holder.clients)).caller

    def _mind_expiry(self, expires: float) -> None:
        if expires <= self._gateway.clock().timestamp():
            raise refused("The token has expired")

    def _verify(self, token: str, _moment: float) -> _Holder:
        issuer = self._gateway.issuer
        if not (issuer and "iss" in unverified(token, "token")[1]):
            claims = self.claims_in(token, AUDIENCE)
            return _Holder(claims["exp"], [self.client_named(claims.get("sub"))])
        person = Person.of(claims := issuer.access_claims(token))
        call().entry.person = person.name  # Also if it turns out to be unbound.
        return _Holder(claims["exp"], issuer.clients_of(person), person.name)

    def noted(self, client: Client) -> Client:
        entry = call().entry
        entry.client_id, entry.role, entry.party = client.client_id, *client.caller[:2]
        self._note_use(client.client_id, entry.at.replace(second=0, microsecond=0))
        return client

    def _store_use(self, client_id: str, minute: datetime) -> None:
        with suppress(SetupError):  # The journal, in the same database, will tell of it.
            usage.note(self._gateway.expiring, client_id, minute)

    def seal(self, text: str) -> str:
        """What only a holder of the signing key can make of the text."""
        return hmac.new(
            self._key.encode(), f"seal {text}".encode(errors="replace"), "sha256"
        ).hexdigest()


def only_operator(caller: Caller) -> Caller:
    if caller.role != OPERATOR:
        raise Refusal(Cause.FORBIDDEN, f"This is only for a client in the role {OPERATOR}")
    return caller


def _chosen(clients: Sequence[Client]) -> Client:
    """Among several, the one that the request's headers name."""
    if len(clients) == 1:
        return clients[0]
    checker = [
        each
        for each in clients
        if all(
            request.headers.get(header, str(value)).strip().casefold() == str(value).casefold()
            for header, value in zip(_CHOOSING, (each.client_id, *each.caller[:2]), strict=True)
        )
    ]
    if len(checker) == 1:
        return checker[0]
    choices = either(f"{e.client_id} ({e.caller.role} {e.caller.party or ''})" for e in clients)
    raise Refusal(
        Cause.FORBIDDEN, f"The token fits several clients; send {_CHOOSING[0]}: {choices}"
    )
