"""Splits the change in a month among its points, showing the BRP nothing new.

In each of the two states, a point's share counts towards its own row only as far as the BRP could
see its values then. All the rest counts towards one row for its grid operator.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.metering.days import SLOT_KEYS_A_DAY, MeteringDay
from gateway.estonia.metering.packing import Array
from gateway.estonia.settlement.members import signs_of
from gateway.estonia.settlement.reported import with_report
from gateway.estonia.settlement.sums import QUANTITIES, AreaState
from gateway.model.closing import CorrectionCause

# A set of slots is compared by its checksum: the sum of a random number for each slot.
_CHECKSUM_BEFORE = np.random.default_rng(0).integers(1 << 40, size=SLOT_KEYS_A_DAY).cumsum()
_VALUES, _AREA = 1, 2
_CAUSES = {
    _VALUES: CorrectionCause.VALUES,
    _AREA: CorrectionCause.AREA,
    _VALUES | _AREA: CorrectionCause.BOTH,
}


class _DayView(NamedTuple):
    """One state's day. Columns are the points, followed by the grid operators."""

    signed_wh: Array
    unsigned_wh: Array
    # Checksums of each point's slots: signed by its side; where the BRP is entitled; where not.
    in_area: Array
    entitled: Array
    hidden: Array
    # Whether each member is there that day.
    is_present: Array


class _Side:
    """One of the two states, with each member's column among the points and the operators."""

    def __init__(self, state: AreaState, points: Array, operators: list[str], size: int) -> None:
        self._state, self._size, self._members = state, size, state.members
        labels, first = self._members.periods.labels, size - len(operators)
        self._column_of = {operator: n for n, operator in enumerate(operators, first)}
        columns = [self._column_of[each.grid_operator] for each in self._members.groups]
        self.points, self.operators = points, np.array(columns, np.int64)[labels]
        self.is_hidden, self._signs = (
            ~self._members.is_entitled,
            signs_of(self._members.groups)[labels],
        )

    def _total(self, columns: Array, values: Array) -> Array:
        total = np.zeros(self._size, np.int64)
        np.add.at(total, columns, values)
        return total

    def view(self, day: MeteringDay) -> _DayView:
        sums, shares = self._state.sums_and_shares(day)
        unsigned = np.stack([self._total(self.points, each) for each in shares[QUANTITIES]])
        signed = np.stack(
            [
                self._total(self.points, each) - self._total(self.operators, each)
                for each in shares[QUANTITIES] * self._signs
            ]
        )
        sums = with_report(sums, self._state.report(day))
        columns = np.array([self._column_of[each.grid_operator] for each in sums.groups], np.int64)
        for row, by_group in zip(signed, sums.sums.quantities, strict=True):
            row += self._total(columns, signs_of(sums.groups) * by_group.sum(axis=1))
        first, end = self._members.periods.slots(day)
        slots = _CHECKSUM_BEFORE[end] - _CHECKSUM_BEFORE[first]
        weights = self._signs, ~self.is_hidden, self.is_hidden * (self.operators + 1)
        in_area, entitled, hidden = (self._total(self.points, slots * each) for each in weights)
        return _DayView(signed, unsigned, in_area, entitled, hidden, end > first)


class PointChanges(Sequence[Any]):
    """The rows, largest change of saldo first. Each is four Wh, and a Correction's other fields."""

    def __init__(
        self, earlier: AreaState, later: AreaState, changed_days: Iterable[MeteringDay]
    ) -> None:
        self._order: Array = np.zeros(0, np.int64)
        if not (changed_days := list(changed_days)):
            return
        old, new = earlier.members, later.members
        both = np.concatenate([old.periods.points, new.periods.points])
        self._points, ranks = np.unique(both, return_inverse=True)
        self._operators = sorted({each.grid_operator for each in old.groups + new.groups})
        size, split = len(self._points) + len(self._operators), len(old.is_entitled)
        sides = [
            _Side(state, points, self._operators, size)
            for state, points in ((earlier, ranks[:split]), (later, ranks[split:]))
        ]
        self._wh = np.zeros((4, size), np.int64)
        self._causes, self._first, self._last = np.zeros((3, size), np.int64)
        self._operator_of = np.arange(size)
        for day in changed_days:
            self._add_day(day, sides)
        rows = np.flatnonzero(self._wh.any(axis=0))
        production, consumption, *_ = self._wh[:, rows]
        self._order = rows[np.argsort(-abs(production - consumption), kind="stable")]

    def _add_day(self, day: MeteringDay, sides: list[_Side]) -> None:
        old, new = views = [each.view(day) for each in sides]
        change, has_moved = new.signed_wh - old.signed_wh, new.in_area != old.in_area
        is_changed = np.asarray(change.any(axis=0))
        for side, view in zip(sides, views, strict=True):
            is_noted = view.is_present & is_changed[side.points]
            self._operator_of[side.points[is_noted]] = side.operators[is_noted]
            is_moved = view.is_present & side.is_hidden & (new.hidden != old.hidden)[side.points]
            has_moved[side.operators[is_moved]] = True
        # On a day when a point moved, a change of its values shows only if the BRP saw both.
        is_seen_twice = (new.entitled == old.entitled) & (new.entitled != 0)
        has_new_values = ~has_moved | is_seen_twice & (new.unsigned_wh != old.unsigned_wh).any(
            axis=0
        )
        self._wh += change
        self._causes |= is_changed * (_VALUES * has_new_values + _AREA * has_moved)
        self._first[is_changed & (self._first == 0)] = day.ordinal
        self._last[is_changed] = day.ordinal

    def __len__(self) -> int:
        return len(self._order)

    def __getitem__(self, index: Any) -> tuple[list[int], dict[str, Any]]:
        column, points = self._order[index], len(self._points)
        return self._wh[:, column].tolist(), {
            "point": self._points[column].decode() if column < points else None,
            "grid_operator": self._operators[self._operator_of[column] - points],
            "cause": _CAUSES[int(self._causes[column])],
            "first_day": date.fromordinal(self._first[column]),
            "last_day": date.fromordinal(self._last[column]),
        }
