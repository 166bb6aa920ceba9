"""Validates metering data against the attribute tables, and reports each fault."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from gateway.estonia.metering import json_entries
from gateway.estonia.metering.days import SLOT_KEYS_A_DAY, SLOT_RESOLUTION, slot_key
from gateway.estonia.metering.json_entries import LONGEST_ENTRY, PointEntry
from gateway.messages.checking.validation import check
from gateway.messages.declaring.tables import Table
from gateway.messages.document import Record
from gateway.messages.faults import General
from gateway.messages.files.import_context import ImportContext
from gateway.messages.files.rows import misspelt
from gateway.messages.formats import Format, xml
from gateway.model.balance import Commodity
from gateway.model.calendar import utc_text
from gateway.model.metering import Amount, Reading, Resolution, Run, Series
from gateway.model.problem import Violation, printable

# Validation holds several copies of what it is given.
PERIODS_A_CHECK = 2000
# A node of the tree takes ten times its text.
_LONGEST_XML = LONGEST_ENTRY // 2


def entries_of(
    context: ImportContext, decode: Callable[[str], Any] = lambda _: None
) -> Iterator[PointEntry]:
    if not context.source.first_character():
        raise General.SYNTAX.fault("is empty").refusal()
    if context.form is Format.JSON:
        return context.warn_if_empty(json_entries.entries(context, decode))
    rows = context.warn_if_empty(xml.rows(context.source, _LONGEST_XML))
    return (PointEntry(row.number, dict(zip(row.names, row.values, strict=True))) for row in rows)


def validated(context: ImportContext, entry: PointEntry) -> Iterator[Series]:
    """Validate an entry and yield its series, leaving out the parts with a fault."""
    register = context.register
    is_v1 = any(name.strip().casefold() == "metereic" for name in entry.content)
    layout = register.shapes["v1"] if is_v1 else register.layout
    for offset, content in _pieces(entry.content):
        _, canonical, violations = check(layout.table, content)
        faults = [_shifted(each, offset) for each in violations if not _is_ignored(context, each)]
        if not context.record_violations(faults, entry.number):
            continue
        model = layout.to_entry(canonical)
        if is_v1:
            readings = [each for run in model.runs for each in _of_run(run)]
        else:
            readings = [
                each._replace(resolution=each.resolution or canonical.get("resolution"))
                for each in model.readings
            ]
        # XML has no empty list, but in JSON one shows that the values are not elsewhere.
        if violations and not readings and content.get("periods") != []:
            refuse_if_unread(context, entry.number)
        valid = (each for each in readings if fits_commodity(context, entry.number, each))
        yield Series(model.point, tuple(valid))


def _pieces(content: Record) -> Iterator[tuple[int, Record]]:
    periods = content.get("periods")
    if not isinstance(periods, list) or len(periods) <= PERIODS_A_CHECK:
        yield 0, content
        return
    for offset in range(0, len(periods), PERIODS_A_CHECK):
        yield offset, content | {"periods": periods[offset : offset + PERIODS_A_CHECK]}


def _shifted(violation: Violation, offset: int) -> Violation:
    """Renumber a piece's period to its position in the whole entry."""
    name, _, rest = violation.attribute.partition("[")
    if not (offset and name == "periods"):
        return violation
    position, _, inner = rest.partition("]")
    path = f"periods[{int(position) + offset}]{inner}"
    return violation._replace(
        attribute=path, message=violation.message.replace(violation.attribute, path, 1)
    )


@cache
def _names_in(table: Table) -> frozenset[str]:
    inner = (_names_in(row.type) for row in table.attributes if isinstance(row.type, Table))
    return frozenset(table.by_any_name).union(*inner)


def _is_ignored(context: ImportContext, violation: Violation) -> bool:
    is_unknown = violation.rule == General.UNKNOWN.key
    return is_unknown and pass_over(context, violation.attribute.rpartition(".")[2])


def pass_over(context: ImportContext, name: str) -> bool:
    """Warn of an unknown attribute. Return False if it seems misspelt: a value would be lost."""
    register = context.register
    if misspelt(name, _names_in(register.layout.table) | _names_in(register.shapes["v1"].table)):
        return False
    context.ignore_column(name)
    return True


def _of_run(run: Run) -> Iterator[Reading]:
    """Convert version 1's readings, splitting any whose directions differ in reading time."""
    for reading in run.readings:
        production, consumption = reading.given, reading.taken
        empty = Reading(reading.start, resolution=run.resolution)
        if production and consumption and production.read_at != consumption.read_at:
            yield empty._replace(read_at=production.read_at, given=_without_time(production))
            production = None
        read_at = (consumption or production or empty).read_at
        yield empty._replace(
            read_at=read_at, given=_without_time(production), taken=_without_time(consumption)
        )


def _without_time(amount: Amount | None) -> Amount | None:
    return amount and amount._replace(read_at=None)


def in_sheet(sheet: str) -> str:
    return f" in the sheet '{printable(sheet)}'" if sheet else ""


def fits_commodity(context: ImportContext, number: int, reading: Reading, sheet: str = "") -> bool:
    """Check a period against the import's commodity. A file that is only validated has none."""
    commodity, where = context.options.get("commodity"), in_sheet(sheet)
    resolution = reading.resolution
    has_volume = any(each and each.m3 is not None for each in (reading.given, reading.taken))
    key = slot_key(commodity or Commodity.ELECTRICITY, reading.start)
    is_daily = commodity is Commodity.GAS and resolution is Resolution.DAY
    if key is None:
        unit = "an hour" if commodity is Commodity.GAS else "a quarter of an hour"
        complaint = f"{utc_text(reading.start)}{where} does not start {unit} from 2000 to 2199"
        context.conflict("off_the_grid", number, complaint)
    elif is_daily and key % SLOT_KEYS_A_DAY:
        complaint = f"is P1D{where}, but a period starts no gas day"
        context.conflict("other_resolution", number, complaint)
    elif commodity and not is_daily and resolution not in (None, SLOT_RESOLUTION[commodity]):
        allowed = "PT1H or P1D" if commodity is Commodity.GAS else "PT15M"
        complaint = f"is not a resolution of {commodity}{where}, which has {allowed}"
        context.conflict("other_resolution", number, complaint)
    elif commodity is Commodity.ELECTRICITY and has_volume:
        complaint = f"has m3{where}; for gas, give the commodity NATURAL_GAS"
        context.conflict("other_commodity", number, complaint)
    elif commodity is Commodity.GAS and reading.net_given is not None:
        context.conflict("other_commodity", number, f"has a net pair{where}, which gas has not")
    else:
        return True
    return False


def refuse_if_unread(context: ImportContext, number: int | None = None) -> None:
    """Refuse a file or an entry that gave no value, if it had unknown attributes."""
    if (names := context.ignored_columns) and (number or not context.faults):
        complaint = f"holds no value that can be read; it has the unknown {', '.join(names[:5])}"
        context.add_fault(General.SYNTAX.fault(complaint).at("", number))
