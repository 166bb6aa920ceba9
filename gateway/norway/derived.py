"""What follows from the register for a point: its BRPs, tenures, notices and end user row ids.

These are stored, so that the access policies are plain queries. Whoever changes a point's
relations calls `refresh` in the same transaction.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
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

_Spans = dict[Any, list[tuple[Period, Row[*tuple[Any, ...]]]]]


def refresh(connection: Connection, point_ids: Sequence[int], stamp: AuditStamp) -> None:
    def on_points(query: Select[*tuple[Any, ...]]) -> _Spans:
        query = query.where(query.selected_columns.point_id.in_(point_ids))
        return _spans(connection, query, "point_id")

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
    responsible = _spans(connection, in_areas, "area_id", "supplier_id")
    for table, rows in (
        (tables.point_brp, _brps(on_points(select(tables.supplier)), areas, responsible)),
        (tables.tenure, _tenures(areas, contracts)),
    ):
        connection.execute(table.delete().where(table.c.point_id.in_(point_ids)))
        insert_rows(connection, table, list(rows))
    _post_notices(connection, point_ids, list(_in_doubt(contracts, end_users)), stamp)
    _number(connection, [row for spans in end_users.values() for _, row in spans if row.id is None])


def _spans(connection: Connection, query: Select[*tuple[Any, ...]], *key: str) -> _Spans:
    spans: _Spans = defaultdict(list)
    for row in connection.execute(query.order_by(query.selected_columns.valid_from)):
        subject = getattr(row, key[0]) if len(key) == 1 else tuple(getattr(row, k) for k in key)
        spans[subject].append((Period(row.valid_from, row.valid_to), row))
    return spans


def _stored(period: Period) -> tuple[int, int | None]:
    return to_micros(period.start), None if period.end is None else to_micros(period.end)


def _brps(suppliers: _Spans, areas: _Spans, responsible: _Spans) -> Iterator[tuple[Any, ...]]:
    """As in FIS, neighbouring rows with the same BRP are not joined."""
    for point_id, supplies in suppliers.items():
        for supplied, supplier in supplies:
            for placed, area in areas.get(point_id, ()):
                if both := supplied.intersect(placed):
                    for period, brp in responsible.get((area.area_id, supplier.party_id), ()):
                        if held := both.intersect(period):
                            yield point_id, brp.direction, brp.party_id, *_stored(held)


def _tenures(*sources: _Spans) -> Iterator[tuple[Any, ...]]:
    periods: dict[tuple[int, int], list[tuple[Period, None]]] = defaultdict(list)
    for source in sources:
        for point_id, spans in source.items():
            for period, row in spans:
                if row.party_id is not None:
                    periods[row.party_id, point_id].append((period, None))
    for holder, spans_held in periods.items():
        for period, _ in join(spans_held):
            yield *holder, *_stored(period)


def _in_doubt(contracts: _Spans, end_users: _Spans) -> Iterator[Row[*tuple[Any, ...]]]:
    for point_id, spans in contracts.items():
        for agreed, contract in spans:
            stays = end_users.get(point_id, ())
            if len({user.party_id for period, user in stays if period.intersect(agreed)}) > 1:
                yield contract


def _post_notices(
    connection: Connection, point_ids: Sequence[int], contracts: Sequence[Any], stamp: AuditStamp
) -> None:
    """A notice that still holds keeps its stamp."""
    notice = tables.notice
    due = {(each.id, each.point_id, each.party_id) for each in contracts}
    on_points = select(*notice.c["id", "point_id", "party_id"]).where(
        notice.c.point_id.in_(point_ids)
    )
    posted = {tuple(row) for row in connection.execute(on_points)}
    # A contract that moved here may still have a notice on a point of another batch.
    outdated = [each[0] for each in posted ^ due]
    connection.execute(notice.delete().where(notice.c.id.in_(outdated)))
    for contract_id, point_id, party_id in due - posted:
        connection.execute(
            notice.insert(),
            {
                "id": contract_id,
                "point_id": point_id,
                "party_id": party_id,
                "status": "active",
                "type": _NOTICE_TYPE,
                "source": f"/{tables.contract.name}/{contract_id}",
                **stamp._asdict(),
            },
        )


def _candidate_ids(point_id: int, party_id: int) -> Iterator[int]:
    """Made from what a reader of the row sees anyway. A counter would tell a service provider how
    many rows it cannot see. 52 bits, so that JavaScript reads them exactly."""
    for attempt in count():
        digest = hashlib.sha256(f"{point_id} {party_id} {attempt}".encode()).hexdigest()
        yield int(digest[:13], 16)


def _number(connection: Connection, rows: Sequence[Any]) -> None:
    end_user = tables.end_user
    assign = end_user.update().filter_by(point_id=bindparam("point"), valid_from=bindparam("start"))
    waiting = [(row, _candidate_ids(row.point_id, row.party_id)) for row in rows]
    while waiting:
        offers = [(row, ids, next(ids)) for row, ids in waiting]
        in_use = select(end_user.c.id).where(end_user.c.id.in_([offer for *_, offer in offers]))
        taken, waiting, given = set(connection.scalars(in_use)), [], []
        for row, ids, offer in offers:
            if offer in taken:
                waiting.append((row, ids))
            else:
                taken.add(offer)
                given.append({"point": row.point_id, "start": row.valid_from, "id": offer})
        if given:
            connection.execute(assign, given)
