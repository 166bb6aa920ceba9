"""Authentication: secrets, bearer tokens and the limit on failed logins."""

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

from gateway.application import Gateway
from gateway.identity import assertions, usage
from gateway.identity.claims import Claims, refused, unverified
from gateway.messages.faults import either
from gateway.model.markets import left_out_text
from gateway.model.party import OPERATOR, Caller, operators_only
from gateway.model.problem import Cause, Refusal, SetupError
from gateway.norway.identity import fis_party_name
from gateway.store import facts
from gateway.store.clients import Client
from gateway.store.engine.database import Database
from gateway.web.call import call

_ALGORITHM = "HS256"
AUDIENCE = "market-gateway"
_KEY = "signing_key"
READING_METHODS = ("GET", "HEAD")
# How long a revoked client's token may go on working.
_RECHECK_SECONDS = 1


def _stored_key(database: Database) -> str:
    """Return the signing key that all workers share. The first to ask creates it."""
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
        raise refused("Send a token as 'Authorization: Bearer ...'")
    return token.strip()


class _VerifiedToken(NamedTuple):
    expires: float
    clients: Sequence[Client]
    person: str | None = None


class Authenticator:
    """Tells which client a secret, an assertion or a token belongs to, and signs our own tokens."""

    def __init__(self, gateway: Gateway) -> None:
        self.token_seconds = gateway.settings.token_seconds
        self._gateway = gateway
        self._key = gateway.settings.signing_key or _stored_key(gateway.register)
        self._left_out_market_by_role = {
            role: market.name
            for market in gateway.catalogue.whole.markets.values()
            if market.name not in gateway.catalogue.markets
            for role in market.roles.to_canonical
        }
        self._verify_cached = lru_cache(maxsize=1024)(self._verify)
        # The cache lets one write a minute through for each client.
        self._record_use = lru_cache(maxsize=1024)(self._store_use)

    def log_in(self, client_id: str, secret: str) -> Client:
        return self._log_in(client_id, secret, complaint="The client id or secret is wrong")

    def _log_in_read_only(self, client_id: str, secret: str) -> Client:
        """A secret that is kept in a spreadsheet program must be one that can change nothing."""
        complaint = (
            "The client id or secret is wrong, or the client is not read-only."
            " Any other must send a token as 'Authorization: Bearer ...'"
        )
        return self._log_in(client_id, secret, complaint, must_be_read_only=True)

    def _log_in(
        self, client_id: str, secret: str, complaint: str, must_be_read_only: bool = False
    ) -> Client:
        client = self._gateway.clients.find(client_id.strip().lower())
        is_valid = (
            client is not None
            and client.has_secret(secret, self._gateway.clock())
            and not client.revoked_at
            and (client.is_read_only or not must_be_read_only)
        )
        self._limit_failures(client, failed=not is_valid)
        if client is None or not is_valid:
            raise refused(complaint)
        return self.accept(client)

    def redeem(self, assertion: str, audience: str) -> Client:
        """Return the client that signed a JWT assertion. Each assertion works once."""
        gateway = self._gateway
        client = None
        try:
            client = gateway.clients.find(assertions.client_id_in(assertion))
            party = fis_party_name(gateway.norway, client.caller) if client else None
            client = assertions.redeem(assertion, client, audience, party, gateway.nonces)
        except Refusal:
            self._limit_failures(client, failed=True)
            raise
        self._limit_failures(client, failed=False)
        return self.accept(client)

    def _limit_failures(self, client: Client | None, failed: bool) -> None:
        # Counted by client and address, so that a stranger elsewhere cannot lock a client out.
        subject = f"login {client.client_id if client else 'unknown'} {request.remote_addr}"
        self._gateway.failures.admit(subject, failed)

    def token_for(self, client_id: str) -> str:
        return self.signed(AUDIENCE, self.token_seconds, sub=client_id)

    def signed(self, audience: str, seconds: int, **claims: Any) -> str:
        """Make a token for this audience, which expires after `seconds`."""
        expires = int(self._gateway.clock().timestamp()) + seconds
        return jwt.encode(claims | {"aud": audience, "exp": expires}, self._key, _ALGORITHM)

    def verify_signed(self, token: str, *audiences: str) -> Claims:
        """Verify a token made by `signed`, and return its claims."""
        try:
            options: Any = {"require": ["exp"], "verify_exp": False}
            claims = jwt.decode(token, self._key, [_ALGORITHM], audience=audiences, options=options)
        except (jwt.InvalidTokenError, ValueError, RecursionError):
            raise refused("The token is not valid") from None
        self._check_expiry(claims["exp"])
        return claims

    def active_client(self, client_id: object) -> Client:
        client = self._gateway.clients.find(str(client_id))
        if client is None or client.revoked_at:
            raise refused("The token's client has been revoked")
        return client

    def caller(self) -> Caller:
        """Return who sends the request: by its token, or for a GET also by HTTP Basic."""
        basic = request.authorization
        if basic and basic.type == "basic" and request.method in READING_METHODS:
            return self._log_in_read_only(basic.username or "", basic.password or "").caller
        return self.caller_of(bearer_token())

    def caller_of(self, token: str) -> Caller:
        cache_epoch = time.monotonic() // _RECHECK_SECONDS
        verified = self._verify_cached(token, cache_epoch)
        self._check_expiry(verified.expires)
        call().entry.person = verified.person
        return self.accept(_choose_client(verified.clients)).caller

    def _check_expiry(self, expires: float) -> None:
        if expires <= self._gateway.clock().timestamp():
            raise refused("The token has expired")

    def _verify(self, token: str, _cache_epoch: float) -> _VerifiedToken:
        """Verify a token of our own, or one of the outside issuer's. Only those have `iss`."""
        issuer = self._gateway.issuer
        if not (issuer and "iss" in unverified(token, "token").claims):
            claims = self.verify_signed(token, AUDIENCE)
            return _VerifiedToken(claims["exp"], [self.active_client(claims.get("sub"))])
        claims = issuer.access_claims(token)
        identity = issuer.identity_of(claims)
        call().entry.person = identity.name  # Journal it even if no client is bound to it.
        return _VerifiedToken(claims["exp"], issuer.clients_of(identity), identity.name)

    def accept(self, client: Client) -> Client:
        """Attribute the current request to this client, in the journal and in its last use.

        A client of a market that is left out is refused, however it has proved who it is.
        """
        entry = call().entry
        entry.client_id = client.client_id
        if market := self._left_out_market_by_role.get(client.caller.role):
            raise refused(left_out_text(market, f"The client's role {client.caller.role}"))
        entry.role = client.caller.role
        entry.party = client.caller.party
        self._record_use(client.client_id, entry.at.replace(second=0, microsecond=0))
        return client

    def _store_use(self, client_id: str, minute: datetime) -> None:
        with suppress(SetupError):  # The journal shares this database, and reports the failure.
            usage.record_use(self._gateway.expiring, client_id, minute)

    def mac(self, text: str) -> str:
        """Return a code for the text that only a holder of our key can work out."""
        message = f"seal {text}".encode(errors="replace")
        return hmac.new(self._key.encode(), message, "sha256").hexdigest()


def only_operator(caller: Caller) -> Caller:
    if caller.role != OPERATOR:
        raise operators_only()
    return caller


def _choose_client(clients: Sequence[Client]) -> Client:
    """An external identity may be bound to several clients. The request's headers pick one."""
    if len(clients) == 1:
        return clients[0]
    matching = [
        each
        for each in clients
        if _header_allows("x-client-id", each.client_id)
        and _header_allows("x-market-participant-role", each.caller.role)
        and _header_allows("x-market-participant-eic", str(each.caller.party))
    ]
    if len(matching) == 1:
        return matching[0]
    choices = either(
        f"{client.client_id} ({client.caller.role} {client.caller.party or ''})"
        for client in clients
    )
    raise Refusal(Cause.FORBIDDEN, f"The token fits several clients; send x-client-id: {choices}")


def _header_allows(name: str, value: str) -> bool:
    """Whether the header has this value, or is absent."""
    return request.headers.get(name, value).strip().casefold() == value.casefold()
