"""The alerts, from a trouble's first sighting until every address has been told of its end."""

import secrets
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import orjson
from sqlalchemy import Executable, select

from gateway.model.alerts import Alert, AlertCondition, AlertKind
from gateway.model.calendar import Clock
from gateway.model.problem import Cause, Refusal, printable
from gateway.store.engine.database import Connection, Database
from gateway.store.state import acknowledgement, alert


def _read(connection: Connection, *conditions: Any) -> list[Alert]:
    rows = connection.execute(select(alert).where(*conditions).order_by("seen_at", "id"))
    return [
        Alert(**row._asdict())._replace(kind=AlertKind(row.kind), sent=orjson.loads(row.sent))
        for row in rows
    ]


@dataclass(frozen=True)
class Alerts:
    database: Database
    clock: Clock

    def open(self) -> list[Alert]:
        return [each for each in self.opened() if not each.closed_at]

    def opened(self) -> list[Alert]:
        """The open alerts, and the closed ones of which an address has yet to be told."""
        with self.database.reading() as connection:
            return _read(connection, alert.c.opened_at.is_not(None))

    def update(self, kinds: Collection[AlertKind], troubles: Iterable[AlertCondition]) -> None:
        """Open and close the alerts of these kinds, given all their present troubles."""
        troubles = list(troubles)
        with self.database.reading() as connection:
            if not list(self._changes(connection, kinds, troubles)):
                return
        with self.database.writing() as connection:
            for statement in list(self._changes(connection, kinds, troubles)):
                connection.execute(statement)

    def _changes(
        self, connection: Connection, kinds: Collection[AlertKind], troubles: list[AlertCondition]
    ) -> Iterator[Executable]:
        now, acknowledged = (
            self.clock(),
            set(map(tuple, connection.execute(select(acknowledgement)))),
        )
        rows = _read(connection, alert.c.kind.in_(kinds), alert.c.closed_at.is_(None))
        known = {(each.kind, each.subject): each for each in rows}
        for kind, subject, message, since, wait, version in troubles:
            old = known.get((kind, subject))
            is_younger = old and old.opened_at and since and now - since < wait
            if is_younger or (kind, subject, version) in acknowledged:
                continue
            seen_at = old.seen_at if old else now
            new: dict[str, Any] = {"message": message, "version": version}
            if not (old and old.opened_at):
                is_due = now - max(since or seen_at, seen_at) >= wait
                new |= {"since": since or seen_at, "opened_at": now if is_due else None}
            if old is None:
                key = {"id": secrets.token_hex(4), "kind": kind, "subject": subject}
                yield alert.insert().values(**key, **new, seen_at=now, sent="{}")
            elif known.pop((kind, subject))._replace(**new) != old:
                yield alert.update().filter_by(id=old.id).values(new)
        for ended in known.values():
            if ended.opened_at:
                yield alert.update().filter_by(id=ended.id).values(closed_at=now)
            else:
                yield alert.delete().filter_by(id=ended.id)

    def acknowledge(self, alert_id: str) -> None:
        """Close an alert that waits for that. It opens again only for something new."""
        with self.database.writing() as connection:
            current = next((each for each in self.open() if each.id == alert_id), None)
            if current is None:
                raise Refusal(Cause.NOT_FOUND, f"There is no open alert '{printable(alert_id)}'")
            if not current.version:
                message = f"{current.kind} cannot be acknowledged; it closes when the trouble ends"
                raise Refusal(Cause.INCONSISTENT, message)
            key = {"kind": current.kind, "subject": current.subject}
            connection.execute(acknowledgement.delete().filter_by(**key))
            connection.execute(acknowledgement.insert().values(**key, version=current.version))
            connection.execute(alert.update().filter_by(id=alert_id).values(closed_at=self.clock()))

    def acknowledged(self, kind: AlertKind, subject: str) -> str | None:
        """The version of this trouble that was last acknowledged."""
        query = select(acknowledgement.c.version).filter_by(kind=kind, subject=subject)
        with self.database.reading() as connection:
            return connection.execute(query).scalar()

    def save_sent(self, alert_id: str, sent: dict[str, str]) -> None:
        with self.database.writing() as connection:
            update = alert.update().filter_by(id=alert_id)
            connection.execute(update.values(sent=orjson.dumps(sent).decode()))

    def remove(self, alert_id: str) -> None:
        with self.database.writing() as connection:
            connection.execute(alert.delete().filter_by(id=alert_id))
