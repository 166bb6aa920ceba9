"""Small things that every worker must know until some time, such as that a session has ended."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import select

from gateway.model.calendar import Clock
from gateway.store.engine.database import Database
from gateway.store.engine.inserts import upsert
from gateway.store.tables import mark

_TIMEOUT = 5


@dataclass(frozen=True)
class ExpiringKeyStore:
    database: Database
    clock: Clock

    def get(self, key: str) -> str | None:
        query = select(mark.c.value).where(mark.c.key == key, mark.c.until > self.clock())
        with self.database.reading() as connection:
            value: str | None = connection.scalar(query)
        return value

    def put(self, key: str, until: datetime, value: str = "") -> None:
        with self.database.writing(_TIMEOUT) as connection:
            connection.execute(mark.delete().where(mark.c.until <= self.clock()))
            new = {"value": value, "until": until}
            insert = upsert(connection, mark).values(key=key, **new)
            connection.execute(insert.on_conflict_do_update(index_elements=["key"], set_=new))

    def remove(self, key: str) -> None:
        with self.database.writing(_TIMEOUT) as connection:
            connection.execute(mark.delete().filter_by(key=key))

    def claim(self, key: str, until: datetime, value: str = "") -> bool:
        """Of all who try before that time, only the first succeeds."""
        if self.get(key) is not None:
            return False
        with self.database.writing(_TIMEOUT) as connection:
            is_live = (mark.c.key == key) & (mark.c.until > self.clock())
            if is_free := connection.execute(select(mark.c.key).where(is_live)).first() is None:
                self.put(key, until, value)
        return is_free
