"""Writes the dates and instants of a partner's record by their rows' patterns."""

from collections.abc import Callable
from datetime import date, datetime
from functools import cache, partial
from typing import Any

from gateway.messages.declaring import date_patterns
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import Date, Instant
from gateway.messages.document import Record

_FormatValue = Callable[[Any], Any]


def apply_date_patterns(table: Table, record: Record) -> Record:
    """Return the record with text in place of each date or instant whose row has a pattern.

    A streamed list stays a stream, but loses its row templates if a pattern applies within it.
    """
    formatters = _formatters(table)
    return {
        name: formatters[name](value) if name in formatters and value is not None else value
        for name, value in record.items()
    }


@cache
def _formatters(table: Table) -> dict[str, _FormatValue]:
    """Return a function for each row that has a pattern, or whose table has one, by row name."""
    formatters: dict[str, _FormatValue] = {}
    for row in table.attributes:
        if formatter := _formatter(row):
            formatters[row.name] = partial(_format_list, formatter) if row.is_list else formatter
    return formatters


def _formatter(row: Attribute) -> _FormatValue | None:
    kind = row.type
    if isinstance(kind, Table):
        return partial(apply_date_patterns, kind) if _formatters(kind) else None
    if isinstance(kind, Instant) and kind.pattern:
        return partial(_format_date, kind, kind.pattern)
    return None


def _format_date(kind: Instant, pattern: str, value: date) -> str:
    if not (isinstance(kind, Date) or isinstance(value, datetime)):
        value = kind.calendar.start_of(value)  # The row is an instant, and was given a day.
    return date_patterns.write(value, pattern, kind.calendar)


def _format_list(formatter: _FormatValue, values: Any) -> Any:
    formatted = (formatter(value) for value in values)
    return list(formatted) if isinstance(values, list) else formatted
