"""Splits the change between two states of a month among its points, for `corrections`.

This decides what the balance responsible party (BRP) may see. The rule is applied to each of the
two states separately, by `_StateForBrp._signed_wh`:

- A point's own row counts only the values that the BRP could see in that state. Those are the
  values of points that its chain supplies, of its border points, and any that it received itself.
  The state's `shares` hold just these values, so no other value of a single point is read here.
- All the rest, such as a competitor's customers, counts in one row for each grid operator, which
  names no point. It is what remains of the operator's sums once the visible values are taken out.

So the rows add up to the change in the month's total. One point's days are read by the same rule.

A point that moved between two of the BRP's suppliers has a row for each. With `details`, every
point has. Only an added point has a supplier here, so a competitor's is never named.

The arrays here have these axes:

- subject: what a row can be about. First come the points, each whole or once for each supplier, and
  then all grid operators.
- member: one point during one period in the area. A point may be several members of a state.
- quantity: production, consumption, net production and net consumption, in Wh.
"""

import hashlib
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from gateway.estonia.metering.days import SLOT_KEYS_A_DAY, MeteringDay
from gateway.estonia.metering.packing import Array
from gateway.estonia.metering.point_periods import EIC, PointPeriods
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
    supplier: str | None
    grid_operator: str
    cause: CorrectionCause
    first_day: date
    last_day: date


class DayChange(NamedTuple):
    """One point's share of one day in the two states, each in Wh by quantity."""

    day: date
    supplier: str | None
    earlier: list[int]
    later: list[int]


class PointChanges(NamedTuple):
    # For each subject whose month changed, the largest change of saldo first.
    rows: Sequence[PointChange] = ()
    # For each point whose days changed by amounts that cancel out. Their quantities are zero.
    cancelled_rows: Sequence[PointChange] = ()
    # Whether any of `rows` names a supplier.
    names_a_supplier: bool = False
    # How many different points have a day that changed.
    point_count: int = 0
    # Whether some rows have one sign and others the opposite, so that the total hides them.
    has_opposite_changes: bool = False
    # Differs whenever any subject's change on any day does.
    digest: str = ""


def changes_by_point(
    earlier: AreaState,
    later: AreaState,
    changed_days: Collection[MeteringDay],
    details: bool,
    on_day: Callable[[], None],
) -> PointChanges:
    """Compare the states' points on these days, calling `on_day` after each."""
    if not changed_days:
        return PointChanges()
    subjects = _Subjects(earlier.members, later.members, details)
    month = _MonthChange(subjects)
    for day, earlier_view, later_view in _views(earlier, later, subjects, changed_days):
        month.add_day(day, earlier_view, later_view)
        on_day()
    return month.result()


def changes_by_day(
    earlier: AreaState,
    later: AreaState,
    changed_days: Collection[MeteringDay],
    point: str,
    details: bool,
) -> list[DayChange]:
    """Return the days on which the point's own rows changed.

    It is empty alike for a point that has not changed, one whose values the BRP may not see, and
    one that does not exist.
    """
    if not changed_days:
        return []
    subjects = _Subjects(earlier.members, later.members, details)
    own_subjects = subjects.of_point(point)
    if not own_subjects:
        return []
    changes = []
    for day, earlier_view, later_view in _views(earlier, later, subjects, changed_days):
        for subject in own_subjects:
            change = DayChange(
                day=date.fromordinal(day.ordinal),
                supplier=subjects.supplier_eic(subject),
                earlier=earlier_view.signed_wh[:, subject].tolist(),
                later=later_view.signed_wh[:, subject].tolist(),
            )
            if change.earlier != change.later:
                changes.append(change)
    return changes


def _views(
    earlier: AreaState, later: AreaState, subjects: "_Subjects", days: Collection[MeteringDay]
) -> Iterator[tuple[MeteringDay, "_DayView", "_DayView"]]:
    earlier_for_brp = _StateForBrp(earlier, subjects, subjects.of_earlier_members)
    later_for_brp = _StateForBrp(later, subjects, subjects.of_later_members)
    for day in days:
        yield day, earlier_for_brp.view(day), later_for_brp.view(day)


class _Subjects:
    """Numbers the points of both states, and after them the grid operators.

    A point whose rows name their suppliers has a number for each, and one for its subtracted time.
    """

    def __init__(self, earlier: Members, later: Members, details: bool) -> None:
        # The first stands for no supplier.
        self._suppliers = sorted({"", *(group.supplier for group in earlier.groups + later.groups)})
        earlier_suppliers = self._supplier_numbers(earlier)
        later_suppliers = self._supplier_numbers(later)

        # These are by member: those of the earlier state, and then those of the later.
        member_eics = np.concatenate([earlier.periods.points, later.periods.points])
        self._point_eics, member_points = np.unique(member_eics, return_inverse=True)
        member_suppliers = np.concatenate([earlier_suppliers, later_suppliers])
        if not details:
            has_moved = _have_moved(earlier, later, member_points, member_suppliers)
            member_suppliers = np.where(has_moved, member_suppliers, 0)
        # Each pair of a point and a supplier becomes one number, so that repeats can be dropped.
        member_pairs = member_points * len(self._suppliers) + member_suppliers
        pairs, member_subjects = np.unique(member_pairs, return_inverse=True)
        self.of_earlier_members = member_subjects[: len(earlier)]
        self.of_later_members = member_subjects[len(earlier) :]
        # By subject that is a point.
        self._points, self._supplier_positions = np.divmod(pairs, len(self._suppliers))

        operators = sorted({group.grid_operator for group in earlier.groups + later.groups})
        self.first_operator = len(pairs)
        self._operator_eics = dict(enumerate(operators, start=self.first_operator))
        self._operator_numbers = {eic: number for number, eic in self._operator_eics.items()}
        self.count = self.first_operator + len(operators)

        # By subject: the first subject of its point. For a grid operator, that is itself.
        self.first_of_point = np.arange(self.count)
        self.first_of_point[: self.first_operator] = np.searchsorted(self._points, self._points)

    def _supplier_numbers(self, members: Members) -> Array:
        """Return, by member, the position of its supplier."""
        positions = {supplier: position for position, supplier in enumerate(self._suppliers)}
        by_group = np.array([positions[group.supplier] for group in members.groups], np.int64)
        return by_group[members.periods.labels]

    def of_point(self, eic: str) -> list[int]:
        is_its = self._point_eics[self._points] == eic.encode()
        return list(np.flatnonzero(is_its).tolist())

    def names(self, subjects: Array) -> bytes:
        """Name these subjects in a way that does not depend on which others there are."""
        points = subjects[subjects < self.first_operator]
        operators = subjects[subjects >= self.first_operator]
        point_eics = self._point_eics[self._points[points]]
        supplier_eics = np.array(self._suppliers, EIC)[self._supplier_positions[points]]
        operator_eics = np.array([self.operator_eic(each) for each in operators], EIC)
        return np.concatenate([point_eics, supplier_eics, operator_eics]).tobytes()

    def operators_of(self, groups: list[Group]) -> Array:
        """Return the number of each group's grid operator."""
        return np.array([self._operator_numbers[group.grid_operator] for group in groups], np.int64)

    def point_eic(self, subject: int) -> str | None:
        """Return the point's EIC, or None if the subject is a grid operator."""
        is_point = subject < self.first_operator
        return self._point_eics[self._points[subject]].decode() if is_point else None

    def supplier_eic(self, subject: int) -> str | None:
        """Return the supplier that the subject's row names, if it names one."""
        if subject >= self.first_operator:
            return None
        return self._suppliers[self._supplier_positions[subject]] or None

    def any_supplier(self, subjects: Array) -> bool:
        """Say whether the row of any of these subjects names a supplier."""
        points = subjects[subjects < self.first_operator]
        return bool(self._supplier_positions[points].any())

    def operator_eic(self, subject: int) -> str:
        return self._operator_eics[subject]

    def add_up(self, values: Array, into: Array) -> Array:
        """Return totals by subject. `into` has, for each value, the subject that it counts for."""
        totals = np.zeros(self.count, np.int64)
        np.add.at(totals, into, values)
        return totals


def _have_moved(earlier: Members, later: Members, points: Array, suppliers: Array) -> Array:
    """Return whether each member's point has, at some time, another supplier in the later state.

    The result, `points` and `suppliers` are by member of the earlier state and then of the later.
    """
    both = PointPeriods.joined(earlier.periods, later.periods)
    # The points' numbers stand for their EICs, and each row is labelled with its supplier.
    numbered = PointPeriods(points, both.starts, both.ends, labels=suppliers)
    is_earlier = np.arange(len(points)) < len(earlier)
    is_supplied = suppliers > 0
    before = numbered.at(is_supplied & is_earlier)
    after = numbered.at(is_supplied & ~is_earlier)

    # Both have the times in which a point is supplied in both states, with one state's suppliers.
    common_before = _by_point_and_time(before.intersect(after))
    common_after = _by_point_and_time(after.intersect(before))
    moved_points = common_before.points[common_before.labels != common_after.labels]
    return np.isin(points, moved_points)


def _by_point_and_time(periods: PointPeriods) -> PointPeriods:
    return periods.at(np.lexsort((periods.starts, periods.points)))


class _DayView(NamedTuple):
    """One day of one state, as far as the BRP may see it."""

    # By quantity and subject: the Wh as they count in the portfolio, negative if subtracted.
    signed_wh: Array
    # By quantity and subject: its whole point's visible Wh, whether it is added or subtracted.
    unsigned_wh: Array

    # By subject: checksums of a point's slots. They are 0 for a grid operator.
    # All its slots in the area. This also differs if the point changes sides.
    slots_in_area: Array
    # The slots in which the BRP is entitled to its whole point's values, with any supplier.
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
            unsigned_wh=np.stack([self._by_whole_point(wh) for wh in visible_wh]),
            slots_in_area=self._by_point(checksums * self._signs),
            entitled_slots=self._by_whole_point(checksums - unentitled_checksums),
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

    def _by_whole_point(self, by_member: Array) -> Array:
        """Return, by subject, the total of all the subjects of its point."""
        first_of_point = self._subjects.first_of_point
        totals = self._subjects.add_up(by_member, into=first_of_point[self._points])
        return totals[first_of_point]


def _area_changed(earlier: _DayView, later: _DayView) -> Array:
    """Return, by subject, whether the day's change is due to the area.

    For a point: its time, side or supplier differs.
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
        self._digest = hashlib.sha256()
        self._wh = np.zeros((QUANTITY_COUNT, subjects.count), np.int64)  # By quantity and subject.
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
        self._wh += change
        is_changed = np.asarray(change.any(axis=0))  # By subject.
        if not is_changed.any():
            return
        changed = np.flatnonzero(is_changed)
        self._digest.update(str(day.ordinal).encode())
        self._digest.update(self._subjects.names(changed))
        self._digest.update(change[:, changed].tobytes())

        area_changed = _area_changed(earlier, later)
        self._is_due_to_area |= is_changed & area_changed
        self._is_due_to_values |= is_changed & _values_changed(earlier, later, area_changed)

        self._first_days[is_changed & (self._first_days == 0)] = day.ordinal
        self._last_days[is_changed] = day.ordinal

        for view in (earlier, later):  # If the two differ, the later grid operator is named.
            is_of_changed_point = is_changed[view.member_points]
            changed_points = view.member_points[is_of_changed_point]
            self._operators[changed_points] = view.member_operators[is_of_changed_point]

    def result(self) -> PointChanges:
        subjects = self._subjects
        # These three are by subject.
        has_changed_month = np.asarray(self._wh.any(axis=0))
        is_point = np.arange(subjects.count) < subjects.first_operator
        is_changed_point = is_point & (self._first_days != 0)

        changed = np.flatnonzero(has_changed_month)
        production, consumption, *_ = self._wh[:, changed]
        largest_saldo_first = np.argsort(-abs(production - consumption), kind="stable")
        cancelled = np.flatnonzero(is_changed_point & ~has_changed_month)
        has_both_signs = (self._wh > 0).any(axis=1) & (self._wh < 0).any(axis=1)  # By quantity.
        return PointChanges(
            rows=_LazyRows(self, changed[largest_saldo_first]),
            cancelled_rows=_LazyRows(self, cancelled),
            names_a_supplier=subjects.any_supplier(changed),
            point_count=len(np.unique(subjects.first_of_point[is_changed_point])),
            has_opposite_changes=bool(has_both_signs.any() or cancelled.size),
            digest=self._digest.hexdigest(),
        )

    def row(self, subject: int) -> PointChange:
        return PointChange(
            wh=self._wh[:, subject].tolist(),
            point=self._subjects.point_eic(subject),
            supplier=self._subjects.supplier_eic(subject),
            grid_operator=self._subjects.operator_eic(self._operators[subject]),
            cause=self._cause(subject),
            first_day=date.fromordinal(self._first_days[subject]),
            last_day=date.fromordinal(self._last_days[subject]),
        )

    def _cause(self, subject: int) -> CorrectionCause:
        if not self._is_due_to_area[subject]:
            return CorrectionCause.VALUES
        return CorrectionCause.BOTH if self._is_due_to_values[subject] else CorrectionCause.AREA


class _LazyRows(Sequence[PointChange]):
    """Some subjects' rows. Each is built when it is read, since a page needs only a few."""

    def __init__(self, month: _MonthChange, subjects_in_order: Array) -> None:
        self._month = month
        self._subjects_in_order = subjects_in_order

    def __len__(self) -> int:
        return len(self._subjects_in_order)

    def __getitem__(self, index: int) -> PointChange:  # type: ignore[override]
        return self._month.row(self._subjects_in_order[index])
