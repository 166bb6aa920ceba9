"""JSON and JSON Lines."""

import json
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

import orjson

from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.value_types import unreadable
from gateway.messages.document import LONGEST_ROW, Document, Record, Row, gather
from gateway.messages.faults import MOST_NESTING, Fault, General, too_deep
from gateway.messages.formats.row_templates import fill_templates
from gateway.messages.formats.text import PIECE, Source
from gateway.model.calendar import utc_text
from gateway.model.listing import TemplatedRows

_SPACE = re.compile(r"\s*")
# Holds the place of a list that is streamed. JSON never has this byte.
_STREAM = b"\0"


def _refuse_constant(name: str) -> None:
    raise General.SYNTAX.fault(f"is not JSON: {name} is no number")


# orjson would keep only the last of two equal names, so the standard library reads.
_DECODER = json.JSONDecoder(object_pairs_hook=gather, parse_constant=_refuse_constant)


def _check_depth(value: Any, most: int) -> None:
    if isinstance(value, dict | list):
        if not most:
            raise too_deep()
        for inner in value.values() if isinstance(value, dict) else value:
            _check_depth(inner, most - 1)


def _value(text: str, start: int, most_nesting: int) -> tuple[Any, int]:
    try:
        value, end = _DECODER.raw_decode(text, start)
    except RecursionError:
        raise too_deep() from None
    except json.JSONDecodeError:
        raise
    except ValueError:
        raise General.SYNTAX.fault("holds a number too long to read") from None
    _check_depth(value, most_nesting)
    return value, end


def _skip_space(text: str, start: int) -> int:
    match = _SPACE.match(text, start)
    assert match
    return match.end()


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


class Window:
    """A sliding buffer that holds the next JSON value whole, up to `longest` characters."""

    def __init__(self, source: Source, longest: int = LONGEST_ROW) -> None:
        self.chunks: Iterator[str] | None = source.chunks()
        self.text, self.position, self._longest = "", 0, longest

    def widen(self) -> bool:
        if self.chunks is None or (buffered := len(self.text) - self.position) > self._longest:
            return False
        more = list(islice(self.chunks, max(buffered, LONGEST_ROW) // PIECE))
        self.text, self.position = "".join([self.text[self.position :], *more]), 0
        if not more:
            self.chunks = None
        return True

    def peek(self) -> str:
        while True:
            self.position = _skip_space(self.text, self.position)
            if self.chunks is None or len(self.text) - self.position > LONGEST_ROW:
                return self.text[self.position : self.position + 1]
            self.widen()

    def take(self, character: str) -> bool:
        is_next = self.peek() == character
        self.position += is_next
        return is_next

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, self.position = _value(self.text, self.position, MOST_NESTING - 1)
            except json.JSONDecodeError as error:
                is_cut = error.msg.startswith("Unterminated") or error.pos > len(self.text) - 10
                if is_cut and self.widen():
                    continue
                if is_cut and self.chunks:
                    complaint = f"has an entry longer than {self._longest >> 20} MiB"
                    raise General.SYNTAX.fault(complaint) from None
                raise
            return value

    def names(self) -> Iterator[str]:
        """Yield an object's member names. The caller reads each value."""
        self.expect("{")
        for _ in self.until("}"):
            name = str(self.value())
            self.expect(":")
            yield name

    def expect(self, character: str) -> None:
        if not self.take(character):
            raise json.JSONDecodeError(f"Expecting '{character}'", "", 0)

    def until(self, closing: str) -> Iterator[None]:
        """Yield before each entry of the array or object that has just been opened."""
        is_first = True
        while not self.take(closing):
            if not is_first:
                self.expect(",")
            is_first = False
            yield

    def finish(self) -> None:
        if self.peek():
            raise json.JSONDecodeError("Extra data at the end", "", 0)


@contextmanager
def refusing_bad_json(row: Callable[[], int | None] = lambda: None) -> Iterator[None]:
    try:
        yield
    except json.JSONDecodeError as error:
        raise General.SYNTAX.fault(f"is not JSON: {error.msg}").refusal(row()) from None
    except Fault as fault:
        raise fault.refusal(row()) from None


def rows(source: Source) -> Iterator[Row]:
    """The objects of an array, or of JSON Lines, without holding the file in memory."""
    window, number = Window(source), 0
    with refusing_bad_json(lambda: number):
        for _ in window.until("]") if window.take("[") else iter(window.peek, ""):
            number += 1
            if not isinstance(value := window.value(), dict):
                raise unreadable(value, "a list of objects")
            yield Row(number, tuple(value), list(value.values()))
        window.finish()


def members(source: Source, of_each: bool = False) -> Iterator[tuple[str, Any]]:
    """Yield an object's members, or a bare array as one with no name. Arrays are streamed.

    With `of_each`, do so for each object in an array, or in a sequence of objects.
    """
    window = Window(source)

    def entries() -> Iterator[Any]:
        with refusing_bad_json():
            yield from (window.value() for _ in window.until("]"))

    def member(name: str) -> Iterator[tuple[str, Any]]:
        if window.take("["):
            yield name, (stream := entries())
            deque(stream, maxlen=0)  # Whatever the reader left.
        else:
            yield name, window.value()

    def of_object() -> Iterator[tuple[str, Any]]:
        for name in window.names():
            yield from member(name)

    with refusing_bad_json():
        if of_each:
            for _ in window.until("]") if window.take("[") else iter(window.peek, ""):
                yield from of_object()
        else:
            yield from of_object() if window.peek() == "{" else member("")
        window.finish()


def encode(table: Table, record: Record) -> Iterator[bytes]:
    option = orjson.OPT_UTC_Z if table.utc_as == "Z" else 0
    write = partial(orjson.dumps, option=option)
    if table.bare_list:
        yield from _array(table, record[table.bare_list], write)
        return
    streams = []

    def set_aside(stream: Iterable[Record]) -> orjson.Fragment:
        streams.append(stream)
        return orjson.Fragment(_STREAM)

    whole = orjson.dumps(record, set_aside, option | orjson.OPT_PASSTHROUGH_DATACLASS)
    *before, rest = whole.split(_STREAM)
    for piece, stream in zip(before, streams, strict=True):
        yield piece
        yield from _array(table, stream, write)
    yield rest


def _array(
    table: Table, entries: Iterable[Record], write: Callable[[Any], bytes]
) -> Iterator[bytes]:
    opening = b"["
    if isinstance(entries, TemplatedRows):
        pieces = fill_templates(entries, partial(utc_text, utc_as=table.utc_as), write, ",")
    else:
        pieces = _chunks(iter(entries), write)
    for piece in pieces:
        yield opening + piece
        opening = b","
    yield b"[]" if opening == b"[" else b"]"


def _chunks(entries: Iterator[Record], write: Callable[[Any], bytes]) -> Iterator[bytes]:
    """Join entries into chunks by size, since an entry may hold one value or a year's."""
    texts, size = [], 0
    for entry in entries:
        texts.append(text := write(entry))
        if (size := size + len(text)) >= PIECE:
            yield b",".join(texts)
            texts, size = [], 0
    if texts:
        yield b",".join(texts)
