"""What a lookup reads: a point, its end user and its controllable units."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import bindparam, or_, select

from gateway.model.flexibility import FoundUnit, Lookup, Point, TechnicalResource, UnitStatus
from gateway.store.engine.database import Connection
from gateway.store.engine.statements import Statement
from gateway.store.norway import end_user, party, point, technical_resource, unit
from gateway.store.tables import to_micros

_NOT_TERMINATED = unit.c.status != UnitStatus.TERMINATED.value
_IS_THE_UNIT = unit.c.business_id == bindparam("unit")
_POINTS = select(point.c.id, point.c.business_id)
_POINT_BY_GSRN = Statement(_POINTS.where(point.c.business_id == bindparam("gsrn")))
_POINT_BY_UNIT = Statement(_POINTS.join(unit).where(_IS_THE_UNIT, _NOT_TERMINATED))
# A row for each technical resource of a unit, or one with nulls if the unit has none.
_UNITS = (
    select(*unit.c["id", "business_id", "name"], *technical_resource.c["id", "name"])
    .outerjoin(technical_resource)
    .where(_NOT_TERMINATED)
    .order_by(unit.c.id, technical_resource.c.id)
)
_UNITS_ON_POINT = Statement(_UNITS.where(unit.c.point_id == bindparam("point")))
_THE_UNIT = Statement(_UNITS.where(_IS_THE_UNIT))
_END_USER = Statement(
    select(party.c.id, party.c.business_id)
    .join(end_user)
    .where(end_user.c.point_id == bindparam("point"), end_user.c.valid_from <= bindparam("now"))
    .where(or_(end_user.c.valid_to.is_(None), end_user.c.valid_to > bindparam("now")))
)


class CurrentEndUser(NamedTuple):
    id: int  # The party's.
    business_id: str


NO_END_USER = CurrentEndUser(id=0, business_id="")


def find_point(connection: Connection, request: Lookup) -> Point | None:
    """Return the point that the lookup names, or else the point of the unit that it names."""
    if request.point:
        rows = _POINT_BY_GSRN.rows(connection, gsrn=request.point)
    else:
        rows = _POINT_BY_UNIT.rows(connection, unit=request.unit)
    return Point._make(rows[0]) if rows else None


def find_end_user(connection: Connection, point_id: int, now: datetime) -> CurrentEndUser:
    """Return the point's end user, or NO_END_USER."""
    rows = _END_USER.rows(connection, point=point_id, now=to_micros(now))
    if not rows:
        return NO_END_USER
    [row] = rows
    return CurrentEndUser._make(row)


def find_units(connection: Connection, request: Lookup, point_id: int) -> tuple[FoundUnit, ...]:
    """Return the point's units, or the one that the lookup names. Terminated ones are left out."""
    if request.point:
        rows = _UNITS_ON_POINT.rows(connection, point=point_id)
    else:
        rows = _THE_UNIT.rows(connection, unit=request.unit)
    resources_by_unit: dict[tuple[int, str, str], list[TechnicalResource]] = {}
    for unit_id, business_id, name, resource_id, resource_name in rows:
        resources = resources_by_unit.setdefault((unit_id, business_id, name), [])
        if resource_id:
            resources.append(TechnicalResource(resource_id, resource_name))
    return tuple(
        FoundUnit(unit_id, business_id, name, tuple(resources))
        for (unit_id, business_id, name), resources in resources_by_unit.items()
    )
