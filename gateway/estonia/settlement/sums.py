"""An area's sums for one day, by group and slot, and the states that they are read from."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
import orjson

from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import Array, is_zero, pack, unpack
from gateway.estonia.settlement.members import Group, Members

# The quantities are the first four fields of Sums.
QUANTITY_COUNT = 4

# A member's share is its total for one day, counting only the values that the BRP may see. A day's
# shares are a matrix by field and member. The fields are the quantities, and then `missing`.
SHARE_FIELD_COUNT = 5
SHARE_QUANTITIES = slice(QUANTITY_COUNT)
SHARE_MISSING = 4


class Sums(NamedTuple):
    """What is summed for a group. The fields are stored in this order.

    They are all numbers, or all matrices by group and period. The first four are Wh. `net_*` sums
    each point's net value, or its gross value if it has none. `missing` and `estimated` count
    values: one for each point and slot.
    """

    production: Any = 0
    consumption: Any = 0
    net_production: Any = 0
    net_consumption: Any = 0
    missing: Any = 0
    estimated: Any = 0
    points: Any = 0

    @property
    def quantities(self) -> tuple[Any, Any, Any, Any]:
        return self.production, self.consumption, self.net_production, self.net_consumption

    def apply(self, function: Callable[[Any], Any]) -> "Sums":
        """Return the function's result for each field."""
        return Sums._make(map(function, self))

    def in_kwh(self) -> "Sums":
        kwh = (None if wh is None else wh / 1000 for wh in self.quantities)
        return Sums._make([*kwh, self.missing, self.estimated, self.points])


class DaySums(NamedTuple):
    day: MeteringDay
    groups: list[Group]
    # Matrices by group and slot.
    sums: Sums
    # No point enters or leaves a group during the day.
    is_steady: bool
    # By group and slot: whether Elering's report stands in for the values. None if it never does.
    is_reported: Array | None = None

    def without_empty_groups(self) -> "DaySums":
        with_points = np.flatnonzero(self.sums.points.any(axis=1))
        return self._replace(
            groups=[self.groups[position] for position in with_points],
            sums=self.sums.apply(lambda matrix: matrix[with_points]),
        )

    def packed(self) -> bytes:
        """Return the form that the cache and closings store. It is a released format.

        A line of JSON is followed by the numbers, by field, group and slot.
        """
        head = orjson.dumps([list(map(tuple, self.groups)), self.is_steady])
        return head + b"\n" + pack(np.stack(self.sums))

    @classmethod
    def unpacked(cls, data: bytes, day: MeteringDay) -> "DaySums":
        head, _, packed_numbers = data.partition(b"\n")
        groups, is_steady = orjson.loads(head)
        # A stored group has points, so the numbers are all zero only if there is no group.
        numbers = np.zeros(0) if is_zero(packed_numbers) else unpack(packed_numbers, day.slots)
        matrices = numbers.astype(np.int64).reshape(len(Sums._fields), len(groups), day.slots)
        return cls(day, [Group(*fields) for fields in groups], Sums(*matrices), is_steady)


class AreaState(Protocol):
    """One revision of an area with one state of the values: the present, or a closing."""

    @property
    def members(self) -> Members: ...

    def version(self, day: MeteringDay) -> str:
        """Return a text that is equal for two states only if their day is the same."""

    def sums(self, day: MeteringDay) -> DaySums:
        """Return the sums of the values alone, without Elering's report."""

    def report(self, day: MeteringDay) -> bytes | None:
        """Return that day of Elering's report, packed, or None if none is stored."""

    def sums_and_shares(self, day: MeteringDay) -> tuple[DaySums, Array]:
        """Return the same as `sums`, and the members' shares."""
