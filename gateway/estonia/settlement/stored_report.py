"""A stored day of Elering's report, whose sums stand in where subtracted points lack values."""

from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import orjson

from gateway.estonia.metering import days
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import Array, compress, decompress
from gateway.estonia.settlement.members import Group
from gateway.estonia.settlement.sums import QUANTITY_COUNT, AreaState, DaySums
from gateway.model.balance import Commodity
from gateway.model.metering import Resolution
from gateway.model.period import Period


class ReportedSlots(NamedTuple):
    """One grid operator's period of the report: the slots from `first` to just before `end`.

    A slot is one metering period of the day, counted from 0.
    """

    grid_operator: str
    first: int
    end: int

    @property
    def group(self) -> Group:
        # A subtracted group has no supplier, since the BRP may not know a competitor's.
        return Group(is_subtracted=True, grid_operator=self.grid_operator, supplier="")

    def period_on(self, day: MeteringDay) -> Period:
        return Period(day.start_of(self.first), day.start_of(self.end))

    def resolution_on(self, day: MeteringDay) -> Resolution:
        length = self.end - self.first
        if length == day.slots:
            return Resolution.DAY
        return Resolution.HOUR if length * day.step == days.HOUR else Resolution.QUARTER


class StoredRow(NamedTuple):
    """What is stored for one grid operator's period."""

    # The four quantities of Sums.
    wh: tuple[int, ...]
    # A digest of the group's points on that day, taken when the report was imported.
    # None in a closing of release 0.3.0, which must go on answering without `reportOutdated`.
    points_digest: str | None


class OutdatedDay(NamedTuple):
    """A market day on which an outdated report stands in for an operator's subtracted group."""

    day: date
    grid_operator: str


ReportDay = Mapping[ReportedSlots, StoredRow]
# Takes the first and the end slots of the report's periods, and says which of them may be used.
PeriodFilter = Callable[[Array, Array], Array]


def packed(report: ReportDay) -> bytes:
    """Return the form that the store and closings hold. It is a released format."""
    rows = sorted([*slots, *row.wh, row.points_digest] for slots, row in report.items())
    return compress(orjson.dumps(rows))


def unpacked(data: bytes | None) -> dict[ReportedSlots, StoredRow]:
    if not data:
        return {}
    report = {}
    for operator, first, end, *rest in orjson.loads(decompress(data)):
        wh = tuple(rest[:QUANTITY_COUNT])
        has_digest = len(rest) > QUANTITY_COUNT  # A row of release 0.3.0 has none.
        points_digest = rest[QUANTITY_COUNT] if has_digest else None
        report[ReportedSlots(operator, first, end)] = StoredRow(wh, points_digest)
    return report


def with_report(
    day_sums: DaySums, packed_report: bytes | None, may_use: PeriodFilter | None = None
) -> DaySums:
    """Replace a subtracted group's sums with the report's, wherever at least one value is missing.

    A whole period of the report is replaced, and nothing then counts as missing or estimated in it.
    A period of several slots has all its quantities in the first. `may_use` can exclude periods.
    """
    rows = _rows_of_groups(unpacked(packed_report), day_sums.groups)
    if not rows:
        return day_sums
    # Each of these is an array by row of the report.
    groups, first_slots, end_slots, *quantities = np.array(rows, np.int64).T

    # By group and boundary between slots: how many values are missing before it. The first
    # boundary is the day's start, and the last is its end.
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

    # Zero the quantities and the missing and estimated values. Keep the count of points.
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
    for slots, row in report.items():
        if slots.group in positions:
            rows.append((positions[slots.group], slots.first, slots.end, *row.wh))
    return rows


def resolutions_used(state: AreaState, day: MeteringDay) -> set[Resolution]:
    """Return the resolutions of the report's rows that stand in for values on that day."""
    packed_report = state.report(day)
    if not packed_report:
        return set()
    day_sums = with_report(state.sums(day), packed_report)
    if day_sums.is_reported is None:
        return set()
    # For each group, an array by slot.
    by_group = dict(zip(day_sums.groups, day_sums.is_reported, strict=True))
    return {
        slots.resolution_on(day)
        for slots in unpacked(packed_report)
        if slots.group in by_group and by_group[slots.group][slots.first]
    }


def outdated_days(state: AreaState, commodity: Commodity, period: Period) -> Iterator[OutdatedDay]:
    """Yield the days and groups whose sums use an outdated report, sorted by day and operator.

    A report is outdated once the group's points on that day differ from those at its import. One
    that is not used, because the group has all its values or no points, is left out.
    """
    for day in days.days_in(commodity, period):
        if not _outdated_periods(state, day):
            continue
        day_sums = with_report(state.sums(day), state.report(day))
        for position in np.flatnonzero(outdated_slots(state, day_sums).any(axis=1)):
            operator = day_sums.groups[position].grid_operator
            yield OutdatedDay(date.fromordinal(day.ordinal), operator)


def outdated_slots(state: AreaState, day_sums: DaySums) -> Array:
    """Return, by group and slot, whether `with_report` has put an outdated report in these sums."""
    is_outdated = np.zeros(day_sums.sums.points.shape, bool)
    if day_sums.is_reported is None or not day_sums.is_reported.any():
        return is_outdated
    positions = {group: position for position, group in enumerate(day_sums.groups)}
    for slots in _outdated_periods(state, day_sums.day):
        if slots.group in positions:
            is_outdated[positions[slots.group], slots.first : slots.end] = True
    is_outdated &= day_sums.is_reported
    return is_outdated


def _outdated_periods(state: AreaState, day: MeteringDay) -> list[ReportedSlots]:
    """Return the day's periods that were imported when their group had other points."""
    report = unpacked(state.report(day))
    digests_at_import = {
        slots: row.points_digest for slots, row in report.items() if row.points_digest is not None
    }
    operators = {slots.grid_operator for slots in digests_at_import}
    digests_now = {
        operator: state.members.digest_of_subtracted(operator, day) for operator in operators
    }
    return [
        slots
        for slots, digest in digests_at_import.items()
        if digest != digests_now[slots.grid_operator]
    ]
