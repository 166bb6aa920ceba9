"""Elhub behind one synchronous call: all that it knows of a point, or a failure."""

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
from gateway.norway.timelines import JUST_BEFORE, HubFacts
from gateway.settings import Settings
from gateway.store.hub_health import HubHealth

_FAILURES = {
    Outcome.REJECTED: f"{NAME} rejected the request; its reason is in the gateway's inbox",
    Outcome.UNREADABLE: f"{NAME}'s answer cannot be read; it is kept in the gateway's inbox",
}
_IN_DOUBT = f"{NAME} has told of a change at the point, and not who has it now"


@dataclass(frozen=True)
class Elhub:
    settings: Settings
    post: QueuePoller
    health: HubHealth

    @property
    def shows_end_users(self) -> bool:
        return "end_user" in self.settings.elhub_visible

    def is_stale(self, gsrn: str) -> bool:
        # In this order, since a letter leaves the mailbox only once the register has it.
        return self.post.mailbox.has_news_of(gsrn) or self.post.inbox.is_stale(gsrn)

    def learn(self, gsrn: str, period: Period | None = None) -> HubFacts | None:
        deadline = Deadline(min(self.settings.elhub_lookup_seconds, self.settings.hub_deadline))
        with self.health.watching():
            if (present := self._read(gsrn, deadline, period)) is None:
                return None
            if not present.settles and self.is_stale(gsrn):
                raise HubFailure(_IN_DOUBT)
            facts = list(present.facts)
            if period and present.covers:
                facts += self._fill_in(gsrn, period, present.covers, deadline)
        return HubFacts(facts, present.complete, self.post.mailbox.assign)

    def _fill_in(
        self, gsrn: str, period: Period, covered: Period, deadline: Deadline
    ) -> list[PointFacts]:
        """Elhub may answer a period with a snapshot. Then the rest is asked a snapshot at a time,
        until the period is covered or Elhub says that the point did not exist."""
        facts: list[PointFacts] = []

        def around(moment: datetime) -> Period | None:
            if (snapshot := self._read(gsrn, deadline, about=moment)) is None:
                return None
            if not snapshot.covers:
                raise HubFailure(f"{NAME} does not tell the point's history at {utc_text(moment)}")
            facts.extend(snapshot.facts)
            return snapshot.covers

        (start, end), wanted = covered, self.post.client.reach_of(period)
        while start > wanted.start and (earlier := around(start - JUST_BEFORE)):
            start = earlier.start
        while end and end < wanted.until and (later := around(end)):
            end = later.end
        return facts

    def _read(
        self,
        gsrn: str,
        deadline: Deadline,
        period: Period | None = None,
        about: datetime | None = None,
    ) -> reports.PointUpdate | None:
        """None if there is no such point."""
        answer = self._answer(gsrn, deadline, period, about)
        if answer.outcome is Outcome.OUTDATED:
            answer = self._answer(gsrn, deadline, period, about)
        if answer.outcome is Outcome.NO_SUCH_POINT:
            return None
        if answer.outcome is not Outcome.FOUND:
            raise HubFailure(_FAILURES.get(answer.outcome, _IN_DOUBT))
        return reports.read(
            self.post.mailbox.facts_in(answer), answer.asked, self.settings.elhub_visible
        )

    def _answer(
        self, gsrn: str, deadline: Deadline, period: Period | None, about: datetime | None
    ) -> QueryResult:
        post, mailbox = self.post, self.post.mailbox

        def is_answered() -> bool:
            waiting.heard = mailbox.answers(waiting.asked)
            if not waiting.heard and (late := mailbox.late_answers(gsrn, about)):
                waiting.heard = {} if self.is_stale(gsrn) else late
            return bool(waiting.heard)

        with post.waiting() as waiting:
            if not is_answered():
                post.ask(gsrn, waiting, deadline, period, about)
                post.poll_until(is_answered, deadline)
        post.deliver_soon()  # Another worker may have received it.
        return next(iter(waiting.heard.values()))

    def sync(self, progress: Callable[[int, int], None], accept: bool = False) -> str:
        """Ask about the points that have waited longest, and empty the queue."""
        settings, post, latest = self.settings, self.post, list[str]()
        post.deliver()
        points = post.inbox.due_for_refresh(settings.elhub_sync_points)

        def are_answered() -> bool:
            unheard = [each for each in waiting.asked if each not in waiting.heard]
            waiting.heard.update(post.mailbox.answers(unheard))
            return all(each in waiting.heard for each in latest)

        with self.health.watching(), post.waiting() as waiting:
            for done, gsrn in enumerate(points, 1):
                pace = Deadline(1 / settings.elhub_sync_rate)
                post.ask(gsrn, waiting, Deadline(settings.hub_deadline))
                latest.append(waiting.asked[-1])
                post.poll(Deadline(settings.hub_deadline))
                time.sleep(pace.remaining)
                progress(done, len(points))
            post.poll_until(are_answered, Deadline(settings.hub_deadline))
            draining = Deadline(settings.hub_deadline)
            while draining.remaining and post.poll(Deadline(settings.hub_deadline)):
                pass
        post.deliver()
        counts = Counter(waiting.heard[each].outcome for each in latest)
        unusable = sum(counts[each] for each in _FAILURES)
        summary = (
            f"{counts[Outcome.FOUND] + counts[Outcome.OUTDATED]} points refreshed,"
            f" {counts[Outcome.NO_SUCH_POINT]} unknown to {NAME}, {unusable} with no usable answer"
        )
        if unusable:
            raise HubFailure(f"{summary}; see `gateway inbox list`")
        self.health.synced()
        return summary
