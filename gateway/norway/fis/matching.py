"""Applies a list's filters to a record as SQL would, for the filters that FIS cannot apply."""

from collections.abc import Callable, Sequence
from typing import Any

from gateway.messages.document import Record
from gateway.model.listing import COMPARISONS, Combination, Condition, Wildcard

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    **COMPARISONS,
    "in": lambda value, values: value in values,
}


def matches(condition: Condition, record: Record) -> bool | None:
    """Return whether the record meets the condition, or None if a null makes that unknown."""
    if isinstance(condition, Combination):
        return _combine(condition.operator, [matches(part, record) for part in condition.parts])
    value = record.get(condition.field)
    if condition.operator == "is":
        return value is None
    if condition.operator == "in" and condition.value == ():
        return False  # Not even a null may be in an empty set.
    if value is None:
        return None
    if condition.operator == "like":
        return _is_like(value, condition.value)
    return bool(_OPERATORS[condition.operator](value, condition.value))


def _combine(operator: str, results: Sequence[bool | None]) -> bool | None:
    """Apply `and`, `or` or `not` in SQL's three-valued logic, where None is unknown."""
    if operator == "or" and True in results:
        return True
    if operator == "and" and False in results:
        return False
    if None in results:
        return None
    if operator == "not":
        return not results[0]
    return operator == "and"  # Every part of an `and` is true, or every part of an `or` is false.


def _is_like(text: str, pattern: Sequence[Any]) -> bool:
    """Match the whole text against the pattern, without backtracking.

    Integers serve as sets of positions. Bit n of `ends` is set if the pattern so far matches the
    first n characters, and bit n of `positions[c]` if the text has the character c at index n.
    """
    positions: dict[str, int] = {}
    for index, character in enumerate(text):
        positions[character] = positions.get(character, 0) | (1 << index)
    all_ends = (1 << (len(text) + 1)) - 1
    ends = 1  # The empty pattern matches no characters.
    for part in pattern:
        if part is Wildcard.ANY_TEXT:
            first_end = ends & -ends  # The lowest bit that is set.
            ends = all_ends & -first_end  # That bit, and all above it.
        elif part is Wildcard.ANY_CHARACTER:
            ends = all_ends & (ends << 1)
        else:
            allowed_positions = sum(positions.get(character, 0) for character in part)
            ends = (ends & allowed_positions) << 1
    return bool(ends >> len(text))
