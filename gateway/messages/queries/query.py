"""Parses a list's query string, in the syntax of Elhub's Flexibility Information System."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from functools import partial
from typing import TypeVar

from gateway.messages.checking.validation import check
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import Text, unreadable
from gateway.messages.document import Record, gather
from gateway.messages.faults import Fault, General
from gateway.messages.formats.xml import text_of
from gateway.messages.queries.filters import (
    attribute_named,
    check_comparable,
    condition,
    parse_value,
)
from gateway.model.listing import Condition, ListQuery, Ordering, filters_in
from gateway.model.problem import Refusal, Violation, printable

T = TypeVar("T")

VALID_AT = "valid_at"
LONGEST_QUERY = 64 << 10
# Both are well within what SQLite takes in one statement.
_MOST_FILTERS = 500
_MOST_VALUES = 10_000
# Such as `id`, `id.desc` or `valid_to.asc.nullsfirst`.
_ORDERING = re.compile(r"([^.]*)(?:\.(asc|desc))?(?:\.nulls(first|last))?")


def query_table(table: Table, options: Table) -> list[Attribute]:
    """Describe the query parameters of a list, for the contracts. A filter may be repeated."""
    text = Text()
    parameters = list(options.attributes)
    if _has_period(table):
        description = "Only the rows that hold at this date or instant."
        parameters.append(Attribute(VALID_AT, text, description))
    for attribute in table.attributes:
        if not isinstance(attribute.type, Table):
            description = f"A filter. {attribute.description}"
            parameters.append(Attribute(attribute.name, text, description, is_list=True))
    return [
        *parameters,
        Attribute("and", text, "Filters that all hold: (id.gt.1,id.lt.9).", is_list=True),
        Attribute("or", text, "Filters of which one holds: (id.eq.1,id.gt.9).", is_list=True),
    ]


def as_parameters(record: Record) -> Iterator[tuple[str, str]]:
    """Yield the query parameters that a list's request over SOAP stands for."""
    for name, given in record.items():
        values = given if isinstance(given, list) else [given]
        for value in values:
            yield name, text_of(value)


def parse_query(table: Table, options: Table, parameters: Iterable[tuple[str, str]]) -> ListQuery:
    """Parse a list's query, or refuse it with all its faults.

    `table` describes the list's rows. `options` describes the parameters that are not filters:
    `select`, `order`, `limit` and `offset`.
    """
    parameters = list(parameters)
    if sum(len(name) + len(text) for name, text in parameters) > LONGEST_QUERY:
        raise General.SIZE.fault(f"has a query longer than {LONGEST_QUERY >> 10} KiB").refusal()
    given_options = gather((name, text) for name, text in parameters if options.find(name))
    _, option_values, violations = check(options, given_options)

    filters: list[Condition] = []
    valid_at: datetime | None = None
    for name, text in parameters:
        if options.find(name):
            continue
        try:
            if name.strip().casefold() == VALID_AT and _has_period(table):
                if valid_at:
                    raise General.REPEATED.fault("is given twice")
                valid_at = parse_value(table.by_name["valid_from"], text)
            else:
                filters.append(condition(table, name, text, also_known=options.by_name))
        except Fault as fault:
            violations.append(fault.at(printable(name) or "''"))

    selected: tuple[Attribute, ...] = ()
    if "select" in option_values and option_values["select"].strip() != "*":
        parse_name = partial(attribute_named, table)
        selected = _parse_items("select", option_values["select"], parse_name, violations)
    order: tuple[Ordering, ...] = ()
    if "order" in option_values:
        parse_item = partial(ordering, table)
        order = _parse_items("order", option_values["order"], parse_item, violations)

    if violations:
        raise Refusal.of(violations)
    _check_filter_limits(filters)
    return ListQuery(
        filters=tuple(filters),
        valid_at=valid_at,
        select=tuple(attribute.name for attribute in selected),
        order=order,
        limit=option_values.get("limit"),
        offset=option_values.get("offset"),
    )


def ordering(table: Table, text: str) -> Ordering:
    """Parse one item of `order`, or raise a Fault."""
    match = _ORDERING.fullmatch(text.strip().lower())
    if not match:
        raise unreadable(text, "a field, perhaps with .asc or .desc")
    name, direction, nulls = match.groups()
    attribute = attribute_named(table, name)
    check_comparable(attribute)
    descending = direction == "desc"
    # As in FIS, null counts as the greatest value unless the query says where it goes.
    nulls_first = (nulls == "first") if nulls else descending
    return Ordering(attribute.name, descending, nulls_first)


def _has_period(table: Table) -> bool:
    return "valid_from" in table.by_name and "valid_to" in table.by_name


def _parse_items(
    option: str, text: str, parse_item: Callable[[str], T], violations: list[Violation]
) -> tuple[T, ...]:
    """Parse an option's comma-separated items. Add each one's fault to `violations`."""
    items = []
    for item_text in text.split(","):
        try:
            items.append(parse_item(item_text))
        except Fault as fault:
            violations.append(fault.at(option))
    return tuple(items)


def _check_filter_limits(conditions: Iterable[Condition]) -> None:
    filters = list(filters_in(conditions))
    value_count = sum(len(each.value) if each.operator == "in" else 1 for each in filters)
    if len(filters) > _MOST_FILTERS or value_count > _MOST_VALUES:
        limits = f"{_MOST_FILTERS} filters, or {_MOST_VALUES:,} values in all"
        raise General.SIZE.fault(f"has more than {limits}").refusal()
