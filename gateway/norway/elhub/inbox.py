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
from gateway.norway.elhub.reports import SentQuery
from gateway.norway.timelines import AssignId
from gateway.store.engine.database import Connection, Database
from gateway.store.engine.inserts import upsert
from gateway.store.norway import elhub_document, point

log = logging.getLogger(__name__)

_DEDUPLICATION_WINDOW = timedelta(days=30)
_MAX_VIOLATIONS_KEPT = 5


class UnappliedDocument(NamedTuple):
    digest: str
    received_at: datetime
    kind: str
    fault: str | None  # Why it could not be read, if that is the reason.
    xml: bytes


@dataclass(frozen=True)
class Inbox:
    """The register's side of the exchange with Elhub. Documents reach it from the `Mailbox`."""

    database: Database
    catalogue: Catalogue
    clock: Clock
    visible_fields: Collection[str]
    trusted_clock: Clock

    def process(self, batch: Sequence[QueuedDocument], assign_id: AssignId, timeout: float) -> None:
        """Apply the documents in one transaction, skipping those that were seen before."""
        now = self.clock()
        with self.database.writing(timeout) as connection:
            for queued in batch:
                if digest := _record_if_new(connection, queued, now):
                    self._apply_or_keep(connection, queued, digest, assign_id)
            # A document that is kept for the operator stays, however old it is.
            is_old = elhub_document.c.received_at < self.trusted_clock() - _DEDUPLICATION_WINDOW
            connection.execute(elhub_document.delete().filter_by(xml=None).where(is_old))

    def _apply_or_keep(
        self, connection: Connection, queued: QueuedDocument, digest: str, assign_id: AssignId
    ) -> None:
        """Apply the document. If any of it is left unapplied, keep it for the operator."""
        fault = None
        try:
            with connection.begin_nested():
                if self._apply(connection, queued, assign_id):
                    return
        except Refusal as refusal:
            # Paths and rule keys only: the values may be personal.
            violations = refusal.violations[:_MAX_VIOLATIONS_KEPT]
            fault = "; ".join(f"{each.attribute} breaks {each.rule}" for each in violations)
        except (OperationalError, SetupError):
            raise  # The database is at fault, not the document.
        except Exception as error:  # Otherwise one bad document would block the queue forever.
            fault = f"applying it raised {type(error).__name__}"
        if fault:
            kind = documents.name_of(queued.document)
            log.warning("A %s from Elhub cannot be read, and is kept: %s", kind, fault)
        stale_points.mark_affected(connection, queued.document, self.clock())
        keep = elhub_document.update().filter_by(digest=digest)
        connection.execute(keep.values(fault=fault, xml=documents.to_bytes(queued.document)))

    def _apply(self, connection: Connection, queued: QueuedDocument, assign_id: AssignId) -> bool:
        """Apply what the register can use. Return whether that leaves nothing for the operator."""
        model = documents.read(self.catalogue, queued.document)
        if isinstance(model, Report):
            return self._apply_report(connection, model, queued.queries, assign_id)
        if isinstance(model, Receipt):
            # A rejection for any other reason is kept for the operator.
            is_expected = model.status != REJECTED or documents.says_no_such_point(model)
            return bool(queued.queries) and is_expected
        return False

    def _apply_report(
        self,
        connection: Connection,
        report: Report,
        queries: Sequence[SentQuery],
        assign_id: AssignId,
    ) -> bool:
        """Apply the facts about known or queried points. Return whether there were no others."""
        facts_by_gsrn: dict[str, list[PointFacts]] = defaultdict(list)
        for fact in report.points:
            facts_by_gsrn[fact.point].append(fact)
        stamp = AuditStamp(recorded_at=self.clock(), recorded_by=0)
        is_all_applied = True
        for gsrn, facts in facts_by_gsrn.items():
            query = next((each for each in queries if each.gsrn == gsrn), None)
            if query or timelines.point_id_of(connection, gsrn):
                update = reports.to_update(facts, query, self.visible_fields)
                reports.apply(connection, update, stamp, assign_id)
                mark_refreshed = point.update().filter_by(business_id=gsrn)
                connection.execute(mark_refreshed.values(asked_at=self.clock()))
            else:
                is_all_applied = False
        return is_all_applied

    def is_stale(self, gsrn: str) -> bool:
        with self.database.reading() as connection:
            return stale_points.is_stale(connection, gsrn, self.clock())

    def due_for_refresh(self, limit: int) -> Sequence[str]:
        """Return the GSRNs of the least recently queried points, and mark them as queried now."""
        oldest = select(point.c.business_id).order_by(point.c.asked_at, point.c.id).limit(limit)
        with self.database.writing() as connection:
            gsrns: Sequence[str] = connection.scalars(oldest).all()
            update = point.update().where(point.c.business_id.in_(oldest.correlate(None)))
            connection.execute(update.values(asked_at=self.clock()))
        return gsrns

    def unapplied(self) -> Iterator[UnappliedDocument]:
        """Yield the documents that are kept for the operator, the oldest first."""
        query = (
            select(*elhub_document.c[UnappliedDocument._fields])
            .where(elhub_document.c.xml.is_not(None))
            .order_by("received_at", "digest")
        )
        with self.database.reading() as connection:
            rows = connection.execute(query, execution_options={"yield_per": 10})
            yield from map(UnappliedDocument._make, rows)

    def count(self) -> int:
        """Count the documents that are kept for the operator."""
        with self.database.reading() as connection:
            return connection.execute(select(func.count(elhub_document.c.xml))).scalar_one()

    def forget(self, digest: str) -> None:
        """Drop a kept document. Its digest stays, so that a redelivery is still skipped."""
        with self.database.writing() as connection:
            connection.execute(elhub_document.update().filter_by(digest=digest).values(xml=None))


def _record_if_new(connection: Connection, queued: QueuedDocument, now: datetime) -> str | None:
    """Store the document's digest and return it. Return None if it was stored before."""
    node = documents.to_node(queued.document)
    # Hash the content, since a redelivery may use other namespace prefixes.
    digest = hashlib.sha256(orjson.dumps([node.name, node.content()])).hexdigest()
    insert = (
        upsert(connection, elhub_document)
        .values(digest=digest, received_at=now, kind=node.name)
        .on_conflict_do_nothing()
        .returning(elhub_document.c.digest)
    )
    was_inserted = connection.execute(insert).first() is not None
    return digest if was_inserted else None
