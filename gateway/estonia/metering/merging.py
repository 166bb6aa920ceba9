"""Merges an import's values into the stored blocks of one day and point group.

packing.py defines blocks, and precedence.py decides which value wins. A block's row is a point, and
a cell is `row * slots + slot`. A stored block is unpacked with an element for every cell, so
`stored.at(values.cells)` is what is stored in the place of each of the `values`.
"""

from collections import Counter

import numpy as np

from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.import_warnings import BlockKey, ImportWarnings
from gateway.estonia.metering.packing import (
    POINT_GROUP_SIZE,
    Array,
    Channel,
    Flag,
    is_zero,
    pack,
    unpack,
)
from gateway.estonia.metering.precedence import (
    BlockValues,
    is_future,
    is_superseded,
    replaces,
    winners,
)
from gateway.estonia.metering.staging import Incoming
from gateway.messages.files.import_context import Outcome
from gateway.model.balance import Commodity
from gateway.store.metering.blocks import Blocks


class Merger:
    """Writes one import's blocks, and collects its counts and warnings."""

    def __init__(self, blocks: Blocks, now: int) -> None:
        self.blocks = blocks
        self.counts: Counter[Outcome] = Counter()
        self.warnings = ImportWarnings()
        self._now = now

    def merge(self, day: MeteringDay, point_group: int, incoming: Incoming) -> bool:
        """Store each channel's winning values, and return whether any sum may have changed."""
        changes_before = self._count_changes()
        is_gas = day.commodity is Commodity.GAS
        # Hours in either direction show that a point's gas day is hourly, so gas needs both.
        channels = [Channel.PRODUCTION, Channel.CONSUMPTION] if is_gas else list(incoming)
        stored_blocks = {channel: self._load(day, point_group, channel) for channel in channels}
        if is_gas:
            self._flag_whole_days(day, point_group, incoming, stored_blocks)

        for channel, (values, _) in incoming.items():
            key = BlockKey(day, point_group, channel)
            stored = stored_blocks[channel]
            self.warnings.add("future_reading", key, values.at(is_future(values, self._now)))
            if is_gas:
                values = self._keep_one_resolution(key, values, stored)
            is_modified = self._merge_block(key, values, stored)
            if is_modified:
                packed = [pack(array) for array in stored.arrays]
                self.blocks.put(day.ordinal, point_group, channel, packed)
        return self._count_changes() != changes_before

    def _count_changes(self) -> int:
        return self.counts["added"] + self.counts["changed"] + self.counts["removed"]

    def _load(self, day: MeteringDay, point_group: int, channel: Channel) -> BlockValues:
        """Unpack a stored block, with an element for every cell. An empty cell has no flags."""
        block = BlockValues.empty_block(POINT_GROUP_SIZE * day.slots)
        packed_arrays = self.blocks.get(day.ordinal, point_group, channel)  # Empty if it is new.
        for array, packed in zip(block.arrays, packed_arrays, strict=False):
            if not is_zero(packed):
                array[:] = unpack(packed, day.slots).ravel()
        return block

    def _merge_block(self, key: BlockKey, incoming: BlockValues, stored: BlockValues) -> bool:
        """Write the winners into `stored`, and return whether there were any."""
        candidates, lost_in_import = self._one_value_a_cell(incoming)
        if stored.flags.any():
            to_write, lost_to_stored = self._compare_with_stored(candidates, stored)
        else:  # An empty block needs no comparing.
            to_write = candidates
            lost_to_stored = None
            self.counts.update(added=candidates.size, changed=0, unchanged=0)
        self.counts["not_used"] += incoming.size - candidates.size

        for stored_array, new_array in zip(stored.arrays, to_write.arrays, strict=True):
            stored_array[to_write.cells] = new_array
        stored.flags[:] &= Flag.STORED_MASK

        if lost_to_stored is not None:
            self._warn_of_losers("older_reading", key, lost_to_stored, stored)
        if lost_in_import is not None:
            self._warn_of_losers("replaced_in_file", key, lost_in_import, stored)
        return to_write.size > 0

    def _one_value_a_cell(self, incoming: BlockValues) -> tuple[BlockValues, BlockValues | None]:
        """Return the import's best value for each cell, and its other values if there are any."""
        has_rivals = incoming.size > 0 and np.bincount(incoming.cells).max() > 1
        if not has_rivals:
            return incoming, None
        best = winners(incoming, incoming.cells, self._now)
        others = np.delete(np.arange(incoming.size), best)
        return incoming.at(best), incoming.at(others)

    def _compare_with_stored(
        self, candidates: BlockValues, stored: BlockValues
    ) -> tuple[BlockValues, BlockValues]:
        """Count each candidate's outcome. Returns those to be written, and those that lose."""
        old = stored.at(candidates.cells)
        wins = replaces(candidates, old, self._now)
        is_new = old.flags == 0
        is_repeat = candidates.repeats(old)  # It counts as unchanged, and is not written.

        was_backfilled = is_superseded(candidates, old) & candidates.equals(old)
        used = int((wins | is_repeat | was_backfilled).sum())
        added = int(is_new.sum())
        changed = int((wins & ~is_new & ~candidates.equals(old)).sum())
        self.counts.update(
            added=added,
            changed=changed,
            unchanged=used - added - changed,
            not_used=candidates.size - used,
        )
        return candidates.at(wins & ~is_repeat), candidates.at(~wins)

    def _warn_of_losers(
        self, rule: str, key: BlockKey, losers: BlockValues, stored: BlockValues
    ) -> None:
        """Warn of each value that lost to a different one. Losing to an equal one does no harm."""
        kept = stored.at(losers.cells)
        differs = ~losers.equals(kept)
        self._warn_of_lost(rule, key, losers.at(differs), kept.at(differs))

    def _warn_of_lost(self, rule: str, key: BlockKey, lost: BlockValues, kept: BlockValues) -> None:
        is_harmless = is_superseded(lost, kept)
        self.warnings.add(rule, key, lost.at(~is_harmless), kept.at(~is_harmless))
        self.warnings.add("superseded", key, lost.at(is_harmless), kept.at(is_harmless))

    def _flag_whole_days(
        self,
        day: MeteringDay,
        point_group: int,
        incoming: Incoming,
        stored_blocks: dict[Channel, BlockValues],
    ) -> None:
        """Set WHOLE_DAY on each value in the gas day's first slot that states no resolution.

        If the point has other hours that day, the value covers one hour. That gets a warning,
        unless those hours came in the same file or feed message. A repeat of the stored value
        keeps the stored resolution.
        """
        has_later_hours, sent_with_later_hours = _later_hours(day, incoming, stored_blocks)
        for channel, (values, message_numbers) in incoming.items():
            # Every array below has an element for each incoming value.
            rows, slots = np.divmod(values.cells, day.slots)
            is_ambiguous = (slots == 0) & ~values.has(Flag.WHOLE_DAY | Flag.RESOLUTION_STATED)

            old = stored_blocks[channel].at(values.cells)
            in_old_resolution = values._replace(flags=values.flags | (old.flags & Flag.WHOLE_DAY))
            is_repeat = is_ambiguous & in_old_resolution.repeats(old)
            values.flags[is_repeat] = in_old_resolution.flags[is_repeat]

            came_with_hours = np.isin(
                _message_and_row(message_numbers, rows), sent_with_later_hours
            )
            came_alone = is_ambiguous & ~is_repeat & ~came_with_hours
            values.flags[came_alone & ~has_later_hours[rows]] |= Flag.WHOLE_DAY
            taken_as_hours = values.at(came_alone & has_later_hours[rows])
            key = BlockKey(day, point_group, channel)
            self.warnings.add("taken_as_an_hour", key, taken_as_hours)

    def _keep_one_resolution(
        self, key: BlockKey, values: BlockValues, stored: BlockValues
    ) -> BlockValues:
        """Keep each point's gas day as one value or as hours, whichever was read last.

        Clears the stored values of the other resolution, and returns the new ones that are left.
        """
        slots = key.day.slots

        def rows_of(some: BlockValues) -> Array:
            return some.cells // slots

        old = stored.at(stored.flags != 0)  # A copy.
        if values.has(Flag.FROM_FEED).all():  # The feed beats any value with an assumed time.
            old.times[old.has(Flag.TIME_ASSUMED)] = 0

        # Each point's latest value, in any slot, decides its resolution.
        old_and_new = old.followed_by(values)
        latest = old_and_new.at(winners(old_and_new, rows_of(old_and_new), self._now))
        is_daily = np.zeros(POINT_GROUP_SIZE, bool)  # An element for each row.
        is_daily[rows_of(latest)] = latest.has(Flag.WHOLE_DAY)

        removed = old.at(old.has(Flag.WHOLE_DAY) != is_daily[rows_of(old)])
        for array in stored.arrays:
            array[removed.cells] = 0
        is_lost = values.has(Flag.WHOLE_DAY) != is_daily[rows_of(values)]
        lost = values.at(is_lost)
        remaining = values.at(~is_lost)
        self.counts.update(removed=removed.size, not_used=lost.size)

        lost_to = latest.at(np.searchsorted(rows_of(latest), rows_of(lost)))
        self._warn_of_lost("older_reading", key, lost, lost_to)
        hours_by_row = np.bincount(np.unique(remaining.cells) // slots, minlength=POINT_GROUP_SIZE)
        is_left_incomplete = removed.has(Flag.WHOLE_DAY) & (hours_by_row[rows_of(removed)] < slots)
        self.warnings.add("day_replaced", key, removed.at(is_left_incomplete))
        return remaining


def _later_hours(
    day: MeteringDay, incoming: Incoming, stored_blocks: dict[Channel, BlockValues]
) -> tuple[Array, Array]:
    """Find the values after the gas day's first slot, in either direction.

    Returns whether each row has one, stored or incoming, and each incoming one's message and row.
    """
    has_later_hours = np.zeros(POINT_GROUP_SIZE, bool)
    for block in stored_blocks.values():
        flags = block.flags.reshape(POINT_GROUP_SIZE, day.slots)  # Axes: row, slot.
        has_later_hours |= flags[:, 1:].any(axis=1)
    messages_and_rows = []
    for values, message_numbers in incoming.values():
        rows, slots = np.divmod(values.cells, day.slots)
        is_later = slots > 0
        has_later_hours[rows[is_later]] = True
        messages_and_rows.append(_message_and_row(message_numbers[is_later], rows[is_later]))
    return has_later_hours, np.concatenate(messages_and_rows)


def _message_and_row(message_numbers: Array, rows: Array) -> Array:
    """Combine each value's message and row into one number, so that pairs can be compared."""
    combined: Array = message_numbers * POINT_GROUP_SIZE + rows
    return combined
