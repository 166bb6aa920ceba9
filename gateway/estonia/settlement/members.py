"""Which points are in an area when, and in which group each is summed."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import orjson

from gateway.estonia.metering import access, days
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import Array, compress, decompress
from gateway.estonia.metering.point_periods import EIC, PointPeriods

_PACKED_NUMBER = np.dtype("<i8")
_DIGEST_LENGTH = 16


class Group(NamedTuple):
    """Points that are summed together: one row of the breakdown. Groups sort as in a reply.

    A subtracted group's `supplier` is empty, since the BRP may not know a competitor's suppliers.
    """

    is_subtracted: bool
    grid_operator: str
    supplier: str


def signs_of(groups: list[Group]) -> Array:
    """Return how each group counts in the portfolio: 1 if it is added, and -1 if subtracted."""
    return np.array([-1 if group.is_subtracted else 1 for group in groups], np.int64)


@dataclass(frozen=True)
class Members:
    """An area's members. A member is one point during one period, in one group."""

    groups: list[Group]
    # A row for each member. Its label is the position of its group in `groups`.
    periods: PointPeriods
    # By member: whether the BRP is entitled to its values.
    is_entitled: Array

    @classmethod
    def of(cls, scope: access.AreaScope) -> "Members":
        """Read the area's members over the whole days of the scope's period."""
        estonia, area, revision, period = scope
        whole_days = days.whole_days(area.commodity, period)
        # Each of these spans stands for all the points that have the same period and parties.
        spans = estonia.history.grouped(area, revision, whole_days)
        span_groups = [
            Group(not span.is_added, span.grid_operator, span.supplier or "") for span in spans
        ]
        groups = sorted(set(span_groups))
        positions = {group: position for position, group in enumerate(groups)}
        span_labels = np.array([positions[group] for group in span_groups], np.int64)
        span_is_entitled = np.array(
            [access.is_entitled(span.is_added, span.point_type) for span in spans], bool
        )

        periods = PointPeriods.of_groups(spans)
        member_spans = periods.labels  # By member: the position of its span.
        periods.labels = span_labels[member_spans]
        return cls(groups, periods, span_is_entitled[member_spans])

    def __len__(self) -> int:
        return len(self.is_entitled)

    def count_by_slot(self, day: MeteringDay) -> tuple[Array, bool]:
        """Count points by group and slot. Also return whether none enters or leaves that day."""
        first_slots, end_slots = self.periods.slots(day)
        # Entries and exits are counted in a flattened matrix, by group and slot. It has one more
        # column, for the members that stay until the end of the day.
        width = day.slots + 1
        size = len(self.groups) * width
        row_starts = self.periods.labels * width
        entries = np.bincount(row_starts + first_slots, minlength=size)
        exits = np.bincount(row_starts + end_slots, minlength=size)
        counts = (entries - exits).reshape(len(self.groups), width).cumsum(axis=1)

        has_all_slots_or_none = (end_slots - first_slots) % day.slots == 0
        return counts[:, :-1], bool(has_all_slots_or_none.all())

    def count_between(self, start: int, end: int, step: int) -> tuple[dict[Group, int], int]:
        """Count the different points in each group, and in the whole area, from `start` to `end`.

        A point counts if it is there at the start of any slot. The instants, and the length of a
        slot, `step`, are in microseconds.
        """
        periods = self.periods
        first_slot_starts = days.round_up(periods.starts.clip(min=start), step)
        is_counted = first_slot_starts < periods.ends.clip(max=end)  # By member.
        point_numbers = periods.ranks[is_counted]
        # Each pair of a group and a point becomes one number, so that repeats can be dropped.
        base = max(len(self), 1)
        pairs = np.unique(periods.labels[is_counted] * base + point_numbers)
        by_group = np.bincount(pairs // base, minlength=len(self.groups))
        in_area = len(np.unique(point_numbers))
        return dict(zip(self.groups, by_group.tolist(), strict=True)), in_area

    def digest_of_subtracted(self, grid_operator: str, day: MeteringDay) -> str:
        """Return a digest of which points are in the operator's subtracted group in which slots.

        It is stored with Elering's report, so how it is made is a released format.
        """
        digest = hashlib.sha256()
        if periods := self._subtracted_by_operator.get(grid_operator):
            first_slots, end_slots = periods.slots(day)
            is_there = first_slots < end_slots  # By row of `periods`.
            digest.update(periods.points[is_there].tobytes())
            digest.update(first_slots[is_there].astype(np.uint8).tobytes())
            digest.update(end_slots[is_there].astype(np.uint8).tobytes())
        return digest.hexdigest()[:_DIGEST_LENGTH]

    @cached_property
    def _subtracted_by_operator(self) -> dict[str, PointPeriods]:
        """Each subtracted group's points, sorted. A new customer does not part a point's time."""
        return {
            group.grid_operator: self.periods.at(self.periods.labels == position).union()
            for position, group in enumerate(self.groups)
            if group.is_subtracted
        }

    def packed(self) -> bytes:
        """Return the form that a closing stores. It is a released format.

        A line of JSON has the groups and the number of members. Then come the members' EICs, their
        starts, their ends, their labels and their entitlements. The whole is compressed.
        """
        periods = self.periods
        head = orjson.dumps([list(map(tuple, self.groups)), len(self)])
        numbers = np.stack([periods.starts, periods.ends, periods.labels, self.is_entitled])
        data = periods.points.tobytes() + numbers.astype(_PACKED_NUMBER).tobytes()
        return compress(head + b"\n" + data)

    @classmethod
    def unpacked(cls, packed: bytes) -> "Members":
        head, _, data = decompress(packed).partition(b"\n")
        groups, count = orjson.loads(head)
        eics = np.frombuffer(data, EIC, count)
        numbers = np.frombuffer(data, _PACKED_NUMBER, offset=eics.nbytes)
        starts, ends, labels, is_entitled = numbers.reshape(4, count)
        return cls(
            groups=[Group(*fields) for fields in groups],
            periods=PointPeriods(eics, starts, ends, labels),
            is_entitled=is_entitled.astype(bool),
        )
