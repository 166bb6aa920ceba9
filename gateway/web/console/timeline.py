"""A point's end users and BRPs as bars on one time axis, from 0 to 100."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.messages.document import Record
from gateway.model.flexibility import PartyType

_MIN_SPAN = timedelta(days=30)
# The space at either side, for what lies before or after every known date.
_MARGIN = 10


class Bar(NamedTuple):
    """Drawn solid from `left` to `right`. `end_label` labels a null end that may be masked."""

    what: str
    party: int
    start: datetime | None
    end: datetime | None
    end_label: str
    left: float
    right: float
    # The date may be where the reader's view ends, and not where the relation does.
    start_may_be_cut: bool = False
    end_may_be_cut: bool = False


class Chart(NamedTuple):
    bars: list[Bar]
    today: float


def chart(users: Sequence[Record], brps: Sequence[Record], role: str, now: datetime) -> Chart:
    dates = [now, *(e[n] for e in (*users, *brps) for n in ("valid_from", "valid_to") if e[n])]
    first, span = min(dates), max(max(dates) - min(dates), _MIN_SPAN)
    is_masked = role == PartyType.SERVICE_PROVIDER
    are_cut = role != PartyType.FLEXIBILITY_INFORMATION_SYSTEM_OPERATOR

    def position(instant: datetime) -> float:
        return round(_MARGIN + (100 - 2 * _MARGIN) * ((instant - first) / span), 2)

    def bar(what: str, party: int, row: Record, masked_end: str) -> Bar:
        start, end = row["valid_from"], row["valid_to"]
        known = start or end
        left = position(known) if known else 50
        right = position(end) if end else left if is_masked else 100
        return Bar(what, party, start, end, masked_end if is_masked else "", left, right)

    def brp_bar(row: Record) -> Bar:
        """A date is surely the BRP's own only where another row meets it."""
        direction, party = row["energy_direction"], row["balance_responsible_party_id"]
        brp = bar(f"BRP for {direction}", party, row, "open, or over two weeks ahead")
        alike = [each for each in brps if each["energy_direction"] == direction]
        return brp._replace(
            right=brp.right if brp.end else max(brp.right, position(now)),
            start_may_be_cut=are_cut and all(each["valid_to"] != brp.start for each in alike),
            end_may_be_cut=are_cut and all(each["valid_from"] != brp.end for each in alike),
        )

    bars = [bar("End user", each["end_user_id"], each, "open, or masked") for each in users]
    return Chart([*bars, *map(brp_bar, brps)], position(now))
