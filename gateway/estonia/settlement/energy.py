"""The handler of `energy`: from the sums of each slot to the rows that were asked for."""

from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from itertools import groupby, repeat
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.metering import days
from gateway.estonia.metering.days import Day
from gateway.estonia.metering.packing import Array
from gateway.estonia.settlement.sums import (
    CONSUMPTION,
    ESTIMATES,
    MEASURES,
    MISSING,
    POINTS,
    PRODUCTION,
    AreaSums,
    DaySums,
    Group,
)
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.listing import Listing, TemplatedRow, TemplatedRows
from gateway.model.metering import Energy, EnergyQuestion, Resolution
from gateway.model.period import Period

_PLACEHOLDERS: tuple[Any, ...] = (
    datetime(1001, 1, 1, tzinfo=UTC),
    "(operator)",
    "(supplier)",
    *(100_001.125 + n for n in range(4)),
    *(10**17 + n for n in range(3)),
)


class PeriodSums(NamedTuple):
    """Some consecutive periods of the reply."""

    starts: list[datetime]
    groups: list[Group]
    # By measure, group and period.
    sums: Array
    # For each period, the points in the area. One that moved is in two groups.
    points: Array


def energy(estonia: Estonia, area: Area, request: EnergyQuestion) -> Listing[Energy]:
    number, as_of = estonia.source.at(area, request.period, None, request.revision)
    as_of, has_net = estonia.oldest_source(area, as_of), area.commodity is Commodity.ELECTRICITY

    def rows() -> Iterator[PeriodSums]:
        return summed(estonia, area, number, request.period, request.resolution)

    def shaped(write: Callable[[Any], Any]) -> Iterator[list[TemplatedRow]]:
        return (batch for each in rows() for batch in _by_group(each, write, has_net))

    if request.breakdown:
        return Listing(TemplatedRows(shaped, _of_group, _PLACEHOLDERS), None, as_of, number)
    return Listing((row for each in rows() for row in _of_area(each, has_net)), None, as_of, number)


def summed(
    estonia: Estonia, area: Area, number: int, period: Period, resolution: Resolution | None
) -> Iterator[PeriodSums]:
    source = AreaSums(estonia, area, number, period)
    if resolution is not Resolution.MONTH:
        yield from (_of_day(source, day, sums, period, resolution) for day, sums in source)
        return
    for month, own in groupby(
        source, lambda each: date.fromordinal(each[0].ordinal).replace(day=1)
    ):
        yield _of_month(source, area.commodity.calendar.start_of(month), own, period)


def _of_day(
    source: AreaSums, day: Day, made: DaySums, period: Period, resolution: Resolution | None
) -> PeriodSums:
    slots = day.slots_in(period)
    width = {Resolution.HOUR: days.HOUR // day.step, Resolution.DAY: day.slots}.get(resolution, 1)  # type: ignore[arg-type]
    firsts = range(slots.start - slots.start % width, slots.stop, width)
    edges = [max(first, slots.start) for first in firsts]
    sums = np.add.reduceat(made.sums[..., : slots.stop], edges, axis=2)
    sums[POINTS] = made.sums[POINTS][:, edges]
    points = sums[POINTS].sum(axis=0)
    if width > 1 and not made.is_steady:
        for n, stretch in enumerate(zip(edges, [*edges[1:], slots.stop], strict=True)):
            counts, points[n] = source.points_between(*(day.start + s * day.step for s in stretch))
            sums[POINTS, :, n] = [counts[group] for group in made.groups]
    return PeriodSums([day.start_of(first) for first in firsts], made.groups, sums, points)


def _of_month(
    source: AreaSums, start: datetime, own: Iterator[tuple[Day, DaySums]], period: Period
) -> PeriodSums:
    totals, edges = dict[Group, Array](), list[int]()
    for day, made in own:
        slots = day.slots_in(period)
        edges += [day.start + slot * day.step for slot in (slots.start, slots.stop)]
        of_day = made.sums[..., slots.start : slots.stop].sum(axis=2).T
        for group, sums in zip(made.groups, of_day, strict=True):
            totals[group] = totals.get(group, 0) + sums
    groups, (counts, points) = sorted(totals), source.points_between(edges[0], edges[-1])
    sums = np.array([totals[group] for group in groups], np.int64).reshape(-1, len(MEASURES)).T
    sums[POINTS] = [counts[group] for group in groups]
    return PeriodSums([start], groups, sums[..., None], np.array([points]))


def _of_area(rows: PeriodSums, has_net: bool) -> Iterator[Energy]:
    signs = np.array([-1 if group.is_subtracted else 1 for group in rows.groups], np.int64)
    signed = (rows.sums[:4] * signs[:, None]).sum(axis=1)
    kwh = (np.vstack([signed, signed[PRODUCTION] - signed[CONSUMPTION]]) / 1000).T.tolist()
    counts = np.vstack([rows.points, rows.sums[[MISSING, ESTIMATES]].sum(axis=1)]).T.tolist()
    for start, (given, taken, *net, saldo), own in zip(rows.starts, kwh, counts, strict=True):
        net_given, net_taken = net if has_net else (None, None)
        yield Energy(start, *own)._replace(
            production=given,
            consumption=taken,
            net_production=net_given,
            net_consumption=net_taken,
            saldo=saldo,
        )


def _by_group(
    rows: PeriodSums, write: Callable[[Any], Any], has_net: bool
) -> Iterator[list[TemplatedRow]]:
    shapes = [(not each.is_subtracted, bool(each.supplier), has_net) for each in rows.groups]
    operators, suppliers = ([each[n] for each in rows.groups] for n in (1, 2))
    for n, start in enumerate(rows.starts):
        kwh = (rows.sums[:4, :, n] / 1000).tolist()
        counts = rows.sums[[POINTS, MISSING, ESTIMATES], :, n].tolist()
        values = zip(repeat(write(start)), operators, suppliers, *map(write, kwh + counts))
        yield [
            row
            for row, points in zip(zip(shapes, values, strict=True), counts[0], strict=True)
            if points
        ]


def _of_group(shape: Any, start: datetime, operator: str, supplier: str, *numbers: Any) -> Energy:
    (is_added, has_supplier, has_net), kwh, counts = shape, numbers[:4], numbers[4:]
    named = supplier if has_supplier else None
    fields: list[Any] = [start, *counts, is_added, operator, named, *kwh[: 4 if has_net else 2]]
    return Energy(*fields)
