"""Compares replies by meaning, ignoring key order, prefixes, offsets and generated values."""

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from werkzeug.http import parse_options_header

from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import OpaqueTable, Table
from gateway.model.calendar import in_utc
from gateway.model.problem import printable
from gateway.replay import bodies, json_values
from gateway.replay.body_comparison import NOTHING, BodyComparison, Described, Mismatch, Mismatches
from gateway.replay.exchanges import ExpectedReply
from gateway.replay.value_comparison import ReplyIdentity, is_same

_REPLY_ID = "x-document-identification"
# The generated values of the token route, which has no table, with their types.
_TOKEN_VALUES = {"body.access_token": str, "body.expires_in": int}


class ActualReply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def text(self) -> str:
        return bodies.text_of(self.body, self.headers.get("content-type"))


def differences(
    catalogue: Catalogue,
    method: str,
    path: str,
    expected: ExpectedReply,
    actual: ActualReply,
    hide: Callable[[str], str] = str,
    exact_values: Collection[str] = (),
) -> list[str]:
    """Return a line for each difference between the replies. If the status differs, nothing else
    is compared.

    `hide` removes secrets from whatever is quoted, before that is cut short. Where one of the
    `exact_values` is expected, even a generated value is compared.
    """
    if expected.status != actual.status:
        return [
            f"status: expected {expected.status}, got {actual.status}",
            f"the reply was: {printable(hide(actual.text), 400)}",
        ]
    mismatches = list(_compare_headers(expected, actual))
    if expected.sha256:
        digest = hashlib.sha256(actual.body).hexdigest()
        if digest != expected.sha256.lower():
            mismatches.append(Mismatch("sha256", expected.sha256, digest))
    if expected.text is not None:
        comparison = BodyComparison(is_partial=expected.partial, exact_values=exact_values)
        route, _, _ = path.partition("?")
        mismatches += _compare_bodies(
            comparison, catalogue.at(route), method, route, expected.text, actual
        )
    return _in_words(mismatches, hide)


def body_differences(
    expected: str,
    actual: str,
    catalogue: Catalogue | None = None,
    table: Table | None = None,
    hide: Callable[[str], str] = str,
) -> list[str]:
    """Return a line for each difference between two bodies, of requests or of replies.

    With a catalogue, XML is compared as the message that it names. `table` describes JSON.
    """
    comparison = BodyComparison(catalogue=catalogue, json_table=table)
    return _in_words(comparison.mismatches(bodies.decode(expected), bodies.decode(actual)), hide)


def media_type_of(content_type: str) -> str:
    media_type, _, _ = content_type.partition(";")
    return media_type


def _compare_headers(expected: ExpectedReply, actual: ActualReply) -> Mismatches:
    """Compare only the expected headers."""
    for name, expected_value in expected.headers.items():
        actual_value = actual.headers.get(name)
        matches = _is_same_content_type if name.lower() == "content-type" else is_same
        if actual_value is None:
            yield Mismatch(f"header {name}", expected_value, NOTHING)
        elif not matches(expected_value, actual_value):
            yield Mismatch(f"header {name}", expected_value, actual_value)


def _is_same_content_type(expected: str, actual: str) -> bool:
    """Compare the media types, and the parameters that are expected. No charset means UTF-8."""
    expected_type, expected_parameters = parse_options_header(expected.lower())
    actual_type, actual_parameters = parse_options_header(actual.lower())
    expected_parameters.pop("boundary", None)  # It is made anew for each reply.
    actual_parameters.setdefault("charset", "utf-8")
    has_parameters = expected_parameters.items() <= actual_parameters.items()
    return has_parameters and is_same(expected_type, actual_type)


def _compare_bodies(
    comparison: BodyComparison,
    catalogue: Catalogue,
    method: str,
    route: str,
    expected_text: str,
    actual: ActualReply,
) -> Iterable[Mismatch]:
    expected_body = bodies.decode(expected_text)
    actual_body = bodies.decode(actual.text)
    # On another server, a route that is not ours has none of our generated values.
    if _REPLY_ID not in actual.headers and not catalogue.serves(route):
        return comparison.mismatches(expected_body, actual_body)
    message = catalogue.reply_to(method, route, actual.status)
    table = message.table if message else None
    if table is None and actual.status >= 400:
        table = catalogue.market_of("/").error.table  # The error for a route that does not exist.
    comparison = replace(
        comparison, catalogue=catalogue, json_table=table, identity=_identity(catalogue, actual)
    )
    mismatches = comparison.mismatches(expected_body, actual_body)
    return [each for each in mismatches if not _is_of_a_new_token(each)]


def _identity(catalogue: Catalogue, reply: ActualReply) -> ReplyIdentity:
    ids = frozenset(
        reply.headers.get(name, "").replace("-", "") for name in (_REPLY_ID, "x-trace-id")
    )
    # No table says where a stylesheet writes the time, so that is known by its value.
    if any(isinstance(message.table, OpaqueTable) for message in catalogue.messages.values()):
        with suppress(ValueError):
            sent_at = datetime.fromisoformat(reply.headers.get("x-document-date-time", ""))
            return ReplyIdentity(ids, in_utc(sent_at))
    return ReplyIdentity(ids)


def _is_of_a_new_token(mismatch: Mismatch) -> bool:
    has_its_type = type(mismatch.actual) is _TOKEN_VALUES.get(mismatch.path)
    return has_its_type and bool(mismatch.actual) and mismatch.expected is not NOTHING


def _in_words(mismatches: Iterable[Mismatch], hide: Callable[[str], str] = str) -> list[str]:
    def quote(value: Any) -> str:
        text = value.words if isinstance(value, Described) else json_values.encode(value)
        return printable(hide(text), 200)

    lines = []
    for mismatch in mismatches:
        path = printable(hide(mismatch.path), 500)
        lines.append(f"{path}: expected {quote(mismatch.expected)}, got {quote(mismatch.actual)}")
    return lines
