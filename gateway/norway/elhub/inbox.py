"""Elhub's documents in the register: each is applied once, or kept for the operator."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import orjson
from sqlalchemy import and_, func, select
from sqlalchemy.exc import OperationalError

from gateway.messages.catalogue import Catalogue
from gateway.model.calendar import Clock
from gateway.model.elhub import NO_SUCH_POINT, REJECTED, PointFacts, Receipt, Report
from gateway.model.flexibility import AuditStamp
from gateway.model.problem import Refusal, SetupError
from gateway.norway import timelines
from gateway.norway.elhub import documents, reports, stale_points
from gateway.norway.elhub.mailbox import QueuedDocument
from gateway.norway.timelines import Assign
from gateway.store.engine.database import Connection, Database
from gateway.store.engine.inserts import upsert
from gateway.store.norway import elhub_document, point

log = logging.getLogger(__name__)

# How long a second delivery is still noticed.
_REMEMBERED = timedelta(days=30)


class UnappliedDocument(NamedTuple):
    """A document that was not applied. With a `fault` it could not be read."""

    digest: str
    received_at: datetime
    kind: str
    fault: str | None
    xml: bytes


@dataclass(frozen=True)
class Inbox:
    database: Database
    catalogue: Catalogue
    clock: Clock
    visible: Collection[str]

    def take(self, letters: Sequence[QueuedDocument], assign: Assign, timeout: float) -> None:
        """In one transaction, so that each document has one effect."""
        now = self.clock()
        with self.database.writing(timeout) as connection:
            for letter in letters:
                node = documents.to_node(letter.document)
                # By content, which a second delivery keeps even if its prefixes differ.
                digest = hashlib.sha256(orjson.dumps([node.name, node.content()])).hexdigest()
                insert = upsert(connection, elhub_document).values(
                    digest=digest, received_at=now, kind=node.name
                )
                new = insert.on_conflict_do_nothing().returning(elhub_document.c.digest)
                if connection.execute(new).first():
                    self._take(connection, letter, digest, assign)
            is_done = and_(
                elhub_document.c.xml.is_(None), elhub_document.c.received_at < now - _REMEMBERED
            )
            connection.execute(elhub_document.delete().where(is_done))

    def _take(
        self, connection: Connection, letter: QueuedDocument, digest: str, assign: Assign
    ) -> None:
        fault = None
        try:
            with connection.begin_nested():
                if self._apply(connection, letter, assign):
                    return
        except Refusal as refusal:
            # Paths and rule keys only: the values may be personal.
            fault = "; ".join(
                f"{each.attribute} breaks {each.rule}" for each in refusal.violations[:5]
            )
        except (OperationalError, SetupError):
            raise
        except Exception as error:  # Or one odd document would block the queue for good.
            fault = f"applying it raised {type(error).__name__}"
        if fault:
            kind = documents.name_of(letter.document)
            log.warning("A %s from Elhub cannot be read, and is kept: %s", kind, fault)
        stale_points.note(connection, letter.document, self.clock())
        kept = elhub_document.update().filter_by(digest=digest)
        connection.execute(kept.values(fault=fault, xml=documents.to_bytes(letter.document)))

    def _apply(self, connection: Connection, letter: QueuedDocument, assign: Assign) -> bool:
        """Whether all of the document was ours to use."""
        model = documents.read(self.catalogue, letter.document)
        if isinstance(model, Receipt):
            # Any other reason is for the operator to look into.
            is_plain = [reason.code for reason in model.reasons] == [NO_SUCH_POINT]
            return bool(letter.questions) and (model.status != REJECTED or is_plain)
        if not isinstance(model, Report):
            return False
        by_point: dict[str, list[PointFacts]] = defaultdict(list)
        for each in model.points:
            by_point[each.point].append(each)
        is_all_used, stamp = True, AuditStamp(self.clock(), 0)
        for gsrn, facts in by_point.items():
            asked = next((each for each in letter.questions if each.gsrn == gsrn), None)
            if asked or timelines.point_id_of(connection, gsrn):
                reports.apply(connection, reports.read(facts, asked, self.visible), stamp, assign)
                connection.execute(
                    point.update().filter_by(business_id=gsrn).values(asked_at=self.clock())
                )
            else:
                is_all_used = False
        return is_all_used

    def is_stale(self, gsrn: str) -> bool:
        with self.database.reading() as connection:
            return stale_points.is_stale(connection, gsrn, self.clock())

    def due_for_refresh(self, most: int) -> Sequence[str]:
        """The points that have waited longest. They go to the back of the line."""
        stalest = select(point.c.business_id).order_by(point.c.asked_at, point.c.id).limit(most)
        with self.database.writing() as connection:
            points: Sequence[str] = connection.scalars(stalest).all()
            taken = point.update().where(point.c.business_id.in_(stalest.correlate(None)))
            connection.execute(taken.values(asked_at=self.clock()))
        return points

    def kept(self) -> Iterator[UnappliedDocument]:
        query = select(*elhub_document.c[UnappliedDocument._fields]).where(
            elhub_document.c.xml.is_not(None)
        )
        with self.database.reading() as connection:
            rows = connection.execute(
                query.order_by("received_at", "digest"), execution_options={"yield_per": 10}
            )
            yield from map(UnappliedDocument._make, rows)

    def count(self) -> int:
        with self.database.reading() as connection:
            return connection.execute(select(func.count(elhub_document.c.xml))).scalar_one()

    def forget(self, digest: str) -> None:
        with self.database.writing() as connection:
            connection.execute(elhub_document.update().filter_by(digest=digest).values(xml=None))
