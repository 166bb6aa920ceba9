"""The general rules, which hold for every message, and the wording of errors."""

import difflib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from enum import Enum
from functools import lru_cache
from typing import Any

from gateway.model.problem import Cause, Refusal, Violation, printable

MOST_NESTING = 32


class Fault(Exception):
    """A broken rule, without its location. `complaint` is worded to follow the attribute name."""

    def __init__(self, key: str, cause: Cause, complaint: str, *details: str) -> None:
        super().__init__(complaint)
        self.key = key
        self.cause = cause
        self.details = details

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.key, self.cause, str(self), *self.details)

    def at(self, path: str, row: int | None = None) -> Violation:
        field = re.sub(r"\[\d+\]$", "", path.rpartition(".")[2])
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
        return Violation(path, self.key, f"{path or 'The document'} {self}", self.cause, args, row)

    def refusal(self, row: int | None = None) -> Refusal:
        """Refuse the whole document."""
        return Refusal.of([self.at("", row)])


class General(Enum):
    REQUIRED = "GEN-001", Cause.MISSING, "A required attribute is present and not null."
    TYPE = "GEN-002", Cause.UNREADABLE_VALUE, "A value is of its attribute's type."
    CODE = "GEN-003", Cause.NOT_IN_CODE_LIST, "A code is in its code list."
    SHAPE = "GEN-004", Cause.PATTERN, "An identifier has the right length and characters."
    CHECK = "GEN-005", Cause.CHECK_CHARACTER, "An identifier's check character is right."
    UNKNOWN = "GEN-006", Cause.UNREADABLE_DOCUMENT, "A request has no attribute but its table's."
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
    """A sender's value, as an error repeats it."""
    if isinstance(value, dict | list):
        return "{...}" if isinstance(value, dict) else "[...]"
    return printable(value if isinstance(value, str) else json.dumps(value, default=str))


def renamed(violation: Violation, names: Mapping[str, str]) -> Violation:
    """Reword a violation with a partner's names, which are given by our attributes' paths."""

    def rename(word: re.Match[str]) -> str:
        is_prose = word[0].isalpha() and word[0].islower()
        return word[0] if is_prose else names.get(word[0], word[0])

    attribute = names.get(re.sub(r"\[\d+\]", "", violation.attribute), violation.attribute)
    rest = violation.message.removeprefix(violation.attribute)
    # Odd parts are quoted values, which must not change.
    parts = [
        part if n % 2 else re.sub(r"\w+", rename, part) for n, part in enumerate(rest.split("'"))
    ]
    message = (attribute if violation.attribute else "") + "'".join(parts)
    args = tuple(names.get(each, each) for each in violation.args)
    return violation._replace(attribute=attribute, message=message, args=args)


@contextmanager
def faults_renamed(names: Mapping[str, str]) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        if not (names and refusal.violations):
            raise
        raise Refusal.of([renamed(each, names) for each in refusal.violations]) from None


def nearest(name: str, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    """The most similar known name, but never one for the opposite flow direction."""
    by_folded = {each.casefold(): each for each in known if not is_opposite(name, each)}
    matches = difflib.get_close_matches(name[:100].casefold(), by_folded, 1, cutoff)
    return by_folded[matches[0]] if matches else None


def nearest_hint(name: str, known: Iterable[str]) -> str:
    return f"; the nearest is {match}" if (match := nearest(name, known)) else ""


def is_opposite(name: str, other: str) -> bool:
    """Whether one name is about the direction `in`, and the other about `out`."""
    return {_direction(name[:100]), _direction(other[:100])} == {"in", "out"}


@lru_cache(maxsize=1024)
def _direction(name: str) -> str | None:
    words = {word.lower() for word in re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)}
    if words & {"out", "leaving"} or name.lower().startswith("outq"):
        return "out"
    return "in" if words & {"in", "entering"} or name.lower().startswith("inq") else None


def either(choices: Iterable[str]) -> str:
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last
