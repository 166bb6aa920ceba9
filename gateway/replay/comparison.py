"""Compares replies by meaning, ignoring key order, prefixes, offsets and generated values."""

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import zip_longest
from json import dumps
from typing import Any, NamedTuple

from werkzeug.http import parse_options_header

from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import OpaqueTable, Table
from gateway.messages.declaring.value_types import Instant
from gateway.messages.document import Blank
from gateway.messages.faults import Fault
from gateway.messages.formats import json, soap, xml
from gateway.messages.formats.text import Source
from gateway.model.privacy import MASK, SECRET, WITHHELD
from gateway.model.problem import Refusal, printable
from gateway.replay.exchanges import ExpectedReply

# A run of masked digits, as `re.escape` writes it: each mask follows a backslash.
_ESCAPED_MASKS = re.compile(rf"(?:\\\{MASK}){{6,}}")
# Replaces, on both sides, a value that differs from one reply to the next.
_GENERATED = "(generated)"
_ABSENT = object()
# No table says which of a stylesheet's values are generated, so they are known by their look.
_UUIDS = re.compile(rb"\b[0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}\b")
_INSTANTS = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:Z|[+-]\d\d:\d\d)")
# An instant less than this before a reply was sent is taken for the time of that reply.
_MAX_REPLY_DELAY = timedelta(seconds=30)
# The generated values of the token route, which has no table.
_TOKEN_FIELDS = ("access_token", "expires_in")


class ActualReply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes


class _ReplyMismatch(NamedTuple):
    """One place at which the actual reply is not the expected one."""

    path: str
    expected: Any
    actual: Any
    # What is counted, if the two are counts.
    unit: str = ""


def differences(
    catalogue: Catalogue,
    method: str,
    path: str,
    expected: ExpectedReply,
    actual: ActualReply,
    hide: Callable[[str], str] = str,
) -> list[str]:
    """Return a line for each difference between the replies. If the status differs, nothing else
    is compared.

    `hide` removes secrets from whatever is quoted, before that is cut short.
    """
    if expected.status != actual.status:
        body = printable(hide(_as_utf_8(actual).decode(errors="replace")), 400)
        return [
            f"status: expected {expected.status}, got {actual.status}",
            f"the reply was: {body}",
        ]
    mismatches = list(_compare_headers(expected, actual))
    if expected.sha256:
        mismatches += _compare(expected.sha256, hashlib.sha256(actual.body).hexdigest(), "sha256")
    mismatches += _compare_bodies(catalogue, method, path, expected=expected, actual=actual)
    return [_describe(mismatch, hide) for mismatch in mismatches]


def _describe(mismatch: _ReplyMismatch, hide: Callable[[str], str]) -> str:
    def quote(value: Any) -> str:
        if value is _ABSENT:
            return "nothing"
        return printable(hide(dumps(value, ensure_ascii=False, separators=(",", ":"))), 200)

    path = printable(hide(mismatch.path), 500)
    expected = quote(mismatch.expected) + mismatch.unit
    return f"{path}: expected {expected}, got {quote(mismatch.actual)}"


def _compare_headers(expected: ExpectedReply, actual: ActualReply) -> Iterator[_ReplyMismatch]:
    """Compare only the expected headers, and a Content-Type without its parameters."""
    for name, value in expected.headers.items():
        expected_value = str(value)
        actual_value = actual.headers.get(name)
        if name.lower() == "content-type":
            expected_value = media_type_of(expected_value)
            if actual_value:
                actual_value = media_type_of(actual_value)
        found = _ABSENT if actual_value is None else actual_value
        yield from _compare(expected_value, found, f"header {name}")


def media_type_of(content_type: str) -> str:
    media_type, _, _ = content_type.partition(";")
    return media_type


def _compare_bodies(
    catalogue: Catalogue, method: str, path: str, expected: ExpectedReply, actual: ActualReply
) -> Iterator[_ReplyMismatch]:
    if expected.text is None:
        return
    route, _, _ = path.partition("?")
    catalogue = catalogue.at(route)
    message = catalogue.reply_to(method, route, actual.status)
    if "x-document-identification" in actual.headers or catalogue.serves(route):
        comparable = partial(_comparable, catalogue, message.table if message else None)
    else:
        # On another server, a route that is not ours has none of our generated values.
        comparable = partial(_comparable, None, None)
    expected_body = expected.text.encode()
    actual_body = _as_utf_8(actual)
    has_stylesheets = any(isinstance(m.table, OpaqueTable) for m in catalogue.messages.values())
    if has_stylesheets:
        expected_body = _UUIDS.sub(_GENERATED.encode(), expected_body)
        actual_body = _UUIDS.sub(_GENERATED.encode(), actual_body)
        sent_at = actual.headers.get("x-document-date-time")
        actual_body = _replace_reply_time(expected_body, actual_body, sent_at)
    yield from _compare(
        comparable(expected_body), comparable(actual_body), "body", is_partial=expected.partial
    )


def _as_utf_8(actual: ActualReply) -> bytes:
    """Return the body in UTF-8, or as it is if it is not text."""
    _, parameters = parse_options_header(actual.headers.get("content-type"))
    try:
        return "".join(Source(actual.body, parameters.get("charset")).chunks()).encode()
    except Refusal:
        return actual.body


def _replace_reply_time(expected: bytes, actual: bytes, sent_at: str | None) -> bytes:
    """Wherever the actual body has the time of its reply, put the expected body's instant.

    The instants of the two bodies are paired in the order in which they stand.
    """
    if not sent_at:
        return actual
    reply_time = datetime.fromisoformat(sent_at)
    expected_instants = iter(_INSTANTS.findall(expected))

    def replace(match: re.Match[bytes]) -> bytes:
        actual_instant = match[0]
        expected_instant = next(expected_instants, actual_instant)
        with suppress(ValueError):
            delay = reply_time - datetime.fromisoformat(actual_instant.decode())
            if timedelta() <= delay < _MAX_REPLY_DELAY:
                return expected_instant
        return actual_instant

    return _INSTANTS.sub(replace, actual)


def _comparable(catalogue: Catalogue | None, table: Table | None, body: bytes) -> Any:
    """Decode XML or JSON, and normalise it by its table. Any other body becomes its lines."""
    try:
        source = Source(body, "utf-8")
        if source.first_character() == "<":
            return _comparable_xml(catalogue, xml.parse(source))
        content = json.decode(source).content
    except Refusal:
        return body.decode(errors="replace").splitlines()
    if catalogue and table is None and isinstance(content, dict):
        if "cause" not in content:
            return content | {name: _GENERATED for name in _TOKEN_FIELDS if name in content}
        table = catalogue.market_of("/").error.table  # The error for a route that does not exist.
    return _normalise(table.entry if table else None, content)


def _comparable_xml(catalogue: Catalogue | None, root: xml.Node) -> Any:
    tag = f"{{{root.namespace}}}{root.name}"
    if root.name != "Envelope":
        message = catalogue.find(root.name) if catalogue else None
        content = _normalise(message.table if message else None, root.content())
        return {"root": tag, root.name: content}
    envelope = soap.Envelope.of(root)
    error_namespace = catalogue.market_of("/").error.table.xmlns if catalogue else ""
    try:
        inside = envelope.message(error_namespace)
    except Refusal:  # Another server's fault, or a body of several parts.
        return {"envelope": tag, "Body": [body.content() for body in root.all("Body")]}
    return {"envelope": tag, "fault": envelope.fault_codes(), **_comparable_xml(catalogue, inside)}


def _normalise(table: Table | None, content: Any) -> Any:
    """Replace generated values, write instants in UTC, and make a list of each list's value."""
    if isinstance(content, list):
        return [_normalise(table, entry) for entry in content]
    if not isinstance(content, dict) or table is None:
        return content
    normalised = dict(content)
    for row in table.attributes:
        value = content.get(row.name)
        if value is None:
            continue
        if row.generated:
            value = _GENERATED
        elif isinstance(row.type, Table):
            value = _normalise(row.type, value)
        elif isinstance(row.type, Instant):
            with suppress(Fault):
                value = xml.text_of(row.type.read(value))
        if row.is_list and not isinstance(value, list):
            value = [value]  # In XML a list of one looks like a single value.
        normalised[row.name] = value
    return normalised


def _compare(
    expected: Any, actual: Any, path: str, is_partial: bool = False
) -> Iterator[_ReplyMismatch]:
    """Compare two decoded values. If `is_partial`, a name that is not expected is ignored."""
    if is_partial and isinstance(expected, Blank) and isinstance(actual, dict):
        return  # An empty element expects no attributes in particular.
    if isinstance(expected, dict) and isinstance(actual, dict):
        names = expected if is_partial else expected | actual
        for name in names:
            expected_value = expected.get(name, _ABSENT)
            actual_value = actual.get(name, _ABSENT)
            yield from _compare(expected_value, actual_value, f"{path}.{name}", is_partial)
    elif isinstance(expected, list) and isinstance(actual, list):
        if len(expected) != len(actual):
            yield _ReplyMismatch(path, len(expected), len(actual), unit=" entries")
        pairs = zip_longest(expected, actual, fillvalue=_ABSENT)
        for index, (expected_entry, actual_entry) in enumerate(pairs):
            yield from _compare(expected_entry, actual_entry, f"{path}[{index}]", is_partial)
    elif not _is_same(expected, actual):
        yield _ReplyMismatch(path, expected, actual)


def _is_same(expected: Any, actual: Any) -> bool:
    """Compare two plain values. The journal may have masked the expected one, or part of it."""
    if expected == WITHHELD and actual is not _ABSENT:
        return True
    if isinstance(expected, str) and isinstance(actual, str):
        return expected == actual or _matches_masked(expected, actual)
    if isinstance(expected, bool) != isinstance(actual, bool):
        return False  # In Python, True equals 1.
    return bool(expected == actual)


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
