"""A key-value store with expiry, shared by all workers."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Table, select

from gateway.model.calendar import Clock
from gateway.store.engine.database import Database
from gateway.store.engine.inserts import upsert

_LOCK_TIMEOUT_SECONDS = 5


@dataclass(frozen=True)
class ExpiringKeyStore:
    database: Database
    clock: Clock
    table: Table
    trusted_clock: Clock

    def get(self, key: str) -> str | None:
        query = select(self.table.c.value).where(
            self.table.c.key == key, self.table.c.until > self.clock()
        )
        with self.database.reading() as connection:
            value: str | None = connection.scalar(query)
        return value

    def put(self, key: str, until: datetime, value: str = "") -> None:
        """Set the key until that time, and drop all keys that have expired."""
        is_expired = self.table.c.until <= self.trusted_clock()
        with self.database.writing(_LOCK_TIMEOUT_SECONDS) as connection:
            connection.execute(self.table.delete().where(is_expired))
            new = {"value": value, "until": until}
            insert = upsert(connection, self.table).values(key=key, **new)
            connection.execute(insert.on_conflict_do_update(index_elements=["key"], set_=new))

    def remove(self, key: str) -> None:
        with self.database.writing(_LOCK_TIMEOUT_SECONDS) as connection:
            connection.execute(self.table.delete().filter_by(key=key))

    def claim(self, key: str, until: datetime, value: str = "") -> bool:
        """Set the key atomically unless it exists. Return whether it was set."""
        if self.get(key) is not None:
            return False
        with self.database.writing(_LOCK_TIMEOUT_SECONDS) as connection:
            is_live = (self.table.c.key == key) & (self.table.c.until > self.clock())
            is_free = connection.execute(select(self.table.c.key).where(is_live)).first() is None
            if is_free:
                self.put(key, until, value)
        return is_free
