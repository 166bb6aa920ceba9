"""Loading any KIND of the Norwegian register, all or nothing. The tables say what to check."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, Column, Select, Table, case, exists, literal, null, select

from gateway.messages.files.import_context import ImportContext
from gateway.model.flexibility import ASSIGNED_IDS, OSLO, AuditStamp
from gateway.norway import derived
from gateway.norway.services import Norway
from gateway.store import norway as tables
from gateway.store.engine import planner
from gateway.store.engine.inserts import upsert
from gateway.store.engine.staging import StagingTable, staged, temporary
from gateway.store.tables import Moment, register

_POINTS_A_BATCH = 2000


def load_rows(norway: Norway, context: ImportContext) -> None:
    target = register.tables[context.register.kind]
    fields = list(context.register.attribute_of)
    with (
        norway.database.writing() as connection,
        staged(connection, target, fields, context.entries()) as staging,
        temporary(connection, "touched", Column("id", BigInteger, primary_key=True)) as touched,
    ):
        stamp = AuditStamp(norway.clock(), context.identity)
        _check_rows(staging, context)
        if target in (tables.party, tables.grid_area, tables.point):
            _check_assigned_ids(staging, context)
        context.raise_faults()
        context.tally["unchanged"] = staging.drop_unchanged()
        context.tally["changed"], context.tally["added"] = map(staging.count, (True, False))
        # Before and after, since a unit or a contract may move from one point to another.
        _note_points(staging, touched)
        _apply(staging, stamp)
        planner.wrote(connection, context.tally["changed"] + context.tally["added"], target)
        _note_points(staging, touched)
        _check_outcome(staging, context)
        context.raise_faults()
        point_ids = connection.scalars(select(touched.c.id).order_by(touched.c.id)).all()
        starts = range(0, len(point_ids), _POINTS_A_BATCH)
        batches = (point_ids[start : start + _POINTS_A_BATCH] for start in starts)
        for number, batch in enumerate(planner.writing(connection, batches, *derived.TABLES)):
            derived.refresh(connection, batch, stamp)
            context.progress(number * _POINTS_A_BATCH, len(point_ids))


def _check_rows(staging: StagingTable, context: ImportContext) -> None:
    for number, twin in staging.contradictions():
        complaint = f"is that of row {twin} too, which says otherwise"
        context.conflict("contradiction", number, complaint, staging.key[-1])
    for column in staging.target.c:
        for reference in column.foreign_keys:
            what = column.info.get("party_type", reference.column.table.name)
            for number, value in staging.dangling(column):
                context.conflict(
                    "dangling", number, f"{value} is no {what} in the register", column.name
                )


def _check_assigned_ids(staging: StagingTable, context: ImportContext) -> None:
    rows, stored = staging.rows.c, staging.target.c
    is_same = [stored[name] == rows[name] for name in ("business_id", "type") if name in rows]
    first, last = ASSIGNED_IDS[0], ASSIGNED_IDS[-1]
    completes = exists().where(stored.id == rows.id, *is_same)
    for (number,) in staging.first(
        select(rows.number).where(rows.id.between(first, last), ~completes)
    ):
        context.conflict("assigned", number, "is kept for what the gateway learns from Elhub", "id")
    # `+ 0` keeps SQLite on the index of business ids.
    learnt = select(stored.id).where(
        (stored.id + 0).between(first, last), stored.id != rows.id, *is_same
    )
    for number, assigned in staging.suspects(learnt):
        complaint = f"was learnt from Elhub under the id {assigned}; use that id"
        context.conflict("assigned", number, complaint, "business_id")


def _check_outcome(staging: StagingTable, context: ImportContext) -> None:
    target = staging.target
    if "timeline" in target.info:
        for number, start in staging.overlaps():
            context.conflict(
                "overlap",
                number,
                f"starts a period that overlaps the one from {_day(start)}",
                "valid_from",
            )
    for column in target.c:
        if column.info.get("unique"):
            for number, other in staging.shared(column.name):
                context.conflict(
                    "taken",
                    number,
                    f"belongs to the {target.name} with id {other} too",
                    column.name,
                )
    for column in _party_references() if target is tables.party else ():
        for number, _ in staging.still_referred_to(column):
            complaint = (
                f"must stay {column.info['party_type']}: {column.table.name} refers to this party"
            )
            context.conflict("type_in_use", number, complaint, "type")


def _day(instant: datetime) -> str:
    return OSLO.date_of(instant).isoformat()


def _party_references() -> Iterator[Column[Any]]:
    return (c for table in register.tables.values() for c in table.c if "party_type" in c.info)


def _apply(staging: StagingTable, stamp: AuditStamp) -> None:
    if staging.target is not tables.end_user:
        staging.apply({}, lambda _: {})
        return
    at, by, old = literal(stamp.recorded_at, Moment), literal(stamp.recorded_by), tables.end_user.c
    latest = {"recorded_at": at, "recorded_by": by}
    first = {"first_recorded_at": at, "first_recorded_by": by}

    def on_update(new: Any) -> dict[str, Any]:
        """With another end user it is another relation, which gets a new id."""
        is_same = old.party_id == new.party_id
        renewed = {"id": null(), **first}
        return latest | {n: case((is_same, old[n]), else_=value) for n, value in renewed.items()}

    staging.apply(latest | first, on_update)


def _note_points(staging: StagingTable, touched: Table) -> None:
    points = _points_affected(staging.target, staging.rows)
    if points is not None:
        insert = upsert(staging.connection, touched).from_select(["id"], points)
        staging.connection.execute(insert.on_conflict_do_nothing())


def _points_affected(target: Table, rows: Table) -> Select[Any] | None:
    unit, contract, placed = tables.unit.c, tables.contract.c, tables.point_area.c
    if target in (tables.end_user, tables.supplier, tables.point_area):
        return select(rows.c.point_id).where(rows.c.point_id.is_not(None))
    if target is tables.unit:
        return select(unit.point_id).where(unit.id.in_(select(rows.c.id)))
    if target is tables.contract:
        units = select(contract.unit_id).where(contract.id.in_(select(rows.c.id)))
        return select(unit.point_id).where(unit.id.in_(units))
    if target is tables.grid_area:
        return select(placed.point_id).where(placed.area_id.in_(select(rows.c.id)))
    if target is tables.responsibility:
        supplier = tables.supplier.c
        supplied = select(supplier.point_id).where(
            supplier.party_id.in_(select(rows.c.supplier_id))
        )
        in_area = placed.area_id.in_(select(rows.c.area_id))
        return select(placed.point_id).where(in_area, placed.point_id.in_(supplied))
    return None
