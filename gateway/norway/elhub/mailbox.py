"""Stores the queries sent to Elhub, and its documents until the register has them."""

from collections.abc import Collection, Iterator, Sequence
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
_NOTIFICATION = Statement(
    select(queued_document.c.id)
    .where(queued_document.c.news_of.contains(bindparam("gsrn")))
    .limit(1)
)


class Outcome(StrEnum):
    FOUND = auto()
    NO_SUCH_POINT = auto()
    REJECTED = auto()
    UNREADABLE = auto()
    OUTDATED = auto()  # Found, but a later notification is about the same point.


class QueryResult(NamedTuple):
    query: SentQuery
    outcome: Outcome
    xml: bytes | None


class QueuedDocument(NamedTuple):
    id: int
    document: etree._Element
    queries: list[SentQuery]  # Those that it answers.


@dataclass(frozen=True)
class Mailbox:
    database: Database
    catalogue: Catalogue
    clock: Clock

    def add_query(self, query: SentQuery) -> None:
        """Record a query before it is sent, since any worker may receive its answer."""
        with self.database.writing() as connection:
            row = {"id": query.id, "gsrn": query.gsrn, "asked_at": query.asked_at}
            row |= {"about": query.snapshot_at, "is_awaited": True}
            connection.execute(sent_query.insert(), row)

    def results(self, ids: Collection[str]) -> dict[str, QueryResult]:
        answered = select(sent_query).where(sent_query.c.outcome.is_not(None))
        return self._results(answered.where(sent_query.c.id.in_(ids)))

    def late_results(self, gsrn: str, snapshot_at: datetime | None) -> dict[str, QueryResult]:
        """Return recent usable answers that no lookup is waiting for, the latest first."""
        late = select(sent_query).filter_by(gsrn=gsrn, about=snapshot_at, is_awaited=False)
        late = late.where(
            sent_query.c.outcome.in_([Outcome.FOUND.value, Outcome.NO_SUCH_POINT.value]),
            sent_query.c.asked_at > self.clock() - _LATE_ANSWER_TTL,
        )
        return self._results(late.order_by(sent_query.c.asked_at.desc()))

    def _results(self, statement: Select[Any]) -> dict[str, QueryResult]:
        with self.database.reading() as connection:
            return {
                row.id: QueryResult(_to_query(row), Outcome(row.outcome), row.answer)
                for row in connection.execute(statement)
            }

    def facts_in(self, result: QueryResult) -> list[PointFacts]:
        report: Report = documents.read(self.catalogue, documents.parse(result.xml or b""))
        return [each for each in report.points if each.point == result.query.gsrn]

    def stop_waiting(self, used_ids: Collection[str], sent_ids: Collection[str]) -> None:
        with self.database.writing() as connection:
            connection.execute(sent_query.delete().where(sent_query.c.id.in_(used_ids)))
            abandon = sent_query.update().where(sent_query.c.id.in_(sent_ids))
            connection.execute(abandon.values(is_awaited=False))

    def receive(self, batch: Sequence[etree._Element]) -> None:
        """Store a batch and prune expired rows. After this, the batch may be acknowledged."""
        now = self.clock()
        with self.database.writing() as connection:
            for document in batch:
                self._receive(connection, document)
            is_old = sent_query.c.asked_at < now - _LATE_ANSWER_TTL
            unclaimed = sent_query.delete().filter_by(is_awaited=False).where(is_old)
            connection.execute(unclaimed.where(sent_query.c.outcome.is_not(None)))
            connection.execute(sent_query.delete().where(sent_query.c.asked_at < now - _RETENTION))
            is_expired = assigned_id.c.assigned_at < now - _RETENTION
            connection.execute(assigned_id.delete().where(is_expired))

    def _receive(self, connection: Connection, document: etree._Element) -> None:
        xml = documents.to_bytes(document)
        answered = select(sent_query).where(sent_query.c.id.in_(documents.request_ids(document)))
        queries = [_to_query(row) for row in connection.execute(answered)]
        for query in queries:
            if outcome := self._outcome(document, query):
                unanswered = sent_query.update().filter_by(id=query.id, outcome=None)
                connection.execute(unanswered.values(outcome=outcome.value, answer=xml))
        notified = documents.gsrns(document) - {each.gsrn for each in queries}
        outdated = sent_query.update().filter_by(outcome=Outcome.FOUND.value)
        outdated = outdated.where(sent_query.c.gsrn.in_(notified))
        connection.execute(outdated.values(outcome=Outcome.OUTDATED.value))
        as_json = orjson.dumps([list(each) for each in queries]).decode()
        row = {"news_of": " ".join(notified), "questions": as_json, "xml": xml}
        connection.execute(queued_document.insert().values(row))

    def _outcome(self, document: etree._Element, query: SentQuery) -> Outcome | None:
        try:
            model = documents.read(self.catalogue, document)
        except Refusal:
            return Outcome.UNREADABLE
        if isinstance(model, Receipt) and model.status == REJECTED:
            is_unknown = documents.says_no_such_point(model)
            return Outcome.NO_SUCH_POINT if is_unknown else Outcome.REJECTED
        is_found = isinstance(model, Report) and any(f.point == query.gsrn for f in model.points)
        return Outcome.FOUND if is_found else None

    def has_notification(self, gsrn: str) -> bool:
        with self.database.reading() as connection:
            return bool(_NOTIFICATION.rows(connection, gsrn=gsrn))

    def next_batch(self) -> list[QueuedDocument]:
        with self.database.reading() as connection:
            rows = connection.execute(
                select(queued_document).order_by("id").limit(_BATCH_SIZE)
            ).all()
        return [
            QueuedDocument(row.id, etree.fromstring(row.xml), list(_queries_in(row.questions)))
            for row in rows
        ]

    def remove(self, batch: Sequence[QueuedDocument]) -> None:
        is_in_batch = queued_document.c.id.in_(each.id for each in batch)
        with self.database.writing() as connection:
            connection.execute(queued_document.delete().where(is_in_batch))

    def assign_id(self, kind: str, key: str, last_in_register: int) -> int:
        """Reserve an id for a row that the register lacks. Every caller gets the same one."""
        with self.database.writing() as connection:
            if known := connection.scalar(select(assigned_id.c.id).filter_by(kind=kind, key=key)):
                return int(known)
            last = connection.scalar(select(func.max(assigned_id.c.id)).filter_by(kind=kind))
            new: int = max(last or 0, last_in_register) + 1
            insert = assigned_id.insert().values(kind=kind, key=key, id=new)
            connection.execute(insert.values(assigned_at=self.clock()))
        return new


def _to_query(row: Any) -> SentQuery:
    return SentQuery(row.id, row.gsrn, row.asked_at, row.about)


def _queries_in(text: str) -> Iterator[SentQuery]:
    for query_id, gsrn, asked_at, about in orjson.loads(text):
        snapshot_at = about and datetime.fromisoformat(about)
        yield SentQuery(query_id, gsrn, datetime.fromisoformat(asked_at), snapshot_at)
