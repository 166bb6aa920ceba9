"""Reads a stored closing. It needs only its own rows, so it outlives values and revisions."""

from functools import cached_property

import numpy as np

from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import Array, is_zero, pack, unpack
from gateway.estonia.settlement.members import Members
from gateway.estonia.settlement.sums import SHARE_FIELD_COUNT, DaySums
from gateway.model.balance import TALLINN, Area
from gateway.model.closing import Closing
from gateway.model.months import month_period
from gateway.model.problem import Cause, Refusal
from gateway.store.engine.database import Connection
from gateway.store.metering.closings import Closings

# The fields of a share that hold production and consumption.
_GROSS = slice(0, 2)
_NET = slice(2, 4)


class Closed:
    """The AreaState of a closing."""

    def __init__(self, connection: Connection, area: Area, closing_id: int) -> None:
        self._store = Closings(connection, area)
        self._id = closing_id
        closing = self._store.find(closing_id)
        if closing is None:
            raise Refusal(Cause.NOT_FOUND, f"This area has no closing {closing_id}")
        if closing.deleted_at:
            when = TALLINN.wall_clock(closing.deleted_at)
            message = f"This area has no closing {closing_id}: it was deleted at {when}"
            raise Refusal(Cause.NOT_FOUND, message)
        self.closing: Closing = closing
        self.period = month_period(area.commodity, closing.month)

    @cached_property
    def members(self) -> Members:
        return Members.unpacked(self._store.members(self._id))

    def version(self, day: MeteringDay) -> str:
        return self._versions[day.ordinal]

    @cached_property
    def _versions(self) -> dict[int, str]:
        return self._store.day_versions(self._id)

    def sums(self, day: MeteringDay) -> DaySums:
        return DaySums.unpacked(self._store.day_part(self._id, day.ordinal, "sums"), day)

    @cached_property
    def _report_days(self) -> set[int]:
        return self._store.report_days(self._id)

    def report(self, day: MeteringDay) -> bytes | None:
        if day.ordinal not in self._report_days:
            return None
        return bytes(self._store.day_part(self._id, day.ordinal, "report"))

    def sums_and_shares(self, day: MeteringDay) -> tuple[DaySums, Array]:
        packed = self._store.day_part(self._id, day.ordinal, "shares")
        shares = _unpacked_shares(packed, len(self.members))
        return self.sums(day), shares


def packed_shares(shares: Array) -> bytes:
    """Return the form in which a closing stores a day's shares. It is a released format.

    A net quantity is stored as its XOR with the gross one, which for most points is zero.
    """
    stored = shares.copy()
    stored[_NET] ^= stored[_GROSS]
    return pack(stored)


def _unpacked_shares(packed: bytes, member_count: int) -> Array:
    if is_zero(packed):
        return np.zeros((SHARE_FIELD_COUNT, member_count), np.int64)
    shares = unpack(packed, member_count).astype(np.int64)
    shares[_NET] ^= shares[_GROSS]
    return shares
