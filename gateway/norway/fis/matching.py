"""A list's filters, applied to a record as SQL would: a comparison with null is unknown."""

from collections.abc import Callable, Sequence
from typing import Any

from gateway.messages.document import Record
from gateway.model.listing import COMPARISONS, Combination, Condition, Wildcard

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    **COMPARISONS,
    "in": lambda value, values: value in values,
}


def matches(condition: Condition, record: Record) -> bool | None:
    if isinstance(condition, Combination):
        parts = [matches(each, record) for each in condition.parts]
        if condition.operator == "not":
            return None if parts[0] is None else not parts[0]
        decisive = condition.operator == "or"
        return decisive if decisive in parts else None if None in parts else not decisive
    value = record.get(condition.field)
    if condition.operator == "is":
        return value is None
    if value is None:
        return False if condition.value == () and condition.operator == "in" else None
    if condition.operator == "like":
        return _is_like(value, condition.value)
    return bool(_OPERATORS[condition.operator](value, condition.value))


def _is_like(text: str, pattern: Sequence[Any]) -> bool:
    """Match without backtracking. Bit n of `ends`: the pattern so far matches n characters."""
    ends, everywhere = 1, (2 << len(text)) - 1
    positions: dict[str, int] = {}
    for n, character in enumerate(text):
        positions[character] = positions.get(character, 0) | 1 << n
    for part in pattern:
        if part is Wildcard.ANY_TEXT:
            ends = everywhere & -(ends & -ends)
        elif part is Wildcard.ANY_CHARACTER:
            ends = everywhere & ends << 1
        else:
            ends = (ends & sum(positions.get(each, 0) for each in part)) << 1
    return bool(ends >> len(text))
