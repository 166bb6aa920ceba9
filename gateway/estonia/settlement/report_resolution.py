"""Guesses the resolution of Elering's report, which does not state it, from its rows' starts."""

from datetime import datetime, timedelta
from enum import Enum, auto
from typing import NamedTuple

from gateway.estonia.metering import days
from gateway.model.balance import Commodity
from gateway.model.metering import Resolution
from gateway.model.period import Period

_HOUR = timedelta(hours=1)


class Basis(Enum):
    """How well a report's resolution is known."""

    # By the user, or by dates with no time.
    STATED = auto()
    # A row starts where no longer period could.
    ONLY_FIT = auto()
    # The rows could also be of another resolution.
    LIKELY = auto()
    # Another resolution is as likely.
    DOUBTFUL = auto()


class ReportResolution(NamedTuple):
    length: Resolution
    basis: Basis


class Starts(NamedTuple):
    """The different starts of a report's rows, by how the file writes them."""

    with_time: set[datetime]
    bare_dates: set[datetime]


def starts_period(commodity: Commodity, resolution: Resolution, slot_start: datetime) -> bool:
    """Say whether a period of that resolution can start with this metering period."""
    if resolution is Resolution.DAY:
        return slot_start == days.day_at(commodity, slot_start).start_of(0)
    return resolution is Resolution.QUARTER or slot_start.minute == 0


def guess_resolution(
    commodity: Commodity, starts: Starts, period: Period | None
) -> ReportResolution:
    """Guess from one start or more. `period` is the one that is asked about, if any."""
    if not starts.with_time:
        return ReportResolution(Resolution.DAY, Basis.STATED)
    all_starts = starts.with_time | starts.bare_dates
    if len(all_starts) == 1:
        return _guess_from_one(commodity, min(all_starts), period)
    guess = _guess_from_several(commodity, all_starts)
    # Some programs write midnight as a bare date. But one with no other row on its day may be
    # for the whole day.
    days_with_times = {days.day_at(commodity, start) for start in starts.with_time}
    has_lone_date = any(
        days.day_at(commodity, start) not in days_with_times for start in starts.bare_dates
    )
    if has_lone_date and guess.length is not Resolution.DAY:
        return guess._replace(basis=Basis.DOUBTFUL)
    return guess


def _guess_from_several(commodity: Commodity, starts: set[datetime]) -> ReportResolution:
    if all(starts_period(commodity, Resolution.DAY, start) for start in starts):
        return ReportResolution(Resolution.DAY, Basis.LIKELY)
    if commodity is Commodity.GAS or any(start.minute for start in starts):
        return ReportResolution(days.SLOT_RESOLUTION[commodity], Basis.ONLY_FIT)
    # A row on the hour with no row in the hours next to it may as well be one corrected quarter.
    lone = [start for start in starts if starts.isdisjoint((start - _HOUR, start + _HOUR))]
    length = Resolution.QUARTER if len(lone) == len(starts) else Resolution.HOUR
    return ReportResolution(length, Basis.DOUBTFUL if lone else Basis.LIKELY)


def _guess_from_one(
    commodity: Commodity, start: datetime, period: Period | None
) -> ReportResolution:
    """Take the longest resolution that fits in the period. With no period, take a day of gas, or
    else one metering period."""
    shortest = days.SLOT_RESOLUTION[commodity]
    if starts_period(commodity, Resolution.DAY, start):
        whole_day = days.whole_days(commodity, Period(start, start + _HOUR))
        is_daily = period.covers(whole_day) if period else commodity is Commodity.GAS
        if is_daily:
            return ReportResolution(Resolution.DAY, Basis.LIKELY)
    elif commodity is Commodity.GAS or start.minute:
        return ReportResolution(shortest, Basis.ONLY_FIT)
    is_hourly = period is not None and period.until - start == _HOUR
    return ReportResolution(Resolution.HOUR if is_hourly else shortest, Basis.LIKELY)
