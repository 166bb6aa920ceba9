"""Reading Elering's balance management report."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from operator import attrgetter
from typing import Any, NamedTuple

from gateway.estonia.metering import days, wall_times
from gateway.estonia.settlement.file_mapping import FileMapping
from gateway.estonia.settlement.members import Group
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


class Reported(NamedTuple):
    start: datetime
    group: Group
    sums: Sums  # The net quantities may be None.
    row: int
    sheet: str


class Report(NamedTuple):
    # By start, and then by group.
    rows: Spool[Reported]
    resolution: Resolution
    notes: list[str]


def read(
    file: FileValidator, mapping: FileMapping, commodity: Commodity, period: Period | None
) -> Report:
    """Read and check the report. If it has one start only, `period` decides its resolution.

    With no period, such a report is for a day of gas, or for one metering period.
    """
    notes = list[str]()
    rows = Spool(_reported(file, mapping, commodity, notes), key=attrgetter("start", "group"))
    last: Reported | None = None
    step, are_hours, are_days = timedelta.max, True, True
    for each in rows:
        if last and (last.start, last.group) == (each.start, each.group):
            complaint = f"{utc_text(each.start)} stands twice for the same group"
            file.record_violations(
                [General.REPEATED.fault(complaint).at("DateTime")], each.row, each.sheet
            )
        elif not last or last.start != each.start:
            step = min(step, each.start - last.start) if last else step
            are_hours &= not each.start.minute
            are_days &= not (days.slot_key(commodity, each.start) or 0) % days.SLOT_KEYS_A_DAY
        last = each
    file.raise_faults()
    if last is None:
        complaint = f"has no row of sheet BH_OS or BH_GO. {' '.join(notes)}".strip(". ")
        raise General.SYNTAX.fault(complaint).refusal()
    if step == timedelta.max:  # One start only: take the longest resolution that fits.
        longest = Resolution.DAY if commodity is Commodity.GAS else Resolution.QUARTER
        period = period or period_at(commodity, longest, last.start)
        are_days &= period.covers(period_at(commodity, Resolution.DAY, last.start))
        step = period.until - last.start
        notes += ["Its one period is taken to be a day."] * are_days
    if are_days:
        return Report(rows, Resolution.DAY, notes)
    is_hourly = are_hours and step == _HOUR
    return Report(rows, Resolution.HOUR if is_hourly else days.SLOT_RESOLUTION[commodity], notes)


def period_at(commodity: Commodity, resolution: Resolution, start: datetime) -> Period:
    if resolution is Resolution.DAY:
        return days.whole_days(commodity, Period(start, start + _HOUR))
    return Period(start, start + (_HOUR if resolution is Resolution.HOUR else _HOUR / 4))


def _reported(
    file: FileValidator, mapping: FileMapping, commodity: Commodity, notes: list[str]
) -> Iterator[Reported]:
    groups: dict[Group, Group] = {}

    def refuse(source: tuple[Row, Group, ReportRow], why: str) -> None:
        row, _, entry = source
        fault = General.TYPE.fault(f"{entry.start} {why}")
        file.record_violations([fault.at("DateTime")], row.number, row.sheet)

    def grouped() -> Iterator[tuple[Group, Any, tuple[Row, Group, ReportRow]]]:
        for row, entry in file.valid_rows(mapping.report, _rows(file, mapping, notes)):
            is_subtracted = mapping.sheets.get(normalise(row.sheet), entry.supplier is None)
            supplier = "" if is_subtracted else entry.supplier or ""
            group = Group(is_subtracted, entry.grid_operator, supplier)
            group = groups.setdefault(group, group)
            if len(groups) > MOST_GROUPS:
                complaint = f"has over {MOST_GROUPS:,} pairs of a supplier and a grid operator"
                raise General.SYNTAX.fault(complaint).refusal(row.number)
            yield group, entry.start, (Row(row.number, (), (), row.sheet), group, entry)

    for start, source in wall_times.resolve(commodity.calendar, grouped(), refuse):
        row, group, entry = source
        if days.slot_key(commodity, start) is None:
            refuse(source, f"starts no metering period of {commodity}")
            continue
        kwh = entry.given, entry.taken, entry.net_given, entry.net_taken
        wh = Sums(*(None if each is None else round(each * 1000) for each in kwh))
        yield Reported(start, group, wh._replace(points=entry.points), row.number, row.sheet)


def _rows(file: FileValidator, mapping: FileMapping, notes: list[str]) -> Iterator[Row]:
    """The rows of BH_OS and BH_GO, and of any unknown sheet that has their columns."""
    table, sheet, is_read = mapping.report.table, "", True
    required = [{normalise(n) for n in (r.name, *r.also)} for r in table.attributes if r.required]
    for row in file.rows_of_every_sheet(table, required_sheets=mapping.sheets):
        if row.sheet != sheet:
            sheet, name = row.sheet, normalise(row.sheet)
            has_all = all(each & set(map(normalise, row.names)) for each in required)
            is_other = name not in mapping.sheets and name.startswith(mapping.other_sheets)
            is_read = name in mapping.sheets or (has_all and not is_other)
            if not is_read:
                why = "is of another report" if is_other else "has other columns"
                notes.append(f"The sheet '{printable(sheet)}' is not read: it {why}.")
        if is_read:
            yield row
