"""Resolves local times in files. The clock skips one hour a year, and repeats another."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import Generic, TypeVar

from gateway.model.calendar import Calendar, in_utc

T = TypeVar("T")

# Eight quarters, and a few spare so that a duplicate row gets the more precise error.
_MAX_ROWS_IN_THE_REPEATED_HOUR = 12


@lru_cache(maxsize=65_536)
def instants_of(calendar: Calendar, written: date | datetime) -> tuple[datetime, ...]:
    """Return the instants that a local time may mean: none, one or two.

    A bare date is the start of its market day.
    """
    if not isinstance(written, datetime):
        return (calendar.start_of(written),)
    if written.tzinfo:
        return (written,)
    first = in_utc(written.replace(tzinfo=calendar.zone, fold=0))
    second = in_utc(written.replace(tzinfo=calendar.zone, fold=1))
    if first == second:
        return (first,)
    if first < second:  # The repeated hour.
        return (first, second)
    return ()  # The skipped hour.


@dataclass(frozen=True)
class _AmbiguousRow(Generic[T]):
    """A row in the repeated hour, with its instant in each pass through that hour."""

    row: T
    first_pass: datetime
    second_pass: datetime


def resolve(
    calendar: Calendar,
    rows: Iterable[tuple[Hashable, date | datetime, T]],
    refuse: Callable[[T, str], None],
) -> Iterator[tuple[datetime, T]]:
    """Yield each row with its instant. `rows` gives each after its series' key and its local time.

    A series' rows in the repeated hour are held back until it has left that hour, and are then
    resolved by their order. `refuse` is called with a row that cannot be resolved, and why.
    """
    # Both are by series.
    held_back: dict[Hashable, list[_AmbiguousRow[T]]] = {}
    last_clear_instant: dict[Hashable, datetime] = {}

    def release(series: Hashable, after: datetime | None) -> Iterator[tuple[datetime, T]]:
        before = last_clear_instant.get(series)
        return _resolve_by_order(held_back.pop(series), before, after, refuse)

    for series, written, row in rows:
        instants = instants_of(calendar, written)
        if not instants:
            refuse(row, "is in the hour that the clock skips")
        elif len(instants) == 1:
            [instant] = instants
            if series in held_back:
                yield from release(series, after=instant)
            last_clear_instant[series] = instant
            yield instant, row
        else:
            held = held_back.setdefault(series, [])
            held.append(_AmbiguousRow(row, *instants))
            if len(held) > _MAX_ROWS_IN_THE_REPEATED_HOUR:
                del held_back[series]
                refuse(held[0].row, "is in the repeated hour, which has too many rows")
    for series in list(held_back):
        yield from release(series, after=None)


def _resolve_by_order(
    held: list[_AmbiguousRow[T]],
    before: datetime | None,
    after: datetime | None,
    refuse: Callable[[T, str], None],
) -> Iterator[tuple[datetime, T]]:
    """Resolve rows of the repeated hour. They must step back in time once: at the second pass.

    `before` and `after` are the instants of the series' rows on either side of these, if any.
    """
    times = [ambiguous.first_pass for ambiguous in held]
    steps_back = [n for n in range(1, len(times)) if times[n] <= times[n - 1]]
    # Two rows step back once in either order, so only their neighbours show which way they run.
    is_reversed_pair = len(held) == 2 and _runs_backwards(before, times[0], after)
    if len(steps_back) != 1 or is_reversed_pair:
        refuse(held[0].row, "comes twice, and the order of the rows does not tell which this is")
        return
    [second_pass_start] = steps_back
    for ambiguous in held[:second_pass_start]:
        yield ambiguous.first_pass, ambiguous.row
    for ambiguous in held[second_pass_start:]:
        yield ambiguous.second_pass, ambiguous.row


def _runs_backwards(before: datetime | None, instant: datetime, after: datetime | None) -> bool:
    """Whether the row has a neighbour, and all that it has suggest that the latest comes first."""
    signs = []
    if before:
        signs.append(before > instant)
    if after:
        signs.append(after < instant)
    return bool(signs) and all(signs)
