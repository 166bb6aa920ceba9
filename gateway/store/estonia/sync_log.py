"""When each area was last read from a hub. What was read is in the register, as a revision."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select

from gateway.model.balance import Area
from gateway.model.period import Period
from gateway.store.engine.database import Database
from gateway.store.estonia.revisions import key_of
from gateway.store.tables import area_reading


class SyncRecord(NamedTuple):
    """An area's last download."""

    # The period that was downloaded.
    valid_from: datetime
    valid_to: datetime
    # The setting `estfeed_days` under which that period was chosen.
    days: int
    # When the download began, and when it ended.
    as_of: datetime
    completed_at: datetime
    # When the last download ended that was made by a sync, and not for a request.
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
        """Return the area's last download, unless that was from another hub."""
        query = select(*area_reading.c[SyncRecord._fields]).filter_by(
            hub_url=self.hub_url, **key_of(area)
        )
        with self.database.reading() as connection:
            row = connection.execute(query).first()
        return SyncRecord(*row) if row else None

    def save(self, area: Area, record: SyncRecord) -> None:
        with self.database.writing() as connection:
            connection.execute(area_reading.delete().filter_by(**key_of(area)))
            values = key_of(area) | {"hub_url": self.hub_url} | record._asdict()
            connection.execute(area_reading.insert(), values)
