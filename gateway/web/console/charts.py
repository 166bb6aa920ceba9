"""Scales an energy chart: production above the axis, and consumption below."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

_HEIGHT = 240


class Column(NamedTuple):
    label: str
    production: float
    consumption: float
    saldo: float | None
    missing: int
    estimated: int
    day: date | None = None


class Chart(NamedTuple):
    columns: Sequence[Column]
    ticks: list[float]

    def y(self, kwh: float) -> float:
        low, high = self.ticks[0], self.ticks[-1]
        return round(_HEIGHT * (high - kwh) / (high - low), 1)


def chart(columns: Sequence[Column]) -> Chart:
    """Choose round ticks. An area's production and consumption may be negative."""
    values = [0, *(v for c in columns for v in (c.production, -c.consumption, c.saldo or 0))]
    rough = max(max(values) - min(values), 0.005) / 5
    power = 10 ** math.floor(math.log10(rough))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= rough)
    first, last = math.floor(min(values) / step), math.ceil(max(values) / step)
    return Chart(columns, [round(n * step, 3) for n in range(first, max(last, first + 1) + 1)])
