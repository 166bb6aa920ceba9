"""Warnings about an import's values, one for each rule, point, day and direction."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import POINT_GROUP_SIZE, Array, Channel, Flag
from gateway.estonia.metering.precedence import BlockValues
from gateway.model.calendar import utc_text
from gateway.model.problem import MOST_FAULTS
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import from_micros

_CHANNEL_NAMES = {
    Channel.PRODUCTION: "inQty",
    Channel.CONSUMPTION: "outQty",
    Channel.NET: "net pair",
}
# By rule name. In a warning, each text follows the name of the rule's attribute.
_COMPLAINTS = {
    "older_reading": "{read} loses: the {what} stays {kept}, read at {kept_read}, and {value} is"
    " not used",
    "replaced_in_file": "{read} loses to another in the same import: the {what} is {kept}, read at"
    " {kept_read}, and {value} is not used",
    "superseded": "{read} loses to a later backfill: the {what} stays {kept}, read at {kept_read},"
    " and {value} is not used",
    "future_reading": "{read} is in the future, so the {what} loses to any other reading",
    "taken_as_an_hour": "is not stated, and the day has other hours: the {what}, {value}, is taken"
    " as one hour's",
    "day_replaced": "changes to hours that do not fill the day: the {what}, {value}, is removed",
}
# A rule with more warnings than this also gets one that gives their total.
_MAX_WITHOUT_TOTAL = MOST_FAULTS // 10


class BlockKey(NamedTuple):
    day: MeteringDay
    point_group: int
    channel: Channel


class _PointWarning(NamedTuple):
    point_index: int
    # It has `{point}` in place of the EIC, as all EICs are looked up together at the end.
    complaint: str


class ImportWarnings:
    def __init__(self) -> None:
        # Both are by rule name. Every value is counted, but only the first warnings are kept.
        self._value_counts: Counter[str] = Counter()
        self._warnings: dict[str, list[_PointWarning]] = defaultdict(list)

    def add(
        self, rule: str, key: BlockKey, values: BlockValues, kept: BlockValues | None = None
    ) -> None:
        """Record values that break a rule. `kept` has, for each, the value that it lost to."""
        if not values.size:
            return
        self._value_counts[rule] += values.size
        warnings = self._warnings[rule]
        room = MOST_FAULTS - len(warnings)
        rows = values.cells // key.day.slots  # A row of a block is a point.
        for row in np.unique(rows)[:room]:
            point_index = key.point_group * POINT_GROUP_SIZE + int(row)
            positions = np.flatnonzero(rows == row)
            complaint = _complaint(rule, key, positions, values=values, kept=kept)
            warnings.append(_PointWarning(point_index, complaint))

    def complaints(self, blocks: Blocks) -> Iterator[tuple[str, str]]:
        """Yield each warning's rule name and complaint. A rule with many has their total first."""
        point_indexes = {
            warning.point_index for warnings in self._warnings.values() for warning in warnings
        }
        points = blocks.points_by_index(point_indexes)
        for rule, warnings in self._warnings.items():
            if len(warnings) > _MAX_WITHOUT_TOTAL:
                yield rule, f"gives this warning for {self._value_counts[rule]} values in all"
            for warning in warnings:
                yield rule, warning.complaint.format(point=points[warning.point_index])


def _complaint(
    rule: str, key: BlockKey, positions: Array, values: BlockValues, kept: BlockValues | None
) -> str:
    """Describe one point's values, which are at `positions`: the earliest, and how many follow."""
    slots = values.cells[positions] % key.day.slots
    earliest = positions[slots.argmin()]
    start = utc_text(key.day.start_of(int(slots.min())))
    fields = {
        "what": f"{_CHANNEL_NAMES[key.channel]} of {{point}} at {start}",
        "value": _quantity_text(key.channel, values, earliest),
        "read": _reading_time_text(values, earliest),
    }
    if kept is not None:
        fields["kept"] = _quantity_text(key.channel, kept, earliest)
        fields["kept_read"] = _reading_time_text(kept, earliest)
    complaint = _COMPLAINTS[rule].format(**fields)
    if len(positions) > 1:
        until = utc_text(key.day.start_of(int(slots.max()) + 1))
        complaint += f"; likewise {len(positions) - 1} more until {until}"
    return complaint


def _reading_time_text(values: BlockValues, position: int) -> str:
    return utc_text(from_micros(int(values.times[position])))


def _quantity_text(channel: Channel, values: BlockValues, position: int) -> str:
    kwh = values.amounts[position] / 1000
    if channel is Channel.NET:
        net_consumption = values.litres_or_net[position] / 1000
        return f"{kwh:.3f} kWh in and {net_consumption:.3f} out"
    flags = values.flags[position]
    reading_type = "estimated" if flags & Flag.ESTIMATED else "measured"
    text = f"{kwh:.3f} kWh {reading_type}"
    if flags & Flag.WHOLE_DAY:
        text += " for the whole day"
    return text
