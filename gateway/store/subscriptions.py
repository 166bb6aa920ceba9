"""Subscriptions, each with an outbox of at most one message."""

import zlib
from dataclasses import asdict, dataclass, fields
from datetime import date, datetime
from typing import Any

import orjson
from sqlalchemy import select

from gateway.model.balance import Commodity
from gateway.model.problem import Cause, Refusal, printable
from gateway.model.subscription import Cursor, OutboxMessage, Receiver, SentDay, Subscription, Topic
from gateway.store import facts
from gateway.store.engine.database import Connection, Database
from gateway.store.tables import message, subscription

_RECEIVER_FIELDS = [each.name for each in fields(Receiver)]
# A removed subscription leaves a fact, named by this and its id, so that no restore brings it back.
REMOVED_PREFIX = "removed subscription "


def _cursor_to_json(cursor: Cursor) -> str:
    sent_days = [sent._asdict() for sent in cursor.sent_days]
    return orjson.dumps(cursor._asdict() | {"sent_days": sent_days}).decode()


def cursor_from_json(text: str) -> Cursor:
    stored = orjson.loads(text)
    if stored["day"]:
        stored["day"] = date.fromisoformat(stored["day"])
    stored["sent_days"] = tuple(map(_sent_day_from_json, stored.get("sent_days", ())))
    return Cursor(**stored)


def _sent_day_from_json(stored: dict[str, Any]) -> SentDay:
    stored["day"] = date.fromisoformat(stored["day"])
    if stored["changed_at"]:
        stored["changed_at"] = datetime.fromisoformat(stored["changed_at"])
    return SentDay(**stored)


def _subscription_from_row(row: Any) -> Subscription:
    values = row._asdict()
    values["topic"] = Topic(row.topic)
    values["commodity"] = Commodity(row.commodity)
    values["place"] = cursor_from_json(row.place)
    receiver = Receiver(**{name: values.pop(name) for name in _RECEIVER_FIELDS})
    return Subscription(**values, receiver=receiver)


@dataclass(frozen=True)
class Subscriptions:
    """The stored subscriptions.

    A method that takes `current` writes nothing if the row has changed since that was read. So an
    attempt that is under way cannot undo a rewind.
    """

    database: Database

    def add(self, new: Subscription) -> None:
        values = new._asdict() | asdict(new.receiver) | {"place": _cursor_to_json(new.place)}
        del values["receiver"]
        with self.database.writing() as connection:
            connection.execute(subscription.insert().values(values))

    def all(self) -> list[Subscription]:
        with self.database.reading() as connection:
            return self.all_in(connection)

    @staticmethod
    def all_in(connection: Connection) -> list[Subscription]:
        rows = connection.execute(select(subscription).order_by("brp", "id"))
        return list(map(_subscription_from_row, rows))

    def find(self, subscription_id: str) -> Subscription | None:
        query = select(subscription).filter_by(id=printable(subscription_id))
        with self.database.reading() as connection:
            row = connection.execute(query).first()
            return _subscription_from_row(row) if row else None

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
            values = {
                "secret": secret,
                "old_secret": current.receiver.secret,
                "old_until": old_until,
                "rotated_at": now,
            }
            connection.execute(subscription.update().filter_by(id=current.id).values(values))

    def rewind(self, subscription_id: str, cursor: Cursor) -> None:
        with self.database.writing():
            self._move_cursor(self.get(subscription_id), cursor)

    def end_back_off(self, subscription_id: str) -> None:
        """Let the next attempt be made at once. One that is under way is still recorded."""
        with self.database.writing() as connection:
            current = self.get(subscription_id)
            connection.execute(subscription.update().filter_by(id=current.id).values(retry_at=None))

    def pending_message(self, current: Subscription) -> OutboxMessage | None:
        with self.database.reading() as connection:
            row = connection.execute(select(message).filter_by(subscription_id=current.id)).first()
        if row is None:
            return None
        return OutboxMessage(
            id=row.id,
            headers=orjson.loads(row.headers),
            body=zlib.decompress(row.body),
            then=cursor_from_json(row.place),
        )

    def enqueue(self, current: Subscription, outgoing: OutboxMessage) -> None:
        """Put the message in the subscription's outbox, where it stays until it is delivered."""
        values = {
            "subscription_id": current.id,
            "id": outgoing.id,
            "headers": orjson.dumps(outgoing.headers).decode(),
            "body": zlib.compress(outgoing.body, level=1),
            "place": _cursor_to_json(outgoing.then),
        }
        place = _cursor_to_json(current.place.while_sending())
        with self.database.writing() as connection:
            if self._update_if_unchanged(current, place=place):
                connection.execute(message.insert().values(values))

    def mark_compared(self, current: Subscription, cursor: Cursor) -> None:
        """Store which sent days have changed. The outbox and the failures stay as they are."""
        self._update_if_unchanged(current, place=_cursor_to_json(cursor))

    def mark_delivered(self, current: Subscription, sent: OutboxMessage, now: datetime) -> None:
        self._move_cursor(current, sent.then, delivered_at=now)

    def mark_failed(self, current: Subscription, failure: str, retry_at: datetime | None) -> None:
        self._update_if_unchanged(
            current, failures=current.failures + 1, failure=failure, retry_at=retry_at
        )

    def _move_cursor(self, current: Subscription, cursor: Cursor, **more: datetime) -> None:
        """Set the cursor, clear the failures, and empty the outbox."""
        no_failure = {"failures": 0, "failure": None, "retry_at": None}
        with self.database.writing() as connection:
            if self._update_if_unchanged(
                current, place=_cursor_to_json(cursor), **no_failure, **more
            ):
                connection.execute(message.delete().filter_by(subscription_id=current.id))

    def _update_if_unchanged(self, current: Subscription, **values: object) -> bool:
        """Set the values and raise the version. Return False if the version is not `current`'s."""
        unchanged = subscription.update().filter_by(id=current.id, version=current.version)
        with self.database.writing() as connection:
            result = connection.execute(unchanged.values(values | {"version": current.version + 1}))
            return bool(result.rowcount)
