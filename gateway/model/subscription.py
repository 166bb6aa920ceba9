"""Subscriptions, which deliver an area's messages to a webhook, and their progress."""

from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum, auto
from typing import NamedTuple
from urllib.parse import urlsplit

from gateway.model.balance import Commodity


class Topic(StrEnum):
    CHANGE = auto()
    DIFFERENCE = auto()
    CLOSING = auto()

    @property
    def request(self) -> str:
        """The name of the request whose reply is delivered."""
        return "energy" if self is Topic.CLOSING else self.value


@dataclass(frozen=True)
class Receiver:
    """The three files are named by their paths."""

    url: str = field(repr=False)
    secret: str = field(repr=False)
    authorization: str | None = field(default=None, repr=False)
    ca_bundle: str | None = None
    client_cert: str | None = None
    client_key: str | None = None
    # The secret before the last rotation, which also signs until `old_until`.
    old_secret: str | None = field(default=None, repr=False)
    old_until: datetime | None = None
    rotated_at: datetime | None = None

    def secrets_at(self, now: datetime) -> list[str]:
        old = self.old_secret if self.old_until and now < self.old_until else None
        return [self.secret, old] if old else [self.secret]

    @property
    def address(self) -> str:
        """Without the query, which may hold a secret."""
        return urlsplit(self.url)._replace(query="", fragment="").geturl()


class Cursor(NamedTuple):
    """What to deliver next: a market day, or a part of the difference from the receiver's
    `revision`. Once one part is delivered, the rest keep the same `to_revision`.

    With `is_restore`, the difference also empties the points that a restore has taken away.
    For closings it has only `closing`, the id after which to go on.
    """

    day: date | None = None
    revision: int | None = None
    to_revision: int | None = None
    part: int = 0
    is_restore: bool = False
    closing: int | None = None


class OutboxMessage(NamedTuple):
    """Stored until delivered, so that every attempt sends the same. `then` is the next cursor."""

    id: str
    headers: dict[str, str]
    body: bytes
    then: Cursor


class Subscription(NamedTuple):
    """`version` rises with every change, so that an attempt never undoes a rewind."""

    id: str
    client_id: str
    topic: Topic
    form: str
    brp: str
    commodity: Commodity
    receiver: Receiver
    place: Cursor
    # The name of the partner format that it is delivered in.
    partner: str | None = None
    version: int = 0
    failures: int = 0
    failure: str | None = None
    retry_at: datetime | None = None
    delivered_at: datetime | None = None


class Backlog(NamedTuple):
    """The number of undelivered days, revisions or closings, and when the first fell due."""

    size: int = 0
    since: datetime | None = None


# Released names.
Parcel = OutboxMessage
Place = Cursor
