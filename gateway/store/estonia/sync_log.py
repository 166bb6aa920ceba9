"""When each area was last read from a hub. What was read is in the register, as a revision."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import select

from gateway.model.balance import Area
from gateway.model.period import Period
from gateway.store.engine.database import Database
from gateway.store.estonia.revisions import key_of
from gateway.store.tables import area_copy, area_reading, copy_span


class SyncRecord(NamedTuple):
    """One download. `days` is the setting under which its period was chosen."""

    valid_from: datetime
    valid_to: datetime
    days: int
    as_of: datetime
    completed_at: datetime
    synced_at: datetime | None
    revision: int

    @property
    def period(self) -> Period:
        return Period(self.valid_from, self.valid_to)


@dataclass(frozen=True)
class SyncLog:
    database: Database
    hub_url: str

    def last(self, area: Area) -> SyncRecord | None:
        query = select(*area_reading.c[SyncRecord._fields]).filter_by(
            hub_url=self.hub_url, **key_of(area)
        )
        with self.database.reading() as connection:
            return next(map(SyncRecord._make, connection.execute(query)), None)

    def save(self, area: Area, record: SyncRecord) -> None:
        with self.database.writing() as connection:
            connection.execute(area_reading.delete().filter_by(**key_of(area)))
            values = key_of(area) | {"hub_url": self.hub_url} | record._asdict()
            connection.execute(area_reading.insert(), values)

    def legacy_copy(self, area: Area) -> Any:
        """The copy of the area that release 0.1.0 would answer from if the hub were down."""
        copy = area_copy.c
        whole = select(area_copy).filter_by(**key_of(area)).where(copy.completed_at.is_not(None))
        with self.database.reading() as connection:
            return connection.execute(whole.order_by(copy.is_synced.desc(), copy.id.desc())).first()

    def legacy_rows(self, area: Area, copy_id: int) -> Iterator[tuple[Any, ...]]:
        query = select(copy_span).filter_by(copy_id=copy_id).order_by("point", "valid_from")
        with self.database.reading() as connection:
            for _copy_id, *span in connection.execute(query.execution_options(yield_per=2000)):
                yield *key_of(area).values(), *span

    def drop_legacy(self, area: Area) -> None:
        ids = select(area_copy.c.id).filter_by(**key_of(area))
        with self.database.writing() as connection:
            connection.execute(copy_span.delete().where(copy_span.c.copy_id.in_(ids)))
            connection.execute(area_copy.delete().filter_by(**key_of(area)))
