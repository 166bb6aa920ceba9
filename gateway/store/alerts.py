"""The stored alerts. Checks report the conditions that hold now, and this keeps an alert for each.

An alert goes through these states:

1. Pending: its condition has been seen, but not yet for as long as the condition's `wait`. If the
   condition ends, the alert is deleted and nobody hears of it.
2. Open: it has `opened_at`.
3. Closed: its condition has ended or was acknowledged, and it has `closed_at`. The notifier removes
   it once every address has been sent that. A copy stays among the past alerts for a week.
"""

import hashlib
import secrets
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, Executable, select

from gateway.model.alerts import Alert, AlertCondition, AlertKind
from gateway.model.calendar import Clock
from gateway.model.problem import Cause, Refusal, printable
from gateway.store import state
from gateway.store.engine.database import Connection, Database

_PAST_KEPT_FOR = timedelta(days=7)


class PastAlert(NamedTuple):
    kind: str
    subject: str
    message: str
    since: datetime
    closed_at: datetime
    # None if its condition ended.
    acknowledged_by: str | None


@dataclass(frozen=True)
class Alerts:
    database: Database
    clock: Clock
    trusted_clock: Clock

    def open(self) -> list[Alert]:
        """Return the alerts that are open now: those that an operator must look into."""
        return [alert for alert in self.opened() if not alert.closed_at]

    def opened(self) -> list[Alert]:
        """Return every stored alert that has ever opened, for the notifier.

        Unlike `open`, this includes the closed ones, until each address has been told of that.
        """
        with self.database.reading() as connection:
            return _read(connection, state.alert.c.opened_at.is_not(None))

    def past(self) -> list[PastAlert]:
        """Return the alerts that have closed in the last week, the latest first."""
        past = state.past_alert
        query = select(past).where(past.c.closed_at >= self.clock() - _PAST_KEPT_FOR)
        with self.database.reading() as connection:
            rows = connection.execute(query.order_by(past.c.closed_at.desc()))
            return list(map(PastAlert._make, rows))

    def update(self, kinds: Collection[AlertKind], troubles: Iterable[AlertCondition]) -> None:
        """Open and close the alerts of these kinds. `troubles` is all their present conditions."""
        conditions = list(troubles)
        # Usually nothing has changed, and then no write lock is taken.
        with self.database.reading() as connection:
            if not _needed_writes(connection, kinds, conditions, self.clock()):
                return
        with self.database.writing() as connection:
            for statement in _needed_writes(connection, kinds, conditions, self.clock()):
                connection.execute(statement)

    def acknowledge(self, alert_id: str, by: str = "Python", seen: str | None = None) -> None:
        """Close an open alert by hand. Its condition opens no other until its version changes.

        An alert with no version cannot be acknowledged. `seen` is the digest of the version that
        was read, if it was: an alert that has changed since is refused.
        """
        with self.database.writing() as connection:
            alert = next((each for each in self.open() if each.id == alert_id), None)
            if alert is None:
                raise no_such_alert(alert_id)
            if not alert.version:
                message = f"{alert.kind} cannot be acknowledged; it closes when the trouble ends"
                raise Refusal(Cause.INCONSISTENT, message)
            if seen not in (None, version_digest(alert)):
                message = "This alert has changed since you read it, and is still open"
                raise Refusal(Cause.INCONSISTENT, message)
            self.set_acknowledged(alert.kind, alert.subject, alert.version)
            for statement in _closing(alert, self.clock(), acknowledged_by=by):
                connection.execute(statement)

    def set_acknowledged(self, kind: AlertKind, subject: str, version: str) -> None:
        """Record the version of this condition that opens no alert."""
        key = {"kind": kind, "subject": subject}
        with self.database.writing() as connection:
            connection.execute(state.acknowledgement.delete().filter_by(**key))
            connection.execute(state.acknowledgement.insert().values(**key, version=version))

    def acknowledged(self, kind: AlertKind, subject: str) -> str | None:
        """Return the version of this condition that was last acknowledged."""
        query = select(state.acknowledgement.c.version).filter_by(kind=kind, subject=subject)
        with self.database.reading() as connection:
            return connection.execute(query).scalar()

    def prune_past(self) -> None:
        is_expired = state.past_alert.c.closed_at < self.trusted_clock() - _PAST_KEPT_FOR
        with self.database.writing() as connection:
            connection.execute(state.past_alert.delete().where(is_expired))

    def save_sent(self, alert_id: str, sent: dict[str, str]) -> None:
        """Store the last event that each address has been sent."""
        with self.database.writing() as connection:
            connection.execute(_update(alert_id, sent=orjson.dumps(sent).decode()))

    def mark_sent(self, alert_id: str, address: str, event: str) -> None:
        """Store that one address, named by its digest, has been sent the event."""
        with self.database.writing() as connection:
            for alert in _read(connection, state.alert.c.id == alert_id):
                self.save_sent(alert_id, alert.sent | {address: event})

    def remove(self, alert_id: str) -> None:
        with self.database.writing() as connection:
            connection.execute(_delete(alert_id))


def no_such_alert(alert_id: str) -> Refusal:
    return Refusal(Cause.NOT_FOUND, f"There is no open alert '{printable(alert_id)}'")


def version_digest(alert: Alert) -> str:
    return hashlib.sha256(alert.version.encode()).hexdigest()


def _needed_writes(
    connection: Connection,
    kinds: Collection[AlertKind],
    conditions: list[AlertCondition],
    now: datetime,
) -> list[Executable]:
    """Return the statements that bring the stored alerts in line with the present conditions."""
    acknowledgements = connection.execute(select(state.acknowledgement))
    acknowledged_versions = {(row.kind, row.subject): row.version for row in acknowledgements}
    stored = _read(connection, state.alert.c.kind.in_(kinds), state.alert.c.closed_at.is_(None))
    # Each condition takes its alert out of here. Those that remain are closed, or deleted.
    unmatched = {(alert.kind, alert.subject): alert for alert in stored}

    writes: list[Executable] = []
    for condition in conditions:
        key = condition.kind, condition.subject
        alert = unmatched.get(key)
        if acknowledged_versions.get(key) == condition.version:
            continue  # It is acknowledged, so it gets no alert, and any that it has is ended below.
        if alert is None:
            writes.append(_insert(condition, now))
        elif _has_begun_anew(condition, alert, now):
            continue  # Its old alert is closed below, and the next check starts a new one.
        else:
            del unmatched[key]
            values: dict[str, Any] = {"message": condition.message, "version": condition.version}
            if not alert.opened_at:
                values |= _timing(condition, alert.seen_at, now)
            if alert._replace(**values) != alert:
                writes.append(_update(alert.id, **values))

    for ended in unmatched.values():
        if ended.opened_at:
            writes += _closing(ended, now, acknowledged_by=None)
        else:
            writes.append(_delete(ended.id))
    return writes


def _has_begun_anew(condition: AlertCondition, alert: Alert, now: datetime) -> bool:
    """Return whether the alert is open, yet the condition is too recent to have opened it.

    Then what opened it has ended: a backlog was delivered, say, and a new message is owed.
    """
    return bool(alert.opened_at and condition.since and now - condition.since < condition.wait)


def _timing(condition: AlertCondition, seen_at: datetime, now: datetime) -> dict[str, Any]:
    """Return `since` and `opened_at` for an alert that is new or pending.

    It opens once its condition has both lasted and been seen for the condition's `wait`.
    """
    since = condition.since or seen_at
    has_waited = now - max(since, seen_at) >= condition.wait
    return {"since": since, "opened_at": now if has_waited else None}


def _insert(condition: AlertCondition, now: datetime) -> Executable:
    return state.alert.insert().values(
        id=secrets.token_hex(4),
        kind=condition.kind,
        subject=condition.subject,
        message=condition.message,
        version=condition.version,
        seen_at=now,
        sent="{}",
        **_timing(condition, seen_at=now, now=now),
    )


def _closing(alert: Alert, now: datetime, acknowledged_by: str | None) -> list[Executable]:
    """Return the statements that close an alert, and keep it among the past ones."""
    past = state.past_alert
    copy = PastAlert(alert.kind, alert.subject, alert.message, alert.since, now, acknowledged_by)
    return [_update(alert.id, closed_at=now), past.insert().values(copy._asdict())]


def _update(alert_id: str, **values: object) -> Executable:
    return state.alert.update().filter_by(id=alert_id).values(values)


def _delete(alert_id: str) -> Executable:
    return state.alert.delete().filter_by(id=alert_id)


def _read(connection: Connection, *filters: ColumnElement[bool]) -> list[Alert]:
    alerts = []
    for row in connection.execute(select(state.alert).where(*filters).order_by("seen_at", "id")):
        decoded = {"kind": AlertKind(row.kind), "sent": orjson.loads(row.sent)}
        alerts.append(Alert(**row._asdict() | decoded))
    return alerts
