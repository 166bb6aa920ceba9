"""Why something was refused, in no market's particular words."""

from collections.abc import Sequence
from enum import StrEnum, auto
from typing import NamedTuple

MOST_FAULTS = 100
# The most bytes of a request, and of a file.
MESSAGE_LIMIT = 1 << 20
MOST_UPLOAD_BYTES = 1 << 30
# What a violation's message starts with, where no one attribute is at fault.
WHOLE_DOCUMENT = "The document"


class Cause(StrEnum):
    MISSING = auto()
    NOT_IN_CODE_LIST = auto()
    PATTERN = auto()
    UNREADABLE_VALUE = auto()
    UNREADABLE_DOCUMENT = auto()
    TOO_SMALL = auto()
    TOO_BIG = auto()
    EMPTY_PERIOD = auto()
    CHECK_CHARACTER = auto()
    INCONSISTENT = auto()
    UNAUTHENTICATED = auto()
    FORBIDDEN = auto()
    NOT_FOUND = auto()
    GONE = auto()
    WRONG_METHOD = auto()
    NOT_ACCEPTABLE = auto()
    ID_IN_USE = auto()
    HELD = auto()
    BODY_TOO_LARGE = auto()
    UNSUPPORTED_FORMAT = auto()
    TOO_MANY_FAILURES = auto()
    TOO_MANY_STREAMS = auto()
    INTERNAL = auto()
    UNAVAILABLE = auto()
    HUB_FAILED = auto()
    HUB_TIMEOUT = auto()
    TOO_SLOW = auto()


HUB_CAUSES = frozenset({Cause.HUB_FAILED, Cause.HUB_TIMEOUT})


class Violation(NamedTuple):
    """One broken rule: where, which, and in words. `row` is set for a register file."""

    attribute: str
    rule: str
    message: str
    cause: Cause = Cause.INCONSISTENT
    args: tuple[str, ...] = ()
    row: int | None = None

    def __str__(self) -> str:
        place = f"row {self.row}: " if self.row else ""
        return f"{place}{self.message} [{self.rule}]"


class Problem(NamedTuple):
    """A refusal as the caller receives it."""

    id: str | None
    trace_id: str | None
    cause: Cause
    message: str
    args: tuple[str, ...] = ()
    violations: tuple[Violation, ...] = ()


class Refusal(Exception):
    """The request will not be served. The message is safe to show to whoever sent it.

    `plain_message` says the same to a person at a form, where the message is for programmers.
    """

    # The file at fault, where an import has several.
    file_name: str | None = None
    # What may settle it. It is told beside the error message, whose text callers may compare.
    advice: str | None = None

    def __init__(
        self,
        cause: Cause,
        message: str,
        *,
        details: tuple[str, ...] = (),
        violations: Sequence[Violation] = (),
        retry_after: int | None = None,
        plain_message: str | None = None,
    ) -> None:
        super().__init__(message)
        self.cause = cause
        self.details = details
        self.violations = tuple(violations)
        self.retry_after = retry_after
        self.plain_message = plain_message or message

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.cause, str(self)), vars(self)

    def as_problem(self, reply_id: str, trace_id: str) -> Problem:
        return Problem(
            id=reply_id,
            trace_id=trace_id,
            cause=self.cause,
            message=str(self),
            args=self.details,
            violations=self.violations,
        )

    @classmethod
    def of(cls, violations: Sequence[Violation]) -> "Refusal":
        """Refuse with the first violation's cause and message, and list the first MOST_FAULTS."""
        shown = violations[:MOST_FAULTS]
        first, *others = shown
        message = f"row {first.row}: {first.message}" if first.row else first.message
        if others:
            at_least = "at least " if len(shown) == MOST_FAULTS else ""
            message += f" (and {at_least}{len(others)} more)"
        return cls(first.cause, message, details=first.args, violations=shown)


class SetupError(Exception):
    """The gateway's own settings, tables or database are at fault. For the operator's eyes only."""


class Busy(SetupError):
    """Timed out waiting for another writer's lock on the database. Nothing was written."""


def printable(text: str, most: int = 80) -> str:
    """A sender's text, cut short and made safe to repeat in XML, a log or a terminal."""
    shown = text[:most]
    if not shown.isprintable():
        shown = "".join(map(_escaped, shown))
    return f"{shown}..." if len(text) > most else shown


def _escaped(character: str) -> str:
    """Write an unprintable character as Python would in a string, such as `\\n`."""
    return character if character.isprintable() else ascii(character).strip("'")
