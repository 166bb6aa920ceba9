"""Dates and instants that are written by a `strftime` pattern, in a market's local time."""

import re
from datetime import UTC, date, datetime

from gateway.messages.faults import General, shown
from gateway.model.calendar import Calendar, in_utc

_EXAMPLE = datetime(2026, 7, 13, 14, tzinfo=UTC)


def has_time(pattern: str) -> bool:
    return "%H" in pattern or "%I" in pattern


def _is_utc(pattern: str) -> bool:
    return pattern.endswith("Z") and not pattern.endswith("%Z")


def write(value: date, pattern: str, calendar: Calendar) -> str:
    """Write a date or an instant. A pattern that ends in the letter Z is in UTC."""
    if isinstance(value, datetime):
        value = value.astimezone(UTC if _is_utc(pattern) else calendar.zone)
    return value.strftime(pattern)


def read(text: str, pattern: str, calendar: Calendar) -> date | datetime:
    """Parse a date, or an instant if the pattern has an hour. Raises a Fault."""
    text = text.strip()
    try:
        value = datetime.strptime(text, pattern)  # noqa: DTZ007
        # strptime would read 2026111 as the first of November.
        is_exact = "%z" in pattern or _numbers(value.strftime(pattern)) == _numbers(text)
    except (ValueError, re.error):
        is_exact = False
    if not is_exact:
        example = write(_EXAMPLE, pattern, calendar)
        complaint = f"must be written like {example}, not '{shown(text)}'"
        raise General.TYPE.fault(complaint, shown(text))
    if not has_time(pattern):
        return value.date()
    if value.tzinfo is None:
        value = value.replace(tzinfo=UTC if _is_utc(pattern) else calendar.zone)
        is_at_clock_change = value.utcoffset() != value.replace(fold=1).utcoffset()
        if is_at_clock_change:
            complaint = f"has '{shown(text)}', a local time that occurs twice or not at all"
            raise General.TYPE.fault(complaint, shown(text))
    return in_utc(value)


def _numbers(text: str) -> list[int]:
    return list(map(int, re.findall("[0-9]+", text)))


def check(pattern: str, is_instant: bool, calendar: Calendar) -> None:
    """Raise a Fault or a ValueError unless what the pattern writes reads back the same."""
    value = _EXAMPLE if is_instant else _EXAMPLE.date()
    # Python 3.15 refuses to read a day with no year.
    has_year = re.search("%[YyGcxFD]", pattern)
    if has_year and read(write(value, pattern, calendar), pattern, calendar) == value:
        return
    if is_instant:
        raise ValueError("its pattern must have the year, month, day and hour, like %Y%m%d%H%M")
    raise ValueError("its pattern must have only the year, month and day, like %Y%m%d")
