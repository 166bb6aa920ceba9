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
    """Write the instant in ISO 8601, in UTC, with `utc_as` in place of the offset."""
    return in_utc(instant).isoformat().replace("+00:00", utc_as)


def in_words(period: Period) -> str:
    """Write a period as "from X until Y", or as "from X on" if it is open."""
    start = utc_text(period.start)
    if period.end:
        return f"from {start} until {utc_text(period.end)}"
    return f"from {start} on"


class Calendar(NamedTuple):
    """A market's days: its time zone, and the local time at which a day starts."""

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
        if day > date.min and instant < self.start_of(day):  # Such as 06:00, for gas.
            return day - timedelta(days=1)
        return day

    def days_of(self, period: Period) -> tuple[date, date]:
        """The first and the last market day that the period touches."""
        last_instant = period.until - timedelta(microseconds=1)
        return self.day_of(period.start), self.day_of(last_instant)

    def wall_clock(self, instant: datetime) -> str:
        """The local time to the minute. In the hour that occurs twice, its offset follows."""
        local = self.time_of(instant)
        is_repeated = local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
        shown = local if is_repeated else local.replace(tzinfo=None)
        return shown.isoformat(sep=" ", timespec="minutes")

    def reworded(self, text: str) -> str:
        """Replace each instant in the text that `utc_text` wrote with its wall clock time."""

        def local(match: re.Match[str]) -> str:
            written = match.group()
            try:
                return self.wall_clock(datetime.fromisoformat(written))
            except ValueError:  # A sender's text that only looks like an instant.
                return written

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
