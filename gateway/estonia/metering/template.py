"""Reads metering data from a table: the hub's template, or our own CSV and XLSX."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import groupby, islice
from typing import Any

from gateway.estonia.metering import wall_times
from gateway.estonia.metering.entry_validation import PERIODS_A_CHECK, fits_commodity, in_sheet
from gateway.messages.document import Row
from gateway.messages.files.import_context import ImportContext
from gateway.model.balance import Commodity
from gateway.model.calendar import Calendar
from gateway.model.metering import Reading, Series, TemplateRow

# This many values of one point, all on the hour, are taken for hourly or daily ones.
FEWEST_HOURLY_ROWS = 6


def series(context: ImportContext) -> Iterator[Series]:
    for point, of_point in groupby(_readings(context), lambda each: each[0]):
        while readings := tuple(each for _, each in islice(of_point, PERIODS_A_CHECK)):
            yield Series(point, readings)


def _readings(context: ImportContext) -> Iterator[tuple[str, Reading]]:
    commodity, hourly = context.options.get("commodity"), _HourlyCheck()
    calendar = (commodity or Commodity.ELECTRICITY).calendar

    def refuse(source: tuple[Row, TemplateRow], why: str) -> None:
        row, entry = source
        complaint = f"{entry.start}{in_sheet(row.sheet)} {why}; give its offset"
        context.conflict("unclear_hour", row.number, complaint)

    for start, (row, entry) in wall_times.resolve(calendar, _rows(context, calendar), refuse):
        if commodity is Commodity.ELECTRICITY and not entry.resolution and _has_values(entry):
            hourly.add(row, entry, calendar.date_of(start), is_on_the_hour=not start.minute)
        if fits_commodity(context, row.number, reading := _reading(start, entry), row.sheet):
            yield entry.point, reading
    hourly.report(context)


def _rows(
    context: ImportContext, calendar: Calendar
) -> Iterator[tuple[str, Any, tuple[Row, TemplateRow]]]:
    layout = context.register.shapes["template"]
    rows = context.warn_if_empty(context.rows_of_every_sheet(layout.table))
    for row, entry in context.valid_rows(layout, rows):
        # Keep a blank row of the repeated hour, since it helps to resolve its neighbours.
        if _has_values(entry) or len(wall_times.instants_of(calendar, entry.start)) > 1:
            yield entry.point, entry.start, (row._replace(values=()), entry)
        else:
            context.counts["not_used"] += 1


@dataclass(slots=True)
class _PointRows:
    first_row: int
    has_times: bool = False
    # By day: how many rows are on the hour, or None once one is not.
    days: dict[date, int | None] = field(default_factory=dict)


class _HourlyCheck:
    """Finds hourly or daily electricity in a table that does not state its resolution."""

    def __init__(self) -> None:
        self._points: dict[tuple[str, str], _PointRows] = {}

    def add(self, row: Row, entry: TemplateRow, day: date, is_on_the_hour: bool) -> None:
        if not (rows := self._points.get((row.sheet, entry.point))):
            rows = self._points[row.sheet, entry.point] = _PointRows(row.number)
        rows.has_times |= isinstance(entry.start, datetime)
        count = rows.days.get(day, 0)
        rows.days[day] = count + 1 if is_on_the_hour and count is not None else None

    def report(self, context: ImportContext) -> None:
        for (sheet, point), rows in self._points.items():
            if not (sign := _sign_of_hours(rows)):
                continue
            complaint = f"of {point}{in_sheet(sheet)} {sign}, so its values seem hourly or daily"
            if context.is_lenient:
                complaint += "; they are stored as quarter-hours"
                context.warn_of("seems_hourly", rows.first_row, complaint)
            else:
                complaint += "; if they are quarter-hours, import with --lenient"
                context.conflict("seems_hourly", rows.first_row, complaint)


def _sign_of_hours(rows: _PointRows) -> str | None:
    if not rows.has_times:
        return "is a date with no time"
    counts = {day: count for day, count in rows.days.items() if count}
    if len(counts) == len(rows.days) and (total := sum(counts.values())) >= FEWEST_HOURLY_ROWS:
        return f"is on the hour in all of its {total} rows"
    hourly = (day for day, count in counts.items() if count >= FEWEST_HOURLY_ROWS)
    return next((f"is on the hour in all of its rows of {day}" for day in hourly), None)


def _has_values(row: TemplateRow) -> bool:
    return any(each is not None for each in (row.given.kwh, row.taken.kwh, row.net_given))


def _reading(start: datetime, row: TemplateRow) -> Reading:
    production = None if row.given.kwh is None else row.given
    consumption = None if row.taken.kwh is None else row.taken
    reading = Reading(start, row.read_at, production, consumption, resolution=row.resolution)
    if row.net_given is None:
        return reading
    # The net pair is worked out from both directions, so it is as new as the later of them.
    read_at = max(filter(None, [row.given.read_at, row.taken.read_at]), default=None)
    return reading._replace(net_given=row.net_given, net_taken=row.net_taken, net_read_at=read_at)
