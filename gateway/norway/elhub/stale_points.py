"""Stale points: their end user may have changed, so a lookup must query Elhub again.

A notice of supply may be a move, a supplier switch or the reversal of either, and each role sees
different parts of it. So it is not applied: it only marks the point as stale from its date.
"""

from contextlib import suppress
from datetime import datetime

from lxml import etree
from sqlalchemy import bindparam, select

from gateway.messages.declaring.value_types import PLAIN_TYPES
from gateway.messages.faults import Fault
from gateway.model.period import BEGINNING
from gateway.norway import timelines
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import upsert
from gateway.store.engine.statements import Statement
from gateway.store.norway import point, stale_point
from gateway.store.tables import Instant, to_micros

_SUPPLY_NOTICES = {
    "NotifyStartOfSupply",
    "NotifyEndOfSupply",
    "ConfirmStartOfSupply",
    "ConfirmEndOfSupply",
}
_IS_STALE = Statement(
    select(stale_point.c.gsrn)
    .filter_by(gsrn=bindparam("gsrn"))
    .where(stale_point.c.valid_from <= bindparam("now", type_=Instant))
)


def is_stale(connection: Connection, gsrn: str, now: datetime) -> bool:
    return bool(_IS_STALE.rows(connection, gsrn=gsrn, now=to_micros(now)))


def mark(connection: Connection, gsrn: str, start: datetime) -> None:
    """Mark the point as stale from `start`, which may be in the future."""
    insert = upsert(connection, stale_point).values(gsrn=gsrn, valid_from=start)
    connection.execute(insert.on_conflict_do_nothing())


def clear(connection: Connection, gsrn: str, until: datetime) -> None:
    """Remove the marks that had begun by `until`. Later ones stay."""
    delete = stale_point.delete().filter_by(gsrn=gsrn)
    connection.execute(delete.where(stale_point.c.valid_from <= until))


def mark_affected(connection: Connection, document: etree._Element, now: datetime) -> None:
    """Mark the points whose end user may be changed by a document that was not applied.

    The document may be invalid, so it is read as plain XML and not through its table.
    """
    kind = etree.QName(document).localname
    for payload in document.iterfind("*"):
        gsrn = _identification(payload, "MeteringPointUsedDomainLocation")
        if gsrn and _may_change_end_user(connection, payload, kind=kind, gsrn=gsrn, now=now):
            mark(connection, gsrn, _start_of(payload))
            # So that the next sync refreshes it first.
            update = point.update().filter_by(business_id=gsrn)
            connection.execute(update.values(asked_at=BEGINNING))


def _may_change_end_user(
    connection: Connection, payload: etree._Element, kind: str, gsrn: str, now: datetime
) -> bool:
    if kind in _SUPPLY_NOTICES:
        return True
    point_id = timelines.point_id_of(connection, gsrn)
    if point_id is None:
        return False
    if kind == "NotifyCustomerInformation":
        named_end_user = _identification(payload, "ConsumerInvolvedCustomerParty")
        stored_end_user = timelines.end_user_at(connection, point_id, now)
        return bool(named_end_user) and named_end_user != stored_end_user
    return kind == "NotifyMeteringPointCharacteristics"


def _identification(payload: etree._Element, parent: str) -> str:
    return payload.findtext(f"{{*}}{parent}/{{*}}Identification", "").strip()


def _start_of(payload: etree._Element) -> datetime:
    """Return the start of the day of the change. With no readable date, it has always applied."""
    text = payload.findtext("{*}StartOfOccurrence") or payload.findtext("{*}EndOfOccurrence")
    with suppress(Fault):
        return timelines.midnight_before(PLAIN_TYPES["zoned_instant"].read(text))
    return BEGINNING
