"""Reads one reply from Estfeed: a list of points, a page of the feed, or an error."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import islice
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

# The headers that may give a reply's totals, each with its field of PageCounts.
_TOTAL_HEADERS = {"x-total-pages": "total_pages", "x-total-elements": "total_items"}
_ERROR_KEYS = ("error", "errors", "cause", "problem")
# The key that `json.members` gives to a reply that is only an array.
_BARE_ARRAY = ""


class HubError(NamedTuple):
    """The hub's error envelope. Its `text` is only searched, and never shown or logged."""

    code: str = ""
    trace_id: str = ""
    text: str = ""
    # The error's last argument, if it is a number. For paging, that is the largest size allowed.
    limit: int | None = None

    @classmethod
    def of(cls, reply: Reply) -> "HubError":
        """Read the error from a reply's body. It is empty if the body is not JSON."""
        try:
            source = Source(reply.body.read(LONGEST_ROW))
            return cls.from_json(json.decode(source).content)
        except Refusal:
            return cls()

    @classmethod
    def from_json(cls, content: Any) -> "HubError":
        """Read the error: under `cause` in version 1, `problem` in the draft, or on top in 2."""
        if not isinstance(content, dict):
            return cls()
        cause = content.get("cause") or content.get("problem")
        error = cause if isinstance(cause, dict) else content
        code = printable(str(error.get("code") or ""))
        trace_id = printable(str(error.get("traceId") or ""))
        args = error["args"] if isinstance(error.get("args"), list) else []
        text = " ".join(map(str, [code, error.get("message"), error.get("detail"), *args]))
        last_arg = str(args[-1]) if args else ""
        limit = int(last_arg) if re.fullmatch("[0-9]{1,9}", last_arg) else None
        return cls(code, trace_id, text.lower(), limit)

    @property
    def reference(self) -> str:
        """The code and the trace id, which Elering's support asks for, to append to a message."""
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
    """Pass each point of a reply to `search` to `consume`. They are valid only if this returns."""
    source = Source(reply.body)
    body = _SearchReplyBody(mapping)
    received = 0
    try:
        for content in body.points(source):
            consume(mapping.item(content))
            received += 1
    except HubFailure:
        raise
    except Refusal:  # From the JSON reader.
        message = f"{NAME}'s reply is cut short or is no JSON"
        raise HubFailure(message, is_overload=_seems_cut_short(reply)) from None
    counts = mapping.counts(body.rest)._replace(received=received)
    counts = _with_totals_from_headers(counts, reply)
    body.check_complete(counts)
    return counts


def _seems_cut_short(reply: Reply) -> bool:
    """Whether a body that cannot be read is empty, or at least begins as JSON does."""
    reply.body.seek(0)
    beginning = reply.body.read(16)
    return not beginning or b"{" in beginning or b"[" in beginning


def _with_totals_from_headers(counts: PageCounts, reply: Reply) -> PageCounts:
    """Add the totals that the headers give. They must agree with any in the body."""
    for header, name in _TOTAL_HEADERS.items():
        text = reply.headers.get(header)
        if text is None:
            continue
        in_header: Any = int(text) if re.fullmatch("[0-9]{1,18}", text.strip()) else None
        in_body = getattr(counts, name)
        if in_header is None or in_body not in (None, in_header):
            raise UnusableReply(f"its header {header} is no number, or not that of its body")
        counts = counts._replace(**{name: in_header})
    return counts


class _SearchReplyBody:
    """Streams the points from a reply, whatever their list is called, and keeps the rest."""

    def __init__(self, mapping: ReplyMapping) -> None:
        self._mapping = mapping
        self._has_points = False
        # The reply's members, with the list of points as empty. Of any other list only the first
        # element is kept.
        self.rest: dict[str, Any] = {}

    def points(self, source: Source) -> Iterator[Any]:
        """Yield the elements of the one list whose first element names a point."""
        for name, value in json.members(source):
            if not isinstance(value, Iterator):  # It is no list.
                self.rest[name] = value
                continue
            first_elements = list(islice(value, 1))
            if not any(map(self._mapping.is_item, first_elements)):
                self.rest[name] = first_elements
                continue
            if self._has_points:
                raise UnusableReply("it holds two lists of points")
            self._has_points = True
            self.rest[name] = []
            yield from first_elements
            yield from value

    def check_complete(self, counts: PageCounts) -> None:
        """Refuse a body with an error, or with unknown keys that might point to more pages."""
        reference = HubError.from_json(self.rest).reference
        if any(self.rest.get(name) for name in _ERROR_KEYS):
            raise UnusableReply(f"it reports an error{reference}")

        lists = {name: value for name, value in self.rest.items() if isinstance(value, list)}
        has_only_empty_lists = bool(lists) and not any(lists.values())  # As for an empty area.
        if not (self._has_points or has_only_empty_lists):
            raise UnusableReply(f"it holds no list of points{reference}")

        holds_only_points = _BARE_ARRAY in lists or (self._has_points and len(self.rest) == 1)
        is_known_whole = self._mapping.whole_list_key in lists
        if not (holds_only_points or counts.has_totals or is_known_whole):
            raise UnusableReply(f"it is no bare array, and has no paging that we know{reference}")


@dataclass(frozen=True)
class RawMessage:
    """A message of the feed, not yet decoded. Two with the same id are the same."""

    id: str
    body: bytes = field(compare=False)


def read_feed_page(reply: Reply, consume: Callable[[RawMessage], None]) -> PageCounts:
    """Pass each message of a page of the feed to `consume`, without reading its content."""
    try:
        page, lists = _split_envelope(reply.body.read())
        # A ValueError too, unless the page has exactly one list.
        [messages] = (msgspec.json.decode(text, type=list[msgspec.Raw]) for text in lists)
    except (ValueError, RecursionError) as error:
        raise UnusableReply(f"it is no page of the feed: {printable(str(error))}") from None
    counts = PageCounts(
        page=page.count("number"),
        total_pages=page.count("totalPages"),
        total_items=page.count("totalElements"),
        received=len(messages),
    )
    if counts.total_pages is None or counts.total_items is None:
        raise UnusableReply("a page of the feed has no totals")
    for message in messages:
        consume(RawMessage(_id_of(message), bytes(message)))
    return counts


def _id_of(message: msgspec.Raw) -> str:
    """Return the hub's id of a message, or else a digest of its text."""
    try:
        envelope, _ = _split_envelope(message)
        hub_id = envelope.id
    except (ValueError, RecursionError):  # It is set aside later, when its content is read.
        hub_id = None
    return printable(str(hub_id)) if hub_id else sha256(message).hexdigest()[:20]


def _split_envelope(data: bytes | msgspec.Raw) -> tuple[FeedEnvelope, list[msgspec.Raw]]:
    """Decode the attributes of a page or a message, but leave its lists of content as text."""
    members = msgspec.json.decode(data, type=dict[str, msgspec.Raw])
    lists = [members.pop(name) for name in LIST_KEYS if name in members]
    attributes = {name: msgspec.json.decode(text) for name, text in members.items()}
    return FeedEnvelope(attributes), lists
