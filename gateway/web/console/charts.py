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


class EnergyChart(NamedTuple):
    columns: Sequence[Column]
    # The kWh at which the axis is marked, from the bottom.
    ticks: list[float]

    def y(self, kwh: float) -> float:
        """Return how far below the top of the chart this amount is drawn."""
        low = self.ticks[0]
        high = self.ticks[-1]
        return round(_HEIGHT * (high - kwh) / (high - low), 1)


def chart(columns: Sequence[Column]) -> EnergyChart:
    """Choose about five round ticks. An area's production and consumption may be negative."""
    values = [0.0]
    for column in columns:
        values += [column.production, -column.consumption, column.saldo or 0]
    lowest = min(values)
    highest = max(values)
    rough_step = max(highest - lowest, 0.005) / 5
    power = 10 ** math.floor(math.log10(rough_step))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough_step)
    first = math.floor(lowest / step)
    last = max(math.ceil(highest / step), first + 1)
    return EnergyChart(columns, ticks=[round(n * step, 3) for n in range(first, last + 1)])
