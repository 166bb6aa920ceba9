"""Imports one kind of row into the Norwegian register, all or nothing."""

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

_BATCH_SIZE = 2000


def load_rows(norway: Norway, context: ImportContext) -> None:
    target = register.tables[context.register.kind]
    fields = list(context.register.attribute_of)
    with (
        norway.database.writing() as connection,
        staged(connection, target, fields, context.entries()) as staging,
        temporary(connection, "touched", Column("id", BigInteger, primary_key=True)) as touched,
    ):
        stamp = AuditStamp(norway.clock(), context.identity)
        _check_before_write(staging, context)
        if target in (tables.party, tables.grid_area, tables.point):
            _check_assigned_ids(staging, context)
        context.raise_faults()
        context.counts["unchanged"] = staging.drop_unchanged()
        context.counts["changed"], context.counts["added"] = map(staging.count, (True, False))
        # Before and after, since a unit or a contract may move from one point to another.
        _collect_points(staging, touched)
        _apply(staging, stamp)
        planner.analyse(connection, context.counts["changed"] + context.counts["added"], target)
        _collect_points(staging, touched)
        _check_after_write(staging, context)
        context.raise_faults()
        point_ids = connection.scalars(select(touched.c.id).order_by(touched.c.id)).all()
        starts = range(0, len(point_ids), _BATCH_SIZE)
        batches = (point_ids[start : start + _BATCH_SIZE] for start in starts)
        for number, batch in enumerate(planner.analysing(connection, batches, *derived.TABLES)):
            derived.refresh(connection, batch, stamp)
            context.progress(number * _BATCH_SIZE, len(point_ids))


def _check_before_write(staging: StagingTable, context: ImportContext) -> None:
    for number, earlier in staging.contradictions():
        complaint = f"is that of row {earlier} too, which says otherwise"
        context.conflict("contradiction", number, complaint, staging.key[-1])
    for column in staging.target.c:
        for reference in column.foreign_keys:
            referred = column.info.get("party_type", reference.column.table.name)
            for number, value in staging.dangling(column):
                complaint = f"{value} is no {referred} in the register"
                context.conflict("dangling", number, complaint, column.name)


def _check_assigned_ids(staging: StagingTable, context: ImportContext) -> None:
    rows, stored = staging.rows.c, staging.target.c
    is_same = [stored[name] == rows[name] for name in ("business_id", "type") if name in rows]
    first, last = ASSIGNED_IDS[0], ASSIGNED_IDS[-1]
    is_stored = exists().where(stored.id == rows.id, *is_same)
    reserved = select(rows.number).where(rows.id.between(first, last), ~is_stored)
    for (number,) in staging.first_faults(reserved):
        context.conflict("assigned", number, "is kept for what the gateway learns from Elhub", "id")
    # `+ 0` keeps SQLite on the index of business ids.
    is_assigned = (stored.id + 0).between(first, last)
    learnt = select(stored.id).where(is_assigned, stored.id != rows.id, *is_same)
    for number, assigned in staging.matches(learnt):
        complaint = f"was learnt from Elhub under the id {assigned}; use that id"
        context.conflict("assigned", number, complaint, "business_id")


def _check_after_write(staging: StagingTable, context: ImportContext) -> None:
    target = staging.target
    if "timeline" in target.info:
        for number, start in staging.overlaps():
            complaint = f"starts a period that overlaps the one from {OSLO.date_of(start)}"
            context.conflict("overlap", number, complaint, "valid_from")
    for column in target.c:
        if column.info.get("unique"):
            for number, other in staging.duplicates(column.name):
                complaint = f"belongs to the {target.name} with id {other} too"
                context.conflict("taken", number, complaint, column.name)
    if target is tables.party:
        for column in (c for table in register.tables.values() for c in table.c):
            if party_type := column.info.get("party_type"):
                for number, _ in staging.type_conflicts(column):
                    complaint = f"must stay {party_type}: {column.table.name} refers to this party"
                    context.conflict("type_in_use", number, complaint, "type")


def _apply(staging: StagingTable, stamp: AuditStamp) -> None:
    if staging.target is not tables.end_user:
        staging.apply({}, lambda _: {})
        return
    at, by, old = literal(stamp.recorded_at, Moment), literal(stamp.recorded_by), tables.end_user.c
    latest = {"recorded_at": at, "recorded_by": by}
    first = {"first_recorded_at": at, "first_recorded_by": by}

    def on_update(new: Any) -> dict[str, Any]:
        """Restamp the row. If its end user changes it is a new relation, and gets a new id."""
        is_same = old.party_id == new.party_id
        renewed = {"id": null(), **first}
        return latest | {n: case((is_same, old[n]), else_=value) for n, value in renewed.items()}

    staging.apply(latest | first, on_update)


def _collect_points(staging: StagingTable, touched: Table) -> None:
    points = _points_affected(staging.target, staging.rows)
    if points is not None:
        insert = upsert(staging.connection, touched).from_select(["id"], points)
        staging.connection.execute(insert.on_conflict_do_nothing())


def _points_affected(target: Table, rows: Table) -> Select[Any] | None:
    unit, contract, point_area = tables.unit.c, tables.contract.c, tables.point_area.c
    if target in (tables.end_user, tables.supplier, tables.point_area):
        return select(rows.c.point_id).where(rows.c.point_id.is_not(None))
    if target is tables.unit:
        return select(unit.point_id).where(unit.id.in_(select(rows.c.id)))
    if target is tables.contract:
        units = select(contract.unit_id).where(contract.id.in_(select(rows.c.id)))
        return select(unit.point_id).where(unit.id.in_(units))
    if target is tables.grid_area:
        return select(point_area.point_id).where(point_area.area_id.in_(select(rows.c.id)))
    if target is tables.responsibility:
        supplier, supplier_ids = tables.supplier.c, select(rows.c.supplier_id)
        supplied = select(supplier.point_id).where(supplier.party_id.in_(supplier_ids))
        in_area = point_area.area_id.in_(select(rows.c.area_id))
        return select(point_area.point_id).where(in_area, point_area.point_id.in_(supplied))
    return None
