"""A point's timelines in the register: read for the adapter, and rewritten from Elhub's reports."""

import logging
from collections.abc import Callable, Collection, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Table, func, select

from gateway.model.elhub import Entity, Flow, PointFacts, PointHistory, TimelineEntry
from gateway.model.flexibility import ASSIGNED_IDS, OSLO, AuditStamp, PartyType
from gateway.model.period import Period, Timeline, join
from gateway.norway import derived
from gateway.store import norway as tables
from gateway.store.engine.database import Connection

log = logging.getLogger(__name__)

# Elhub's instants are whole seconds.
JUST_BEFORE = timedelta(seconds=1)


# From a table's name, a key in it and the last id assigned there, to the id for a new row.
Assign = Callable[[str, str, int], int]


class HubFacts(NamedTuple):
    """What the hub has just said of a point. For a field in `complete`, silence means none."""

    facts: Sequence[PointFacts]
    complete: Collection[str]
    assign: Assign


class _Kept(NamedTuple):
    """Where a field of PointFacts is kept, and the table that its business id leads to."""

    table: Table
    column: str
    referred: Table | None = None
    party_type: PartyType | None = None

    def key(self, business_id: str) -> dict[str, str]:
        return {"business_id": business_id} | (
            {"type": self.party_type.value} if self.party_type else {}
        )


_KEPT = {
    "end_user": _Kept(tables.end_user, "party_id", tables.party, PartyType.END_USER),
    "supplier": _Kept(tables.supplier, "party_id", tables.party, PartyType.ENERGY_SUPPLIER),
    "grid_area": _Kept(tables.point_area, "area_id", tables.grid_area),
    "flow": _Kept(tables.point_flow, "flow"),
}


def point_id_of(connection: Connection, gsrn: str) -> int | None:
    found: int | None = connection.scalar(select(tables.point.c.id).filter_by(business_id=gsrn))
    return found


def read_timeline(connection: Connection, point_id: int, field: str) -> list[tuple[Period, str]]:
    """With business ids as its values, row by row as stored."""
    table, column, referred, _ = _KEPT[field]
    value = table.c[column] if referred is None else referred.c.business_id
    query = select(table.c.valid_from, table.c.valid_to, value).where(table.c.point_id == point_id)
    if referred is not None:
        query = query.join_from(table, referred)
    rows = connection.execute(query.order_by(table.c.valid_from))
    return [(Period(start, end), held) for start, end, held in rows]


def end_user_at(connection: Connection, point_id: int, moment: datetime) -> str | None:
    timeline = read_timeline(connection, point_id, "end_user")
    return next((user for period, user in timeline if period.contains(moment)), None)


def _as_told(
    connection: Connection, point_id: int | None, field: str, told: HubFacts | None
) -> Timeline[str]:
    timeline = read_timeline(connection, point_id, field) if point_id else []
    for each in _in_order(told.facts if told else ()):
        if (value := getattr(each, field)) or (told and field in told.complete):
            timeline = _replaced(timeline, _in_whole_days(each.period), value)
    return timeline


def holder(
    connection: Connection, gsrn: str, told: HubFacts, now: datetime
) -> tuple[int, int, str]:
    """The point's id, and its end user's id and business id, as they are or are going to be."""
    point_id = _id_of(connection, tables.point, {"business_id": gsrn}, told.assign)
    users = _as_told(connection, point_id, "end_user", told)
    if user := next((each for period, each in users if period.contains(now)), ""):
        return (
            point_id,
            _id_of(connection, tables.party, _KEPT["end_user"].key(user), told.assign),
            user,
        )
    return point_id, 0, ""


def history(
    connection: Connection, gsrn: str, asked: Period, told: HubFacts | None = None
) -> PointHistory | None:
    point = connection.execute(select(tables.point).filter_by(business_id=gsrn)).first()
    if point is None and told is None:
        return None
    users, suppliers, areas, flows = (
        [
            TimelineEntry(value, p)
            for p, value in join(_as_told(connection, point.id if point else None, field, told))
            if p.intersect(asked)
        ]
        for field in _KEPT
    )
    stored = (point.latitude, point.longitude) if point else (None, None)
    return PointHistory(
        gsrn,
        tuple(each._replace(entity=Entity.of(each.value)) for each in users),
        tuple(suppliers),
        tuple(areas),
        tuple(
            TimelineEntry(ways, each.period)
            for each in flows
            if (ways := Flow(each.value).directions)
        ),
        *_place(told.facts if told else ()) or stored,
    )


def rewrite(
    connection: Connection,
    facts: Sequence[PointFacts],
    complete: Collection[str],
    stamp: AuditStamp,
    assign: Assign = lambda _table, _key, last: last + 1,
) -> None:
    """Replace one point's timelines over the facts' periods, creating what the register lacks."""
    told = HubFacts(facts, complete, assign)
    point_id = _id_for(connection, tables.point, {"business_id": facts[0].point}, assign)
    for field, kept in _KEPT.items():
        old = read_timeline(connection, point_id, field)
        _store(
            connection,
            point_id,
            kept,
            old,
            _as_told(connection, point_id, field, told),
            stamp,
            assign,
        )
    if place := _place(facts):
        located = tables.point.update().filter_by(id=point_id)
        connection.execute(located.values(latitude=place[0], longitude=place[1]))
    derived.refresh(connection, [point_id], stamp)


def _in_order(facts: Sequence[PointFacts]) -> list[PointFacts]:
    return sorted(facts, key=lambda each: each.period.start)


def _place(facts: Sequence[PointFacts]) -> tuple[float, float] | None:
    for each in reversed(_in_order(facts)):
        if each.latitude is not None and each.longitude is not None:
            if abs(each.latitude) <= 90 and abs(each.longitude) <= 180:
                return each.latitude, each.longitude
    return None


def midnight_before(instant: datetime) -> datetime:
    return OSLO.start_of(OSLO.date_of(instant))


def _in_whole_days(period: Period) -> Period:
    return Period(midnight_before(period.start), period.end and midnight_before(period.end))


def _replaced(
    timeline: Timeline[str], period: Period, value: str | None
) -> list[tuple[Period, str]]:
    """Only the new row is joined to its neighbours, so that other rows keep their ids."""
    if period.start >= period.until:
        return list(timeline)
    kept = [(rest, held) for span, held in timeline for rest in span.subtract([period])]
    earlier = [each for each in kept if each[0].start < period.start]
    later = kept[len(earlier) :]
    if not value:
        return kept
    return earlier[:-1] + join([*earlier[-1:], (period, str(value)), *later[:1]]) + later[1:]


def _store(
    connection: Connection,
    point_id: int,
    kept: _Kept,
    old: Timeline[str],
    new: Timeline[str],
    stamp: AuditStamp,
    assign: Assign,
) -> None:
    """A row that keeps its start and its value keeps its id, and an unchanged one its stamp too."""
    table = kept.table
    before, after = ({(p.start, value): p.end for p, value in each} for each in (old, new))
    is_stamped = table is tables.end_user
    latest: dict[str, Any] = stamp._asdict() if is_stamped else {}
    for start, _ in before.keys() - after.keys():
        connection.execute(table.delete().filter_by(point_id=point_id, valid_from=start))
    for (start, value), end in after.items():
        key = {"point_id": point_id, "valid_from": start}
        if (start, value) not in before:
            held = (
                value
                if kept.referred is None
                else _id_for(connection, kept.referred, kept.key(value), assign)
            )
            first = {f"first_{name}": each for name, each in latest.items()}
            connection.execute(
                table.insert().values({kept.column: held, "valid_to": end} | key | latest | first)
            )
        elif before[start, value] != end:
            connection.execute(table.update().filter_by(**key).values(valid_to=end, **latest))


def _stored_id(connection: Connection, table: Table, key: dict[str, str]) -> int | None:
    found: int | None = connection.scalar(
        select(table.c.id).filter_by(**key).order_by("id").limit(1)
    )
    return found


def _id_of(connection: Connection, table: Table, key: dict[str, str], assign: Assign) -> int:
    if found := _stored_id(connection, table, key):
        return found
    is_assigned = table.c.id.between(ASSIGNED_IDS[0], ASSIGNED_IDS[-1])
    last = connection.scalar(select(func.max(table.c.id)).where(is_assigned))
    return assign(table.name, " ".join(key.values()), last or ASSIGNED_IDS[0])


def _id_for(connection: Connection, table: Table, key: dict[str, str], assign: Assign) -> int:
    if found := _stored_id(connection, table, key):
        return found
    new = _id_of(connection, table, key, assign)
    connection.execute(table.insert().values(id=new, **key))
    if table is tables.grid_area:
        message = "Grid area %s is new, with id %d. Import it to give it a system operator"
        log.warning(message, key["business_id"], new)
    return new
