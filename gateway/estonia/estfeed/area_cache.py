"""When the hub is read, and when the stored copy answers instead."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from gateway.estonia.estfeed.area_download import AreaDownload
from gateway.estonia.estfeed.client import EstfeedClient
from gateway.estonia.estfeed.mapping import NAME
from gateway.estonia.estfeed.snapshots import SnapshotWriter
from gateway.hubs.retry import Deadline, HubFailure
from gateway.model.balance import TALLINN, Area, Commodity
from gateway.model.calendar import Clock
from gateway.model.listing import Page
from gateway.model.period import Period
from gateway.model.problem import Busy, Cause, Refusal
from gateway.settings import Settings
from gateway.store.engine.database import SHORT_WAIT
from gateway.store.estonia.query_plans import QueryPlans
from gateway.store.estonia.revising import row_of
from gateway.store.estonia.sync_log import SyncLog, SyncRecord
from gateway.store.hub_health import HubHealth

# A copy that was fetched for one caller also serves those who ask at about the same time,
_SHARED_FOR = timedelta(seconds=5)
# and the later pages of an answer.
_PAGED_FOR = timedelta(minutes=10)
# After a failure the hub is left alone for this long, if there is a copy to answer from.
_RESPITE = timedelta(seconds=30)
# After this long a sync tries longer periods again, or every bad hour would shorten them for good.
_PLAN_LASTS = timedelta(days=7)
# A question is taken to lie within these days, so that a margin fits around it.
_EARLIEST, _LATEST = date(2000, 1, 1), date(2100, 1, 1)
_GLANCE = 0.05


@dataclass(frozen=True)
class AreaCache:
    settings: Settings
    client: EstfeedClient
    snapshots: SnapshotWriter
    readings: SyncLog
    plans: QueryPlans
    health: HubHealth
    clock: Clock

    def copy_for(self, area: Area, question: Period, page: Page | None) -> SyncRecord:
        arrived = self.clock()
        if fresh := self._fresh(area, question, page):
            return fresh
        known = self._covering(area, question)
        last_good = known if known and known.synced_at else None
        if last_good and self._failure_since(area, arrived - _RESPITE):
            return last_good
        try:
            with self._turn(area):
                return self._fresh(area, question, page) or self._for_caller(
                    area, question, arrived
                )
        except (HubFailure, Busy):
            if last_good is None:
                raise
            return last_good

    def sync(self, area: Area, accept: bool) -> int:
        """The number of items."""
        with self._turn(area):
            return self._fetch(area, Period(now := self.clock(), now), True, accept)[1]

    def adopt_released(self, area: Area) -> None:
        """0.1.0 kept whole copies, and did not note their hub: it is the first to be configured."""
        if not self.readings.released_copy(area):
            return
        with self._turn(area):
            if copy := self.readings.released_copy(area):
                rows = self.readings.released_rows(area, copy.id)
                number, _ = self.snapshots.keep(area, rows, None, math.inf)
                times = copy.as_of, copy.completed_at, copy.completed_at if copy.is_synced else None
                days = self.settings.estfeed_days
                self.readings.note(
                    area, SyncRecord(copy.valid_from, copy.valid_to, days, *times, number)
                )
                self.readings.drop_released(area)

    def excuse(self, area: Area, refusal: Refusal) -> bool:
        """Most BRPs are in one market only. Any other refusal means that something is wrong."""
        others = (area._replace(commodity=each) for each in Commodity if each is not area.commodity)
        is_excused = (
            refusal.cause is Cause.FORBIDDEN
            and not self.readings.last(area)
            and any(map(self.readings.last, others))
        )
        if is_excused:
            self.health.of(area.commodity).forget_failure()
        return is_excused

    def _covering(self, area: Area, question: Period) -> SyncRecord | None:
        # A date on a copy's very edge proves nothing, so the copy must reach past the question.
        read, needed = self.readings.last(area), _around(area, question, days=1)
        if read is None or read.valid_from > needed.start or read.valid_to < needed.until:
            return None
        head = self.snapshots.history.head(area)
        is_stored = head.hub_url == self.snapshots.hub_url and head.latest >= read.revision
        # The revision is made first, so a kill may have left it without its note.
        return read._replace(revision=head.latest) if is_stored else None

    def _fresh(self, area: Area, question: Period, page: Page | None) -> SyncRecord | None:
        now, fresh_for = self.clock(), self.settings.fresh_for
        shared_for = _PAGED_FOR if page and page.number else _SHARED_FOR
        if not (read := self._covering(area, question)):
            return None
        is_synced = read.synced_at and now - read.synced_at < fresh_for
        is_shared = read.synced_at != read.completed_at and now - read.completed_at < shared_for
        return read if is_synced or is_shared else None

    def _failure_since(self, area: Area, moment: datetime) -> str | None:
        health = self.health.of(area.commodity).get()
        is_recent = health.failed_at and health.failed_at > moment
        return health.failure if is_recent and not health.is_refused else None

    def _for_caller(self, area: Area, question: Period, arrived: datetime) -> SyncRecord:
        if failure := self._failure_since(area, arrived):
            raise HubFailure(failure)  # While we waited, another asked for us.
        try:
            return self._fetch(area, question, is_synced=False, accept=False)[0]
        except Refusal as refusal:
            self.excuse(area, refusal)
            raise

    @contextmanager
    def _turn(self, area: Area) -> Iterator[None]:
        """One worker fetches at a time, among all who share the database."""
        deadline = Deadline(self.settings.hub_deadline)
        while deadline.remaining:
            with self.readings.database.try_lock(f"estfeed-{area.commodity}") as is_our_turn:
                if is_our_turn:
                    yield
                    return
            deadline.pause(_GLANCE)
        raise deadline.missed_by(NAME)

    def _fetch(
        self, area: Area, question: Period, is_synced: bool, accept: bool
    ) -> tuple[SyncRecord, int]:
        now, days, last = self.clock(), self.settings.estfeed_days, self.readings.last(area)
        asked = _around(area, Period(min(question.start, now), max(question.until, now)), days)
        # The period never shrinks, or what falls out of it would read as a change to the past.
        if last and last.days == days and not accept:
            asked = Period(min(asked.start, last.valid_from), max(asked.until, last.valid_to))
        known, learned_at = self.plans.get(area)
        is_due = is_synced and now - learned_at > _PLAN_LASTS
        plan = known.longer() if is_due else known
        reading = AreaDownload(self.client, area, asked, plan, self.settings.hub_deadline)
        with self.health.of(area.commodity).watching():
            rows, timeout = map(row_of, reading.spans()), math.inf if is_synced else SHORT_WAIT
            number, size = self.snapshots.keep(area, rows, None if accept else asked, timeout)
        if reading.plan != known or plan != known:
            self.plans.put(area, reading.plan, now)
        done = self.clock()
        synced_at = done if is_synced else last.synced_at if last else None
        read = SyncRecord(asked.start, asked.until, days, now, done, synced_at, number)
        self.readings.note(area, read)
        return read, size


def _around(area: Area, period: Period, days: int) -> Period:
    edges = period.start, max(period.start, period.until - timedelta.resolution)
    first, last = (min(max(TALLINN.date_of(edge), _EARLIEST), _LATEST) for edge in edges)
    calendar, margin = area.commodity.calendar, timedelta(days=days)
    return Period(calendar.start_of(first - margin), calendar.end_of(last + margin))
