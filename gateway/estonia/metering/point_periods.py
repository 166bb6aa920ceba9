"""Arrays of points with a period each, and reading their stored values day by day."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.metering.days import MeteringDay, from_ordinal, ordinals, round_up
from gateway.estonia.metering.packing import POINT_GROUP_SIZE, Array, Channel, Flag, is_zero, unpack
from gateway.model.period import Period
from gateway.store.estonia.spans import SpanGroup
from gateway.store.metering.blocks import Blocks, PackedBlock
from gateway.store.tables import to_micros

EIC = np.dtype("S16")
# For more points, reading all point indexes is quicker than looking each up.
_MOST_LOOKED_UP = 20_000
_ROWS_A_CHUNK = 16_384


def _split_eics(text: str) -> Array:
    return np.frombuffer(text.encode(), EIC)


class PointPeriods:
    """Rows of a point, a start, an end and a label, which is a number for the caller to sum by.

    A point may have several rows. Those with one label do not overlap.
    """

    def __init__(self, points: Array, starts: Array, ends: Array, labels: Array) -> None:
        self.points, self.starts, self.ends, self.labels = points, starts, ends, labels

    @classmethod
    def of(cls, pairs: Sequence[tuple[str, Period]]) -> "PointPeriods":
        """Label each row with its position."""
        starts, ends = (
            np.array([to_micros(getattr(period, edge)) for _, period in pairs], np.int64)
            for edge in ("start", "until")
        )
        points = _split_eics("".join(point for point, _ in pairs))
        return cls(points, starts, ends, np.arange(len(pairs)))

    @classmethod
    def of_groups(cls, groups: Sequence[SpanGroup]) -> "PointPeriods":
        """Label each row with the position of its group."""
        sizes = [len(each.points) // EIC.itemsize for each in groups]
        columns = [e.start for e in groups], [e.end for e in groups], range(len(groups))
        points = _split_eics("".join(each.points for each in groups))
        return cls(points, *(np.repeat(np.array(each, np.int64), sizes) for each in columns))

    @classmethod
    def joined(cls, *parts: "PointPeriods") -> "PointPeriods":
        columns = zip(*((e.points, e.starts, e.ends, e.labels) for e in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def cut_to(self, period: Period) -> "PointPeriods":
        return self._cut(slice(None), to_micros(period.start), to_micros(period.until))

    def in_whole_slots(self, step: int) -> "PointPeriods":
        """Round each row to the slots that start in it, and label it with its position."""
        starts, ends = round_up(self.starts, step), round_up(self.ends, step)
        return PointPeriods(self.points, starts, ends, np.arange(len(starts)))

    def intersect(self, other: "PointPeriods") -> "PointPeriods":
        """The parts of these rows in which the other has the same point. Labels are kept."""
        order = np.argsort(other.points, kind="stable")
        first = np.searchsorted(other.points[order], self.points, "left")
        counts = np.searchsorted(other.points[order], self.points, "right") - first
        ours = np.repeat(np.arange(len(counts)), counts)
        theirs = order[np.repeat(first + counts - counts.cumsum(), counts) + np.arange(len(ours))]
        return self._cut(ours, other.starts[theirs], other.ends[theirs])

    def numbered(self) -> "PointPeriods":
        """Label each row with its position."""
        return PointPeriods(self.points, self.starts, self.ends, np.arange(len(self.points)))

    def at(self, rows: Array | slice) -> "PointPeriods":
        return PointPeriods(
            self.points[rows], self.starts[rows], self.ends[rows], self.labels[rows]
        )

    def union(self) -> "PointPeriods":
        """Sort by point and time, and join a point's rows where they meet or overlap."""
        starts, ends = (e[np.lexsort((e, self.ranks))] for e in (self.starts, self.ends))
        rows = np.argsort(self.ranks, kind="stable")
        # With starts and ends sorted apart, there is a break where the previous end falls short.
        continues = np.zeros(len(rows) + 1, bool)
        continues[1:-1] = (np.diff(self.ranks[rows]) == 0) & (starts[1:] <= ends[:-1])
        first, last = ~continues[:-1], ~continues[1:]
        rows = rows[first]
        return PointPeriods(self.points[rows], starts[first], ends[last], self.labels[rows])

    def _cut(self, rows: Array | slice, starts: Array | int, ends: Array | int) -> "PointPeriods":
        starts, ends = np.maximum(self.starts[rows], starts), np.minimum(self.ends[rows], ends)
        kept = starts < ends
        columns = self.points[rows], starts, ends, self.labels[rows]
        return PointPeriods(*(each[kept] for each in columns))

    @property
    def eics(self) -> list[str]:
        return list(self.points.astype(str).tolist())

    @cached_property
    def ranks(self) -> Array:
        """Each row's position among the distinct points, in sorted order."""
        return np.unique(self.points, return_inverse=True)[1]

    def point_indexes(self, blocks: Blocks) -> Array:
        """Each row's point index, or -1 if the point has never had a value."""
        if len(self.points) <= _MOST_LOOKED_UP:
            known = blocks.point_indexes(eics := self.eics)
            return np.array([known.get(eic, -1) for eic in eics], np.int64)
        text, numbers = blocks.all_point_indexes()
        if not text:
            return np.full(len(self.points), -1)
        points, indexes = _split_eics(text), np.fromstring(numbers, np.int64, sep=",")
        order = np.argsort(points, kind="stable")
        at = order[np.searchsorted(points[order], self.points).clip(max=len(points) - 1)]
        return np.where(points[at] == self.points, indexes[at], -1)

    def slots(self, day: MeteringDay) -> tuple[Array, Array]:
        """Each row's first slot of the day, and the slot after its last."""
        first, end = (day.slot_from(e.clip(day.start, day.end)) for e in (self.starts, self.ends))
        return first, end


class ValueMatrices(NamedTuple):
    """A day's values for some `rows` of a PointPeriods, with a column for each slot.

    A matrix is zero outside each row's period, and may be None if it is zero throughout.
    """

    rows: Array
    production: Array | None
    consumption: Array | None
    # The net pair less the two above, where there is one.
    net_production_delta: Array | None
    net_consumption_delta: Array | None
    has_value: Array
    is_estimated: Array


# Some rows of a PointPeriods, and their unpacked arrays by channel and name.
_Part = tuple[Array, dict[tuple[int, str], Array]]


def stored_days(blocks: Blocks, period: Period) -> dict[MeteringDay, str]:
    """The days of the period that have values, each with its day version."""
    versions = blocks.day_versions(*ordinals(blocks.commodity, period))
    return {from_ordinal(blocks.commodity, day): version for day, version in versions.items()}


def values_of(
    blocks: Blocks, day: MeteringDay, periods: PointPeriods, indexes: Array
) -> Iterator[ValueMatrices]:
    """Read a day's values in chunks. A point with no block on that day is left out."""
    first, end = periods.slots(day)
    wanted = np.flatnonzero((end > first) & (indexes >= 0))
    wanted = wanted[np.argsort(indexes[wanted], kind="stable")]
    point_groups, block_rows = np.divmod(indexes[wanted], POINT_GROUP_SIZE)
    parts, size = list[_Part](), 0
    for group, of_group in groupby(_blocks(blocks, day, point_groups), attrgetter("point_group")):
        at = slice(*np.searchsorted(point_groups, (group, group + 1)))
        if at.start == at.stop:
            continue
        arrays = {
            (block.channel, name): unpack(getattr(block, name), day.slots, block_rows[at])
            for block in of_group
            for name in ("flags", "amounts", "litres_or_net")
            if not is_zero(getattr(block, name))
            and (name != "litres_or_net" or block.channel == Channel.NET)
        }
        parts.append((wanted[at], arrays))
        if (size := size + at.stop - at.start) >= _ROWS_A_CHUNK:
            yield _chunk(day, parts, first, end)
            parts, size = [], 0
    if parts:
        yield _chunk(day, parts, first, end)


def _blocks(blocks: Blocks, day: MeteringDay, point_groups: Array) -> Iterator[PackedBlock]:
    distinct = np.unique(point_groups).tolist()
    is_dense = len(distinct) > 1 and 4 * len(distinct) > distinct[-1] - distinct[0]
    for first, last in [(distinct[0], distinct[-1])] if is_dense else [(n, n) for n in distinct]:
        yield from blocks.of_day(day.ordinal, first, last, with_times=False)


def _chunk(day: MeteringDay, parts: list[_Part], first: Array, end: Array) -> ValueMatrices:
    rows = np.concatenate([each for each, _ in parts])

    def stacked(channel: Channel, name: str) -> Array | None:
        key = channel, name
        if not any(key in arrays for _, arrays in parts):
            return None
        zeros = np.broadcast_to(np.uint8(0), (len(rows), day.slots))
        return np.concatenate([arrays.get(key, zeros[: len(each)]) for each, arrays in parts])

    flags = np.zeros((len(rows), day.slots), np.uint8)
    for channel in (Channel.PRODUCTION, Channel.CONSUMPTION):
        if (of_channel := stacked(channel, "flags")) is not None:
            flags |= of_channel
    has_value = flags != 0
    has_value[(flags[:, 0] & Flag.WHOLE_DAY) != 0] = True
    production = stacked(Channel.PRODUCTION, "amounts")
    consumption = stacked(Channel.CONSUMPTION, "amounts")
    deltas: list[Array | None] = [None, None]
    if (net_flags := stacked(Channel.NET, "flags")) is not None:
        deltas = [
            _net_delta(stacked(Channel.NET, "amounts"), production, net_flags),
            _net_delta(stacked(Channel.NET, "litres_or_net"), consumption, net_flags),
        ]
    is_estimated = (flags & Flag.ESTIMATED) != 0
    matrices: list[Any] = [production, consumption, *deltas, has_value, is_estimated]
    if (partial := np.flatnonzero((first[rows] > 0) | (end[rows] < day.slots))).size:
        slots, cut = np.arange(day.slots), rows[partial, None]
        is_within = (slots >= first[cut]) & (slots < end[cut])
        for matrix in (each for each in matrices if each is not None):
            matrix[partial] *= is_within
    return ValueMatrices(rows, *matrices)


def _net_delta(net: Array | None, gross: Array | None, net_flags: Array) -> Array:
    """Net less gross where there is a net pair, in the narrowest signed type that holds it."""
    widest = max(1 if each is None else each.itemsize for each in (net, gross))
    delta = np.zeros(net_flags.shape, f"i{min(8, 2 * widest)}")
    if net is not None:
        delta += net
    if gross is not None:
        delta -= gross
    delta *= net_flags != 0
    return delta
