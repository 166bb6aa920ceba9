"""Reads Elering's balance management report.

Its sheet BH_OS has the sums of the added points, and BH_GO those of the subtracted points. It does
not state its resolution, so that is given by the user or guessed from the starts of its rows.
"""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from operator import attrgetter
from typing import NamedTuple

from gateway.estonia.metering import days, wall_times
from gateway.estonia.settlement.file_mapping import FileMapping
from gateway.estonia.settlement.members import Group
from gateway.estonia.settlement.report_resolution import (
    Basis,
    ReportResolution,
    Starts,
    guess_resolution,
    starts_period,
)
from gateway.estonia.settlement.sums import Sums
from gateway.messages.document import Row
from gateway.messages.faults import General
from gateway.messages.files.file_validator import FileValidator
from gateway.messages.files.rows import normalise
from gateway.model.balance import Commodity
from gateway.model.calendar import utc_text
from gateway.model.metering import Resolution
from gateway.model.period import Period
from gateway.model.problem import printable
from gateway.model.reconciliation import ReportRow
from gateway.store.spool import Spool

# Estonia has a few hundred pairs of a supplier and a grid operator.
MOST_GROUPS = 10_000
_HOUR = timedelta(hours=1)


class ReportedSums(NamedTuple):
    """One row of the report: a group's sums in one period."""

    start: datetime
    group: Group
    sums: Sums  # The net quantities may be None.
    row_number: int
    sheet: str
    # Whether the file has its start as a date with no time.
    is_bare_date: bool


class BalanceReport(NamedTuple):
    # Sorted by start, and then by group.
    rows: Spool[ReportedSums]
    resolution: ReportResolution
    # What the user should know about the sheets that were not read.
    notes: list[str]


# A valid row while its local time is being resolved: its place in the file, its group and its data.
_GroupedRow = tuple[Row, Group, ReportRow]


def read(
    file: FileValidator,
    mapping: FileMapping,
    commodity: Commodity,
    period: Period | None = None,
    stated: Resolution | None = None,
) -> BalanceReport:
    """Read and check the report. Unless its resolution is `stated`, guess it.

    `period` is the one that is asked about. It decides for a report that has one start only.
    """
    notes: list[str] = []
    rows = Spool(_read_sums(file, mapping, commodity, notes), key=attrgetter("start", "group"))
    starts = _distinct_starts(file, rows)
    if stated:
        _check_stated(file, rows, commodity, stated, starts)
    file.raise_faults()
    if not rows:
        complaint = f"has no row of sheet BH_OS or BH_GO. {' '.join(notes)}".strip(". ")
        raise General.SYNTAX.fault(complaint).refusal()
    if stated:
        return BalanceReport(rows, ReportResolution(stated, Basis.STATED), notes)
    return BalanceReport(rows, guess_resolution(commodity, starts, period), notes)


def period_at(commodity: Commodity, resolution: Resolution, start: datetime) -> Period:
    """Return the period of a row that has this start."""
    if resolution is Resolution.DAY:
        return days.whole_days(commodity, Period(start, start + _HOUR))
    length = _HOUR if resolution is Resolution.HOUR else _HOUR / 4
    return Period(start, start + length)


def _distinct_starts(file: FileValidator, rows: Iterable[ReportedSums]) -> Starts:
    """Collect the starts of the sorted rows. Record a fault where a group has one twice."""
    starts = Starts(with_time=set(), bare_dates=set())
    previous = None
    for row in rows:
        (starts.bare_dates if row.is_bare_date else starts.with_time).add(row.start)
        if previous and row.start == previous.start and row.group == previous.group:
            complaint = f"{utc_text(row.start)} stands twice for the same group"
            violation = General.REPEATED.fault(complaint).at("DateTime")
            file.record_violations([violation], row.row_number, row.sheet)
        previous = row
    return starts


def _check_stated(
    file: FileValidator,
    rows: Iterable[ReportedSums],
    commodity: Commodity,
    stated: Resolution,
    starts: Starts,
) -> None:
    """Record a fault for each row that cannot be of the stated resolution."""
    for row in rows:
        if not starts_period(commodity, stated, row.start):
            complaint = f"{utc_text(row.start)} starts no {stated}, which is the resolution given"
        elif stated is not Resolution.DAY and not starts.with_time:
            complaint = f"has no time, so it is a day; write the time if it is one {stated}"
        else:
            continue
        violation = General.TYPE.fault(complaint).at("DateTime")
        file.record_violations([violation], row.row_number, row.sheet)


def _read_sums(
    file: FileValidator, mapping: FileMapping, commodity: Commodity, notes: list[str]
) -> Iterator[ReportedSums]:
    """Yield the valid rows, with their starts as instants and their quantities in Wh."""

    def refuse_start(grouped_row: _GroupedRow, why: str) -> None:
        row, _, entry = grouped_row
        fault = General.TYPE.fault(f"{entry.start} {why}")
        file.record_violations([fault.at("DateTime")], row.number, row.sheet)

    with_local_times = _grouped_rows(file, mapping, notes)
    with_instants = wall_times.resolve(commodity.calendar, with_local_times, refuse_start)
    for start, grouped_row in with_instants:
        if days.slot_key(commodity, start) is None:
            refuse_start(grouped_row, f"starts no metering period of {commodity}")
            continue
        row, group, entry = grouped_row
        sums = Sums(
            production=_in_wh(entry.given),
            consumption=_in_wh(entry.taken),
            net_production=_in_wh(entry.net_given),
            net_consumption=_in_wh(entry.net_taken),
            points=entry.points,
        )
        is_bare_date = not isinstance(entry.start, datetime)
        yield ReportedSums(start, group, sums, row.number, row.sheet, is_bare_date)


def _in_wh(kwh: float | None) -> int | None:
    return None if kwh is None else round(kwh * 1000)


def _grouped_rows(
    file: FileValidator, mapping: FileMapping, notes: list[str]
) -> Iterator[tuple[Group, date | datetime, _GroupedRow]]:
    """Yield each valid row as `wall_times.resolve` takes it: with its group as the series."""
    groups: dict[Group, Group] = {}  # To save memory, a group's rows share one Group.
    for row, entry in file.valid_rows(mapping.report, _rows_of_report_sheets(file, mapping, notes)):
        # On a sheet with an unknown name, a row with no supplier is of subtracted points.
        has_no_supplier = entry.supplier is None
        is_subtracted = mapping.is_subtracted_by_sheet.get(normalise(row.sheet), has_no_supplier)
        supplier = "" if is_subtracted else (entry.supplier or "")
        group = Group(is_subtracted, entry.grid_operator, supplier)
        group = groups.setdefault(group, group)
        if len(groups) > MOST_GROUPS:
            complaint = f"has over {MOST_GROUPS:,} pairs of a supplier and a grid operator"
            raise General.SYNTAX.fault(complaint).refusal(row.number)
        without_cells = Row(row.number, (), (), row.sheet)
        yield group, entry.start, (without_cells, group, entry)


def _rows_of_report_sheets(
    file: FileValidator, mapping: FileMapping, notes: list[str]
) -> Iterator[Row]:
    """Yield the rows of BH_OS and BH_GO, and of any unknown sheet that has their columns.

    Add a note for each sheet that is skipped.
    """
    sheet = ""  # A file that is no workbook has only this one, which is always read.
    reason_to_skip = None
    known_sheets = mapping.is_subtracted_by_sheet
    for row in file.rows_of_every_sheet(mapping.report.table, required_sheets=known_sheets):
        if row.sheet != sheet:
            sheet = row.sheet
            reason_to_skip = _reason_to_skip_sheet(row, mapping)
            if reason_to_skip:
                notes.append(f"The sheet '{printable(sheet)}' is not read: it {reason_to_skip}.")
        if not reason_to_skip:
            yield row


def _reason_to_skip_sheet(first_row: Row, mapping: FileMapping) -> str | None:
    name = normalise(first_row.sheet)
    if name in mapping.is_subtracted_by_sheet:
        return None
    if name.startswith(mapping.other_sheets):
        return "is of another report"
    header = set(map(normalise, first_row.names))
    for attribute in mapping.report.table.attributes:
        its_names = map(normalise, (attribute.name, *attribute.also))
        if attribute.required and header.isdisjoint(its_names):
            return "has other columns"
    return None
