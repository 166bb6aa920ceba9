"""Warnings about an import's values, one for each rule, point, day and direction."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import POINT_GROUP_SIZE, Channel, Flag
from gateway.estonia.metering.precedence import BlockValues
from gateway.model.calendar import utc_text
from gateway.model.problem import MOST_FAULTS
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import from_micros

_NAMES = {Channel.PRODUCTION: "inQty", Channel.CONSUMPTION: "outQty", Channel.NET: "net pair"}
# By rule name. In a warning, each text follows the name of the rule's attribute.
_TEXTS = {
    "older_reading": "{read} loses: the {what} stays {kept}, read at {kept_read}, and {value} is"
    " not used",
    "replaced_in_file": "{read} loses to another in the same import: the {what} is {kept}, read at"
    " {kept_read}, and {value} is not used",
    "future_reading": "{read} is in the future, so the {what} loses to any other reading",
    "taken_as_an_hour": "is not stated, and the day has other hours: the {what}, {value}, is taken"
    " as one hour's",
    "day_replaced": "changes to hours that do not fill the day: the {what}, {value}, is removed",
}


class BlockKey(NamedTuple):
    day: MeteringDay
    point_group: int
    channel: Channel


class ImportWarnings:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        # By rule: a point index, and a text with `{point}` still to be filled in.
        self._cases: dict[str, list[tuple[int, str]]] = defaultdict(list)

    def add(
        self, rule: str, key: BlockKey, values: BlockValues, kept: BlockValues | None = None
    ) -> None:
        """Record values that break a rule. `kept` has, for each, the value that it lost to."""
        if not values.size:
            return
        self._counts[rule] += values.size
        rows, slots = np.divmod(values.cells, key.day.slots)
        for row in np.unique(rows)[: MOST_FAULTS - len(self._cases[rule])]:
            in_row = np.flatnonzero(rows == row)
            first, last = in_row[slots[in_row].argmin()], slots[in_row].max()
            start = utc_text(key.day.start_of(int(slots[first])))
            text = _TEXTS[rule].format(
                what=f"{_NAMES[key.channel]} of {{point}} at {start}",
                value=_quantity(key.channel, values, first),
                read=utc_text(from_micros(int(values.times[first]))),
                kept=kept and _quantity(key.channel, kept, first),
                kept_read=kept and utc_text(from_micros(int(kept.times[first]))),
            )
            if len(in_row) > 1:
                until = utc_text(key.day.start_of(int(last) + 1))
                text += f"; likewise {len(in_row) - 1} more until {until}"
            self._cases[rule].append((key.point_group * POINT_GROUP_SIZE + int(row), text))

    def texts(self, blocks: Blocks) -> Iterator[tuple[str, str]]:
        """Each rule's name and complaint. Where there are many, their total comes first."""
        points = blocks.points_by_index({n for cases in self._cases.values() for n, _ in cases})
        for rule, cases in self._cases.items():
            if len(cases) > MOST_FAULTS // 10:
                yield rule, f"gives this warning for {self._counts[rule]} values in all"
            yield from ((rule, text.format(point=points[index])) for index, text in cases)


def _quantity(channel: Channel, values: BlockValues, index: int) -> str:
    kwh, flags = values.amounts[index] / 1000, values.flags[index]
    if channel is Channel.NET:
        return f"{kwh:.3f} kWh in and {values.litres_or_net[index] / 1000:.3f} out"
    kind = "estimated" if flags & Flag.ESTIMATED else "measured"
    return f"{kwh:.3f} kWh {kind}{' for the whole day' if flags & Flag.WHOLE_DAY else ''}"
