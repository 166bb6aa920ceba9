"""Rows derived from the register: a point's BRPs, tenures, notices and end user row ids.

These are stored, so that the access policies are plain queries. Whoever changes a point's
relations calls `refresh` in the same transaction.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from operator import attrgetter
from typing import Any

from sqlalchemy import Row, Select, bindparam, select

from gateway.model.flexibility import AuditStamp
from gateway.model.period import Period, join
from gateway.store import norway as tables
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import insert_rows
from gateway.store.tables import to_micros

TABLES = tables.point_brp, tables.tenure, tables.notice, tables.end_user
_NOTICE_TYPE = "no.elhub.flex.controllable_unit_service_provider.end_user.multiple"

_Row = Row[*tuple[Any, ...]]
_Spans = dict[Any, list[tuple[Period, _Row]]]


def refresh(connection: Connection, point_ids: Sequence[int], stamp: AuditStamp) -> None:
    def on_points(query: Select[*tuple[Any, ...]]) -> _Spans:
        query = query.where(query.selected_columns.point_id.in_(point_ids))
        return _group_spans(connection, query, "point_id")

    area, contract = tables.grid_area, tables.contract
    areas = on_points(
        select(tables.point_area, area.c.system_operator_id.label("party_id")).join(area)
    )
    contracts = on_points(select(contract, tables.unit.c.point_id).join_from(contract, tables.unit))
    end_users = on_points(
        select(*tables.end_user.c["point_id", "party_id", "id", "valid_from", "valid_to"])
    )
    area_ids = {row.area_id for spans in areas.values() for _, row in spans}
    in_areas = select(tables.responsibility).where(tables.responsibility.c.area_id.in_(area_ids))
    responsible = _group_spans(connection, in_areas, "area_id", "supplier_id")
    for table, rows in (
        (tables.point_brp, _brps(on_points(select(tables.supplier)), areas, responsible)),
        (tables.tenure, _tenures(areas, contracts)),
    ):
        connection.execute(table.delete().where(table.c.point_id.in_(point_ids)))
        insert_rows(connection, table, list(rows))
    _update_notices(connection, point_ids, _with_several_end_users(contracts, end_users), stamp)
    _assign_ids(connection, [row for spans in end_users.values() for _, row in spans])


def _group_spans(connection: Connection, query: Select[*tuple[Any, ...]], *key: str) -> _Spans:
    spans: _Spans = defaultdict(list)
    key_of = attrgetter(*key)
    for row in connection.execute(query.order_by(query.selected_columns.valid_from)):
        spans[key_of(row)].append((Period(row.valid_from, row.valid_to), row))
    return spans


def _in_micros(period: Period) -> tuple[int, int | None]:
    return to_micros(period.start), None if period.end is None else to_micros(period.end)


def _brps(suppliers: _Spans, areas: _Spans, responsible: _Spans) -> Iterator[tuple[Any, ...]]:
    """As in FIS, neighbouring rows with the same BRP are not joined."""
    for point_id, supplies in suppliers.items():
        for supplied, supplier in supplies:
            for in_area, area in areas.get(point_id, ()):
                if both := supplied.intersect(in_area):
                    for period, brp in responsible.get((area.area_id, supplier.party_id), ()):
                        if overlap := both.intersect(period):
                            yield point_id, brp.direction, brp.party_id, *_in_micros(overlap)


def _tenures(*sources: _Spans) -> Iterator[tuple[Any, ...]]:
    periods: dict[tuple[int, int], list[tuple[Period, None]]] = defaultdict(list)
    for source in sources:
        for point_id, spans in source.items():
            for period, row in spans:
                if row.party_id is not None:
                    periods[row.party_id, point_id].append((period, None))
    for party_and_point, unjoined in periods.items():
        for period, _ in join(unjoined):
            yield *party_and_point, *_in_micros(period)


def _with_several_end_users(contracts: _Spans, end_users: _Spans) -> Iterator[_Row]:
    for point_id, spans in contracts.items():
        for agreed, contract in spans:
            users = end_users.get(point_id, ())
            if len({user.party_id for period, user in users if period.intersect(agreed)}) > 1:
                yield contract


def _update_notices(
    connection: Connection, point_ids: Sequence[int], contracts: Iterable[_Row], stamp: AuditStamp
) -> None:
    """Keep one notice for each contract. A notice that already exists keeps its stamp."""
    notice = tables.notice
    due = {(each.id, each.point_id, each.party_id) for each in contracts}
    query = select(*notice.c["id", "point_id", "party_id"]).where(notice.c.point_id.in_(point_ids))
    stored = {tuple(row) for row in connection.execute(query)}
    # A contract that moved here may still have a notice on a point of another batch.
    outdated = [contract_id for contract_id, _, _ in stored ^ due]
    connection.execute(notice.delete().where(notice.c.id.in_(outdated)))
    common = {"status": "active", "type": _NOTICE_TYPE, **stamp._asdict()}
    for contract_id, point_id, party_id in due - stored:
        source = f"/{tables.contract.name}/{contract_id}"
        row = {"id": contract_id, "point_id": point_id, "party_id": party_id, "source": source}
        connection.execute(notice.insert(), row | common)


def _candidate_ids(point_id: int, party_id: int) -> Iterator[int]:
    """Yield ids hashed from values that the row's reader sees anyway. A counter would reveal how
    many rows are hidden. 52 bits, so that JavaScript reads them exactly."""
    for attempt in count():
        digest = hashlib.sha256(f"{point_id} {party_id} {attempt}".encode()).hexdigest()
        yield int(digest[:13], 16)


def _assign_ids(connection: Connection, rows: Iterable[_Row]) -> None:
    """Give each end user row that lacks an id its first unused candidate."""
    end_user = tables.end_user
    assign = end_user.update().filter_by(point_id=bindparam("point"), valid_from=bindparam("start"))
    pending = [(row, _candidate_ids(row.point_id, row.party_id)) for row in rows if row.id is None]
    while pending:
        tries = [(row, ids, next(ids)) for row, ids in pending]
        in_use = select(end_user.c.id).where(end_user.c.id.in_([new_id for *_, new_id in tries]))
        taken, pending, assigned = set(connection.scalars(in_use)), [], []
        for row, ids, new_id in tries:
            if new_id in taken:
                pending.append((row, ids))
            else:
                taken.add(new_id)
                assigned.append({"point": row.point_id, "start": row.valid_from, "id": new_id})
        if assigned:
            connection.execute(assign, assigned)
