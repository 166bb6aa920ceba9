"""Subscriptions, each with an outbox of at most one message."""

import zlib
from dataclasses import asdict, dataclass, fields
from datetime import date, datetime
from typing import Any

import orjson
from sqlalchemy import select

from gateway.model.balance import Commodity
from gateway.model.problem import Cause, Refusal, printable
from gateway.model.subscription import Cursor, OutboxMessage, Receiver, Subscription, Topic
from gateway.store import facts
from gateway.store.engine.database import Connection, Database
from gateway.store.tables import message, subscription

_RECEIVER_FIELDS = [each.name for each in fields(Receiver)]
# With a subscription's id, the name of a fact. It keeps a restore from bringing that one back.
REMOVED_PREFIX = "removed subscription "


def _text_of(cursor: Cursor) -> str:
    return orjson.dumps(cursor._asdict()).decode()


def _cursor(text: str) -> Cursor:
    stored = orjson.loads(text)
    return Cursor(**stored | {"day": stored["day"] and date.fromisoformat(stored["day"])})


def _subscription(row: Any) -> Subscription:
    values = row._asdict() | {"topic": Topic(row.topic), "commodity": Commodity(row.commodity)}
    receiver = Receiver(*map(values.pop, _RECEIVER_FIELDS))
    return Subscription(**values | {"place": _cursor(row.place)}, receiver=receiver)


@dataclass(frozen=True)
class Subscriptions:
    """Uses optimistic locking: an update is ignored if the row has changed since it was read."""

    database: Database

    def add(self, new: Subscription) -> None:
        values = new._asdict() | asdict(new.receiver) | {"place": _text_of(new.place)}
        del values["receiver"]
        with self.database.writing() as connection:
            connection.execute(subscription.insert().values(values))

    def all(self) -> list[Subscription]:
        with self.database.reading() as connection:
            return self.all_in(connection)

    @staticmethod
    def all_in(connection: Connection) -> list[Subscription]:
        rows = connection.execute(select(subscription).order_by("brp", "id"))
        return list(map(_subscription, rows))

    def find(self, subscription_id: str) -> Subscription | None:
        query = select(subscription).filter_by(id=printable(subscription_id))
        with self.database.reading() as connection:
            row = connection.execute(query).first()
            return _subscription(row) if row else None

    def get(self, subscription_id: str) -> Subscription:
        if current := self.find(subscription_id):
            return current
        raise Refusal(Cause.NOT_FOUND, f"There is no subscription '{printable(subscription_id)}'")

    def remove(self, subscription_id: str) -> None:
        with self.database.writing() as connection:
            current = self.get(subscription_id)
            connection.execute(message.delete().filter_by(subscription_id=current.id))
            connection.execute(subscription.delete().filter_by(id=subscription_id))
            facts.put(connection, REMOVED_PREFIX + current.id, "")

    def rotate(self, subscription_id: str, secret: str, now: datetime, old_until: datetime) -> None:
        """Replace the secret. `version` stays, so an attempt under way is still recorded."""
        with self.database.writing() as connection:
            current = self.get(subscription_id)
            old = {"old_secret": current.receiver.secret, "old_until": old_until, "rotated_at": now}
            update = subscription.update().filter_by(id=current.id)
            connection.execute(update.values(secret=secret, **old))

    def rewind(self, subscription_id: str, cursor: Cursor) -> None:
        with self.database.writing():
            self._move(self.get(subscription_id), cursor)

    def pending_message(self, current: Subscription) -> OutboxMessage | None:
        with self.database.reading() as connection:
            row = connection.execute(select(message).filter_by(subscription_id=current.id)).first()
        if row is None:
            return None
        headers, body = orjson.loads(row.headers), zlib.decompress(row.body)
        return OutboxMessage(row.id, headers, body, _cursor(row.place))

    def enqueue(self, current: Subscription, outgoing: OutboxMessage) -> None:
        values = {
            "subscription_id": current.id,
            "id": outgoing.id,
            "headers": orjson.dumps(outgoing.headers).decode(),
            "body": zlib.compress(outgoing.body, 1),
            "place": _text_of(outgoing.then),
        }
        with self.database.writing() as connection:
            if self._update(current):
                connection.execute(message.insert().values(values))

    def mark_delivered(self, current: Subscription, sent: OutboxMessage, now: datetime) -> None:
        self._move(current, sent.then, delivered_at=now)

    def mark_failed(self, current: Subscription, failure: str, retry_at: datetime) -> None:
        self._update(current, failures=current.failures + 1, failure=failure, retry_at=retry_at)

    def _move(self, current: Subscription, cursor: Cursor, **more: datetime) -> None:
        no_failure = {"failures": 0, "failure": None, "retry_at": None}
        with self.database.writing() as connection:
            if self._update(current, place=_text_of(cursor), **no_failure, **more):
                connection.execute(message.delete().filter_by(subscription_id=current.id))

    def _update(self, current: Subscription, **values: object) -> bool:
        unchanged = subscription.update().filter_by(id=current.id, version=current.version)
        with self.database.writing() as connection:
            result = connection.execute(unchanged.values(values | {"version": current.version + 1}))
            return bool(result.rowcount)
