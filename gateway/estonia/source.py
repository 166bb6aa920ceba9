"""Where balance areas come from. Handlers, routes and commands never know which source answers."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from gateway.estonia.areas import explaining
from gateway.estonia.areas.history import History
from gateway.estonia.areas.recalculation import TsoSetting
from gateway.messages.catalogue import Catalogue
from gateway.model.balance import TALLINN, Action, Area, BalanceItem, PointType
from gateway.model.calendar import Clock
from gateway.model.explanation import Explanation, Stretch
from gateway.model.freshness import NEVER
from gateway.model.listing import Listing, Page
from gateway.model.period import Period
from gateway.store.engine.database import Database
from gateway.store.estonia.revising import RevisionWriter
from gateway.store.estonia.spans import SpanQuery, changing, of_point, overlapping
from gateway.store.metering import feed_log
from gateway.store.remembered_settings import RememberedSetting
from gateway.store.retention import Retention


class Latest(NamedTuple):
    """A revision, and when a hub last confirmed it."""

    revision: int
    as_of: datetime | None = None


@dataclass(frozen=True)
class AreaSource(ABC):
    """The register or a hub. Either keeps its areas in `history`, and answers from there."""

    history: History

    @abstractmethod
    def reason_to_refuse(self, area: Area, party: str, tso: str) -> str | None:
        """Why the party may not ask about the area, or None if it may."""

    @abstractmethod
    def latest(self, area: Area, period: Period, page: Page | None) -> Latest:
        """Return the area's latest revision, first updating it if the period needs that."""

    def explanation(self, area: Area, point: str) -> Explanation:
        """The point's timeline, from the area's items. Empty if the point was never the BRP's."""
        now = self.history.clock()
        listing = self._items(area, Period(now, now), of_point(point), page=None, revision=None)
        return Explanation(point, tuple(explaining.from_items(listing.items)), listing.as_of)

    def in_own_grids(self, area: Area, points: Sequence[str] | None) -> dict[str, list[Period]]:
        """Return, by point, the periods in which both its supply and its grid are the BRP's.

        The point is then in no area. With None for `points`, all are searched. The result is empty
        if the source cannot know.
        """
        return {}

    def brps(self, tso: str) -> list[str]:
        """The BRPs, of either commodity, whose areas the TSO may ask about."""
        return []

    def take_over_areas(self, writer: RevisionWriter) -> list[Area]:
        """After an import of agreements, replace areas that another source wrote. Return those."""
        return []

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
        query = overlapping(period, set(point_types))
        return self._items(area, period, query, page, revision)

    def changes(
        self,
        area: Area,
        day: Period,
        actions: Collection[Action],
        page: Page | None,
        revision: int | None = None,
    ) -> Listing[BalanceItem]:
        query = changing(day, set(actions))
        return self._items(area, day, query, page, revision)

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

    @staticmethod
    def party_in(name: str) -> str:
        _url, _, party = name.rpartition(" ")
        return party


@dataclass(frozen=True)
class Estonia:
    """The first argument of every Estonian handler."""

    source: AreaSource
    database: Database
    tso_setting: TsoSetting
    clock: Clock
    metering: Database
    metering_retention: Retention
    catalogue: Catalogue
    mappings_dir: Path | None
    feed: FeedSource | None
    # With the hub as the source: the one BRP that is served.
    hub_party: str | None
    caches_sums: bool
    hold_percent: RememberedSetting
    # The last comparison of a month's points, by what was compared, for its next page.
    last_point_changes: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def tso(self) -> str:
        return self.tso_setting.get()

    @property
    def history(self) -> History:
        return self.source.history

    @property
    def first_day_kept(self) -> int:
        """The ordinal of the oldest day whose metering values are kept."""
        today = TALLINN.date_of(self.metering_retention.trusted_clock())
        return (today - self.metering_retention.kept_for).toordinal()

    def oldest_as_of(self, area: Area, as_of: datetime | None) -> datetime | None:
        """The `as_of` of a reply with values: the area's, or the feed's if that is older."""
        if not self.feed or self.feed.area != area:
            return as_of
        with self.metering.reading() as connection:
            read_until = feed_log.position(connection, self.feed.name) or NEVER
        return min(as_of, read_until) if as_of else read_until
