"""Balance areas as Estfeed has them.

The hub is asked for the whole area over many years, and its reply is stored as a copy before any
of it is used. So a failure is never taken for data, the hub's cutting of dates changes nothing,
and one call serves every question.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial

from gateway.estonia import explaining
from gateway.estonia.estfeed.client import NAME, EstfeedClient
from gateway.estonia.estfeed.mapping import Unmappable
from gateway.estonia.estfeed.sorting import Sorter
from gateway.estonia.estfeed.views import views
from gateway.estonia.items import listing
from gateway.estonia.rule import spans_of
from gateway.hubs.retry import Deadline, HubFailure
from gateway.model.balance import TALLINN, Action, Area, AreaSpan, BalanceItem, Commodity, PointType
from gateway.model.calendar import Clock
from gateway.model.explanation import Stretch
from gateway.model.listing import Listing, Page
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.settings import Settings
from gateway.store import spans
from gateway.store.copies import Copies, Copy
from gateway.store.hub_health import HubHealth

# A copy that was fetched for one caller also serves those who ask at about the same time,
_SHARED_FOR = timedelta(seconds=5)
# and the later pages of an answer.
_PAGED_FOR = timedelta(minutes=10)
# After a failure the hub is left alone for this long, if there is a copy to answer from.
_RESPITE = timedelta(seconds=30)
# A question is taken to lie within these days, so that a margin fits around it.
_EARLIEST, _LATEST = date(2000, 1, 1), date(2100, 1, 1)
_GLANCE = 0.05


@dataclass(frozen=True)
class Estfeed:
    settings: Settings
    client: EstfeedClient
    copies: Copies
    health: HubHealth
    clock: Clock
    pager: spans.Pager = field(default_factory=spans.Pager)

    def refusal_of(self, area: Area, asker: str) -> str | None:
        party = self.settings.estfeed_party
        is_own = asker == area.brp == party
        return None if is_own else f"This gateway answers only {party}, about its own area"

    def search(
        self, area: Area, period: Period, point_types: Collection[PointType], page: Page | None
    ) -> Listing[BalanceItem]:
        copy = self._copy_for(area, period, page)
        return self._answer(area, copy, spans.overlapping(copy.scope, period, point_types), page)

    def changes(
        self, area: Area, day: Period, actions: Collection[Action], page: Page | None
    ) -> Listing[BalanceItem]:
        copy = self._copy_for(area, day, page)
        return self._answer(area, copy, spans.changing(copy.scope, day, actions), page)

    def explain(self, area: Area, point: str) -> list[Stretch]:
        copy = self._copy_for(area, Period(now := self.clock(), now), None)
        return explaining.from_items(
            self._answer(area, copy, spans.of_point(copy.scope, point), None).items
        )

    def sync(self, progress: Callable[[int, int], None]) -> str:
        now, done = self.clock(), []
        for number, commodity in enumerate(Commodity):
            progress(number, len(Commodity))
            area = Area(str(self.settings.estfeed_party), commodity)
            try:
                copy = self._in_turn(
                    area, partial(self._fetch, area, Period(now, now), is_synced=True)
                )
                done.append(f"{copy.size} {commodity} items")
            except Refusal as refusal:
                if refusal.cause is not Cause.FORBIDDEN:
                    raise
        if not done:
            raise HubFailure(f"{NAME} does not answer {self.settings.estfeed_party} as a BRP")
        self.health.synced()
        return f"copied {' and '.join(done)}"

    def _answer(
        self, area: Area, copy: Copy, query: spans.Query, page: Page | None
    ) -> Listing[BalanceItem]:
        answer = listing(partial(self.copies.snapshot, copy), self.pager, area.brp, query, page)
        return answer._replace(as_of=copy.as_of)

    def _copy_for(self, area: Area, question: Period, page: Page | None) -> Copy:
        # A date on a copy's very edge proves nothing, so the copy must reach past the question.
        needed, arrived = _around(area, question, days=1), self.clock()
        shared_for = _PAGED_FOR if page and page.number else _SHARED_FOR

        def fresh() -> Copy | None:
            now, fresh_for = self.clock(), timedelta(seconds=self.settings.estfeed_fresh_seconds)
            for copy in self.copies.covering(area, needed):
                if now - copy.completed_at < (fresh_for if copy.is_synced else shared_for):
                    return copy
            return None

        def fetched() -> Copy:
            health = self.health.get()
            if health.failure and health.failed_at and health.failed_at > arrived:
                raise HubFailure(health.failure)  # While we waited, another asked for us.
            return self._fetch(area, question, is_synced=False)

        if copy := fresh():
            return copy
        last_good = next(
            (each for each in self.copies.covering(area, needed) if each.is_synced), None
        )
        health = self.health.get()
        if (
            last_good
            and health.failure
            and health.failed_at
            and arrived - health.failed_at < _RESPITE
        ):
            return last_good
        try:
            return self._in_turn(area, lambda: fresh() or fetched())
        except HubFailure:
            if last_good is None:
                raise
            return last_good

    def _in_turn(self, area: Area, work: Callable[[], Copy]) -> Copy:
        """One worker fetches at a time, among all who share the database."""
        deadline = Deadline(self.settings.hub_deadline)
        while deadline.remaining:
            with self.copies.database.alone(f"estfeed-{area.commodity}") as is_our_turn:
                if is_our_turn:
                    return work()
            deadline.pause(_GLANCE)
        raise deadline.missed_by(NAME)

    def _fetch(self, area: Area, question: Period, is_synced: bool) -> Copy:
        now = self.clock()
        with_today = Period(min(question.start, now), max(question.until, now))
        asked = _around(area, with_today, self.settings.estfeed_days)

        def in_order() -> Iterator[AreaSpan]:
            try:
                for point, timeline in sorter.timelines():
                    yield from spans_of(area, point, timeline)
            except Unmappable as fault:
                raise HubFailure(f"{NAME}'s reply cannot be used: {fault}") from None

        with self.health.watching(), closing(Sorter()) as sorter:
            self.client.search(
                area, asked, lambda item: sorter.add(item.point, list(views(item, area.brp, asked)))
            )
            return self.copies.add(area, asked, now, is_synced, in_order())


def _around(area: Area, period: Period, days: int) -> Period:
    edges = period.start, max(period.start, period.until - timedelta.resolution)
    first, last = (min(max(TALLINN.date_of(edge), _EARLIEST), _LATEST) for edge in edges)
    calendar, margin = area.commodity.calendar, timedelta(days=days)
    return Period(calendar.start_of(first - margin), calendar.end_of(last + margin))
