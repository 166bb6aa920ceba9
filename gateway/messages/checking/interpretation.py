"""Turns a record into its meaning, and checks the meaning against the rules of its table."""

from collections.abc import Callable, Iterator, Sequence, Set
from datetime import date, datetime
from functools import cache
from typing import Any

from gateway.messages.declaring.rules import Rule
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
    """Return a function that turns a record of this table into its meaning.

    With `keeps_days`, a bare date stays a date instead of becoming an instant.
    """
    plan = [(row.name, row.default, _converter(row, keeps_days)) for row in table.attributes]
    bare_dates = [] if keeps_days else [row for row in table.attributes if row.bare_date]

    def interpret(record: Record) -> Meaning:
        meaning = {}
        for name, default, convert in plan:
            value = record.get(name, default)
            if value is not None:
                meaning[name] = convert(value) if convert else value
        # When a day starts may depend on a code, such as the commodity.
        code = value_at(meaning, table.calendar_of) if table.calendar_of else None
        calendar = code.calendar if code else table.calendar
        for attribute in bare_dates:
            if value := meaning.get(attribute.name):
                meaning[attribute.name] = instant_of(value, attribute, calendar)
        return meaning

    return interpret


def _converter(attribute: Attribute, keeps_days: bool) -> Callable[[Any], Any] | None:
    """Return the function that gives a value's meaning, or None if the value is its own."""
    convert: Callable[[Any], Any]
    if isinstance(attribute.type, Table):
        convert = interpreter(attribute.type, keeps_days)
    elif isinstance(attribute.type, CodeList):
        convert = attribute.type.to_canonical.__getitem__
    else:
        return tuple if attribute.is_list else None
    if attribute.is_list:
        return lambda values: tuple(map(convert, values))
    return convert


def instant_of(value: date, attribute: Attribute, calendar: Calendar) -> datetime | None:
    """Return the instant that a period's start or end stands for, or None for an open end.

    A bare date counts as a whole day: it means the day's start in a start, and its end in an end.
    """
    if attribute.bare_date == "start":
        return value if isinstance(value, datetime) else calendar.start_of(value)
    end = value if isinstance(value, datetime) else calendar.end_of(value)
    return end if end < OPEN_FROM else None


def broken_rules(
    table: Table, meaning: Meaning, invalid: Set[str] = frozenset(), prefix: str = ""
) -> Iterator[Violation]:
    """Yield a violation for each broken rule of a table, and of the tables nested in it.

    `invalid` has the paths whose values could not be read. A rule that needs one is skipped.
    `prefix` is the path of this table in the document, with a dot at its end.
    """
    for attribute in _attributes_to_check(table):
        path = prefix + attribute.name
        value = meaning.get(attribute.name)
        for rule in attribute.rules:
            if invalid and rule.by_presence:
                whole_value = _value_or_presence(meaning, attribute.name, invalid, prefix)
                others = [_value_or_presence(meaning, name, invalid, prefix) for name in rule.reads]
            elif invalid and _needs_invalid(_paths_needed(table, attribute, rule), invalid, prefix):
                continue
            else:
                whole_value = value
                if invalid and rule.bound:
                    whole_value = _with_invalid_entries(attribute, path, value, invalid)
                others = [value_at(meaning, name) for name in rule.reads]
            to_test = [(path, whole_value)] if rule.whole else _entries(attribute, path, value)
            for entry_path, entry in to_test:
                if fault := rule.broken_by(entry, *others):
                    yield fault.at(entry_path)
        if isinstance(attribute.type, Table):
            for entry_path, entry in _entries(attribute, path, value):
                yield from broken_rules(attribute.type, entry, invalid, prefix=f"{entry_path}.")


@cache
def _attributes_to_check(table: Table) -> list[Attribute]:
    return [row for row in table.attributes if row.rules or isinstance(row.type, Table)]


def _entries(attribute: Attribute, path: str, value: Any) -> list[tuple[str, Any]]:
    """Return each of an attribute's values with its path: none, one, or those of a list."""
    if value is None:
        return []
    if attribute.is_list:
        return [(f"{path}[{index}]", entry) for index, entry in enumerate(value)]
    return [(path, value)]


def _value_or_presence(meaning: Meaning, name: str, invalid: Set[str], prefix: str) -> Any:
    """Return an attribute's value, or else whether it was given with an invalid one."""
    return value_at(meaning, name) or prefix + name in invalid


def _with_invalid_entries(attribute: Attribute, path: str, value: Any, invalid: Set[str]) -> Any:
    """Pad a list of plain values to the length that was sent. The meaning lacks invalid ones."""
    if not attribute.is_list or isinstance(attribute.type, Table):
        return value
    invalid_entries = [each for each in invalid if each.startswith(f"{path}[")]
    return (*(value or ()), *invalid_entries)


def _paths_needed(table: Table, attribute: Attribute, rule: Rule) -> list[str]:
    """Return the paths in the table on whose values the outcome of a rule depends."""
    paths = [attribute.name, *rule.reads]
    if attribute.bare_date and table.calendar_of:
        paths.append(table.calendar_of)
    return paths


def _needs_invalid(needed: Sequence[str], invalid: Set[str], prefix: str) -> bool:
    """Whether any of the needed paths is invalid, or lies inside an object that is."""
    return any(f"{prefix}{need}.".startswith(f"{path}.") for need in needed for path in invalid)
