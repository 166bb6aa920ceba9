"""A point's timelines in the register: read for the adapter, and rewritten from Elhub's reports."""

import logging
from collections.abc import Callable, Collection, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Table, func, select

from gateway.model.elhub import Entity, Flow, PointFacts, PointHistory, TimelineEntry
from gateway.model.flexibility import ASSIGNED_IDS, OSLO, AuditStamp, PartyType, Point
from gateway.model.period import Period, Timeline, join
from gateway.norway import derived
from gateway.store import norway as tables
from gateway.store.engine.database import Connection
from gateway.store.norway.units import NO_END_USER, CurrentEndUser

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


class _FieldStorage(NamedTuple):
    """Where the timeline of one field of PointFacts is stored.

    `column` holds the value itself, or else the id of the row in `referred` that has the value as
    its business id.
    """

    table: Table
    column: str
    referred: Table | None = None
    party_type: PartyType | None = None

    def referred_key(self, business_id: str) -> dict[str, str]:
        """Return the column values that find the row in `referred`."""
        key = {"business_id": business_id}
        if self.party_type:
            key["type"] = self.party_type.value
        return key


_STORAGE = {
    "end_user": _FieldStorage(tables.end_user, "party_id", tables.party, PartyType.END_USER),
    "supplier": _FieldStorage(tables.supplier, "party_id", tables.party, PartyType.ENERGY_SUPPLIER),
    "grid_area": _FieldStorage(tables.point_area, "area_id", tables.grid_area),
    "flow": _FieldStorage(tables.point_flow, "flow"),
}


def point_id_of(connection: Connection, gsrn: str) -> int | None:
    point_id: int | None = connection.scalar(select(tables.point.c.id).filter_by(business_id=gsrn))
    return point_id


def read_timeline(connection: Connection, point_id: int, field: str) -> list[tuple[Period, str]]:
    """Return the field's rows as stored, with business ids as the values."""
    storage = _STORAGE[field]
    table = storage.table
    query = select(table.c.valid_from, table.c.valid_to).where(table.c.point_id == point_id)
    if storage.referred is None:
        with_value = query.add_columns(table.c[storage.column])
    else:
        business_id = storage.referred.c.business_id
        with_value = query.add_columns(business_id).join_from(table, storage.referred)
    rows = connection.execute(with_value.order_by(table.c.valid_from))
    return [(Period(start, end), value) for start, end, value in rows]


def end_user_at(connection: Connection, point_id: int, moment: datetime) -> str | None:
    return _value_at(read_timeline(connection, point_id, "end_user"), moment)


def point_and_end_user(
    connection: Connection, gsrn: str, hub: HubFacts, now: datetime
) -> tuple[Point, CurrentEndUser]:
    """Return the point and its end user, with the ids they will have once the facts are stored."""

    def id_of(table: Table, key: dict[str, str]) -> int:
        return _stored_id(connection, table, key) or _new_id(connection, table, key, hub.assign_id)

    point = Point(id_of(tables.point, {"business_id": gsrn}), gsrn)
    stored = read_timeline(connection, point.id, "end_user")
    business_id = _value_at(_with_hub_facts(stored, "end_user", hub), now)
    if not business_id:
        return point, NO_END_USER
    party_id = id_of(tables.party, _STORAGE["end_user"].referred_key(business_id))
    return point, CurrentEndUser(party_id, business_id)


def history(
    connection: Connection, gsrn: str, period: Period, hub: HubFacts | None = None
) -> PointHistory | None:
    """Return the entries that overlap the period, with the hub's facts laid over stored ones."""
    point = connection.execute(select(tables.point).filter_by(business_id=gsrn)).first()
    if point is None and hub is None:
        return None

    def entries(field: str) -> tuple[TimelineEntry, ...]:
        timeline: Timeline[str] = read_timeline(connection, point.id, field) if point else []
        if hub:
            timeline = _with_hub_facts(timeline, field, hub)
        return tuple(
            TimelineEntry(value, span) for span, value in join(timeline) if span.intersect(period)
        )

    end_users = [entry._replace(entity=Entity.of(entry.value)) for entry in entries("end_user")]
    directions = [entry._replace(value=Flow(entry.value).directions) for entry in entries("flow")]
    hub_location = _latest_location(hub.facts) if hub else None
    stored_location = (point.latitude, point.longitude) if point else (None, None)
    latitude, longitude = hub_location or stored_location
    return PointHistory(
        point=gsrn,
        end_users=tuple(end_users),
        suppliers=entries("supplier"),
        grid_areas=entries("grid_area"),
        directions=tuple(entry for entry in directions if entry.value),  # An exchange has none.
        latitude=latitude,
        longitude=longitude,
    )


def rewrite(connection: Connection, hub: HubFacts, stamp: AuditStamp) -> None:
    """Replace one point's timelines over the facts' periods, creating what the register lacks."""
    key = {"business_id": hub.facts[0].point}
    point_id = _get_or_create(connection, tables.point, key, hub.assign_id)
    for field in _STORAGE:
        _rewrite_timeline(connection, point_id, field, hub=hub, stamp=stamp)
    if location := _latest_location(hub.facts):
        latitude, longitude = location
        update = tables.point.update().filter_by(id=point_id)
        connection.execute(update.values(latitude=latitude, longitude=longitude))
    derived.refresh(connection, [point_id], stamp)


def midnight_before(instant: datetime) -> datetime:
    """Return the start of the instant's day in Norway. A midnight is returned as it is."""
    return OSLO.start_of(OSLO.date_of(instant))


def _in_whole_days(period: Period) -> Period:
    end = midnight_before(period.end) if period.end else None
    return Period(midnight_before(period.start), end)


def _value_at(timeline: Timeline[str], moment: datetime) -> str | None:
    return next((value for period, value in timeline if period.contains(moment)), None)


def _by_start(facts: Sequence[PointFacts]) -> list[PointFacts]:
    return sorted(facts, key=lambda fact: fact.period.start)


def _latest_location(facts: Sequence[PointFacts]) -> tuple[float, float] | None:
    """Return the latitude and the longitude of the latest facts that have valid ones."""
    for fact in reversed(_by_start(facts)):
        if fact.latitude is not None and fact.longitude is not None:
            if abs(fact.latitude) <= 90 and abs(fact.longitude) <= 180:
                return fact.latitude, fact.longitude
    return None


def _with_hub_facts(timeline: Timeline[str], field: str, hub: HubFacts) -> Timeline[str]:
    """Lay the hub's values for the field over the timeline, in whole days."""
    for fact in _by_start(hub.facts):
        value = getattr(fact, field)
        if value or field in hub.complete_fields:
            timeline = _with_value(timeline, _in_whole_days(fact.period), value)
    return timeline


def _with_value(timeline: Timeline[str], period: Period, value: str | None) -> Timeline[str]:
    """Return the timeline with that value in the period, or with a gap there if there is none."""
    if period.start >= period.until:
        return timeline
    outside = [
        (remainder, old_value)
        for span, old_value in timeline
        for remainder in span.subtract([period])
    ]
    if not value:
        return outside
    earlier = [(span, old_value) for span, old_value in outside if span.start < period.start]
    later = outside[len(earlier) :]
    # Only the new span is joined to its two neighbours, so that all other rows keep their ids.
    with_neighbours = join([*earlier[-1:], (period, str(value)), *later[:1]])
    return earlier[:-1] + with_neighbours + later[1:]


def _rewrite_timeline(
    connection: Connection, point_id: int, field: str, hub: HubFacts, stamp: AuditStamp
) -> None:
    """Write only the differences, so that a row with the same start and value keeps its id."""
    storage = _STORAGE[field]
    table = storage.table
    stored = read_timeline(connection, point_id, field)
    old_ends = _ends_by_start_and_value(stored)
    new_ends = _ends_by_start_and_value(_with_hub_facts(stored, field, hub))
    # Only the rows of end users have audit stamps.
    latest_stamp: dict[str, Any] = stamp._asdict() if table is tables.end_user else {}
    first_stamp = {f"first_{name}": value for name, value in latest_stamp.items()}

    for start, _ in old_ends.keys() - new_ends.keys():
        connection.execute(table.delete().filter_by(point_id=point_id, valid_from=start))
    for (start, value), end in new_ends.items():
        key = {"point_id": point_id, "valid_from": start}
        if (start, value) not in old_ends:
            column_value = _column_value(connection, storage, value, hub.assign_id)
            row: dict[str, Any] = {**key, storage.column: column_value, "valid_to": end}
            connection.execute(table.insert().values(row | latest_stamp | first_stamp))
        elif old_ends[start, value] != end:
            connection.execute(table.update().filter_by(**key).values(valid_to=end, **latest_stamp))


def _ends_by_start_and_value(
    timeline: Timeline[str],
) -> dict[tuple[datetime, str], datetime | None]:
    return {(period.start, value): period.end for period, value in timeline}


def _column_value(
    connection: Connection, storage: _FieldStorage, value: str, assign_id: AssignId
) -> str | int:
    """Return what is stored for a value: itself, or the id of its party or grid area."""
    if storage.referred is None:
        return value
    return _get_or_create(connection, storage.referred, storage.referred_key(value), assign_id)


def _stored_id(connection: Connection, table: Table, key: dict[str, str]) -> int | None:
    query = select(table.c.id).filter_by(**key).order_by("id").limit(1)
    row_id: int | None = connection.scalar(query)
    return row_id


def _new_id(connection: Connection, table: Table, key: dict[str, str], assign_id: AssignId) -> int:
    """Reserve one of the ASSIGNED_IDS for a row that the table lacks."""
    is_assigned = table.c.id.between(ASSIGNED_IDS[0], ASSIGNED_IDS[-1])
    last_assigned = connection.scalar(select(func.max(table.c.id)).where(is_assigned))
    return assign_id(table.name, " ".join(key.values()), last_assigned or ASSIGNED_IDS[0])


def _get_or_create(
    connection: Connection, table: Table, key: dict[str, str], assign_id: AssignId
) -> int:
    """Return the id of the point, party or grid area with that key, inserting it if it is new."""
    if row_id := _stored_id(connection, table, key):
        return row_id
    row_id = _new_id(connection, table, key, assign_id)
    connection.execute(table.insert().values(id=row_id, **key))
    if table is tables.grid_area:
        message = "Grid area %s is new, with id %d. Import it to give it a system operator"
        log.warning(message, key["business_id"], row_id)
    return row_id
