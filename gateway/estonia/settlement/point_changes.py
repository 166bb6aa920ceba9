"""Splits the change between two states of a month among its points, for `corrections`.

This decides what the balance responsible party (BRP) may see. The rule is applied to each of the
two states separately, by `_StateForBrp._signed_wh`:

- A point's own row counts only the values that the BRP could see in that state. Those are the
  values of points that its chain supplies, of its border points, and any that it received itself.
  The state's `shares` hold just these values, so no other value of a single point is read here.
- All the rest, such as a competitor's customers, counts in one row for each grid operator, which
  names no point. It is what remains of the operator's sums once the visible values are taken out.

So the rows add up to the change in the month's total.

The arrays here have these axes:

- subject: what a row can be about. First come all points, and then all grid operators.
- member: one point during one period in the area. A point may be several members of a state.
- quantity: production, consumption, net production and net consumption, in Wh.
"""

from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from gateway.estonia.metering.days import SLOT_KEYS_A_DAY, MeteringDay
from gateway.estonia.metering.packing import Array
from gateway.estonia.settlement.members import Group, Members, signs_of
from gateway.estonia.settlement.stored_report import with_report
from gateway.estonia.settlement.sums import QUANTITY_COUNT, SHARE_QUANTITIES, AreaState, DaySums
from gateway.model.closing import CorrectionCause

# Two sets of slots (a day's metering periods) are compared by their checksums. Each slot has a
# fixed random number, and a set's checksum is the sum of those. This is their running total.
_CHECKSUM_BEFORE_SLOT = np.random.default_rng(0).integers(1 << 40, size=SLOT_KEYS_A_DAY).cumsum()


class PointChange(NamedTuple):
    """One row of the change.

    With no `point`, it covers all of the grid operator's points that the BRP may not see.
    """

    # By quantity: the later less the earlier, signed as it counts in the portfolio.
    wh: list[int]
    point: str | None
    grid_operator: str
    cause: CorrectionCause
    first_day: date
    last_day: date


def changes_by_point(
    earlier: AreaState, later: AreaState, changed_days: Collection[MeteringDay]
) -> Sequence[PointChange]:
    """Return a row for each subject whose total changed, the largest change of saldo first."""
    if not changed_days:
        return []
    subjects = _Subjects(earlier.members, later.members)
    earlier_for_brp = _StateForBrp(earlier, subjects, subjects.earlier_points)
    later_for_brp = _StateForBrp(later, subjects, subjects.later_points)
    month = _MonthChange(subjects)
    for day in changed_days:
        month.add_day(day, earlier_for_brp.view(day), later_for_brp.view(day))
    return _SortedRows(month)


class _Subjects:
    """Numbers the points of both states, and after them the grid operators."""

    def __init__(self, earlier: Members, later: Members) -> None:
        member_eics = np.concatenate([earlier.periods.points, later.periods.points])
        self._point_eics, member_points = np.unique(member_eics, return_inverse=True)
        # By member of each state: the number of its point.
        self.earlier_points = member_points[: len(earlier)]
        self.later_points = member_points[len(earlier) :]

        operators = sorted({group.grid_operator for group in earlier.groups + later.groups})
        self._operator_eics = dict(enumerate(operators, start=len(self._point_eics)))
        self._operator_numbers = {eic: number for number, eic in self._operator_eics.items()}
        self.count = len(self._point_eics) + len(operators)

    def operators_of(self, groups: list[Group]) -> Array:
        """Return the number of each group's grid operator."""
        return np.array([self._operator_numbers[group.grid_operator] for group in groups], np.int64)

    def point_eic(self, subject: int) -> str | None:
        """Return the point's EIC, or None if the subject is a grid operator."""
        is_point = subject < len(self._point_eics)
        return self._point_eics[subject].decode() if is_point else None

    def operator_eic(self, subject: int) -> str:
        return self._operator_eics[subject]

    def add_up(self, values: Array, into: Array) -> Array:
        """Return totals by subject. `into` has, for each value, the subject that it counts for."""
        totals = np.zeros(self.count, np.int64)
        np.add.at(totals, into, values)
        return totals


class _DayView(NamedTuple):
    """One day of one state, as far as the BRP may see it."""

    # By quantity and subject: the Wh as they count in the portfolio, negative if subtracted.
    signed_wh: Array
    # By quantity and subject: each point's visible Wh, whether it is added or subtracted.
    unsigned_wh: Array

    # By subject: checksums of a point's slots. They are 0 for a grid operator.
    # All its slots in the area. This also differs if the point changes sides.
    slots_in_area: Array
    # The slots in which the BRP is entitled to its values.
    entitled_slots: Array
    # Its other slots in the area. This also differs if the point changes its grid operator.
    unentitled_slots: Array

    # By member that is in the area on this day: its two subjects, and the BRP's entitlement.
    member_points: Array
    member_operators: Array
    is_entitled: Array


class _StateForBrp:
    """Reads one of the two states by subject, a day at a time."""

    def __init__(self, state: AreaState, subjects: _Subjects, member_points: Array) -> None:
        self._state = state
        self._subjects = subjects
        members = state.members
        member_groups = members.periods.labels
        # These four are by member.
        self._points = member_points
        self._operators = subjects.operators_of(members.groups)[member_groups]
        self._signs = signs_of(members.groups)[member_groups]
        self._is_entitled = members.is_entitled

    def view(self, day: MeteringDay) -> _DayView:
        day_sums, shares = self._state.sums_and_shares(day)
        # Where subtracted points lack values, Elering's report stands in, as it does in `energy`.
        # It names no point, so what it changes counts in the grid operator's row.
        day_sums = with_report(day_sums, self._state.report(day))
        visible_wh = shares[SHARE_QUANTITIES]  # By quantity and member.

        # By member: its slots on this day.
        first_slots, end_slots = self._state.members.periods.slots(day)
        checksums = _CHECKSUM_BEFORE_SLOT[end_slots] - _CHECKSUM_BEFORE_SLOT[first_slots]
        unentitled_checksums = np.where(self._is_entitled, 0, checksums)
        # Each grid operator has its own factor, never 0, so the same slots under another operator
        # give another checksum.
        operator_factors = self._operators + 1
        is_in_area = end_slots > first_slots

        return _DayView(
            signed_wh=self._signed_wh(visible_wh, day_sums),
            unsigned_wh=np.stack([self._by_point(wh) for wh in visible_wh]),
            slots_in_area=self._by_point(checksums * self._signs),
            entitled_slots=self._by_point(checksums - unentitled_checksums),
            unentitled_slots=self._by_point(unentitled_checksums * operator_factors),
            member_points=self._points[is_in_area],
            member_operators=self._operators[is_in_area],
            is_entitled=self._is_entitled[is_in_area],
        )

    def _signed_wh(self, visible_wh: Array, day_sums: DaySums) -> Array:
        """Give each point the values that the BRP may see, and its grid operator all the rest."""
        add_up = self._subjects.add_up
        group_operators = self._subjects.operators_of(day_sums.groups)
        group_signs = signs_of(day_sums.groups)
        by_quantity = []
        for by_member, by_group_and_slot in zip(visible_wh, day_sums.sums.quantities, strict=True):
            visible = by_member * self._signs
            group_totals = by_group_and_slot.sum(axis=1) * group_signs

            points_visible = add_up(visible, into=self._points)
            operators_visible = add_up(visible, into=self._operators)
            operators_total = add_up(group_totals, into=group_operators)
            operators_rest = operators_total - operators_visible
            # The first is 0 for every grid operator, and the second for every point.
            by_quantity.append(points_visible + operators_rest)
        return np.stack(by_quantity)

    def _by_point(self, by_member: Array) -> Array:
        return self._subjects.add_up(by_member, into=self._points)


def _area_changed(earlier: _DayView, later: _DayView) -> Array:
    """Return, by subject, whether the day's change is due to the area.

    For a point: its time or side in the area differs.
    For a grid operator: one of its points that the BRP may not see is in the area for a different
    time.
    """
    area_changed: Array = later.slots_in_area != earlier.slots_in_area
    unentitled_time_changed = later.unentitled_slots != earlier.unentitled_slots
    for view in (earlier, later):
        # By member.
        affects_operator_row = ~view.is_entitled & unentitled_time_changed[view.member_points]
        area_changed[view.member_operators[affects_operator_row]] = True
    return area_changed


def _values_changed(earlier: _DayView, later: _DayView, area_changed: Array) -> Array:
    """Return, by subject, whether the day's change is due to the values.

    It is wherever the area is the same. Where the area changed too, the BRP is told of changed
    values only if it was entitled to the same slots of that point in both states.
    """
    has_same_entitlement = later.entitled_slots == earlier.entitled_slots
    is_entitled_in_both = has_same_entitlement & (later.entitled_slots != 0)
    visible_values_differ = (later.unsigned_wh != earlier.unsigned_wh).any(axis=0)
    values_changed: Array = ~area_changed | (is_entitled_in_both & visible_values_differ)
    return values_changed


class _MonthChange:
    """Adds up each subject's change over the days."""

    def __init__(self, subjects: _Subjects) -> None:
        self._subjects = subjects
        self.wh = np.zeros((QUANTITY_COUNT, subjects.count), np.int64)  # By quantity and subject.
        # The rest are by subject.
        self._is_due_to_values = np.zeros(subjects.count, bool)
        self._is_due_to_area = np.zeros(subjects.count, bool)
        # The ordinals of the first and the last day that changed, or 0 if none has.
        self._first_days = np.zeros(subjects.count, np.int64)
        self._last_days = np.zeros(subjects.count, np.int64)
        # The grid operator that its row names: an operator itself, or a point's on its last day.
        self._operators = np.arange(subjects.count)

    def add_day(self, day: MeteringDay, earlier: _DayView, later: _DayView) -> None:
        """Add one day's change. Days must come in order."""
        change = later.signed_wh - earlier.signed_wh
        self.wh += change
        is_changed = np.asarray(change.any(axis=0))  # By subject.

        area_changed = _area_changed(earlier, later)
        self._is_due_to_area |= is_changed & area_changed
        self._is_due_to_values |= is_changed & _values_changed(earlier, later, area_changed)

        self._first_days[is_changed & (self._first_days == 0)] = day.ordinal
        self._last_days[is_changed] = day.ordinal

        for view in (earlier, later):  # If the two differ, the later grid operator is named.
            is_of_changed_point = is_changed[view.member_points]
            changed_points = view.member_points[is_of_changed_point]
            self._operators[changed_points] = view.member_operators[is_of_changed_point]

    def row(self, subject: int) -> PointChange:
        return PointChange(
            wh=self.wh[:, subject].tolist(),
            point=self._subjects.point_eic(subject),
            grid_operator=self._subjects.operator_eic(self._operators[subject]),
            cause=self._cause(subject),
            first_day=date.fromordinal(self._first_days[subject]),
            last_day=date.fromordinal(self._last_days[subject]),
        )

    def _cause(self, subject: int) -> CorrectionCause:
        if not self._is_due_to_area[subject]:
            return CorrectionCause.VALUES
        return CorrectionCause.BOTH if self._is_due_to_values[subject] else CorrectionCause.AREA


class _SortedRows(Sequence[PointChange]):
    """The rows in a reply's order. Each is built when it is read, since a page needs only a few."""

    def __init__(self, month: _MonthChange) -> None:
        self._month = month
        changed_subjects = np.flatnonzero(month.wh.any(axis=0))
        production, consumption, *_ = month.wh[:, changed_subjects]
        largest_saldo_first = np.argsort(-abs(production - consumption), kind="stable")
        self._subjects_in_order = changed_subjects[largest_saldo_first]

    def __len__(self) -> int:
        return len(self._subjects_in_order)

    def __getitem__(self, index: int) -> PointChange:  # type: ignore[override]
        return self._month.row(self._subjects_in_order[index])
