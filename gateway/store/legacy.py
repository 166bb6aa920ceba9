"""Queries on what earlier releases stored in forms that are no longer written.

`gateway/upgrades.py` converts each of them once, and keeps its record here.
"""

from collections.abc import Iterator
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple

from sqlalchemy import literal, or_, select

from gateway.model.balance import Area, Commodity
from gateway.store import facts
from gateway.store.engine.database import Connection, Database
from gateway.store.engine.inserts import upsert
from gateway.store.engine.statements import Statement
from gateway.store.estonia.revisions import key_of
from gateway.store.metering import balance_report, block, receipts, received
from gateway.store.state import nonce
from gateway.store.tables import area_copy, copy_span, expiring_key, fact


class Upgrade(StrEnum):
    """Each value is the name of the register's fact that records that the upgrade has run."""

    NONCES = "upgrade nonces"
    HUB_COPIES = "upgrade hub copies"
    RECEIVED_VALUES = "upgrade received values"
    REPORT_POINTS = "upgrade report points"


_IS_UPGRADE = or_(*(fact.c.name == upgrade.value for upgrade in Upgrade))
_RECORDED = Statement(select(fact.c.name, fact.c.value).where(_IS_UPGRADE))


def recorded_upgrades(connection: Connection) -> dict[str, str]:
    """Return the upgrades that have run, each with its note."""
    return dict(_RECORDED.rows(connection))


def record_upgrade(connection: Connection, upgrade: Upgrade, note: str = "") -> None:
    facts.put(connection, upgrade.value, note)


# Release 0.2.0 kept its nonces among the expiring keys, under these prefixes.
_NONCE_PREFIXES = (
    "assertion ",  # A client assertion that was redeemed.
    "resend ",  # A write to FIS.
    "ended ",  # A console session that was signed out of.
    "market-gateway-away ",  # The two steps of a single sign-on.
    "market-gateway-choosing ",
)
IS_NONCE = or_(*(expiring_key.c.key.startswith(prefix) for prefix in _NONCE_PREFIXES))


def nonces(traffic: Connection) -> list[dict[str, Any]]:
    return [row._asdict() for row in traffic.execute(select(expiring_key).where(IS_NONCE))]


def insert_nonces(state: Connection, rows: list[dict[str, Any]]) -> None:
    """Store the nonces where they belong. One that is already there stays as it is."""
    state.execute(upsert(state, nonce).on_conflict_do_nothing(), rows)


def delete_nonces(traffic: Connection) -> None:
    traffic.execute(expiring_key.delete().where(IS_NONCE))


class HubCopy(NamedTuple):
    """An area as release 0.1.0 downloaded it from the hub."""

    id: int
    valid_from: datetime
    valid_to: datetime
    as_of: datetime
    completed_at: datetime
    # Whether a sync downloaded it, and not a request.
    is_synced: bool


_IS_COMPLETE = area_copy.c.completed_at.is_not(None)


def brps_with_hub_copies(traffic: Connection) -> list[str]:
    query = select(area_copy.c.brp).where(_IS_COMPLETE).distinct().order_by("brp")
    return list(traffic.scalars(query))


def hub_copy(traffic: Connection, area: Area) -> HubCopy | None:
    """Return the copy that release 0.1.0 would answer from if the hub were down."""
    query = (
        select(*area_copy.c[HubCopy._fields])
        .filter_by(**key_of(area))
        .where(_IS_COMPLETE)
        .order_by(area_copy.c.is_synced.desc(), area_copy.c.id.desc())
    )
    row = traffic.execute(query).first()
    return HubCopy(*row) if row else None


def hub_copy_spans(traffic: Database, area: Area, copy: HubCopy) -> Iterator[tuple[Any, ...]]:
    """Yield the copy's spans as rows of the register, in reply order."""
    query = select(copy_span).filter_by(copy_id=copy.id).order_by("point", "valid_from")
    area_key = tuple(key_of(area).values())
    with traffic.reading() as connection:
        for _copy_id, *span in connection.execute(query.execution_options(yield_per=2000)):
            yield *area_key, *span


def delete_hub_copies(traffic: Connection, area: Area) -> None:
    ids = select(area_copy.c.id).filter_by(**key_of(area))
    traffic.execute(copy_span.delete().where(copy_span.c.copy_id.in_(ids)))
    traffic.execute(area_copy.delete().filter_by(**key_of(area)))


# A migration leaves a receipt with this for its BRP, if it finds values of release 0.2.0.
_UNKNOWN_BRP = ""
_BLOCK_COLUMNS = ("commodity", "day", "shelf", "channel", "flags")


def has_unattributed_values(metering: Connection) -> bool:
    return any(receipts.has_any(metering, Area(_UNKNOWN_BRP, each)) for each in Commodity)


def attribute_values(metering: Connection, brp: str | None) -> None:
    """Record that this BRP, or nobody, has received every value, unless that is already settled."""
    were_unattributed = metering.execute(received.delete().filter_by(brp=_UNKNOWN_BRP)).rowcount
    if were_unattributed and brp:
        rows = select(*block.c[_BLOCK_COLUMNS], literal(brp))
        metering.execute(received.insert().from_select([*_BLOCK_COLUMNS, "brp"], rows))


def report_days_by_area(metering: Connection) -> dict[Area, list[int]]:
    """Return each area's stored days of Elering's report, as ordinals in order."""
    query = select(*balance_report.c["brp", "commodity", "day"]).order_by("day")
    by_area: dict[Area, list[int]] = {}
    for brp, commodity, day in metering.execute(query):
        by_area.setdefault(Area(brp, Commodity(commodity)), []).append(day)
    return by_area
