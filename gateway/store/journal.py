"""The journal's entries in the database."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, Row, bindparam, func, null, or_, select
from sqlalchemy.exc import DBAPIError

from gateway.model.calendar import Clock, in_utc
from gateway.model.period import BEGINNING, FOREVER
from gateway.model.problem import Cause, Refusal, SetupError, printable
from gateway.model.traffic import DELIVERY, Content, JournalEntry
from gateway.store.engine.database import Database
from gateway.store.engine.statements import Statement
from gateway.store.retention import Retention
from gateway.store.tables import journal, to_micros

_SIDES = ("request", "reply")
_PLAIN = [each.name for each in fields(JournalEntry) if each.name not in (*_SIDES, "id")]
_VALUES: dict[str, Any] = {name: bindparam(name) for name in journal.c.keys()[1:]}
_INSERT = Statement(journal.insert().values(_VALUES).returning(journal.c.id))
# Matches the trace too: the id may be from a file that has since been deleted.
_UPDATE = Statement(
    journal.update()
    .values(_VALUES)
    .where(journal.c.id == bindparam("known"), journal.c.trace_id == bindparam("trace_id"))
    .returning(journal.c.id)
)
_DELETE_PROBE = Statement(journal.delete().filter_by(id=bindparam("known"), trace_id=""))
# Larger than most entries, so that a probe fails no later than they do.
_PROBE = bytes(16 << 10)
_TIMEOUT = 5
_PRUNE_BATCH = 1000


class JournalFilter(NamedTuple):
    trace_ids: Sequence[str] = ()
    party: str | None = None  # Or the person, or the role of a client that is no party's.
    route: str | None = None  # Any part of a route.
    status: tuple[int, int] | None = None  # A range, such as (400, 499).
    since: datetime | None = None
    until: datetime | None = None
    not_under: str | None = None  # Leaves out the routes with this prefix.
    client_id: str | None = None
    target: str | None = None


def parse_status(text: str) -> tuple[int, int]:
    if not re.fullmatch("[1-5]([0-9][0-9]|xx)", text := text.strip().lower()):
        raise ValueError("a status is written like 403 or 4xx")
    return int(text.replace("x", "0")), int(text.replace("x", "9"))


def parse_moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError("a time is written like 2026-07-01 or 2026-07-01T09:30Z") from None
    return in_utc(moment.replace(tzinfo=moment.tzinfo or UTC))


def _is_by(name: str) -> ColumnElement[bool]:
    """Match a party, also FIS's without its prefix and type; or a role; or a person's name."""
    entry, wanted = journal.c, func.upper(name)
    return or_(
        func.upper(func.coalesce(entry.party, entry.role)) == wanted,
        entry.party.istartswith(f"no:party:{name}:", autoescape=True),
        func.upper(entry.person) == wanted,
        entry.person.istartswith(f"{name} (", autoescape=True),
    )


def _entry(row: Row[*tuple[Any, ...]]) -> JournalEntry:
    values = row._asdict()
    for side in _SIDES:
        headers, *rest = (values.pop(f"{side}_{name}") for name in Content._fields)
        values[side] = Content(orjson.loads(headers), *rest)
    return JournalEntry(**values)


@dataclass
class Journal:
    database: Database
    clock: Clock
    retention: Retention
    # Whether saving an entry also drops some of those that have expired.
    prunes: bool
    _next_pruning: float = field(default=0, init=False)

    @property
    def kept_for(self) -> timedelta:
        return self.retention.kept_for

    def save(self, entry: JournalEntry) -> int:
        values = {name: getattr(entry, name) for name in _PLAIN} | {"at": to_micros(entry.at)}
        for side in _SIDES:
            headers, body, size, digest = getattr(entry, side)
            values[f"{side}_headers"], values[f"{side}_body"] = orjson.dumps(headers).decode(), body
            values[f"{side}_size"], values[f"{side}_digest"] = min(size, 2**62), digest
        try:
            if self.prunes and time.monotonic() >= self._next_pruning:
                self._next_pruning = time.monotonic() + 60
                with suppress(SetupError):  # An entry may fit where a deletion does not.
                    count = self._prune_batch(self.kept_for, _PRUNE_BATCH)
                    self.retention.log_dropped(count, "journal entries")
                    if count == _PRUNE_BATCH:
                        self._next_pruning = 0
            rows = entry.id and self.database.append(_UPDATE, _TIMEOUT, **values, known=entry.id)
            [(entry_id,)] = rows or self.database.append(_INSERT, _TIMEOUT, **values)
            return int(entry_id)
        except DBAPIError as error:
            raise SetupError(f"The journal cannot be written: {error.orig}") from error

    def probe(self) -> None:
        """Raise unless an entry can be written. The test entry is expired, so it never shows."""
        written = self.save(JournalEntry("", BEGINNING, "", "", "", request=Content(body=_PROBE)))
        self.database.append(_DELETE_PROBE, _TIMEOUT, known=written)

    def find(
        self, selection: JournalFilter, latest: int | None = None, bodies: bool = False
    ) -> Iterator[JournalEntry]:
        """Yield entries oldest first; with `latest`, only that many of the newest. Hub calls are
        included only if trace ids are given."""
        entry = journal.c
        shown = [
            c if bodies or not c.name.endswith("_body") else null().label(c.name) for c in entry
        ]
        query = select(*shown).where(entry.at >= self.clock() - self.kept_for)
        if selection.trace_ids:
            query = query.where(entry.trace_id.in_(selection.trace_ids))
        else:
            query = query.where(or_(entry.hub.is_(None), entry.hub == DELIVERY))
        since, until = selection.since or BEGINNING, selection.until or FOREVER
        query = query.where(entry.at >= since, entry.at < until)
        if selection.party:
            query = query.where(_is_by(selection.party))
        if selection.client_id:
            query = query.where(entry.client_id == selection.client_id)
        if selection.target:
            query = query.where(entry.target == selection.target)
        if selection.route:
            query = query.where(entry.route.contains(selection.route, autoescape=True))
        if selection.not_under:
            query = query.where(~entry.route.startswith(selection.not_under, autoescape=True))
        if selection.status:
            query = query.where(entry.status.between(*selection.status))
        if latest:
            newest = query.order_by(entry.at.desc(), entry.id.desc()).limit(latest)
            query = select(newest.subquery())
        query = query.order_by(*query.selected_columns["at", "id"])
        with self.database.reading() as connection:
            yield from map(_entry, connection.execute(query, execution_options={"yield_per": 50}))

    def trace(self, trace_id: str) -> list[JournalEntry]:
        """Return the request, then the hub calls that it caused."""
        wanted = printable(trace_id.strip().lower())
        if entries := list(self.find(JournalFilter([wanted]), bodies=True)):
            return sorted(entries, key=lambda each: each.hub is not None)
        raise Refusal(Cause.NOT_FOUND, f"The journal has no trace '{wanted}'")

    def prune(self, kept_for: timedelta, on_batch: Callable[[], None] = lambda: None) -> int:
        """Delete expired entries in batches, which shrink if the disk is too full for them."""
        count, size = 0, _PRUNE_BATCH
        self.database.shrink()  # Flush the log before a deletion takes the space it needs.
        while True:
            try:
                deleted = self._prune_batch(kept_for, size)
            except SetupError:
                if not (size := size // 8):
                    raise
                continue
            self.database.shrink()
            on_batch()
            if not deleted:
                return count
            count, size = count + deleted, min(2 * size, _PRUNE_BATCH)

    def _prune_batch(self, kept_for: timedelta, size: int) -> int:
        expired = select(journal.c.id).where(journal.c.at < self.clock() - kept_for).limit(size)
        delete = journal.delete().where(journal.c.id.in_(expired.correlate(None)))
        with self.database.writing(_TIMEOUT) as connection:
            return connection.execute(delete).rowcount
