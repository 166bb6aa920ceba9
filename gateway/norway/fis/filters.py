"""Writes a list's filters as the query parameters of FIS, whose syntax is PostgREST's."""

from collections.abc import Iterable, Iterator, Sequence, Set
from datetime import datetime
from typing import Any
from urllib.parse import quote, urlencode

from gateway.model.calendar import utc_text
from gateway.model.listing import Combination, Condition, Filter, ListQuery, Wildcard, filters_in
from gateway.norway.fis.contract import EVENT_RESOURCES, LTREE_FIELD, REPLACED_BY_VALID_AT

Parameter = tuple[str, str]
# Leaves room for the path, the order and the paging in the 8 KiB that web servers usually allow.
_MAX_FILTERS_LENGTH = 7000
_WILDCARDS = {Wildcard.ANY_TEXT: "*", Wildcard.ANY_CHARACTER: "_"}


def query_string(parameters: Sequence[Parameter]) -> str:
    return urlencode(parameters, safe=",()*/:", quote_via=quote)


def split_filters(query: ListQuery, missing: Set[str]) -> tuple[list[Parameter], list[Condition]]:
    """Return the parameters for FIS, and the filters that the gateway must apply itself.

    Those are the filters that use a `missing` field, that PostgREST would misread, or that do not
    fit in the URL.
    """
    sent: list[Condition] = []
    local: list[Condition] = []
    room = _MAX_FILTERS_LENGTH
    for condition in query.filters:
        if not _can_be_sent(condition, missing):
            local.append(condition)
            continue
        to_send = [condition]
        if _url_length(to_send) > room:
            local.append(condition)
            to_send = _id_bounds(condition)
        length = _url_length(to_send)
        if length <= room:
            sent += to_send
            room -= length
    parameters = list(_parameters(sent))
    if query.valid_at:
        parameters += _valid_at_parameters(query.valid_at, others=parameters)
    return parameters, local


def _can_be_sent(condition: Condition, missing: Set[str]) -> bool:
    return all(
        each.field not in missing and _is_expressible(each) for each in filters_in([condition])
    )


def _is_expressible(comparison: Filter) -> bool:
    """Return whether the filter can be written so that FIS reads it as it was meant."""
    if comparison.operator == "like":
        has_plain_star = "*" in comparison.value  # PostgREST reads every `*` as a wildcard.
        return not has_plain_star and comparison.field != LTREE_FIELD
    if comparison.operator == "in":
        texts = [value for value in comparison.value if isinstance(value, str)]
        # PostgREST reads a set of one empty text as an empty set.
        has_empty_text = "" in texts
        # A gateway that stands in for FIS reads a set as CSV, which has other escapes.
        needs_escapes = any('"' in text or "\\" in text for text in texts)
        return not (has_empty_text or needs_escapes)
    return True


def _url_length(conditions: Iterable[Condition]) -> int:
    """Return the most characters that the conditions can add to a URL."""
    return len(query_string([_as_and_parameter(condition) for condition in conditions]))


def _id_bounds(condition: Condition) -> list[Condition]:
    """Return the range of a set of ids, to send in place of a set that is too long.

    For any other condition, nothing can be sent.
    """
    match condition:
        case Filter(field, "in", (int(), *_) as ids):
            return [Filter(field, "gte", min(ids)), Filter(field, "lte", max(ids))]
    return []


def _valid_at_parameters(instant: datetime, others: Sequence[Parameter]) -> list[Parameter]:
    """Return `valid_at`, or filters that mean the same if it would overwrite one of the others."""
    if not any(name in REPLACED_BY_VALID_AT for name, _ in others):
        return [("valid_at", utc_text(instant))]
    has_started = Filter("valid_from", "lte", instant)
    ends_later = Filter("valid_to", "gt", instant)
    is_open = Filter("valid_to", "is", None)
    return list(_parameters([has_started, Combination("or", (ends_later, is_open))]))


def _parameters(conditions: Iterable[Condition]) -> Iterator[Parameter]:
    """Yield a parameter for each condition, such as `id=not.eq.1` or `or=(id.eq.1,id.eq.2)`.

    Only the first filter on EVENT_RESOURCES is named after its field. FIS would mishandle more of
    those, so the rest are wrapped in `and`.
    """
    has_event_resource = False
    for condition in conditions:
        negation, inner = _split_negation(condition)
        if isinstance(inner, Combination):
            yield negation + inner.operator, _parts_text(inner)
        elif inner.field in EVENT_RESOURCES and has_event_resource:
            yield _as_and_parameter(condition)
        else:
            if inner.field in EVENT_RESOURCES:
                has_event_resource = True
            yield inner.field, negation + _comparison_text(inner, is_nested=False)


def _as_and_parameter(condition: Condition) -> Parameter:
    """Write the condition in its longest form: `and=(id.eq.1)`."""
    return "and", f"({_nested_text(condition)})"


def _split_negation(condition: Condition) -> tuple[str, Condition]:
    """Return the prefix `not.` or an empty one, and the condition without its negation."""
    if isinstance(condition, Combination) and condition.operator == "not":
        return "not.", condition.parts[0]
    return "", condition


def _parts_text(combination: Combination) -> str:
    parts = ",".join(_nested_text(part) for part in combination.parts)
    return f"({parts})"


def _nested_text(condition: Condition) -> str:
    """Write a condition as it stands inside `and` or `or`: `id.not.eq.1`, or `not.or(...)`."""
    negation, inner = _split_negation(condition)
    if isinstance(inner, Combination):
        return f"{negation}{inner.operator}{_parts_text(inner)}"
    return f"{inner.field}.{negation}{_comparison_text(inner, is_nested=True)}"


def _comparison_text(comparison: Filter, is_nested: bool) -> str:
    """Write a filter's operator and value: `eq.1`, or `in.(1,2)`."""
    if comparison.operator == "in":
        values = ",".join(_value_text(value, is_nested=True) for value in comparison.value)
        return f"in.({values})"
    if comparison.operator == "like":
        operator = "ilike" if _ignores_case(comparison.value) else "like"
        pattern = "".join(_pattern_part_text(part) for part in comparison.value)
        return f"{operator}.{_value_text(pattern, is_nested)}"
    return f"{comparison.operator}.{_value_text(comparison.value, is_nested)}"


def _ignores_case(pattern: Sequence[Wildcard | str]) -> bool:
    """A part of a pattern has several characters only if they are the cases of one letter."""
    return any(isinstance(part, str) and len(part) > 1 for part in pattern)


def _pattern_part_text(part: Wildcard | str) -> str:
    if isinstance(part, Wildcard):
        return _WILDCARDS[part]
    character = max(part, key=str.islower)  # The lower case, if there are several.
    return f"\\{character}" if character in "%_\\" else character


def _value_text(value: Any, is_nested: bool) -> str:
    """Write a value. Inside brackets a text is quoted, since it may hold a comma or a bracket."""
    if value is None:
        return "null"
    if isinstance(value, datetime):
        return utc_text(value)
    if not isinstance(value, str):
        return str(value).lower()
    if is_nested and value:
        escaped = value.replace("\\", "\\\\").replace('"', '\\"')
        return f'"{escaped}"'
    return str(value)
