"""Adds up the sums of slots to a resolution."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gateway.estonia.metering import days
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import Array
from gateway.estonia.settlement.members import Group, signs_of
from gateway.estonia.settlement.reported import with_report
from gateway.estonia.settlement.sums import AreaState, DaySums, Sums
from gateway.model.balance import Commodity
from gateway.model.metering import Energy, Resolution
from gateway.model.period import Period


class PeriodSums(NamedTuple):
    """The sums of consecutive periods of the reply."""

    starts: list[datetime]
    groups: list[Group]
    sums: Sums
    # For each period. It is not the groups' total, as a point that moved is in two of them.
    area_points: Array
    # By group and period: whether Elering's report is used.
    is_reported: Array


def slots_a_row(day: MeteringDay, resolution: Resolution | None) -> int:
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
    def sums_of(day: MeteringDay) -> DaySums:
        # Gas takes a whole day's sum at its start, as it does a whole day's value.
        fits = partial(_fits, day.slots_in(period), slots_a_row(day, resolution))
        usable = None if commodity is Commodity.GAS else fits
        return with_report(state.sums(day), state.report(day) if uses_report else None, usable)

    by_day = map(sums_of, days.days_in(commodity, period))
    if resolution is not Resolution.MONTH:
        yield from (_of_day(state, each, period, resolution) for each in by_day)
        return
    for month, in_month in groupby(by_day, _month):
        yield of_month(state, commodity.calendar.start_of(month), in_month, period)


def _fits(slots: range, width: int, firsts: Array, ends: Array) -> Array:
    """Whether each period of the report lies within one row of the reply."""
    return np.logical_and(ends - firsts <= width, (firsts >= slots.start) & (ends <= slots.stop))


def _month(sums: DaySums) -> date:
    return date.fromordinal(sums.day.ordinal).replace(day=1)


def _reported(of_day: DaySums) -> Array:
    is_reported = of_day.is_reported
    return np.zeros(of_day.sums.points.shape, bool) if is_reported is None else is_reported


def _of_day(
    state: AreaState, of_day: DaySums, period: Period, resolution: Resolution | None
) -> PeriodSums:
    day, groups, slots = of_day.day, of_day.groups, of_day.day.slots_in(period)
    width = slots_a_row(day, resolution)
    firsts = range(slots.start - slots.start % width, slots.stop, width)
    edges = [max(first, slots.start) for first in firsts]
    sums = of_day.sums.apply(lambda each: np.add.reduceat(each[:, : slots.stop], edges, axis=1))
    is_reported = np.logical_or.reduceat(_reported(of_day)[:, : slots.stop], edges, axis=1)
    sums.points[:] = of_day.sums.points[:, edges]
    points = sums.points.sum(axis=0)
    if width > 1 and not of_day.is_steady:
        for n, bounds in enumerate(zip(edges, [*edges[1:], slots.stop], strict=True)):
            start, end = (day.start + slot * day.step for slot in bounds)
            counts, points[n] = state.members.count_between(start, end, day.step)
            sums.points[:, n] = [counts[group] for group in groups]
    return PeriodSums([day.start_of(first) for first in firsts], groups, sums, points, is_reported)


def of_month(
    state: AreaState, start: datetime, in_month: Iterable[DaySums], period: Period
) -> PeriodSums:
    totals, edges = dict[Group, Array](), list[int]()
    for of_day in in_month:
        day, slots = of_day.day, of_day.day.slots_in(period)
        edges += [day.start + slot * day.step for slot in (slots.start, slots.stop)]
        columns = [
            e[:, slots.start : slots.stop].sum(axis=1) for e in (*of_day.sums, _reported(of_day))
        ]
        for group, row in zip(of_day.groups, np.column_stack(columns), strict=True):
            totals[group] = totals.get(group, 0) + row
    groups = sorted(totals)
    counts, points = state.members.count_between(edges[0], edges[-1], day.step)
    rows = np.array([totals[each] for each in groups], np.int64).reshape(-1, len(Sums._fields) + 1)
    *fields, reported_slots = rows.T[..., None]
    sums = Sums(*fields)
    sums.points[:, 0] = [counts[group] for group in groups]
    return PeriodSums([start], groups, sums, np.array([points]), reported_slots > 0)


def area_rows(periods: PeriodSums, has_net: bool) -> Iterator[Energy]:
    signs, is_reported = signs_of(periods.groups), periods.is_reported.sum(axis=0)
    wh = periods.sums.apply(lambda each: signs @ each)
    kwh = wh.in_kwh().apply(np.ndarray.tolist)
    saldo = ((wh.production - wh.consumption) / 1000).tolist()
    counts = periods.sums.apply(lambda each: each.sum(axis=0).tolist())
    for n, start in enumerate(periods.starts):
        yield Energy(
            start,
            int(periods.area_points[n]),
            counts.missing[n],
            counts.estimated[n],
            production=kwh.production[n],
            consumption=kwh.consumption[n],
            net_production=kwh.net_production[n] if has_net else None,
            net_consumption=kwh.net_consumption[n] if has_net else None,
            saldo=saldo[n],
            is_reported=True if is_reported[n] else None,
        )
