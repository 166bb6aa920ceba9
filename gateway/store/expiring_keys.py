"""A key-value store with expiry, shared by all workers."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Table, or_, select

from gateway.model.calendar import Clock
from gateway.store.engine.database import Database
from gateway.store.engine.inserts import upsert
from gateway.store.state import nonce
from gateway.store.tables import expiring_key

_TIMEOUT = 5
# Earlier releases kept nonces among the keys that may be lost, whose prefixes are these.
IS_LEGACY_NONCE = ~or_(*map(expiring_key.c.key.startswith, ("issuer ", "used ", "console ")))


@dataclass(frozen=True)
class ExpiringKeyStore:
    database: Database
    clock: Clock
    table: Table

    def get(self, key: str) -> str | None:
        query = select(self.table.c.value).where(
            self.table.c.key == key, self.table.c.until > self.clock()
        )
        with self.database.reading() as connection:
            value: str | None = connection.scalar(query)
        return value

    def put(self, key: str, until: datetime, value: str = "") -> None:
        with self.database.writing(_TIMEOUT) as connection:
            connection.execute(self.table.delete().where(self.table.c.until <= self.clock()))
            new = {"value": value, "until": until}
            insert = upsert(connection, self.table).values(key=key, **new)
            connection.execute(insert.on_conflict_do_update(index_elements=["key"], set_=new))

    def remove(self, key: str) -> None:
        with self.database.writing(_TIMEOUT) as connection:
            connection.execute(self.table.delete().filter_by(key=key))

    def claim(self, key: str, until: datetime, value: str = "") -> bool:
        """Set the key atomically unless it exists. Return whether it was set."""
        if self.get(key) is not None:
            return False
        with self.database.writing(_TIMEOUT) as connection:
            is_live = (self.table.c.key == key) & (self.table.c.until > self.clock())
            if (
                is_free := connection.execute(select(self.table.c.key).where(is_live)).first()
                is None
            ):
                self.put(key, until, value)
        return is_free


def migrate_legacy_nonces(traffic: Database, state: Database) -> None:
    with traffic.reading() as connection:
        rows = [
            row._asdict() for row in connection.execute(select(expiring_key).where(IS_LEGACY_NONCE))
        ]
    if rows:
        with state.writing() as connection:
            connection.execute(upsert(connection, nonce).on_conflict_do_nothing(), rows)
        with traffic.writing() as connection:
            connection.execute(expiring_key.delete().where(IS_LEGACY_NONCE))
