"""Subscriptions, which deliver an area's messages to a webhook, and their progress."""

from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum, auto
from typing import NamedTuple
from urllib.parse import urlsplit

from gateway.model.balance import Area, Commodity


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
    """A webhook, and how to sign and secure what is sent to it.

    `ca_bundle`, `client_cert` and `client_key` are the paths of files.
    """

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
        """Return the secrets that sign a message at this time, the newest first."""
        if self.old_secret and self.old_until and now < self.old_until:
            return [self.secret, self.old_secret]
        return [self.secret]

    @property
    def address(self) -> str:
        """The URL without its query, which may hold a secret."""
        return urlsplit(self.url)._replace(query="", fragment="").geturl()


class SentDay(NamedTuple):
    """A day of `change` that was delivered, and that a revision may still correct."""

    day: date
    # Of the list that the receiver has. None if that is not known, as while a correction is sent.
    digest: str | None
    # The last revision that was compared with that list.
    revision: int
    # Since when the day's list has differed from the receiver's.
    changed_at: datetime | None = None

    @property
    def needs_resending(self) -> bool:
        return self.digest is None or self.changed_at is not None


class Cursor(NamedTuple):
    """What a subscription delivers next. Which fields are set depends on its topic:

    - change: the market `day`. Before it go the corrections of `sent_days`, which are in order,
      and are kept only for a subscription with `corrected_days`.
    - difference: a `part` of the difference from the receiver's `revision`. Once one part is
      delivered, the rest keep the same `to_revision`. With `is_restore`, the difference also
      empties the points that a restore has taken away.
    - closing: `closing`, the id after which to go on.
    """

    day: date | None = None
    revision: int | None = None
    to_revision: int | None = None
    part: int = 0
    is_restore: bool = False
    closing: int | None = None
    sent_days: tuple[SentDay, ...] = ()

    @property
    def past_sent_days(self) -> list[SentDay]:
        """The sent days before `day`. Later ones, as after a rewind, go in their turn."""
        return [sent for sent in self.sent_days if self.day and sent.day < self.day]

    @property
    def corrections(self) -> list[SentDay]:
        """The days that must be sent again, oldest first."""
        return [sent for sent in self.past_sent_days if sent.needs_resending]

    def with_sent(self, *days: SentDay) -> "Cursor":
        """Return the cursor with these days, in place of any that it had for the same dates."""
        by_date = {sent.day: sent for sent in (*self.sent_days, *days)}
        return self._replace(sent_days=tuple(by_date[day] for day in sorted(by_date)))

    def while_sending(self) -> "Cursor":
        """Return the cursor to store while its next message is in the outbox.

        A receiver may take a correction without our hearing of it. So that day stays owed, even if
        a later revision takes the change back.
        """
        if not self.corrections:
            return self
        return self.with_sent(self.corrections[0]._replace(digest=None))


class OutboxMessage(NamedTuple):
    """A message that is stored until it is delivered, so that every attempt sends the same.

    `then` is the subscription's cursor once it has been delivered.
    """

    id: str
    headers: dict[str, str]
    body: bytes
    then: Cursor


class Subscription(NamedTuple):
    """An order to deliver one topic of one area to a receiver. `place` is how far it has come.

    `version` rises with every change, so that an attempt never undoes a rewind.
    """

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
    # For change: a day is sent again if a revision changes its list within so many days of it.
    corrected_days: int | None = None

    @property
    def area(self) -> Area:
        return Area(self.brp, self.commodity)


class Backlog(NamedTuple):
    """The number of undelivered days, revisions or closings, and when the first fell due."""

    size: int = 0
    since: datetime | None = None


# Released names.
Parcel = OutboxMessage
Place = Cursor
