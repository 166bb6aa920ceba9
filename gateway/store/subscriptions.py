"""Subscriptions, each with the one message that is on its way."""

import zlib
from dataclasses import asdict, dataclass, fields
from datetime import date, datetime
from typing import Any

import orjson
from sqlalchemy import select

from gateway.model.balance import Commodity
from gateway.model.problem import Cause, Refusal, printable
from gateway.model.subscription import Cursor, OutboxMessage, Receiver, Subscription, Topic
from gateway.store.engine.database import Database
from gateway.store.tables import message, subscription

_RECEIVER = [each.name for each in fields(Receiver)]


def _text_of(place: Cursor) -> str:
    return orjson.dumps(place._asdict()).decode()


def _place(text: str) -> Cursor:
    stored = orjson.loads(text)
    return Cursor(**stored | {"day": stored["day"] and date.fromisoformat(stored["day"])})


def _subscription(row: Any) -> Subscription:
    values = row._asdict()
    receiver = Receiver(*map(values.pop, _RECEIVER))
    typed = {
        "topic": Topic(row.topic),
        "commodity": Commodity(row.commodity),
        "place": _place(row.place),
    }
    return Subscription(**values | typed, receiver=receiver)


@dataclass(frozen=True)
class Subscriptions:
    """A change that is given a subscription is made only if no other has been since it was read."""

    database: Database

    def add(self, new: Subscription) -> None:
        values = new._asdict() | asdict(new.receiver) | {"place": _text_of(new.place)}
        del values["receiver"]
        with self.database.writing() as connection:
            connection.execute(subscription.insert().values(values))

    def all(self) -> list[Subscription]:
        with self.database.reading() as connection:
            rows = connection.execute(select(subscription).order_by("brp", "id"))
            return list(map(_subscription, rows))

    def find(self, its_id: str) -> Subscription | None:
        with self.database.reading() as connection:
            row = connection.execute(select(subscription).filter_by(id=printable(its_id))).first()
            return _subscription(row) if row else None

    def get(self, its_id: str) -> Subscription:
        if found := self.find(its_id):
            return found
        raise Refusal(Cause.NOT_FOUND, f"There is no subscription '{printable(its_id)}'")

    def remove(self, its_id: str) -> None:
        with self.database.writing() as connection:
            connection.execute(message.delete().filter_by(subscription_id=self.get(its_id).id))
            connection.execute(subscription.delete().filter_by(id=its_id))

    def rewind(self, its_id: str, place: Cursor) -> None:
        with self.database.writing():
            self._move(self.get(its_id), place)

    def message_of(self, which: Subscription) -> OutboxMessage | None:
        with self.database.reading() as connection:
            row = connection.execute(select(message).filter_by(subscription_id=which.id)).first()
        if row is None:
            return None
        return OutboxMessage(
            row.id, orjson.loads(row.headers), zlib.decompress(row.body), _place(row.place)
        )

    def hold(self, which: Subscription, made: OutboxMessage) -> None:
        values = {
            "subscription_id": which.id,
            "id": made.id,
            "headers": orjson.dumps(made.headers).decode(),
            "body": zlib.compress(made.body, 1),
            "place": _text_of(made.then),
        }
        with self.database.writing() as connection:
            if self._change(which):
                connection.execute(message.insert().values(values))

    def taken(self, which: Subscription, sent: OutboxMessage, now: datetime) -> None:
        self._move(which, sent.then, delivered_at=now)

    def failed(self, which: Subscription, why: str, retry_at: datetime) -> None:
        self._change(which, failures=which.failures + 1, failure=why, retry_at=retry_at)

    def _move(self, which: Subscription, place: Cursor, **more: datetime) -> None:
        well = {"failures": 0, "failure": None, "retry_at": None}
        with self.database.writing() as connection:
            if self._change(which, place=_text_of(place), **well, **more):
                connection.execute(message.delete().filter_by(subscription_id=which.id))

    def _change(self, which: Subscription, **values: object) -> bool:
        unchanged = subscription.update().filter_by(id=which.id, version=which.version)
        with self.database.writing() as connection:
            done = connection.execute(unchanged.values(values | {"version": which.version + 1}))
            return bool(done.rowcount)
