"""The controllable unit lookup: a point and its units, for a party that knows its end user."""

import hmac
from typing import NamedTuple

from gateway.model.flexibility import Asker, Lookup, LookupResult
from gateway.model.identifiers import is_person
from gateway.model.problem import Cause, Refusal
from gateway.norway import timelines
from gateway.norway.services import Norway
from gateway.norway.timelines import HubFacts
from gateway.store.norway import units


class _FoundPoint(NamedTuple):
    """The answer to a lookup, before the end user that it gave has been checked."""

    result: LookupResult
    end_user: str  # The current end user's business id; empty if there is none.


def look_up(norway: Norway, asker: Asker, request: Lookup) -> LookupResult:
    """Answer a lookup, but only if it names the point's current end user."""
    # Failures are counted by party, so that more clients give no more guesses.
    limit_key = f"lookup {asker.party_id}"
    found = _find(norway, request, limit_key)
    if found is None:
        what = "accounting point" if request.point else "controllable unit"
        raise Refusal(Cause.NOT_FOUND, f"There is no such {what}")
    if not found.end_user and norway.hub and not norway.hub.shows_end_users:
        raise Refusal(Cause.HUB_FAILED, "Elhub does not show end users to the gateway's role")
    is_right_end_user = _is_same_end_user(request.end_user, found.end_user)
    norway.failures.admit(limit_key, failed=not is_right_end_user)
    if not is_right_end_user:
        raise Refusal(Cause.FORBIDDEN, "The end user does not match the accounting point")
    return found.result


def _find(norway: Norway, request: Lookup, limit_key: str) -> _FoundPoint | None:
    """Find the point in the register. Ask Elhub if it is unknown, has no units or is stale."""
    hub = norway.hub
    stored = _from_register(norway, request)
    gsrn = stored.result.point.business_id if stored else request.point
    if stored and stored.result.units:
        is_stale = hub and gsrn and hub.is_stale(gsrn)
        if not is_stale:
            return stored
    # A party past the limit gets neither a hub call nor a 404.
    norway.failures.admit(limit_key, failed=False)
    if not (hub and gsrn):
        return stored
    hub_facts = hub.fetch_point(gsrn)
    return _from_hub(norway, request, gsrn, hub_facts) if hub_facts else None


def _is_same_end_user(given: str, business_id: str) -> bool:
    """Compare in constant time. For a person, the birth date is enough: the first six digits."""
    is_birth_date = len(given) == 6 and is_person(business_id)
    expected = business_id[:6] if is_birth_date else business_id
    return hmac.compare_digest(given, expected)


def _from_register(norway: Norway, request: Lookup) -> _FoundPoint | None:
    with norway.database.reading() as connection:
        point = units.find_point(connection, request)
        if point is None:
            return None
        end_user = units.find_end_user(connection, point.id, norway.clock())
        found_units = units.find_units(connection, request, point.id)
    return _FoundPoint(LookupResult(point, end_user.id, found_units), end_user.business_id)


def _from_hub(norway: Norway, request: Lookup, gsrn: str, hub_facts: HubFacts) -> _FoundPoint:
    """Combine the register with the hub's answer, which may not be stored yet."""
    with norway.database.reading() as connection:
        point, end_user = timelines.point_and_end_user(connection, gsrn, hub_facts, norway.clock())
        found_units = units.find_units(connection, request, point.id)
    return _FoundPoint(LookupResult(point, end_user.id, found_units), end_user.business_id)
