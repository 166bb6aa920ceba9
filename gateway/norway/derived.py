"""Rows derived from the register: a point's BRPs, tenures, notices and end user row ids.

A tenure is a period in which a point is in one of a system operator's grid areas, or under a
service provider's contracts. A notice tells a provider that its contract spans several end users.

These are stored, so that the access policies are plain queries. Whoever changes a point's
relations calls `refresh` in the same transaction.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count
from operator import attrgetter
from typing import Any, NamedTuple

from sqlalchemy import Row, Select, Table, bindparam, select

from gateway.model.flexibility import AuditStamp
from gateway.model.period import Period, join
from gateway.store import norway as tables
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import insert_rows
from gateway.store.tables import to_micros

# The tables that `refresh` writes to.
TABLES = (tables.point_brp, tables.tenure, tables.notice, tables.end_user)
_NOTICE_TYPE = "no.elhub.flex.controllable_unit_service_provider.end_user.multiple"

_Row = Row[*tuple[Any, ...]]
_Query = Select[*tuple[Any, ...]]
# For each key, which is mostly a point's id: its rows with their periods, sorted by start.
_Timelines = dict[Any, list[tuple[Period, _Row]]]


class _NoticeKey(NamedTuple):
    contract_id: int  # Also the notice's own id.
    point_id: int
    party_id: int


def refresh(connection: Connection, point_ids: Sequence[int], stamp: AuditStamp) -> None:
    """Bring the derived rows of these points up to date."""

    def read_by_point(query: _Query) -> _Timelines:
        query = query.where(query.selected_columns.point_id.in_(point_ids))
        return _read_timelines(connection, query, key=["point_id"])

    system_operator = tables.grid_area.c.system_operator_id.label("party_id")
    areas = read_by_point(select(tables.point_area, system_operator).join(tables.grid_area))
    contracts = read_by_point(
        select(tables.contract, tables.unit.c.point_id).join_from(tables.contract, tables.unit)
    )
    end_users = read_by_point(
        select(*tables.end_user.c["point_id", "party_id", "id", "valid_from", "valid_to"])
    )
    suppliers = read_by_point(select(tables.supplier))
    responsibilities = _read_responsibilities(connection, areas)

    brp_rows = _brp_rows(suppliers, areas, responsibilities)
    _replace_rows(connection, tables.point_brp, point_ids, brp_rows)
    _replace_rows(connection, tables.tenure, point_ids, _tenure_rows(areas, contracts))
    _update_notices(connection, point_ids, set(_notices_due(contracts, end_users)), stamp)
    _assign_end_user_ids(connection, _all_rows(end_users))


def _read_timelines(connection: Connection, query: _Query, key: Sequence[str]) -> _Timelines:
    timelines: _Timelines = defaultdict(list)
    key_of = attrgetter(*key)
    for row in connection.execute(query.order_by(query.selected_columns.valid_from)):
        timelines[key_of(row)].append((Period(row.valid_from, row.valid_to), row))
    return timelines


def _read_responsibilities(connection: Connection, areas: _Timelines) -> _Timelines:
    """Read who is each supplier's BRP in these grid areas, by (area id, supplier id)."""
    area_ids = {row.area_id for row in _all_rows(areas)}
    query = select(tables.responsibility).where(tables.responsibility.c.area_id.in_(area_ids))
    return _read_timelines(connection, query, key=["area_id", "supplier_id"])


def _all_rows(timelines: _Timelines) -> list[_Row]:
    return [row for timeline in timelines.values() for _, row in timeline]


def _replace_rows(
    connection: Connection, table: Table, point_ids: Sequence[int], rows: Iterable[tuple[Any, ...]]
) -> None:
    """Replace the points' rows. For speed, the new ones are plain tuples in column order."""
    connection.execute(table.delete().where(table.c.point_id.in_(point_ids)))
    insert_rows(connection, table, list(rows))


def _in_micros(period: Period) -> tuple[int, int | None]:
    end = None if period.end is None else to_micros(period.end)
    return to_micros(period.start), end


def _brp_rows(
    suppliers: _Timelines, areas: _Timelines, responsibilities: _Timelines
) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of `point_brp`. A point's BRP is that of its supplier in its grid area.

    As in FIS, neighbouring rows with the same BRP are not joined.
    """
    for point_id, supplier_timeline in suppliers.items():
        for supplier_period, supplier in supplier_timeline:
            for area_period, area in areas.get(point_id, ()):
                supplied_in_area = supplier_period.intersect(area_period)
                if not supplied_in_area:
                    continue
                for brp_period, brp in responsibilities.get((area.area_id, supplier.party_id), ()):
                    if period := supplied_in_area.intersect(brp_period):
                        yield point_id, brp.direction, brp.party_id, *_in_micros(period)


def _tenure_rows(areas: _Timelines, contracts: _Timelines) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of `tenure`: each party's periods on each point, joined where they meet."""
    periods: dict[tuple[int, int], list[Period]] = defaultdict(list)
    for point_id, timeline in chain(areas.items(), contracts.items()):
        for period, row in timeline:
            if row.party_id is not None:  # A grid area may have no system operator yet.
                periods[row.party_id, point_id].append(period)
    for (party_id, point_id), unjoined in periods.items():
        for period, _ in join((each, None) for each in unjoined):
            yield party_id, point_id, *_in_micros(period)


def _notices_due(contracts: _Timelines, end_users: _Timelines) -> Iterator[_NoticeKey]:
    """Yield a notice for each contract during which its point has more than one end user."""
    for point_id, contract_timeline in contracts.items():
        for contract_period, contract in contract_timeline:
            end_user_ids = {
                end_user.party_id
                for period, end_user in end_users.get(point_id, ())
                if period.intersect(contract_period)
            }
            if len(end_user_ids) > 1:
                yield _NoticeKey(contract.id, point_id, contract.party_id)


def _update_notices(
    connection: Connection, point_ids: Sequence[int], due: set[_NoticeKey], stamp: AuditStamp
) -> None:
    """Make the points' notices those that are due. One that already exists keeps its stamp."""
    notice = tables.notice
    query = select(*notice.c["id", "point_id", "party_id"]).where(notice.c.point_id.in_(point_ids))
    stored = set(map(_NoticeKey._make, connection.execute(query)))
    obsolete = stored - due
    new = due - stored
    # The new ones too: a contract that moved here may have a notice on a point of another batch.
    ids_to_delete = [key.contract_id for key in obsolete | new]
    connection.execute(notice.delete().where(notice.c.id.in_(ids_to_delete)))
    for key in new:
        row = {
            "id": key.contract_id,
            "point_id": key.point_id,
            "party_id": key.party_id,
            "source": f"/{tables.contract.name}/{key.contract_id}",
            "status": "active",
            "type": _NOTICE_TYPE,
            **stamp._asdict(),
        }
        connection.execute(notice.insert(), row)


def _candidate_ids(point_id: int, party_id: int) -> Iterator[int]:
    """Yield possible ids for an end user row, hashed from values that its reader sees anyway.

    A counter would reveal how many rows are hidden. They have 52 bits, so that JavaScript reads
    them exactly.
    """
    for attempt in count():
        digest = hashlib.sha256(f"{point_id} {party_id} {attempt}".encode()).hexdigest()
        yield int(digest[:13], 16)


def _assign_end_user_ids(connection: Connection, rows: Iterable[_Row]) -> None:
    """Give each end user row that lacks an id its first unused candidate.

    Each round tries the next candidate of every pending row, in one query.
    """
    end_user = tables.end_user
    set_id = end_user.update().filter_by(point_id=bindparam("point"), valid_from=bindparam("start"))
    pending = [(row, _candidate_ids(row.point_id, row.party_id)) for row in rows if row.id is None]
    while pending:
        tried_ids = [next(candidates) for _, candidates in pending]
        taken = set(connection.scalars(select(end_user.c.id).where(end_user.c.id.in_(tried_ids))))
        still_pending = []
        assignments = []
        for (row, candidates), tried_id in zip(pending, tried_ids, strict=True):
            if tried_id in taken:
                still_pending.append((row, candidates))
            else:
                taken.add(tried_id)
                assignments.append({"point": row.point_id, "start": row.valid_from, "id": tried_id})
        if assignments:
            connection.execute(set_id, assignments)
        pending = still_pending
