"""Reads metering data from CSV or XLSX: the hub's template, or our own columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import groupby, islice
from operator import itemgetter

from gateway.estonia.metering import wall_times
from gateway.estonia.metering.entry_validation import PERIODS_A_CHECK, check_commodity, in_sheet
from gateway.messages.document import Row
from gateway.messages.files.import_context import ImportContext
from gateway.model.balance import Commodity
from gateway.model.calendar import Calendar
from gateway.model.metering import Reading, Series, TemplateRow

# This many values of one point, all on the hour, are taken for hourly or daily ones.
FEWEST_HOURLY_ROWS = 6

# A row's place in the file, and what it says. A plain tuple, as there is one for every row.
_ValidRow = tuple[Row, TemplateRow]


def read_series(context: ImportContext) -> Iterator[Series]:
    """Yield the valid rows as series. A point's consecutive rows make one, up to a limit."""
    for point, pairs in groupby(_points_and_readings(context), key=itemgetter(0)):
        readings = (reading for _, reading in pairs)
        while some_readings := tuple(islice(readings, PERIODS_A_CHECK)):
            yield Series(point, some_readings)


def _points_and_readings(context: ImportContext) -> Iterator[tuple[str, Reading]]:
    commodity = context.options.get("commodity")
    calendar = (commodity or Commodity.ELECTRICITY).calendar
    hourly_check = _HourlyCheck()

    def refuse(valid_row: _ValidRow, why: str) -> None:
        row, entry = valid_row
        complaint = f"{entry.start}{in_sheet(row.sheet)} {why}; give its offset"
        context.conflict("unclear_hour", row.number, complaint)

    rows = _rows_to_resolve(context, calendar)
    for start, (row, entry) in wall_times.resolve(calendar, rows, refuse):
        if commodity is Commodity.ELECTRICITY and not entry.resolution and _has_values(entry):
            hourly_check.add(row, entry, calendar.date_of(start), is_on_the_hour=start.minute == 0)
        reading = _reading(start, entry)
        if check_commodity(context, row.number, reading, row.sheet):
            yield entry.point, reading
    hourly_check.report(context)


def _rows_to_resolve(
    context: ImportContext, calendar: Calendar
) -> Iterator[tuple[str, date | datetime, _ValidRow]]:
    """Yield each valid row after its point and its local time, as `wall_times.resolve` takes it."""
    layout = context.register.shapes["template"]
    rows = context.warn_if_empty(context.rows_of_every_sheet(layout.table))
    for row, entry in context.valid_rows(layout, rows):
        # Keep a blank row of the repeated hour, since it helps to resolve its neighbours.
        if _has_values(entry) or len(wall_times.instants_of(calendar, entry.start)) > 1:
            place = row._replace(values=())
            yield entry.point, entry.start, (place, entry)
        else:
            context.counts["not_used"] += 1


def _has_values(entry: TemplateRow) -> bool:
    return any(kwh is not None for kwh in (entry.given.kwh, entry.taken.kwh, entry.net_given))


def _reading(start: datetime, entry: TemplateRow) -> Reading:
    production = None if entry.given.kwh is None else entry.given
    consumption = None if entry.taken.kwh is None else entry.taken
    reading = Reading(start, entry.read_at, production, consumption, resolution=entry.resolution)
    if entry.net_given is None:
        return reading
    # The net pair is worked out from both directions, so it is as new as the later of them.
    reading_times = filter(None, [entry.given.read_at, entry.taken.read_at])
    return reading._replace(
        net_given=entry.net_given,
        net_taken=entry.net_taken,
        net_read_at=max(reading_times, default=None),
    )


@dataclass(slots=True)
class _PeriodStarts:
    """How the periods of one point start, in one sheet."""

    first_row: int
    # Whether any start has a time of day, and is not a bare date.
    has_times: bool = False
    # By day: how many rows are on the hour, or None once one is not.
    rows_on_the_hour: dict[date, int | None] = field(default_factory=dict)

    def why_hourly(self) -> str | None:
        """Say why the values seem hourly or daily, or return None if they do not."""
        if not self.has_times:
            return "is a date with no time"
        hourly_days = {day: count for day, count in self.rows_on_the_hour.items() if count}
        total = sum(hourly_days.values())
        if len(hourly_days) == len(self.rows_on_the_hour) and total >= FEWEST_HOURLY_ROWS:
            return f"is on the hour in all of its {total} rows"
        for day, count in hourly_days.items():
            if count >= FEWEST_HOURLY_ROWS:
                return f"is on the hour in all of its rows of {day}"
        return None


class _HourlyCheck:
    """Finds hourly or daily electricity in a file that does not state its resolution."""

    def __init__(self) -> None:
        # By sheet and point.
        self._starts: dict[tuple[str, str], _PeriodStarts] = {}

    def add(self, row: Row, entry: TemplateRow, day: date, is_on_the_hour: bool) -> None:
        starts = self._starts.get((row.sheet, entry.point))
        if starts is None:
            starts = _PeriodStarts(first_row=row.number)
            self._starts[row.sheet, entry.point] = starts
        if isinstance(entry.start, datetime):
            starts.has_times = True
        count = starts.rows_on_the_hour.get(day, 0)
        if is_on_the_hour and count is not None:
            starts.rows_on_the_hour[day] = count + 1
        else:
            starts.rows_on_the_hour[day] = None

    def report(self, context: ImportContext) -> None:
        """Record a fault for each such point, or in a lenient import a warning."""
        for (sheet, point), starts in self._starts.items():
            why = starts.why_hourly()
            if why is None:
                continue
            complaint = f"of {point}{in_sheet(sheet)} {why}, so its values seem hourly or daily"
            if context.is_lenient:
                complaint += "; they are stored as quarter-hours"
                context.warn_of("seems_hourly", starts.first_row, complaint)
            else:
                complaint += "; if they are quarter-hours, import with --lenient"
                context.conflict("seems_hourly", starts.first_row, complaint)
