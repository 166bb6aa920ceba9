"""Splits a long period into windows that the hub can answer, and joins their answers.

Adjacent windows overlap by a day, with their boundary in the middle of it, where no agreement
starts or ends. So a date that the hub cut is never taken for a real one, and a point that one
window lacks is noticed.
"""

from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.estonia.areas.rule import PointState
from gateway.estonia.estfeed.mapping import UnusableReply
from gateway.model.calendar import Calendar, utc_text
from gateway.model.period import BEGINNING, Period, Timeline, join, overlapping

_HALF_A_DAY = timedelta(hours=12)


class TimeWindow(NamedTuple):
    """The period that is requested from the hub, and the period for which its answer is used.

    `used` runs from one boundary to the next. The first window's has no start, the last's no end.
    """

    requested: Period
    used: Period

    @classmethod
    def after(
        cls, boundary: datetime | None, whole: Period, days: int | None, calendar: Calendar
    ) -> "TimeWindow":
        """Return the window after a boundary, or with None the first window of the `whole` period.

        It spans at most this many `days`, or with None all that is left.
        """
        start = boundary - _HALF_A_DAY if boundary else whole.start
        used_from = boundary or BEGINNING
        if days:
            last_day = calendar.date_of(start) + timedelta(days=days - 1)
            end = calendar.end_of(last_day)
            if end < whole.until:
                next_boundary = calendar.start_of(last_day) + _HALF_A_DAY
                return cls(requested=Period(start, end), used=Period(used_from, next_boundary))
        return cls(requested=Period(start, whole.end), used=Period(used_from))

    def clip(self, timeline: Timeline[PointState]) -> Iterator[tuple[Period, PointState]]:
        """Yield the parts of a point's timeline for which this window is used."""
        for period, state in timeline:
            # The hub may have cut the date to the requested period, so it proves no end.
            uncut = Period(period.start) if period.end == self.requested.end else period
            if shared := uncut.intersect(self.used):
                yield shared, state


def join_windows(
    point: str, parts: Timeline[PointState], boundaries: Collection[datetime]
) -> Timeline[PointState]:
    """Join what all windows say of a point. The parts may come in any order, and twice.

    Raises UnusableReply if they contradict each other.
    """
    timeline = join(sorted(parts, key=_start_of))
    if next(overlapping(timeline), None):
        raise UnusableReply(f"it says two things about {point} at once")
    if not boundaries:
        return timeline

    timeline = join(_without_false_renewals(timeline, boundaries))
    # Nothing really starts or ends at a boundary, so there the two windows disagree.
    for period, _ in timeline:
        for edge in (period.start, period.end):
            if edge and edge in boundaries:
                when = utc_text(edge)
                raise UnusableReply(f"its answers for two periods differ about {point} at {when}")
    return timeline


def _start_of(part: tuple[Period, PointState]) -> datetime:
    period, _ = part
    return period.start


def _without_false_renewals(
    timeline: Timeline[PointState], boundaries: Collection[datetime]
) -> Timeline[PointState]:
    """Carry the start of a supply agreement over each boundary where nothing else changes.

    Each window dates the agreement from the window's own start, which would look like a renewal.
    """
    corrected = list(timeline[:1])
    for period, (view, agreed_from) in timeline[1:]:
        previous_period, (previous_view, previous_agreed_from) = corrected[-1]
        meets_at_boundary = period.start in boundaries and previous_period.end == period.start
        if meets_at_boundary and view == previous_view:
            agreed_from = previous_agreed_from
        corrected.append((period, (view, agreed_from)))
    return corrected
