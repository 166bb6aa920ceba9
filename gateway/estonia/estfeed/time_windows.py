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
    requested: Period
    used: Period

    @classmethod
    def after(
        cls, boundary: datetime | None, whole: Period, days: int | None, calendar: Calendar
    ) -> "TimeWindow":
        start = boundary - _HALF_A_DAY if boundary else whole.start
        last_day = calendar.date_of(start) + timedelta(days - 1) if days else None
        if last_day is None or (end := calendar.end_of(last_day)) >= whole.until:
            return cls(Period(start, whole.end), Period(boundary or BEGINNING))
        next_boundary = calendar.start_of(last_day) + _HALF_A_DAY
        return cls(Period(start, end), Period(boundary or BEGINNING, next_boundary))

    def clip(self, timeline: Timeline[PointState]) -> Iterator[tuple[Period, PointState]]:
        for period, state in timeline:
            # The hub may have cut the date to the requested period, so it proves no end.
            uncut = Period(period.start) if period.end == self.requested.end else period
            if shared := uncut.intersect(self.used):
                yield shared, state


def join_windows(
    point: str, spans: Timeline[PointState], boundaries: Collection[datetime]
) -> Timeline[PointState]:
    """Join what all windows say of a point. It may come in any order, and twice."""
    timeline = join(sorted(spans, key=lambda span: span[0].start))
    if next(overlapping(timeline), None):
        raise UnusableReply(f"it says two things about {point} at once")
    if not boundaries:
        return timeline
    for n in range(1, len(timeline)):
        # Each window dates a supply agreement from its own start, which is no renewal.
        (before, (old_view, agreed_from)), (period, (view, _)) = timeline[n - 1], timeline[n]
        if period.start in boundaries and before.end == period.start and old_view == view:
            timeline[n] = period, (view, agreed_from)
    timeline = join(timeline)
    for edge in (edge for period, _ in timeline for edge in period if edge and edge in boundaries):
        raise UnusableReply(f"its answers for two periods differ about {point} at {utc_text(edge)}")
    return timeline
