"""What a BRP may import. Each function returns why the caller may not, or None if it may.

An option that is not given yet counts as one that would be allowed.
"""

from collections.abc import Mapping
from typing import Any

from gateway.estonia.access import BRP_ROLE
from gateway.estonia.metering import received
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.party import Caller


def for_a_report(estonia: Estonia, caller: Caller, options: Mapping[str, Any]) -> str | None:
    """A BRP may import the report of its own area."""
    if (
        caller.role != BRP_ROLE
        or not caller.party
        or options.get("party", caller.party) != caller.party
    ):
        return "A BRP may import only its own report"
    commodities = [options["commodity"]] if "commodity" in options else list(Commodity)
    reasons = [
        estonia.source.reason_to_refuse(Area(caller.party, each), caller.party, estonia.tso)
        for each in commodities
    ]
    return reasons[0] if all(reasons) else None


def for_values(estonia: Estonia, caller: Caller, _options: Mapping[str, Any]) -> str | None:
    """A BRP may import values only where they can reach no other BRP's sums."""
    if caller.role == BRP_ROLE and caller.party and received.serves_alone(estonia, caller.party):
        return None
    return "A BRP may import values only into a gateway that serves it alone, from the hub"
