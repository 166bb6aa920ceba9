"""One call of a backfill, and how large a call the hub takes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from gateway.estonia.metering import days
from gateway.model.balance import Commodity
from gateway.model.period import Period
from gateway.store.tables import from_micros, to_micros

# Elering publishes no limits. The EICs of this many points make an address of 2 KB.
MOST_POINTS = 100
MOST_DAYS = 31
# After this many answers a lowered limit is doubled, since the hub may only have been slow.
_ANSWERS_BEFORE_GROWING = 100


@dataclass(frozen=True)
class HubCall:
    """Some points, over a period in which the BRP may have the values of them all."""

    commodity: Commodity
    points: tuple[str, ...]
    period: Period

    @cached_property
    def days(self) -> list[days.MeteringDay]:
        return list(days.days_in(self.commodity, self.period))

    @property
    def size(self) -> int:
        """The number of pairs of a point and a metering period."""
        length = to_micros(self.period.until) - to_micros(self.period.start)
        return len(self.points) * length // days.STEP[self.commodity]

    @property
    def is_smallest(self) -> bool:
        return len(self.points) == 1 and len(self.days) == 1

    def of_points(self, points: tuple[str, ...]) -> "HubCall":
        return HubCall(self.commodity, points, self.period)

    def of_days(self, first: int, count: int) -> "HubCall":
        """Return the part of the call that starts on its day number `first`, counted from 0."""
        chosen = self.days[first : first + count]
        start = max(self.period.start, from_micros(chosen[0].start))
        end = min(self.period.until, from_micros(chosen[-1].end))
        return HubCall(self.commodity, self.points, Period(start, end))

    def halves(self, by_days: bool) -> tuple["HubCall", "HubCall"]:
        """Split the days or the points in two. The first half is the larger."""
        if by_days:
            half = (len(self.days) + 1) // 2
            return self.of_days(0, half), self.of_days(half, half)
        half = (len(self.points) + 1) // 2
        return self.of_points(self.points[:half]), self.of_points(self.points[half:])


class CallLimits:
    """The most points and days that a call may have, as learnt from the hub's answers."""

    def __init__(self, points: int = MOST_POINTS) -> None:
        self._points = points
        self._days = MOST_DAYS
        self._answers_since_change = 0

    def allow(self, call: HubCall) -> bool:
        return len(call.points) <= self._points and len(call.days) <= self._days

    def split(self, call: HubCall) -> Iterator[HubCall]:
        """Yield the call in parts. Each goes by the limits as they are when it is taken."""
        first_point = 0
        while first_point < len(call.points):
            some = call.of_points(call.points[first_point : first_point + self._points])
            first_point += len(some.points)
            first_day = 0
            while first_day < len(call.days):
                part = some.of_days(first_day, self._days)
                first_day += len(part.days)
                yield part

    def lower_to(self, half: HubCall, by_days: bool) -> None:
        if by_days:
            self._days = len(half.days)
        else:
            self._points = len(half.points)
        self._answers_since_change = 0

    def count_answer(self) -> None:
        self._answers_since_change += 1
        if self._answers_since_change >= _ANSWERS_BEFORE_GROWING:
            self._points = min(2 * self._points, MOST_POINTS)
            self._days = min(2 * self._days, MOST_DAYS)
            self._answers_since_change = 0
