"""Stores the queries sent to Elhub, and its documents until the register has them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum, auto
from typing import Any, NamedTuple

import orjson
from lxml import etree
from sqlalchemy import Select, bindparam, func, select

from gateway.messages.catalogue import Catalogue
from gateway.model.calendar import Clock
from gateway.model.elhub import REJECTED, PointFacts, Receipt, Report
from gateway.model.problem import Refusal
from gateway.norway.elhub import documents
from gateway.norway.elhub.reports import SentQuery
from gateway.store.engine.database import Connection, Database
from gateway.store.engine.statements import Statement
from gateway.store.norway.mailbox import assigned_id, queued_document, sent_query

# An answer that came too late for its lookup can serve another for this long.
_LATE_ANSWER_TTL = timedelta(minutes=10)
# How long a late answer is still recognised, and an assigned id stays reserved.
_RETENTION = timedelta(days=30)
_BATCH_SIZE = 50
_NOTIFICATION_ABOUT_POINT = Statement(
    select(queued_document.c.id)
    .where(queued_document.c.news_of.contains(bindparam("gsrn")))
    .limit(1)
)


class QueryOutcome(StrEnum):
    FOUND = auto()
    NO_SUCH_POINT = auto()
    REJECTED = auto()
    UNREADABLE = auto()
    OUTDATED = auto()  # Found, but a later notification is about the same point.


class QueryResult(NamedTuple):
    query: SentQuery
    outcome: QueryOutcome
    xml: bytes | None


class QueuedDocument(NamedTuple):
    id: int
    document: etree._Element
    queries: list[SentQuery]  # Those that it answers. A notification answers none.


@dataclass(frozen=True)
class Mailbox:
    """Shared by all workers. It is apart from the register, so it does not wait for an import."""

    database: Database
    catalogue: Catalogue
    clock: Clock
    trusted_clock: Clock

    def add_query(self, query: SentQuery) -> None:
        """Record a query before it is sent, since any worker may receive its answer."""
        row = {
            "id": query.id,
            "gsrn": query.gsrn,
            "asked_at": query.asked_at,
            "about": query.snapshot_at,
            "is_awaited": True,
        }
        with self.database.writing() as connection:
            connection.execute(sent_query.insert(), row)

    def results(self, ids: Collection[str]) -> dict[str, QueryResult]:
        """Return the results of those of the queries that have been answered, by id."""
        is_answered = sent_query.c.outcome.is_not(None)
        return self._results(select(sent_query).where(is_answered, sent_query.c.id.in_(ids)))

    def late_results(self, gsrn: str, snapshot_at: datetime | None) -> dict[str, QueryResult]:
        """Return recent usable answers that no lookup is waiting for, the latest first."""
        is_usable = sent_query.c.outcome.in_(
            [QueryOutcome.FOUND.value, QueryOutcome.NO_SUCH_POINT.value]
        )
        is_recent = sent_query.c.asked_at > self.clock() - _LATE_ANSWER_TTL
        return self._results(
            select(sent_query)
            .filter_by(gsrn=gsrn, about=snapshot_at, is_awaited=False)
            .where(is_usable, is_recent)
            .order_by(sent_query.c.asked_at.desc())
        )

    def _results(self, statement: Select[Any]) -> dict[str, QueryResult]:
        with self.database.reading() as connection:
            return {
                row.id: QueryResult(_to_query(row), QueryOutcome(row.outcome), row.answer)
                for row in connection.execute(statement)
            }

    def facts_in(self, result: QueryResult) -> list[PointFacts]:
        """Return what the answer says about the queried point."""
        report: Report = documents.read(self.catalogue, documents.parse(result.xml or b""))
        return [fact for fact in report.points if fact.point == result.query.gsrn]

    def stop_waiting(self, used_ids: Collection[str], sent_ids: Collection[str]) -> None:
        """Delete the queries whose answers were used. The others' may serve a later lookup."""
        with self.database.writing() as connection:
            connection.execute(sent_query.delete().where(sent_query.c.id.in_(used_ids)))
            abandon = sent_query.update().where(sent_query.c.id.in_(sent_ids))
            connection.execute(abandon.values(is_awaited=False))

    def receive(self, batch: Sequence[etree._Element]) -> None:
        """Store a batch and prune expired rows. After this, the batch may be acknowledged."""
        now = self.trusted_clock()
        with self.database.writing() as connection:
            for document in batch:
                self._store(connection, document)
            _prune(connection, now)

    def _store(self, connection: Connection, document: etree._Element) -> None:
        """Give the document to the queries that it answers, and queue it for the register."""
        xml = documents.to_bytes(document)
        answered = select(sent_query).where(sent_query.c.id.in_(documents.request_ids(document)))
        queries = [_to_query(row) for row in connection.execute(answered)]
        for query in queries:
            if outcome := self._outcome(document, query):
                if_unanswered = sent_query.update().filter_by(id=query.id, outcome=None)
                connection.execute(if_unanswered.values(outcome=outcome.value, answer=xml))
        # For a point that we did not ask about, it is a notification, and outdates earlier answers.
        notified_gsrns = documents.gsrns(document) - {query.gsrn for query in queries}
        connection.execute(
            sent_query.update()
            .filter_by(outcome=QueryOutcome.FOUND.value)
            .where(sent_query.c.gsrn.in_(notified_gsrns))
            .values(outcome=QueryOutcome.OUTDATED.value)
        )
        connection.execute(
            queued_document.insert().values(
                news_of=" ".join(notified_gsrns), questions=_queries_to_json(queries), xml=xml
            )
        )

    def _outcome(self, document: etree._Element, query: SentQuery) -> QueryOutcome | None:
        """Return how the document answers the query, or None if the answer is still to come."""
        try:
            model = documents.read(self.catalogue, document)
        except Refusal:
            return QueryOutcome.UNREADABLE
        if isinstance(model, Receipt) and model.status == REJECTED:
            is_unknown = documents.says_no_such_point(model)
            return QueryOutcome.NO_SUCH_POINT if is_unknown else QueryOutcome.REJECTED
        if isinstance(model, Report) and any(fact.point == query.gsrn for fact in model.points):
            return QueryOutcome.FOUND
        return None

    def has_notification(self, gsrn: str) -> bool:
        """Return whether a notification about the point is waiting for the register."""
        with self.database.reading() as connection:
            return bool(_NOTIFICATION_ABOUT_POINT.rows(connection, gsrn=gsrn))

    def next_batch(self) -> list[QueuedDocument]:
        """Return the oldest documents that are waiting. They stay until `remove` is called."""
        oldest = select(queued_document).order_by("id").limit(_BATCH_SIZE)
        with self.database.reading() as connection:
            rows = connection.execute(oldest).all()
        return [
            QueuedDocument(row.id, etree.fromstring(row.xml), _queries_from_json(row.questions))
            for row in rows
        ]

    def remove(self, batch: Sequence[QueuedDocument]) -> None:
        is_in_batch = queued_document.c.id.in_(queued.id for queued in batch)
        with self.database.writing() as connection:
            connection.execute(queued_document.delete().where(is_in_batch))

    def assign_id(self, kind: str, key: str, last_in_register: int) -> int:
        """Reserve an id for a row that the register lacks. Every caller gets the same one.

        `kind` is the name of the row's table, and `key` tells the row from the others there.
        """
        reserved_for_row = select(assigned_id.c.id).filter_by(kind=kind, key=key)
        last_reserved = select(func.max(assigned_id.c.id)).filter_by(kind=kind)
        with self.database.writing() as connection:
            if known_id := connection.scalar(reserved_for_row):
                return int(known_id)
            last_in_mailbox = connection.scalar(last_reserved) or 0
            new_id: int = max(last_in_mailbox, last_in_register) + 1
            connection.execute(
                assigned_id.insert().values(kind=kind, key=key, id=new_id, assigned_at=self.clock())
            )
        return new_id


def _prune(connection: Connection, now: datetime) -> None:
    """Delete late answers that no lookup has used in time, and old queries and reserved ids."""
    connection.execute(
        sent_query.delete()
        .filter_by(is_awaited=False)
        .where(sent_query.c.asked_at < now - _LATE_ANSWER_TTL, sent_query.c.outcome.is_not(None))
    )
    kept_since = now - _RETENTION
    connection.execute(sent_query.delete().where(sent_query.c.asked_at < kept_since))
    connection.execute(assigned_id.delete().where(assigned_id.c.assigned_at < kept_since))


def _to_query(row: Any) -> SentQuery:
    return SentQuery(id=row.id, gsrn=row.gsrn, asked_at=row.asked_at, snapshot_at=row.about)


def _queries_to_json(queries: Sequence[SentQuery]) -> str:
    """Write each query as an array. So the order of SentQuery's fields is a stored format."""
    return orjson.dumps([list(query) for query in queries]).decode()


def _queries_from_json(text: str) -> list[SentQuery]:
    return [
        SentQuery(
            id=query_id,
            gsrn=gsrn,
            asked_at=datetime.fromisoformat(asked_at),
            snapshot_at=datetime.fromisoformat(snapshot_at) if snapshot_at else None,
        )
        for query_id, gsrn, asked_at, snapshot_at in orjson.loads(text)
    ]
