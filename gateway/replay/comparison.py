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
from gateway.replay.exchanges import Expected

_MASKS = re.compile(rf"(?:\\\{MASK}){{6,}}")  # A run of masked digits, after re.escape.
_GENERATED, _ABSENT = "(generated)", object()
# No table says which of a stylesheet's values are generated, so they are known by their look.
_IDS = re.compile(rb"\b[0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}\b")
_INSTANTS = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:Z|[+-]\d\d:\d\d)")
_MOST_DELAY = timedelta(seconds=30)
# The token route has no table.
_TOKEN_FIELDS = ("access_token", "expires_in")


class ActualReply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes


class _Difference(NamedTuple):
    path: str
    expected: Any
    actual: Any
    # What is counted, if the two are counts.
    unit: str = ""


def differences(
    catalogue: Catalogue,
    method: str,
    path: str,
    expected: Expected,
    actual: ActualReply,
    hide: Callable[[str], str] = str,
) -> list[str]:
    """`hide` is applied to whatever is quoted, before that is cut short."""

    def describe(value: Any) -> str:
        if value is _ABSENT:
            return "nothing"
        return printable(hide(dumps(value, ensure_ascii=False, separators=(",", ":"))), 200)

    if expected.status != actual.status:
        body = printable(hide(_as_utf_8(actual).decode(errors="replace")), 400)
        return [
            f"status: expected {expected.status}, got {actual.status}",
            f"the reply was: {body}",
        ]
    return [
        f"{printable(hide(at), 500)}: expected {describe(wanted)}{unit}, got {describe(got)}"
        for at, wanted, got, unit in _differences(catalogue, method, path, expected, actual)
    ]


def _differences(
    catalogue: Catalogue, method: str, path: str, expected: Expected, actual: ActualReply
) -> Iterator[_Difference]:
    for name, value in expected.headers.items():
        got = actual.headers.get(name)
        if name.lower() == "content-type":
            value, got = str(value).partition(";")[0], got and got.partition(";")[0]
        yield from _diff(str(value), _ABSENT if got is None else got, f"header {name}")
    if expected.sha256:
        yield from _diff(expected.sha256, hashlib.sha256(actual.body).hexdigest(), "sha256")
    if expected.text is not None:
        catalogue = catalogue.at(path := path.partition("?")[0])
        message = catalogue.reply_to(method, path, actual.status)
        # On another server, a route that is not ours has none of our generated values.
        if "x-document-identification" in actual.headers or catalogue.serves(path):
            normalise = partial(_comparable, catalogue, message.table if message else None)
        else:
            normalise = partial(_comparable, None, None)
        wanted, body = expected.text.encode(), _as_utf_8(actual)
        if any(isinstance(each.table, OpaqueTable) for each in catalogue.messages.values()):
            wanted, body = (_IDS.sub(_GENERATED.encode(), each) for each in (wanted, body))
            body = _with_time_of(wanted, body, actual.headers.get("x-document-date-time"))
        yield from _diff(normalise(wanted), normalise(body), "body", expected.partial)


def _as_utf_8(actual: ActualReply) -> bytes:
    charset = parse_options_header(actual.headers.get("content-type"))[1].get("charset")
    try:
        return "".join(Source(actual.body, charset).chunks()).encode()
    except Refusal:
        return actual.body


def _with_time_of(expected: bytes, actual: bytes, sent_at: str | None) -> bytes:
    """Put the expected instants where a stylesheet wrote the time at which it answered."""
    others = iter(_INSTANTS.findall(expected))
    now = datetime.fromisoformat(sent_at) if sent_at else None

    def replace(match: re.Match[bytes]) -> bytes:
        other = next(others, match[0])
        with suppress(ValueError):
            if now and timedelta() <= now - datetime.fromisoformat(match[0].decode()) < _MOST_DELAY:
                return other
        return match[0]

    return _INSTANTS.sub(replace, actual)


def _comparable(catalogue: Catalogue | None, table: Table | None, body: bytes) -> Any:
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
        table = catalogue.market_of("/").error.table  # For a route that does not exist.
    return _normalise(table and table.entry, content)


def _comparable_xml(catalogue: Catalogue | None, root: xml.Node) -> Any:
    name = f"{{{root.namespace}}}{root.name}"
    if root.name != "Envelope":
        message = catalogue.find(root.name) if catalogue else None
        content = _normalise(message.table if message else None, root.content())
        return {"root": name, root.name: content}
    envelope = soap.Envelope.of(root)
    try:
        inside = envelope.message(catalogue.market_of("/").error.table.xmlns if catalogue else "")
    except Refusal:  # Another server's fault, or a body of several parts.
        return {"envelope": name, "Body": [each.content() for each in root.all("Body")]}
    return {"envelope": name, "fault": envelope.fault_codes(), **_comparable_xml(catalogue, inside)}


def _normalise(table: Table | None, content: Any) -> Any:
    if isinstance(content, list):
        return [_normalise(table, each) for each in content]
    if not isinstance(content, dict) or table is None:
        return content
    normal = dict(content)
    for row in table.attributes:
        if (value := content.get(row.name)) is None:
            continue
        if row.generated:
            value = _GENERATED
        elif isinstance(row.type, Table):
            value = _normalise(row.type, value)
        elif isinstance(row.type, Instant):
            with suppress(Fault):
                value = xml.text_of(row.type.read(value))
        # In XML a list of one looks like a single value.
        normal[row.name] = [value] if row.is_list and not isinstance(value, list) else value
    return normal


def _diff(expected: Any, actual: Any, path: str, is_partial: bool = False) -> Iterator[_Difference]:
    if is_partial and isinstance(expected, Blank) and isinstance(actual, dict):
        return  # An empty element gives no attributes.
    if isinstance(expected, dict) and isinstance(actual, dict):
        for name in expected if is_partial else expected | actual:
            pair = expected.get(name, _ABSENT), actual.get(name, _ABSENT)
            yield from _diff(*pair, f"{path}.{name}", is_partial)
    elif isinstance(expected, list) and isinstance(actual, list):
        if len(expected) != len(actual):
            yield _Difference(path, len(expected), len(actual), " entries")
        for index, pair in enumerate(zip_longest(expected, actual, fillvalue=_ABSENT)):
            yield from _diff(*pair, f"{path}[{index}]", is_partial)
    elif not _is_same(expected, actual):
        yield _Difference(path, expected, actual)


def _is_same(expected: Any, actual: Any) -> bool:
    if expected == WITHHELD and actual is not _ABSENT:
        return True
    if not (isinstance(expected, str) and isinstance(actual, str)):
        return bool(expected == actual and isinstance(expected, bool) == isinstance(actual, bool))
    pieces = expected.replace(SECRET, WITHHELD).split(WITHHELD)
    return expected == actual or _matches_masked(pieces, actual)


def _matches_masked(pieces: list[str], text: str) -> bool:
    """Match text against a masked value: anything between the pieces, any character for a *."""
    position = 0
    for number, piece in enumerate(pieces):
        literal = _MASKS.sub(lambda run: f".{{{len(run[0]) // 2}}}", re.escape(piece))
        pattern = re.compile(literal + r"\Z" * (number == len(pieces) - 1), re.DOTALL)
        if not (match := (pattern.search if number else pattern.match)(text, position)):
            return False
        position = match.end()
    return True
