"""Market days, which follow a local clock and so last 23, 24 or 25 hours."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from gateway.model.period import BEGINNING, FOREVER, Period

Clock = Callable[[], datetime]


def system_clock() -> datetime:
    return datetime.now(UTC)


def in_utc(instant: datetime) -> datetime:
    """The same instant in UTC, clamped to the range of `datetime`."""
    try:
        return instant.astimezone(UTC)
    except OverflowError:
        return BEGINNING if instant.year == BEGINNING.year else FOREVER


def utc_text(instant: datetime, utc_as: str = "Z") -> str:
    return in_utc(instant).isoformat().replace("+00:00", utc_as)


def in_words(period: Period) -> str:
    return (
        f"from {utc_text(period.start)} {f'until {utc_text(period.end)}' if period.end else 'on'}"
    )


class Calendar(NamedTuple):
    zone: tzinfo
    day_starts_at: time = time(0)

    def date_of(self, instant: datetime) -> date:
        """The local calendar date, regardless of when the market day starts."""
        try:
            return instant.astimezone(self.zone).date()
        except OverflowError:
            return instant.date()

    def wall_clock(self, instant: datetime) -> str:
        return instant.astimezone(self.zone).isoformat(" ")[:16]

    def start_of(self, day: date) -> datetime:
        return _start_of(self, day)

    def end_of(self, day: date) -> datetime:
        return FOREVER if day == date.max else self.start_of(day + timedelta(days=1))

    def starts_a_day(self, instant: datetime) -> bool:
        return instant == self.start_of(self.date_of(instant))


@lru_cache(maxsize=16_384)  # An import asks about the same few days millions of times.
def _start_of(calendar: Calendar, day: date) -> datetime:
    return in_utc(datetime.combine(day, calendar.day_starts_at, calendar.zone))
