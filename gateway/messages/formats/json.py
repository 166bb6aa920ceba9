"""Reads and writes JSON and JSON Lines, whole or as a stream."""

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
_STREAM_PLACEHOLDER = b"\0"
# An error this near the end of a buffer may only mean that a token such as `false` is cut in two.
_CUT_TOKEN_LENGTH = 10


def _refuse_constant(name: str) -> None:
    """Refuse NaN and Infinity, which the standard library would accept."""
    raise General.SYNTAX.fault(f"is not JSON: {name} is no number")


# orjson would keep only the last of two equal names, so the standard library reads.
_DECODER = json.JSONDecoder(object_pairs_hook=gather, parse_constant=_refuse_constant)


def _check_depth(value: Any, levels_left: int) -> None:
    if isinstance(value, dict | list):
        if not levels_left:
            raise too_deep()
        children = value.values() if isinstance(value, dict) else value
        for child in children:
            _check_depth(child, levels_left - 1)


def _decode_at(text: str, start: int, most_nesting: int) -> tuple[Any, int]:
    """Decode the value that begins at `start`. Return it, and the position after it."""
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
    """Read a whole JSON document into memory."""
    text = "".join(source.chunks())
    try:
        value, end = _decode_at(text, _skip_space(text, 0), MOST_NESTING)
        end = _skip_space(text, end)
        if end < len(text):
            raise json.JSONDecodeError("Extra data", text, end)
    except json.JSONDecodeError as error:
        complaint = f"is not JSON: {error.msg} (line {error.lineno}, column {error.colno})"
        raise General.SYNTAX.fault(complaint).refusal() from None
    except Fault as fault:
        raise fault.refusal() from None
    return Document(value)


class Window:
    """Reads JSON a token or a value at a time, through a buffer that slides over the source.

    `text` is the buffer, and `position` its first unread character. The buffer grows to hold the
    next value whole, up to `longest` characters.
    """

    def __init__(self, source: Source, longest: int = LONGEST_ROW) -> None:
        self.text = ""
        self.position = 0
        self._longest = longest
        # None once the source has been read to its end.
        self._chunks: Iterator[str] | None = source.chunks()

    def widen(self) -> bool:
        """Drop what has been read, and about double the rest of the buffer.

        Return False if the source has ended, or the buffer is as long as it may be.
        """
        unread = len(self.text) - self.position
        if self._chunks is None or unread > self._longest:
            return False
        chunk_count = max(unread, LONGEST_ROW) // PIECE
        more = list(islice(self._chunks, chunk_count))
        self.text = "".join([self.text[self.position :], *more])
        self.position = 0
        if not more:
            self._chunks = None
        return True

    def peek(self) -> str:
        """Skip white space, and return the next character without reading it, or "" at the end."""
        while True:
            self.position = _skip_space(self.text, self.position)
            # Keep a whole row in the buffer, so that most values decode at the first try.
            if self._chunks is None or len(self.text) - self.position > LONGEST_ROW:
                return self.text[self.position : self.position + 1]
            self.widen()

    def take(self, character: str) -> bool:
        """Read this character if it comes next. Return whether it did."""
        if self.peek() != character:
            return False
        self.position += 1
        return True

    def expect(self, character: str) -> None:
        """Read this character, which must come next."""
        if not self.take(character):
            raise json.JSONDecodeError(f"Expecting '{character}'", doc="", pos=0)

    def expect_end(self) -> None:
        if self.peek():
            raise json.JSONDecodeError("Extra data at the end", doc="", pos=0)

    def value(self) -> Any:
        """Read the next value whole."""
        self.peek()
        while True:
            try:
                value, self.position = _decode_at(self.text, self.position, MOST_NESTING - 1)
            except json.JSONDecodeError as error:
                is_near_end = error.pos > len(self.text) - _CUT_TOKEN_LENGTH
                is_cut = is_near_end or error.msg.startswith("Unterminated")
                if is_cut and self.widen():
                    continue
                if is_cut and self._chunks is not None:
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

    def until(self, closing: str) -> Iterator[None]:
        """Yield before each entry of the array or object that has just been opened.

        The caller reads each entry. This reads the commas, and the `closing` bracket.
        """
        is_first = True
        while not self.take(closing):
            if not is_first:
                self.expect(",")
            is_first = False
            yield

    def top_level_entries(self) -> Iterator[object]:
        """Step to each entry of an array, or else to each value of a sequence such as JSON Lines.

        The caller reads each entry.
        """
        if self.take("["):
            return self.until("]")
        return iter(self.peek, "")


@contextmanager
def refusing_bad_json(row: Callable[[], int | None] = lambda: None) -> Iterator[None]:
    """Turn a syntax error or a Fault into a Refusal. `row` gives the number of the row at fault."""
    try:
        yield
    except json.JSONDecodeError as error:
        raise General.SYNTAX.fault(f"is not JSON: {error.msg}").refusal(row()) from None
    except Fault as fault:
        raise fault.refusal(row()) from None


def rows(source: Source) -> Iterator[Row]:
    """Yield the objects of an array, or of JSON Lines, without holding the file in memory."""
    window = Window(source)
    number = 0
    with refusing_bad_json(row=lambda: number):
        for _ in window.top_level_entries():
            number += 1
            entry = window.value()
            if not isinstance(entry, dict):
                raise unreadable(entry, "a list of objects")
            yield Row(number, tuple(entry), list(entry.values()))
        window.expect_end()


def members(source: Source, of_each: bool = False) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each member of an object. An array comes as an iterator.

    A document that is no object, such as a bare array, is one member with an empty name.

    With `of_each`, the document is an array or a sequence of objects, and the members of
    all of them are yielded.
    """
    window = Window(source)
    with refusing_bad_json():
        if of_each:
            for _ in window.top_level_entries():
                yield from _object_members(window)
        elif window.peek() == "{":
            yield from _object_members(window)
        else:
            yield from _member(window, name="")
        window.expect_end()


def _object_members(window: Window) -> Iterator[tuple[str, Any]]:
    for name in window.names():
        yield from _member(window, name)


def _member(window: Window, name: str) -> Iterator[tuple[str, Any]]:
    """Yield the next value under `name`, and leave the window just after it."""
    if window.take("["):
        entries = _array_entries(window)
        yield name, entries
        deque(entries, maxlen=0)  # Skip whatever the caller left unread.
    else:
        yield name, window.value()


def _array_entries(window: Window) -> Iterator[Any]:
    # The caller iterates this by itself, so `members` does not see its errors.
    with refusing_bad_json():
        for _ in window.until("]"):
            yield window.value()


def encode(table: Table, record: Record) -> Iterator[bytes]:
    """Yield a message in chunks. A list that is a stream is never whole in memory."""
    option = orjson.OPT_UTC_Z if table.utc_as == "Z" else 0
    encode_entry = partial(orjson.dumps, option=option)
    if table.bare_list:
        yield from _encode_array(table, record[table.bare_list], encode_entry)
        return

    # Encode the message with a placeholder for each stream, and then put the streams in.
    streams = []

    def set_aside(stream: Iterable[Record]) -> orjson.Fragment:
        streams.append(stream)
        return orjson.Fragment(_STREAM_PLACEHOLDER)

    # TemplatedRows is a dataclass, which orjson would otherwise encode field by field.
    outline_option = option | orjson.OPT_PASSTHROUGH_DATACLASS
    outline = orjson.dumps(record, default=set_aside, option=outline_option)
    *texts_before, last_text = outline.split(_STREAM_PLACEHOLDER)
    for text, stream in zip(texts_before, streams, strict=True):
        yield text
        yield from _encode_array(table, stream, encode_entry)
    yield last_text


def _encode_array(
    table: Table, entries: Iterable[Record], encode_entry: Callable[[Any], bytes]
) -> Iterator[bytes]:
    if isinstance(entries, TemplatedRows):
        instant_text = partial(utc_text, utc_as=table.utc_as)
        chunks = fill_templates(entries, instant_text, encode_entry, between=",")
    else:
        chunks = _encode_in_chunks(iter(entries), encode_entry)
    # The bracket goes out with the first chunk, so nothing is yielded before an entry is read.
    is_empty = True
    for chunk in chunks:
        yield (b"[" if is_empty else b",") + chunk
        is_empty = False
    yield b"[]" if is_empty else b"]"


def _encode_in_chunks(
    entries: Iterator[Record], encode_entry: Callable[[Any], bytes]
) -> Iterator[bytes]:
    """Join entries into chunks by size, since an entry may hold one value or a year's."""
    texts = []
    size = 0
    for entry in entries:
        text = encode_entry(entry)
        texts.append(text)
        size += len(text)
        if size >= PIECE:
            yield b",".join(texts)
            texts = []
            size = 0
    if texts:
        yield b",".join(texts)
