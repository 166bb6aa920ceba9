"""What the handlers of metering data work with."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from gateway.estonia.source import Estonia
from gateway.messages.catalogue import Catalogue
from gateway.model.balance import TALLINN, Area
from gateway.model.freshness import NEVER
from gateway.store.engine.database import Database
from gateway.store.metering import metering_feed


class FeedSource(NamedTuple):
    """A hub's feed of one BRP's values."""

    url: str
    area: Area

    @property
    def name(self) -> str:
        """Each hub and party has a position of its own."""
        return f"{self.url} {self.area.brp}"


@dataclass(frozen=True)
class MeteredEstonia(Estonia):
    metering: Database
    kept_for: timedelta
    catalogue: Catalogue
    mappings_dir: Path | None
    feed: FeedSource | None

    def with_values(self, area: Area, as_of: datetime | None) -> datetime | None:
        """The time of the oldest source of a reply that holds values: the area's, or the feed's."""
        if not self.feed or self.feed.area != area:
            return as_of
        with self.metering.reading() as connection:
            read_until = metering_feed.position(connection, self.feed.name) or NEVER
        return min(read_until, as_of or read_until)

    @property
    def first_day_kept(self) -> int:
        return (TALLINN.date_of(self.clock()) - self.kept_for).toordinal()
