"""Merging an import's values into the stored blocks of one day and one shelf."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gateway.estonia.metering.days import Day
from gateway.estonia.metering.import_warnings import BlockKey, ImportWarnings
from gateway.estonia.metering.packing import (
    FROM_FEED,
    OWN_LENGTH,
    SHELF,
    STORED_FLAGS,
    TIME_ASSUMED,
    WHOLE_DAY,
    Array,
    Channel,
    is_zero,
    pack,
    unpack,
)
from gateway.estonia.metering.precedence import BlockValues, is_future, replaces, winners
from gateway.estonia.metering.staging import Arrived
from gateway.messages.files.import_context import Outcome
from gateway.model.balance import Commodity
from gateway.store.metering.blocks import ARRAYS, Blocks

_DIRECTIONS = (Channel.PRODUCTION, Channel.CONSUMPTION)


@dataclass(frozen=True)
class Merger:
    blocks: Blocks
    now: int
    tally: Counter[Outcome]
    warnings: ImportWarnings

    def merge(self, day: Day, shelf: int, arrived: Arrived) -> bool:
        """Store each channel's winning values, and return whether any sum may have changed."""
        is_gas, before = day.commodity is Commodity.GAS, self._changes()
        stored = {
            each: self._stored(day, shelf, each) for each in (_DIRECTIONS if is_gas else arrived)
        }
        if is_gas:
            self._flag_whole_days(day, shelf, arrived, stored)
        for channel, (values, _) in arrived.items():
            place = BlockKey(day, shelf, channel)
            self.warnings.add("future_reading", place, values.at(is_future(values, self.now)))
            if is_gas:
                values = self._in_one_resolution(place, values, stored[channel])
            if self._merge(place, values, stored[channel]):
                packed = [pack(getattr(stored[channel], name)) for name in ARRAYS]
                self.blocks.put(day.ordinal, shelf, channel, packed)
        return self._changes() != before

    def _changes(self) -> int:
        return self.tally["added"] + self.tally["changed"] + self.tally["removed"]

    def _stored(self, day: Day, shelf: int, channel: Channel) -> BlockValues:
        """A value for each cell of the block. An empty cell has no flags."""
        size = SHELF * day.slots
        arrays = {
            name: np.zeros(size, np.uint8 if name == "flags" else np.int64) for name in ARRAYS
        }
        for name, packed in zip(ARRAYS, self.blocks.get(day.ordinal, shelf, channel), strict=False):
            if not is_zero(packed):
                arrays[name][:] = unpack(packed, day.slots).ravel()
        return BlockValues(np.arange(size), **arrays)

    def _merge(self, place: BlockKey, arrived: BlockValues, stored: BlockValues) -> bool:
        """Write the winners into `stored`, and return whether the block must be written again."""
        values, replaced = arrived, None
        if arrived.size and np.bincount(arrived.cells).max() > 1:
            best = winners(arrived, arrived.cells, self.now)
            values, replaced = (
                arrived.at(best),
                arrived.at(np.delete(np.arange(arrived.size), best)),
            )
        added, changed, used, written, lost = values.size, 0, values.size, values, None
        if stored.flags.any():
            old = stored.at(values.cells)
            wins, is_new = replaces(values, old, self.now), old.flags == 0
            is_repeat = values.repeats(old)
            added, used = int(is_new.sum()), int((wins | is_repeat).sum())
            changed = int((wins & ~is_new & ~values.equals(old)).sum())
            written, lost = values.at(wins & ~is_repeat), values.at(~wins)
        for name in ARRAYS:
            getattr(stored, name)[written.cells] = getattr(written, name)
        stored.flags[:] &= STORED_FLAGS
        for rule, losers in (("older_reading", lost), ("replaced_in_file", replaced)):
            if losers:
                kept = stored.at(losers.cells)
                differs = ~losers.equals(kept)
                self.warnings.add(rule, place, losers.at(differs), kept.at(differs))
        self.tally.update(added=added, changed=changed, unchanged=used - added - changed)
        self.tally["not_used"] += arrived.size - used
        return written.size > 0

    def _flag_whole_days(
        self, day: Day, shelf: int, arrived: Arrived, stored: Mapping[Channel, BlockValues]
    ) -> None:
        """Flag each lone gas value at 07:00 as the whole day's, unless its file says otherwise.

        If the point has other hours of that day, stored or in another message, it is one hour's.
        """
        has_hours, with_hours = np.zeros(SHELF, bool), []
        for block in stored.values():
            has_hours |= block.flags.reshape(SHELF, -1)[:, 1:].any(axis=1)
        for values, messages in arrived.values():
            rows, slots = np.divmod(values.cells, day.slots)
            has_hours[rows[slots > 0]] = True
            with_hours.append((messages * SHELF + rows)[slots > 0])
        for channel, (values, messages) in arrived.items():
            rows, slots = np.divmod(values.cells, day.slots)
            is_open = (slots == 0) & ~values.has(WHOLE_DAY | OWN_LENGTH)
            old = stored[channel].at(values.cells)
            as_stored = values._replace(flags=values.flags | old.flags & WHOLE_DAY)
            is_repeat = is_open & as_stored.repeats(old)
            is_lone = is_open & ~is_repeat
            is_lone &= ~np.isin(messages * SHELF + rows, np.concatenate(with_hours))
            values.flags[is_repeat] = as_stored.flags[is_repeat]
            values.flags[is_lone & ~has_hours[rows]] |= WHOLE_DAY
            unsure = values.at(is_lone & has_hours[rows])
            self.warnings.add("taken_as_an_hour", BlockKey(day, shelf, channel), unsure)

    def _in_one_resolution(
        self, place: BlockKey, values: BlockValues, stored: BlockValues
    ) -> BlockValues:
        """Keep each point's gas day as one value or as hours, whichever was read last.

        Clears the stored values of the other resolution, and returns the new ones that are left.
        """
        slots, held = place.day.slots, stored.at(stored.flags != 0)
        if values.has(FROM_FEED).all():  # Those beat any value whose time was assumed.
            held.times[held.has(TIME_ASSUMED)] = 0
        both = held.then(values)
        latest = both.at(winners(both, both.cells // slots, self.now))
        is_daily = np.zeros(SHELF, bool)
        is_daily[latest.cells // slots] = latest.has(WHOLE_DAY)

        def is_other(some: BlockValues) -> Array:
            differs: Array = some.has(WHOLE_DAY) != is_daily[some.cells // slots]
            return differs

        cleared, lost, left = (
            held.at(is_other(held)),
            values.at(is_other(values)),
            values.at(~is_other(values)),
        )
        for name in ARRAYS:
            getattr(stored, name)[cleared.cells] = 0
        self.tally.update(removed=cleared.size, not_used=lost.size)
        rows = np.searchsorted(latest.cells // slots, lost.cells // slots)
        self.warnings.add("older_reading", place, lost, latest.at(rows))
        hours = np.bincount(np.unique(left.cells) // slots, minlength=SHELF)
        is_cut_short = cleared.has(WHOLE_DAY) & (hours[cleared.cells // slots] < slots)
        self.warnings.add("day_replaced", place, cleared.at(is_cut_short))
        return left
