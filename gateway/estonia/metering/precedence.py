"""Which of two values for the same point, period and direction is kept."""

from typing import NamedTuple

import numpy as np

from gateway.estonia.metering.packing import Array, Flag

# A reading time counts as future only beyond this, since the hub's clock may be ahead of ours.
CLOCK_SKEW = 5 * 60_000_000  # Five minutes, in microseconds.


class BlockValues(NamedTuple):
    """Some values of one block, as parallel arrays with an element for each value."""

    # Each value's place in the block's flattened matrix: its row * the day's slots + its slot.
    cells: Array
    flags: Array
    amounts: Array
    litres_or_net: Array
    # In microseconds: when each was read, and when its feed message was created or a backfill
    # asked for it, or 0.
    times: Array
    created: Array

    @classmethod
    def empty_block(cls, cell_count: int) -> "BlockValues":
        """Return a block with an element for every cell, none of which has a value."""
        return cls(
            cells=np.arange(cell_count),
            flags=np.zeros(cell_count, np.uint8),
            amounts=np.zeros(cell_count, np.int64),
            litres_or_net=np.zeros(cell_count, np.int64),
            times=np.zeros(cell_count, np.int64),
            created=np.zeros(cell_count, np.int64),
        )

    @property
    def size(self) -> int:
        return len(self.cells)

    @property
    def arrays(self) -> tuple[Array, ...]:
        """The arrays that are stored, in the order of the table's columns."""
        return self.flags, self.amounts, self.litres_or_net, self.times, self.created

    def at(self, selection: Array) -> "BlockValues":
        """Copy the values that an array of positions or a boolean mask selects."""
        return BlockValues._make(array[selection] for array in self)

    def followed_by(self, later: "BlockValues") -> "BlockValues":
        pairs_of_arrays = zip(self, later, strict=True)
        return BlockValues._make(map(np.concatenate, pairs_of_arrays))

    def has(self, flag: int) -> Array:
        """Mark the values that have any of these bits."""
        return (self.flags & flag).astype(bool)

    def equals(self, other: "BlockValues") -> Array:
        """Mark the values whose quantities and types are the other's, whenever they were read."""
        is_same: Array = ((self.flags ^ other.flags) & Flag.VALUE_MASK) == 0
        is_same &= (self.amounts == other.amounts) & (self.litres_or_net == other.litres_or_net)
        return is_same

    def repeats(self, stored: "BlockValues") -> Array:
        """Mark the values that repeat the stored value and time, as a re-imported reply does.

        A value from the feed is never a repeat.
        """
        is_same: Array = self.equals(stored) & (self.times == stored.times)
        return is_same & ~self.has(Flag.FROM_FEED)


def is_future(values: BlockValues, now: int) -> Array:
    return np.greater(values.times, now + CLOCK_SKEW)


def replaces(new: BlockValues, old: BlockValues, now: int) -> Array:
    """Mark the new values that replace the old ones, which arrived before them.

    The later reading wins. On a tie the later arrival does, unless its feed message is the older.
    There are two exceptions: a future reading time loses to any other, and a value whose reading
    time was assumed loses to any from the feed.

    A backfill counts as a message that was created when it asked. If its value has no reading time,
    the later of the two messages wins: the hub then had nothing newer, but may since.
    """
    is_older_message = (new.created > 0) & (new.created < old.created)
    is_later = (new.times > old.times) | ((new.times == old.times) & ~is_older_message)
    old_is_future = is_future(old, now)
    only_one_is_future = is_future(new, now) != old_is_future
    wins_by_time = np.where(only_one_is_future, old_is_future, is_later)
    old_is_empty = old.flags == 0
    feed_beats_assumed_time = old.has(Flag.TIME_ASSUMED) & new.has(Flag.FROM_FEED)
    wins: Array = wins_by_time | old_is_empty | feed_beats_assumed_time
    has_assumed_time = old.has(Flag.TIME_ASSUMED) | new.has(Flag.TIME_ASSUMED)
    goes_by_message = has_assumed_time & (old.created > 0) & (new.created > 0)
    wins[goes_by_message] = ~is_older_message[goes_by_message]
    return wins


def is_superseded(losers: BlockValues, kept: BlockValues) -> Array:
    """Mark the feed's values that lost to what a backfill fetched after their message was made.

    The hub had replaced those itself, so nothing is lost with them.
    """
    is_from_feed = (losers.created > 0) & ~losers.has(Flag.BACKFILLED)
    marked: Array = is_from_feed & kept.has(Flag.BACKFILLED) & (losers.created <= kept.created)
    return marked


def winners(values: BlockValues, keys: Array, now: int) -> Array:
    """Among the values that share a key, find the one that is kept.

    `values` are in order of arrival, and `keys` has an element for each. Returns the winners'
    positions in `values`, in order of key.
    """
    # Positions in `values`, by key and then by arrival. Each round pairs off a key's neighbouring
    # values and drops the losers, until each key has one.
    remaining = np.argsort(keys, kind="stable")
    while True:
        sorted_keys = keys[remaining]
        first_of_key = np.searchsorted(sorted_keys, sorted_keys)
        rank_in_key = np.arange(len(remaining)) - first_of_key
        # An element for each pair: where its two values are in `remaining`.
        later = np.flatnonzero(rank_in_key % 2)
        earlier = later - 1
        if not later.size:
            return remaining
        later_wins = replaces(values.at(remaining[later]), values.at(remaining[earlier]), now)
        losers = np.where(later_wins, earlier, later)
        remaining = np.delete(remaining, losers)
