"""Parses a list's filter, as FIS writes it: `id=not.in.(1,2)`, `or=(id.lt.3,content.like.a*)`."""

import csv
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import (
    Boolean,
    CodeList,
    Instant,
    Text,
    ValueType,
    unreadable,
)
from gateway.messages.faults import General, either, nearest
from gateway.model.calendar import Calendar, in_utc
from gateway.model.listing import COMPARISONS, Combination, Condition, Filter, Wildcard
from gateway.model.problem import printable

LIKE_OPERATORS = ("like", "ilike")
# The names that combine filters, in place of an attribute's name.
_JUNCTIONS = ("and", "or", "not.and", "not.or")
_MOST_IN_A_SET = 1000
_LONGEST_PATTERN = 256
_MOST_NESTING = 8
_WILDCARDS = {"*": Wildcard.ANY_TEXT, "%": Wildcard.ANY_TEXT, "_": Wildcard.ANY_CHARACTER}
# In hours. As in PostgreSQL, an abbreviation is an offset: CET is an hour ahead in summer too.
_ZONE_OFFSETS = {"utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
# A space between a time and its offset, as in `12:00:00.5 01:00`. The group is the fraction.
_LOST_PLUS = re.compile(r"(?<=:\d\d)((?:\.\d+)?) (?=\d\d(:?\d\d)?$)")
_TIME_WITH_OFFSET = re.compile(r":\d\d(?:[.,]\d{1,9})?(?:[Zz+-])")
_SET = re.compile(r"\((?P<members>[^\r\n]*)\)")


def condition(table: Table, name: str, text: str, also_known: Iterable[str] = ()) -> Condition:
    """Parse the query parameter `name=text`, or raise a Fault.

    `also_known` has the names of other parameters, to suggest for a misspelt one.
    """
    junction = name.strip().lower()
    if junction in _JUNCTIONS:
        return _parse_junction(table, junction, text, levels_left=_MOST_NESTING)
    if attribute := table.find(name):
        return _parse_filter(attribute, text, may_be_quoted=False)
    suggestion = nearest(name, [*table.by_name, *also_known])
    raise General.UNKNOWN.fault(f"is not a known attribute: the nearest is {suggestion}")


def attribute_named(table: Table, name: str) -> Attribute:
    """Return the attribute that a parameter's value names, or raise a Fault."""
    if attribute := table.find(name):
        return attribute
    complaint = f"is not a known attribute: the nearest is {nearest(name, table.by_name)}"
    raise General.UNKNOWN.fault(f"names '{printable(name)}', which {complaint}")


def check_comparable(attribute: Attribute) -> None:
    if isinstance(attribute.type, Table):
        raise General.UNKNOWN.fault(f"cannot filter or order by {attribute.name}, an object")


def _parse_junction(table: Table, junction: str, text: str, levels_left: int) -> Condition:
    """Parse the conditions that a junction combines, such as `(id.eq.1,and(id.gt.5,id.lt.9))`."""
    if not levels_left:
        raise General.NESTING.fault(f"is nested more than {_MOST_NESTING} levels deep")
    conditions: list[Condition] = []
    for part in _split_conditions(text.strip()):
        before_bracket, bracket, after_bracket = part.partition("(")
        inner_junction = before_bracket.strip().lower()
        if bracket and inner_junction in _JUNCTIONS:
            inner_text = bracket + after_bracket
            conditions.append(_parse_junction(table, inner_junction, inner_text, levels_left - 1))
        else:
            name, _, filter_text = part.partition(".")
            attribute = attribute_named(table, name)
            conditions.append(_parse_filter(attribute, filter_text, may_be_quoted=True))
    combination = Combination(junction.removeprefix("not."), tuple(conditions))
    if junction.startswith("not."):
        return Combination("not", (combination,))
    return combination


def _split_conditions(text: str) -> list[str]:
    """Split `(a,b)` at its commas, except inside inner brackets or quotes."""
    parts = []
    part_start = 1  # After the opening bracket.
    depth = 0
    for position, character in _outside_quotes(text):
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        if (character == "," and depth == 1) or (character == ")" and depth == 0):
            parts.append(text[part_start:position])
            part_start = position + 1
        if depth < 1:
            break
    closes_at_end = depth == 0 and part_start == len(text)
    if not (closes_at_end and parts and all(part.strip() for part in parts)):
        raise unreadable(text, "filters in brackets, such as (id.eq.1,id.eq.2)")
    return parts


def _outside_quotes(text: str) -> Iterator[tuple[int, str]]:
    """Yield each character with its position, but of a quoted value only the opening quote."""
    is_quoted = False
    is_escaped = False
    for position, character in enumerate(text):
        if not is_quoted:
            yield position, character
            # A quote in the middle of a value is an ordinary character.
            is_quoted = character == '"' and text[position - 1] in ".(, "
        elif is_escaped:
            is_escaped = False
        elif character == "\\":
            is_escaped = True
        elif character == '"':
            is_quoted = False


def _parse_filter(attribute: Attribute, text: str, may_be_quoted: bool) -> Condition:
    """Parse `operator.operand`, perhaps with `not.` before it."""
    check_comparable(attribute)
    first_word, _, rest = text.partition(".")
    if first_word.strip().lower() == "not":
        return Combination("not", (_parse_comparison(attribute, rest, may_be_quoted),))
    return _parse_comparison(attribute, text, may_be_quoted)


def _parse_comparison(attribute: Attribute, text: str, may_be_quoted: bool) -> Filter:
    operator, dot, raw_operand = text.partition(".")
    operator = operator.strip().lower()
    operand = _unquote(raw_operand) if may_be_quoted else raw_operand
    like_operators = LIKE_OPERATORS if isinstance(attribute.type, Text | CodeList) else ()
    if operator in COMPARISONS and dot:
        return Filter(attribute.name, operator, parse_value(attribute, operand))
    if operator in like_operators and dot:
        pattern = _parse_pattern(operand, ignores_case=operator == "ilike")
        return Filter(attribute.name, "like", tuple(pattern))
    if operator == "is" and raw_operand.strip().lower() == "null":
        return Filter(attribute.name, "is", value=None)
    if operator == "is" and isinstance(attribute.type, Boolean):
        return Filter(attribute.name, "eq", parse_value(attribute, operand))
    if operator == "in" and (match := _SET.fullmatch(operand.strip())):
        return Filter(attribute.name, "in", _parse_set(attribute, match["members"]))
    forms = [f"{each}.value" for each in (*COMPARISONS, *like_operators)]
    raise unreadable(text, either([*forms, "in.(a,b)", "is.null"]))


def _unquote(operand: str) -> str:
    """Remove a quoted operand's quotes and escapes. Any other is returned as it is."""
    stripped = operand.strip()
    if len(stripped) > 1 and stripped.startswith('"') and stripped.endswith('"'):
        return re.sub(r"\\(.)", r"\1", stripped[1:-1])
    return operand


def _parse_set(attribute: Attribute, text: str) -> tuple[Any, ...]:
    members = next(csv.reader([text], skipinitialspace=True), [])
    if len(members) > _MOST_IN_A_SET:
        complaint = f"lists {len(members):,} values; in.(...) takes {_MOST_IN_A_SET:,}"
        raise General.SIZE.fault(complaint)
    return tuple(parse_value(attribute, member) for member in members)


def _parse_pattern(text: str, ignores_case: bool) -> Iterator[Wildcard | str]:
    """Yield, for each place in a `like` pattern, a wildcard or the characters that match there."""
    if len(text) > _LONGEST_PATTERN:
        raise General.SIZE.fault(f"has a pattern of more than {_LONGEST_PATTERN} characters")
    characters = iter(Text().read(text))
    for character in characters:
        if character in _WILDCARDS:
            yield _WILDCARDS[character]
            continue
        literal = next(characters, "") if character == "\\" else character
        if not literal:
            raise unreadable(text, "a pattern that does not end in a backslash")
        cases = {literal, literal.lower(), literal.upper()} if ignores_case else {literal}
        # A case of two letters, as SS is of ß, does not fit one place.
        yield "".join(sorted(case for case in cases if len(case) == 1))


def parse_value(attribute: Attribute, text: str) -> Any:
    """Read an operand as a value of the attribute's type. A code becomes its canonical value."""
    value_type = attribute.type
    assert isinstance(value_type, ValueType)
    if isinstance(value_type, Instant):
        return _parse_instant(value_type.calendar, restore_plus(text))
    if isinstance(value_type, CodeList):
        return value_type.to_canonical[value_type.read(text)]
    return value_type.read(text)


def restore_plus(instant: str) -> str:
    """Restore an offset's plus, which a query string turns into a space."""
    return _LOST_PLUS.sub(r"\1+", instant)


def _parse_instant(calendar: Calendar, text: str) -> datetime:
    """Read a date or an instant, which may end in a zone's name: `2026-07-01 12:00 Europe/Oslo`."""
    time_text, _, zone_name = text.strip().rpartition(" ")
    zone = _zone_named(zone_name.lower()) if time_text else None
    if zone is None:
        return _parse_in_calendar(calendar, text)
    if _TIME_WITH_OFFSET.search(time_text):
        raise unreadable(text, "an instant with an offset or a zone, and not both")
    wall_clock = _parse_in_calendar(Calendar(UTC), time_text)
    # As PostgreSQL does, read an hour that is ambiguous at a clock change as standard time.
    return max(in_utc(wall_clock.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))


def _parse_in_calendar(calendar: Calendar, text: str) -> datetime:
    """Read an instant. A bare date stands for the start of that day."""
    value: date = Instant(calendar, takes_dates=True).read(text)
    return value if isinstance(value, datetime) else calendar.start_of(value)


def _zone_named(name: str) -> tzinfo | None:
    """Find a zone by its abbreviation or its IANA name, in lower case."""
    if name in _ZONE_OFFSETS:
        return timezone(timedelta(hours=_ZONE_OFFSETS[name]))
    if "/" in name and name in _zone_keys():
        return ZoneInfo(_zone_keys()[name])
    return None


@cache
def _zone_keys() -> dict[str, str]:
    """Return each IANA name by its lower-case form."""
    return {key.lower(): key for key in available_timezones()}
