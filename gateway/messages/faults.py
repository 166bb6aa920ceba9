"""The general rules, which hold for every message, and the wording of errors."""

import difflib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from enum import Enum
from functools import lru_cache
from typing import Any

from gateway.model.problem import WHOLE_DOCUMENT, Cause, Refusal, Violation, printable

MOST_NESTING = 32
# Only this much of a sender's name is compared with the known ones.
_LONGEST_NAME = 100


class Fault(Exception):
    """A broken rule, without its location. `at` adds the location, and makes it a Violation.

    `complaint` is worded to follow the attribute's name, as in "is required". `details` go into
    the violation's `args`, and usually begin with the value that was given.
    """

    def __init__(self, key: str, cause: Cause, complaint: str, *details: str) -> None:
        super().__init__(complaint)
        self.key = key
        self.cause = cause
        self.details = details

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.key, self.cause, str(self), *self.details)

    def at(self, path: str, row: int | None = None) -> Violation:
        """Return the violation at an attribute's path. The empty path is the whole document."""
        *_, last_step = path.split(".")
        field = re.sub(r"\[\d+\]$", "", last_step)  # Without a list's index.
        args: tuple[str, ...]
        match self.cause:
            case Cause.CHECK_CHARACTER:
                args = ()
            case Cause.EMPTY_PERIOD:
                args = ("Period", *self.details, field)
            case Cause.UNREADABLE_DOCUMENT | Cause.INCONSISTENT:
                args = (field or "document", str(self))
            case _:
                args = (field, *self.details)
        message = f"{path or WHOLE_DOCUMENT} {self}"
        return Violation(
            attribute=path, rule=self.key, message=message, cause=self.cause, args=args, row=row
        )

    def refusal(self, row: int | None = None) -> Refusal:
        """Return a refusal that blames the whole document."""
        return Refusal.of([self.at("", row)])


class General(Enum):
    """The rules that hold for every message, each with its key, cause and description."""

    REQUIRED = "GEN-001", Cause.MISSING, "A required attribute is present and not null."
    TYPE = "GEN-002", Cause.UNREADABLE_VALUE, "A value is of its attribute's type."
    CODE = "GEN-003", Cause.NOT_IN_CODE_LIST, "A code is in its code list."
    SHAPE = "GEN-004", Cause.PATTERN, "An identifier has the right length and characters."
    CHECK = "GEN-005", Cause.CHECK_CHARACTER, "An identifier's check character is right."
    UNKNOWN = "GEN-006", Cause.UNREADABLE_DOCUMENT, "A request has only its listed attributes."
    REPEATED = "GEN-007", Cause.UNREADABLE_DOCUMENT, "Only a list is given more than once."
    SYNTAX = "GEN-008", Cause.UNREADABLE_DOCUMENT, "The document is well formed."
    NESTING = "GEN-009", Cause.UNREADABLE_DOCUMENT, f"Nesting is at most {MOST_NESTING} deep."
    DTD = "GEN-010", Cause.UNREADABLE_DOCUMENT, "XML has no DTD and declares no entity."
    SIZE = "GEN-011", Cause.UNREADABLE_DOCUMENT, "A list's filters keep within their limits."
    SCHEMA = "GEN-012", Cause.UNREADABLE_DOCUMENT, "A partner's document is valid by its XSD."
    STYLESHEET = "GEN-013", Cause.UNREADABLE_DOCUMENT, "Its format's stylesheet takes it."

    def __init__(self, key: str, cause: Cause, description: str) -> None:
        self.key = key
        self.cause = cause
        self.description = description

    def fault(self, complaint: str, *details: str) -> Fault:
        return Fault(self.key, self.cause, complaint, *details)


def too_deep() -> Fault:
    return General.NESTING.fault(f"is nested more than {MOST_NESTING} levels deep")


def shown(value: object) -> str:
    """Return a sender's value as an error quotes it: short, and safe to print."""
    if isinstance(value, dict | list):
        return "{...}" if isinstance(value, dict) else "[...]"
    return printable(value if isinstance(value, str) else json.dumps(value, default=str))


def renamed(violation: Violation, names: Mapping[str, str]) -> Violation:
    """Reword a violation with a partner's names, which are given by our attributes' paths."""

    def rename(match: re.Match[str]) -> str:
        word = match.group()
        is_prose = word.isalpha() and word.islower()  # Such as "type" in a sentence.
        return word if is_prose else names.get(word, word)

    without_indexes = re.sub(r"\[\d+\]", "", violation.attribute)
    attribute = names.get(without_indexes, violation.attribute)
    complaint = violation.message.removeprefix(violation.attribute)
    # The parts alternate between our own words and quoted values, which must not change.
    parts = complaint.split("'")
    parts[::2] = [re.sub(r"\w+", rename, words) for words in parts[::2]]
    message = "'".join(parts)
    if violation.attribute:
        message = attribute + message
    args = tuple(names.get(each, each) for each in violation.args)
    return violation._replace(attribute=attribute, message=message, args=args)


@contextmanager
def faults_renamed(names: Mapping[str, str]) -> Iterator[None]:
    """Reword any violations that are raised in the block with a partner's names."""
    try:
        yield
    except Refusal as refusal:
        if not (names and refusal.violations):
            raise
        raise Refusal.of([renamed(each, names) for each in refusal.violations]) from None


def nearest(name: str, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    """Return the most similar known name, but never one for the opposite flow direction.

    Return None if none is as similar as `cutoff`, on a scale from 0 to 1.
    """
    by_folded = {each.casefold(): each for each in known if not is_opposite(name, each)}
    matches = difflib.get_close_matches(
        name[:_LONGEST_NAME].casefold(), by_folded, n=1, cutoff=cutoff
    )
    return by_folded[matches[0]] if matches else None


def nearest_hint(name: str, known: Iterable[str]) -> str:
    match = nearest(name, known)
    return f"; the nearest is {match}" if match else ""


def is_opposite(name: str, other: str) -> bool:
    """Whether one name is about the direction `in`, and the other about `out`."""
    return {_direction(name[:_LONGEST_NAME]), _direction(other[:_LONGEST_NAME])} == {"in", "out"}


@lru_cache(maxsize=1024)
def _direction(name: str) -> str | None:
    """Return "in" or "out" for a name such as `inQty` or `Energy leaving`, or else None."""
    words = {word.lower() for word in re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)}
    if words & {"out", "leaving"} or name.lower().startswith("outq"):
        return "out"
    if words & {"in", "entering"} or name.lower().startswith("inq"):
        return "in"
    return None


def either(choices: Iterable[str]) -> str:
    """Join the choices as "a, b or c"."""
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last
