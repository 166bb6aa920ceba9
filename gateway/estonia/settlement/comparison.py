"""Compares a closing with a later state of its month: by period, group, point and day.

Energy comes as four quantities: production, consumption, net production and net consumption.
Elering's report stands in for a subtracted group's missing values. It is outdated once the group's
points differ from those at its import.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
import orjson

from gateway.estonia.metering import days
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import Array
from gateway.estonia.settlement import point_changes, present
from gateway.estonia.settlement.closed import Closed
from gateway.estonia.settlement.members import Group, signs_of
from gateway.estonia.settlement.period_sums import slots_per_period
from gateway.estonia.settlement.point_changes import DayChange, PointChanges
from gateway.estonia.settlement.report_notes import report_note
from gateway.estonia.settlement.stored_report import OutdatedDay, outdated_days, with_report
from gateway.estonia.settlement.sums import QUANTITY_COUNT, AreaState, DaySums
from gateway.estonia.source import Estonia
from gateway.model.balance import Area
from gateway.model.counting import counted
from gateway.model.metering import Resolution
from gateway.model.problem import Cause, Refusal


class GroupChange(NamedTuple):
    group: Group
    # By quantity: the later less the earlier, signed as it counts in the portfolio.
    wh: list[int]
    # Whether the group's later sums use an outdated report.
    is_report_outdated: bool


class MonthChange(NamedTuple):
    """How much has changed in a month. The alert, the console and the workbook all go by this."""

    # How many metering periods, groups and points have a row in the reply of `corrections`.
    periods: int
    groups: int
    points: int
    saldo_wh: int
    # A warning, if the later sums rest on a report that is or may be outdated.
    note: str | None
    # Differs whenever any of the rows does.
    digest: str
    # Release 0.3.0's digest, of the periods alone, by which its acknowledgements stay valid. None
    # if changes cancel out or a report has become outdated, since its alert did not show those.
    legacy_digest: str | None

    @property
    def has_changed(self) -> bool:
        return bool(self.periods or self.groups or self.points)

    @property
    def in_words(self) -> str:
        """Such as "1 period, 2 groups and 0 points"."""
        periods = counted(self.periods, "period")
        return f"{periods}, {counted(self.groups, 'group')} and {counted(self.points, 'point')}"


class Comparison:
    """A closing, and a later state of its month. `revision` is that of the later state.

    `on_day` is called whenever a day has been compared.
    """

    def __init__(
        self,
        area: Area,
        earlier: Closed,
        later: AreaState,
        revision: int,
        on_day: Callable[[], None],
    ) -> None:
        self.area = area
        self.earlier = earlier
        self.later = later
        self.revision = revision
        self._on_day = on_day
        self._by_point: dict[bool, PointChanges] = {}  # By `details`.
        # The days whose sums may differ, in order, each with its later version.
        self.changed_days: dict[MeteringDay, str] = {}
        for day in days.days_in(area.commodity, earlier.period):
            later_version = later.version(day)
            if later_version != earlier.version(day):
                self.changed_days[day] = later_version

    @cached_property
    def version(self) -> str:
        """A digest of the two states."""
        closing = self.earlier.closing
        # With the closing's time, in case a restore lets its id be used again.
        states = [closing.closing_id, closing.closed_at, *self.changed_days.values()]
        ordinals = [day.ordinal for day in self.changed_days]
        return hashlib.sha256(orjson.dumps([states, ordinals])).hexdigest()

    def reuse_points(self, details: bool, points: PointChanges) -> None:
        """Take the result of `by_point` from a comparison that had the same version."""
        self._by_point[details] = points

    def by_period(self, resolution: Resolution | None) -> list[tuple[datetime, list[int]]]:
        """Return the start of each period that changed, with its four quantities' change in Wh."""
        is_monthly = resolution is Resolution.MONTH
        changes: dict[datetime, Array] = {}
        for day in self.changed_days:
            by_slot = _area_quantities(self.later, day) - _area_quantities(self.earlier, day)
            first_slots = range(0, day.slots, slots_per_period(day, resolution))
            by_period_and_quantity = np.add.reduceat(by_slot, first_slots, axis=1).T
            for first_slot, wh in zip(first_slots, by_period_and_quantity, strict=True):
                start = self.earlier.period.start if is_monthly else day.start_of(first_slot)
                changes[start] = changes.get(start, 0) + wh
            self._on_day()
        return [(start, wh.tolist()) for start, wh in changes.items() if wh.any()]

    def by_group(self) -> list[GroupChange]:
        """Return the groups whose month changed, in the breakdown's order.

        These are the differences of the two breakdowns, so they tell the BRP nothing that the
        replies of `energy` do not. A group whose report has become outdated has a row even if its
        sums are the same, since the report hides what has changed in it.
        """
        changes: dict[Group, Array] = {}
        for day in self.changed_days:
            for group, wh in _group_totals(self.later, day):
                changes[group] = changes.get(group, 0) + wh
            for group, wh in _group_totals(self.earlier, day):
                changes[group] = changes.get(group, 0) - wh
            self._on_day()
        changed = {group: wh.tolist() for group, wh in changes.items() if wh.any()}
        for outdated in self._newly_outdated:
            changed.setdefault(_group_of(outdated), [0] * QUANTITY_COUNT)
        outdated_groups = set(map(_group_of, self._outdated))
        return [
            GroupChange(group, wh, is_report_outdated=group in outdated_groups)
            for group, wh in sorted(changed.items())
        ]

    def by_point(self, details: bool) -> PointChanges:
        """Return the points that changed.

        With `details`, each has a row for each of its suppliers. Otherwise only a point that moved
        between suppliers has.
        """
        if details not in self._by_point:
            self._by_point[details] = point_changes.changes_by_point(
                self.earlier, self.later, self.changed_days, details, self._on_day
            )
        return self._by_point[details]

    def by_day(self, point: str, details: bool) -> list[DayChange]:
        return point_changes.changes_by_day(
            self.earlier, self.later, self.changed_days, point, details
        )

    @cached_property
    def note(self) -> str | None:
        """A warning, if the later sums rest on a report that is or may be outdated."""
        return report_note(self.later, self.area.commodity, self.earlier.period)

    def summary(self) -> MonthChange:
        """Count the rows of every kind."""
        periods = self.by_period(None)
        groups = self.by_group()
        points = self.by_point(details=True)
        saldo_wh = 0
        for _, (production, consumption, *_net) in periods:
            saldo_wh += production - consumption

        # Stored alerts hold digests of these tuples' repr, so no type or field in them may change.
        period_changes = (self.earlier.closing.closing_id, periods)
        points_digest = points.digest if points.point_count else 0
        all_changes = (period_changes, groups, self._newly_outdated, points_digest)
        do_changes_cancel = points.has_opposite_changes or _has_opposite_changes(groups)
        do_periods_show_all = not (do_changes_cancel or self._newly_outdated)
        return MonthChange(
            periods=len(periods),
            groups=len(groups),
            points=points.point_count,
            saldo_wh=saldo_wh,
            note=self.note,
            digest=_digest(all_changes),
            legacy_digest=_digest(period_changes) if do_periods_show_all else None,
        )

    @cached_property
    def _outdated(self) -> list[OutdatedDay]:
        return list(outdated_days(self.later, self.area.commodity, self.earlier.period))

    @cached_property
    def _newly_outdated(self) -> list[OutdatedDay]:
        if not self._outdated:
            return []
        already = set(outdated_days(self.earlier, self.area.commodity, self.earlier.period))
        return [each for each in self._outdated if each not in already]


def _digest(changes: object) -> str:
    return hashlib.sha256(repr(changes).encode()).hexdigest()


def _has_opposite_changes(groups: list[GroupChange]) -> bool:
    """Say whether any quantity rose in one group and fell in another."""
    by_quantity = zip(*(change.wh for change in groups), strict=True)
    return any(min(wh) < 0 < max(wh) for wh in by_quantity)


def _group_of(outdated: OutdatedDay) -> Group:
    return Group(is_subtracted=True, grid_operator=outdated.grid_operator, supplier="")


def _sums_with_report(state: AreaState, day: MeteringDay) -> DaySums:
    return with_report(state.sums(day), state.report(day))


def _area_quantities(state: AreaState, day: MeteringDay) -> Array:
    """Return the area's Wh by quantity and slot: its added groups less its subtracted ones."""
    day_sums = _sums_with_report(state, day)
    signs = signs_of(day_sums.groups)
    return np.stack([signs @ by_group_and_slot for by_group_and_slot in day_sums.sums.quantities])


def _group_totals(state: AreaState, day: MeteringDay) -> Iterator[tuple[Group, Array]]:
    """Pair each group with its day's Wh by quantity, signed as they count in the portfolio."""
    day_sums = _sums_with_report(state, day)
    by_quantity_and_group = np.stack(day_sums.sums.quantities).sum(axis=2)
    signed = by_quantity_and_group * signs_of(day_sums.groups)
    return zip(day_sums.groups, signed.T, strict=True)


@contextmanager
def comparing(
    estonia: Estonia,
    area: Area,
    closing_id: int,
    to_closing_id: int | None = None,
    on_day: Callable[[], None] = lambda: None,
) -> Iterator[Comparison]:
    """Compare a closing with a later one, or else with what is stored now."""
    with estonia.metering.reading() as connection:
        earlier = Closed(connection, area, closing_id)
        if to_closing_id is None:
            with present.reading_latest(estonia, area, earlier.period) as state:
                yield Comparison(area, earlier, state, state.scope.revision, on_day)
            return
        later = Closed(connection, area, to_closing_id)
        if later.period != earlier.period:
            rule = f"must be a closing of the same month, {earlier.closing.month}"
            raise Refusal(
                Cause.INCONSISTENT, f"toClosingId {rule}", plain_message=f"The later closing {rule}"
            )
        yield Comparison(area, earlier, later, later.closing.revision, on_day)
