"""Sorts an import's values by block in a temporary file, so each block is rewritten once.

Values gather in memory, and are then spilled to the file in order of block. A piece is what one
spill wrote for one block. In the end, each block's pieces are read back together.
"""

import os
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import IO, NamedTuple

import numpy as np

from gateway.estonia.metering.days import SLOT_KEYS_A_DAY, MeteringDay, from_ordinal
from gateway.estonia.metering.json_entries import FeedMessage
from gateway.estonia.metering.packing import POINT_GROUP_SIZE, Array, Channel, Flag
from gateway.estonia.metering.precedence import BlockValues
from gateway.estonia.metering.value_batch import NO_TIME, ChannelValues, ValueBatch
from gateway.store.metering.blocks import Blocks

# One value in the file. `row` and `slot` are its place in its block.
_RECORD = np.dtype(
    [
        ("row", "u1"),
        ("slot", "u1"),
        ("flags", "u1"),
        ("amounts", "i8"),
        ("litres_or_net", "i8"),
        ("times", "i8"),
        ("message", "u4"),
    ]
)
# Where a piece is in the file, in bytes.
_PIECE = np.dtype([("block_key", "i8"), ("start", "i8"), ("end", "i8")])

_VALUES_IN_MEMORY = 1 << 19
# The list of pieces is in memory, so it has a limit too.
_MAX_PIECES = 1 << 20

# A block key is one number that sorts blocks by day, point group and channel:
# (day's ordinal * _POINT_GROUPS + point group) * _CHANNELS + channel.
_POINT_GROUPS = 1 << 24
_CHANNELS = len(Channel)

# The message number of a value that came in no feed message. Messages are numbered from 1.
_NO_MESSAGE = 0


class StagedValues(NamedTuple):
    """One block's incoming values in order of arrival, and the number of each one's message."""

    values: BlockValues
    message_numbers: Array


# The incoming values of one day and point group.
Incoming = dict[Channel, StagedValues]


class ValueStaging:
    """Takes batches with `add`, and gives their values back in order of block with `drain`."""

    def __init__(self, blocks: Blocks, file: IO[bytes], now: int) -> None:
        self._blocks = blocks
        self._now = now
        self._message_numbers: dict[FeedMessage, int] = {}
        self._next_point_index: int | None = None  # Read from the store when first needed.

        self._pending: list[ValueBatch] = []
        self._pending_size = 0

        self._file = file
        self._bytes_written = 0
        self._pieces: list[Array] = []  # An array of _PIECE for each write.
        self._piece_count = 0

    @property
    def is_full(self) -> bool:
        return self._piece_count > _MAX_PIECES

    def add(self, batch: ValueBatch) -> None:
        self._pending.append(batch)
        self._pending_size += len(batch.points) + batch.value_count
        if self._pending_size >= _VALUES_IN_MEMORY:
            self._spill()

    def _spill(self) -> None:
        """Move the pending batches to the file, one channel at a time."""
        batches = self._pending
        self._pending = []
        self._pending_size = 0

        all_points = [point for batch in batches for point in batch.points]
        index_of = self._assign_point_indexes(all_points)
        # For each batch: the indexes of its points, and the number of its message.
        batch_indexes = [np.array([index_of[point] for point in batch.points]) for batch in batches]
        batch_messages = [self._number_message(batch.message) for batch in batches]

        for channel in Channel:
            parts = []
            point_indexes = []
            message_numbers = []
            for batch, indexes, message in zip(batches, batch_indexes, batch_messages, strict=True):
                if values := batch.channels.get(channel):
                    parts.append(values)
                    point_indexes.append(indexes[values.point_positions])
                    message_numbers.append(np.full(len(values.slot_keys), message, np.uint32))
            if parts:
                self._write(
                    channel, parts, np.concatenate(point_indexes), np.concatenate(message_numbers)
                )

    def _assign_point_indexes(self, points: list[str]) -> dict[str, int]:
        """Look up each point's index, giving new points the next free ones."""
        distinct = list(dict.fromkeys(points))
        index_of = self._blocks.point_indexes(distinct)
        new_points = [point for point in distinct if point not in index_of]
        if new_points:
            if self._next_point_index is None:
                self._next_point_index = self._blocks.count_points()
            added = {point: n for n, point in enumerate(new_points, start=self._next_point_index)}
            self._next_point_index += len(added)
            self._blocks.add_points(added)
            index_of |= added
        return index_of

    def _number_message(self, message: FeedMessage | None) -> int:
        if message is None:
            return _NO_MESSAGE
        return self._message_numbers.setdefault(message, len(self._message_numbers) + 1)

    def _write(
        self,
        channel: Channel,
        parts: list[ChannelValues],
        point_indexes: Array,
        message_numbers: Array,
    ) -> None:
        """Append a channel's values to the file in order of block, and note each piece.

        `point_indexes` and `message_numbers` have an element for each value of all the parts.
        """
        slot_keys = np.concatenate([part.slot_keys for part in parts])
        records = np.empty(len(slot_keys), _RECORD)
        # Both sizes are powers of two, so a mask gives the remainder, and more quickly.
        records["row"] = point_indexes & (POINT_GROUP_SIZE - 1)
        records["slot"] = slot_keys & (SLOT_KEYS_A_DAY - 1)
        for name in ("flags", "amounts", "litres_or_net", "times"):
            records[name] = np.concatenate([getattr(part, name) for part in parts])
        records["message"] = message_numbers

        ordinals = slot_keys // SLOT_KEYS_A_DAY
        point_groups = point_indexes // POINT_GROUP_SIZE
        block_keys = (ordinals * _POINT_GROUPS + point_groups) * _CHANNELS + channel
        is_sorted = (block_keys[:-1] <= block_keys[1:]).all()
        if not is_sorted:
            order = np.argsort(block_keys, kind="stable")  # Keeps a block's order of arrival.
            block_keys = block_keys[order]
            records = records.take(order)

        # The position of each piece's first record, and then the end of the last piece.
        edges = np.flatnonzero(np.diff(block_keys, prepend=-1, append=-1))
        offsets = self._bytes_written + edges * _RECORD.itemsize
        pieces = np.empty(len(edges) - 1, _PIECE)
        pieces["block_key"] = block_keys[edges[:-1]]
        pieces["start"] = offsets[:-1]
        pieces["end"] = offsets[1:]
        self._pieces.append(pieces)
        self._piece_count += len(pieces)
        self._bytes_written += self._file.write(records.view(np.uint8).data)

    def drain(self) -> tuple[int, Iterator[tuple[MeteringDay, int, Incoming]]]:
        """Return the number of pairs of day and point group, and an iterator over their values.

        The iterator must be finished before more is added, as the file is then written over.
        """
        self._spill()
        self._file.flush()
        pieces = np.concatenate(self._pieces) if self._pieces else np.empty(0, _PIECE)
        self._pieces = []
        self._piece_count = 0
        self._bytes_written = 0
        self._file.seek(0)

        block_keys = pieces["block_key"]
        pair_count = len(np.unique(block_keys // _CHANNELS))
        return pair_count, self._read(pieces[block_keys.argsort(kind="stable")])

    def _read(self, sorted_pieces: Array) -> Iterator[tuple[MeteringDay, int, Incoming]]:
        # By message number: when the message was created, or 0.
        creation_times = [message.created or 0 for message in self._message_numbers]
        created_by_message = np.array([0, *creation_times], np.int64)
        is_backfill = np.array([False, *(each.is_backfill for each in self._message_numbers)])

        for day_and_group, pieces_of_pair in groupby(sorted_pieces, _day_and_group_of):
            ordinal, point_group = divmod(day_and_group, _POINT_GROUPS)
            day = from_ordinal(self._blocks.commodity, ordinal)
            incoming = {}
            for channel, pieces_of_block in groupby(pieces_of_pair, _channel_of):
                records = self._read_records(pieces_of_block)
                message_numbers = records["message"].astype(np.int64)
                values = self._block_values(
                    records,
                    day,
                    created=created_by_message[message_numbers],
                    is_backfilled=is_backfill[message_numbers],
                )
                incoming[channel] = StagedValues(values, message_numbers)
            yield day, point_group, incoming

    def _read_records(self, pieces: Iterable[np.void]) -> Array:
        data = b"".join(
            os.pread(self._file.fileno(), piece["end"] - piece["start"], piece["start"])
            for piece in pieces
        )
        return np.frombuffer(data, _RECORD)

    def _block_values(
        self, records: Array, day: MeteringDay, created: Array, is_backfilled: Array
    ) -> BlockValues:
        """Convert a block's records. `created` is each one's message's creation time, or 0.

        A missing reading time is filled in with that creation time, or else with now.
        """
        flags = records["flags"].copy()
        flags[records["message"] != _NO_MESSAGE] |= Flag.FROM_FEED
        flags[is_backfilled] |= Flag.BACKFILLED
        times = records["times"].copy()
        is_undated = times == NO_TIME
        if is_undated.any():
            flags[is_undated & ((created == 0) | is_backfilled)] |= Flag.TIME_ASSUMED
            default_times = np.where(created > 0, created, self._now)
            times[is_undated] = default_times[is_undated]
        return BlockValues(
            cells=records["row"].astype(np.int64) * day.slots + records["slot"],
            flags=flags,
            amounts=records["amounts"],
            litres_or_net=records["litres_or_net"],
            times=times,
            created=created,
        )


def _day_and_group_of(piece: np.void) -> int:
    return int(piece["block_key"]) // _CHANNELS


def _channel_of(piece: np.void) -> Channel:
    return Channel(int(piece["block_key"]) % _CHANNELS)
