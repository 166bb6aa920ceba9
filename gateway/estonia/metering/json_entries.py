"""The points' entries in a JSON file: a list, pages of the hub's feed, or its single messages."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from gateway.estonia.feed_envelope import ENVELOPE_KEYS, LIST_KEYS, FeedEnvelope, SavedPages
from gateway.messages.declaring.value_types import unreadable
from gateway.messages.faults import General
from gateway.messages.files.file_validator import FileValidator
from gateway.messages.formats.json import Window, refusing_bad_json
from gateway.messages.formats.text import Source
from gateway.store.tables import to_micros

# Enough for all the days that are kept by default, however the text is indented.
LONGEST_ENTRY = 32 << 20
_ENTRY_NAMES = ("meteringPointEic", "meterEic", "periods")
_KNOWN_NAME = re.compile(rf'"({"|".join(_ENTRY_NAMES + ENVELOPE_KEYS)})"')
_LOOK_AHEAD = 2000
# Lists of pages, of messages, of points.
_MOST_NESTING = 8


@dataclass(eq=False)
class FeedMessage:
    # In microseconds, or 0 if the message has no time. None until its end has been read.
    created: int | None = None


class PointEntry(NamedTuple):
    """`content` is what the fast decoder made of `text`. With no text, it is a plain dict."""

    number: int
    content: Any
    text: str | None = None
    message: FeedMessage | None = None


class _EntryReader:
    def __init__(self, validator: FileValidator, decode: Callable[[str], Any]) -> None:
        self._validator, self._decode = validator, decode
        self.number, self.pages = 0, SavedPages()
        self._message: FeedMessage | None = None

    def document(self, source: Source, depth: int = 0) -> Iterator[PointEntry]:
        window = Window(source, LONGEST_ENTRY)
        while window.peek():
            yield from self._value(window, depth)

    def _value(self, window: Window, depth: int) -> Iterator[PointEntry]:
        if depth > _MOST_NESTING:
            raise General.SYNTAX.fault("has lists within lists where points belong")
        if window.take("["):
            for _ in window.until("]"):
                yield from self._value(window, depth + 1)
        elif window.peek() != "{":
            raise unreadable(window.value(), "a list of objects")
        elif _is_envelope(window):
            yield from self._envelope(window, depth)
        else:
            self.number += 1
            text = _guessed_object(window)
            if (entry := text and self._decode(text)) and text:
                window.position += len(text)
                yield PointEntry(self.number, entry, text, self._message)
            else:
                yield PointEntry(self.number, window.value(), None, self._message)

    def _envelope(self, window: Window, depth: int) -> Iterator[PointEntry]:
        rest, has_content = dict[str, Any](), False
        outer, self._message = self._message, (message := FeedMessage())
        for name in window.names():
            if name in LIST_KEYS and window.peek() in ("[", "{"):
                has_content = True
                yield from self._value(window, depth + 1)
                continue
            rest[name] = value = window.value()
            if name in LIST_KEYS and isinstance(value, str) and value.strip():
                has_content = True  # As version 1 of the feed has it.
                yield from self.document(Source(value.encode(errors="replace"), "utf-8"), depth + 1)
        (envelope := FeedEnvelope(rest)).raise_if_error()
        if not has_content:
            raise envelope.fault(f"holds no metering data{envelope.why_empty}")
        if envelope.has_reason("DELETE"):
            raise envelope.fault("deletes values, which the gateway cannot do")
        created = envelope.created
        message.created, self._message = max(0, to_micros(created)) if created else 0, outer
        self.pages.add(envelope)


def _is_envelope(window: Window) -> bool:
    match = _KNOWN_NAME.search(window.text, window.position, window.position + _LOOK_AHEAD)
    return bool(match and match[1] in ENVELOPE_KEYS)


def _guessed_object(window: Window) -> str | None:
    """The text up to the first brace after the object's list. If it decodes, it is the object."""
    while True:
        text, start = window.text, window.position
        if (opened := text.find("[", start, max(0, text.find("}", start)))) < 0:
            return None
        closed = text.find("]", opened)
        while closed >= 0 and (opened := text.find("[", opened + 1, closed)) >= 0:
            closed = text.find("]", closed + 1)
        if closed >= 0 and (end := text.find("}", closed)) >= 0:
            return text[start : end + 1]
        if not window.widen():
            return None


def entries(validator: FileValidator, decode: Callable[[str], Any]) -> Iterator[PointEntry]:
    """The file's entries, numbered from 1."""
    reader = _EntryReader(validator, decode)
    with refusing_bad_json(lambda: reader.number or None):
        yield from reader.document(validator.source)
    for warning in reader.pages.warnings():
        validator.warn(warning)
