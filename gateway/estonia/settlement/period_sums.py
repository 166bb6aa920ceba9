"""Adds up the sums of slots to the periods of a reply, such as hours, days or months."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from gateway.estonia.metering import days
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import Array
from gateway.estonia.settlement.members import Group, signs_of
from gateway.estonia.settlement.stored_report import outdated_slots, with_report
from gateway.estonia.settlement.sums import AreaState, DaySums, Sums
from gateway.model.balance import Commodity
from gateway.model.metering import Energy, Resolution
from gateway.model.period import Period


class PeriodSums(NamedTuple):
    """The sums of consecutive periods of the reply."""

    starts: list[datetime]
    groups: list[Group]
    # Matrices by group and period.
    sums: Sums
    # By period: the area's points. It is not the groups' total, as a point that moved is in two.
    area_points: Array
    # By group and period: whether Elering's report is used, and whether an outdated one is.
    is_reported: Array
    is_outdated: Array


def slots_per_period(day: MeteringDay, resolution: Resolution | None) -> int:
    """Return how many of the day's slots go into one period of the reply."""
    if resolution in (Resolution.DAY, Resolution.MONTH):
        return day.slots
    return days.HOUR // day.step if resolution is Resolution.HOUR else 1


def period_sums(
    state: AreaState,
    commodity: Commodity,
    period: Period,
    resolution: Resolution | None,
    uses_report: bool = True,
) -> Iterator[PeriodSums]:
    """Yield the period's sums a day at a time, or a month at a time if that is the resolution."""

    def sums_of(day: MeteringDay) -> DaySums:
        day_sums = state.sums(day)
        if not uses_report:
            return day_sums
        if commodity is Commodity.GAS:
            # Gas takes a whole day's sum at its start, as it does a whole day's value.
            return with_report(day_sums, state.report(day))
        fits = partial(_fits_in_one_period, day.slots_in(period), slots_per_period(day, resolution))
        return with_report(day_sums, state.report(day), may_use=fits)

    by_day = map(sums_of, days.days_in(commodity, period))
    if resolution is Resolution.MONTH:
        for month, in_month in groupby(by_day, _first_of_its_month):
            yield month_sums(state, commodity.calendar.start_of(month), in_month, period)
    else:
        for day_sums in by_day:
            yield _periods_of_day(state, day_sums, period, resolution)


def _fits_in_one_period(requested: range, width: int, firsts: Array, ends: Array) -> Array:
    """Say whether each period of the report lies within one of the reply, `width` slots long."""
    is_short_enough = ends - firsts <= width
    is_requested = (firsts >= requested.start) & (ends <= requested.stop)
    return np.logical_and(is_short_enough, is_requested)


def _first_of_its_month(day_sums: DaySums) -> date:
    return date.fromordinal(day_sums.day.ordinal).replace(day=1)


def _is_reported(day_sums: DaySums) -> Array:
    """Return, by group and slot, whether Elering's report is used."""
    if day_sums.is_reported is None:
        return np.zeros(day_sums.sums.points.shape, bool)
    return day_sums.is_reported


def _start_in_micros(day: MeteringDay, slot: int) -> int:
    return day.start + slot * day.step


def _periods_of_day(
    state: AreaState, day_sums: DaySums, period: Period, resolution: Resolution | None
) -> PeriodSums:
    day = day_sums.day
    requested = day.slots_in(period)
    width = slots_per_period(day, resolution)
    # A period is named by its own start. If the request starts later, it is summed from there.
    start_slots = range(requested.start - requested.start % width, requested.stop, width)
    summed_from = [max(slot, requested.start) for slot in start_slots]

    def by_period(combine: np.ufunc, by_slot: Array) -> Array:
        return combine.reduceat(by_slot[:, : requested.stop], summed_from, axis=1)

    sums = day_sums.sums.apply(partial(by_period, np.add))
    is_reported = by_period(np.logical_or, _is_reported(day_sums))
    is_outdated = by_period(np.logical_or, outdated_slots(state, day_sums))

    # Points do not add up over time. A period has those of its first slot, unless some move in it.
    sums.points[:] = day_sums.sums.points[:, summed_from]
    area_points = sums.points.sum(axis=0)
    if width > 1 and not day_sums.is_steady:
        edges = [_start_in_micros(day, slot) for slot in (*summed_from, requested.stop)]
        for column, (start, end) in enumerate(pairwise(edges)):
            by_group, in_area = state.members.count_between(start, end, day.step)
            sums.points[:, column] = [by_group[group] for group in day_sums.groups]
            area_points[column] = in_area

    starts = [day.start_of(slot) for slot in start_slots]
    return PeriodSums(starts, day_sums.groups, sums, area_points, is_reported, is_outdated)


def month_sums(
    state: AreaState, start: datetime, in_month: Iterable[DaySums], period: Period
) -> PeriodSums:
    """Add up a month's days, as far as they lie in `period`, to one period named by `start`."""
    summed_days = []
    totals: dict[Group, Array] = {}
    for day_sums in in_month:
        summed_days.append(day_sums.day)
        day_totals = _day_totals(state, day_sums, period)
        for group, day_total in zip(day_sums.groups, day_totals, strict=True):
            totals[group] = totals.get(group, 0) + day_total

    groups = sorted(totals)
    field_count = len(Sums._fields) + 2
    by_group_and_field = np.array([totals[group] for group in groups], np.int64)
    # Each field becomes a matrix by group and period, with the month as its only period.
    by_field = by_group_and_field.reshape(-1, field_count).T[..., np.newaxis]
    *fields, reported_count, outdated_count = by_field
    sums = Sums(*fields)

    first_day = summed_days[0]
    last_day = summed_days[-1]
    by_group, in_area = state.members.count_between(
        _start_in_micros(first_day, first_day.slots_in(period).start),
        _start_in_micros(last_day, last_day.slots_in(period).stop),
        last_day.step,
    )
    sums.points[:, 0] = [by_group[group] for group in groups]
    return PeriodSums(
        starts=[start],
        groups=groups,
        sums=sums,
        area_points=np.array([in_area]),
        is_reported=reported_count > 0,
        is_outdated=outdated_count > 0,
    )


def _day_totals(state: AreaState, day_sums: DaySums, period: Period) -> Array:
    """Sum the day's slots in the period, by group and field.

    The fields are those of Sums, and then the numbers of slots that use the report, and an
    outdated one.
    """
    slots = day_sums.day.slots_in(period)
    matrices = [*day_sums.sums, _is_reported(day_sums), outdated_slots(state, day_sums)]
    return np.column_stack([each[:, slots.start : slots.stop].sum(axis=1) for each in matrices])


def area_rows(periods: PeriodSums, has_net: bool) -> Iterator[Energy]:
    """Yield the whole area's row for each period: its added groups less its subtracted ones."""
    signs = signs_of(periods.groups)
    # From here on each field is by period. Quantities are signed, and counts are not.
    wh = periods.sums.apply(lambda matrix: signs @ matrix)
    kwh = wh.in_kwh().apply(np.ndarray.tolist)
    saldo = ((wh.production - wh.consumption) / 1000).tolist()
    counts = periods.sums.apply(lambda matrix: matrix.sum(axis=0).tolist())
    reported_groups = periods.is_reported.sum(axis=0)
    outdated_groups = periods.is_outdated.sum(axis=0)
    for n, start in enumerate(periods.starts):
        yield Energy(
            start,
            points=int(periods.area_points[n]),
            missing=counts.missing[n],
            estimated=counts.estimated[n],
            production=kwh.production[n],
            consumption=kwh.consumption[n],
            net_production=kwh.net_production[n] if has_net else None,
            net_consumption=kwh.net_consumption[n] if has_net else None,
            saldo=saldo[n],
            is_reported=True if reported_groups[n] else None,
            report_outdated=True if outdated_groups[n] else None,
        )
