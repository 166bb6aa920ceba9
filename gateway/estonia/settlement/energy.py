"""The handler of `energy`: adds up the sums of slots to the requested resolution."""

from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from itertools import compress, groupby, repeat
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.metering import days
from gateway.estonia.metering.access import AreaScope
from gateway.estonia.metering.packing import Array
from gateway.estonia.settlement.sums import AreaSums, DaySums, Group, Sums
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.listing import Listing, TemplatedRow, TemplatedRows
from gateway.model.metering import Energy, EnergyQuestion, Resolution
from gateway.model.period import Period

# For the row template: a start, two parties and the fields of Sums.
_PLACEHOLDERS: tuple[Any, ...] = (
    datetime(1001, 1, 1, tzinfo=UTC),
    "(operator)",
    "(supplier)",
    *(100_001.125 + n for n in range(4)),
    *(10**17 + n for n in range(3)),
)


class PeriodSums(NamedTuple):
    """The sums of consecutive periods of the reply."""

    starts: list[datetime]
    groups: list[Group]
    sums: Sums
    # For each period. It is not the groups' total, as a point that moved is in two of them.
    area_points: Array


def energy(estonia: Estonia, area: Area, request: EnergyQuestion) -> Listing[Energy]:
    revision, as_of = estonia.source.resolve_revision(area, request.period, None, request.revision)
    as_of, has_net = estonia.oldest_as_of(area, as_of), area.commodity is Commodity.ELECTRICITY
    scope, resolution = AreaScope(estonia, area, revision, request.period), request.resolution

    def batches(write: Callable[[Any], Any]) -> Iterator[list[TemplatedRow]]:
        for each in period_sums(scope, resolution):
            yield from _group_rows(each, write, has_net)

    if request.breakdown:
        return Listing(TemplatedRows(batches, _group_energy, _PLACEHOLDERS), None, as_of, revision)
    rows = (row for each in period_sums(scope, resolution) for row in _area_rows(each, has_net))
    return Listing(rows, None, as_of, revision)


def period_sums(scope: AreaScope, resolution: Resolution | None) -> Iterator[PeriodSums]:
    source = AreaSums(scope)
    if resolution is not Resolution.MONTH:
        yield from (_of_day(source, each, scope.period, resolution) for each in source)
        return
    for month, of_month in groupby(source, _month):
        start = scope.area.commodity.calendar.start_of(month)
        yield _of_month(source, start, of_month, scope.period)


def _month(sums: DaySums) -> date:
    return date.fromordinal(sums.day.ordinal).replace(day=1)


def _of_day(
    source: AreaSums, of_day: DaySums, period: Period, resolution: Resolution | None
) -> PeriodSums:
    day, groups, slots = of_day.day, of_day.groups, of_day.day.slots_in(period)
    width = {Resolution.HOUR: days.HOUR // day.step, Resolution.DAY: day.slots}.get(resolution, 1)  # type: ignore[arg-type]
    firsts = range(slots.start - slots.start % width, slots.stop, width)
    edges = [max(first, slots.start) for first in firsts]
    sums = of_day.sums.apply(lambda each: np.add.reduceat(each[:, : slots.stop], edges, axis=1))
    sums.points[:] = of_day.sums.points[:, edges]
    points = sums.points.sum(axis=0)
    if width > 1 and not of_day.is_steady:
        for n, bounds in enumerate(zip(edges, [*edges[1:], slots.stop], strict=True)):
            counts, points[n] = source.points_between(*(day.start + s * day.step for s in bounds))
            sums.points[:, n] = [counts[group] for group in groups]
    return PeriodSums([day.start_of(first) for first in firsts], groups, sums, points)


def _of_month(
    source: AreaSums, start: datetime, of_month: Iterator[DaySums], period: Period
) -> PeriodSums:
    totals, edges = dict[Group, Array](), list[int]()
    for of_day in of_month:
        day, slots = of_day.day, of_day.day.slots_in(period)
        edges += [day.start + slot * day.step for slot in (slots.start, slots.stop)]
        columns = [each[:, slots.start : slots.stop].sum(axis=1) for each in of_day.sums]
        for group, row in zip(of_day.groups, np.column_stack(columns), strict=True):
            totals[group] = totals.get(group, 0) + row
    groups, (counts, points) = sorted(totals), source.points_between(edges[0], edges[-1])
    rows = np.array([totals[group] for group in groups], np.int64).reshape(-1, len(Sums._fields))
    sums = Sums(*rows.T[..., None])
    sums.points[:, 0] = [counts[group] for group in groups]
    return PeriodSums([start], groups, sums, np.array([points]))


def _area_rows(periods: PeriodSums, has_net: bool) -> Iterator[Energy]:
    signs = np.array([-1 if group.is_subtracted else 1 for group in periods.groups], np.int64)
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
        )


def _group_rows(
    periods: PeriodSums, write: Callable[[Any], Any], has_net: bool
) -> Iterator[list[TemplatedRow]]:
    """For each period, a row for each group that has points in it."""
    groups, by_period = periods.groups, periods.sums.in_kwh().apply(lambda each: each.T.tolist())
    shapes = [(not each.is_subtracted, bool(each.supplier), has_net) for each in groups]
    operators, suppliers = [e.grid_operator for e in groups], [e.supplier for e in groups]
    for start, sums in zip(periods.starts, map(Sums, *by_period), strict=True):
        values = zip(repeat(write(start)), operators, suppliers, *map(write, sums))
        yield list(compress(zip(shapes, values, strict=True), sums.points))


def _group_energy(shape: Any, start: datetime, operator: str, supplier: str, *sums: Any) -> Energy:
    (is_added, has_supplier, has_net), kwh = shape, Sums(*sums)
    return Energy(start, kwh.points, kwh.missing, kwh.estimated, is_added, operator)._replace(
        supplier=supplier if has_supplier else None,
        given=kwh.production,
        taken=kwh.consumption,
        net_given=kwh.net_production if has_net else None,
        net_taken=kwh.net_consumption if has_net else None,
    )
