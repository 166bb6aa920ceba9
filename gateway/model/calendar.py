"""Market days, which follow a local clock and so last 23, 24 or 25 hours."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from gateway.model.period import BEGINNING, FOREVER, Period

Clock = Callable[[], datetime]

_UTC_TEXT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")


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

    def time_of(self, instant: datetime) -> datetime:
        """The instant in this zone. At the very ends of `datetime`'s range it is left as it is."""
        try:
            return instant.astimezone(self.zone)
        except OverflowError:
            return instant

    def date_of(self, instant: datetime) -> date:
        """The local calendar date, regardless of when the market day starts."""
        return self.time_of(instant).date()

    def day_of(self, instant: datetime) -> date:
        """The market day that holds the instant."""
        day = self.date_of(instant)
        return day - timedelta(day > date.min and instant < self.start_of(day))

    def days_of(self, period: Period) -> tuple[date, date]:
        """The first and the last market day that the period touches."""
        return self.day_of(period.start), self.day_of(period.until - timedelta(microseconds=1))

    def wall_clock(self, instant: datetime) -> str:
        """The local time to the minute. In the hour that occurs twice, its offset follows."""
        local = self.time_of(instant)
        is_repeated = local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
        return local.isoformat(" ", "minutes")[: None if is_repeated else 16]

    def reworded(self, text: str) -> str:
        """The text with each instant that `utc_text` wrote as a wall clock time."""

        def local(match: re.Match[str]) -> str:
            try:
                return self.wall_clock(datetime.fromisoformat(match[0]))
            except ValueError:  # A sender's text that only looks like an instant.
                return match[0]

        return _UTC_TEXT.sub(local, text)

    def start_of(self, day: date) -> datetime:
        return _start_of(self, day)

    def end_of(self, day: date) -> datetime:
        return FOREVER if day == date.max else self.start_of(day + timedelta(days=1))

    def starts_a_day(self, instant: datetime) -> bool:
        return instant == self.start_of(self.date_of(instant))


@lru_cache(maxsize=16_384)  # An import asks about the same few days millions of times.
def _start_of(calendar: Calendar, day: date) -> datetime:
    return in_utc(datetime.combine(day, calendar.day_starts_at, calendar.zone))
