"""Half-open periods, and all the arithmetic on them."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple, TypeVar

T = TypeVar("T")

BEGINNING = datetime.min.replace(tzinfo=UTC)
FOREVER = datetime.max.replace(tzinfo=UTC)
# Many systems write an open end as the last day there is.
OPEN_FROM = datetime(9999, 12, 31, tzinfo=UTC)


class Period(NamedTuple):
    """From `start`, inclusive, to `end`, exclusive. An open period has no `end`."""

    start: datetime
    end: datetime | None = None

    @property
    def until(self) -> datetime:
        """The end, in a form that can be compared."""
        return self.end or FOREVER

    def contains(self, instant: datetime) -> bool:
        return self.start <= instant < self.until

    def covers(self, other: "Period") -> bool:
        return self.start <= other.start and (self.end is None or other.until <= self.end)

    def intersect(self, other: "Period") -> "Period | None":
        start = max(self.start, other.start)
        first_to_end = self if self.until <= other.until else other
        return Period(start, first_to_end.end) if start < first_to_end.until else None

    def subtract(self, others: Iterable["Period"]) -> list["Period"]:
        """The parts of this period that none of the others covers."""
        covered = [(period, True) for period in union(others)]
        return [piece for piece, is_covered in overlay(self, covered) if not is_covered]


ALWAYS = Period(BEGINNING)

# Values over time: sorted by start, never overlapping, possibly with gaps.
Timeline = Sequence[tuple[Period, T]]


def join(spans: Iterable[tuple[Period, T]]) -> list[tuple[Period, T]]:
    """Merge neighbours that meet or overlap and hold the same value. Spans come sorted by start."""
    joined: list[tuple[Period, T]] = []
    for period, value in spans:
        if joined:
            last, last_value = joined[-1]
            if last_value == value and period.start <= last.until:
                if period.until > last.until:
                    joined[-1] = (Period(last.start, period.end), value)
                continue
        joined.append((period, value))
    return joined


def union(periods: Iterable[Period]) -> list[Period]:
    in_order = sorted(periods, key=lambda period: period.start)
    return [period for period, _ in join((period, True) for period in in_order)]


def overlay(period: Period, timeline: Timeline[T]) -> Iterator[tuple[Period, T | None]]:
    """Cut a period wherever the timeline changes. A gap in the timeline comes with None."""
    start = period.start
    until = period.end or FOREVER
    for span, value in timeline:
        if span.start >= until:
            break
        span_until = span.end or FOREVER
        if span_until <= start:
            continue
        if span.start > start:
            yield Period(start, span.start), None
            start = span.start
        if span_until >= until:
            yield period if start is period.start else Period(start, period.end), value
            return
        yield Period(start, span_until), value
        start = span_until
    yield Period(start, period.end), None


def align(timelines: Sequence[Timeline[T]]) -> list[tuple[Period, tuple[T | None, ...]]]:
    """Cut time wherever any of the timelines changes, with what each holds there."""
    pieces: list[tuple[Period, tuple[T | None, ...]]] = [(ALWAYS, ())]
    for timeline in timelines:
        pieces = [
            (piece, (*values, value))
            for period, values in pieces
            for piece, value in overlay(period, timeline)
        ]
    return pieces


def overlapping(spans: Iterable[tuple[Period, T]]) -> Iterator[tuple[T, T]]:
    """Yield (earlier, later) for each value that starts before an earlier one has ended."""
    last_to_end: tuple[datetime, T] | None = None  # Among the spans so far: its end and its value.
    for period, value in sorted(spans, key=lambda span: span[0].start):
        if last_to_end:
            earlier_until, earlier = last_to_end
            if period.start < earlier_until:
                yield earlier, value
            if period.until <= earlier_until:
                continue
        last_to_end = (period.until, value)


# Released names.
DAWN = BEGINNING
