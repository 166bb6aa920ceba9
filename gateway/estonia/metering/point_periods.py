"""Arrays of points with a period each, and reading their stored values day by day."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gateway.estonia.metering.days import MeteringDay, from_ordinal, ordinals, round_up
from gateway.estonia.metering.packing import POINT_GROUP_SIZE, Array, Channel, Flag, is_zero, unpack
from gateway.model.period import Period
from gateway.store.estonia.spans import SpanGroup
from gateway.store.metering.blocks import Blocks, PackedBlock
from gateway.store.tables import to_micros

EIC = np.dtype("S16")
# For more points, reading all point indexes is quicker than looking each up.
_MAX_LOOKED_UP = 20_000
_EARLIEST = np.iinfo(np.int64).min
_LATEST = np.iinfo(np.int64).max


def _split_eics(concatenated: str) -> Array:
    return np.frombuffer(concatenated.encode(), EIC)


class PointPeriods:
    """A table whose rows each have a point, a start, an end and a label, as four parallel arrays.

    Starts and ends are in microseconds. A label is a number for the caller to sum by.
    A point may have several rows. Those with one label do not overlap.
    """

    def __init__(self, points: Array, starts: Array, ends: Array, labels: Array) -> None:
        self.points = points
        self.starts = starts
        self.ends = ends
        self.labels = labels

    @classmethod
    def of(cls, pairs: Sequence[tuple[str, Period]]) -> "PointPeriods":
        """Make a row of each point and period, labelled with its position."""
        return cls(
            points=_split_eics("".join(point for point, _ in pairs)),
            starts=np.array([to_micros(period.start) for _, period in pairs], np.int64),
            ends=np.array([to_micros(period.until) for _, period in pairs], np.int64),
            labels=np.arange(len(pairs)),
        )

    @classmethod
    def of_groups(cls, groups: Sequence[SpanGroup]) -> "PointPeriods":
        """Make a row of each point of each group, labelled with the position of its group."""
        sizes = [len(group.points) // EIC.itemsize for group in groups]

        def for_each_point(by_group: Sequence[int]) -> Array:
            return np.repeat(np.array(by_group, np.int64), sizes)

        return cls(
            points=_split_eics("".join(group.points for group in groups)),
            starts=for_each_point([group.start for group in groups]),
            ends=for_each_point([group.end for group in groups]),
            labels=for_each_point(range(len(groups))),
        )

    @classmethod
    def joined(cls, *parts: "PointPeriods") -> "PointPeriods":
        """Put the parts' rows one after another. Unlike `union`, this merges none."""
        return cls(
            points=np.concatenate([part.points for part in parts]),
            starts=np.concatenate([part.starts for part in parts]),
            ends=np.concatenate([part.ends for part in parts]),
            labels=np.concatenate([part.labels for part in parts]),
        )

    def at(self, rows: Array | slice) -> "PointPeriods":
        """Select rows by position, by slice or by a boolean mask."""
        return PointPeriods(
            self.points[rows], self.starts[rows], self.ends[rows], self.labels[rows]
        )

    def numbered(self) -> "PointPeriods":
        """Return the same rows, each labelled with its position."""
        return PointPeriods(self.points, self.starts, self.ends, np.arange(len(self.points)))

    def in_whole_slots(self, step: int) -> "PointPeriods":
        """Round each row to the slots that start in it, and label it with its position."""
        starts = round_up(self.starts, step)
        ends = round_up(self.ends, step)
        return PointPeriods(self.points, starts, ends, labels=np.arange(len(starts)))

    def cut_to(self, period: Period) -> "PointPeriods":
        """Return the parts of the rows that lie in the period."""
        return self._cut(to_micros(period.start), to_micros(period.until))

    def intersect(self, other: "PointPeriods") -> "PointPeriods":
        """Return the parts of these rows in which the other has the same point. Labels are kept."""
        # Sorted by point, the other's rows that match one of ours are consecutive.
        other_order = np.argsort(other.points, kind="stable")
        other_points = other.points[other_order]
        # An element for each of our rows.
        first_match = np.searchsorted(other_points, self.points, "left")
        match_counts = np.searchsorted(other_points, self.points, "right") - first_match
        first_pair = match_counts.cumsum() - match_counts
        # An element for each pair of rows, ours and the other's, that have the same point.
        our_rows = np.repeat(np.arange(len(match_counts)), match_counts)
        nth_match = np.arange(len(our_rows)) - first_pair[our_rows]
        other_rows = other_order[first_match[our_rows] + nth_match]
        return self.at(our_rows)._cut(other.starts[other_rows], other.ends[other_rows])

    def without(self, other: "PointPeriods") -> "PointPeriods":
        """Return the parts of these rows in which the other lacks the point. Labels are kept."""
        taken = other.union()
        # An element for each of the taken rows.
        is_first_of_point = np.diff(taken.ranks, prepend=-1) != 0
        is_last_of_point = np.diff(taken.ranks, append=-1) != 0
        previous_ends = np.where(is_first_of_point, _EARLIEST, np.roll(taken.ends, 1))
        before = PointPeriods(taken.points, previous_ends, taken.starts, taken.labels)
        latest = np.full_like(taken.ends, _LATEST)
        after = PointPeriods(taken.points, taken.ends, latest, taken.labels).at(is_last_of_point)
        untouched = self.at(~np.isin(self.points, taken.points))
        return PointPeriods.joined(untouched, self.intersect(PointPeriods.joined(before, after)))

    def _cut(self, earliest: Array | int, latest: Array | int) -> "PointPeriods":
        """Shorten each row to these bounds, and drop the rows of which nothing is left."""
        starts = np.maximum(self.starts, earliest)
        ends = np.minimum(self.ends, latest)
        return PointPeriods(self.points, starts, ends, self.labels).at(starts < ends)

    def union(self) -> "PointPeriods":
        """Sort by point and time, and join a point's rows where they meet or overlap."""
        # A point's starts and its ends are sorted separately. Its time is then unbroken wherever
        # a start is no later than the previous end.
        by_point = np.argsort(self.ranks, kind="stable")
        starts = self.starts[np.lexsort((self.starts, self.ranks))]
        ends = self.ends[np.lexsort((self.ends, self.ranks))]
        is_same_point = np.diff(self.ranks[by_point]) == 0

        # An element for each boundary between rows, including those before and after all rows.
        is_unbroken = np.zeros(len(by_point) + 1, bool)
        is_unbroken[1:-1] = is_same_point & (starts[1:] <= ends[:-1])
        is_first = ~is_unbroken[:-1]
        is_last = ~is_unbroken[1:]
        rows = by_point[is_first]
        return PointPeriods(self.points[rows], starts[is_first], ends[is_last], self.labels[rows])

    @property
    def eics(self) -> list[str]:
        return list(self.points.astype(str).tolist())

    @cached_property
    def ranks(self) -> Array:
        """Each row's position among the distinct points, in sorted order."""
        _, ranks = np.unique(self.points, return_inverse=True)
        return ranks

    def point_indexes(self, blocks: Blocks) -> Array:
        """Return each row's point index, or -1 if the point has never had a value."""
        if len(self.points) <= _MAX_LOOKED_UP:
            eics = self.eics
            index_of = blocks.point_indexes(eics)
            return np.array([index_of.get(eic, -1) for eic in eics], np.int64)

        eics_text, indexes_text = blocks.all_point_indexes()
        if not eics_text:
            return np.full(len(self.points), -1)
        # An element for each point of the store.
        known_points = _split_eics(eics_text)
        known_indexes = np.fromstring(indexes_text, np.int64, sep=",")
        order = np.argsort(known_points, kind="stable")
        # For each row, the known point that is its own, or else a neighbour.
        sorted_positions = np.searchsorted(known_points[order], self.points)
        nearest = order[sorted_positions.clip(max=len(known_points) - 1)]
        return np.where(known_points[nearest] == self.points, known_indexes[nearest], -1)

    def slots(self, day: MeteringDay) -> tuple[Array, Array]:
        """Return each row's first slot of the day, and the slot after its last."""
        first_slots = day.slot_from(self.starts.clip(day.start, day.end))
        end_slots = day.slot_from(self.ends.clip(day.start, day.end))
        return first_slots, end_slots


_ROWS_A_CHUNK = 16_384
# One query reads a whole range of point groups, if more than one in this many of them is wanted.
_SPARSEST_RANGE = 4


class ValueMatrices(NamedTuple):
    """A day's values for some rows of a PointPeriods.

    Each matrix has a row for each of `rows`, and a column for each slot of the day. It is zero
    outside each row's period, and may be None if it is zero throughout. Energy is in Wh.
    """

    # Positions in the PointPeriods.
    rows: Array
    production: Array | None
    consumption: Array | None
    # The net pair less the two above, where there is one.
    net_production_delta: Array | None
    net_consumption_delta: Array | None
    has_value: Array
    is_estimated: Array


class _UnpackedGroup(NamedTuple):
    """The stored arrays of those rows of a PointPeriods whose points are in one point group."""

    rows: Array
    # By channel and array name. Axes: row, slot. An array that is all zero is left out.
    arrays: dict[tuple[int, str], Array]


def stored_days(blocks: Blocks, period: Period) -> dict[MeteringDay, str]:
    """Return the days of the period that have values, in order, each with its day version."""
    first, last = ordinals(blocks.commodity, period)
    versions = blocks.day_versions(first, last)
    return {from_ordinal(blocks.commodity, day): version for day, version in versions.items()}


def values_of(
    blocks: Blocks, day: MeteringDay, periods: PointPeriods, indexes: Array
) -> Iterator[ValueMatrices]:
    """Read a day's values in chunks of rows. A point with no block on that day is left out.

    `indexes` are the `point_indexes` of the periods.
    """
    first_slots, end_slots = periods.slots(day)
    wanted_rows = np.flatnonzero((end_slots > first_slots) & (indexes >= 0))
    chunk = []
    chunk_size = 0
    for group in _unpacked_groups(blocks, day, wanted_rows, indexes):
        chunk.append(group)
        chunk_size += len(group.rows)
        if chunk_size >= _ROWS_A_CHUNK:
            yield _cut_to_slots(_matrices(day, chunk), first_slots, end_slots)
            chunk = []
            chunk_size = 0
    if chunk:
        yield _cut_to_slots(_matrices(day, chunk), first_slots, end_slots)


def _unpacked_groups(
    blocks: Blocks, day: MeteringDay, wanted_rows: Array, point_indexes: Array
) -> Iterator[_UnpackedGroup]:
    # The arrays below have an element for each wanted row, in order of point index.
    rows = wanted_rows[np.argsort(point_indexes[wanted_rows], kind="stable")]
    point_groups, rows_in_block = np.divmod(point_indexes[rows], POINT_GROUP_SIZE)

    packed_blocks = _read_blocks(blocks, day, point_groups)
    for point_group, blocks_of_group in groupby(packed_blocks, attrgetter("point_group")):
        start, end = np.searchsorted(point_groups, (point_group, point_group + 1))
        if start < end:
            arrays = _unpack_for_sums(blocks_of_group, day, rows_in_block[start:end])
            yield _UnpackedGroup(rows[start:end], arrays)


def _read_blocks(blocks: Blocks, day: MeteringDay, point_groups: Array) -> Iterator[PackedBlock]:
    """Yield the blocks of these point groups in order, perhaps with those of others between."""
    wanted = np.unique(point_groups).tolist()
    is_dense = len(wanted) > 1 and _SPARSEST_RANGE * len(wanted) > wanted[-1] - wanted[0]
    if is_dense:
        yield from blocks.of_day(day.ordinal, first=wanted[0], last=wanted[-1], with_times=False)
    else:
        for group in wanted:
            yield from blocks.of_day(day.ordinal, first=group, last=group, with_times=False)


def _unpack_for_sums(
    packed_blocks: Iterable[PackedBlock], day: MeteringDay, rows_in_block: Array
) -> dict[tuple[int, str], Array]:
    """Unpack the flags and the energy of some rows. Litres are not summed, and stay packed."""
    arrays = {}
    for block in packed_blocks:
        packed_arrays = {"flags": block.flags, "amounts": block.amounts}
        if block.channel == Channel.NET:
            packed_arrays["litres_or_net"] = block.litres_or_net
        for name, packed in packed_arrays.items():
            if not is_zero(packed):
                arrays[block.channel, name] = unpack(packed, day.slots, rows_in_block)
    return arrays


def _matrices(day: MeteringDay, groups: list[_UnpackedGroup]) -> ValueMatrices:
    """Combine the groups' arrays into matrices of the whole day."""
    rows = np.concatenate([group.rows for group in groups])
    shape = (len(rows), day.slots)

    def stacked(channel: Channel, name: str) -> Array | None:
        """Put one array of all groups together. Returns None if it is zero in all."""
        key = (channel, name)
        if not any(key in group.arrays for group in groups):
            return None
        zeros = np.broadcast_to(np.uint8(0), shape)
        return np.concatenate([group.arrays.get(key, zeros[: len(group.rows)]) for group in groups])

    flags = np.zeros(shape, np.uint8)
    for channel in (Channel.PRODUCTION, Channel.CONSUMPTION):
        channel_flags = stacked(channel, "flags")
        if channel_flags is not None:
            flags |= channel_flags
    has_value = flags != 0
    # A whole gas day's one value is in the first slot, and covers them all.
    is_daily = (flags[:, 0] & Flag.WHOLE_DAY) != 0
    has_value[is_daily] = True

    production = stacked(Channel.PRODUCTION, "amounts")
    consumption = stacked(Channel.CONSUMPTION, "amounts")
    production_delta = None
    consumption_delta = None
    net_flags = stacked(Channel.NET, "flags")
    if net_flags is not None:
        production_delta = _net_delta(stacked(Channel.NET, "amounts"), production, net_flags)
        consumption_delta = _net_delta(
            stacked(Channel.NET, "litres_or_net"), consumption, net_flags
        )

    return ValueMatrices(
        rows=rows,
        production=production,
        consumption=consumption,
        net_production_delta=production_delta,
        net_consumption_delta=consumption_delta,
        has_value=has_value,
        is_estimated=(flags & Flag.ESTIMATED) != 0,
    )


def _net_delta(net: Array | None, gross: Array | None, net_flags: Array) -> Array:
    """Return net less gross where there is a net pair, and zero elsewhere. None is all zeros."""
    widest = max(1 if matrix is None else matrix.itemsize for matrix in (net, gross))
    # The narrowest signed type that holds any difference of two such unsigned numbers.
    signed_type = f"i{min(8, 2 * widest)}"
    delta = np.zeros(net_flags.shape, signed_type)
    if net is not None:
        delta += net
    if gross is not None:
        delta -= gross
    delta *= net_flags != 0
    return delta


def _cut_to_slots(values: ValueMatrices, first_slots: Array, end_slots: Array) -> ValueMatrices:
    """Zero, in place, the slots outside each row's period, whose values are not the caller's.

    `first_slots` and `end_slots` have an element for each row of the whole PointPeriods.
    """
    rows, *matrices = values
    _, slot_count = values.has_value.shape
    partial = np.flatnonzero((first_slots[rows] > 0) | (end_slots[rows] < slot_count))
    if partial.size:
        slots = np.arange(slot_count)
        partial_rows = rows[partial, np.newaxis]
        # Axes: row that covers only a part of the day, slot.
        is_within = (slots >= first_slots[partial_rows]) & (slots < end_slots[partial_rows])
        for matrix in matrices:
            if matrix is not None:
                matrix[partial] *= is_within
    return values
