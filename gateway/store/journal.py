"""The journal's entries in the database."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime, timedelta
from http import HTTPMethod
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, Row, and_, bindparam, func, null, or_, select
from sqlalchemy.exc import DBAPIError

from gateway.model.calendar import Clock, in_utc
from gateway.model.period import BEGINNING, FOREVER
from gateway.model.problem import Cause, Refusal, SetupError, printable
from gateway.model.traffic import DELIVERY, Content, JournalEntry
from gateway.store.engine.database import Database
from gateway.store.engine.statements import Statement
from gateway.store.retention import Retention
from gateway.store.tables import journal, to_micros

# Each of an entry's two `Content`s is stored in four columns, such as `request_body`.
_SIDES = ("request", "reply")
# The entry's fields that have one column each.
_PLAIN_FIELDS = [each.name for each in fields(JournalEntry) if each.name not in (*_SIDES, "id")]
_PARAMETERS: dict[str, Any] = {
    column.name: bindparam(column.name) for column in journal.c if column.name != "id"
}
_INSERT = Statement(journal.insert().values(_PARAMETERS).returning(journal.c.id))
# Matches the trace too: the id may be from a file that has since been deleted.
_UPDATE = Statement(
    journal.update()
    .values(_PARAMETERS)
    .where(journal.c.id == bindparam("entry_id"), journal.c.trace_id == bindparam("trace_id"))
    .returning(journal.c.id)
)
_DELETE_PROBE = Statement(journal.delete().filter_by(id=bindparam("entry_id"), trace_id=""))
# Larger than most entries, so that a probe fails no later than they do.
_PROBE_BODY = bytes(16 << 10)
# A sender may declare any size, and the column holds 64 bits.
_MAX_STORED_SIZE = 2**62
_PRUNE_INTERVAL_SECONDS = 60
_LOCK_TIMEOUT_SECONDS = 5
_PRUNE_BATCH_SIZE = 1000


class JournalFilter(NamedTuple):
    trace_ids: Sequence[str] = ()
    party: str | None = None  # Or the person, or the role of a client that is no party's.
    route: str | None = None  # Any part of a route or the start of a path, perhaps after a method.
    status: tuple[int, int] | None = None  # A range, such as (400, 499).
    since: datetime | None = None
    until: datetime | None = None
    not_under: str | None = None  # Leaves out the routes with this prefix, but for their forms.
    client_id: str | None = None
    target: str | None = None
    # The parties and clients that `party` is a name of.
    named_parties: Sequence[str] = ()
    named_clients: Sequence[str] = ()


def parse_status(text: str) -> tuple[int, int]:
    """Return the lowest and the highest status that the text matches."""
    text = text.strip().lower()
    if not re.fullmatch("[1-5]([0-9][0-9]|xx)", text):
        raise ValueError("a status is written like 403 or 4xx")
    return int(text.replace("x", "0")), int(text.replace("x", "9"))


def parse_moment(text: str) -> datetime:
    """Read an ISO 8601 date or time. With no offset it is taken to be in UTC."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError("a time is written like 2026-07-01 or 2026-07-01T09:30Z") from None
    return in_utc(moment.replace(tzinfo=moment.tzinfo or UTC))


def _is_by(name: str) -> ColumnElement[bool]:
    """Match the entries of a party, a role or a person, in any letter case."""
    entry = journal.c
    wanted = func.upper(name)
    return or_(
        func.upper(func.coalesce(entry.party, entry.role)) == wanted,
        # FIS writes a party with a prefix and its type, and any of those parts will do.
        (entry.party + ":").icontains(f":{name}:", autoescape=True),
        func.upper(entry.person) == wanted,
        # A person's name may be followed by more in brackets.
        entry.person.istartswith(f"{name} (", autoescape=True),
    )


def _is_to(request: str) -> ColumnElement[bool]:
    """Match the entries of a route or a path, such as `notice` or `GET /api/v1/notice/7`."""
    entry = journal.c
    method, _, rest = request.partition(" ")
    has_method = method in HTTPMethod.__members__
    path = rest.strip() if has_method else request
    is_to_path = or_(
        entry.route.icontains(path, autoescape=True),
        entry.target.startswith(path, autoescape=True),
    )
    return and_(entry.method == method, is_to_path) if has_method else is_to_path


def _conditions(selection: JournalFilter) -> Iterator[ColumnElement[bool]]:
    entry = journal.c
    if selection.trace_ids:
        yield entry.trace_id.in_(selection.trace_ids)
    else:
        yield or_(entry.hub.is_(None), entry.hub == DELIVERY)
    yield entry.at >= (selection.since or BEGINNING)
    yield entry.at < (selection.until or FOREVER)
    if selection.party:
        yield or_(
            _is_by(selection.party),
            entry.party.in_(selection.named_parties),
            entry.client_id.in_(selection.named_clients),
        )
    if selection.client_id:
        yield entry.client_id == selection.client_id
    if selection.target:
        yield entry.target == selection.target
    if selection.route:
        yield _is_to(selection.route)
    if selection.not_under:
        is_under = entry.route.startswith(selection.not_under, autoescape=True)
        is_signing = entry.route.startswith(f"{selection.not_under}/sign-", autoescape=True)
        yield or_(~is_under, and_(entry.method == "POST", ~is_signing))
    if selection.status:
        yield entry.status.between(*selection.status)


def _columns_without_bodies() -> list[ColumnElement[Any]]:
    return [
        null().label(column.name) if column.name.endswith("_body") else column
        for column in journal.c
    ]


def _column_values(entry: JournalEntry) -> dict[str, Any]:
    values = {name: getattr(entry, name) for name in _PLAIN_FIELDS}
    values["at"] = to_micros(entry.at)
    for side in _SIDES:
        content: Content = getattr(entry, side)
        values[f"{side}_headers"] = orjson.dumps(content.headers).decode()
        values[f"{side}_body"] = content.body
        values[f"{side}_size"] = min(content.size, _MAX_STORED_SIZE)
        values[f"{side}_digest"] = content.digest
    return values


def _entry_from_row(row: Row[*tuple[Any, ...]]) -> JournalEntry:
    values = row._asdict()
    for side in _SIDES:
        values[side] = Content(
            headers=orjson.loads(values.pop(f"{side}_headers")),
            body=values.pop(f"{side}_body"),
            size=values.pop(f"{side}_size"),
            digest=values.pop(f"{side}_digest"),
        )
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
        """Insert the entry, or update it if it has been saved before. Return its id."""
        values = _column_values(entry)
        try:
            if self.prunes and time.monotonic() >= self._next_pruning:
                self._prune_while_saving()
            rows = []
            if entry.id:
                rows = self.database.append(
                    _UPDATE, _LOCK_TIMEOUT_SECONDS, **values, entry_id=entry.id
                )
            if not rows:
                rows = self.database.append(_INSERT, _LOCK_TIMEOUT_SECONDS, **values)
        except DBAPIError as error:
            raise SetupError(f"The journal cannot be written: {error.orig}") from error
        [(entry_id,)] = rows
        return int(entry_id)

    def _prune_while_saving(self) -> None:
        """Drop one batch of expired entries. If more remain, the next save drops another."""
        self._next_pruning = time.monotonic() + _PRUNE_INTERVAL_SECONDS
        with suppress(SetupError):  # An entry may fit on the disk where a deletion does not.
            count = self._prune_batch(self.kept_for, _PRUNE_BATCH_SIZE)
            self.retention.log_dropped(count, "journal entries")
            if count == _PRUNE_BATCH_SIZE:
                self._next_pruning = 0

    def probe(self) -> None:
        """Raise unless an entry can be written. The test entry is expired, so it never shows."""
        entry = JournalEntry(
            trace_id="",
            at=BEGINNING,
            method="",
            route="",
            target="",
            request=Content(body=_PROBE_BODY),
        )
        entry_id = self.save(entry)
        self.database.append(_DELETE_PROBE, _LOCK_TIMEOUT_SECONDS, entry_id=entry_id)

    def find(
        self, selection: JournalFilter, latest: int | None = None, bodies: bool = False
    ) -> Iterator[JournalEntry]:
        """Yield the selected entries, oldest first. With `latest`, only that many of the newest.

        Hub calls are included only if trace ids are given.
        """
        query = select(journal) if bodies else select(*_columns_without_bodies())
        is_kept = journal.c.at >= self.clock() - self.kept_for
        query = query.where(is_kept, *_conditions(selection))
        if latest:
            newest = query.order_by(journal.c.at.desc(), journal.c.id.desc()).limit(latest)
            query = select(newest.subquery())
        query = query.order_by(*query.selected_columns["at", "id"])
        with self.database.reading() as connection:
            rows = connection.execute(query, execution_options={"yield_per": 50})
            yield from map(_entry_from_row, rows)

    def trace(self, trace_id: str) -> list[JournalEntry]:
        """Return the request, then the hub calls that it caused."""
        wanted = printable(trace_id.strip().lower())
        if entries := list(self.find(JournalFilter([wanted]), bodies=True)):
            return sorted(entries, key=lambda each: each.hub is not None)
        raise Refusal(Cause.NOT_FOUND, f"The journal has no trace '{wanted}'")

    def prune(self, kept_for: timedelta, on_batch: Callable[[], None] = lambda: None) -> int:
        """Delete the expired entries, and return how many.

        They go in batches, which shrink if the disk is too full for them.
        """
        count = 0
        batch_size = _PRUNE_BATCH_SIZE
        self.database.shrink()  # Flush the log before a deletion takes the space it needs.
        while True:
            try:
                deleted = self._prune_batch(kept_for, batch_size)
            except SetupError:
                batch_size //= 8
                if batch_size == 0:
                    raise
                continue
            self.database.shrink()
            on_batch()
            if not deleted:
                return count
            count += deleted
            batch_size = min(2 * batch_size, _PRUNE_BATCH_SIZE)

    def _prune_batch(self, kept_for: timedelta, size: int) -> int:
        # Whoever asks to keep nothing means it by any clock.
        now = self.retention.trusted_clock() if kept_for else self.clock()
        expired = select(journal.c.id).where(journal.c.at < now - kept_for).limit(size)
        delete = journal.delete().where(journal.c.id.in_(expired.correlate(None)))
        with self.database.writing(_LOCK_TIMEOUT_SECONDS) as connection:
            return connection.execute(delete).rowcount
