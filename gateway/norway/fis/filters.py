"""Writes a list's filters as the query parameters of FIS, whose syntax is PostgREST's."""

from collections.abc import Iterable, Iterator, Sequence, Set
from datetime import datetime
from typing import Any
from urllib.parse import quote, urlencode

from gateway.model.calendar import utc_text
from gateway.model.listing import Combination, Condition, Filter, ListQuery, Wildcard, filters_in
from gateway.norway.fis.contract import EVENT_RESOURCES, REPLACED_BY_VALID_AT

Parameter = tuple[str, str]
# Leaves room for the path, the order and the paging in the 8 KiB that web servers usually allow.
_LONGEST_FILTERS = 7000
_WILDCARDS = {Wildcard.ANY_TEXT: "*", Wildcard.ANY_CHARACTER: "_"}


def query_string(parameters: Sequence[Parameter]) -> str:
    return urlencode(parameters, safe=",()*/:", quote_via=quote)


def split_filters(query: ListQuery, missing: Set[str]) -> tuple[list[Parameter], list[Condition]]:
    """Return the parameters for FIS, and the filters that the gateway must apply itself."""
    sent: list[Condition] = []
    local: list[Condition] = []
    room = _LONGEST_FILTERS
    for condition in query.filters:
        if any(each.field in missing or not _is_writable(each) for each in filters_in([condition])):
            local.append(condition)
            continue
        if _length([condition]) > room:
            local.append(condition)
            chosen = _bounds(condition)
        else:
            chosen = [condition]
        if (length := _length(chosen)) <= room:
            sent, room = [*sent, *chosen], room - length
    parameters = list(_parameters(sent))
    if query.valid_at and any(name in REPLACED_BY_VALID_AT for name, _ in parameters):
        parameters += _parameters(_valid_at(query.valid_at))
    elif query.valid_at:
        parameters.append(("valid_at", utc_text(query.valid_at)))
    return parameters, local


def _is_writable(each: Filter) -> bool:
    """PostgREST reads every `*` as a wildcard, and a set of one empty text as empty. Escapes in
    a set are left out too, since a gateway that stands in for FIS reads them as CSV."""
    if each.operator == "like":
        return "*" not in each.value
    texts = (
        (value for value in each.value if isinstance(value, str)) if each.operator == "in" else ()
    )
    return all(text and not {'"', "\\"} & set(text) for text in texts)


def _length(conditions: Iterable[Condition]) -> int:
    """The most that they can add to a URL."""
    return len(query_string([("and", f"({_nested(each)})") for each in conditions]))


def _bounds(condition: Condition) -> list[Condition]:
    """The range of a set of ids, to send in place of a set that is too long."""
    match condition:
        case Filter(field, "in", (int(), *_) as ids):
            return [Filter(field, "gte", min(ids)), Filter(field, "lte", max(ids))]
    return []


def _valid_at(instant: datetime) -> list[Condition]:
    ends_later = Filter("valid_to", "gt", instant), Filter("valid_to", "is", None)
    return [Filter("valid_from", "lte", instant), Combination("or", ends_later)]


def _parameters(conditions: Iterable[Condition]) -> Iterator[Parameter]:
    """Give each condition a parameter. Of those on EVENT_RESOURCES, only one may name its field."""
    has_event_resource = False
    for condition in conditions:
        negation, inner = _without_not(condition)
        if isinstance(inner, Combination):
            yield negation + inner.operator, _parts(inner)
        elif inner.field in EVENT_RESOURCES and has_event_resource:
            yield "and", f"({_nested(condition)})"
        else:
            has_event_resource |= inner.field in EVENT_RESOURCES
            yield inner.field, negation + _comparison(inner, is_nested=False)


def _without_not(condition: Condition) -> tuple[str, Condition]:
    if isinstance(condition, Combination) and condition.operator == "not":
        return "not.", condition.parts[0]
    return "", condition


def _parts(junction: Combination) -> str:
    return f"({','.join(map(_nested, junction.parts))})"


def _nested(condition: Condition) -> str:
    negation, inner = _without_not(condition)
    if isinstance(inner, Combination):
        return f"{negation}{inner.operator}{_parts(inner)}"
    return f"{inner.field}.{negation}{_comparison(inner, is_nested=True)}"


def _comparison(each: Filter, is_nested: bool) -> str:
    if each.operator == "in":
        return f"in.({','.join(_value(value, is_nested=True) for value in each.value)})"
    operator, value = _like(each.value) if each.operator == "like" else (each.operator, each.value)
    return f"{operator}.{_value(value, is_nested)}"


def _like(pattern: Sequence[Wildcard | str]) -> tuple[str, str]:
    """Return the operator and its pattern. A place that takes several letters takes any case."""
    is_caseless = any(isinstance(part, str) and len(part) > 1 for part in pattern)
    parts = (_WILDCARDS[e] if isinstance(e, Wildcard) else _literal(e) for e in pattern)
    return "ilike" if is_caseless else "like", "".join(parts)


def _literal(cases: str) -> str:
    character = max(cases, key=str.islower)
    return f"\\{character}" if character in "%_\\" else character


def _value(value: Any, is_nested: bool) -> str:
    if isinstance(value, datetime):
        return utc_text(value)
    if not isinstance(value, str):
        return "null" if value is None else str(value).lower()
    escaped = value.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"' if is_nested and value else str(value)
