"""Points whose end user may have changed, so that only a new answer from Elhub will do.

A notice of supply may be a move, a switch of supplier or the reversal of either, and each role is
told other parts of it. So it is not applied: it only says from when to ask again.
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
from gateway.store.norway import elhub_doubt, point
from gateway.store.tables import Instant, to_micros

_OF_SUPPLY = {
    f"{verb}{edge}OfSupply" for verb in ("Notify", "Confirm") for edge in ("Start", "End")
}
_DUE = Statement(
    select(elhub_doubt.c.gsrn).where(
        elhub_doubt.c.gsrn == bindparam("gsrn"),
        elhub_doubt.c.valid_from <= bindparam("now", type_=Instant),
    )
)


def is_stale(connection: Connection, gsrn: str, now: datetime) -> bool:
    return bool(_DUE.rows(connection, gsrn=gsrn, now=to_micros(now)))


def hold(connection: Connection, gsrn: str, start: datetime) -> None:
    insert = upsert(connection, elhub_doubt).values(gsrn=gsrn, valid_from=start)
    connection.execute(insert.on_conflict_do_nothing())


def lift(connection: Connection, gsrn: str, until: datetime) -> None:
    doubts = elhub_doubt.delete().filter_by(gsrn=gsrn)
    connection.execute(doubts.where(elhub_doubt.c.valid_from <= until))


def note(connection: Connection, document: etree._Element, now: datetime) -> None:
    """For a document that was not applied. Not by its table: it may be one that breaks it."""
    kind = etree.QName(document).localname
    for payload in document.iterfind("*"):
        gsrn = _identification(payload, "MeteringPointUsedDomainLocation")
        if not gsrn or not (
            kind in _OF_SUPPLY or _casts_doubt(connection, kind, payload, gsrn, now)
        ):
            continue
        hold(connection, gsrn, _start_of(payload))
        # First in line at the next sync.
        connection.execute(point.update().filter_by(business_id=gsrn).values(asked_at=BEGINNING))


def _casts_doubt(
    connection: Connection, kind: str, payload: etree._Element, gsrn: str, now: datetime
) -> bool:
    if (point_id := timelines.point_id_of(connection, gsrn)) is None:
        return False
    if kind == "NotifyCustomerInformation":
        named = _identification(payload, "ConsumerInvolvedCustomerParty")
        return named not in ("", timelines.end_user_at(connection, point_id, now))
    return kind == "NotifyMeteringPointCharacteristics"


def _identification(payload: etree._Element, of: str) -> str:
    return payload.findtext(f"{{*}}{of}/{{*}}Identification", "").strip()


def _start_of(payload: etree._Element) -> datetime:
    text = payload.findtext("{*}StartOfOccurrence") or payload.findtext("{*}EndOfOccurrence")
    with suppress(Fault):
        return timelines.midnight_before(PLAIN_TYPES["zoned_instant"].read(text))
    return BEGINNING
