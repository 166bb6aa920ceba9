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
    """A condition on one attribute, with the key under which a breach is reported."""

    key: str
    description: str
    cause: Cause
    test: Test
    # The limit, pattern or fixed value that an error quotes.
    bound: str | None = None
    # The paths of the other attributes whose values `test` takes.
    reads: Sequence[str] = ()
    # The JSON Schema keywords that say the same in a contract.
    schema: Schema = field(default_factory=dict)
    # Test the whole attribute, even if absent, instead of each of its values.
    whole: bool = False
    # It asks only which attributes are given, so it also holds for those that are invalid.
    by_presence: bool = False

    def broken_by(self, value: Any, *others: Any) -> Fault | None:
        complaint = self.test(value, *others)
        if complaint is None:
            return None
        details: Sequence[str]
        if value is None:
            details = ()
        elif self.bound is None:
            details = self.reads
        else:
            details = (shown(value), self.bound)
        return Fault(self.key, self.cause, complaint, *details)


def _bounded(
    key: str,
    bound: Any,
    *,
    wording: str,
    cause: Cause,
    holds: Callable[[Any], object],
    schema: Schema,
    whole: bool = False,
) -> Rule:
    """Build a rule that compares a value with a bound. In its texts the bound follows `wording`."""
    return Rule(
        key=key,
        description=f"{wording.capitalize()} {bound}.",
        cause=cause,
        test=lambda value: None if holds(value) else f"{wording} {bound}",
        bound=str(bound),
        schema=schema,
        whole=whole,
    )


def minimum(key: str, bound: int) -> Rule:
    return _bounded(
        key,
        bound,
        wording="must be at least",
        cause=Cause.TOO_SMALL,
        holds=lambda number: number >= bound,
        schema={"minimum": bound},
    )


def maximum(key: str, bound: int) -> Rule:
    return _bounded(
        key,
        bound,
        wording="must be at most",
        cause=Cause.TOO_BIG,
        holds=lambda number: number <= bound,
        schema={"maximum": bound},
    )


def max_length(key: str, bound: int) -> Rule:
    return _bounded(
        key,
        bound,
        wording="must have a length of at most",
        cause=Cause.TOO_BIG,
        holds=lambda text: len(text) <= bound,
        schema={"maxLength": bound},
    )


def min_items(key: str, bound: int) -> Rule:
    return _bounded(
        key,
        bound,
        wording="must have a count of at least",
        cause=Cause.TOO_SMALL,
        holds=lambda entries: len(entries or ()) >= bound,
        schema={"minItems": bound},
        whole=True,
    )


def max_items(key: str, bound: int) -> Rule:
    return _bounded(
        key,
        bound,
        wording="must have a count of at most",
        cause=Cause.TOO_BIG,
        holds=lambda entries: len(entries or ()) <= bound,
        schema={"maxItems": bound},
        whole=True,
    )


def pattern(key: str, bound: str) -> Rule:
    return _bounded(
        key,
        bound,
        wording="must match",
        cause=Cause.PATTERN,
        holds=re.compile(bound).fullmatch,
        schema={"pattern": f"^(?:{bound})$"},
    )


def after(key: str, other: str) -> Rule:
    def test(end: Any, start: Any) -> str | None:
        return None if start is None or end > start else f"must be after {other}"

    return Rule(key, f"Must be after {other}.", Cause.EMPTY_PERIOD, test, reads=(other,))


def fixed(value: str) -> Rule:
    def test(given: str) -> str | None:
        return None if given == value else f"must be {value}, not '{shown(given)}'"

    return Rule(
        key=General.CODE.key,
        description=f"Is always {value}.",
        cause=General.CODE.cause,
        test=test,
        bound=value,
        schema={"enum": [value]},
    )


def check(key: str, function: Test, reads: Sequence[str], cause: Cause) -> Rule:
    """Build a rule from a Python function, whose docstring describes it on the reference page."""
    description = inspect.getdoc(function) or ""
    return Rule(key, description, cause, function, reads=reads, whole=True)


# By their names in YAML: the rules that are built from a key and one argument.
KINDS: dict[str, Callable[[str, Any], Rule]] = {
    kind.__name__: kind
    for kind in (minimum, maximum, max_length, min_items, max_items, pattern, after)
}
