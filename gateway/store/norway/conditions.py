"""A list's filters as SQL that means the same on both databases."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from sqlalchemy import ColumnElement, and_, literal, not_, or_

from gateway.model.listing import COMPARISONS, Combination, Condition, Wildcard

_COMBINATIONS: dict[str, Callable[..., ColumnElement[bool]]] = {"and": and_, "or": or_, "not": not_}
_OPERATORS: dict[str, Callable[[Any, Any], ColumnElement[bool]]] = {
    **COMPARISONS,
    "in": ColumnElement.in_,
    "is": ColumnElement.is_,
}
_REGEX_WILDCARDS = {Wildcard.ANY_TEXT: ".*", Wildcard.ANY_CHARACTER: "."}
_GLOB_WILDCARDS = {Wildcard.ANY_TEXT: "*", Wildcard.ANY_CHARACTER: "?"}


def to_sql(
    condition: Condition, columns: Mapping[str, ColumnElement[Any]], dialect: str
) -> ColumnElement[bool]:
    """Build the WHERE clause for a condition. `columns` has a column for each field in it."""
    if isinstance(condition, Combination):
        parts = (to_sql(part, columns, dialect) for part in condition.parts)
        return _COMBINATIONS[condition.operator](*parts)
    column = columns[condition.field]
    value = condition.value
    if condition.operator == "like":
        return _like(column, value, dialect)
    # SQLAlchemy takes a bare True or False only in a test for equality.
    operand = literal(value) if isinstance(value, bool) else value
    return _OPERATORS[condition.operator](column, operand)


def _like(
    column: ColumnElement[Any], pattern: Iterable[Wildcard | str], dialect: str
) -> ColumnElement[bool]:
    """Match by GLOB or regex. SQLite's LIKE ignores case, and neither database folds Æ to æ.

    A part of the pattern is a wildcard, one character, or the cases of one letter. Those need no
    escape between brackets.
    """
    if dialect == "sqlite":
        glob = "".join(map(_as_glob, pattern))
        return column.bool_op("GLOB")(glob)
    regex = "".join(map(_as_regex, pattern))
    return column.regexp_match(f"^{regex}$")


def _as_glob(part: Wildcard | str) -> str:
    if isinstance(part, Wildcard):
        return _GLOB_WILDCARDS[part]
    needs_brackets = len(part) > 1 or part in ("*", "?", "[")
    return f"[{part}]" if needs_brackets else part


def _as_regex(part: Wildcard | str) -> str:
    if isinstance(part, Wildcard):
        return _REGEX_WILDCARDS[part]
    return f"[{part}]" if len(part) > 1 else re.escape(part)
