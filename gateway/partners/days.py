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

_REMEMBERED = 1 << 14


class LocalDay(NamedTuple):
    """Which instant it means depends on the commodity, which may stand anywhere in the message."""

    day: date
    row: Attribute


def day_of(instant: datetime, calendar: Calendar, is_end: bool) -> date:
    """Whenever the market day starts, the day that ends at an instant is the one before."""
    day = calendar.date_of(instant)
    return day - timedelta(days=1) if is_end and day > date.min else day


def with_days(entries: TemplatedRows[Any], calendar: Calendar) -> TemplatedRows[Any]:
    """Each row also has its instants as days, so that a stencil has blanks for them."""
    places = [n for n, blank in enumerate(entries.blanks) if isinstance(blank, datetime)]
    if not places:
        return entries
    pick, count = itemgetter(*places, places[0]), len(entries.blanks)

    def texts(instant: datetime) -> tuple[str, ...]:
        return tuple(str(day_of(instant, calendar, is_end)) for is_end in (False, True))

    def batches(write: Callable[[Any], Any]) -> Iterator[list[TemplatedRow]]:
        days: dict[Any, tuple[str, ...]] = {None: ("", "")}

        def noting(value: Any) -> Any:
            written = write(value)
            if isinstance(value, datetime):
                days[written] = texts(value)
            return written

        @lru_cache(_REMEMBERED)
        def more(instants: tuple[Any, ...]) -> tuple[str, ...]:
            return tuple(chain.from_iterable(days[each] for each in instants[:-1]))

        for batch in entries.batches(noting):
            yield [(shape, values + more(pick(values))) for shape, values in batch]

    instants: Any = pick(entries.blanks)[:-1]
    blanks = (*entries.blanks, *chain.from_iterable(map(texts, instants)))
    return TemplatedRows(
        batches, lambda shape, *values: entries.build(shape, *values[:count]), blanks
    )
