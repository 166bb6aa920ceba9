"""Finds the entries in a JSON file: a list, the feed's pages or messages, or a search's replies.

An entry is the object with one point's values. An envelope is a page or a message around entries.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from gateway.estonia.feed_envelope import ENVELOPE_KEYS, LIST_KEYS, FeedEnvelope, SavedPages
from gateway.estonia.metering.search_reply import ANSWERED, REFUSED, SearchReply
from gateway.messages.declaring.value_types import unreadable
from gateway.messages.faults import General
from gateway.messages.files.file_validator import FileValidator
from gateway.messages.formats.json import Window, refusing_bad_json
from gateway.messages.formats.text import Source
from gateway.model.problem import Violation
from gateway.store.tables import to_micros

# Enough for all the days that are kept by default, however the text is indented.
LONGEST_ENTRY = 32 << 20
_ENTRY_KEYS = ("meteringPointEic", "meterEic", "periods")
_REPLY_KEYS = (ANSWERED, REFUSED)
_KNOWN_KEY = re.compile(rf'"(?P<key>{"|".join(_ENTRY_KEYS + ENVELOPE_KEYS + _REPLY_KEYS)})"')
# How many characters of an object are searched for a known key.
_LOOK_AHEAD = 2000
# Enough for lists of pages, of messages, of points.
_MAX_DEPTH = 8


@dataclass(eq=False)
class FeedMessage:
    """The message that some entries came in. They all share this one object."""

    # In microseconds, or 0 if the message has no time. None until its end has been read.
    created: int | None = None
    # Whether it is a reply to a backfill. Then `created` is when that asked.
    is_backfill: bool = False


class PointEntry(NamedTuple):
    """`content` is the struct that the fast decoder made of `text`. With no text, it is a dict."""

    number: int
    content: Any
    text: str | None = None
    message: FeedMessage | None = None


def read(
    validator: FileValidator, decode: Callable[[str], Any], reply: SearchReply | None = None
) -> Iterator[PointEntry]:
    """Yield the file's entries, numbered from 1. `decode` makes a struct of a text, or None.

    With `reply`, the file must be one reply of the hub's search, whose other members go there.
    """
    reader = _EntryReader(decode)
    with refusing_bad_json(lambda: reader.entry_number or None):
        if reply:
            window = Window(validator.source, LONGEST_ENTRY)
            yield from reader.read_search_reply(window, reply)
            window.expect_end()
        else:
            yield from reader.read_document(validator.source)
    for warning in reader.warnings + reader.pages.warnings():
        validator.warn(warning)


class _EntryReader:
    """Descends through lists and envelopes to the entries, without holding the whole text."""

    def __init__(self, decode: Callable[[str], Any]) -> None:
        self.entry_number = 0
        self.pages = SavedPages()
        self.warnings: list[Violation] = []
        self._decode = decode
        # The innermost envelope that is being read.
        self._message: FeedMessage | None = None

    def read_document(self, source: Source, depth: int = 0) -> Iterator[PointEntry]:
        window = Window(source, LONGEST_ENTRY)
        while window.peek():
            yield from self._read_value(window, depth)

    def _read_value(self, window: Window, depth: int) -> Iterator[PointEntry]:
        if depth > _MAX_DEPTH:
            raise General.SYNTAX.fault("has lists within lists where points belong")
        if window.take("["):
            for _ in window.until("]"):
                yield from self._read_value(window, depth + 1)
        elif window.peek() != "{":
            raise unreadable(window.value(), "a list of objects")
        elif (key := _first_known_key(window)) in ENVELOPE_KEYS:
            yield from self._read_envelope(window, depth)
        elif key in _REPLY_KEYS:
            reply = SearchReply()
            yield from self.read_search_reply(window, reply)
            self.warnings += reply.warnings()
        else:
            yield self._read_entry(window)

    def read_search_reply(self, window: Window, reply: SearchReply) -> Iterator[PointEntry]:
        """Yield the entries of the points that the hub answered for, and fill `reply`."""
        if window.peek() == "{":
            for name in window.names():
                if name == ANSWERED and window.take("["):
                    reply.has_answered_list = True
                    yield from self._read_entries(window)
                else:
                    reply.add(name, window.value())
        if not (reply.has_answered_list or reply.refused):
            raise General.SYNTAX.fault(f"is no object with the list {ANSWERED}")

    def _read_entries(self, window: Window) -> Iterator[PointEntry]:
        for _ in window.until("]"):
            if window.peek() != "{":
                raise unreadable(window.value(), "a list of objects")
            yield self._read_entry(window)

    def _read_entry(self, window: Window) -> PointEntry:
        """Read an entry with the fast decoder, or else as a plain dict."""
        self.entry_number += 1
        text = _guess_entry_text(window)
        if text is not None:
            struct = self._decode(text)
            if struct is not None:
                window.position += len(text)
                return PointEntry(self.entry_number, struct, text, self._message)
        return PointEntry(self.entry_number, window.value(), message=self._message)

    def _read_envelope(self, window: Window, depth: int) -> Iterator[PointEntry]:
        outer_message = self._message
        message = FeedMessage()
        self._message = message

        attributes: dict[str, Any] = {}
        has_content = False
        for name in window.names():
            if name in LIST_KEYS and window.peek() in ("[", "{"):
                has_content = True
                yield from self._read_value(window, depth + 1)
                continue
            value = window.value()
            attributes[name] = value
            # Version 1 of the feed has the content as JSON within a string.
            if name in LIST_KEYS and isinstance(value, str) and value.strip():
                has_content = True
                content = Source(value.encode(errors="replace"), "utf-8")
                yield from self.read_document(content, depth + 1)

        envelope = FeedEnvelope(attributes)
        envelope.raise_if_error()
        if not has_content:
            raise envelope.fault(f"holds no metering data{envelope.why_empty}")
        if envelope.has_reason("DELETE"):
            raise envelope.fault("deletes values, which the gateway cannot do")
        created = envelope.created
        message.created = max(0, to_micros(created)) if created else 0
        self._message = outer_message
        self.pages.add(envelope)


def _first_known_key(window: Window) -> str | None:
    """Return the key that tells whether the next object is an entry, an envelope or a reply."""
    match = _KNOWN_KEY.search(window.text, window.position, window.position + _LOOK_AHEAD)
    return match["key"] if match else None


def _guess_entry_text(window: Window) -> str | None:
    """Return the text from the next object's start to the first `}` after its list, or None.

    Searching for brackets is quicker than parsing. If the text decodes, the guess was right.
    """
    while True:
        text = window.text
        start = window.position
        first_brace = text.find("}", start)
        list_start = text.find("[", start, max(0, first_brace))
        if list_start < 0:
            return None
        list_end = _closing_bracket(text, list_start)
        if list_end >= 0:
            end = text.find("}", list_end)
            if end >= 0:
                return text[start : end + 1]
        if not window.widen():
            return None


def _closing_bracket(text: str, opening: int) -> int:
    """Return the position of the `]` that matches the `[` at `opening`, or -1."""
    closing = text.find("]", opening)
    while closing >= 0:
        # Each further `[` before it opens an inner list, which takes one more `]`.
        opening = text.find("[", opening + 1, closing)
        if opening < 0:
            break
        closing = text.find("]", closing + 1)
    return closing
