"""Imports the sums of subtracted points: the sheet BH_GO of Elering's balance management report."""

from collections.abc import Iterable
from functools import cache
from itertools import groupby

from gateway.estonia.metering import days
from gateway.estonia.metering.access import AreaScope
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.settlement import report_file, stored_report
from gateway.estonia.settlement.file_mapping import file_mapping
from gateway.estonia.settlement.members import Members
from gateway.estonia.settlement.report_file import ReportedSums
from gateway.estonia.settlement.stored_report import ReportDay, ReportedSlots, StoredRow
from gateway.estonia.source import Estonia
from gateway.messages.faults import General
from gateway.messages.files.import_context import ImportContext
from gateway.model.balance import Area, Commodity
from gateway.model.metering import Resolution
from gateway.model.period import Period
from gateway.store.engine.database import Connection
from gateway.store.metering import closings


def load(estonia: Estonia, context: ImportContext) -> None:
    """Store the report's rows of subtracted points, in one transaction."""
    commodity = context.options.get("commodity", Commodity.ELECTRICITY)
    area = Area(context.options["party"], commodity)
    mapping = file_mapping(estonia.catalogue, estonia.mappings_dir)
    rows, resolution, notes = report_file.read(context, mapping, commodity, period=None)
    subtracted = (row for row in rows if row.group.is_subtracted)
    starts = {row.start for row in rows if row.group.is_subtracted}
    if not starts:
        complaint = "has no row of sheet BH_GO, which is all that is stored"
        raise General.SYNTAX.fault(complaint).refusal()
    period = Period(min(starts), report_file.period_at(commodity, resolution, max(starts)).end)
    members = Members.of(AreaScope(estonia, area, estonia.history.head(area).latest, period))

    first_day_kept = estonia.first_day_kept
    stored_operators: set[str] = set()
    stored_count = 0
    with estonia.metering.writing() as connection:
        for day, day_rows in groupby(subtracted, lambda row: days.day_at(commodity, row.start)):
            if day.ordinal < first_day_kept:
                notes.append("Its rows from before the days that are kept are not used.")
                continue
            report_day = _report_day(day, resolution, day_rows, members)
            _replace_periods(connection, area, day, report_day, context)
            stored_operators.update(slots.grid_operator for slots in report_day)
            stored_count += len(report_day)

    context.counts["not_used"] += len(rows) - stored_count
    for note in dict.fromkeys(notes):  # Each once.
        context.warn_of("not_read", row=None, complaint=note.rstrip("."))
    if commodity is Commodity.ELECTRICITY and resolution is not Resolution.QUARTER:
        complaint = f"is by the {resolution}, so finer sums do not use it"
        context.warn_of("coarse", row=None, complaint=complaint)
    in_the_area = {group.grid_operator for group in members.groups if group.is_subtracted}
    for operator in sorted(stored_operators - in_the_area):
        complaint = (
            f"{operator} has no subtracted point in {area.brp}'s area, so its sums do not count"
        )
        context.warn_of("not_in_the_area", row=None, complaint=complaint)


def _report_day(
    day: MeteringDay, resolution: Resolution, rows: Iterable[ReportedSums], members: Members
) -> ReportDay:
    """Turn a day's rows into what is stored. With no net quantity, the gross one counts as net."""
    digest_of = cache(members.digest_of_subtracted)
    report = {}
    for row in rows:
        slots = day.slots_in(report_file.period_at(day.commodity, resolution, row.start))
        production, consumption, net_production, net_consumption = row.sums.quantities
        wh = (
            production,
            consumption,
            production if net_production is None else net_production,
            consumption if net_consumption is None else net_consumption,
        )
        operator = row.group.grid_operator
        stored_row = StoredRow(wh, points_digest=digest_of(operator, day))
        report[ReportedSlots(operator, slots.start, slots.stop)] = stored_row
    return report


def _replace_periods(
    connection: Connection, area: Area, day: MeteringDay, new: ReportDay, context: ImportContext
) -> None:
    """Store the new rows in place of every stored one that they overlap, of any grid operator."""
    old = stored_report.unpacked(closings.report_of(connection, area, day.ordinal))
    covered = {slot for slots in new for slot in range(slots.first, slots.end)}
    kept = {
        slots: row
        for slots, row in old.items()
        if covered.isdisjoint(range(slots.first, slots.end))
    }
    context.counts["removed"] += len(old.keys() - kept.keys() - new.keys())
    for slots, row in new.items():
        if slots not in old:
            context.counts["added"] += 1
        elif old[slots].wh == row.wh:
            context.counts["unchanged"] += 1
        else:
            context.counts["changed"] += 1
    closings.put_report(connection, area, day.ordinal, stored_report.packed({**kept, **new}))
