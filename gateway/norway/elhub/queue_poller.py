"""Sends queries to Elhub, and polls, stores and acknowledges the queue that all workers share."""

import logging
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime

from gateway.hubs.retry import Deadline, HubFailure, with_retries
from gateway.model.period import Period
from gateway.model.problem import Busy, SetupError
from gateway.norway.elhub.client import NAME, ElhubClient
from gateway.norway.elhub.inbox import Inbox
from gateway.norway.elhub.mailbox import Mailbox, QueryResult
from gateway.norway.elhub.reports import SentQuery

log = logging.getLogger(__name__)

# How often a worker checks whether another has received its answer.
_CHECK_INTERVAL = 0.03
# How long a lookup waits for the register before leaving the write to a thread.
_REGISTER_TIMEOUT = 0.25


@dataclass
class PendingQueries:
    """The ids of the queries that one caller has sent, and the results that it has taken, by id."""

    ids: list[str] = field(default_factory=list)
    results: dict[str, QueryResult] = field(default_factory=dict)


@dataclass(frozen=True)
class QueuePoller:
    client: ElhubClient
    mailbox: Mailbox
    inbox: Inbox
    poll_interval: float
    # Held while a background thread applies queued documents.
    _background_lock: threading.Lock = field(default_factory=threading.Lock)

    @contextmanager
    def pending_queries(self) -> Iterator[PendingQueries]:
        """Track one caller's queries. Answers that arrive after the block can serve a retry."""
        pending = PendingQueries()
        try:
            yield pending
        finally:
            self.mailbox.stop_waiting(used_ids=pending.results, sent_ids=pending.ids)

    def send_query(
        self,
        gsrn: str,
        pending: PendingQueries,
        deadline: Deadline,
        period: Period | None = None,
        snapshot_at: datetime | None = None,
    ) -> None:
        """Send a query about the point, with retries. The id of each try goes into `pending`."""

        def attempt() -> None:
            # A new id each time: the last attempt may have arrived, and Elhub refuses a repeat.
            query = self.client.build_query(gsrn, period, snapshot_at)
            sent = SentQuery(
                query.heading.id, gsrn, asked_at=self.mailbox.clock(), snapshot_at=snapshot_at
            )
            self.mailbox.add_query(sent)
            pending.ids.append(sent.id)
            self.client.send(query, deadline)

        with_retries(deadline, attempt)

    def poll_until(self, is_answered: Callable[[], bool], deadline: Deadline) -> None:
        """Poll until the caller's answer is in the mailbox, whichever worker puts it there."""
        while not is_answered():
            if not deadline.remaining:
                raise deadline.timeout_error(NAME)
            try:
                if not self.poll(deadline, idle_pause=self.poll_interval):
                    deadline.sleep(_CHECK_INTERVAL)
            except HubFailure:
                if not is_answered():  # It may be stored, with only the acknowledgement lost.
                    raise

    def poll(self, deadline: Deadline, idle_pause: float = 0) -> bool:
        """Fetch, store and acknowledge one batch. Return whether this worker got one.

        One worker polls at a time, and keeps the lock while it pauses on an empty queue.
        """
        with self.mailbox.database.try_lock("elhub") as has_lock:
            if not has_lock:
                return False
            batch = with_retries(deadline, lambda: self.client.poll(deadline))
            if batch is None:
                deadline.sleep(idle_pause)
                return False
            self.mailbox.receive(batch.documents)
            self.apply_soon()
            with_retries(deadline, lambda: self.client.acknowledge(batch, deadline))
        return True

    def apply_queued(self, timeout: float = math.inf) -> None:
        """Move documents from the mailbox to the register. This is idempotent."""
        while batch := self.mailbox.next_batch():
            self.inbox.process(batch, self.mailbox.assign_id, timeout)
            self.mailbox.remove(batch)

    def apply_soon(self) -> None:
        """Apply queued documents now or, if the register is busy, in a background thread."""
        if self._background_lock.locked():
            return
        try:
            self.apply_queued(_REGISTER_TIMEOUT)
        except Busy:
            if self._background_lock.acquire(blocking=False):
                threading.Thread(target=self._apply_in_background, daemon=True).start()

    def _apply_in_background(self) -> None:
        try:
            try:
                self.apply_queued()
            finally:
                self._background_lock.release()
            self.apply_soon()  # Documents that arrived just before the release.
        except SetupError as error:
            log.error("Documents from %s wait in the mailbox for the next poll: %s", NAME, error)
