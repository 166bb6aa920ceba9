"""Ask, poll, store, acknowledge: Elhub's queue, shared by all workers."""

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

# How often a worker looks whether another has received its answer.
_GLANCE = 0.03
# How long a lookup waits for the register, before it leaves the delivery to a thread.
_MOMENT = 0.25


@dataclass
class PendingQueries:
    asked: list[str] = field(default_factory=list)
    heard: dict[str, QueryResult] = field(default_factory=dict)


@dataclass(frozen=True)
class QueuePoller:
    client: ElhubClient
    mailbox: Mailbox
    inbox: Inbox
    rest_seconds: float
    _courier: threading.Lock = field(default_factory=threading.Lock)

    @contextmanager
    def waiting(self) -> Iterator[PendingQueries]:
        """Whatever is still unanswered at the end may serve the next try."""
        try:
            yield (waiting := PendingQueries())
        finally:
            self.mailbox.stop_waiting(waiting.heard, waiting.asked)

    def ask(
        self,
        gsrn: str,
        waiting: PendingQueries,
        deadline: Deadline,
        period: Period | None = None,
        about: datetime | None = None,
    ) -> None:
        def attempt() -> None:
            # With a new id each time: the last may have arrived, and Elhub refuses a repeated one.
            query = self.client.query_for(gsrn, period, about)
            self.mailbox.expect(SentQuery(query.heading.id, gsrn, self.mailbox.clock(), about))
            waiting.asked.append(query.heading.id)
            self.client.send(query, deadline)

        with_retries(deadline, attempt)

    def poll_until(self, is_answered: Callable[[], bool], deadline: Deadline) -> None:
        while not is_answered():
            if not deadline.remaining:
                raise deadline.missed_by(NAME)
            try:
                if not self.poll(deadline, rest=self.rest_seconds):
                    deadline.pause(_GLANCE)
            except HubFailure:
                if not is_answered():  # It may be stored, with only the acknowledgement lost.
                    raise

    def poll(self, deadline: Deadline, rest: float = 0) -> bool:
        """Whether a batch was taken. One worker at a time polls, and rests for all of them."""
        with self.mailbox.database.try_lock("elhub") as is_our_turn:
            if not is_our_turn:
                return False
            batch = with_retries(deadline, lambda: self.client.poll(deadline))
            if batch is None:
                deadline.pause(rest)
                return False
            self.mailbox.receive(batch.documents)
            self.deliver_soon()
            with_retries(deadline, lambda: self.client.acknowledge(batch, deadline))
        return True

    def deliver(self, timeout: float = math.inf) -> None:
        """From the mailbox to the register. Delivering a letter twice has one effect."""
        while letters := self.mailbox.letters():
            self.inbox.take(letters, self.mailbox.assign, timeout)
            self.mailbox.forget(letters)

    def deliver_soon(self) -> None:
        """Now if the register is free, and otherwise as soon as it is."""
        if self._courier.locked():
            return
        try:
            self.deliver(_MOMENT)
        except Busy:
            if self._courier.acquire(blocking=False):
                threading.Thread(target=self._deliver_later, daemon=True).start()

    def _deliver_later(self) -> None:
        try:
            try:
                self.deliver()
            finally:
                self._courier.release()
            self.deliver_soon()  # What came at the last moment.
        except SetupError as error:
            log.error("Documents from %s wait in the mailbox for the next poll: %s", NAME, error)
