"""Gets an answer for every point and day, from a hub whose limits are not known.

A call that fails is split in two, by points and then by days. If both halves are answered, the call
was too large, and later ones are made smaller. If not, the splitting ends at the points and days
that the hub does not give, and the other calls keep their size.
"""

import random
from collections.abc import Sequence
from contextlib import suppress

from gateway.estonia.estfeed.backfill.asking import CallFailed, HubCaller
from gateway.estonia.estfeed.backfill.calls import CallLimits, HubCall
from gateway.estonia.estfeed.backfill.reading import Answer
from gateway.estonia.estfeed.backfill.report import BackfillReport
from gateway.estonia.estfeed.backfill.storing import ValueBuffer
from gateway.estonia.estfeed.replies import HubError
from gateway.hubs.retry import HubFailure

# After giving up on so many calls in a row, another point is tried. If that fails too, the hub
# answers nothing. Refusals come quickly, and one point may account for a month of them.
_FAILURES_BEFORE_PROBING = 2
_REFUSALS_BEFORE_PROBING = 200


class RefusesEverything(HubFailure):
    """The hub works, but has refused every call for a long while."""


class Fetcher:
    def __init__(self, asker: HubCaller, buffer: ValueBuffer, report: BackfillReport) -> None:
        self._asker = asker
        self._buffer = buffer
        self._report = report
        self._limits = CallLimits()
        self._planned: Sequence[HubCall] = ()
        self._given_up_in_a_row = 0
        # Whether a reply has ever listed several points.
        self._takes_several_points = False

    def fetch_all(self, calls: Sequence[HubCall]) -> None:
        """Fetch the calls' values into the buffer. Raises a HubFailure if the hub answers none."""
        self._planned = calls
        for call in calls:
            self._fetch(call)

    def _fetch(self, call: HubCall) -> bool:
        """Fetch a call of any size, and return whether the hub answered for all of it."""
        if not self._limits.allow(call):
            outcomes = [self._fetch(part) for part in self._limits.split(call)]
            return all(outcomes)
        try:
            answer = self._asker.ask(call)
        except CallFailed as failed:
            return self._after_failure(call, failed)
        self._given_up_in_a_row = 0
        self._limits.count_answer()
        if len(call.points) == 1:
            return self._take_one_point(call, answer)
        return self._take_several_points(call, answer)

    def _take_one_point(self, call: HubCall, answer: Answer) -> bool:
        """Take the values or the refusal. A reply that lists neither means no values."""
        [point] = call.points
        refusal = answer.refused.get(point)
        if refusal is None:
            self._buffer.add(call, answer)
            return True
        self._buffer.add(call.of_points(()), answer)
        if len(call.days) > 1 and HubError(text=refusal.reason.lower()).is_about_the_period:
            return self._fetch_halves(call, by_days=True)
        self._report.add_refusal(call, refusal.reason)
        return False

    def _take_several_points(self, call: HubCall, answer: Answer) -> bool:
        """Take the answered points, and ask again for the rest.

        A hub that takes one point a call may refuse the others, or pass them over in silence.
        """
        answered = answer.answered - answer.refused.keys()
        if len(answered) > 1:
            self._takes_several_points = True
        has_no_values = not (answered or answer.refused) and self._takes_several_points
        if has_no_values:
            answered = set(call.points)
        self._buffer.add(call.of_points(tuple(answered)), answer)

        rest = tuple(point for point in call.points if point not in answered)
        if not rest:
            return True
        if answered:
            return self._fetch(call.of_points(rest))
        return self._fetch_halves(call, by_days=False)

    def _after_failure(self, call: HubCall, failed: CallFailed) -> bool:
        has_several_points = len(call.points) > 1
        if len(call.days) > 1 and not failed.is_about_the_point:
            by_days = failed.is_about_the_period or not has_several_points
            return self._fetch_halves(call, by_days)
        if has_several_points:
            return self._fetch_halves(call, by_days=False)

        if failed.is_refusal:
            self._report.add_refusal(call, str(failed))
        else:
            self._report.add_failure(call, str(failed))
        self._given_up_in_a_row += 1
        patience = _REFUSALS_BEFORE_PROBING if failed.is_lasting else _FAILURES_BEFORE_PROBING
        if self._given_up_in_a_row >= patience:
            self._require_some_answer(call, failed)
        return False

    def _fetch_halves(self, call: HubCall, by_days: bool) -> bool:
        first, second = call.halves(by_days)
        outcomes = [self._fetch(first), self._fetch(second)]
        # If the limits fell meanwhile, they already explain why this call failed.
        if all(outcomes) and self._limits.allow(call):
            self._limits.lower_to(first, by_days)
        return all(outcomes)

    def _require_some_answer(self, last: HubCall, failed: CallFailed) -> None:
        """Try one day of another point, and raise a HubFailure if that fails as well.

        The point is drawn at random, so that one bad point cannot stop every later run.
        """
        others = [call for call in self._planned if call.points != last.points] or [last]
        [planned] = random.choices(others, weights=[len(call.points) for call in others])
        points = [point for point in planned.points if point not in last.points] or planned.points
        probe = planned.of_points((random.choice(points),)).of_days(len(planned.days) - 1, 1)
        with suppress(CallFailed):
            self._asker.ask(probe)
            self._given_up_in_a_row = 0
            return
        if failed.is_lasting:
            raise RefusesEverything(f"The hub's answer to every call is: {failed}")
        raise HubFailure(str(failed))
