"""Values on their way in, sorted by block on disk, so that each block is rewritten only once."""

import os
from collections.abc import Iterator
from itertools import groupby
from typing import IO

import numpy as np

from gateway.estonia.metering import days
from gateway.estonia.metering.fast_decoder import NO_TIME, PLACES_A_DAY, ValueBatch
from gateway.estonia.metering.json_entries import FeedMessage
from gateway.estonia.metering.packing import FROM_FEED, SHELF, TIME_ASSUMED, Array, Channel
from gateway.estonia.metering.precedence import BlockValues
from gateway.store.metering.blocks import Blocks

STAGED = np.dtype(
    [("row", "u1"), ("slot", "u1"), ("flags", "u1")]
    + [(name, "i8") for name in ("amounts", "extras", "times")]
    + [("message", "u4")]
)
_VALUES_IN_MEMORY = 1 << 19
# Their list is held in memory.
_MOST_PIECES = 1 << 20
_SHELVES, _CHANNELS = 1 << 24, len(Channel)


# By channel: values in order of arrival, and the number of each one's feed message, or 0.
Arrived = dict[Channel, tuple[BlockValues, Array]]


class ValueStaging:
    def __init__(self, blocks: Blocks, file: IO[bytes], now: int) -> None:
        self._blocks, self._file, self._now = blocks, file, now
        self._messages: dict[FeedMessage, int] = {}
        self._held: list[ValueBatch] = []
        self._size = self._piece_count = self._written = 0
        # For each piece of the file: its block's key, its start and its end.
        self._pieces: list[Array] = []
        self._seats_taken: int | None = None

    @property
    def is_full(self) -> bool:
        return self._piece_count > _MOST_PIECES

    def add(self, batch: ValueBatch) -> None:
        self._held.append(batch)
        self._size += len(batch.points) + sum(len(e.places) for e in batch.channels.values())
        if self._size >= _VALUES_IN_MEMORY:
            self._spill()

    def _seats(self, points: list[str]) -> dict[str, int]:
        seats = self._blocks.seats(points := list(dict.fromkeys(points)))
        if new := [point for point in points if point not in seats]:
            first = self._blocks.seats_taken() if self._seats_taken is None else self._seats_taken
            self._seats_taken = first + len(new)
            self._blocks.add_seats(
                added := dict(zip(new, range(first, self._seats_taken), strict=True))
            )
            seats |= added
        return seats

    def _spill(self) -> None:
        held, self._held, self._size = self._held, [], 0
        seats = self._seats([point for batch in held for point in batch.points])
        own_seats = [np.array([seats[point] for point in batch.points]) for batch in held]
        numbers = [self._number_of(batch.message) for batch in held]
        for channel in Channel:
            parts = [
                (
                    *values._replace(owners=own[values.owners]),
                    np.full(len(values.owners), number, np.uint32),
                )
                for batch, own, number in zip(held, own_seats, numbers, strict=True)
                if (values := batch.channels.get(channel))
            ]
            if parts:
                self._write(channel, *map(np.concatenate, zip(*parts, strict=True)))

    def _number_of(self, message: FeedMessage | None) -> int:
        return self._messages.setdefault(message, len(self._messages) + 1) if message else 0

    def _write(self, channel: Channel, seats: Array, places: Array, *arrays: Array) -> None:
        keys = (places // PLACES_A_DAY * _SHELVES + seats // SHELF) * _CHANNELS + channel
        staged = np.empty(len(keys), STAGED)
        columns = seats & (SHELF - 1), places & (PLACES_A_DAY - 1), *arrays
        for name, column in zip(STAGED.names or (), columns, strict=True):
            staged[name] = column
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            keys, staged = keys[order], staged.take(order)
        edges = np.flatnonzero(np.diff(keys, prepend=-1, append=-1))
        offsets = self._written + edges * STAGED.itemsize
        self._pieces.append(np.column_stack([keys[edges[:-1]], offsets[:-1], offsets[1:]]))
        self._piece_count += len(edges) - 1
        self._written += self._file.write(staged.view(np.uint8).data)

    def drain(self) -> tuple[int, Iterator[tuple[int, int, Arrived]]]:
        """How many shelves have values on some day; and for each its day, shelf and values."""
        self._spill()
        self._file.flush()
        pieces = np.concatenate(self._pieces or [np.empty((0, 3), np.int64)])
        self._pieces, self._piece_count, self._written = [], 0, 0
        self._file.seek(0)
        in_order = pieces[np.argsort(pieces[:, 0], kind="stable")]
        return len(np.unique(pieces[:, 0] // _CHANNELS)), self._read(in_order)

    def _read(self, pieces: Array) -> Iterator[tuple[int, int, Arrived]]:
        created = np.array([0, *(each.created or 0 for each in self._messages)], np.int64)
        for key, of_shelf in groupby(pieces, lambda piece: int(piece[0]) // _CHANNELS):
            day, shelf = divmod(key, _SHELVES)
            slots, arrived = days.numbered(self._blocks.commodity, day).slots, {}
            for channel, own in groupby(of_shelf, lambda piece: Channel(piece[0] % _CHANNELS)):
                data = b"".join(
                    os.pread(self._file.fileno(), end - start, start) for _, start, end in own
                )
                staged = np.frombuffer(data, STAGED)
                messages = staged["message"].astype(np.int64)
                arrived[channel] = self._dated(staged, slots, created[messages]), messages
            yield day, shelf, arrived

    def _dated(self, staged: Array, slots: int, created: Array) -> BlockValues:
        """A value with no reading time was read when its message was created, or else now."""
        flags, times = staged["flags"].copy(), staged["times"].copy()
        flags[staged["message"] > 0] |= FROM_FEED
        if (is_undated := times == NO_TIME).any():
            flags[is_undated & (created == 0)] |= TIME_ASSUMED
            times[is_undated] = np.where(created > 0, created, self._now)[is_undated]
        cells = staged["row"].astype(np.int64) * slots + staged["slot"]
        return BlockValues(cells, flags, staged["amounts"], staged["extras"], times, created)
