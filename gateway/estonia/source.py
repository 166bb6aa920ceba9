"""Where balance areas come from. Handlers, routes and commands never know which source answers."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import ClassVar, NamedTuple

from gateway.estonia.areas.history import History
from gateway.messages.catalogue import Catalogue
from gateway.model.balance import TALLINN, Action, Area, BalanceItem, PointType
from gateway.model.calendar import Clock
from gateway.model.explanation import Explanation, Stretch
from gateway.model.freshness import NEVER
from gateway.model.listing import Listing, Page
from gateway.model.period import Period
from gateway.store.engine.database import Database
from gateway.store.estonia.spans import SpanQuery, changing, overlapping
from gateway.store.metering import feed_log


class Latest(NamedTuple):
    """A revision, and when a hub last confirmed it."""

    revision: int
    as_of: datetime | None = None


@dataclass(frozen=True)
class AreaSource(ABC):
    history: History
    # True if the source holds one BRP's area, and knows nothing outside it.
    is_single_party: ClassVar[bool] = False

    @abstractmethod
    def reason_to_refuse(self, area: Area, party: str) -> str | None:
        """Why the party may not ask about the area, or None if it may."""

    @abstractmethod
    def latest(self, area: Area, period: Period, page: Page | None) -> Latest:
        """Update the stored area, if a request about the period needs that."""

    @abstractmethod
    def explanation(self, area: Area, point: str) -> Explanation:
        """The point's timeline. It is empty if the point was never the BRP's."""

    def in_own_grids(self, area: Area, points: Sequence[str] | None) -> dict[str, list[Period]]:
        """When the BRP supplies each point in a grid of its own, which puts it in no area. None
        means all points. Empty if the source cannot know."""
        return {}

    def resolve_revision(
        self, area: Area, period: Period, page: Page | None, revision: int | None
    ) -> Latest:
        """The revision that was asked for, or else the latest."""
        if revision is None:
            return self.latest(area, period, page)
        return Latest(self.history.check(area, revision, "revision"))

    def search(
        self,
        area: Area,
        period: Period,
        point_types: Collection[PointType],
        page: Page | None,
        revision: int | None = None,
    ) -> Listing[BalanceItem]:
        return self._items(area, period, overlapping(period, set(point_types)), page, revision)

    def changes(
        self,
        area: Area,
        day: Period,
        actions: Collection[Action],
        page: Page | None,
        revision: int | None = None,
    ) -> Listing[BalanceItem]:
        return self._items(area, day, changing(day, set(actions)), page, revision)

    def _items(
        self, area: Area, period: Period, query: SpanQuery, page: Page | None, revision: int | None
    ) -> Listing[BalanceItem]:
        number, as_of = self.resolve_revision(area, period, page, revision)
        return self.history.items(area, number, query, page)._replace(as_of=as_of)

    def explain(self, area: Area, point: str) -> list[Stretch]:
        return list(self.explanation(area, point).stretches)


class FeedSource(NamedTuple):
    """A hub's feed of one BRP's metering values."""

    url: str
    area: Area

    @property
    def name(self) -> str:
        """The key of the stored read position: one for each hub and party."""
        return f"{self.url} {self.area.brp}"


@dataclass(frozen=True)
class Estonia:
    """The first argument of every Estonian handler."""

    source: AreaSource
    database: Database
    tso: str
    clock: Clock
    metering: Database
    # How long metering values are kept.
    kept_for: timedelta
    catalogue: Catalogue
    mappings_dir: Path | None
    feed: FeedSource | None

    @property
    def history(self) -> History:
        return self.source.history

    @property
    def first_day_kept(self) -> int:
        return (TALLINN.date_of(self.clock()) - self.kept_for).toordinal()

    def oldest_as_of(self, area: Area, as_of: datetime | None) -> datetime | None:
        """The `as_of` of a reply with values: the area's, or the feed's if that is older."""
        if not self.feed or self.feed.area != area:
            return as_of
        with self.metering.reading() as connection:
            read_until = feed_log.position(connection, self.feed.name) or NEVER
        return min(read_until, as_of or read_until)
