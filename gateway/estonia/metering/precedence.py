"""Which of two values for the same point, period and direction is kept."""

from typing import NamedTuple

import numpy as np

from gateway.estonia.metering.packing import Array, Flag

# A reading time counts as future only beyond this, since the hub's clock may be ahead of ours.
CLOCK_SKEW = 5 * 60_000_000


class BlockValues(NamedTuple):
    """Values of one block. A cell is a position in the block's flattened matrix."""

    cells: Array
    flags: Array
    amounts: Array
    litres_or_net: Array
    # In microseconds: when each was read, and when its feed message was created, or 0.
    times: Array
    created: Array

    @property
    def size(self) -> int:
        return len(self.cells)

    @property
    def arrays(self) -> tuple[Array, ...]:
        return self.flags, self.amounts, self.litres_or_net, self.times, self.created

    def at(self, index: Array) -> "BlockValues":
        return BlockValues._make(each[index] for each in self)

    def followed_by(self, later: "BlockValues") -> "BlockValues":
        return BlockValues._make(map(np.concatenate, zip(self, later, strict=True)))

    def has(self, flag: int) -> Array:
        return (self.flags & flag).astype(bool)

    def equals(self, other: "BlockValues") -> Array:
        """Where the quantities and their types are the same, whenever they were read."""
        is_same: Array = ((self.flags ^ other.flags) & Flag.VALUE_MASK) == 0
        is_same &= (self.amounts == other.amounts) & (self.litres_or_net == other.litres_or_net)
        return is_same

    def repeats(self, stored: "BlockValues") -> Array:
        """Where a file repeats the stored value and reading time, as a re-imported reply does."""
        is_same: Array = self.equals(stored) & (self.times == stored.times)
        return is_same & ~self.has(Flag.FROM_FEED)


def is_future(values: BlockValues, now: int) -> Array:
    return np.greater(values.times, now + CLOCK_SKEW)


def replaces(new: BlockValues, old: BlockValues, now: int) -> Array:
    """Where the value that arrived later replaces the other.

    The later reading wins. On a tie the later arrival does, unless its feed message is the older.
    There are two exceptions: a future reading time loses to any other, and a value whose reading
    time was assumed loses to any from the feed.
    """
    is_older_message = (new.created > 0) & (new.created < old.created)
    is_later = (new.times > old.times) | ((new.times == old.times) & ~is_older_message)
    old_is_future = is_future(old, now)
    by_time = np.where(is_future(new, now) == old_is_future, is_later, old_is_future)
    wins: Array = by_time | (old.flags == 0) | old.has(Flag.TIME_ASSUMED) & new.has(Flag.FROM_FEED)
    return wins


def winners(values: BlockValues, keys: Array, now: int) -> Array:
    """The position of each key's winning value, by key. `values` are in order of arrival."""
    left = np.argsort(keys, kind="stable")
    while True:  # Each round halves the values of a key, by comparing neighbours.
        sorted_keys = keys[left]
        rank = np.arange(len(left)) - np.searchsorted(sorted_keys, sorted_keys)
        later = np.flatnonzero(rank % 2)
        if not later.size:
            return left
        later_wins = replaces(values.at(left[later]), values.at(left[later - 1]), now)
        left = np.delete(left, later - later_wins)
