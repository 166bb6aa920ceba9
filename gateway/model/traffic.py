"""A message and its answer, in or out, as the journal holds them."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

# The most bytes of a body that the journal keeps.
MOST_KEPT = 1 << 20
# In place of a hub's name, for a call to a subscriber.
DELIVERY = "delivery"


class Content(NamedTuple):
    """The headers and the body of a request or a reply.

    A body that is not kept is known by its size and, if all of it was seen, by its digest.
    """

    headers: Mapping[str, str] = {}
    body: bytes | None = None
    size: int = 0
    digest: str | None = None

    def __str__(self) -> str:
        lines = [f"{name}: {value}" for name, value in self.headers.items()]
        if self.body:
            lines += ["", self.body.decode(errors="replace")]
        elif self.size:
            lines += ["", f"({self.size} bytes, not kept; SHA-256 {self.digest or 'unknown'})"]
        return "\n".join(lines)


class Capture:
    """Records a streamed body's size and digest, and its bytes up to MOST_KEPT."""

    def __init__(self) -> None:
        self.size = 0
        self._chunks: list[bytes] = []
        self._hash = hashlib.sha256()

    def add(self, chunk: bytes) -> None:
        self.size += len(chunk)
        self._hash.update(chunk)
        if self.size <= MOST_KEPT:
            self._chunks.append(chunk)

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()

    def content(self, headers: Mapping[str, str], most: int = MOST_KEPT) -> Content:
        """Return what was recorded, without the body if that is over `most` bytes."""
        if self.size > most:
            return Content(headers, body=None, size=self.size, digest=self.digest)
        return Content(headers, b"".join(self._chunks), self.size)


@dataclass
class JournalEntry:
    """One request with its reply.

    `hub` is set for an outgoing call, which has the trace id of whatever caused it.
    """

    trace_id: str
    at: datetime
    method: str
    route: str
    target: str
    hub: str | None = None
    client_id: str | None = None
    role: str | None = None
    party: str | None = None
    status: int | None = None
    seconds: float | None = None
    request: Content = field(default_factory=Content)
    reply: Content = field(default_factory=Content)
    # Why there is no reply, or only a part of one, or why the console refused.
    failure: str | None = None
    id: int | None = None
    # The user, as an external token issuer names them.
    person: str | None = None


def delivery_route(topic: str, partner: str | None) -> str:
    """Return the route under which a delivery is journaled, perhaps in a partner's format."""
    route = f"{DELIVERY} {topic}"
    return f"{route} as {partner}" if partner else route


# Released names.
Entry = JournalEntry
