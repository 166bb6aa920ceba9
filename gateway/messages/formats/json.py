"""JSON and JSON Lines."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import orjson

from gateway.messages.document import Document, Record, Row, gather
from gateway.messages.faults import MOST_NESTING, Fault, General, too_deep
from gateway.messages.formats.text import Source
from gateway.messages.tables import Table
from gateway.messages.values import unreadable

_BATCH = 200
_LONGEST_ROW = 1 << 20
_SPACE = re.compile(r"\s*")


def _refuse_constant(name: str) -> None:
    raise General.SYNTAX.fault(f"is not JSON: {name} is no number")


# orjson would keep only the last of two equal names, so the standard library reads.
_DECODER = json.JSONDecoder(object_pairs_hook=gather, parse_constant=_refuse_constant)


def _depth(value: Any, most: int) -> None:
    if isinstance(value, dict | list):
        if not most:
            raise too_deep()
        for inner in value.values() if isinstance(value, dict) else value:
            _depth(inner, most - 1)


def _value(text: str, start: int, most_nesting: int) -> tuple[Any, int]:
    try:
        value, end = _DECODER.raw_decode(text, start)
    except RecursionError:
        raise too_deep() from None
    except json.JSONDecodeError:
        raise
    except ValueError:
        raise General.SYNTAX.fault("holds a number too long to read") from None
    _depth(value, most_nesting)
    return value, end


def _skip_space(text: str, start: int) -> int:
    found = _SPACE.match(text, start)
    assert found
    return found.end()


def decode(source: Source) -> Document:
    text = "".join(source.chunks())
    try:
        value, end = _value(text, _skip_space(text, 0), MOST_NESTING)
        if (end := _skip_space(text, end)) < len(text):
            raise json.JSONDecodeError("Extra data", text, end)
    except json.JSONDecodeError as error:
        complaint = f"is not JSON: {error.msg} (line {error.lineno}, column {error.colno})"
        raise General.SYNTAX.fault(complaint).refusal() from None
    except Fault as fault:
        raise fault.refusal() from None
    return Document(value)


class _Window:
    """A stretch of the text that always holds the next row whole."""

    def __init__(self, source: Source) -> None:
        self.chunks: Iterator[str] | None = source.chunks()
        self.text, self.position = "", 0

    def peek(self) -> str:
        while True:
            self.position = _skip_space(self.text, self.position)
            if self.chunks is None or len(self.text) - self.position > _LONGEST_ROW:
                return self.text[self.position : self.position + 1]
            more = list(islice(self.chunks, 16))
            self.text, self.position = self.text[self.position :] + "".join(more), 0
            if not more:
                self.chunks = None

    def take(self, character: str) -> bool:
        found = self.peek() == character
        self.position += found
        return found

    def row(self, number: int) -> Row:
        self.peek()
        value, self.position = _value(self.text, self.position, MOST_NESTING - 1)
        if not isinstance(value, dict):
            raise unreadable(value, "a list of objects")
        return Row(number, tuple(value), list(value.values()))


def rows(source: Source) -> Iterator[Row]:
    """The objects of an array, or of JSON Lines, without holding the file in memory."""
    window, number = _Window(source), 0
    try:
        if window.take("["):
            while not window.take("]"):
                if number and not window.take(","):
                    raise json.JSONDecodeError("Expecting ',' or ']'", "", 0)
                yield window.row(number := number + 1)
            if window.peek():
                raise json.JSONDecodeError("Extra data after the array", "", 0)
        while window.peek():
            yield window.row(number := number + 1)
    except json.JSONDecodeError as error:
        raise General.SYNTAX.fault(f"is not JSON: {error.msg}").refusal(number) from None
    except Fault as fault:
        raise fault.refusal(number) from None


def encode(table: Table, record: Record) -> Iterator[bytes]:
    option = orjson.OPT_UTC_Z if table.utc_as == "Z" else None
    if table.bare_list is None:
        yield orjson.dumps(record, option=option)
        return
    entries, opening = iter(record[table.bare_list]), b"["
    while batch := list(islice(entries, _BATCH)):
        yield opening + orjson.dumps(batch, option=option)[1:-1]
        opening = b","
    yield b"[]" if opening == b"[" else b"]"
