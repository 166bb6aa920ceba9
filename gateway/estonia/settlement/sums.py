"""An area's sums by group and slot, cached for each day until its values or the area change."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import orjson

from gateway.estonia.metering import access, days
from gateway.estonia.metering.days import Day
from gateway.estonia.metering.packing import Array, is_zero, pack, unpack
from gateway.estonia.metering.point_periods import PointPeriods, stored_days, values_of
from gateway.model.balance import TALLINN
from gateway.model.problem import SetupError
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import from_micros

# Sums of days further ahead are not cached, so that requests cannot fill the disk.
_DAYS_AHEAD = 62
# Part of every cached sum's version. Raise it when the same values and area give other sums.
_RULE = "rule-2"


class Group(NamedTuple):
    """The points summed together. Groups sort as in a reply. A subtracted one has no supplier."""

    is_subtracted: bool
    grid_operator: str
    supplier: str


class Sums(NamedTuple):
    """Numbers, or matrices by group and period. The cache stores them in this order.

    The first four are Wh. `net_*` sums each point's net pair, or its gross value if it has none.
    `missing` and `estimated` count the slots of points.
    """

    production: Any = 0
    consumption: Any = 0
    net_production: Any = 0
    net_consumption: Any = 0
    missing: Any = 0
    estimated: Any = 0
    points: Any = 0

    def apply(self, function: Callable[[Any], Any]) -> "Sums":
        return Sums._make(map(function, self))

    def in_kwh(self) -> "Sums":
        *wh, missing, estimated, points = self
        kwh = (None if each is None else each / 1000 for each in wh)
        return Sums._make([*kwh, missing, estimated, points])


class DaySums(NamedTuple):
    day: Day
    groups: list[Group]
    sums: Sums
    # No point enters or leaves a group during the day.
    is_steady: bool

    def without_empty_groups(self) -> "DaySums":
        used = np.flatnonzero(self.sums.points.any(axis=1))
        sums = self.sums.apply(lambda each: each[used])
        return self._replace(groups=[self.groups[n] for n in used], sums=sums)

    def packed(self) -> bytes:
        head = orjson.dumps([list(map(tuple, self.groups)), self.is_steady])
        return head + b"\n" + pack(np.stack(self.sums))

    @classmethod
    def unpacked(cls, data: bytes, day: Day) -> "DaySums":
        head, _, rest = data.partition(b"\n")
        groups, is_steady = orjson.loads(head)
        numbers = np.zeros(0) if is_zero(rest) else unpack(rest, day.slots)
        sums = Sums(*numbers.astype(np.int64).reshape(len(Sums._fields), len(groups), day.slots))
        return cls(day, list(map(Group._make, groups)), sums, is_steady)


class AreaSums:
    def __init__(self, scope: access.AreaScope) -> None:
        self._scope, self.may_cache = scope, scope.estonia.caches_sums

    @cached_property
    def _groups_and_periods(self) -> tuple[list[Group], PointPeriods]:
        """The area over whole days. Each point period's label is the position of its group."""
        estonia, area, revision, period = self._scope
        spans = estonia.history.grouped(area, revision, days.whole_days(area.commodity, period))
        of_spans = [Group(not e.is_added, e.grid_operator, e.supplier or "") for e in spans]
        groups, periods = sorted(set(of_spans)), PointPeriods.of_groups(spans)
        label_of = {group: label for label, group in enumerate(groups)}
        periods.labels = np.array([label_of[each] for each in of_spans], np.int64)[periods.labels]
        return groups, periods

    def __iter__(self) -> Iterator[DaySums]:
        """Yield each day's sums, all from one snapshot of the values."""
        estonia, area, revision, period = self._scope
        area_version = estonia.history.cache_keys(area, revision)
        with estonia.metering.reading() as connection:
            blocks = Blocks(connection, area.commodity)
            day_versions = stored_days(blocks, period)
            # Checked after the snapshot is taken, so that the values are no newer than the check.
            may_sum_all = access.may_sum_all(self._scope)

            @cache
            def periods_to_sum() -> tuple[PointPeriods, Array]:
                _, periods = self._groups_and_periods
                if not may_sum_all:
                    whole_days = days.whole_days(area.commodity, period)
                    periods = access.visible(estonia, area, whole_days, periods)
                return periods, periods.point_indexes(blocks)

            for day in days.days_in(area.commodity, period):
                version = f"{_RULE} {day_versions.get(day)} {area_version(from_micros(day.end))}"
                if may_sum_all and (cached := blocks.cached_sums(area.brp, day.ordinal, version)):
                    yield DaySums.unpacked(cached, day)
                    continue
                day_sums = self._count_points(day)
                if day in day_versions:
                    _add_values(day_sums.sums, blocks, day, *periods_to_sum())
                day_sums = day_sums.without_empty_groups()
                if may_sum_all:
                    self._cache(day_sums, version)
                yield day_sums

    def _count_points(self, day: Day) -> DaySums:
        """The day's sums before any value is added."""
        groups, periods = self._groups_and_periods
        sums = Sums(*np.zeros((len(Sums._fields), len(groups), day.slots), np.int64))
        first, end = periods.slots(day)
        rows, size = periods.labels * (day.slots + 1), len(groups) * (day.slots + 1)
        steps = np.bincount(rows + first, minlength=size) - np.bincount(rows + end, minlength=size)
        sums.points[:] = steps.reshape(len(groups), day.slots + 1).cumsum(axis=1)[:, :-1]
        sums.missing[:] = sums.points
        return DaySums(day, groups, sums, is_steady=bool(((end - first) % day.slots == 0).all()))

    def _cache(self, sums: DaySums, version: str) -> None:
        """Cache the day's sums. If an import holds the write lock, skip this and later days."""
        estonia, area, ordinal = self._scope.estonia, self._scope.area, sums.day.ordinal
        last = TALLINN.date_of(estonia.clock()).toordinal() + _DAYS_AHEAD
        if self.may_cache and estonia.first_day_kept <= ordinal <= last:
            self.may_cache = False  # Stays False if the write fails.
            with suppress(SetupError), estonia.metering.writing(0) as connection:
                blocks = Blocks(connection, area.commodity)
                blocks.cache_sums(area.brp, ordinal, version, sums.packed())
                self.may_cache = True

    def points_between(self, start: int, end: int) -> tuple[dict[Group, int], int]:
        """Count the points in each group, and in the area, at the start of any slot in between."""
        groups, periods = self._groups_and_periods
        step = days.STEP[self._scope.area.commodity]
        is_in = days.round_up(periods.starts.clip(min=start), step) < periods.ends.clip(max=end)
        ranks, size = periods.ranks[is_in], len(periods.points)
        pairs = np.unique(periods.labels[is_in] * size + ranks)
        counts = np.bincount(pairs // max(size, 1), minlength=len(groups))
        return dict(zip(groups, counts.tolist(), strict=True)), len(np.unique(ranks))


def _add_values(
    sums: Sums, blocks: Blocks, day: Day, periods: PointPeriods, indexes: Array
) -> None:
    for chunk in values_of(blocks, day, periods, indexes):
        labels = periods.labels[chunk.rows]
        _add(sums.production, labels, chunk.production)
        _add(sums.consumption, labels, chunk.consumption)
        _add(sums.net_production, labels, chunk.net_production_delta)
        _add(sums.net_consumption, labels, chunk.net_consumption_delta)
        _add(sums.estimated, labels, chunk.is_estimated)
        # `missing` began as all points. Take off this chunk's, and add back its few empty slots.
        sums.missing[:] -= np.bincount(labels, minlength=len(sums.missing))[:, None]
        _add(sums.missing, labels, ~chunk.has_value)
    sums.net_production[:] += sums.production
    sums.net_consumption[:] += sums.consumption


def _add(sums: Array, labels: Array, matrix: Array | None) -> None:
    """Add each row of the matrix to the row of `sums` that its label names."""
    if matrix is not None and (rows := np.flatnonzero(matrix.any(axis=1))).size:
        rows = rows[np.argsort(labels[rows], kind="stable")]
        starts = np.flatnonzero(np.diff(labels[rows], prepend=-1))
        in_order, ends = matrix[rows], [*starts[1:], None]
        for label, start, end in zip(labels[rows[starts]], starts, ends, strict=True):
            sums[label] += in_order[start:end].sum(axis=0, dtype=np.int64)
