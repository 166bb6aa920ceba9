"""A stored day of Elering's report, whose sums stand in where subtracted points lack values."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import orjson

from gateway.estonia.metering.packing import Array, compress, decompress
from gateway.estonia.settlement.members import Group
from gateway.estonia.settlement.sums import DaySums


class ReportedSlots(NamedTuple):
    """One grid operator's period of the report: the slots from `first` until `end`."""

    grid_operator: str
    first: int
    end: int


# For each period, the four quantities of Sums, in Wh.
ReportDay = Mapping[ReportedSlots, tuple[int, ...]]
# Takes the first and the end slots of the report's periods, and says which of them may be used.
PeriodFilter = Callable[[Array, Array], Array]


def packed(report: ReportDay) -> bytes:
    """Return the form that the store and closings hold. It is a released format."""
    rows = sorted([*slots, *wh] for slots, wh in report.items())
    return compress(orjson.dumps(rows))


def unpacked(data: bytes | None) -> dict[ReportedSlots, tuple[int, ...]]:
    rows = orjson.loads(decompress(data)) if data else []
    return {ReportedSlots(operator, first, end): tuple(wh) for operator, first, end, *wh in rows}


def with_report(
    day_sums: DaySums, packed_report: bytes | None, may_use: PeriodFilter | None = None
) -> DaySums:
    """Replace a subtracted group's sums with the report's, in each period that lacks any value.

    Nothing then counts as missing or estimated there. A period of several slots has all its
    quantities in the first.
    """
    rows = _rows_of_groups(unpacked(packed_report), day_sums.groups)
    if not rows:
        return day_sums
    # Each of these is an array by row of the report.
    groups, first_slots, end_slots, *quantities = np.array(rows, np.int64).T

    # By group and slot: how many values are missing before that slot, or before the day's end.
    missing_before = np.pad(day_sums.sums.missing.cumsum(axis=1), ((0, 0), (1, 0)))
    is_used = missing_before[groups, end_slots] > missing_before[groups, first_slots]
    if may_use:
        is_used &= may_use(first_slots, end_slots)
    used_starts = groups[is_used], first_slots[is_used]
    used_ends = groups[is_used], end_slots[is_used]

    # Mark each used period's start with 1 and its end with -1. The running total is 1 in between.
    marks = np.zeros(missing_before.shape, np.int64)
    np.add.at(marks, used_starts, 1)
    np.add.at(marks, used_ends, -1)
    is_reported = marks.cumsum(axis=1)[:, :-1] > 0  # By group and slot.

    cleared = day_sums.sums.apply(lambda matrix: np.where(is_reported, 0, matrix))
    sums = cleared._replace(points=day_sums.sums.points)
    for matrix, wh in zip(sums.quantities, quantities, strict=True):
        matrix[used_starts] = wh[is_used]
    return day_sums._replace(sums=sums, is_reported=is_reported)


def _rows_of_groups(report: ReportDay, groups: list[Group]) -> list[tuple[int, ...]]:
    """Return the report's rows as numbers: a group's position, two slots and the quantities.

    A row is left out if its grid operator has no subtracted group.
    """
    positions = {group: position for position, group in enumerate(groups)}
    rows = []
    for slots, wh in report.items():
        group = Group(is_subtracted=True, grid_operator=slots.grid_operator, supplier="")
        if group in positions:
            rows.append((positions[group], slots.first, slots.end, *wh))
    return rows
