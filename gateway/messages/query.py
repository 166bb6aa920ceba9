"""The query string of a list, in the syntax of Elhub's Flexibility Information System."""

import csv
import re
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

from gateway.messages.document import gather
from gateway.messages.faults import Fault, General, either, nearest
from gateway.messages.tables import Attribute, Table
from gateway.messages.validation import check
from gateway.messages.values import CodeList, Instant, ValueType, unreadable
from gateway.model.listing import Filter, ListQuery, Ordering
from gateway.model.problem import Refusal, Violation, printable

COMPARISONS = ("eq", "neq", "lt", "lte", "gt", "gte")
VALID_AT = "valid_at"
_ORDERING = re.compile(r"([^.]*)(?:\.(asc|desc))?(?:\.nulls(first|last))?")
_LOST_PLUS = re.compile(r"(?<=:\d\d)((?:\.\d+)?) (?=\d\d(:?\d\d)?$)")


def restore_plus(instant: str) -> str:
    """In a query string, the unescaped plus of an offset arrives as a space."""
    return _LOST_PLUS.sub(r"\1+", instant)


def has_period(table: Table) -> bool:
    return {"valid_from", "valid_to"} <= table.by_name.keys()


def parse_query(table: Table, options: Table, parameters: Iterable[tuple[str, str]]) -> ListQuery:
    """Fields are named as in `table`. Refuses the query with all its faults."""
    parameters = list(parameters)
    given = gather((name, text) for name, text in parameters if options.find(name))
    _, meaning, violations = check(options, given)
    filters: list[Filter] = []
    instants: list[datetime] = []
    for name, text in parameters:
        if options.find(name):
            continue
        try:
            if name.strip().casefold() == VALID_AT and has_period(table):
                if instants:
                    raise General.REPEATED.fault("is given twice")
                instants.append(_value(table.by_name["valid_from"], text))
            else:
                filters.append(_filter(_attribute(table, name, options.by_name), text))
        except Fault as fault:
            violations.append(fault.at(printable(name) or "''"))
    selected = _each(table, "select", meaning, violations)
    order = _each(table, "order", meaning, violations)
    if violations:
        raise Refusal.of(violations)
    valid_at = instants[0] if instants else None
    return ListQuery(
        tuple(filters), valid_at, selected, order, meaning.get("limit"), meaning.get("offset")
    )


def _each(
    table: Table, option: str, meaning: dict[str, Any], violations: list[Violation]
) -> tuple[Any, ...]:
    if option not in meaning or (option, meaning[option].strip()) == ("select", "*"):
        return ()
    parsed = []
    for text in meaning[option].split(","):
        try:
            parsed.append(ordering(table, text) if option == "order" else _named(table, text).name)
        except Fault as fault:
            violations.append(fault.at(option))
    return tuple(parsed)


def ordering(table: Table, text: str) -> Ordering:
    found = _ORDERING.fullmatch(text.strip().lower())
    if not found:
        raise unreadable(text, "a field, perhaps with .asc or .desc")
    name, direction, nulls = found.groups()
    descending = direction == "desc"
    # As in FIS, null counts as the greatest value.
    return Ordering(_named(table, name).name, descending, nulls == "first" if nulls else descending)


def _named(table: Table, name: str) -> Attribute:
    try:
        return _attribute(table, name)
    except Fault as fault:
        raise General.UNKNOWN.fault(f"names '{printable(name)}', which {fault}") from None


def _attribute(table: Table, name: str, also_known: Iterable[str] = ()) -> Attribute:
    if attribute := table.find(name):
        return attribute
    known = nearest(name, [*table.by_name, *also_known])
    raise General.UNKNOWN.fault(f"is not a known attribute: the nearest is {known}")


def _filter(attribute: Attribute, text: str) -> Filter:
    operator, dot, operand = text.partition(".")
    operator = operator.strip().lower()
    if operator in COMPARISONS and dot:
        return Filter(attribute.name, operator, _value(attribute, operand))
    if operator == "is" and operand.strip().lower() == "null":
        return Filter(attribute.name, operator, None)
    if operator == "in" and (found := re.fullmatch(r"\(([^\r\n]*)\)", operand.strip())):
        cells = next(csv.reader([found[1]], skipinitialspace=True), [])
        return Filter(attribute.name, operator, tuple(_value(attribute, each) for each in cells))
    forms = either([*(f"{each}.value" for each in COMPARISONS), "in.(a,b)", "is.null"])
    raise unreadable(text, forms)


def _value(attribute: Attribute, text: str) -> Any:
    kind = attribute.type
    assert isinstance(kind, ValueType)
    if isinstance(kind, Instant):
        value: date = Instant(kind.calendar, takes_dates=True).read(restore_plus(text))
        return value if isinstance(value, datetime) else kind.calendar.start_of(value)
    return kind.to_canonical[kind.read(text)] if isinstance(kind, CodeList) else kind.read(text)
