"""The query string of a list, in the syntax of Elhub's Flexibility Information System."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

from gateway.messages.checking.interpretation import Meaning
from gateway.messages.checking.validation import check
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import Text, unreadable
from gateway.messages.document import Record, gather
from gateway.messages.faults import Fault, General
from gateway.messages.formats.xml import text_of
from gateway.messages.queries.filters import comparable, condition, field_named, value_of
from gateway.model.listing import Condition, ListQuery, Ordering, filters_in
from gateway.model.problem import Refusal, Violation, printable

VALID_AT = "valid_at"
LONGEST_QUERY = 64 << 10
# Well within what SQLite takes in one statement.
_MOST_FILTERS, _MOST_VALUES = 500, 10_000
_ORDERING = re.compile(r"([^.]*)(?:\.(asc|desc))?(?:\.nulls(first|last))?")


def has_period(table: Table) -> bool:
    return {"valid_from", "valid_to"} <= table.by_name.keys()


def query_table(table: Table, options: Table) -> list[Attribute]:
    """The query parameters of a list, for the contracts. A filter may be repeated."""
    text = Text()
    instant = Attribute(VALID_AT, text, "Only the rows that hold at this date or instant.")
    return [
        *options.attributes,
        *([instant] if has_period(table) else []),
        *(
            Attribute(row.name, text, f"A filter. {row.description}", is_list=True)
            for row in table.attributes
            if not isinstance(row.type, Table)
        ),
        Attribute("and", text, "Filters that all hold: (id.gt.1,id.lt.9).", is_list=True),
        Attribute("or", text, "Filters of which one holds: (id.eq.1,id.gt.9).", is_list=True),
    ]


def as_parameters(record: Record) -> Iterator[tuple[str, str]]:
    """The query string that a list's request over SOAP stands for."""
    for name, value in record.items():
        yield from ((name, text_of(e)) for e in (value if isinstance(value, list) else [value]))


def parse_query(table: Table, options: Table, parameters: Iterable[tuple[str, str]]) -> ListQuery:
    """Parse a list's query against `table`, or refuse it with all its faults."""
    parameters = list(parameters)
    if sum(len(name) + len(text) for name, text in parameters) > LONGEST_QUERY:
        raise General.SIZE.fault(f"has a query longer than {LONGEST_QUERY >> 10} KiB").refusal()
    given = gather((name, text) for name, text in parameters if options.find(name))
    _, meaning, violations = check(options, given)
    filters: list[Condition] = []
    valid_at: datetime | None = None
    for name, text in parameters:
        if options.find(name):
            continue
        try:
            if name.strip().casefold() == VALID_AT and has_period(table):
                if valid_at:
                    raise General.REPEATED.fault("is given twice")
                valid_at = value_of(table.by_name["valid_from"], text)
            else:
                filters.append(condition(table, name, text, options.by_name))
        except Fault as fault:
            violations.append(fault.at(printable(name) or "''"))
    selected = _items(table, "select", meaning, violations)
    order = _items(table, "order", meaning, violations)
    if violations:
        raise Refusal.of(violations)
    _refuse_too_many(filters)
    limit, offset = meaning.get("limit"), meaning.get("offset")
    return ListQuery(tuple(filters), valid_at, selected, order, limit, offset)


def _items(table: Table, option: str, meaning: Meaning, faults: list[Violation]) -> tuple[Any, ...]:
    if option not in meaning or (option, meaning[option].strip()) == ("select", "*"):
        return ()
    parsed = []
    for text in meaning[option].split(","):
        try:
            parsed.append(
                ordering(table, text) if option == "order" else field_named(table, text).name
            )
        except Fault as fault:
            faults.append(fault.at(option))
    return tuple(parsed)


def ordering(table: Table, text: str) -> Ordering:
    if not (match := _ORDERING.fullmatch(text.strip().lower())):
        raise unreadable(text, "a field, perhaps with .asc or .desc")
    name, direction, nulls = match.groups()
    descending = direction == "desc"
    # As in FIS, null counts as the greatest value.
    nulls_first = nulls == "first" if nulls else descending
    return Ordering(comparable(field_named(table, name)).name, descending, nulls_first)


def _refuse_too_many(conditions: Iterable[Condition]) -> None:
    sizes = [len(each.value) if each.operator == "in" else 1 for each in filters_in(conditions)]
    if len(sizes) > _MOST_FILTERS or sum(sizes) > _MOST_VALUES:
        limits = f"{_MOST_FILTERS} filters, or {_MOST_VALUES:,} values in all"
        raise General.SIZE.fault(f"has more than {limits}").refusal()
