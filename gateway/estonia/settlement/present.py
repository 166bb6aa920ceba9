"""Sums the stored values. A day's sums are cached until its values or the area change."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import NamedTuple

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
from gateway.estonia.settlement.sums import SHARE_FIELD_COUNT, SHARE_MISSING, DaySums, Sums
from gateway.estonia.source import Estonia
from gateway.model.balance import TALLINN, Area
from gateway.model.period import Period
from gateway.model.problem import SetupError
from gateway.store.engine.database import Connection
from gateway.store.metering import closings, receipts
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import from_micros

# Sums of days further ahead are not cached, so that requests cannot fill the disk.
_MOST_DAYS_CACHED_AHEAD = 62
# Part of every day's version. Raise it when the same values and area give other sums.
_RULE = "rule-2"


class _IndexedPeriods(NamedTuple):
    """Point periods, with the point index under which each one's values are stored."""

    periods: PointPeriods
    point_indexes: Array


class Present:
    """The AreaState of a revision, with the values in one snapshot of the store."""

    def __init__(
        self, scope: access.AreaScope, connection: Connection, members: Members | None = None
    ) -> None:
        """`members` are the scope's, if they have been read already."""
        self._known_members = members
        self.scope = scope
        self.connection = connection
        estonia, area, revision, period = scope
        self._blocks = Blocks(connection, area.commodity)
        self._area_version_until = estonia.history.cache_keys(area, revision)
        self._day_versions = stored_days(self._blocks, period)
        first_day, last_day = days.ordinals(area.commodity, period)
        self._report_days = closings.report_days(connection, area, first_day, last_day)
        # Only the latest revision's sums may include values that the BRP may not see. Otherwise
        # two revisions' sums could be subtracted to reveal one point's values. This is checked
        # after the snapshot is taken, so that the values are no newer than the check.
        self.may_sum_all = access.may_sum_all(scope)
        self.may_cache = estonia.caches_sums and self.may_sum_all

    @cached_property
    def members(self) -> Members:
        return self._known_members or Members.of(self.scope)

    @property
    def has_values(self) -> bool:
        """Whether any area has a value in the period."""
        return bool(self._day_versions)

    def version(self, day: MeteringDay) -> str:
        report = self.report(day)
        report_digest = hashlib.sha256(report).hexdigest() if report else None
        return f"{self._sums_version(day)} {report_digest}"

    def _sums_version(self, day: MeteringDay) -> str:
        area_version = self._area_version_until(from_micros(day.end))
        return f"{_RULE} {self._day_versions.get(day)} {area_version}"

    def report(self, day: MeteringDay) -> bytes | None:
        if day.ordinal not in self._report_days:
            return None
        return closings.report_of(self.connection, self.scope.area, day.ordinal)

    def sums(self, day: MeteringDay) -> DaySums:
        if self.may_sum_all:  # The cached sums include every value.
            version = self._sums_version(day)
            if cached := self._blocks.cached_sums(self.scope.area.brp, day.ordinal, version):
                return DaySums.unpacked(cached, day)
        day_sums = self._add_up(day)
        self._cache(day_sums)
        return day_sums

    def sums_and_shares(self, day: MeteringDay) -> tuple[DaySums, Array]:
        """Return the day's sums, which count every value, and the shares, which do not.

        A share counts the values that the BRP may see: those of a member that it is entitled to,
        and those that it has received itself.
        """
        assert self.may_sum_all
        shares = _shares_with_all_missing(self.members.periods, day)
        day_sums = self._add_up(day, shares)
        shares *= self.members.is_entitled  # Clears the shares of all other members.
        self._add_received_shares(shares, day)
        return day_sums, shares

    def _add_received_shares(self, shares: Array, day: MeteringDay) -> None:
        periods, point_indexes = self._received_without_entitlement
        received_shares = _shares_with_all_missing(periods, day)
        for chunk in values_of(self._blocks, day, periods, point_indexes):
            _add_shares(received_shares, chunk)
        # A member may have several of these periods. Each is labelled with its member.
        np.add.at(shares.T, periods.labels, received_shares.T)

    @cached_property
    def _whole_days(self) -> Period:
        return days.whole_days(self.scope.area.commodity, self.scope.period)

    @cached_property
    def _summed_periods(self) -> _IndexedPeriods:
        """The periods whose values are summed, labelled by group.

        For an earlier revision, those are only the periods whose values the BRP may see today.
        """
        periods = self.members.periods
        if not self.may_sum_all:
            periods = access.visible(self.scope.estonia, self.scope.area, self._whole_days, periods)
        return _IndexedPeriods(periods, periods.point_indexes(self._blocks))

    @cached_property
    def _received_without_entitlement(self) -> _IndexedPeriods:
        """The periods of values that the BRP has received without being entitled, by member."""
        area = self.scope.area
        if receipts.has_any(self.connection, area):
            unentitled = self.members.periods.numbered().at(~self.members.is_entitled)
            with_receipts = received.periods(self.connection, area, self._whole_days, unentitled)
            periods = unentitled.intersect(with_receipts.union())
        else:
            periods = PointPeriods.of([])
        return _IndexedPeriods(periods, periods.point_indexes(self._blocks))

    def _add_up(self, day: MeteringDay, shares: Array | None = None) -> DaySums:
        """Sum the day's values by group. If `shares` is given, also add them to it, by member."""
        groups = self.members.groups
        point_counts, is_steady = self.members.count_by_slot(day)
        sums = Sums(*np.zeros((len(Sums._fields), len(groups), day.slots), np.int64))
        sums.points[:] = point_counts
        sums.missing[:] = point_counts  # Until a value is found.
        if day in self._day_versions:
            periods, point_indexes = self._summed_periods
            for chunk in values_of(self._blocks, day, periods, point_indexes):
                _add_sums(sums, periods.labels[chunk.rows], chunk)
                if shares is not None:
                    _add_shares(shares, chunk)
        # So far the net sums hold only their differences from the gross ones.
        sums.net_production[:] += sums.production
        sums.net_consumption[:] += sums.consumption
        return DaySums(day, groups, sums, is_steady).without_empty_groups()

    def _cache(self, day_sums: DaySums) -> None:
        """Cache the day's sums. If an import holds the write lock, skip this and later days."""
        estonia = self.scope.estonia
        area = self.scope.area
        day = day_sums.day
        last_day_cached = TALLINN.date_of(estonia.clock()).toordinal() + _MOST_DAYS_CACHED_AHEAD
        if self.may_cache and estonia.first_day_kept <= day.ordinal <= last_day_cached:
            self.may_cache = False  # Stays False if the write fails.
            with suppress(SetupError), estonia.metering.writing(timeout=0) as connection:
                blocks = Blocks(connection, area.commodity)
                blocks.cache_sums(area.brp, day.ordinal, self._sums_version(day), day_sums.packed())
                self.may_cache = True


@contextmanager
def reading(scope: access.AreaScope, members: Members | None = None) -> Iterator[Present]:
    """Open the scope's revision, with the values as they are stored now."""
    with scope.estonia.metering.reading() as connection:
        yield Present(scope, connection, members)


@contextmanager
def reading_latest(estonia: Estonia, area: Area, period: Period) -> Iterator[Present]:
    """Open the latest stored revision, with the values as they were while it was the latest."""
    while True:  # Tries again if an import has made a newer revision meanwhile.
        latest = estonia.history.head(area).latest
        with reading(access.AreaScope(estonia, area, latest, period)) as present:
            if present.may_sum_all:
                yield present
                return


def _add_sums(sums: Sums, row_groups: Array, chunk: ValueMatrices) -> None:
    """Add a chunk of values to the sums. `row_groups` has the group of each of its rows."""
    _add_by_group(sums.production, row_groups, chunk.production)
    _add_by_group(sums.consumption, row_groups, chunk.consumption)
    _add_by_group(sums.net_production, row_groups, chunk.net_production_delta)
    _add_by_group(sums.net_consumption, row_groups, chunk.net_consumption_delta)
    _add_by_group(sums.estimated, row_groups, chunk.is_estimated)
    # `missing` began as all points. Take this chunk's points off every slot, and add back its
    # empty slots. That is quicker than counting its values, since few slots are empty.
    points_by_group = np.bincount(row_groups, minlength=len(sums.missing))
    sums.missing[:] -= points_by_group[:, np.newaxis]
    _add_by_group(sums.missing, row_groups, ~chunk.has_value)


def _add_by_group(totals: Array, row_groups: Array, matrix: Array | None) -> None:
    """Add a matrix, by row and slot, to the totals, by group and slot. None stands for zeros."""
    if matrix is None:
        return
    rows = np.flatnonzero(matrix.any(axis=1))
    if not rows.size:
        return
    # Sort the rows that are not zero by group, so that each group is one run to sum.
    rows = rows[np.argsort(row_groups[rows], kind="stable")]
    sorted_groups = row_groups[rows]
    sorted_matrix = matrix[rows]
    run_starts = np.flatnonzero(np.diff(sorted_groups, prepend=-1))
    run_ends = [*run_starts[1:], len(rows)]
    for group, start, end in zip(sorted_groups[run_starts], run_starts, run_ends, strict=True):
        totals[group] += sorted_matrix[start:end].sum(axis=0, dtype=np.int64)


def _shares_with_all_missing(periods: PointPeriods, day: MeteringDay) -> Array:
    """Return the shares of these periods before any value is added: every slot is missing."""
    shares = np.zeros((SHARE_FIELD_COUNT, len(periods.points)), np.int64)
    first_slots, end_slots = periods.slots(day)
    shares[SHARE_MISSING] = end_slots - first_slots
    return shares


def _add_shares(shares: Array, chunk: ValueMatrices) -> None:
    """Add the day's total of each of the chunk's rows to that row's share."""

    def day_totals(matrix: Array | None) -> Array:
        if matrix is None:
            return np.zeros(len(chunk.rows), np.int64)
        return np.asarray(matrix.sum(axis=1, dtype=np.int64))

    production = day_totals(chunk.production)
    consumption = day_totals(chunk.consumption)
    shares[:, chunk.rows] += [
        production,
        consumption,
        production + day_totals(chunk.net_production_delta),
        consumption + day_totals(chunk.net_consumption_delta),
        -day_totals(chunk.has_value),  # That many fewer are missing.
    ]
