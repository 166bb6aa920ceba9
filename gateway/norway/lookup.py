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


class _Match(NamedTuple):
    result: LookupResult
    end_user: str  # The current end user's business id; empty if there is none.


def look_up(norway: Norway, asker: Asker, request: Lookup) -> LookupResult:
    """Answer from the register. Ask Elhub if the point is unknown, has no units or is stale."""
    # Failures are counted by party, so that more clients give no more guesses.
    limit_key, hub = f"lookup {asker.party_id}", norway.hub
    match = _from_register(norway, request)
    gsrn = match.result.point.business_id if match else request.point
    if not (match and match.result.units) or (hub and gsrn and hub.is_stale(gsrn)):
        # A party past the limit gets neither a hub call nor a 404.
        norway.failures.admit(limit_key, failed=False)
        if hub and gsrn:
            hub_facts = hub.fetch_point(gsrn)
            match = hub_facts and _from_hub(norway, request, gsrn, hub_facts)
    if match is None:
        what = "accounting point" if request.point else "controllable unit"
        raise Refusal(Cause.NOT_FOUND, f"There is no such {what}")
    if not match.end_user and hub and not hub.shows_end_users:
        raise Refusal(Cause.HUB_FAILED, "Elhub does not show end users to the gateway's role")
    is_right = _is_same_end_user(request.end_user, match.end_user)
    norway.failures.admit(limit_key, failed=not is_right)
    if not is_right:
        raise Refusal(Cause.FORBIDDEN, "The end user does not match the accounting point")
    return match.result


def _is_same_end_user(given: str, business_id: str) -> bool:
    is_birth_date = len(given) == 6 and is_person(business_id)
    return hmac.compare_digest(given, business_id[:6] if is_birth_date else business_id)


def _from_register(norway: Norway, request: Lookup) -> _Match | None:
    with norway.database.reading() as connection:
        if (point := units.find_point(connection, request)) is None:
            return None
        user_id, business_id = units.find_end_user(connection, point.id, norway.clock())
        result = LookupResult(point, user_id, units.find_units(connection, request, point.id))
    return _Match(result, business_id)


def _from_hub(norway: Norway, request: Lookup, gsrn: str, hub_facts: HubFacts) -> _Match:
    """Combine the register with the hub's answer, which may not be stored yet."""
    with norway.database.reading() as connection:
        point_id, user_id, user = timelines.current_ids(connection, gsrn, hub_facts, norway.clock())
        point_units = units.find_units(connection, request, point_id)
    return _Match(LookupResult(Point(point_id, gsrn), user_id, point_units), user)
