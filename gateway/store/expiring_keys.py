"""A key-value store with expiry, shared by all workers: ended sessions, for example."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import select

from gateway.model.calendar import Clock
from gateway.store.engine.database import Database
from gateway.store.engine.inserts import upsert
from gateway.store.tables import expiring_key

_TIMEOUT = 5


@dataclass(frozen=True)
class ExpiringKeyStore:
    database: Database
    clock: Clock

    def get(self, key: str) -> str | None:
        query = select(expiring_key.c.value).where(
            expiring_key.c.key == key, expiring_key.c.until > self.clock()
        )
        with self.database.reading() as connection:
            value: str | None = connection.scalar(query)
        return value

    def put(self, key: str, until: datetime, value: str = "") -> None:
        with self.database.writing(_TIMEOUT) as connection:
            connection.execute(expiring_key.delete().where(expiring_key.c.until <= self.clock()))
            new = {"value": value, "until": until}
            insert = upsert(connection, expiring_key).values(key=key, **new)
            connection.execute(insert.on_conflict_do_update(index_elements=["key"], set_=new))

    def remove(self, key: str) -> None:
        with self.database.writing(_TIMEOUT) as connection:
            connection.execute(expiring_key.delete().filter_by(key=key))

    def claim(self, key: str, until: datetime, value: str = "") -> bool:
        """Set the key atomically unless it exists. Return whether it was set."""
        if self.get(key) is not None:
            return False
        with self.database.writing(_TIMEOUT) as connection:
            is_live = (expiring_key.c.key == key) & (expiring_key.c.until > self.clock())
            if (
                is_free := connection.execute(select(expiring_key.c.key).where(is_live)).first()
                is None
            ):
                self.put(key, until, value)
        return is_free
