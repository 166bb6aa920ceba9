"""Our questions to Elhub and its documents, from their arrival until the register has them."""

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
from gateway.model.elhub import NO_SUCH_POINT, REJECTED, PointFacts, Receipt, Report
from gateway.model.problem import Refusal
from gateway.norway.elhub import documents
from gateway.norway.elhub.reports import SentQuery
from gateway.store.engine.database import Connection, Database
from gateway.store.engine.statements import Statement
from gateway.store.norway.mailbox import assigned_id, letter, question

# An answer that came too late for its lookup serves the next one for this long.
_STILL_FRESH = timedelta(minutes=10)
# How long a late answer is still recognised, and an id is kept for its row.
_REMEMBERED = timedelta(days=30)
_LETTERS_AT_ONCE = 50
_HAS_NEWS = Statement(
    select(letter.c.id).where(letter.c.news_of.contains(bindparam("gsrn"))).limit(1)
)


class Outcome(StrEnum):
    FOUND = auto()
    NO_SUCH_POINT = auto()
    REJECTED = auto()
    UNREADABLE = auto()
    # Found, and then Elhub told of the point again.
    OUTDATED = auto()


class QueryResult(NamedTuple):
    asked: SentQuery
    outcome: Outcome
    xml: bytes | None


class QueuedDocument(NamedTuple):
    id: int
    document: etree._Element
    questions: list[SentQuery]


@dataclass(frozen=True)
class Mailbox:
    database: Database
    catalogue: Catalogue
    clock: Clock

    def expect(self, asked: SentQuery) -> None:
        """Called before the request is sent, since any worker may receive its answer."""
        with self.database.writing() as connection:
            connection.execute(question.insert(), asked._asdict() | {"is_awaited": True})

    def answers(self, ids: Collection[str]) -> dict[str, QueryResult]:
        return self._answers(
            select(question).where(question.c.id.in_(ids), question.c.outcome.is_not(None))
        )

    def late_answers(self, gsrn: str, about: datetime | None) -> dict[str, QueryResult]:
        """Real answers about the point that nobody waited for, the latest first."""
        late = select(question).filter_by(gsrn=gsrn, about=about, is_awaited=False)
        late = late.where(
            question.c.outcome.in_([Outcome.FOUND.value, Outcome.NO_SUCH_POINT.value]),
            question.c.asked_at > self.clock() - _STILL_FRESH,
        )
        return self._answers(late.order_by(question.c.asked_at.desc()))

    def _answers(self, query: Select[Any]) -> dict[str, QueryResult]:
        with self.database.reading() as connection:
            return {
                row.id: QueryResult(_asked(row), Outcome(row.outcome), row.answer)
                for row in connection.execute(query)
            }

    def facts_in(self, answer: QueryResult) -> list[PointFacts]:
        report: Report = documents.read(self.catalogue, documents.parse(answer.xml or b""))
        return [each for each in report.points if each.point == answer.asked.gsrn]

    def stop_waiting(self, used: Collection[str], others: Collection[str]) -> None:
        with self.database.writing() as connection:
            connection.execute(question.delete().where(question.c.id.in_(used)))
            abandon = question.update().where(question.c.id.in_(others))
            connection.execute(abandon.values(is_awaited=False))

    def receive(self, batch: Sequence[etree._Element]) -> None:
        """Once this returns the batch is safe, and may be acknowledged."""
        now = self.clock()
        with self.database.writing() as connection:
            for document in batch:
                self._receive(connection, document)
            is_stale = question.c.asked_at < now - _STILL_FRESH
            unclaimed = question.delete().filter_by(is_awaited=False).where(is_stale)
            connection.execute(unclaimed.where(question.c.outcome.is_not(None)))
            connection.execute(question.delete().where(question.c.asked_at < now - _REMEMBERED))
            connection.execute(
                assigned_id.delete().where(assigned_id.c.assigned_at < now - _REMEMBERED)
            )

    def _receive(self, connection: Connection, document: etree._Element) -> None:
        xml, ours = documents.to_bytes(document), question.c.id.in_(documents.references(document))
        questions = [_asked(row) for row in connection.execute(select(question).where(ours))]
        for asked in questions:
            if outcome := self._outcome(document, asked):
                unsettled = question.update().filter_by(id=asked.id, outcome=None)
                connection.execute(unsettled.values(outcome=outcome.value, answer=xml))
        news_of = documents.points(document) - {each.gsrn for each in questions}
        found = question.update().filter_by(outcome=Outcome.FOUND.value)
        connection.execute(
            found.where(question.c.gsrn.in_(news_of)).values(outcome=Outcome.OUTDATED.value)
        )
        as_json = orjson.dumps([list(each) for each in questions]).decode()
        connection.execute(
            letter.insert().values(news_of=" ".join(news_of), questions=as_json, xml=xml)
        )

    def _outcome(self, document: etree._Element, asked: SentQuery) -> Outcome | None:
        try:
            model = documents.read(self.catalogue, document)
        except Refusal:
            return Outcome.UNREADABLE
        if isinstance(model, Receipt) and model.status == REJECTED:
            is_unknown = [reason.code for reason in model.reasons] == [NO_SUCH_POINT]
            return Outcome.NO_SUCH_POINT if is_unknown else Outcome.REJECTED
        is_found = isinstance(model, Report) and any(f.point == asked.gsrn for f in model.points)
        return Outcome.FOUND if is_found else None

    def has_news_of(self, gsrn: str) -> bool:
        with self.database.reading() as connection:
            return bool(_HAS_NEWS.rows(connection, gsrn=gsrn))

    def letters(self) -> list[QueuedDocument]:
        """The oldest few."""
        with self.database.reading() as connection:
            rows = connection.execute(select(letter).order_by("id").limit(_LETTERS_AT_ONCE)).all()
        return [
            QueuedDocument(
                row.id,
                etree.fromstring(row.xml),
                list(map(_from_json, orjson.loads(row.questions))),
            )
            for row in rows
        ]

    def forget(self, letters: Sequence[QueuedDocument]) -> None:
        with self.database.writing() as connection:
            connection.execute(letter.delete().where(letter.c.id.in_(each.id for each in letters)))

    def assign(self, kind: str, key: str, last_in_register: int) -> int:
        """The id of a row that the register lacks: the same, whoever asks first."""
        with self.database.writing() as connection:
            known: int | None = connection.scalar(
                select(assigned_id.c.id).filter_by(kind=kind, key=key)
            )
            if known:
                return known
            last = connection.scalar(select(func.max(assigned_id.c.id)).filter_by(kind=kind))
            new: int = max(last or 0, last_in_register) + 1
            connection.execute(
                assigned_id.insert().values(kind=kind, key=key, id=new, assigned_at=self.clock())
            )
        return new


def _asked(row: Any) -> SentQuery:
    return SentQuery(row.id, row.gsrn, row.asked_at, row.about)


def _from_json(values: list[Any]) -> SentQuery:
    question_id, gsrn, asked_at, about = values
    return SentQuery(
        question_id, gsrn, datetime.fromisoformat(asked_at), about and datetime.fromisoformat(about)
    )
