"""API clients and their secrets."""

import hashlib
import hmac
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import bindparam, select

from gateway.model.calendar import Clock
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal, printable
from gateway.store.database import Database
from gateway.store.statements import Statement
from gateway.store.tables import client, from_micros, to_micros

_CLIENT_ID = re.compile("[0-9a-f]{20}")
_BY_ID = Statement(select(client).where(client.c.client_id == bindparam("client_id")))


class Credentials(NamedTuple):
    client_id: str
    client_secret: str


class Client(NamedTuple):
    client_id: str
    caller: Caller
    secret_hash: str
    created_at: datetime
    revoked_at: datetime | None

    def has_secret(self, secret: str) -> bool:
        return hmac.compare_digest(self.secret_hash, _hash(secret))


def _hash(secret: str) -> str:
    # A secret is 256 random bits, so a slow password hash would add nothing but delay.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _client(row: Sequence[Any]) -> Client:
    identity, client_id, secret_hash, role, party, created, revoked = row
    revoked_at = None if revoked is None else from_micros(revoked)
    return Client(
        client_id, Caller(role, party, identity), secret_hash, from_micros(created), revoked_at
    )


@dataclass(frozen=True)
class Clients:
    database: Database
    clock: Clock

    def add(self, caller: Caller) -> Credentials:
        credentials = Credentials(secrets.token_hex(10), secrets.token_hex(32))
        with self.database.writing() as connection:
            connection.execute(
                client.insert().values(
                    client_id=credentials.client_id,
                    secret_hash=_hash(credentials.client_secret),
                    role=caller.role,
                    party=caller.party,
                    created_at=to_micros(self.clock()),
                )
            )
        return credentials

    def find(self, client_id: str) -> Client | None:
        if not _CLIENT_ID.fullmatch(client_id):
            return None
        with self.database.reading() as connection:
            return next(map(_client, _BY_ID.rows(connection, client_id=client_id)), None)

    def all(self) -> list[Client]:
        with self.database.reading() as connection:
            return [_client(row) for row in connection.execute(select(client).order_by("id"))]

    def revoke(self, client_id: str) -> None:
        if self.find(client_id) is None:
            raise Refusal(Cause.NOT_FOUND, f"There is no client '{printable(client_id)}'")
        with self.database.writing() as connection:
            active = client.update().filter_by(client_id=client_id, revoked_at=None)
            connection.execute(active.values(revoked_at=to_micros(self.clock())))
