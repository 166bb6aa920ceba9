"""Fetches a point from Elhub in one synchronous call, and runs the periodic sync."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from gateway.hubs.retry import Deadline, HubFailure
from gateway.model.calendar import utc_text
from gateway.model.elhub import PointFacts
from gateway.model.period import Period
from gateway.norway.elhub import reports
from gateway.norway.elhub.client import NAME
from gateway.norway.elhub.mailbox import QueryOutcome, QueryResult
from gateway.norway.elhub.queue_poller import PendingQueries, QueuePoller
from gateway.norway.timelines import TIME_RESOLUTION, HubFacts
from gateway.settings import Settings
from gateway.store.hub_health import HubHealth

_FAILURE_MESSAGES = {
    QueryOutcome.REJECTED: f"{NAME} rejected the request; its reason is in the gateway's inbox",
    QueryOutcome.UNREADABLE: f"{NAME}'s answer cannot be read; it is kept in the gateway's inbox",
}
_STALE_MESSAGE = f"{NAME} has told of a change at the point, and not who has it now"


@dataclass(frozen=True)
class Elhub:
    """Elhub as the `PointHub` of the Norwegian handlers, and as a hub that `gateway sync` syncs."""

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
            present = self._fetch_update(gsrn, deadline, period=period)
            if present is None:
                return None
            if not present.confirmed_at and self.is_stale(gsrn):
                raise HubFailure(_STALE_MESSAGE)
            facts = list(present.facts)
            if period and present.covered:
                facts += self._fill_history(gsrn, period, present.covered, deadline)
        return HubFacts(facts, present.complete_fields, self.poller.mailbox.assign_id)

    def _fill_history(
        self, gsrn: str, period: Period, covered: Period, deadline: Deadline
    ) -> list[PointFacts]:
        """Fetch the facts for the parts of `period` that lie before and after `covered`.

        Elhub may answer a query for a period with a single snapshot. So this asks for one snapshot
        after another, until the period is covered or the point did not exist.
        """
        facts: list[PointFacts] = []

        def add_snapshot(moment: datetime) -> Period | None:
            """Return the period that the snapshot covers, or None if the point did not exist."""
            snapshot = self._fetch_update(gsrn, deadline, snapshot_at=moment)
            if snapshot is None:
                return None
            if not snapshot.covered:
                raise HubFailure(f"{NAME} does not tell the point's history at {utc_text(moment)}")
            facts.extend(snapshot.facts)
            return snapshot.covered

        wanted = self.poller.client.clamp(period)
        start, end = covered
        while start > wanted.start and (earlier := add_snapshot(start - TIME_RESOLUTION)):
            start = earlier.start
        while end and end < wanted.until and (later := add_snapshot(end)):
            end = later.end
        return facts

    def _fetch_update(
        self,
        gsrn: str,
        deadline: Deadline,
        period: Period | None = None,
        snapshot_at: datetime | None = None,
    ) -> reports.PointUpdate | None:
        """Query Elhub, once more if the answer is outdated. None if there is no such point."""
        result = self._query(gsrn, deadline, period, snapshot_at)
        if result.outcome is QueryOutcome.OUTDATED:
            result = self._query(gsrn, deadline, period, snapshot_at)
        if result.outcome is QueryOutcome.NO_SUCH_POINT:
            return None
        if result.outcome is QueryOutcome.OUTDATED:
            raise HubFailure(_STALE_MESSAGE)
        if result.outcome is not QueryOutcome.FOUND:
            raise HubFailure(_FAILURE_MESSAGES[result.outcome])
        facts = self.poller.mailbox.facts_in(result)
        return reports.to_update(facts, result.query, self.settings.elhub_visible)

    def _query(
        self, gsrn: str, deadline: Deadline, period: Period | None, snapshot_at: datetime | None
    ) -> QueryResult:
        """Send a query and wait for its answer.

        An answer that came too late for an earlier lookup serves too, unless the point is stale.
        """
        poller = self.poller

        def check_for_answer() -> bool:
            pending.results = poller.mailbox.results(pending.ids)
            if not pending.results:
                late_results = poller.mailbox.late_results(gsrn, snapshot_at)
                if late_results and not self.is_stale(gsrn):
                    pending.results = late_results
            return bool(pending.results)

        with poller.pending_queries() as pending:
            if not check_for_answer():
                poller.send_query(gsrn, pending, deadline, period=period, snapshot_at=snapshot_at)
                poller.poll_until(check_for_answer, deadline)
        poller.apply_soon()  # Another worker may have received the answer.
        return next(iter(pending.results.values()))

    def sync(self, progress: Callable[[int, int], None], accept: bool = False) -> str:
        """Query the least recently refreshed points, and drain Elhub's queue. Return a summary."""
        self.poller.apply_queued()
        gsrns = self.poller.inbox.due_for_refresh(self.settings.elhub_sync_points)
        with self.health.recording(), self.poller.pending_queries() as pending:
            query_ids = self._send_queries(gsrns, pending, progress)
            self._wait_for_answers(query_ids, pending)
            self._drain_queue()
        self.poller.apply_queued()

        counts = Counter(pending.results[query_id].outcome for query_id in query_ids)
        refreshed = counts[QueryOutcome.FOUND] + counts[QueryOutcome.OUTDATED]
        unknown = counts[QueryOutcome.NO_SUCH_POINT]
        unusable = counts[QueryOutcome.REJECTED] + counts[QueryOutcome.UNREADABLE]
        summary = (
            f"{refreshed} points refreshed, {unknown} unknown to {NAME},"
            f" {unusable} with no usable answer"
        )
        if unusable:
            raise HubFailure(f"{summary}; see `gateway inbox list`")
        self.health.synced()
        return summary

    def _send_queries(
        self, gsrns: Sequence[str], pending: PendingQueries, progress: Callable[[int, int], None]
    ) -> list[str]:
        """Query each point, at the configured rate. Return the id of each point's query."""
        query_ids = []
        for done, gsrn in enumerate(gsrns, start=1):
            interval = Deadline(1 / self.settings.elhub_sync_rate)
            self.poller.send_query(gsrn, pending, self._new_deadline())
            query_ids.append(pending.ids[-1])  # The attempt that Elhub accepted.
            self.poller.poll(self._new_deadline())
            time.sleep(interval.remaining)
            progress(done, len(gsrns))
        return query_ids

    def _wait_for_answers(self, query_ids: Sequence[str], pending: PendingQueries) -> None:
        def check_for_answers() -> bool:
            unanswered = [query_id for query_id in pending.ids if query_id not in pending.results]
            pending.results.update(self.poller.mailbox.results(unanswered))
            return all(query_id in pending.results for query_id in query_ids)

        self.poller.poll_until(check_for_answers, self._new_deadline())

    def _drain_queue(self) -> None:
        """Poll until the queue is empty, but start no poll after one deadline has passed."""
        time_limit = self._new_deadline()
        while time_limit.remaining:
            if not self.poller.poll(self._new_deadline()):
                return

    def _new_deadline(self) -> Deadline:
        return Deadline(self.settings.hub_deadline)
