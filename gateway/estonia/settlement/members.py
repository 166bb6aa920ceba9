"""Which points are in an area when, and in which group each is summed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import orjson

from gateway.estonia.metering import access, days
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import Array, compress, decompress
from gateway.estonia.metering.point_periods import EIC, PointPeriods

_NUMBER = np.dtype("<i8")


class Group(NamedTuple):
    """The points summed together. Groups sort as in a reply. A subtracted one has no supplier."""

    is_subtracted: bool
    grid_operator: str
    supplier: str


def signs_of(groups: list[Group]) -> Array:
    return np.array([-1 if each.is_subtracted else 1 for each in groups], np.int64)


@dataclass(frozen=True)
class Members:
    groups: list[Group]
    # Each row's label is the position of its group.
    periods: PointPeriods
    # For each row: whether the BRP is entitled to its values.
    is_entitled: Array

    @classmethod
    def of(cls, scope: access.AreaScope) -> "Members":
        """The area over the whole days of the scope's period."""
        estonia, area, revision, period = scope
        spans = estonia.history.grouped(area, revision, days.whole_days(area.commodity, period))
        of_spans = [Group(not e.is_added, e.grid_operator, e.supplier or "") for e in spans]
        groups, periods = sorted(set(of_spans)), PointPeriods.of_groups(spans)
        entitled = np.array([access.is_entitled(e.is_added, e.point_type) for e in spans], bool)
        is_entitled, label_of = entitled[periods.labels], {e: n for n, e in enumerate(groups)}
        periods.labels = np.array([label_of[each] for each in of_spans], np.int64)[periods.labels]
        return cls(groups, periods, is_entitled)

    def count_by_slot(self, day: MeteringDay) -> tuple[Array, bool]:
        """Each group's points in each slot, and whether no point enters or leaves that day."""
        first, end = self.periods.slots(day)
        rows, size = self.periods.labels * (day.slots + 1), len(self.groups) * (day.slots + 1)
        steps = np.bincount(rows + first, minlength=size) - np.bincount(rows + end, minlength=size)
        counts = steps.reshape(len(self.groups), day.slots + 1).cumsum(axis=1)[:, :-1]
        return counts, bool(((end - first) % day.slots == 0).all())

    def count_between(self, start: int, end: int, step: int) -> tuple[dict[Group, int], int]:
        """Count the points in each group, and in the area, at the start of any slot in between."""
        periods = self.periods
        is_in = days.round_up(periods.starts.clip(min=start), step) < periods.ends.clip(max=end)
        ranks, size = periods.ranks[is_in], len(periods.points)
        pairs = np.unique(periods.labels[is_in] * size + ranks)
        counts = np.bincount(pairs // max(size, 1), minlength=len(self.groups))
        return dict(zip(self.groups, counts.tolist(), strict=True)), len(np.unique(ranks))

    def packed(self) -> bytes:
        """A closing's form of it, which must stay readable: JSON, the EICs, and four columns."""
        periods = self.periods
        numbers = np.stack([periods.starts, periods.ends, periods.labels, self.is_entitled])
        head = orjson.dumps([list(map(tuple, self.groups)), len(periods.points)]) + b"\n"
        data = head + periods.points.tobytes() + numbers.astype(_NUMBER).tobytes()
        return compress(data)

    @classmethod
    def unpacked(cls, packed: bytes) -> "Members":
        head, _, data = decompress(packed).partition(b"\n")
        groups, size = orjson.loads(head)
        numbers = np.frombuffer(data, _NUMBER, offset=size * EIC.itemsize).reshape(4, size)
        starts, ends, labels, is_entitled = numbers
        periods = PointPeriods(np.frombuffer(data, EIC, size), starts, ends, labels)
        return cls(list(map(Group._make, groups)), periods, is_entitled.astype(bool))
