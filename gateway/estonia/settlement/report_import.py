"""Imports the sums of subtracted points: the sheet BH_GO of Elering's balance management report."""

from collections.abc import Iterable
from itertools import groupby

from gateway.estonia.metering import days
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.settlement import report_file, reported
from gateway.estonia.settlement.file_mapping import file_mapping
from gateway.estonia.settlement.report_file import Reported
from gateway.estonia.settlement.reported import ReportDay, ReportedSlots
from gateway.estonia.source import Estonia
from gateway.messages.faults import General
from gateway.messages.files.import_context import ImportContext
from gateway.model.balance import Area, Commodity
from gateway.model.metering import Resolution
from gateway.model.period import Period
from gateway.store.engine.database import Connection
from gateway.store.metering import closings
from gateway.store.tables import period_of


def load(estonia: Estonia, context: ImportContext) -> None:
    commodity = context.options.get("commodity", Commodity.ELECTRICITY)
    area, mapping = (
        Area(context.options["party"], commodity),
        file_mapping(estonia.catalogue, estonia.mappings_dir),
    )
    rows, resolution, notes = report_file.read(context, mapping, commodity, None)
    subtracted, operators, found = (
        (e for e in rows if e.group.is_subtracted),
        set[str](),
        list[MeteringDay](),
    )
    first_day, used = estonia.first_day_kept, 0
    with estonia.metering.writing() as connection:
        for day, of_day in groupby(subtracted, lambda row: days.day_at(commodity, row.start)):
            found.append(day)
            if day.ordinal < first_day:
                notes.append("Its rows from before the days that are kept are not used.")
                continue
            new = _by_slots(day, resolution, of_day)
            _replace_periods(connection, area, day, new, context)
            operators, used = operators | {each.grid_operator for each in new}, used + len(new)
    if not found:
        raise General.SYNTAX.fault(
            "has no row of sheet BH_GO, which is all that is stored"
        ).refusal()
    context.counts["not_used"] += len(rows) - used
    for note in dict.fromkeys(notes):
        context.warn_of("not_read", None, note.rstrip("."))
    if commodity is Commodity.ELECTRICITY and resolution is not Resolution.QUARTER:
        context.warn_of("coarse", None, f"is by the {resolution}, so finer sums do not use it")
    _warn_of_other_operators(
        estonia, area, period_of(found[0].start, found[-1].end), operators, context
    )


def _by_slots(day: MeteringDay, resolution: Resolution, rows: Iterable[Reported]) -> ReportDay:
    report = {}
    for row in rows:
        slots = day.slots_in(report_file.period_at(day.commodity, resolution, row.start))
        production, consumption, net_production, net_consumption = row.sums.quantities
        report[ReportedSlots(row.group.grid_operator, slots.start, slots.stop)] = (
            production,
            consumption,
            production if net_production is None else net_production,
            consumption if net_consumption is None else net_consumption,
        )
    return report


def _replace_periods(
    connection: Connection, area: Area, day: MeteringDay, new: ReportDay, context: ImportContext
) -> None:
    """Store the new rows in place of every stored one whose period they overlap."""
    old = reported.unpacked(closings.report_of(connection, area, day.ordinal))
    covered = {slot for each in new for slot in range(each.first, each.end)}
    kept = {each: wh for each, wh in old.items() if covered.isdisjoint(range(each.first, each.end))}
    context.counts["removed"] += len(old.keys() - kept.keys() - new.keys())
    for slots, wh in new.items():
        context.counts[
            "added" if slots not in old else "unchanged" if old[slots] == wh else "changed"
        ] += 1
    closings.put_report(connection, area, day.ordinal, reported.packed({**kept, **new}))


def _warn_of_other_operators(
    estonia: Estonia, area: Area, period: Period, operators: set[str], context: ImportContext
) -> None:
    spans = estonia.history.grouped(area, estonia.history.head(area).latest, period)
    for operator in sorted(operators - {each.grid_operator for each in spans if not each.is_added}):
        complaint = (
            f"{operator} has no subtracted point in {area.brp}'s area, so its sums do not count"
        )
        context.warn_of("not_in_the_area", None, complaint)
