"""The controllable unit lookup."""

import hmac
from typing import NamedTuple

from gateway.model.flexibility import Asker, Lookup, LookupResult, Point
from gateway.model.identifiers import is_person
from gateway.model.problem import Cause, Refusal
from gateway.norway import timelines
from gateway.norway.services import Norway
from gateway.norway.timelines import HubFacts
from gateway.store.norway import units


class _Known(NamedTuple):
    """What would be answered, and the business id of the end user now; empty if there is none."""

    found: LookupResult
    end_user: str


def look_up(norway: Norway, asker: Asker, request: Lookup) -> LookupResult:
    # Counted by party, so that more clients buy no more guesses.
    guesser, hub = f"lookup {asker.party_id}", norway.hub
    known = _find(norway, request)
    gsrn = known.found.point.business_id if known else request.point
    if not (known and known.found.units) or (hub and gsrn and hub.is_stale(gsrn)):
        # Past the limit, neither the hub nor a 404 is to be had.
        norway.failures.admit(guesser, failed=False)
        if hub and gsrn:
            told = hub.learn(gsrn)
            known = told and _as_told(norway, request, gsrn, told)
    if known is None:
        what = "accounting point" if request.point else "controllable unit"
        raise Refusal(Cause.NOT_FOUND, f"There is no such {what}")
    if not known.end_user and hub and not hub.shows_end_users:
        raise Refusal(Cause.HUB_FAILED, "Elhub does not show end users to the gateway's role")
    is_right = _names(request.end_user, known.end_user)
    norway.failures.admit(guesser, failed=not is_right)
    if not is_right:
        raise Refusal(Cause.FORBIDDEN, "The end user does not match the accounting point")
    return known.found


def _names(given: str, business_id: str) -> bool:
    is_birth_date = len(given) == 6 and is_person(business_id)
    return hmac.compare_digest(given, business_id[:6] if is_birth_date else business_id)


def _find(norway: Norway, request: Lookup) -> _Known | None:
    with norway.database.reading() as connection:
        if (point := units.point_asked(connection, request)) is None:
            return None
        user_id, business_id = units.end_user(connection, point.id, norway.clock())
        return _Known(
            LookupResult(point, user_id, units.asked(connection, request, point.id)), business_id
        )


def _as_told(norway: Norway, request: Lookup, gsrn: str, told: HubFacts) -> _Known:
    """The register may not have taken in the hub's answer yet."""
    with norway.database.reading() as connection:
        point_id, user_id, business_id = timelines.holder(connection, gsrn, told, norway.clock())
        found = LookupResult(
            Point(point_id, gsrn), user_id, units.asked(connection, request, point_id)
        )
    return _Known(found, business_id)
