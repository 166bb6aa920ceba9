"""Imports the sums of subtracted points: the sheet BH_GO of Elering's balance management report."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import groupby

from gateway.estonia.metering import days
from gateway.estonia.metering.access import AreaScope
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.settlement import report_file, report_preview, stored_report
from gateway.estonia.settlement.file_mapping import file_mapping
from gateway.estonia.settlement.members import Members
from gateway.estonia.settlement.report_file import ReportedSums
from gateway.estonia.settlement.report_resolution import Basis, ReportResolution
from gateway.estonia.settlement.stored_report import ReportDay, ReportedSlots, StoredRow
from gateway.estonia.source import Estonia
from gateway.messages.faults import General
from gateway.messages.files.import_context import ImportContext
from gateway.model.balance import Area, Commodity
from gateway.model.calendar import in_words
from gateway.model.metering import Resolution
from gateway.model.period import Period, union
from gateway.store.engine.database import Connection
from gateway.store.metering import closings

# As for a metering value. It keeps every sum within 64 bits.
_MOST_KWH = 1_000_000_000
# The fields of a ReportRow, in the order of `Sums.quantities`.
_QUANTITY_FIELDS = ("given", "taken", "net_given", "net_taken")
_STATE_IT = "give the resolution with --resolution, or resolution= on the route"


def load(estonia: Estonia, context: ImportContext) -> None:
    """Store the report's rows of subtracted points, in one transaction."""
    commodity = context.options.get("commodity", Commodity.ELECTRICITY)
    area = Area(context.options["party"], commodity)
    mapping = file_mapping(estonia.catalogue, estonia.mappings_dir)
    stated = context.options.get("resolution")
    rows, resolution, notes = report_file.read(context, mapping, commodity, stated=stated)
    period = _checked_period(context, commodity, resolution, _subtracted(rows))
    members = Members.of(AreaScope(estonia, area, estonia.history.head(area).latest, period))

    if context.is_dry_run:
        context.notes += report_preview.describe(_subtracted(rows), commodity, period, members)

    first_day_kept = estonia.first_day_kept
    with estonia.metering.writing() as connection:
        writer = _ReportWriter(connection, area, resolution, context)
        by_day = groupby(_subtracted(rows), lambda row: days.day_at(commodity, row.start))
        for day, day_rows in by_day:
            if day.ordinal < first_day_kept:
                notes.append("Its rows from before the days that are kept are not used.")
            else:
                writer.store(day, _report_day(day, resolution.length, day_rows, members))

    context.counts["not_used"] += len(rows) - writer.row_count
    for note in dict.fromkeys(notes):  # Each once.
        context.warn_of("not_read", row=None, complaint=note.rstrip("."))
    _tell_resolution(estonia, context, commodity, resolution)
    writer.warn_of_findings()
    in_the_area = {group.grid_operator for group in members.groups if group.is_subtracted}
    for operator in sorted(writer.operators - in_the_area):
        complaint = (
            f"{operator} has no subtracted point in {area.brp}'s area, so its sums do not count"
        )
        context.warn_of("not_in_the_area", row=None, complaint=complaint)


def _subtracted(rows: Iterable[ReportedSums]) -> Iterable[ReportedSums]:
    return (row for row in rows if row.group.is_subtracted)


def _checked_period(
    context: ImportContext,
    commodity: Commodity,
    resolution: ReportResolution,
    rows: Iterable[ReportedSums],
) -> Period:
    """Return the period that the rows span. Refuse them if they cannot be stored as they are."""
    starts = set()
    for row in rows:
        starts.add(row.start)
        for field, wh in zip(_QUANTITY_FIELDS, row.sums.quantities, strict=True):
            if wh is not None and not 0 <= wh <= _MOST_KWH * 1000:
                complaint = "must not be negative" if wh < 0 else f"must be at most {_MOST_KWH:,}"
                context.conflict("out_of_range", row.row_number, complaint, field)
    if not starts:
        complaint = "has no row of sheet BH_GO, which is all that is stored"
        raise General.SYNTAX.fault(complaint).refusal()
    if resolution.basis is Basis.DOUBTFUL:
        complaint = f"does not show how long a row's period is; {_STATE_IT}"
        context.conflict("resolution_needed", row=None, complaint=complaint)
    context.raise_faults()
    last_period = report_file.period_at(commodity, resolution.length, max(starts))
    return Period(min(starts), last_period.end)


def _tell_resolution(
    estonia: Estonia, context: ImportContext, commodity: Commodity, resolution: ReportResolution
) -> None:
    """Say what the resolution was taken to be: in a warning if it is coarse or could be another."""
    code = estonia.catalogue.code_lists["Resolution"].to_wire[resolution.length]
    taken = f"is taken to be by the {resolution.length} ({code})"
    otherwise = f". If it is not, {_STATE_IT}" if resolution.basis is Basis.LIKELY else ""
    if commodity is Commodity.ELECTRICITY and resolution.length is not Resolution.QUARTER:
        complaint = f"{taken}, so finer sums do not use it{otherwise}"
        context.warn_of("coarse", row=None, complaint=complaint)
    elif resolution.basis is Basis.LIKELY:
        context.warn_of("guessed", row=None, complaint=taken + otherwise)
    else:
        context.notes.append(f"The report {taken}.")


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


class _ReportWriter:
    """Stores a file's rows a day at a time, and keeps what the user must be told about that."""

    def __init__(
        self,
        connection: Connection,
        area: Area,
        resolution: ReportResolution,
        context: ImportContext,
    ) -> None:
        self._connection = connection
        self._area = area
        self._resolution = resolution
        self._context = context
        self.row_count = 0
        self.operators: set[str] = set()
        # By grid operator: the periods that had sums and now have none.
        self._emptied: dict[str, list[Period]] = defaultdict(list)
        # By grid operator: the periods whose outdated sums were imported again as they were.
        self._not_renewed: dict[str, list[Period]] = defaultdict(list)

    def store(self, day: MeteringDay, new: ReportDay) -> None:
        """Store the new rows in place of every stored one that they overlap, of any operator."""
        old = stored_report.unpacked(closings.report_of(self._connection, self._area, day.ordinal))
        covered = {slot for slots in new for slot in range(slots.first, slots.end)}
        replaced = {slots for slots in old if not covered.isdisjoint(range(slots.first, slots.end))}
        self._check_resolution(day, replaced)
        self._count_removed(day, replaced - new.keys(), new)
        self._count_new(day, old, new)
        kept = {slots: row for slots, row in old.items() if slots not in replaced}
        packed = stored_report.packed({**kept, **new})
        closings.put_report(self._connection, self._area, day.ordinal, packed)

    def _check_resolution(self, day: MeteringDay, replaced: Iterable[ReportedSlots]) -> None:
        """Refuse to replace rows of another resolution on the strength of a guess."""
        length, basis = self._resolution
        others = {slots.resolution_on(day) for slots in replaced} - {length}
        if others and basis is Basis.LIKELY:
            complaint = (
                f"seems to be by the {length}, but would replace stored rows by the {min(others)};"
                f" {_STATE_IT}"
            )
            self._context.conflict("resolution_needed", row=None, complaint=complaint)
            self._context.raise_faults()

    def _count_removed(self, day: MeteringDay, removed: set[ReportedSlots], new: ReportDay) -> None:
        self._context.counts["removed"] += len(removed)
        for operator in {slots.grid_operator for slots in removed}:
            filled = _periods_of(operator, day, new)
            for period in _periods_of(operator, day, removed):
                self._emptied[operator] += period.subtract(filled)

    def _count_new(self, day: MeteringDay, old: ReportDay, new: ReportDay) -> None:
        self.row_count += len(new)
        for slots, row in new.items():
            self.operators.add(slots.grid_operator)
            if slots not in old:
                self._context.counts["added"] += 1
            elif old[slots].wh == row.wh:
                self._context.counts["unchanged"] += 1
            else:
                self._context.counts["changed"] += 1
        # One changed row shows that the operator's day is from a newer report.
        renewed = {
            slots.grid_operator
            for slots in new.keys() & old.keys()
            if old[slots].wh != new[slots].wh
        }
        for slots in new.keys() & old.keys():
            if slots.grid_operator not in renewed and old[slots] != new[slots]:
                self._not_renewed[slots.grid_operator].append(slots.period_on(day))

    def warn_of_findings(self) -> None:
        for operator, periods in sorted(self._emptied.items()):
            if periods:
                complaint = (
                    f"{operator} loses its stored sums {_when(periods)}: the file replaces those"
                    " rows, and has none of its own for that"
                )
                self._context.warn_of("removed", row=None, complaint=complaint)
        for operator, periods in sorted(self._not_renewed.items()):
            complaint = (
                f"{operator} has the same sums {_when(periods)} as the outdated report had. They"
                " now count as current, so check that Elering made this report after the points"
                " changed"
            )
            self._context.warn_of("not_renewed", row=None, complaint=complaint)


def _periods_of(operator: str, day: MeteringDay, rows: Iterable[ReportedSlots]) -> list[Period]:
    return union(slots.period_on(day) for slots in rows if slots.grid_operator == operator)


def _when(periods: Iterable[Period]) -> str:
    first, *later = union(periods)
    return f"{in_words(first)}, and in {len(later)} later periods" if later else in_words(first)
