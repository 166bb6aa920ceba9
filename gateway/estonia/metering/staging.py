"""Sorts an import's values by block in a temporary file, so each block is rewritten once."""

import os
from collections.abc import Iterator
from itertools import groupby
from typing import IO

import numpy as np

from gateway.estonia.metering.days import SLOT_KEYS_A_DAY, MeteringDay, from_ordinal
from gateway.estonia.metering.fast_decoder import NO_TIME, ValueBatch
from gateway.estonia.metering.json_entries import FeedMessage
from gateway.estonia.metering.packing import POINT_GROUP_SIZE, Array, Channel, Flag
from gateway.estonia.metering.precedence import BlockValues
from gateway.store.metering.blocks import Blocks

_STAGED = np.dtype(
    [("row", "u1"), ("slot", "u1"), ("flags", "u1")]
    + [(name, "i8") for name in ("amounts", "litres_or_net", "times")]
    + [("message", "u4")]
)
_VALUES_IN_MEMORY = 1 << 19
# A piece is a run of one block's values in the file. Their list is in memory.
_MOST_PIECES = 1 << 20
_POINT_GROUPS, _CHANNELS = 1 << 24, len(Channel)

# By channel: values in order of arrival, and the number of each one's feed message, or 0.
Incoming = dict[Channel, tuple[BlockValues, Array]]


class ValueStaging:
    def __init__(self, blocks: Blocks, file: IO[bytes], now: int) -> None:
        self._blocks, self._file, self._now = blocks, file, now
        self._messages: dict[FeedMessage, int] = {}
        self._pending: list[ValueBatch] = []
        self._size = self._piece_count = self._written = self._next_index = 0
        # A row for each piece: its block's key, its start and its end.
        self._pieces: list[Array] = []

    @property
    def is_full(self) -> bool:
        return self._piece_count > _MOST_PIECES

    def add(self, batch: ValueBatch) -> None:
        self._pending.append(batch)
        self._size += len(batch.points) + sum(len(e.slot_keys) for e in batch.channels.values())
        if self._size >= _VALUES_IN_MEMORY:
            self._spill()

    def _point_indexes(self, points: list[str]) -> dict[str, int]:
        """Look up each point's index, giving new points the next free ones."""
        indexes = self._blocks.point_indexes(points := list(dict.fromkeys(points)))
        if new := [point for point in points if point not in indexes]:
            first = self._next_index or self._blocks.count_points()
            self._next_index = first + len(new)
            added = {point: index for index, point in enumerate(new, first)}
            self._blocks.add_points(added)
            indexes |= added
        return indexes

    def _spill(self) -> None:
        batches, self._pending, self._size = self._pending, [], 0
        index_of = self._point_indexes([point for batch in batches for point in batch.points])
        indexes = [np.array([index_of[point] for point in batch.points]) for batch in batches]
        messages = [self._number_of(batch.message) for batch in batches]
        for channel in Channel:
            parts = []
            for batch, of_batch, message in zip(batches, indexes, messages, strict=True):
                if values := batch.channels.get(channel):
                    numbers = np.full(len(values.positions), message, np.uint32)
                    parts.append((*values._replace(positions=of_batch[values.positions]), numbers))
            if parts:
                self._write(channel, *map(np.concatenate, zip(*parts, strict=True)))

    def _number_of(self, message: FeedMessage | None) -> int:
        return self._messages.setdefault(message, len(self._messages) + 1) if message else 0

    def _write(self, channel: Channel, indexes: Array, slot_keys: Array, *arrays: Array) -> None:
        keys = slot_keys // SLOT_KEYS_A_DAY * _POINT_GROUPS + indexes // POINT_GROUP_SIZE
        keys = keys * _CHANNELS + channel
        staged = np.empty(len(keys), _STAGED)
        columns = indexes & (POINT_GROUP_SIZE - 1), slot_keys & (SLOT_KEYS_A_DAY - 1), *arrays
        for name, column in zip(_STAGED.names or (), columns, strict=True):
            staged[name] = column
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            keys, staged = keys[order], staged.take(order)
        edges = np.flatnonzero(np.diff(keys, prepend=-1, append=-1))
        offsets = self._written + edges * _STAGED.itemsize
        self._pieces.append(np.column_stack([keys[edges[:-1]], offsets[:-1], offsets[1:]]))
        self._piece_count += len(edges) - 1
        self._written += self._file.write(staged.view(np.uint8).data)

    def drain(self) -> tuple[int, Iterator[tuple[MeteringDay, int, Incoming]]]:
        """Read the values back by day and point group. Also returns how many such pairs come."""
        self._spill()
        self._file.flush()
        pieces = np.concatenate(self._pieces or [np.empty((0, 3), np.int64)])
        self._pieces, self._piece_count, self._written = [], 0, 0
        self._file.seek(0)
        keys = pieces[:, 0]
        return len(np.unique(keys // _CHANNELS)), self._read(pieces[keys.argsort(kind="stable")])

    def _read(self, pieces: Array) -> Iterator[tuple[MeteringDay, int, Incoming]]:
        created = np.array([0, *(each.created or 0 for each in self._messages)], np.int64)
        for key, of_group in groupby(pieces, lambda piece: int(piece[0]) // _CHANNELS):
            ordinal, point_group = divmod(key, _POINT_GROUPS)
            day, incoming = from_ordinal(self._blocks.commodity, ordinal), {}
            for channel, of_block in groupby(of_group, lambda piece: Channel(piece[0] % _CHANNELS)):
                data = b"".join(
                    os.pread(self._file.fileno(), end - start, start) for _, start, end in of_block
                )
                staged = np.frombuffer(data, _STAGED)
                messages = staged["message"].astype(np.int64)
                incoming[channel] = self._dated(staged, day.slots, created[messages]), messages
            yield day, point_group, incoming

    def _dated(self, staged: Array, slots: int, created: Array) -> BlockValues:
        """Fill in each missing reading time: its message's creation time, or else now."""
        flags, times = staged["flags"].copy(), staged["times"].copy()
        flags[staged["message"] > 0] |= Flag.FROM_FEED
        if (is_undated := times == NO_TIME).any():
            flags[is_undated & (created == 0)] |= Flag.TIME_ASSUMED
            times[is_undated] = np.where(created > 0, created, self._now)[is_undated]
        cells = staged["row"].astype(np.int64) * slots + staged["slot"]
        return BlockValues(cells, flags, staged["amounts"], staged["litres_or_net"], times, created)
