"""Points, each over a stretch of time, as arrays; and their stored values, day by day."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.metering.days import Day, round_up
from gateway.estonia.metering.packing import (
    ESTIMATED,
    SHELF,
    WHOLE_DAY,
    Array,
    Channel,
    is_zero,
    unpack,
)
from gateway.model.period import Period
from gateway.store.estonia.spans import SpanGroup
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import to_micros

_EIC = np.dtype("S16")
# Past this many, reading every seat is quicker than asking for each.
_FEW = 20_000
_ROWS_A_CHUNK = 16_384


def eics(run_together: str) -> Array:
    return np.frombuffer(run_together.encode(), _EIC)


class PointPeriods:
    """A point may stand more than once, with stretches that do not overlap within one label."""

    def __init__(self, points: Array, starts: Array, ends: Array, labels: Array) -> None:
        self.points, self.starts, self.ends, self.labels = points, starts, ends, labels

    @classmethod
    def of(cls, stretches: Sequence[tuple[str, Period]]) -> "PointPeriods":
        """Each with its position as its label."""
        starts, ends = (
            np.array([to_micros(getattr(period, edge)) for _, period in stretches], np.int64)
            for edge in ("start", "until")
        )
        points = eics("".join(point for point, _ in stretches))
        return cls(points, starts, ends, np.arange(len(stretches)))

    @classmethod
    def of_groups(cls, groups: Sequence[SpanGroup]) -> "PointPeriods":
        """Each with the position of its group as its label."""
        sizes = [len(each.points) // _EIC.itemsize for each in groups]
        columns = [e.start for e in groups], [e.end for e in groups], range(len(groups))
        points = eics("".join(each.points for each in groups))
        return cls(points, *(np.repeat(np.array(each, np.int64), sizes) for each in columns))

    @classmethod
    def joined(cls, *parts: "PointPeriods") -> "PointPeriods":
        columns = zip(*((e.points, e.starts, e.ends, e.labels) for e in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def cut_to(self, period: Period) -> "PointPeriods":
        return self._between(slice(None), to_micros(period.start), to_micros(period.until))

    def in_whole_periods(self, step: int) -> "PointPeriods":
        """Cut each to the metering periods that start in it, and label it with its position."""
        starts, ends = round_up(self.starts, step), round_up(self.ends, step)
        return PointPeriods(self.points, starts, ends, np.arange(len(starts)))

    def intersect(self, other: "PointPeriods") -> "PointPeriods":
        """The parts of these stretches in which the other has the same point. Labels are kept."""
        order = np.argsort(other.points, kind="stable")
        first = np.searchsorted(other.points[order], self.points, "left")
        counts = np.searchsorted(other.points[order], self.points, "right") - first
        ours = np.repeat(np.arange(len(counts)), counts)
        theirs = order[np.repeat(first + counts - counts.cumsum(), counts) + np.arange(len(ours))]
        return self._between(ours, other.starts[theirs], other.ends[theirs])

    def _between(
        self, rows: Array | slice, starts: Array | int, ends: Array | int
    ) -> "PointPeriods":
        starts, ends = np.maximum(self.starts[rows], starts), np.minimum(self.ends[rows], ends)
        kept = starts < ends
        return PointPeriods(
            self.points[rows][kept], starts[kept], ends[kept], self.labels[rows][kept]
        )

    @property
    def names(self) -> list[str]:
        names: list[str] = self.points.astype(str).tolist()
        return names

    @cached_property
    def numbers(self) -> Array:
        """The same for the same point, and in the order of the points."""
        return np.unique(self.points, return_inverse=True)[1]

    def seats(self, blocks: Blocks) -> Array:
        """-1 for a point that has never had a value."""
        if len(self.points) <= _FEW:
            known = blocks.seats(names := self.names)
            return np.array([known.get(name, -1) for name in names], np.int64)
        text, numbers = blocks.every_seat()
        if not text:
            return np.full(len(self.points), -1)
        points, seats = eics(text), np.fromstring(numbers, np.int64, sep=",")
        order = np.argsort(points, kind="stable")
        at = order[np.searchsorted(points[order], self.points).clip(max=len(points) - 1)]
        return np.where(points[at] == self.points, seats[at], -1)

    def slots(self, day: Day) -> tuple[Array, Array]:
        """For each, the first of the day's slots that start in its stretch, and the end of them."""
        first, end = (day.slot_from(e.clip(day.start, day.end)) for e in (self.starts, self.ends))
        return first, end


class ValueMatrices(NamedTuple):
    """For some members, matrices with a row for each and a column for each slot. They are zero
    outside a member's stretch, and None if zero throughout."""

    members: Array
    given: Array | None
    taken: Array | None
    # How the net pair differs from those two.
    net_given: Array | None
    net_taken: Array | None
    # Whether the slot has what it should.
    is_covered: Array
    is_estimated: Array


def values_of(
    blocks: Blocks, day: Day, members: PointPeriods, seats: Array
) -> Iterator[ValueMatrices]:
    """A member with no block on that day is in no chunk."""
    first, end = members.slots(day)
    wanted = np.flatnonzero((end > first) & (seats >= 0))
    wanted = wanted[np.argsort(seats[wanted], kind="stable")]
    shelves, rows = np.divmod(seats[wanted], SHELF)
    held, size = list[tuple[Array, dict[tuple[int, int], Array]]](), 0
    for shelf, packed in groupby(_blocks(blocks, day, shelves), itemgetter(0)):
        own = slice(*np.searchsorted(shelves, (shelf, shelf + 1)))
        if own.start == own.stop:
            continue
        arrays = {
            (channel, number): unpack(each, day.slots, rows[own])
            for _, channel, *three in packed
            for number, each in enumerate(three)
            if not is_zero(each) and (number < 2 or channel == Channel.NET)
        }
        held.append((wanted[own], arrays))
        if (size := size + own.stop - own.start) >= _ROWS_A_CHUNK:
            yield _chunk(day, held, first, end)
            held, size = [], 0
    if held:
        yield _chunk(day, held, first, end)


def _blocks(blocks: Blocks, day: Day, shelves: Array) -> Iterable[Any]:
    arrays, distinct = ("flags", "amounts", "extras"), np.unique(shelves).tolist()
    is_dense = len(distinct) > 1 and 4 * len(distinct) > distinct[-1] - distinct[0]
    for first, last in [(distinct[0], distinct[-1])] if is_dense else [(n, n) for n in distinct]:
        yield from blocks.of_day(day.ordinal, first, last, arrays)


def _chunk(
    day: Day, held: list[tuple[Array, dict[tuple[int, int], Array]]], first: Array, end: Array
) -> ValueMatrices:
    members = np.concatenate([own for own, _ in held])

    def stacked(channel: Channel, number: int) -> Array | None:
        key = channel, number
        if not any(key in arrays for _, arrays in held):
            return None
        return np.concatenate(
            [
                arrays[key] if key in arrays else np.zeros((len(own), day.slots), np.uint8)
                for own, arrays in held
            ]
        )

    flags = np.zeros((len(members), day.slots), np.uint8)
    for channel in (Channel.PRODUCTION, Channel.CONSUMPTION):
        if (own_flags := stacked(channel, 0)) is not None:
            flags |= own_flags
    is_covered = flags != 0
    is_covered[(flags[:, 0] & WHOLE_DAY) != 0] = True
    plain = [stacked(Channel.PRODUCTION, 1), stacked(Channel.CONSUMPTION, 1)]
    net: list[Array | None] = [None, None]
    if (has_net := stacked(Channel.NET, 0)) is not None:
        for side, values in enumerate(plain):
            pair = stacked(Channel.NET, 1 + side)
            net[side] = _signed_less(pair, values, has_net != 0)
    matrices = [*plain, *net, is_covered, (flags & ESTIMATED) != 0]
    if (partial := np.flatnonzero((first[members] > 0) | (end[members] < day.slots))).size:
        slots, some = np.arange(day.slots), members[partial, None]
        is_within = (slots >= first[some]) & (slots < end[some])
        for matrix in (each for each in matrices if each is not None):
            matrix[partial] *= is_within
    return ValueMatrices(members, *matrices)  # type: ignore[arg-type]


def _signed_less(pair: Array | None, plain: Array | None, has_net: Array) -> Array:
    """In the narrowest type that holds it."""
    widest = max(1 if each is None else each.itemsize for each in (pair, plain))
    difference = np.zeros(has_net.shape, f"i{min(8, 2 * widest)}")
    if pair is not None:
        difference += pair
    if plain is not None:
        difference -= plain
    difference *= has_net
    return difference
