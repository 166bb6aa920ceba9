"""An area's sums for each group and slot of a day. Each is made once, and kept while it holds."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import orjson

from gateway.estonia.metering import access, days
from gateway.estonia.metering.days import Day
from gateway.estonia.metering.packing import Array, is_zero, pack, unpack
from gateway.estonia.metering.point_periods import PointPeriods, values_of
from gateway.estonia.source import Estonia
from gateway.model.balance import Area
from gateway.model.period import Period
from gateway.model.problem import SetupError
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import from_micros

PRODUCTION, CONSUMPTION, NET_PRODUCTION, NET_CONSUMPTION, MISSING, ESTIMATES, POINTS = MEASURES = (
    range(7)
)
# Sums of days further ahead are not kept, so that asking cannot fill the disk.
_DAYS_AHEAD = 62
# Part of every kept sum's key. Raise it when the same values and area would give other sums.
_RULE = "rule-2"


class Group(NamedTuple):
    """They sort in the order of a reply. `supplier` is empty where it is not told."""

    is_subtracted: bool
    grid_operator: str
    supplier: str


class DaySums(NamedTuple):
    groups: list[Group]
    # By measure, group and slot; energy is in Wh.
    sums: Array
    # No point enters or leaves a group during the day.
    is_steady: bool

    def without_empty_groups(self) -> "DaySums":
        used = np.flatnonzero(self.sums[POINTS].any(axis=1))
        return self._replace(groups=[self.groups[n] for n in used], sums=self.sums[:, used])

    def packed(self) -> bytes:
        head = orjson.dumps([list(map(tuple, self.groups)), self.is_steady])
        return head + b"\n" + pack(self.sums)

    @classmethod
    def unpacked(cls, data: bytes, day: Day) -> "DaySums":
        head, _, rest = data.partition(b"\n")
        groups, is_steady = orjson.loads(head)
        sums = np.zeros(0) if is_zero(rest) else unpack(rest, day.slots)
        shape = len(MEASURES), len(groups), day.slots
        return cls(list(map(Group._make, groups)), sums.astype(np.int64).reshape(shape), is_steady)


class AreaSums:
    """Of one revision, over the days that a period touches."""

    def __init__(self, estonia: Estonia, area: Area, number: int, period: Period) -> None:
        self._estonia, self._area, self._number, self._period = estonia, area, number, period
        self._is_keeping = True

    @cached_property
    def _area_now(self) -> tuple[list[Group], PointPeriods]:
        """The members' labels are positions among the groups."""
        period = days.whole_days(self._area.commodity, self._period)
        spans = self._estonia.history.grouped(self._area, self._number, period)
        own = [Group(not e.is_added, e.grid_operator, e.supplier or "") for e in spans]
        groups, members = sorted(set(own)), PointPeriods.of_groups(spans)
        label_of = {group: label for label, group in enumerate(groups)}
        members.labels = np.array([label_of[each] for each in own], np.int64)[members.labels]
        return groups, members

    def __iter__(self) -> Iterator[tuple[Day, DaySums]]:
        """All days are of one state of the values."""
        estonia, area, period = self._estonia, self._area, self._period
        version = estonia.history.versions(area, self._number)
        with estonia.metering.reading() as connection:
            blocks = Blocks(connection, area.commodity)
            stamps = blocks.stamps(*days.ordinals(area.commodity, period))
            # Asked after the values' snapshot is taken, so that they are no newer than the answer.
            is_whole = access.may_sum_all(estonia, area, self._number, period)

            @cache
            def summed() -> tuple[PointPeriods, Array]:
                members = self._area_now[1]
                if not is_whole:
                    whole_days = days.whole_days(area.commodity, period)
                    members = access.visible(estonia, area, whole_days, members)
                return members, members.seats(blocks)

            for day in days.days_in(area.commodity, period):
                stamp = f"{_RULE} {stamps.get(day.ordinal)} {version(from_micros(day.end))}"
                if is_whole and (kept := blocks.sums(area.brp, day.ordinal, stamp)):
                    yield day, DaySums.unpacked(kept, day)
                    continue
                made = self._count_points(day)
                if day.ordinal in stamps:
                    _add_values(made.sums, blocks, day, *summed())
                made = made.without_empty_groups()
                if is_whole:
                    self._keep(day, stamp, made)
                yield day, made

    def _count_points(self, day: Day) -> DaySums:
        """The sums of a day without values."""
        groups, members = self._area_now
        sums = np.zeros((len(MEASURES), len(groups), day.slots), np.int64)
        first, end = members.slots(day)
        rows, size = members.labels * (day.slots + 1), len(groups) * (day.slots + 1)
        steps = np.bincount(rows + first, minlength=size) - np.bincount(rows + end, minlength=size)
        sums[POINTS] = steps.reshape(len(groups), day.slots + 1).cumsum(axis=1)[:, :-1]
        sums[MISSING] = sums[POINTS]
        return DaySums(groups, sums, is_steady=bool(((end - first) % day.slots == 0).all()))

    def _keep(self, day: Day, stamp: str, made: DaySums) -> None:
        """Unless an import has the store: an answer never waits for that."""
        estonia = self._estonia
        age = day.ordinal - estonia.first_day_kept
        if self._is_keeping and 0 <= age <= estonia.kept_for.days + _DAYS_AHEAD:
            self._is_keeping = False
            with suppress(SetupError), estonia.metering.writing(0) as connection:
                blocks = Blocks(connection, self._area.commodity)
                blocks.keep_sums(self._area.brp, day.ordinal, stamp, made.packed())
                self._is_keeping = True

    def points_between(self, start: int, end: int) -> tuple[dict[Group, int], int]:
        """How many are in each group, and in the area, at the start of any slot in that stretch."""
        groups, members = self._area_now
        step = days.STEP[self._area.commodity]
        first_slot = days.round_up(members.starts.clip(min=start), step)
        own = first_slot < members.ends.clip(max=end)
        numbers, size = members.numbers[own], len(members.points)
        pairs = np.unique(members.labels[own] * size + numbers)
        counts = np.bincount(pairs // max(size, 1), minlength=len(groups))
        return dict(zip(groups, counts.tolist(), strict=True)), len(np.unique(numbers))


def _add_values(sums: Array, blocks: Blocks, day: Day, members: PointPeriods, seats: Array) -> None:
    for own, *matrices, is_covered, is_estimated in values_of(blocks, day, members, seats):
        labels = members.labels[own]
        for measure, matrix in zip(
            (*MEASURES[:4], ESTIMATES), (*matrices, is_estimated), strict=True
        ):
            if matrix is not None:
                _add(sums[measure], labels, matrix)
        # Few values are missing, so it is quicker to add those than to subtract the others.
        sums[MISSING] -= np.bincount(labels, minlength=sums.shape[1])[:, None]
        _add(sums[MISSING], labels, ~is_covered)
    sums[[NET_PRODUCTION, NET_CONSUMPTION]] += sums[[PRODUCTION, CONSUMPTION]]


def _add(sums: Array, labels: Array, matrix: Array) -> None:
    """Each row of the matrix to the row of its label."""
    rows = np.flatnonzero(matrix.any(axis=1))
    if rows.size:
        rows = rows[np.argsort(labels[rows], kind="stable")]
        starts = np.flatnonzero(np.diff(labels[rows], prepend=-1))
        in_order = matrix[rows]
        for label, start, end in zip(
            labels[rows[starts]], starts, [*starts[1:], None], strict=True
        ):
            sums[label] += in_order[start:end].sum(axis=0, dtype=np.int64)
