"""Fetches a point from Elhub in one synchronous call, and runs the periodic sync."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from gateway.hubs.retry import Deadline, HubFailure
from gateway.model.calendar import utc_text
from gateway.model.elhub import PointFacts
from gateway.model.period import Period
from gateway.norway.elhub import reports
from gateway.norway.elhub.client import NAME
from gateway.norway.elhub.mailbox import Outcome, QueryResult
from gateway.norway.elhub.queue_poller import QueuePoller
from gateway.norway.timelines import TIME_RESOLUTION, HubFacts
from gateway.settings import Settings
from gateway.store.hub_health import HubHealth

_FAILURES = {
    Outcome.REJECTED: f"{NAME} rejected the request; its reason is in the gateway's inbox",
    Outcome.UNREADABLE: f"{NAME}'s answer cannot be read; it is kept in the gateway's inbox",
}
_STALE = f"{NAME} has told of a change at the point, and not who has it now"


@dataclass(frozen=True)
class Elhub:
    settings: Settings
    poller: QueuePoller
    health: HubHealth

    @property
    def shows_end_users(self) -> bool:
        return "end_user" in self.settings.elhub_visible

    def is_stale(self, gsrn: str) -> bool:
        # Mailbox first: a document leaves it only after the register has it.
        return self.poller.mailbox.has_notification(gsrn) or self.poller.inbox.is_stale(gsrn)

    def fetch_point(self, gsrn: str, period: Period | None = None) -> HubFacts | None:
        deadline = Deadline(min(self.settings.elhub_lookup_seconds, self.settings.hub_deadline))
        with self.health.recording():
            if (present := self._read(gsrn, deadline, period)) is None:
                return None
            if not present.confirmed_at and self.is_stale(gsrn):
                raise HubFailure(_STALE)
            facts = list(present.facts)
            if period and present.covered:
                facts += self._fill_history(gsrn, period, present.covered, deadline)
        return HubFacts(facts, present.complete_fields, self.poller.mailbox.assign_id)

    def _fill_history(
        self, gsrn: str, period: Period, covered: Period, deadline: Deadline
    ) -> list[PointFacts]:
        """Fetch snapshots until the period is covered, or the point did not exist. Elhub may
        answer a query for a period with a single snapshot."""
        facts: list[PointFacts] = []

        def fetch_snapshot(moment: datetime) -> Period | None:
            if (snapshot := self._read(gsrn, deadline, snapshot_at=moment)) is None:
                return None
            if not snapshot.covered:
                raise HubFailure(f"{NAME} does not tell the point's history at {utc_text(moment)}")
            facts.extend(snapshot.facts)
            return snapshot.covered

        (start, end), wanted = covered, self.poller.client.clamp(period)
        while start > wanted.start and (earlier := fetch_snapshot(start - TIME_RESOLUTION)):
            start = earlier.start
        while end and end < wanted.until and (later := fetch_snapshot(end)):
            end = later.end
        return facts

    def _read(
        self,
        gsrn: str,
        deadline: Deadline,
        period: Period | None = None,
        snapshot_at: datetime | None = None,
    ) -> reports.PointUpdate | None:
        """Query Elhub, once more if the answer is outdated. None if there is no such point."""
        result = self._query(gsrn, deadline, period, snapshot_at)
        if result.outcome is Outcome.OUTDATED:
            result = self._query(gsrn, deadline, period, snapshot_at)
        if result.outcome is Outcome.NO_SUCH_POINT:
            return None
        if result.outcome is not Outcome.FOUND:
            raise HubFailure(_FAILURES.get(result.outcome, _STALE))
        facts = self.poller.mailbox.facts_in(result)
        return reports.to_update(facts, result.query, self.settings.elhub_visible)

    def _query(
        self, gsrn: str, deadline: Deadline, period: Period | None, snapshot_at: datetime | None
    ) -> QueryResult:
        poller, mailbox = self.poller, self.poller.mailbox

        def is_answered() -> bool:
            pending.results = mailbox.results(pending.ids)
            if not pending.results and (late := mailbox.late_results(gsrn, snapshot_at)):
                pending.results = {} if self.is_stale(gsrn) else late
            return bool(pending.results)

        with poller.pending_queries() as pending:
            if not is_answered():
                poller.send_query(gsrn, pending, deadline, period, snapshot_at)
                poller.poll_until(is_answered, deadline)
        poller.apply_soon()  # Another worker may have received the answer.
        return next(iter(pending.results.values()))

    def sync(self, progress: Callable[[int, int], None], accept: bool = False) -> str:
        """Query the least recently refreshed points, and drain Elhub's queue."""
        settings, poller, query_ids = self.settings, self.poller, list[str]()
        poller.apply_queued()
        points = poller.inbox.due_for_refresh(settings.elhub_sync_points)

        def are_answered() -> bool:
            open_ids = [each for each in pending.ids if each not in pending.results]
            pending.results.update(poller.mailbox.results(open_ids))
            return all(each in pending.results for each in query_ids)

        with self.health.recording(), poller.pending_queries() as pending:
            for done, gsrn in enumerate(points, 1):
                pace = Deadline(1 / settings.elhub_sync_rate)
                poller.send_query(gsrn, pending, Deadline(settings.hub_deadline))
                query_ids.append(pending.ids[-1])
                poller.poll(Deadline(settings.hub_deadline))
                time.sleep(pace.remaining)
                progress(done, len(points))
            poller.poll_until(are_answered, Deadline(settings.hub_deadline))
            draining = Deadline(settings.hub_deadline)
            while draining.remaining and poller.poll(Deadline(settings.hub_deadline)):
                pass
        poller.apply_queued()
        counts = Counter(pending.results[each].outcome for each in query_ids)
        unusable = sum(counts[each] for each in _FAILURES)
        summary = (
            f"{counts[Outcome.FOUND] + counts[Outcome.OUTDATED]} points refreshed,"
            f" {counts[Outcome.NO_SUCH_POINT]} unknown to {NAME}, {unusable} with no usable answer"
        )
        if unusable:
            raise HubFailure(f"{summary}; see `gateway inbox list`")
        self.health.synced()
        return summary
