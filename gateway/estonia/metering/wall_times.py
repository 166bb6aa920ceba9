"""Local times in people's files. One hour of the year does not exist, and one comes twice."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from datetime import date, datetime
from functools import lru_cache
from typing import TypeVar

from gateway.model.calendar import Calendar, in_utc

T = TypeVar("T")

# It has eight quarters. A few more are let through, to be refused for what is wrong with them.
_MOST_IN_THE_REPEATED_HOUR = 12


@lru_cache(maxsize=65_536)
def instants_of(calendar: Calendar, written: date | datetime) -> tuple[datetime, ...]:
    """All that it may mean. A bare date is the start of its market day."""
    if not isinstance(written, datetime):
        return (calendar.start_of(written),)
    if written.tzinfo:
        return (written,)
    first, second = (in_utc(written.replace(tzinfo=calendar.zone, fold=fold)) for fold in (0, 1))
    return () if first > second else (first,) if first == second else (first, second)


def in_order(
    calendar: Calendar,
    rows: Iterable[tuple[Hashable, date | datetime, T]],
    refuse: Callable[[T, str], None],
) -> Iterator[tuple[datetime, T]]:
    """Each row with its instant. Among the rows of one key, the repeated hour is told by the one
    place at which the clock goes back."""
    held: dict[Hashable, list[tuple[tuple[datetime, ...], T]]] = {}
    last: dict[Hashable, datetime] = {}

    def release(key: Hashable, then: datetime | None) -> Iterator[tuple[datetime, T]]:
        run = held.pop(key)
        steps_back = [n for n in range(1, len(run)) if run[n][0] <= run[n - 1][0]]
        start, before = run[0][0][0], last.get(key)
        # Where the hour has one period, only its neighbours show which way the rows run.
        runs_backwards = (not before or before > start) and (then < start if then else before)
        if len(steps_back) != 1 or (len(run) == 2 and runs_backwards):
            refuse(run[0][1], "comes twice, and the order of the rows does not tell which this is")
            return
        yield from ((both[n >= steps_back[0]], row) for n, (both, row) in enumerate(run))

    for key, written, row in rows:
        instants = instants_of(calendar, written)
        if key in held and len(instants) == 1:
            yield from release(key, instants[0])
        if not instants:
            refuse(row, "is in the hour that the clock skips")
        elif len(instants) == 1:
            last[key] = instants[0]
            yield instants[0], row
        else:
            held.setdefault(key, []).append((instants, row))
            if len(held[key]) > _MOST_IN_THE_REPEATED_HOUR:
                refuse(held.pop(key)[0][1], "is in the repeated hour, which has too many rows")
    for key in list(held):
        yield from release(key, None)
