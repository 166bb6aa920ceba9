"""Instants written as local days, with an inclusive end."""

from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

from gateway.messages.declaring.tables import Attribute
from gateway.model.calendar import Calendar
from gateway.model.listing import TemplatedRow, TemplatedRows

_CACHE_SIZE = 1 << 14


class LocalDay(NamedTuple):
    """A date whose instant is resolved later, once the message's commodity is known."""

    day: date
    row: Attribute


def day_of(instant: datetime, calendar: Calendar, is_end: bool) -> date:
    """The local date of an instant. For a period's end it is the day before: the last one in it."""
    day = calendar.date_of(instant)
    return day - timedelta(days=1) if is_end and day > date.min else day


def with_days(entries: TemplatedRows[Any], calendar: Calendar) -> TemplatedRows[Any]:
    """Append each row's instants as first and last days, so that a template can hold them."""
    indexes = [n for n, blank in enumerate(entries.blanks) if isinstance(blank, datetime)]
    if not indexes:
        return entries
    # The repeated index makes `pick` return a tuple even for one instant.
    pick, count = itemgetter(*indexes, indexes[0]), len(entries.blanks)

    def texts(instant: datetime) -> tuple[str, ...]:
        return tuple(str(day_of(instant, calendar, is_end)) for is_end in (False, True))

    def batches(write: Callable[[Any], Any]) -> Iterator[list[TemplatedRow]]:
        days: dict[Any, tuple[str, ...]] = {None: ("", "")}

        def write_and_record(value: Any) -> Any:
            written = write(value)
            if isinstance(value, datetime):
                days[written] = texts(value)
            return written

        @lru_cache(_CACHE_SIZE)
        def days_of(instants: tuple[Any, ...]) -> tuple[str, ...]:
            return tuple(chain.from_iterable(days[each] for each in instants[:-1]))

        for batch in entries.batches(write_and_record):
            yield [(shape, values + days_of(pick(values))) for shape, values in batch]

    instants: Any = pick(entries.blanks)[:-1]
    blanks = (*entries.blanks, *chain.from_iterable(map(texts, instants)))
    return TemplatedRows(
        batches, lambda shape, *values: entries.build(shape, *values[:count]), blanks
    )
