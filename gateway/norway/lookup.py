"""The controllable unit lookup."""

import hmac
from datetime import datetime
from itertools import groupby

from sqlalchemy import ColumnElement, or_, select

from gateway.model.flexibility import (
    Asker,
    Found,
    FoundUnit,
    Lookup,
    Point,
    TechnicalResource,
    UnitStatus,
)
from gateway.model.identifiers import is_person
from gateway.model.problem import Cause, Refusal
from gateway.norway.services import Norway
from gateway.store.database import Connection
from gateway.store.norway import end_user, party, point, technical_resource, unit

_EXISTS = unit.c.status != UnitStatus.TERMINATED.value


def look_up(norway: Norway, asker: Asker, request: Lookup) -> Found:
    # Counted by party, so that more clients buy no more guesses.
    guesser = f"lookup {asker.party_id}"
    norway.failures.admit(guesser, failed=False)
    found, business_id = _find(norway, request)
    if request.point and norway.hub and not (found and found.units):
        found, business_id = (
            _find(norway, request) if norway.hub.learn(request.point) else (None, "")
        )
    if found is None:
        what = "accounting point" if request.point else "controllable unit"
        raise Refusal(Cause.NOT_FOUND, f"There is no such {what}")
    if not business_id and norway.hub and not norway.hub.shows_end_users:
        raise Refusal(Cause.HUB_FAILED, "Elhub does not show end users to the gateway's role")
    is_right = _names(request.end_user, business_id)
    norway.failures.admit(guesser, failed=not is_right)
    if not is_right:
        raise Refusal(Cause.FORBIDDEN, "The end user does not match the accounting point")
    return found


def _names(given: str, business_id: str) -> bool:
    is_birth_date = len(given) == 6 and is_person(business_id)
    return hmac.compare_digest(given, business_id[:6] if is_birth_date else business_id)


def _find(norway: Norway, request: Lookup) -> tuple[Found | None, str]:
    """What would be answered, and the business id of the end user now; empty if there is none."""
    is_asked_for = unit.c.business_id == request.unit
    points = select(point.c.id, point.c.business_id)
    if request.point:
        points = points.where(point.c.business_id == request.point)
    else:
        points = points.join(unit).where(is_asked_for, _EXISTS)
    with norway.database.reading() as connection:
        row = connection.execute(points).first()
        if row is None:
            return None, ""
        user_id, business_id = _end_user(connection, row.id, norway.clock())
        units = _units(connection, unit.c.point_id == row.id if request.point else is_asked_for)
    return Found(Point(*row), user_id, units), business_id


def _end_user(connection: Connection, point_id: int, now: datetime) -> tuple[int, str]:
    relation = end_user.c
    query = (
        select(party.c.id, party.c.business_id)
        .join(end_user)
        .where(relation.point_id == point_id, relation.valid_from <= now)
        .where(or_(relation.valid_to.is_(None), relation.valid_to > now))
    )
    row = connection.execute(query).first()
    return (row.id, row.business_id) if row else (0, "")


def _units(connection: Connection, which: ColumnElement[bool]) -> tuple[FoundUnit, ...]:
    resource = technical_resource.c
    query = (
        select(unit.c.id, unit.c.business_id, unit.c.name, resource.id, resource.name)
        .outerjoin(technical_resource)
        .where(which, _EXISTS)
        .order_by(unit.c.id, resource.id)
    )
    return tuple(
        FoundUnit(*own, tuple(TechnicalResource(row[3], row[4]) for row in rows if row[3]))
        for own, rows in groupby(connection.execute(query), lambda row: (row[0], row[1], row[2]))
    )
