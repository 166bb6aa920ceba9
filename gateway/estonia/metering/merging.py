"""Merging an import's values into the stored blocks of one day and point group.

packing.py defines blocks and their cells, and precedence.py decides which value wins.
"""

from collections import Counter

import numpy as np

from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.import_warnings import BlockKey, ImportWarnings
from gateway.estonia.metering.packing import POINT_GROUP_SIZE, Channel, Flag, is_zero, pack, unpack
from gateway.estonia.metering.precedence import BlockValues, is_future, replaces, winners
from gateway.estonia.metering.staging import Incoming
from gateway.messages.files.import_context import Outcome
from gateway.model.balance import Commodity
from gateway.store.metering.blocks import Blocks


class Merger:
    def __init__(self, blocks: Blocks, now: int) -> None:
        self.blocks, self.now = blocks, now
        self.counts, self.warnings = Counter[Outcome](), ImportWarnings()

    def merge(self, day: MeteringDay, point_group: int, incoming: Incoming) -> bool:
        """Store each channel's winning values, and return whether any sum may have changed."""
        is_gas, before = day.commodity is Commodity.GAS, self._changes()
        channels = (Channel.PRODUCTION, Channel.CONSUMPTION) if is_gas else incoming
        stored = {each: self._load(day, point_group, each) for each in channels}
        if is_gas:
            self._flag_whole_days(day, point_group, incoming, stored)
        for channel, (values, _) in incoming.items():
            key, block = BlockKey(day, point_group, channel), stored[channel]
            self.warnings.add("future_reading", key, values.at(is_future(values, self.now)))
            if is_gas:
                values = self._in_one_resolution(key, values, block)
            if self._merge(key, values, block):
                packed = [pack(each) for each in block.arrays]
                self.blocks.put(day.ordinal, point_group, channel, packed)
        return self._changes() != before

    def _changes(self) -> int:
        return self.counts["added"] + self.counts["changed"] + self.counts["removed"]

    def _load(self, day: MeteringDay, point_group: int, channel: Channel) -> BlockValues:
        """Unpack a stored block, with a value for every cell. An empty cell has no flags."""
        size = POINT_GROUP_SIZE * day.slots
        zeros = (np.zeros(size, np.int64) for _ in range(4))
        block = BlockValues(np.arange(size), np.zeros(size, np.uint8), *zeros)
        row = self.blocks.get(day.ordinal, point_group, channel)
        for array, packed in zip(block.arrays, row, strict=False):
            if not is_zero(packed):
                array[:] = unpack(packed, day.slots).ravel()
        return block

    def _merge(self, key: BlockKey, incoming: BlockValues, stored: BlockValues) -> bool:
        """Write the winners into `stored`, and return whether the block must be written again."""
        values, lost_in_import, lost_to_stored = incoming, None, None
        if incoming.size and np.bincount(incoming.cells).max() > 1:
            best = winners(incoming, incoming.cells, self.now)
            values = incoming.at(best)
            lost_in_import = incoming.at(np.delete(np.arange(incoming.size), best))
        added, changed, used, written = values.size, 0, values.size, values
        if stored.flags.any():
            old = stored.at(values.cells)
            wins, is_new = replaces(values, old, self.now), old.flags == 0
            is_repeat = values.repeats(old)  # It counts as unchanged, and is not written.
            added, used = int(is_new.sum()), int((wins | is_repeat).sum())
            changed = int((wins & ~is_new & ~values.equals(old)).sum())
            written, lost_to_stored = values.at(wins & ~is_repeat), values.at(~wins)
        for array, new in zip(stored.arrays, written.arrays, strict=True):
            array[written.cells] = new
        stored.flags[:] &= Flag.STORED_MASK
        for rule, losers in (
            ("older_reading", lost_to_stored),
            ("replaced_in_file", lost_in_import),
        ):
            if losers:
                kept = stored.at(losers.cells)
                differs = ~losers.equals(kept)
                self.warnings.add(rule, key, losers.at(differs), kept.at(differs))
        self.counts.update(added=added, changed=changed, unchanged=used - added - changed)
        self.counts["not_used"] += incoming.size - used
        return written.size > 0

    def _flag_whole_days(
        self,
        day: MeteringDay,
        point_group: int,
        incoming: Incoming,
        stored: dict[Channel, BlockValues],
    ) -> None:
        """Set WHOLE_DAY on each value in the gas day's first slot that states no resolution.

        If the point has other hours that day, the value covers one hour. That gets a warning,
        unless those hours came in the same file or feed message.
        """
        has_hours, with_hours = np.zeros(POINT_GROUP_SIZE, bool), []
        for block in stored.values():
            has_hours |= block.flags.reshape(POINT_GROUP_SIZE, -1)[:, 1:].any(axis=1)
        for values, messages in incoming.values():
            rows, slots = np.divmod(values.cells, day.slots)
            has_hours[rows[slots > 0]] = True
            with_hours.append((messages * POINT_GROUP_SIZE + rows)[slots > 0])
        for channel, (values, messages) in incoming.items():
            rows, slots = np.divmod(values.cells, day.slots)
            is_unstated = (slots == 0) & ~values.has(Flag.WHOLE_DAY | Flag.RESOLUTION_STATED)
            old = stored[channel].at(values.cells)
            as_stored = values._replace(flags=values.flags | old.flags & Flag.WHOLE_DAY)
            is_repeat = is_unstated & as_stored.repeats(old)
            is_lone = is_unstated & ~is_repeat
            is_lone &= ~np.isin(messages * POINT_GROUP_SIZE + rows, np.concatenate(with_hours))
            values.flags[is_repeat] = as_stored.flags[is_repeat]
            values.flags[is_lone & ~has_hours[rows]] |= Flag.WHOLE_DAY
            unsure = values.at(is_lone & has_hours[rows])
            self.warnings.add("taken_as_an_hour", BlockKey(day, point_group, channel), unsure)

    def _in_one_resolution(
        self, key: BlockKey, values: BlockValues, stored: BlockValues
    ) -> BlockValues:
        """Keep each point's gas day as one value or as hours, whichever was read last.

        Clears the stored values of the other resolution, and returns the new ones that are left.
        """
        slots, old = key.day.slots, stored.at(stored.flags != 0)
        if values.has(Flag.FROM_FEED).all():  # The feed beats any value with an assumed time.
            old.times[old.has(Flag.TIME_ASSUMED)] = 0
        both = old.followed_by(values)
        latest = both.at(winners(both, both.cells // slots, self.now))
        is_daily = np.zeros(POINT_GROUP_SIZE, bool)
        is_daily[latest.cells // slots] = latest.has(Flag.WHOLE_DAY)
        cleared = old.at(old.has(Flag.WHOLE_DAY) != is_daily[old.cells // slots])
        is_lost = values.has(Flag.WHOLE_DAY) != is_daily[values.cells // slots]
        lost, left = values.at(is_lost), values.at(~is_lost)
        for array in stored.arrays:
            array[cleared.cells] = 0
        self.counts.update(removed=cleared.size, not_used=lost.size)
        rows = np.searchsorted(latest.cells // slots, lost.cells // slots)
        self.warnings.add("older_reading", key, lost, latest.at(rows))
        hours = np.bincount(np.unique(left.cells) // slots, minlength=POINT_GROUP_SIZE)
        is_cut_short = cleared.has(Flag.WHOLE_DAY) & (hours[cleared.cells // slots] < slots)
        self.warnings.add("day_replaced", key, cleared.at(is_cut_short))
        return left
