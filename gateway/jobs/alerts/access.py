"""Which alerts a caller may see and acknowledge.

The operator has all. A BRP has those about its own area, and the feed's if the feed is its own.
"""

from typing import Protocol

from gateway.application import Gateway
from gateway.estonia.access import BRP_ROLE
from gateway.estonia.metering import received
from gateway.model.alerts import AlertKind
from gateway.model.balance import Area, Commodity
from gateway.model.party import OPERATOR, Caller
from gateway.model.problem import Cause, Refusal

# The subject of each of these starts with the area's BRP.
KINDS_OF_AN_AREA = (AlertKind.VALUES_MISSING, AlertKind.CLOSED_MONTH_CHANGED, AlertKind.CLOSING_DUE)


class _AnyAlert(Protocol):
    @property
    def kind(self) -> str: ...

    @property
    def subject(self) -> str: ...


def require_reader(caller: Caller) -> None:
    if caller.role not in (OPERATOR, BRP_ROLE):
        raise Refusal(Cause.FORBIDDEN, f"Alerts are only for the roles {OPERATOR} and {BRP_ROLE}")


def may_see(gateway: Gateway, caller: Caller, alert: _AnyAlert) -> bool:
    if caller.role == OPERATOR:
        return True
    if caller.role != BRP_ROLE or not caller.party:
        return False
    if alert.kind == AlertKind.FEED_INCOMPLETE:
        # Losses do not name their feed, so an earlier party's would be among them.
        return received.serves_alone(gateway.estonia, caller.party)
    if alert.kind not in KINDS_OF_AN_AREA:
        return False
    area = area_of(alert)
    is_refused = gateway.estonia.source.reason_to_refuse(area, caller.party, gateway.estonia.tso)
    return area.brp == caller.party and not is_refused


def area_of(alert: _AnyAlert) -> Area:
    """Return the area of an alert whose kind is about one."""
    brp, commodity, *_ = alert.subject.split()
    return Area(brp, Commodity(commodity))
