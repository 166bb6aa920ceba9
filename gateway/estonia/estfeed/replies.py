"""One reply of Estfeed's: a list of points, a page of the feed, or an error."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, NamedTuple

import msgspec

from gateway.estonia.estfeed.mapping import NAME, HubItem, PageCounts, ReplyMapping, UnusableReply
from gateway.estonia.feed_envelope import LIST_KEYS, FeedEnvelope
from gateway.hubs.retry import HubFailure
from gateway.hubs.transport import Reply
from gateway.messages.document import LONGEST_ROW
from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal, printable

_HEADERS = {"x-total-pages": "total_pages", "x-total-elements": "total_items"}
_ERRORS = ("error", "errors", "cause", "problem")


class HubError(NamedTuple):
    """The hub's error envelope. Its `text` is only searched, and never shown or logged."""

    code: str = ""
    trace_id: str = ""
    text: str = ""
    limit: int | None = None

    @classmethod
    def of(cls, reply: Reply) -> "HubError":
        try:
            return cls.from_json(json.decode(Source(reply.body.read(LONGEST_ROW))).content)
        except Refusal:
            return cls()

    @classmethod
    def from_json(cls, content: Any) -> "HubError":
        """Read the error: under `cause` in version 1, `problem` in the draft, or on top in 2."""
        if not isinstance(content, dict):
            return cls()
        cause = content.get("cause") or content.get("problem")
        error = cause if isinstance(cause, dict) else content
        code, trace_id = (printable(str(error.get(name) or "")) for name in ("code", "traceId"))
        args = error["args"] if isinstance(error.get("args"), list) else []
        text = " ".join(map(str, [code, error.get("message"), error.get("detail"), *args]))
        last = str(args[-1]) if args else ""
        limit = int(last) if re.fullmatch("[0-9]{1,9}", last) else None
        return cls(code, trace_id, text.lower(), limit)

    @property
    def reference(self) -> str:
        """What Elering's support asks for."""
        named = (("code", self.code), ("traceId", self.trace_id))
        parts = [f"{name} {value}" for name, value in named if value]
        return f" ({', '.join(parts)})" if parts else ""

    @property
    def is_technical(self) -> bool:
        return ".technical." in self.code

    @property
    def is_about_paging(self) -> bool:
        return bool(re.search("pagin|page", self.text))

    @property
    def is_about_the_period(self) -> bool:
        return bool(re.search("period|interval|range|too-many-entries", self.text))


def read(reply: Reply, mapping: ReplyMapping, consume: Callable[[HubItem], None]) -> PageCounts:
    source, body, size = Source(reply.body), _Body(mapping), 0
    try:
        for content in body.points(source):
            consume(mapping.item(content))
            size += 1
    except HubFailure:
        raise
    except Refusal:
        reply.body.seek(0)
        is_cut_short = b"{" in (head := reply.body.read(16)) or b"[" in head or not head
        message = f"{NAME}'s reply is cut short or is no JSON"
        raise HubFailure(message, is_overload=is_cut_short) from None
    counts = mapping.counts(body.rest)._replace(received=size)
    for header, name in _HEADERS.items():
        if (text := reply.headers.get(header)) is not None:
            number: Any = int(text) if re.fullmatch("[0-9]{1,18}", text.strip()) else None
            if number is None or getattr(counts, name) not in (None, number):
                raise UnusableReply(f"its header {header} is no number, or not that of its body")
            counts = counts._replace(**{name: number})
    body.check_complete(counts)
    return counts


class _Body:
    def __init__(self, mapping: ReplyMapping) -> None:
        self._mapping = mapping
        self._list: str | None = None
        # Everything but the points. Of any other list only the first entry is kept.
        self.rest: dict[str, Any] = {}

    def points(self, source: Source) -> Iterator[Any]:
        for name, value in json.members(source):
            if not isinstance(value, Iterator):
                self.rest[name] = value
                continue
            self.rest[name] = []
            for first in value:
                if not self._mapping.is_item(first):
                    self.rest[name] = [first]
                    break
                if self._list is not None:
                    raise UnusableReply("it holds two lists of points")
                self._list = name
                yield first
                yield from value

    def check_complete(self, counts: PageCounts) -> None:
        """Refuse a body with an error, or with unknown keys that might point to more pages."""
        rest, named = self.rest, self._mapping.list_name
        lists = {name: value for name, value in rest.items() if isinstance(value, list)}
        reference = HubError.from_json(rest).reference
        if any(rest.get(name) for name in _ERRORS):
            raise UnusableReply(f"it reports an error{reference}")
        if self._list is None and (not lists or any(lists.values())):
            raise UnusableReply(f"it holds no list of points{reference}")
        is_bare = "" in lists or (len(rest) == 1 and self._list is not None)
        if not (is_bare or counts.has_totals or named in lists):
            raise UnusableReply(f"it is no bare array, and has no paging that we know{reference}")


@dataclass(frozen=True)
class RawMessage:
    """A message of the feed, not yet decoded. Two with the same id are the same."""

    id: str
    body: bytes = field(compare=False)


def read_feed_page(reply: Reply, consume: Callable[[RawMessage], None]) -> PageCounts:
    try:
        page, lists = _split(reply.body.read())
        [messages] = (msgspec.json.decode(each, type=list[msgspec.Raw]) for each in lists)
    except (ValueError, RecursionError) as error:
        raise UnusableReply(f"it is no page of the feed: {printable(str(error))}") from None
    pages, items = page.count("totalPages"), page.count("totalElements")
    if pages is None or items is None:
        raise UnusableReply("a page of the feed has no totals")
    for raw in messages:
        message_id = None
        with suppress(ValueError, RecursionError):  # It is set aside when its content is read.
            message_id = _split(raw)[0].id
        consume(RawMessage(printable(str(message_id or sha256(raw).hexdigest()[:20])), bytes(raw)))
    return PageCounts(page.count("number"), None, pages, items, received=len(messages))


def _split(data: bytes | msgspec.Raw) -> tuple[FeedEnvelope, list[msgspec.Raw]]:
    """Decode an object's attributes, but leave its lists as text."""
    members = msgspec.json.decode(data, type=dict[str, msgspec.Raw])
    lists = [members.pop(name) for name in LIST_KEYS if name in members]
    return FeedEnvelope({name: msgspec.json.decode(raw) for name, raw in members.items()}), lists
