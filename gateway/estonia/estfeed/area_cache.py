"""Decides when to download an area from the hub, and when to answer from the stored copy."""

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

# A copy downloaded for one caller also serves others for this long,
_SHARED_FOR = timedelta(seconds=5)
# and an answer's later pages for this long.
_PAGED_FOR = timedelta(minutes=10)
# After a failure the hub is left alone for this long, if there is a copy to answer from.
_COOLDOWN = timedelta(seconds=30)
# When the hub cannot answer, we ask for shorter periods, and remember that as a QueryPlan.
# After this long a sync tries longer ones again, so that an outage does not shorten them for good.
_PLAN_LIFETIME = timedelta(days=7)
# A requested period is clamped to these days, so that a margin fits around it.
_EARLIEST, _LATEST = date(2000, 1, 1), date(2100, 1, 1)
_LOCK_POLL_SECONDS = 0.05
_REGISTER = "the register"


@dataclass(frozen=True)
class AreaCache:
    settings: Settings
    client: EstfeedClient
    snapshots: SnapshotWriter
    sync_log: SyncLog
    plans: QueryPlans
    health: HubHealth
    clock: Clock
    # Whether a request may download an area that was last read from another address of the hub.
    follows_new_address: bool

    def get(self, area: Area, period: Period, page: Page | None) -> SyncRecord:
        """The stored copy's record, after a download unless it is fresh.

        If the download fails, the stale copy is used, provided that the area was ever synced.
        """
        arrived = self.clock()
        if fresh := self._fresh(area, period, page):
            return fresh
        source = self.other_source(area)
        if source == _REGISTER or (source and not self.follows_new_address):
            message = f"This area was taken from {source}; `gateway sync` moves it to the hub"
            raise Refusal(Cause.UNAVAILABLE, message)
        stale = self._covering(area, period)
        fallback = stale if stale and stale.synced_at else None
        if fallback and self._failure_since(area, arrived - _COOLDOWN):
            return fallback
        try:
            with self._lock(area):
                return self._fresh(area, period, page) or self._on_demand(area, period, arrived)
        except (HubFailure, Busy):
            if fallback is None:
                raise
            return fallback

    def other_source(self, area: Area) -> str | None:
        """In words, where the stored area came from, unless that is this hub or nowhere."""
        head = self.snapshots.history.head(area)
        if head.hub_url:
            return None if head.hub_url == self.snapshots.hub_url else "another hub's address"
        return _REGISTER if head.latest else None

    def sync(self, area: Area, accept_losses: bool) -> int:
        """Download the area around today, and return its number of items.

        With `accept_losses` it is stored even if many points have vanished or its period shrinks.
        """
        with self._lock(area):
            _, size = self._download(area, Period(now := self.clock(), now), True, accept_losses)
        return size

    def migrate_legacy_copy(self, area: Area) -> None:
        """Turn release 0.1.0's copy, which names no hub, into a revision from this hub."""
        if not self.sync_log.legacy_copy(area):
            return
        with self._lock(area):
            if copy := self.sync_log.legacy_copy(area):
                rows = self.sync_log.legacy_rows(area, copy.id)
                number, _ = self.snapshots.save(area, rows, None, math.inf)
                period = copy.valid_from, copy.valid_to, self.settings.estfeed_days
                times = copy.as_of, copy.completed_at, copy.completed_at if copy.is_synced else None
                self.sync_log.save(area, SyncRecord(*period, *times, number))
                self.sync_log.drop_legacy(area)

    def ignore_if_not_traded(self, area: Area, refusal: Refusal) -> bool:
        """Clear the failure and return True if the BRP trades only the other commodity."""
        others = (area._replace(commodity=each) for each in Commodity if each is not area.commodity)
        is_ignored = (
            refusal.cause is Cause.FORBIDDEN
            and not self.sync_log.last(area)
            and any(map(self.sync_log.last, others))
        )
        if is_ignored:
            self.health.for_part(area.commodity).forget_failure()
        return is_ignored

    def _covering(self, area: Area, period: Period) -> SyncRecord | None:
        # The hub may have cut dates at the copy's edges, so it must reach past the period.
        record, needed = self.sync_log.last(area), _around(area, period, days=1)
        if record is None or record.valid_from > needed.start or record.valid_to < needed.until:
            return None
        head = self.snapshots.history.head(area)
        is_stored = head.hub_url == self.snapshots.hub_url and head.latest >= record.revision
        # A kill after the revision was stored may have left the sync log behind it.
        return record._replace(revision=head.latest) if is_stored else None

    def _fresh(self, area: Area, period: Period, page: Page | None) -> SyncRecord | None:
        now, fresh_for = self.clock(), self.settings.fresh_for
        shared_for = _PAGED_FOR if page and page.number else _SHARED_FOR
        if not (copy := self._covering(area, period)):
            return None
        is_fresh = copy.synced_at and now - copy.synced_at < fresh_for
        # The two times differ when the last download was made for a request, not by a sync.
        is_shared = copy.synced_at != copy.completed_at and now - copy.completed_at < shared_for
        return copy if is_fresh or is_shared else None

    def _failure_since(self, area: Area, moment: datetime) -> str | None:
        health = self.health.for_part(area.commodity).get()
        is_recent = health.failed_at and health.failed_at > moment
        return health.failure if is_recent and not health.is_refused else None

    def _on_demand(self, area: Area, period: Period, arrived: datetime) -> SyncRecord:
        if failure := self._failure_since(area, arrived):
            raise HubFailure(failure)  # Another worker's download failed while we waited.
        try:
            return self._download(area, period, is_sync=False, accept_losses=False)[0]
        except Refusal as refusal:
            self.ignore_if_not_traded(area, refusal)
            raise

    @contextmanager
    def _lock(self, area: Area) -> Iterator[None]:
        """Let one worker download at a time, among all that share the database."""
        deadline = Deadline(self.settings.hub_deadline)
        while deadline.remaining:
            with self.sync_log.database.try_lock(f"estfeed-{area.commodity}") as is_locked:
                if is_locked:
                    yield
                    return
            deadline.sleep(_LOCK_POLL_SECONDS)
        raise deadline.timeout_error(NAME)

    def _download(
        self, area: Area, period: Period, is_sync: bool, accept_losses: bool
    ) -> tuple[SyncRecord, int]:
        now, days, last = self.clock(), self.settings.estfeed_days, self.sync_log.last(area)
        wanted = _around(area, Period(min(period.start, now), max(period.until, now)), days)
        # The period never shrinks, or what fell out of it would look like a change to the past.
        if last and last.days == days and not accept_losses:
            wanted = Period(min(wanted.start, last.valid_from), max(wanted.until, last.valid_to))
        learned, learned_at = self.plans.get(area)
        is_expired = is_sync and now - learned_at > _PLAN_LIFETIME
        plan = learned.longer() if is_expired else learned
        download = AreaDownload(self.client, area, wanted, plan, self.settings.hub_deadline)
        with self.health.for_part(area.commodity).recording():
            rows, timeout = map(row_of, download.spans()), math.inf if is_sync else SHORT_WAIT
            number, size = self.snapshots.save(
                area, rows, None if accept_losses else wanted, timeout
            )
        if download.plan != learned or plan != learned:
            self.plans.put(area, download.plan, now)
        done = self.clock()
        synced_at = done if is_sync else last.synced_at if last else None
        record = SyncRecord(wanted.start, wanted.until, days, now, done, synced_at, number)
        self.sync_log.save(area, record)
        return record, size


def _around(area: Area, period: Period, days: int) -> Period:
    edges = period.start, max(period.start, period.until - timedelta.resolution)
    first, last = (min(max(TALLINN.date_of(edge), _EARLIEST), _LATEST) for edge in edges)
    calendar, margin = area.commodity.calendar, timedelta(days=days)
    return Period(calendar.start_of(first - margin), calendar.end_of(last + margin))
