"""A stored day of Elering's report, whose sums stand in where subtracted points lack values."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import orjson

from gateway.estonia.metering.packing import Array, compress, decompress
from gateway.estonia.settlement.members import Group
from gateway.estonia.settlement.sums import DaySums, Sums


class ReportedSlots(NamedTuple):
    """One grid operator's period of the report: the slots from `first` until `end`."""

    grid_operator: str
    first: int
    end: int


# The four quantities of Sums, in Wh.
ReportDay = Mapping[ReportedSlots, tuple[int, ...]]
# Given arrays of first and end slots, says which of those periods may be used.
Usable = Callable[[Array, Array], Array]


def packed(report: ReportDay) -> bytes:
    """Its form in the store and in closings, so it must stay readable."""
    return compress(orjson.dumps(sorted([*slots, *wh] for slots, wh in report.items())))


def unpacked(data: bytes | None) -> dict[ReportedSlots, tuple[int, ...]]:
    rows = orjson.loads(decompress(data)) if data else []
    return {ReportedSlots(operator, first, end): tuple(wh) for operator, first, end, *wh in rows}


def with_report(of_day: DaySums, data: bytes | None, usable: Usable | None = None) -> DaySums:
    """Use the report for each group and period that lacks a value.

    A period of several slots has its quantities in the first.
    """
    positions = {group: n for n, group in enumerate(of_day.groups)}
    rows = [
        (positions[group], slots.first, slots.end, *wh)
        for slots, wh in unpacked(data).items()
        if (group := Group(True, slots.grid_operator, "")) in positions
    ]
    if not rows:
        return of_day
    groups, firsts, ends, *quantities = np.array(rows, np.int64).T
    missing_before = np.pad(of_day.sums.missing.cumsum(axis=1), ((0, 0), (1, 0)))
    used = missing_before[groups, ends] > missing_before[groups, firsts]
    used &= usable(firsts, ends) if usable else True
    steps = np.zeros(missing_before.shape, np.int64)
    np.add.at(steps, (groups[used], firsts[used]), 1)
    np.add.at(steps, (groups[used], ends[used]), -1)
    is_reported = steps.cumsum(axis=1)[:, :-1] > 0
    sums: Sums = of_day.sums.apply(lambda each: each * ~is_reported)._replace(
        points=of_day.sums.points
    )
    for matrix, wh in zip(sums.quantities, quantities, strict=True):
        matrix[groups[used], firsts[used]] = wh[used]
    return of_day._replace(sums=sums, is_reported=is_reported)
