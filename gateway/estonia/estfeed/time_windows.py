"""A long period cut into pieces that the hub can answer, and their answers joined again.

Neighbours are both asked about one day, and meet at a seam in the middle of it. No agreement starts
or ends there, so a date that the hub cut is never taken for a real one, and a point that one
neighbour lacks shows.
"""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.estonia.areas.rule import PointState
from gateway.estonia.estfeed.mapping import UnusableReply
from gateway.model.calendar import Calendar, utc_text
from gateway.model.period import BEGINNING, Period, Timeline, join, overlapping

_HALF_A_DAY = timedelta(hours=12)


class TimeWindow(NamedTuple):
    asked: Period
    used: Period

    @classmethod
    def after(
        cls, seam: datetime | None, whole: Period, days: int | None, calendar: Calendar
    ) -> "TimeWindow":
        start = seam - _HALF_A_DAY if seam else whole.start
        last_day = calendar.date_of(start) + timedelta(days - 1) if days else None
        if last_day is None or calendar.end_of(last_day) >= whole.until:
            return cls(Period(start, whole.end), Period(seam or BEGINNING))
        next_seam = calendar.start_of(last_day) + _HALF_A_DAY
        return cls(Period(start, calendar.end_of(last_day)), Period(seam or BEGINNING, next_seam))

    def share_of(
        self, timeline: Iterable[tuple[Period, PointState]]
    ) -> Iterator[tuple[Period, PointState]]:
        for period, seen in timeline:
            # The hub may have cut the date to the period asked for, so it proves no end.
            uncut = Period(period.start) if period.end == self.asked.end else period
            if shared := uncut.intersect(self.used):
                yield shared, seen


def joined(
    point: str, spans: Timeline[PointState], seams: Collection[datetime]
) -> Timeline[PointState]:
    timeline = join(spans)
    if next(overlapping(timeline), None):
        raise UnusableReply(f"it says two things about {point} at once")
    if not seams:
        return timeline
    spans = list(timeline)
    for n in range(1, len(spans)):
        # Each window dates a supply agreement from its own start, so that is no renewal.
        (before, earlier), (period, (view, _)) = spans[n - 1], spans[n]
        if period.start in seams and (before.end, earlier[0]) == (period.start, view):
            spans[n] = period, earlier
    mended = join(spans)
    for edge in (edge for period, _ in mended for edge in period if edge and edge in seams):
        raise UnusableReply(f"its answers for two periods differ about {point} at {utc_text(edge)}")
    return mended
