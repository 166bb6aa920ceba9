"""An area's sums for one day, by group and slot."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
import orjson

from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import Array, is_zero, pack, unpack
from gateway.estonia.settlement.members import Group, Members


class Sums(NamedTuple):
    """Numbers, or matrices by group and period. They are stored in this order.

    The first four are Wh. `net_*` sums each point's net pair, or its gross value if it has none.
    `missing` and `estimated` count the slots of points.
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
        return Sums._make(map(function, self))

    def in_kwh(self) -> "Sums":
        kwh = (None if each is None else each / 1000 for each in self.quantities)
        return Sums._make([*kwh, self.missing, self.estimated, self.points])


class DaySums(NamedTuple):
    day: MeteringDay
    groups: list[Group]
    sums: Sums
    # No point enters or leaves a group during the day.
    is_steady: bool
    # By group and slot: where Elering's report stands in for the values.
    is_reported: Array | None = None

    def without_empty_groups(self) -> "DaySums":
        used = np.flatnonzero(self.sums.points.any(axis=1))
        sums = self.sums.apply(lambda each: each[used])
        return self._replace(groups=[self.groups[n] for n in used], sums=sums)

    def packed(self) -> bytes:
        """Its form in the cache and in closings, so it must stay readable."""
        head = orjson.dumps([list(map(tuple, self.groups)), self.is_steady])
        return head + b"\n" + pack(np.stack(self.sums))

    @classmethod
    def unpacked(cls, data: bytes, day: MeteringDay) -> "DaySums":
        head, _, rest = data.partition(b"\n")
        groups, is_steady = orjson.loads(head)
        numbers = np.zeros(0) if is_zero(rest) else unpack(rest, day.slots)
        sums = Sums(*numbers.astype(np.int64).reshape(len(Sums._fields), len(groups), day.slots))
        return cls(day, list(map(Group._make, groups)), sums, is_steady)


# A day's shares are a matrix with a column for each row of the members. Its rows are the first five
# fields of Sums, as far as the BRP may see that member's values.
SHARES = 5
QUANTITIES, MISSING = slice(4), 4


class AreaState(Protocol):
    """One revision of an area with one state of the values: the present, or a closing."""

    @property
    def members(self) -> Members: ...

    def version(self, day: MeteringDay) -> str:
        """Equal for two states only if their day is the same."""

    def sums(self, day: MeteringDay) -> DaySums:
        """The sums of the values alone."""

    def report(self, day: MeteringDay) -> bytes | None:
        """The day of Elering's report, packed."""

    def sums_and_shares(self, day: MeteringDay) -> tuple[DaySums, Array]: ...
