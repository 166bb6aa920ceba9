"""What a lookup reads: a point, its end user and its controllable units."""

from datetime import datetime

from sqlalchemy import bindparam, or_, select

from gateway.model.flexibility import FoundUnit, Lookup, Point, TechnicalResource, UnitStatus
from gateway.store import norway
from gateway.store.engine.database import Connection
from gateway.store.engine.statements import Statement
from gateway.store.norway import party, point, technical_resource, unit
from gateway.store.tables import to_micros

_NOT_TERMINATED = unit.c.status != UnitStatus.TERMINATED.value
_IS_THE_UNIT = unit.c.business_id == bindparam("code")
_POINTS = select(point.c.id, point.c.business_id)
_POINT_BY_GSRN = Statement(_POINTS.where(point.c.business_id == bindparam("code")))
_POINT_BY_UNIT = Statement(_POINTS.join(unit).where(_IS_THE_UNIT, _NOT_TERMINATED))
_UNITS = (
    select(*unit.c["id", "business_id", "name"], *technical_resource.c["id", "name"])
    .outerjoin(technical_resource)
    .where(_NOT_TERMINATED)
    .order_by(unit.c.id, technical_resource.c.id)
)
_UNITS_ON_POINT = Statement(_UNITS.where(unit.c.point_id == bindparam("point")))
_THE_UNIT = Statement(_UNITS.where(_IS_THE_UNIT))
_USER = norway.end_user.c
_END_USER = Statement(
    select(party.c.id, party.c.business_id)
    .join(norway.end_user)
    .where(_USER.point_id == bindparam("point"), _USER.valid_from <= bindparam("now"))
    .where(or_(_USER.valid_to.is_(None), _USER.valid_to > bindparam("now")))
)


def find_point(connection: Connection, request: Lookup) -> Point | None:
    query = _POINT_BY_GSRN if request.point else _POINT_BY_UNIT
    return next(map(Point._make, query.rows(connection, code=request.point or request.unit)), None)


def find_end_user(connection: Connection, point_id: int, now: datetime) -> tuple[int, str]:
    """Return the end user's id and business id, or 0 and "" if there is none."""
    rows = _END_USER.rows(connection, point=point_id, now=to_micros(now))
    [(user_id, business_id)] = rows or [(0, "")]
    return user_id, business_id


def find_units(connection: Connection, request: Lookup, point_id: int) -> tuple[FoundUnit, ...]:
    query = _UNITS_ON_POINT if request.point else _THE_UNIT
    rows = query.rows(connection, point=point_id, code=request.unit)
    by_unit: dict[tuple[int, str, str], list[TechnicalResource]] = {}
    for unit_id, business_id, name, resource_id, resource_name in rows:
        resources = by_unit.setdefault((unit_id, business_id, name), [])
        if resource_id:
            resources.append(TechnicalResource(resource_id, resource_name))
    return tuple(FoundUnit(*each, tuple(resources)) for each, resources in by_unit.items())
