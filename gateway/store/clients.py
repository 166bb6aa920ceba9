"""API clients and their secrets."""

import hashlib
import hmac
import re
import secrets
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import bindparam, or_, select

from gateway.model.calendar import Clock
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal, printable
from gateway.store.engine.database import Database
from gateway.store.engine.statements import Statement
from gateway.store.tables import client, from_micros, to_micros

_CLIENT_ID = re.compile("[0-9a-f]{20}")
_MAX_SUBJECT_LENGTH = 999
_COLUMNS = client.c.keys()
_BY_ID = Statement(select(client).where(client.c.client_id == bindparam("client_id")))
# The active clients of an issuer that are bound to a subject, or to any group.
_BINDING_CANDIDATES = Statement(
    select(client)
    .where(
        client.c.revoked_at.is_(None),
        or_(client.c.issuer.is_(None), client.c.issuer == bindparam("issuer")),
        or_(client.c.subject == bindparam("subject"), client.c.group_name.is_not(None)),
    )
    .order_by(client.c.id)
)


class Credentials(NamedTuple):
    client_id: str
    client_secret: str


class Client(NamedTuple):
    """A client has a secret or a key, or is bound to an external subject or group."""

    client_id: str
    caller: Caller
    secret_hash: str
    created_at: datetime
    revoked_at: datetime | None
    name: str | None = None
    public_key: str | None = None
    issuer: str | None = None
    subject: str | None = None
    group: str | None = None
    # The credentials before the last rotation, and when they expire.
    old_secret_hash: str | None = None
    old_public_key: str | None = None
    old_until: datetime | None = None
    # It may ask all that its role may, and change nothing.
    is_read_only: bool = False

    def has_secret(self, secret: str, now: datetime) -> bool:
        hashes = self._in_force(self.secret_hash, self.old_secret_hash, now)
        return any(hmac.compare_digest(each, _hash(secret)) for each in hashes)

    def public_keys(self, now: datetime) -> list[str]:
        return self._in_force(self.public_key, self.old_public_key, now)

    def _in_force(self, present: str | None, old: str | None, now: datetime) -> list[str]:
        """Return the present credential, and the old one unless it has expired."""
        in_force = [present] if present else []
        if old and self.old_until and now < self.old_until:
            in_force.append(old)
        return in_force


def _hash(secret: str) -> str:
    # A secret is 256 random bits, so a slow password hash would add nothing but delay.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _client_from_row(row: Sequence[Any]) -> Client:
    values = dict(zip(_COLUMNS, row, strict=True))
    del values["rotated_at"]  # Only a restore reads it.
    for name in ("created_at", "revoked_at", "old_until"):
        values[name] = None if values[name] is None else from_micros(values[name])
    values["is_read_only"] = bool(values["is_read_only"])
    caller = Caller(values.pop("role"), values.pop("party"), values.pop("id"))
    return Client(caller=caller, group=values.pop("group_name"), **values)


@dataclass(frozen=True)
class Clients:
    database: Database
    clock: Clock

    def add(
        self, caller: Caller, name: str | None = None, is_read_only: bool = False
    ) -> Credentials:
        """Add a client with a new secret. Only the secret's hash is stored."""
        secret = secrets.token_hex(32)
        client_id = self._add(caller, name, is_read_only, secret_hash=_hash(secret))
        return Credentials(client_id, secret)

    def add_with_key(
        self, caller: Caller, name: str | None, public_key: str, is_read_only: bool = False
    ) -> str:
        return self._add(caller, name, is_read_only, public_key=public_key)

    def add_without_proof(self, caller: Caller, client_id: str) -> None:
        """Add a client that has no secret, key or binding. Only a sandbox signs it in."""
        self._add(caller, name=None, is_read_only=False, client_id=client_id)

    def bind(
        self,
        caller: Caller,
        name: str | None,
        issuer: str | None,
        subject: str | None,
        group: str | None,
        is_read_only: bool = False,
    ) -> str:
        """Add a client for a subject or group. No issuer means the configured one."""
        return self._add(
            caller, name, is_read_only, issuer=issuer, subject=subject, group_name=group
        )

    def _add(
        self,
        caller: Caller,
        name: str | None,
        is_read_only: bool,
        secret_hash: str = "",
        client_id: str | None = None,
        **other_columns: str | None,
    ) -> str:
        client_id = client_id or secrets.token_hex(10)
        values = {
            "client_id": client_id,
            "secret_hash": secret_hash,
            "role": caller.role,
            "party": caller.party,
            "created_at": to_micros(self.clock()),
            "name": name,
            "is_read_only": is_read_only,
        }
        with self.database.writing() as connection:
            connection.execute(client.insert().values(values | other_columns))
        return client_id

    def is_read_only(self, caller: Caller) -> bool:
        """Whether the caller is a read-only client. A command is no client, and may write."""
        if not caller.identity:
            return False
        query = select(client.c.is_read_only).filter_by(id=caller.identity)
        with self.database.reading() as connection:
            return bool(connection.scalar(query))

    def bound_to(self, issuer: str, subject: str, groups: Collection[str]) -> list[Client]:
        """Return the active clients bound to the subject, then those bound to its groups."""
        safe_subject = printable(subject, _MAX_SUBJECT_LENGTH)
        with self.database.reading() as connection:
            rows = _BINDING_CANDIDATES.rows(connection, issuer=issuer, subject=safe_subject)
        candidates = map(_client_from_row, rows)
        bound = [each for each in candidates if each.subject == subject or each.group in groups]
        return sorted(bound, key=lambda each: each.subject is None)

    def rotate(
        self, client_id: str, old_until: datetime, public_key: str | None = None
    ) -> str | None:
        """Replace the credentials. Return the new secret, or None if a key was given."""
        secret = None if public_key else secrets.token_hex(32)
        with self.database.writing() as connection:
            old = self.get(client_id)
            if reason := _reason_not_to_rotate(old, public_key):
                raise Refusal(Cause.INCONSISTENT, f"The client {client_id} {reason}")
            values = {
                "secret_hash": _hash(secret) if secret else "",
                "public_key": public_key,
                "old_secret_hash": old.secret_hash,
                "old_public_key": old.public_key,
                "old_until": to_micros(old_until),
                "rotated_at": to_micros(self.clock()),
            }
            connection.execute(client.update().filter_by(client_id=client_id).values(values))
        return secret

    def get(self, client_id: str) -> Client:
        if stored := self.find(client_id):
            return stored
        raise Refusal(Cause.NOT_FOUND, f"There is no client '{printable(client_id)}'")

    def find(self, client_id: str) -> Client | None:
        if not _CLIENT_ID.fullmatch(client_id):
            return None
        rows = self.database.autocommit(partial(_BY_ID.rows, client_id=client_id))
        return _client_from_row(rows[0]) if rows else None

    def all(self) -> list[Client]:
        with self.database.reading() as connection:
            return [
                _client_from_row(row) for row in connection.execute(select(client).order_by("id"))
            ]

    def revoke(self, client_id: str) -> None:
        self.get(client_id)  # Refuses an unknown id.
        with self.database.writing() as connection:
            active = client.update().filter_by(client_id=client_id, revoked_at=None)
            connection.execute(active.values(revoked_at=to_micros(self.clock())))


def _reason_not_to_rotate(old: Client, public_key: str | None) -> str | None:
    if old.revoked_at:
        return "has been revoked"
    if old.subject or old.group:
        return "signs in at the identity provider, and has nothing to rotate"
    if old.public_key and not public_key:
        return "has a key and no secret; give --public-key"
    return None
