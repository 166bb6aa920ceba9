"""What a simulated Estfeed has for each past day: values, and Elering's report of their sums.

They are made when they are asked for, and are always the same.
"""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np

from gateway.application import Gateway
from gateway.estonia.metering import days
from gateway.estonia.metering.point_periods import PointPeriods
from gateway.model.balance import Area, Commodity
from gateway.model.calendar import utc_text
from gateway.model.period import Period
from gateway.simulators import profiles
from gateway.store.tables import period_of

REPORT_COLUMNS = "gridOperatorEIC", "DateTime", "inQuantity", "outQuantity", "meteringPointsTotal"
_DAYS_OF_HISTORY = 450


class InventedHistory:
    def __init__(self, gateway: Gateway, today: date) -> None:
        self._gateway = gateway
        self._today = today
        self._points = {each: profiles.all_points(gateway, each) for each in Commodity}

    def values(self, area: Area, points: Sequence[str], period: Period) -> Iterator[Any]:
        """Yield the version 2 list. It has the feed's values, and those that the feed lacks."""
        for day in self._past_days(area.commodity, period):
            values = self._latest(day, points)
            values.is_read[:, day.slots_in(period)] = True
            yield from profiles.as_hub_list(values)

    def report(self, area: Area, period: Period) -> str:
        """Write the sheet BH_GO as CSV: the sums of the subtracted points, by grid operator."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(REPORT_COLUMNS)
        for day in self._past_days(area.commodity, period):
            for operator, points in self._subtracted(area, day).items():
                values = self._latest(day, points)
                production = values.production.sum(axis=0) / 1000
                consumption = values.consumption.sum(axis=0) / 1000
                for slot in range(day.slots):
                    start = utc_text(day.start_of(slot))
                    sums = production[slot], consumption[slot]
                    writer.writerow([operator, start, *sums, len(points)])
        return text.getvalue()

    def _past_days(self, commodity: Commodity, period: Period) -> Iterator[days.MeteringDay]:
        today = self._today.toordinal()
        kept = range(today - _DAYS_OF_HISTORY, today)
        return (day for day in days.days_in(commodity, period) if day.ordinal in kept)

    def _latest(self, day: days.MeteringDay, eics: Sequence[str]) -> profiles.DayValues:
        """Return the points' last reading of the day, with none of its values marked as read."""
        points = {eic: self._points[day.commodity][eic] for eic in eics}
        age = self._today.toordinal() - day.ordinal
        values = profiles.first_reading(day.commodity, points, self._today, age)
        if age == profiles.DAYS_IN_FEED and profiles.CORRECTED in points:
            corrected = profiles.correction(day.commodity, self._today, age)
            [values.consumption[values.points.index(profiles.CORRECTED)]] = corrected.consumption
            values = values._replace(read_at=corrected.read_at)
        return values._replace(is_read=np.zeros_like(values.is_read))

    def _subtracted(self, area: Area, day: days.MeteringDay) -> dict[str, list[str]]:
        history = self._gateway.history
        groups = history.grouped(area, history.head(area).latest, period_of(day.start, day.end))
        by_operator: dict[str, list[str]] = defaultdict(list)
        for group in groups:
            if not group.is_added:
                by_operator[group.grid_operator] += PointPeriods.of_groups([group]).eics
        return by_operator
