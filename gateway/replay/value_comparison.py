"""When two single values count as the same, though they are written differently."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import Instant
from gateway.messages.faults import Fault
from gateway.model.privacy import MASK, SECRET, WITHHELD
from gateway.replay.json_values import is_number, is_same_number

# A run of masked digits, as `re.escape` writes it: each mask follows a backslash.
_ESCAPED_MASKS = re.compile(rf"(?:\\\{MASK}){{6,}}")
_UUID = re.compile(r"\b[0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}\b")
_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(?:Z|[+-]\d\d:\d\d)")
# An instant less than this before a reply was sent is taken for the time of that reply.
_MAX_REPLY_DELAY = timedelta(seconds=30)


def is_same(expected: Any, actual: Any) -> bool:
    """Compare two single values. The journal may have masked the expected one, or part of it."""
    if isinstance(expected, str) and isinstance(actual, str):
        return expected == actual or _matches_masked(expected, actual)
    if is_number(expected) and is_number(actual):
        return is_same_number(expected, actual)
    return expected is actual  # True, False or None.


def _matches_masked(masked: str, text: str) -> bool:
    """Whether the text could have become the masked value.

    Any text may stand where something was withheld, and any character for each * of a long run.
    """
    pieces = masked.replace(SECRET, WITHHELD).split(WITHHELD)
    position = 0
    for index, piece in enumerate(pieces):
        expression = _ESCAPED_MASKS.sub(_as_many_characters, re.escape(piece))
        if index == len(pieces) - 1:
            expression += r"\Z"
        pattern = re.compile(expression, re.DOTALL)
        match = pattern.match(text) if index == 0 else pattern.search(text, position)
        if not match:
            return False
        position = match.end()
    return True


def _as_many_characters(escaped_masks: re.Match[str]) -> str:
    """Return an expression that matches as many characters as there are masks."""
    return f".{{{escaped_masks[0].count(MASK)}}}"


def is_same_instant(row: Attribute, expected: Any, actual: Any) -> bool:
    """Whether the row holds an instant, and both name the same. The actual one needs an offset."""
    if not isinstance(row.type, Instant) or not isinstance(actual, str):
        return False
    if not row.type.pattern and not _INSTANT.fullmatch(actual):
        return False
    try:
        instant = row.type.read(actual)
        return isinstance(instant, datetime) and instant == row.type.read(expected)
    except Fault:
        return False


def is_valid(row: Attribute, value: Any, is_json: bool) -> bool:
    """Whether a value is of the row's type, and not empty."""
    if isinstance(row.type, Table) or value == "":
        return False
    if is_json and isinstance(value, str) != (row.type.json_type == "string"):
        return False
    try:
        row.type.read(value)
    except Fault:
        return False
    return True


class ReplyIdentity(NamedTuple):
    """What a reply's headers say of it. Its text may repeat that where no table tells."""

    # Its id and its trace id, without dashes.
    ids: frozenset[str] = frozenset()
    sent_at: datetime | None = None

    def as_expected(self, expected: str, actual: str) -> str:
        """Wherever the actual text has the reply's own id or time, put the expected text's.

        The ids of the two texts are paired in the order in which they stand, and so are instants.
        """
        expected_ids = iter(_UUID.findall(expected))
        expected_instants = iter(_INSTANT.findall(expected))

        def replace_id(match: re.Match[str]) -> str:
            expected_id: str = next(expected_ids, match[0])
            return expected_id if match[0].replace("-", "") in self.ids else match[0]

        def replace_instant(match: re.Match[str]) -> str:
            expected_instant: str = next(expected_instants, match[0])
            return expected_instant if self._is_time_of_reply(match[0]) else match[0]

        return _INSTANT.sub(replace_instant, _UUID.sub(replace_id, actual))

    def _is_time_of_reply(self, instant: str) -> bool:
        if self.sent_at:
            with suppress(ValueError):
                delay = self.sent_at - datetime.fromisoformat(instant)
                return timedelta() <= delay < _MAX_REPLY_DELAY
        return False
