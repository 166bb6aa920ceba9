"""Imports one kind of row into the Norwegian register, all or nothing."""

from typing import Any

from sqlalchemy import BigInteger, Column, Select, Table, case, exists, literal, null, select

from gateway.messages.files.import_context import ImportContext
from gateway.model.flexibility import ASSIGNED_IDS, OSLO, AuditStamp
from gateway.norway import derived
from gateway.norway.services import Norway
from gateway.store import norway as tables
from gateway.store.engine import planner
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import upsert
from gateway.store.engine.staging import StagingTable, staged, temporary
from gateway.store.tables import Moment, register

_BATCH_SIZE = 2000


def load_rows(norway: Norway, context: ImportContext) -> None:
    """Stage the file's rows, check and write them, and refresh what is derived from them.

    It is one transaction, so a fault that is found after the write undoes that too.
    """
    target = register.tables[context.register.kind]
    fields = list(context.register.attribute_of)
    with (
        norway.database.writing() as connection,
        staged(connection, target, fields, context.entries()) as staging,
        temporary(connection, "touched", Column("id", BigInteger, primary_key=True)) as touched,
    ):
        stamp = AuditStamp(recorded_at=norway.clock(), recorded_by=context.identity)
        _check_before_write(staging, context)
        if target in (tables.party, tables.grid_area, tables.point):
            _check_assigned_ids(staging, context)
        context.raise_faults()

        unended = context.source.unended_row
        if unended and staging.removes_end(unended.number):
            context.note_end_removed(unended.number)
        context.counts["unchanged"] = staging.drop_unchanged()
        context.counts["changed"] = staging.count(known=True)
        context.counts["added"] = staging.count(known=False)
        # Before and after, since a unit or a contract may move from one point to another.
        _collect_affected_points(staging, touched)
        _write(staging, stamp)
        planner.analyse(connection, context.counts["changed"] + context.counts["added"], target)
        _collect_affected_points(staging, touched)

        _check_after_write(staging, context)
        context.raise_faults()
        _refresh_derived_rows(connection, touched, stamp, context)


def _refresh_derived_rows(
    connection: Connection, touched: Table, stamp: AuditStamp, context: ImportContext
) -> None:
    point_ids = connection.scalars(select(touched.c.id).order_by(touched.c.id)).all()
    starts = range(0, len(point_ids), _BATCH_SIZE)
    batches = (point_ids[start : start + _BATCH_SIZE] for start in starts)
    for number, batch in enumerate(planner.analysing(connection, batches, *derived.TABLES)):
        derived.refresh(connection, batch, stamp)
        context.progress(number * _BATCH_SIZE, len(point_ids))


def _check_before_write(staging: StagingTable, context: ImportContext) -> None:
    """Report rows that contradict each other, or refer to something that the register lacks."""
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
    """Report rows that clash with the ids that the gateway gives to what it learns from Elhub."""
    imported = staging.rows.c
    stored = staging.target.c
    first_id = ASSIGNED_IDS[0]
    last_id = ASSIGNED_IDS[-1]
    is_same_subject = [
        stored[name] == imported[name] for name in ("business_id", "type") if name in imported
    ]

    # A row may have such an id only if the register has given it to the same party, area or point.
    is_stored = exists().where(stored.id == imported.id, *is_same_subject)
    taking_an_id = select(imported.number).where(imported.id.between(first_id, last_id), ~is_stored)
    for (number,) in staging.first_faults(taking_an_id):
        context.conflict("assigned", number, "is kept for what the gateway learns from Elhub", "id")

    # What has been given such an id must keep it. `+ 0` keeps SQLite on the index of business ids.
    has_assigned_id = (stored.id + 0).between(first_id, last_id)
    other_id = select(stored.id).where(has_assigned_id, stored.id != imported.id, *is_same_subject)
    for number, assigned_id in staging.matches(other_id):
        complaint = f"was learnt from Elhub under the id {assigned_id}; use that id"
        context.conflict("assigned", number, complaint, "business_id")


def _check_after_write(staging: StagingTable, context: ImportContext) -> None:
    """Report what only the merged rows show: overlaps, shared values, and changed party types."""
    target = staging.target
    if "timeline" in target.info:
        for number, start in staging.overlaps():
            complaint = f"starts a period that overlaps the one from {OSLO.date_of(start)}"
            context.conflict("overlap", number, complaint, "valid_from")
    for column in target.c:
        if column.info.get("unique"):
            for number, other_id in staging.duplicates(column.name):
                complaint = f"belongs to the {target.name} with id {other_id} too"
                context.conflict("taken", number, complaint, column.name)
    if target is tables.party:
        _check_party_types(staging, context)


def _check_party_types(staging: StagingTable, context: ImportContext) -> None:
    """Report parties that change their type while another table refers to them as the old one."""
    for table in register.tables.values():
        for column in table.c:
            if party_type := column.info.get("party_type"):
                for number, _ in staging.type_conflicts(column):
                    complaint = f"must stay {party_type}: {table.name} refers to this party"
                    context.conflict("type_in_use", number, complaint, "type")


def _write(staging: StagingTable, stamp: AuditStamp) -> None:
    """Write the staged rows. Only those of end users have audit stamps, and ids that we assign."""
    if staging.target is not tables.end_user:
        staging.apply(on_insert={}, on_update=lambda _: {})
        return
    recorded_at = literal(stamp.recorded_at, Moment)
    recorded_by = literal(stamp.recorded_by)
    latest_stamp = {"recorded_at": recorded_at, "recorded_by": recorded_by}
    first_stamp = {"first_recorded_at": recorded_at, "first_recorded_by": recorded_by}

    def on_update(new: Any) -> dict[str, Any]:
        """Restamp the row. If its end user changes it is a new relation, and gets a new id."""
        old = tables.end_user.c
        is_same_end_user = old.party_id == new.party_id
        changes: dict[str, Any] = dict(latest_stamp)
        # `derived.refresh` assigns an id where there is none.
        for name, value_if_new in {"id": null(), **first_stamp}.items():
            changes[name] = case((is_same_end_user, old[name]), else_=value_if_new)
        return changes

    staging.apply(on_insert=latest_stamp | first_stamp, on_update=on_update)


def _collect_affected_points(staging: StagingTable, touched: Table) -> None:
    point_ids = _affected_points(staging.target, staging.rows)
    if point_ids is not None:
        insert = upsert(staging.connection, touched).from_select(["id"], point_ids)
        staging.connection.execute(insert.on_conflict_do_nothing())


def _affected_points(target: Table, imported: Table) -> Select[Any] | None:
    """Select the ids of the points whose derived rows depend on the imported rows, if any do."""
    unit = tables.unit.c
    point_area = tables.point_area.c
    if target in (tables.end_user, tables.supplier, tables.point_area):
        return select(imported.c.point_id).where(imported.c.point_id.is_not(None))
    if target is tables.unit:
        return select(unit.point_id).where(unit.id.in_(select(imported.c.id)))
    if target is tables.contract:
        contract = tables.contract.c
        unit_ids = select(contract.unit_id).where(contract.id.in_(select(imported.c.id)))
        return select(unit.point_id).where(unit.id.in_(unit_ids))
    if target is tables.grid_area:
        return select(point_area.point_id).where(point_area.area_id.in_(select(imported.c.id)))
    if target is tables.responsibility:
        supplier = tables.supplier.c
        supplier_ids = select(imported.c.supplier_id)
        supplied_points = select(supplier.point_id).where(supplier.party_id.in_(supplier_ids))
        is_in_area = point_area.area_id.in_(select(imported.c.area_id))
        is_supplied = point_area.point_id.in_(supplied_points)
        return select(point_area.point_id).where(is_in_area, is_supplied)
    return None
