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
from gateway.store.estonia import spans
from gateway.store.metering import feed_log


class Latest(NamedTuple):
    """`as_of` is when a hub last confirmed it."""

    revision: int
    as_of: datetime | None = None


@dataclass(frozen=True)
class AreaSource(ABC):
    history: History
    # A BRP's own gateway holds only what came to that BRP, and knows nothing outside its area.
    is_single_party: ClassVar[bool] = False

    @abstractmethod
    def refusal_of(self, area: Area, asker: str) -> str | None:
        """Why this source does not answer the party about the area, if it does not."""

    @abstractmethod
    def latest(self, area: Area, question: Period, page: Page | None) -> Latest:
        """Bring the stored area up to date, as far as a question about the period needs."""

    @abstractmethod
    def explanation(self, area: Area, point: str) -> Explanation:
        """With no stretches for a point that was never the BRP's."""

    def in_own_grids(self, area: Area, points: Sequence[str] | None) -> dict[str, list[Period]]:
        """When the BRP supplies these points, or any, in a grid of its own: then they are in no
        area. Only as far as the source knows."""
        return {}

    def at(self, area: Area, question: Period, page: Page | None, revision: int | None) -> Latest:
        """The revision that was asked for, or else the latest."""
        if revision is None:
            return self.latest(area, question, page)
        return Latest(self.history.check(area, revision, "revision"))

    def search(
        self,
        area: Area,
        period: Period,
        point_types: Collection[PointType],
        page: Page | None,
        revision: int | None = None,
    ) -> Listing[BalanceItem]:
        number, as_of = self.at(area, period, page, revision)
        query = spans.overlapping(period, set(point_types))
        return self.history.items(area, number, query, page)._replace(as_of=as_of)

    def changes(
        self,
        area: Area,
        day: Period,
        actions: Collection[Action],
        page: Page | None,
        revision: int | None = None,
    ) -> Listing[BalanceItem]:
        number, as_of = self.at(area, day, page, revision)
        query = spans.changing(day, set(actions))
        return self.history.items(area, number, query, page)._replace(as_of=as_of)

    def explain(self, area: Area, point: str) -> list[Stretch]:
        return list(self.explanation(area, point).stretches)


class FeedSource(NamedTuple):
    """A hub's feed of one BRP's metering values."""

    url: str
    area: Area

    @property
    def name(self) -> str:
        """Each hub and party has a position of its own."""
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

    def oldest_source(self, area: Area, as_of: datetime | None) -> datetime | None:
        """Date a reply that holds values: by the area's `as_of`, or the feed's if that is older."""
        if not self.feed or self.feed.area != area:
            return as_of
        with self.metering.reading() as connection:
            read_until = feed_log.position(connection, self.feed.name) or NEVER
        return min(read_until, as_of or read_until)
