"""One filter of a list, as FIS writes it: `id=not.in.(1,2)`, `or=(id.lt.3,content.like.a*)`."""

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
JUNCTIONS = ("and", "or", "not.and", "not.or")
MOST_IN_A_SET = 1000
_LONGEST_PATTERN, _MOST_NESTING = 256, 8
_WILDCARDS = {"*": Wildcard.ANY_TEXT, "%": Wildcard.ANY_TEXT, "_": Wildcard.ANY_CHARACTER}
# As in PostgreSQL, an abbreviation is an offset: CET is an hour ahead in summer too.
_ABBREVIATIONS = {"utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_LOST_PLUS = re.compile(r"(?<=:\d\d)((?:\.\d+)?) (?=\d\d(:?\d\d)?$)")


def restore_plus(instant: str) -> str:
    """Restore an offset's plus, which a query string turns into a space."""
    return _LOST_PLUS.sub(r"\1+", instant)


def field_named(table: Table, name: str) -> Attribute:
    """The attribute that a parameter's value names."""
    if attribute := table.find(name):
        return attribute
    complaint = f"is not a known attribute: the nearest is {nearest(name, table.by_name)}"
    raise General.UNKNOWN.fault(f"names '{printable(name)}', which {complaint}")


def comparable(attribute: Attribute) -> Attribute:
    if isinstance(attribute.type, Table):
        raise General.UNKNOWN.fault(f"cannot filter or order by {attribute.name}, an object")
    return attribute


def condition(table: Table, name: str, text: str, also_known: Iterable[str] = ()) -> Condition:
    if (junction := name.strip().lower()) in JUNCTIONS:
        return _junction(table, junction, text, _MOST_NESTING)
    if attribute := table.find(name):
        return _filter(attribute, text, may_be_quoted=False)
    known = nearest(name, [*table.by_name, *also_known])
    raise General.UNKNOWN.fault(f"is not a known attribute: the nearest is {known}")


def _junction(table: Table, junction: str, text: str, depth: int) -> Condition:
    if not depth:
        raise General.NESTING.fault(f"is nested more than {_MOST_NESTING} levels deep")
    parts: list[Condition] = []
    for part in _parts(text.strip()):
        head, bracket, rest = part.partition("(")
        if bracket and (inner := head.strip().lower()) in JUNCTIONS:
            parts.append(_junction(table, inner, bracket + rest, depth - 1))
        else:
            name, _, rest = part.partition(".")
            parts.append(_filter(field_named(table, name), rest, may_be_quoted=True))
    whole = Combination(junction.removeprefix("not."), tuple(parts))
    return Combination("not", (whole,)) if junction.startswith("not.") else whole


def _parts(text: str) -> list[str]:
    """Split `(a,b)` at its commas, except inside brackets or quotes."""
    parts, start, depth, is_quoted, is_escaped = [], 1, 0, False, False
    for position, character in enumerate(text):
        if is_quoted:
            is_quoted = is_escaped or character != '"'
            is_escaped = not is_escaped and character == "\\"
            continue
        is_quoted = character == '"' and text[position - 1] in ".(, "
        depth += (character == "(") - (character == ")")
        if (character, depth) in ((",", 1), (")", 0)):
            parts.append(text[start:position])
            start = position + 1
        if depth < 1:
            break
    if depth or start != len(text) or not all(map(str.strip, parts or [""])):
        raise unreadable(text, "filters in brackets, such as (id.eq.1,id.eq.2)")
    return parts


def _filter(attribute: Attribute, text: str, may_be_quoted: bool) -> Condition:
    attribute, (operator, _, operand) = comparable(attribute), text.partition(".")
    if operator.strip().lower() == "not":
        return Combination("not", (_comparison(attribute, operand, may_be_quoted),))
    return _comparison(attribute, text, may_be_quoted)


def _comparison(attribute: Attribute, text: str, may_be_quoted: bool) -> Filter:
    operator, dot, operand = text.partition(".")
    operator, word = operator.strip().lower(), operand.strip().lower()
    if may_be_quoted and len(word) > 1 and word[0] == word[-1] == '"':
        operand = re.sub(r"\\(.)", r"\1", operand.strip()[1:-1])
    like_operators = LIKE_OPERATORS if isinstance(attribute.type, Text | CodeList) else ()
    if operator in COMPARISONS and dot:
        return Filter(attribute.name, operator, value_of(attribute, operand))
    if operator in like_operators and dot:
        return Filter(attribute.name, "like", tuple(_pattern(operand, operator == "ilike")))
    if operator == "is" and word == "null":
        return Filter(attribute.name, operator, None)
    if operator == "is" and isinstance(attribute.type, Boolean):
        return Filter(attribute.name, "eq", value_of(attribute, operand))
    if operator == "in" and (match := re.fullmatch(r"\(([^\r\n]*)\)", operand.strip())):
        cells = next(csv.reader([match[1]], skipinitialspace=True), [])
        if len(cells) > MOST_IN_A_SET:
            complaint = f"lists {len(cells):,} values; in.(...) takes {MOST_IN_A_SET:,}"
            raise General.SIZE.fault(complaint)
        return Filter(attribute.name, operator, tuple(value_of(attribute, each) for each in cells))
    forms = [f"{each}.value" for each in (*COMPARISONS, *like_operators)]
    raise unreadable(text, either([*forms, "in.(a,b)", "is.null"]))


def _pattern(text: str, is_caseless: bool) -> Iterator[Wildcard | str]:
    if len(text) > _LONGEST_PATTERN:
        raise General.SIZE.fault(f"has a pattern of more than {_LONGEST_PATTERN} characters")
    characters = iter(Text().read(text))
    for character in characters:
        if character in _WILDCARDS:
            yield _WILDCARDS[character]
            continue
        if not (literal := next(characters, "") if character == "\\" else character):
            raise unreadable(text, "a pattern that does not end in a backslash")
        cases = {literal, literal.lower(), literal.upper()} if is_caseless else {literal}
        yield "".join(sorted(each for each in cases if len(each) == 1))


def value_of(attribute: Attribute, text: str) -> Any:
    kind = attribute.type
    assert isinstance(kind, ValueType)
    if isinstance(kind, Instant):
        return _instant(kind.calendar, restore_plus(text))
    return kind.to_canonical[kind.read(text)] if isinstance(kind, CodeList) else kind.read(text)


def _instant(calendar: Calendar, text: str) -> datetime:
    clock, _, name = text.strip().rpartition(" ")
    if clock and (zone := _zone(name.lower())):
        if re.search(r":\d\d(?:[.,]\d{1,9})?(?:[Zz+-])", clock):
            raise unreadable(text, "an instant with an offset or a zone, and not both")
        local = _instant_in(Calendar(UTC), clock)
        # As PostgreSQL does, read an hour that is ambiguous at a clock change as standard time.
        return max(in_utc(local.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    return _instant_in(calendar, text)


def _instant_in(calendar: Calendar, text: str) -> datetime:
    value: date = Instant(calendar, takes_dates=True).read(text)
    return value if isinstance(value, datetime) else calendar.start_of(value)


def _zone(name: str) -> tzinfo | None:
    if name in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[name]))
    return ZoneInfo(key) if "/" in name and (key := _zone_keys().get(name)) else None


@cache
def _zone_keys() -> dict[str, str]:
    return {key.lower(): key for key in available_timezones()}
