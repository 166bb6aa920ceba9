"""Applies each of Elhub's documents to the register once, or keeps it for the operator."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import orjson
from sqlalchemy import func, select
from sqlalchemy.exc import OperationalError

from gateway.messages.catalogue import Catalogue
from gateway.model.calendar import Clock
from gateway.model.elhub import REJECTED, PointFacts, Receipt, Report
from gateway.model.flexibility import AuditStamp
from gateway.model.problem import Refusal, SetupError
from gateway.norway import timelines
from gateway.norway.elhub import documents, reports, stale_points
from gateway.norway.elhub.mailbox import QueuedDocument
from gateway.norway.timelines import AssignId
from gateway.store.engine.database import Connection, Database
from gateway.store.engine.inserts import upsert
from gateway.store.norway import elhub_document, point

log = logging.getLogger(__name__)

_DEDUPLICATION_WINDOW = timedelta(days=30)


class UnappliedDocument(NamedTuple):
    digest: str
    received_at: datetime
    kind: str
    fault: str | None  # Why it could not be read, if that is the reason.
    xml: bytes


@dataclass(frozen=True)
class Inbox:
    database: Database
    catalogue: Catalogue
    clock: Clock
    visible_fields: Collection[str]

    def process(self, batch: Sequence[QueuedDocument], assign: AssignId, timeout: float) -> None:
        """Apply the documents in one transaction, skipping those that were seen before."""
        now = self.clock()
        with self.database.writing(timeout) as connection:
            for queued in batch:
                node = documents.to_node(queued.document)
                # Hash the content, since a redelivery may use other namespace prefixes.
                digest = hashlib.sha256(orjson.dumps([node.name, node.content()])).hexdigest()
                insert = upsert(connection, elhub_document).values(
                    digest=digest, received_at=now, kind=node.name
                )
                new = insert.on_conflict_do_nothing().returning(elhub_document.c.digest)
                if connection.execute(new).first():
                    self._apply_or_keep(connection, queued, digest, assign)
            is_old = elhub_document.c.received_at < now - _DEDUPLICATION_WINDOW
            connection.execute(elhub_document.delete().filter_by(xml=None).where(is_old))

    def _apply_or_keep(
        self, connection: Connection, queued: QueuedDocument, digest: str, assign: AssignId
    ) -> None:
        fault = None
        try:
            with connection.begin_nested():
                if self._apply(connection, queued, assign):
                    return
        except Refusal as refusal:
            # Paths and rule keys only: the values may be personal.
            violations = refusal.violations[:5]
            fault = "; ".join(f"{each.attribute} breaks {each.rule}" for each in violations)
        except (OperationalError, SetupError):
            raise
        except Exception as error:  # Otherwise one bad document would block the queue forever.
            fault = f"applying it raised {type(error).__name__}"
        if fault:
            kind = documents.name_of(queued.document)
            log.warning("A %s from Elhub cannot be read, and is kept: %s", kind, fault)
        stale_points.mark_affected(connection, queued.document, self.clock())
        kept = elhub_document.update().filter_by(digest=digest)
        connection.execute(kept.values(fault=fault, xml=documents.to_bytes(queued.document)))

    def _apply(self, connection: Connection, queued: QueuedDocument, assign: AssignId) -> bool:
        """Apply the parts about known or queried points. Return whether that was everything."""
        model = documents.read(self.catalogue, queued.document)
        if isinstance(model, Receipt):
            # A rejection for any other reason is kept for the operator.
            is_expected = model.status != REJECTED or documents.says_no_such_point(model)
            return bool(queued.queries) and is_expected
        if not isinstance(model, Report):
            return False
        by_point: dict[str, list[PointFacts]] = defaultdict(list)
        for each in model.points:
            by_point[each.point].append(each)
        is_all_used, stamp = True, AuditStamp(self.clock(), 0)
        for gsrn, facts in by_point.items():
            query = next((each for each in queued.queries if each.gsrn == gsrn), None)
            if query or timelines.point_id_of(connection, gsrn):
                update = reports.to_update(facts, query, self.visible_fields)
                reports.apply(connection, update, stamp, assign)
                refreshed = point.update().filter_by(business_id=gsrn)
                connection.execute(refreshed.values(asked_at=self.clock()))
            else:
                is_all_used = False
        return is_all_used

    def is_stale(self, gsrn: str) -> bool:
        with self.database.reading() as connection:
            return stale_points.is_stale(connection, gsrn, self.clock())

    def due_for_refresh(self, limit: int) -> Sequence[str]:
        """Return the least recently queried points, and mark them as queried now."""
        oldest = select(point.c.business_id).order_by(point.c.asked_at, point.c.id).limit(limit)
        with self.database.writing() as connection:
            points: Sequence[str] = connection.scalars(oldest).all()
            update = point.update().where(point.c.business_id.in_(oldest.correlate(None)))
            connection.execute(update.values(asked_at=self.clock()))
        return points

    def unapplied(self) -> Iterator[UnappliedDocument]:
        query = select(*elhub_document.c[UnappliedDocument._fields])
        query = query.where(elhub_document.c.xml.is_not(None)).order_by("received_at", "digest")
        with self.database.reading() as connection:
            rows = connection.execute(query, execution_options={"yield_per": 10})
            yield from map(UnappliedDocument._make, rows)

    def count(self) -> int:
        with self.database.reading() as connection:
            return connection.execute(select(func.count(elhub_document.c.xml))).scalar_one()

    def forget(self, digest: str) -> None:
        with self.database.writing() as connection:
            connection.execute(elhub_document.update().filter_by(digest=digest).values(xml=None))
