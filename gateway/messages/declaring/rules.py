"""The kinds of rule that a row of an attribute table can carry."""

import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from gateway.messages.declaring.value_types import Schema
from gateway.messages.faults import Fault, General, shown
from gateway.model.problem import Cause

# Takes canonical values, the rule's own attribute first, and returns a complaint or None.
Test = Callable[..., str | None]


@dataclass(frozen=True)
class Rule:
    key: str
    description: str
    cause: Cause
    test: Test
    bound: str | None = None
    reads: Sequence[str] = ()
    schema: Schema = field(default_factory=dict)
    # Test the whole attribute, even if absent, instead of each of its values.
    whole: bool = False
    # It asks only which attributes are given, so it also holds for those that are invalid.
    by_presence: bool = False

    def broken_by(self, value: Any, *others: Any) -> Fault | None:
        complaint = self.test(value, *others)
        if complaint is None:
            return None
        details = self.reads if self.bound is None else (shown(value), self.bound)
        return Fault(self.key, self.cause, complaint, *(() if value is None else details))


def _limit(
    key: str, text: str, cause: Cause, holds: Callable[[Any], object], keyword: str, bound: Any
) -> Rule:
    return Rule(
        key,
        f"{text.capitalize()} {bound}.",
        cause,
        lambda value: None if holds(value) else f"{text} {bound}",
        bound=str(bound),
        schema={keyword: f"^(?:{bound})$" if keyword == "pattern" else bound},
        whole=keyword in ("minItems", "maxItems"),
    )


def minimum(key: str, bound: int) -> Rule:
    return _limit(key, "must be at least", Cause.TOO_SMALL, lambda n: n >= bound, "minimum", bound)


def maximum(key: str, bound: int) -> Rule:
    return _limit(key, "must be at most", Cause.TOO_BIG, lambda n: n <= bound, "maximum", bound)


def max_length(key: str, bound: int) -> Rule:
    text = "must have a length of at most"
    return _limit(key, text, Cause.TOO_BIG, lambda s: len(s) <= bound, "maxLength", bound)


def min_items(key: str, bound: int) -> Rule:
    text = "must have a count of at least"
    return _limit(key, text, Cause.TOO_SMALL, lambda s: len(s or ()) >= bound, "minItems", bound)


def max_items(key: str, bound: int) -> Rule:
    text = "must have a count of at most"
    return _limit(key, text, Cause.TOO_BIG, lambda s: len(s or ()) <= bound, "maxItems", bound)


def pattern(key: str, bound: str) -> Rule:
    return _limit(key, "must match", Cause.PATTERN, re.compile(bound).fullmatch, "pattern", bound)


def after(key: str, other: str) -> Rule:
    def test(end: Any, start: Any) -> str | None:
        return None if start is None or end > start else f"must be after {other}"

    return Rule(key, f"Must be after {other}.", Cause.EMPTY_PERIOD, test, reads=(other,))


def fixed(value: str) -> Rule:
    def test(given: str) -> str | None:
        return None if given == value else f"must be {value}, not '{shown(given)}'"

    key, cause = General.CODE.key, General.CODE.cause
    return Rule(key, f"Is always {value}.", cause, test, value, schema={"enum": [value]})


def check(key: str, function: Test, reads: Sequence[str], cause: Cause) -> Rule:
    """A rule written in Python. The function's docstring describes it on the reference page."""
    description = inspect.getdoc(function) or ""
    return Rule(key, description, cause, function, reads=reads, whole=True)


KINDS: dict[str, Callable[[str, Any], Rule]] = {
    kind.__name__: kind
    for kind in (minimum, maximum, max_length, min_items, max_items, pattern, after)
}
