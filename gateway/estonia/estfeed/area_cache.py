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

# A copy that was downloaded for one request also serves others for this long.
_SHARED_FOR = timedelta(seconds=5)
# It serves an answer's later pages for this long.
_PAGED_FOR = timedelta(minutes=10)
# After a failure the hub is left alone for this long, if there is a copy to answer from.
_COOLDOWN = timedelta(seconds=30)
# When the hub cannot answer, we ask for shorter periods, and remember that as a QueryPlan.
# After this long a sync tries longer ones again, so that an outage does not shorten them for good.
_PLAN_LIFETIME = timedelta(days=7)
# A requested period is clamped to these days, so that a margin fits around it.
_EARLIEST_DAY = date(2000, 1, 1)
_LATEST_DAY = date(2100, 1, 1)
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
        """Return the record of the stored copy, after downloading the area unless that is fresh.

        If the download fails, the stale copy is used, provided that the area was ever synced.
        """
        asked_at = self.clock()
        if fresh := self._fresh_copy(area, period, page):
            return fresh
        source = self.other_source(area)
        if source == _REGISTER or (source and not self.follows_new_address):
            message = f"This area was taken from {source}; `gateway sync` moves it to the hub"
            raise Refusal(Cause.UNAVAILABLE, message)
        stale = self._copy_covering(area, period)
        fallback = stale if stale and stale.synced_at else None
        if fallback and self._failure_since(area, asked_at - _COOLDOWN):
            return fallback
        try:
            with self.download_lock(area):
                # Another worker may have downloaded it while this one waited for the lock.
                fresh = self._fresh_copy(area, period, page)
                return fresh or self._download_for_request(area, period, asked_at)
        except (HubFailure, Busy):
            if fallback is None:
                raise
            return fallback

    def other_source(self, area: Area) -> str | None:
        """Say in words where the stored area came from. Return None for this hub, or no area."""
        head = self.snapshots.history.head(area)
        if head.hub_url:
            return None if head.hub_url == self.snapshots.hub_url else "another hub's address"
        return _REGISTER if head.latest else None

    def sync(self, area: Area, accept_losses: bool) -> int:
        """Download the area around today, and return its number of items.

        With `accept_losses` it is stored even if many points have vanished or its period shrinks.
        """
        with self.download_lock(area):
            now = self.clock()
            _record, item_count = self._download(
                area, Period(now, now), is_sync=True, accept_losses=accept_losses
            )
        return item_count

    def ignore_if_not_traded(self, area: Area, refusal: Refusal) -> bool:
        """Clear the failure and return True if the BRP trades only the other commodity."""
        other_areas = [Area(area.brp, each) for each in Commodity if each is not area.commodity]
        is_ignored = (
            refusal.cause is Cause.FORBIDDEN
            and not self.sync_log.last(area)
            and any(self.sync_log.last(other) for other in other_areas)
        )
        if is_ignored:
            self.health.for_part(area.commodity).forget_failure()
        return is_ignored

    @contextmanager
    def download_lock(self, area: Area) -> Iterator[None]:
        """Let one worker download at a time, among all that share the database."""
        deadline = Deadline(self.settings.hub_deadline)
        while deadline.remaining:
            with self.sync_log.database.try_lock(f"estfeed-{area.commodity}") as has_lock:
                if has_lock:
                    yield
                    return
            deadline.sleep(_LOCK_POLL_SECONDS)
        raise deadline.timeout_error(NAME)

    def _copy_covering(self, area: Area, period: Period) -> SyncRecord | None:
        """Return the stored copy, however old, if it is from this hub and covers the period."""
        record = self.sync_log.last(area)
        # The hub may have cut dates at the copy's edges, so it must reach past the period.
        needed = _with_margin(area, period, days=1)
        if record is None or record.valid_from > needed.start or record.valid_to < needed.until:
            return None
        head = self.snapshots.history.head(area)
        is_stored = head.hub_url == self.snapshots.hub_url and head.latest >= record.revision
        # A kill after the revision was stored may have left the sync log behind it.
        return record._replace(revision=head.latest) if is_stored else None

    def _fresh_copy(self, area: Area, period: Period, page: Page | None) -> SyncRecord | None:
        """Return the stored copy if it was synced lately, or just downloaded for a request."""
        now = self.clock()
        copy = self._copy_covering(area, period)
        if copy is None:
            return None
        if copy.synced_at and now - copy.synced_at < self.settings.fresh_for:
            return copy
        was_for_request = copy.synced_at != copy.completed_at
        is_later_page = page and page.number
        shared_for = _PAGED_FOR if is_later_page else _SHARED_FOR
        return copy if was_for_request and now - copy.completed_at < shared_for else None

    def _failure_since(self, area: Area, moment: datetime) -> str | None:
        """Return how the hub has failed since that moment. Its refusal of access does not count."""
        health = self.health.for_part(area.commodity).get()
        is_recent = health.failed_at and health.failed_at > moment
        return health.failure if is_recent and not health.is_refused else None

    def _download_for_request(self, area: Area, period: Period, asked_at: datetime) -> SyncRecord:
        if failure := self._failure_since(area, asked_at):
            raise HubFailure(failure)  # Another worker's download failed while we waited.
        try:
            record, _item_count = self._download(area, period, is_sync=False, accept_losses=False)
        except Refusal as refusal:
            self.ignore_if_not_traded(area, refusal)
            raise
        return record

    def _download(
        self, area: Area, period: Period, is_sync: bool, accept_losses: bool
    ) -> tuple[SyncRecord, int]:
        """Download and store the area. Return the download's record and its number of items."""
        started_at = self.clock()
        last = self.sync_log.last(area)
        wanted = self._period_to_download(area, period, started_at, None if accept_losses else last)

        stored_plan, learned_at = self.plans.get(area)
        is_plan_expired = is_sync and started_at - learned_at > _PLAN_LIFETIME
        first_plan = stored_plan.longer() if is_plan_expired else stored_plan
        download = AreaDownload(self.client, area, wanted, first_plan, self.settings.hub_deadline)
        with self.health.for_part(area.commodity).recording():
            rows = map(row_of, download.spans())
            checked_for_losses = None if accept_losses else wanted
            lock_timeout = math.inf if is_sync else SHORT_WAIT
            revision, item_count = self.snapshots.save(area, rows, checked_for_losses, lock_timeout)
        # Also after a longer plan has failed, so that it is not tried again at once.
        if download.plan != stored_plan or first_plan != stored_plan:
            self.plans.put(area, download.plan, started_at)

        completed_at = self.clock()
        last_synced_at = last.synced_at if last else None
        record = SyncRecord(
            valid_from=wanted.start,
            valid_to=wanted.until,
            days=self.settings.estfeed_days,
            as_of=started_at,
            completed_at=completed_at,
            synced_at=completed_at if is_sync else last_synced_at,
            revision=revision,
        )
        self.sync_log.save(area, record)
        return record, item_count

    def _period_to_download(
        self, area: Area, period: Period, now: datetime, last: SyncRecord | None
    ) -> Period:
        """Extend the period to reach today, to have its margin, and to cover the last download."""
        days = self.settings.estfeed_days
        through_today = Period(min(period.start, now), max(period.until, now))
        wanted = _with_margin(area, through_today, days)
        # The period never shrinks, or what fell out of it would look like a change to the past.
        if last and last.days == days:
            return Period(min(wanted.start, last.valid_from), max(wanted.until, last.valid_to))
        return wanted


def _with_margin(area: Area, period: Period, days: int) -> Period:
    """Widen the period to whole market days, and by that many more on each side."""
    last_moment = max(period.start, period.until - timedelta.resolution)
    margin = timedelta(days=days)
    first_day = _clamped_day(period.start) - margin
    last_day = _clamped_day(last_moment) + margin
    calendar = area.commodity.calendar
    return Period(calendar.start_of(first_day), calendar.end_of(last_day))


def _clamped_day(moment: datetime) -> date:
    return min(max(TALLINN.date_of(moment), _EARLIEST_DAY), _LATEST_DAY)
