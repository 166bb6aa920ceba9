"""Resolves local times in files. The clock skips one hour a year, and repeats another."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from datetime import date, datetime
from functools import lru_cache
from typing import TypeVar

from gateway.model.calendar import Calendar, in_utc

T = TypeVar("T")

# Eight quarters, and a few spare so that a duplicate row gets the more precise error.
_MOST_IN_THE_REPEATED_HOUR = 12


@lru_cache(maxsize=65_536)
def instants_of(calendar: Calendar, written: date | datetime) -> tuple[datetime, ...]:
    """The instants that a local time may mean. A bare date is the start of its market day."""
    if not isinstance(written, datetime):
        return (calendar.start_of(written),)
    if written.tzinfo:
        return (written,)
    first, second = (in_utc(written.replace(tzinfo=calendar.zone, fold=fold)) for fold in (0, 1))
    return () if first > second else (first,) if first == second else (first, second)


def resolve(
    calendar: Calendar,
    rows: Iterable[tuple[Hashable, date | datetime, T]],
    refuse: Callable[[T, str], None],
) -> Iterator[tuple[datetime, T]]:
    """Yield each row with its instant, given its series' key and its local time.

    In the repeated hour, a series' rows must step back in time once: there the second pass starts.
    """
    ambiguous: dict[Hashable, list[tuple[tuple[datetime, ...], T]]] = {}
    last: dict[Hashable, datetime] = {}

    def release(key: Hashable, after: datetime | None) -> Iterator[tuple[datetime, T]]:
        times, run = zip(*ambiguous.pop(key), strict=True)
        steps_back = [n for n in range(1, len(run)) if times[n] <= times[n - 1]]
        start, before = min(times[0]), last.get(key)
        # Where the hour has one period, only its neighbours show which way the rows run.
        runs_backwards = (not before or before > start) and (after < start if after else before)
        if len(steps_back) != 1 or (len(run) == 2 and runs_backwards):
            refuse(run[0], "comes twice, and the order of the rows does not tell which this is")
            return
        yield from ((times[n][n >= steps_back[0]], row) for n, row in enumerate(run))

    for key, written, row in rows:
        instants = instants_of(calendar, written)
        if key in ambiguous and len(instants) == 1:
            yield from release(key, instants[0])
        if not instants:
            refuse(row, "is in the hour that the clock skips")
        elif len(instants) == 1:
            last[key] = instants[0]
            yield instants[0], row
        else:
            ambiguous.setdefault(key, []).append((instants, row))
            if len(ambiguous[key]) > _MOST_IN_THE_REPEATED_HOUR:
                _, first_row = ambiguous.pop(key)[0]
                refuse(first_row, "is in the repeated hour, which has too many rows")
    for key in list(ambiguous):
        yield from release(key, None)
