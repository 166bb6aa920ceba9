"""A list's filters as SQL that means the same on both databases."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from sqlalchemy import ColumnElement, and_, literal, not_, or_

from gateway.model.listing import COMPARISONS, Combination, Condition, Wildcard

_JUNCTIONS: dict[str, Callable[..., ColumnElement[bool]]] = {"and": and_, "or": or_, "not": not_}
_OPERATORS: dict[str, Callable[[Any, Any], ColumnElement[bool]]] = {
    **COMPARISONS,
    "in": ColumnElement.in_,
    "is": ColumnElement.is_,
}
_REGEX: dict[object, str] = {Wildcard.ANY_TEXT: ".*", Wildcard.ANY_CHARACTER: "."}
_GLOB: dict[object, str] = {Wildcard.ANY_TEXT: "*", Wildcard.ANY_CHARACTER: "?"}
_GLOB |= {character: f"[{character}]" for character in "*?["}


def clause(
    condition: Condition, columns: Mapping[str, ColumnElement[Any]], dialect: str
) -> ColumnElement[bool]:
    if isinstance(condition, Combination):
        parts = (clause(each, columns, dialect) for each in condition.parts)
        return _JUNCTIONS[condition.operator](*parts)
    column, value = columns[condition.field], condition.value
    if condition.operator == "like":
        return _like(column, value, dialect)
    operand = literal(value) if isinstance(value, bool) else value
    return _OPERATORS[condition.operator](column, operand)


def _like(
    column: ColumnElement[Any], pattern: Iterable[Wildcard | str], dialect: str
) -> ColumnElement[bool]:
    """Match by GLOB or regex. SQLite's LIKE ignores case, and neither database folds Æ to æ."""
    if dialect == "sqlite":
        return column.bool_op("GLOB")("".join(_GLOB.get(p) or _any_of(str(p)) for p in pattern))
    pieces = (_REGEX.get(p) or _any_of(str(p), re.escape) for p in pattern)
    return column.regexp_match(f"^{''.join(pieces)}$")


def _any_of(characters: str, escaped: Callable[[str], str] = str) -> str:
    """Match one of the characters. Several are always cases of a letter, and need no escape."""
    return f"[{characters}]" if len(characters) > 1 else escaped(characters)
