"""Interprets a record, and applies the rules of its table's rows."""

from collections.abc import Callable, Iterator, Sequence, Set
from datetime import date, datetime
from functools import cache
from typing import Any

from gateway.messages.declaring.tables import Attribute, Table, value_at
from gateway.messages.declaring.value_types import CodeList
from gateway.messages.document import Record
from gateway.model.calendar import Calendar
from gateway.model.period import OPEN_FROM
from gateway.model.problem import Violation

# A record with defaults filled in, canonical codes, and instants for bare dates.
Meaning = dict[str, Any]


@cache
def interpreter(table: Table, keeps_days: bool = False) -> Callable[[Record], Meaning]:
    plan = [(each.name, each.default, _converter(each, keeps_days)) for each in table.attributes]
    dated = [each for each in table.attributes if each.bare_date and not keeps_days]

    def interpret(record: Record) -> Meaning:
        meaning = {}
        for name, default, convert in plan:
            value = record.get(name, default)
            if value is not None:
                meaning[name] = convert(value) if convert else value
        code = value_at(meaning, table.calendar_of) if table.calendar_of else None
        calendar = code.calendar if code else table.calendar
        for attribute in dated:
            if value := meaning.get(attribute.name):
                meaning[attribute.name] = instant_of(value, attribute, calendar)
        return meaning

    return interpret


def _converter(attribute: Attribute, keeps_days: bool) -> Callable[[Any], Any] | None:
    convert: Callable[[Any], Any]
    if isinstance(attribute.type, Table):
        convert = interpreter(attribute.type, keeps_days)
    elif isinstance(attribute.type, CodeList):
        convert = attribute.type.to_canonical.__getitem__
    else:
        return tuple if attribute.is_list else None
    return (lambda values: tuple(map(convert, values))) if attribute.is_list else convert


def instant_of(value: date, attribute: Attribute, calendar: Calendar) -> datetime | None:
    if attribute.bare_date == "start":
        return value if isinstance(value, datetime) else calendar.start_of(value)
    end = value if isinstance(value, datetime) else calendar.end_of(value)
    return end if end < OPEN_FROM else None


def broken_rules(
    table: Table, meaning: Meaning, invalid: Set[str] = frozenset(), prefix: str = ""
) -> Iterator[Violation]:
    """Apply the rows' rules, except those that need one of the `invalid` paths."""
    for attribute in _with_rules(table):
        path, value = prefix + attribute.name, meaning.get(attribute.name)
        for rule in attribute.rules:
            others, whole = [value_at(meaning, other) for other in rule.reads], value
            if invalid and rule.by_presence:
                names = attribute.name, *rule.reads
                whole, *others = (value_at(meaning, n) or prefix + n in invalid for n in names)
            elif invalid and _needs_invalid(table, attribute, rule.reads, invalid, prefix):
                continue
            elif (
                invalid
                and rule.bound
                and not isinstance(attribute.type, Table)
                and attribute.is_list
            ):
                # An invalid entry is left out of the meaning, but it counts.
                whole = (*(value or ()), *(e for e in invalid if e.startswith(f"{path}[")))
            for at, each in [(path, whole)] if rule.whole else _values(attribute, path, value):
                if fault := rule.broken_by(each, *others):
                    yield fault.at(at)
        if isinstance(attribute.type, Table):
            for at, each in _values(attribute, path, value):
                yield from broken_rules(attribute.type, each, invalid, f"{at}.")


@cache
def _with_rules(table: Table) -> list[Attribute]:
    return [each for each in table.attributes if each.rules or isinstance(each.type, Table)]


def _values(attribute: Attribute, path: str, value: Any) -> list[tuple[str, Any]]:
    if value is None:
        return []
    if attribute.is_list:
        return [(f"{path}[{index}]", each) for index, each in enumerate(value)]
    return [(path, value)]


def _needs_invalid(
    table: Table, attribute: Attribute, reads: Sequence[str], invalid: Set[str], prefix: str
) -> bool:
    needs = [attribute.name, *reads]
    if attribute.bare_date and table.calendar_of:
        needs.append(table.calendar_of)
    return any(f"{prefix}{need}.".startswith(f"{path}.") for need in needs for path in invalid)
