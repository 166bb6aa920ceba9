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
TIME_RESOLUTION = timedelta(seconds=1)
# Takes a table's name, a new row's key and the last id assigned there. Returns the row's id.
AssignId = Callable[[str, str, int], int]


class HubFacts(NamedTuple):
    """The hub's answer about a point. In `complete_fields`, an absent value means there is none."""

    facts: Sequence[PointFacts]
    complete_fields: Collection[str]
    assign_id: AssignId


class _Storage(NamedTuple):
    """The column that stores a field of PointFacts, and the table that it refers to."""

    table: Table
    column: str
    referred: Table | None = None
    party_type: PartyType | None = None

    def key(self, business_id: str) -> dict[str, str]:
        party_type = {"type": self.party_type.value} if self.party_type else {}
        return {"business_id": business_id} | party_type


_STORAGE = {
    "end_user": _Storage(tables.end_user, "party_id", tables.party, PartyType.END_USER),
    "supplier": _Storage(tables.supplier, "party_id", tables.party, PartyType.ENERGY_SUPPLIER),
    "grid_area": _Storage(tables.point_area, "area_id", tables.grid_area),
    "flow": _Storage(tables.point_flow, "flow"),
}


def point_id_of(connection: Connection, gsrn: str) -> int | None:
    point_id: int | None = connection.scalar(select(tables.point.c.id).filter_by(business_id=gsrn))
    return point_id


def read_timeline(connection: Connection, point_id: int, field: str) -> list[tuple[Period, str]]:
    """Return the field's rows as stored, with business ids as the values."""
    table, referred = _STORAGE[field].table, _STORAGE[field].referred
    column = table.c[_STORAGE[field].column] if referred is None else referred.c.business_id
    query = select(table.c.valid_from, table.c.valid_to, column).where(table.c.point_id == point_id)
    if referred is not None:
        query = query.join_from(table, referred)
    rows = connection.execute(query.order_by(table.c.valid_from))
    return [(Period(start, end), value) for start, end, value in rows]


def end_user_at(connection: Connection, point_id: int, moment: datetime) -> str | None:
    return _value_at(read_timeline(connection, point_id, "end_user"), moment)


def _value_at(timeline: Timeline[str], moment: datetime) -> str | None:
    return next((value for period, value in timeline if period.contains(moment)), None)


def _with_hub_facts(timeline: Timeline[str], field: str, hub: HubFacts) -> Timeline[str]:
    for each in _in_order(hub.facts):
        if (value := getattr(each, field)) or field in hub.complete_fields:
            timeline = _replaced(timeline, _in_whole_days(each.period), value)
    return timeline


def current_ids(
    connection: Connection, gsrn: str, hub: HubFacts, now: datetime
) -> tuple[int, int, str]:
    """Return the point's id and its end user's id and business id, as they will be stored."""

    def id_of(table: Table, key: dict[str, str]) -> int:
        return _stored_id(connection, table, key) or _new_id(connection, table, key, hub.assign_id)

    point_id = id_of(tables.point, {"business_id": gsrn})
    users = _with_hub_facts(read_timeline(connection, point_id, "end_user"), "end_user", hub)
    if user := _value_at(users, now):
        return point_id, id_of(tables.party, _STORAGE["end_user"].key(user)), user
    return point_id, 0, ""


def history(
    connection: Connection, gsrn: str, period: Period, hub: HubFacts | None = None
) -> PointHistory | None:
    """Return the entries that overlap the period, with the hub's facts laid over stored ones."""
    point = connection.execute(select(tables.point).filter_by(business_id=gsrn)).first()
    if point is None and hub is None:
        return None

    def entries(field: str) -> tuple[TimelineEntry, ...]:
        stored = read_timeline(connection, point.id, field) if point else []
        spans = join(_with_hub_facts(stored, field, hub) if hub else stored)
        return tuple(TimelineEntry(value, span) for span, value in spans if span.intersect(period))

    users = tuple(each._replace(entity=Entity.of(each.value)) for each in entries("end_user"))
    flows = (each._replace(value=Flow(each.value).directions) for each in entries("flow"))
    directions = tuple(each for each in flows if each.value)
    stored_location = (point.latitude, point.longitude) if point else (None, None)
    location = _location(hub.facts if hub else ()) or stored_location
    suppliers, areas = entries("supplier"), entries("grid_area")
    return PointHistory(gsrn, users, suppliers, areas, directions, *location)


def rewrite(connection: Connection, hub: HubFacts, stamp: AuditStamp) -> None:
    """Replace one point's timelines over the facts' periods, creating what the register lacks."""
    key = {"business_id": hub.facts[0].point}
    point_id = _get_or_create(connection, tables.point, key, hub.assign_id)
    for field in _STORAGE:
        _rewrite_timeline(connection, point_id, field, hub, stamp)
    if location := _location(hub.facts):
        latitude, longitude = location
        update = tables.point.update().filter_by(id=point_id)
        connection.execute(update.values(latitude=latitude, longitude=longitude))
    derived.refresh(connection, [point_id], stamp)


def _in_order(facts: Sequence[PointFacts]) -> list[PointFacts]:
    return sorted(facts, key=lambda each: each.period.start)


def _location(facts: Sequence[PointFacts]) -> tuple[float, float] | None:
    for each in reversed(_in_order(facts)):
        if each.latitude is not None and each.longitude is not None:
            if abs(each.latitude) <= 90 and abs(each.longitude) <= 180:
                return each.latitude, each.longitude
    return None


def midnight_before(instant: datetime) -> datetime:
    return OSLO.start_of(OSLO.date_of(instant))


def _in_whole_days(period: Period) -> Period:
    return Period(midnight_before(period.start), period.end and midnight_before(period.end))


def _replaced(timeline: Timeline[str], period: Period, value: str | None) -> Timeline[str]:
    """Set the period's value. Only that row is joined to its neighbours: others keep their ids."""
    if period.start >= period.until:
        return timeline
    outside = [(rest, old) for span, old in timeline for rest in span.subtract([period])]
    if not value:
        return outside
    earlier = [(span, old) for span, old in outside if span.start < period.start]
    later = outside[len(earlier) :]
    return earlier[:-1] + join([*earlier[-1:], (period, str(value)), *later[:1]]) + later[1:]


def _rewrite_timeline(
    connection: Connection, point_id: int, field: str, hub: HubFacts, stamp: AuditStamp
) -> None:
    """Write only the differences, so that a row with the same start and value keeps its id."""
    storage, old = _STORAGE[field], read_timeline(connection, point_id, field)
    table, new = storage.table, _with_hub_facts(old, field, hub)
    before, after = ({(p.start, value): p.end for p, value in each} for each in (old, new))
    latest: dict[str, Any] = stamp._asdict() if table is tables.end_user else {}
    first = {f"first_{name}": each for name, each in latest.items()}
    for start, _ in before.keys() - after.keys():
        connection.execute(table.delete().filter_by(point_id=point_id, valid_from=start))
    for (start, value), end in after.items():
        key = {"point_id": point_id, "valid_from": start}
        if (start, value) not in before:
            row: dict[str, Any] = {storage.column: value, "valid_to": end}
            if (other := storage.referred) is not None:
                other_key = storage.key(value)
                row[storage.column] = _get_or_create(connection, other, other_key, hub.assign_id)
            connection.execute(table.insert().values(row | key | latest | first))
        elif before[start, value] != end:
            connection.execute(table.update().filter_by(**key).values(valid_to=end, **latest))


def _stored_id(connection: Connection, table: Table, key: dict[str, str]) -> int | None:
    query = select(table.c.id).filter_by(**key).order_by("id").limit(1)
    row_id: int | None = connection.scalar(query)
    return row_id


def _new_id(connection: Connection, table: Table, key: dict[str, str], assign: AssignId) -> int:
    is_assigned = table.c.id.between(ASSIGNED_IDS[0], ASSIGNED_IDS[-1])
    last = connection.scalar(select(func.max(table.c.id)).where(is_assigned))
    return assign(table.name, " ".join(key.values()), last or ASSIGNED_IDS[0])


def _get_or_create(
    connection: Connection, table: Table, key: dict[str, str], assign: AssignId
) -> int:
    if row_id := _stored_id(connection, table, key):
        return row_id
    row_id = _new_id(connection, table, key, assign)
    connection.execute(table.insert().values(id=row_id, **key))
    if table is tables.grid_area:
        message = "Grid area %s is new, with id %d. Import it to give it a system operator"
        log.warning(message, key["business_id"], row_id)
    return row_id
