"""A batch of imported values as arrays: what reading a file gives, and what staging takes."""

from datetime import datetime
from typing import NamedTuple

from gateway.estonia.metering.json_entries import FeedMessage
from gateway.estonia.metering.packing import Array, Channel
from gateway.store.tables import to_micros

# Stands for a missing reading time.
NO_TIME = -1


class ChannelValues(NamedTuple):
    """One channel's values. Each array has an element for each value, in order of arrival."""

    # Where the value's point is in the batch's `points`.
    point_positions: Array
    # Its day and slot, as `days.slot_key` numbers them.
    slot_keys: Array
    flags: Array
    amounts: Array
    litres_or_net: Array
    # Its reading time in microseconds, or NO_TIME.
    times: Array


class ValueBatch(NamedTuple):
    points: list[str]
    channels: dict[Channel, ChannelValues]
    # How many periods had no value in any channel.
    empty_periods: int
    # The feed message that the values came in, if any.
    message: FeedMessage | None = None

    @property
    def value_count(self) -> int:
        return sum(len(values.slot_keys) for values in self.channels.values())


def reading_micros(instant: datetime) -> int:
    """Return a reading time in microseconds, or 0 before 1970, as no stored number is negative."""
    uncached_to_micros = to_micros.__wrapped__
    return max(0, uncached_to_micros(instant))
