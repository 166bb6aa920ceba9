"""Sums the stored values. A day's sums are cached until its values or the area change."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np

from gateway.estonia.metering import access, days, received
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import Array
from gateway.estonia.metering.point_periods import (
    PointPeriods,
    ValueMatrices,
    stored_days,
    values_of,
)
from gateway.estonia.settlement.members import Members
from gateway.estonia.settlement.sums import MISSING, SHARES, DaySums, Sums
from gateway.estonia.source import Estonia
from gateway.model.balance import TALLINN, Area
from gateway.model.period import Period
from gateway.model.problem import SetupError
from gateway.store.engine.database import Connection
from gateway.store.metering import closings, receipts
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import from_micros

# Sums of days further ahead are not cached, so that requests cannot fill the disk.
_DAYS_AHEAD = 62
# Part of every day's version. Raise it when the same values and area give other sums.
_RULE = "rule-2"


class Present:
    """The AreaState of a revision, with the values in one snapshot of the store."""

    def __init__(self, scope: access.AreaScope, connection: Connection) -> None:
        estonia, area, revision, period = self.scope = scope
        self.connection, self._blocks = connection, Blocks(connection, area.commodity)
        self._area_version = estonia.history.cache_keys(area, revision)
        self._day_versions = stored_days(self._blocks, period)
        self._report_days = closings.report_days(
            connection, area, *days.ordinals(area.commodity, period)
        )
        # Checked after the snapshot is taken, so that the values are no newer than the check.
        self.sums_all = access.may_sum_all(scope)
        self.may_cache = estonia.caches_sums and self.sums_all

    @cached_property
    def members(self) -> Members:
        return Members.of(self.scope)

    @property
    def has_values(self) -> bool:
        """Whether any area has a value in the period."""
        return bool(self._day_versions)

    def version(self, day: MeteringDay) -> str:
        report = self.report(day)
        return f"{self._sums_version(day)} {report and hashlib.sha256(report).hexdigest()}"

    def _sums_version(self, day: MeteringDay) -> str:
        return f"{_RULE} {self._day_versions.get(day)} {self._area_version(from_micros(day.end))}"

    def report(self, day: MeteringDay) -> bytes | None:
        if day.ordinal not in self._report_days:
            return None
        return closings.report_of(self.connection, self.scope.area, day.ordinal)

    def sums(self, day: MeteringDay) -> DaySums:
        key = self.scope.area.brp, day.ordinal, self._sums_version(day)
        if self.sums_all and (cached := self._blocks.cached_sums(*key)):
            return DaySums.unpacked(cached, day)
        return self._add_up(day, None)

    def sums_and_shares(self, day: MeteringDay) -> tuple[DaySums, Array]:
        assert self.sums_all
        shares = _without_values(self.members.periods, day)
        day_sums = self._add_up(day, shares)
        shares *= self.members.is_entitled
        own, indexes = self._received
        own_shares = _without_values(own, day)
        for chunk in values_of(self._blocks, day, own, indexes):
            _add_shares(own_shares, chunk)
        np.add.at(shares.T, own.labels, own_shares.T)
        return day_sums, shares

    @cached_property
    def _whole_days(self) -> Period:
        return days.whole_days(self.scope.area.commodity, self.scope.period)

    @cached_property
    def _summed(self) -> tuple[PointPeriods, Array]:
        """The point periods whose values are summed, and their point indexes."""
        (estonia, area, *_), periods = self.scope, self.members.periods
        if not self.sums_all:
            periods = access.visible(estonia, area, self._whole_days, periods)
        return periods, periods.point_indexes(self._blocks)

    @cached_property
    def _received(self) -> tuple[PointPeriods, Array]:
        """Where the BRP has received values that it is not entitled to, labelled by member."""
        own, area = PointPeriods.of([]), self.scope.area
        if receipts.has_any(self.connection, area):
            others = self.members.periods.numbered().at(~self.members.is_entitled)
            own = others.intersect(
                received.periods(self.connection, area, self._whole_days, others).union()
            )
        return own, own.point_indexes(self._blocks)

    def _add_up(self, day: MeteringDay, shares: Array | None) -> DaySums:
        groups, (counts, is_steady) = self.members.groups, self.members.count_by_slot(day)
        sums = Sums(*np.zeros((len(Sums._fields), len(groups), day.slots), np.int64))
        sums.points[:] = sums.missing[:] = counts
        if day in self._day_versions:
            periods, indexes = self._summed
            for chunk in values_of(self._blocks, day, periods, indexes):
                _add_sums(sums, periods.labels[chunk.rows], chunk)
                if shares is not None:
                    _add_shares(shares, chunk)
        sums.net_production[:] += sums.production
        sums.net_consumption[:] += sums.consumption
        day_sums = DaySums(day, groups, sums, is_steady).without_empty_groups()
        if shares is None:
            self._cache(day_sums)
        return day_sums

    def _cache(self, sums: DaySums) -> None:
        """Cache the day's sums. If an import holds the write lock, skip this and later days."""
        (estonia, area, *_), day = self.scope, sums.day
        last = TALLINN.date_of(estonia.clock()).toordinal() + _DAYS_AHEAD
        if self.may_cache and estonia.first_day_kept <= day.ordinal <= last:
            self.may_cache = False  # Stays False if the write fails.
            with suppress(SetupError), estonia.metering.writing(0) as connection:
                blocks = Blocks(connection, area.commodity)
                blocks.cache_sums(area.brp, day.ordinal, self._sums_version(day), sums.packed())
                self.may_cache = True


@contextmanager
def reading(scope: access.AreaScope) -> Iterator[Present]:
    with scope.estonia.metering.reading() as connection:
        yield Present(scope, connection)


@contextmanager
def reading_latest(estonia: Estonia, area: Area, period: Period) -> Iterator[Present]:
    """The latest stored revision, with the values as they were while it was the latest."""
    while True:
        scope = access.AreaScope(estonia, area, estonia.history.head(area).latest, period)
        with reading(scope) as present:
            if present.sums_all:
                yield present
                return


def _add_sums(sums: Sums, labels: Array, chunk: ValueMatrices) -> None:
    _add(sums.production, labels, chunk.production)
    _add(sums.consumption, labels, chunk.consumption)
    _add(sums.net_production, labels, chunk.net_production_delta)
    _add(sums.net_consumption, labels, chunk.net_consumption_delta)
    _add(sums.estimated, labels, chunk.is_estimated)
    # `missing` began as all points. Take off this chunk's, and add back its few empty slots.
    sums.missing[:] -= np.bincount(labels, minlength=len(sums.missing))[:, None]
    _add(sums.missing, labels, ~chunk.has_value)


def _add(sums: Array, labels: Array, matrix: Array | None) -> None:
    """Add each row of the matrix to the row of `sums` that its label names."""
    if matrix is not None and (rows := np.flatnonzero(matrix.any(axis=1))).size:
        rows = rows[np.argsort(labels[rows], kind="stable")]
        starts = np.flatnonzero(np.diff(labels[rows], prepend=-1))
        in_order, ends = matrix[rows], [*starts[1:], None]
        for label, start, end in zip(labels[rows[starts]], starts, ends, strict=True):
            sums[label] += in_order[start:end].sum(axis=0, dtype=np.int64)


def _without_values(periods: PointPeriods, day: MeteringDay) -> Array:
    shares, (first, end) = np.zeros((SHARES, len(periods.points)), np.int64), periods.slots(day)
    shares[MISSING] = end - first
    return shares


def _add_shares(shares: Array, chunk: ValueMatrices) -> None:
    def total(matrix: Array | None) -> Array:
        return (
            np.zeros(len(chunk.rows), np.int64)
            if matrix is None
            else matrix.sum(axis=1, dtype=np.int64)
        )

    production, consumption = total(chunk.production), total(chunk.consumption)
    shares[:, chunk.rows] += [
        production,
        consumption,
        production + total(chunk.net_production_delta),
        consumption + total(chunk.net_consumption_delta),
        -total(chunk.has_value),
    ]
