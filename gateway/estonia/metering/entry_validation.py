"""Validates metering data against the attribute tables, and reports each fault."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from gateway.estonia.metering import json_entries
from gateway.estonia.metering.days import SLOT_KEYS_A_DAY, SLOT_RESOLUTION, slot_key
from gateway.estonia.metering.entry_structs import layout_of
from gateway.estonia.metering.json_entries import LONGEST_ENTRY, PointEntry
from gateway.estonia.metering.search_reply import SearchReply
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

# A long entry is validated in pieces, as validation holds several copies of what it is given.
PERIODS_A_CHECK = 2000
# Lower than for JSON, as a node of the XML tree takes ten times the memory of its text.
_LONGEST_XML_ENTRY = LONGEST_ENTRY // 2
_MAX_NAMES_SHOWN = 5


def read_entries(
    context: ImportContext,
    decode: Callable[[str], Any] = lambda _: None,
    reply: SearchReply | None = None,
) -> Iterator[PointEntry]:
    """Return the entries of a JSON or XML file, not yet validated.

    `decode` is the fast decoder's. Without it, every entry's content is a plain dict.
    `reply` is as for `json_entries.read`.
    """
    if not context.source.first_character():
        raise General.SYNTAX.fault("is empty").refusal()
    if context.form is Format.JSON:
        return context.warn_if_empty(json_entries.read(context, decode, reply))
    rows = context.warn_if_empty(xml.rows(context.source, _LONGEST_XML_ENTRY))
    return (PointEntry(row.number, dict(zip(row.names, row.values, strict=True))) for row in rows)


def validated(context: ImportContext, entry: PointEntry) -> Iterator[Series]:
    """Validate an entry and yield its series, leaving out the parts with a fault."""
    register = context.register
    layout = layout_of(register, entry.content)
    for offset, piece in _pieces(entry.content):
        _, canonical, violations = check(layout.table, piece)
        faults = _faults_among(context, violations, offset)
        is_valid = context.record_violations(faults, entry.number)
        if not is_valid:
            continue

        model = layout.to_entry(canonical)
        if layout is not register.layout:
            readings = [reading for run in model.runs for reading in _v1_readings(run)]
        else:
            entry_resolution = canonical.get("resolution")
            readings = [
                reading._replace(resolution=reading.resolution or entry_resolution)
                for reading in model.readings
            ]

        # The values may be under an unknown name. An empty list shows that they are not, but only
        # JSON can have one.
        if violations and not readings and piece.get("periods") != []:
            refuse_if_unknown_attributes(context, entry.number)
        fitting = (each for each in readings if check_commodity(context, entry.number, each))
        yield Series(model.point, tuple(fitting))


def _pieces(content: Record) -> Iterator[tuple[int, Record]]:
    """Split a long entry into shorter ones, each with the position of its first period."""
    periods = content.get("periods")
    if not isinstance(periods, list) or len(periods) <= PERIODS_A_CHECK:
        yield 0, content
        return
    for offset in range(0, len(periods), PERIODS_A_CHECK):
        yield offset, content | {"periods": periods[offset : offset + PERIODS_A_CHECK]}


def _faults_among(
    context: ImportContext, violations: list[Violation], offset: int
) -> list[Violation]:
    """Return a piece's violations, except for unknown attributes that only cause a warning."""
    faults = []
    for violation in violations:
        if violation.rule == General.UNKNOWN.key:
            _, _, name = violation.attribute.rpartition(".")
            if try_to_ignore(context, name):
                continue
        faults.append(_renumbered(violation, offset))
    return faults


def _renumbered(violation: Violation, offset: int) -> Violation:
    """Change the position in `periods[n]` from that in the piece to that in the whole entry."""
    name, _, rest = violation.attribute.partition("[")
    if offset == 0 or name != "periods":
        return violation
    position, _, inner_path = rest.partition("]")
    path = f"periods[{int(position) + offset}]{inner_path}"
    message = violation.message.replace(violation.attribute, path, 1)
    return violation._replace(attribute=path, message=message)


def try_to_ignore(context: ImportContext, name: str) -> bool:
    """Ignore an unknown attribute with a warning, and return True.

    One that seems to be a misspelt known name is not ignored, as its value would be lost.
    """
    register = context.register
    known_names = _names_in(register.layout.table) | _names_in(register.shapes["v1"].table)
    if misspelt(name, known_names):
        return False
    context.ignore_column(name)
    return True


@cache
def _names_in(table: Table) -> frozenset[str]:
    """Return the names and aliases of a table's attributes, at any depth."""
    names = frozenset(table.by_any_name)
    for attribute in table.attributes:
        if isinstance(attribute.type, Table):
            names |= _names_in(attribute.type)
    return names


def _v1_readings(run: Run) -> Iterator[Reading]:
    """Convert version 1's readings, which have a reading time for each direction, to version 2's.

    A reading whose directions differ in reading time becomes two. A net pair goes with the later.
    """
    for reading in run.readings:
        production = reading.given
        consumption = reading.taken
        times = [each.read_at for each in (production, consumption) if each and each.read_at]
        empty = Reading(reading.start, resolution=run.resolution)
        last = empty._replace(
            read_at=max(times, default=None),
            net_given=reading.net_given,
            net_taken=reading.net_taken,
        )
        if not (production and consumption) or production.read_at == consumption.read_at:
            yield last._replace(given=_without_time(production), taken=_without_time(consumption))
        elif consumption.read_at == last.read_at:
            yield empty._replace(read_at=production.read_at, given=_without_time(production))
            yield last._replace(taken=_without_time(consumption))
        else:
            yield last._replace(given=_without_time(production))
            yield empty._replace(read_at=consumption.read_at, taken=_without_time(consumption))


def _without_time(amount: Amount | None) -> Amount | None:
    return amount._replace(read_at=None) if amount else None


def in_sheet(sheet: str) -> str:
    """Return the words that name a workbook's sheet in a complaint. Other files need none."""
    return f" in the sheet '{printable(sheet)}'" if sheet else ""


def check_commodity(context: ImportContext, row: int, reading: Reading, sheet: str = "") -> bool:
    """Return whether a reading suits the import's commodity, and record a fault if it does not.

    A file that is only validated has no commodity, so only the period's start is checked.
    """
    commodity = context.options.get("commodity")
    is_gas = commodity is Commodity.GAS
    is_daily = is_gas and reading.resolution is Resolution.DAY
    has_volume = any(each and each.m3 is not None for each in (reading.given, reading.taken))
    key = slot_key(commodity or Commodity.ELECTRICITY, reading.start)
    where = in_sheet(sheet)

    if key is None:
        unit = "an hour" if is_gas else "a quarter of an hour"
        rule = "off_the_grid"
        complaint = f"{utc_text(reading.start)}{where} does not start {unit} from 2000 to 2199"
    elif is_daily and key % SLOT_KEYS_A_DAY != 0:
        rule = "other_resolution"
        complaint = f"is P1D{where}, but a period starts no gas day"
    elif (
        commodity and not is_daily and reading.resolution not in (None, SLOT_RESOLUTION[commodity])
    ):
        allowed = "PT1H or P1D" if is_gas else "PT15M"
        rule = "other_resolution"
        complaint = f"is not a resolution of {commodity}{where}, which has {allowed}"
    elif commodity is Commodity.ELECTRICITY and has_volume:
        rule = "other_commodity"
        complaint = f"has m3{where}; for gas, give the commodity NATURAL_GAS"
    elif is_gas and reading.net_given is not None:
        rule = "other_commodity"
        complaint = f"has a net pair{where}, which gas has not"
    else:
        return True
    context.conflict(rule, row, complaint)
    return False


def refuse_if_unknown_attributes(context: ImportContext, entry_number: int | None = None) -> None:
    """Refuse an entry or a whole file that gave no value, if unknown attributes were ignored.

    A file that is refused already gets no further fault.
    """
    names = context.ignored_columns
    if names and (entry_number or not context.faults):
        shown = ", ".join(names[:_MAX_NAMES_SHOWN])
        complaint = f"holds no value that can be read; it has the unknown {shown}"
        context.add_fault(General.SYNTAX.fault(complaint).at("", entry_number))
