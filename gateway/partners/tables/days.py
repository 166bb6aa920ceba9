"""Instants written as local days, with an inclusive end."""

from collections.abc import Callable, Hashable, Iterator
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
    # The partner's row, which says whether the date is a first or a last day.
    row: Attribute


def day_of(instant: datetime, calendar: Calendar, is_end: bool) -> date:
    """Return the local date of an instant. For a period's end, return the period's last day."""
    day = calendar.date_of(instant)
    return day - timedelta(days=1) if is_end and day > date.min else day


def _as_first_and_last_day(instant: datetime, calendar: Calendar) -> tuple[str, str]:
    first_day = day_of(instant, calendar, is_end=False)
    last_day = day_of(instant, calendar, is_end=True)
    return str(first_day), str(last_day)


def with_days(entries: TemplatedRows[Any], calendar: Calendar) -> TemplatedRows[Any]:
    """Add two values to each row for each of its instants: that instant as a first and a last day.

    A template is an item that was built from the placeholders in `blanks`, and encoded. Where a
    partner's item has a day in place of an instant, its template holds the placeholder's day. So
    those days must be placeholders too, and each row needs the values to fill them with.
    """
    instant_indexes = [
        index for index, blank in enumerate(entries.blanks) if isinstance(blank, datetime)
    ]
    if not instant_indexes:
        return entries
    # `itemgetter` returns a tuple only for several indexes, so the first is repeated at the end.
    pick_instants = itemgetter(*instant_indexes, instant_indexes[0])
    own_value_count = len(entries.blanks)

    def batches(write: Callable[[Any], Any]) -> Iterator[list[TemplatedRow]]:
        # A row holds its instants as `write` returned them, so their days are noted by that.
        days_by_written: dict[Any, tuple[str, str]] = {None: ("", "")}

        def write_and_note_days(value: Any) -> Any:
            written = write(value)
            if isinstance(value, datetime):
                days_by_written[written] = _as_first_and_last_day(value, calendar)
            return written

        @lru_cache(_CACHE_SIZE)
        def days_of(picked: tuple[Any, ...]) -> tuple[str, ...]:
            instants = picked[:-1]  # Without the repeated one.
            return tuple(chain.from_iterable(days_by_written[each] for each in instants))

        for batch in entries.batches(write_and_note_days):
            yield [(shape, values + days_of(pick_instants(values))) for shape, values in batch]

    def build(shape: Hashable, *values: Any) -> Any:
        return entries.build(shape, *values[:own_value_count])

    blanks = list(entries.blanks)
    for blank in entries.blanks:
        if isinstance(blank, datetime):
            blanks += _as_first_and_last_day(blank, calendar)
    return TemplatedRows(batches, build, tuple(blanks))
