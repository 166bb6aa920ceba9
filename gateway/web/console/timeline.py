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


class TimelineChart(NamedTuple):
    bars: list[Bar]
    today: float


def chart(
    users: Sequence[Record], brps: Sequence[Record], role: str, now: datetime
) -> TimelineChart:
    """Lay out the rows that a reader in this role was given."""
    dates = [now]
    for row in (*users, *brps):
        dates += filter(None, [row["valid_from"], row["valid_to"]])
    first = min(dates)
    span = max(max(dates) - first, _MIN_SPAN)
    # A service provider is given null for a date outside its contracts.
    is_masked = role == PartyType.SERVICE_PROVIDER
    # All but FIS's operator are given a BRP's dates cut to their own view.
    are_cut = role != PartyType.FLEXIBILITY_INFORMATION_SYSTEM_OPERATOR

    def position(instant: datetime) -> float:
        return round(_MARGIN + (100 - 2 * _MARGIN) * ((instant - first) / span), 2)

    def bar(what: str, party: int, row: Record, masked_end: str) -> Bar:
        start = row["valid_from"]
        end = row["valid_to"]
        known = start or end
        left = position(known) if known else 50
        right_if_null = left if is_masked else 100
        return Bar(
            what=what,
            party=party,
            start=start,
            end=end,
            end_label=masked_end if is_masked else "",
            left=left,
            right=position(end) if end else right_if_null,
        )

    def brp_bar(row: Record) -> Bar:
        """Draw a BRP's row. A date is surely the BRP's own only where another row meets it."""
        direction = row["energy_direction"]
        party = row["balance_responsible_party_id"]
        brp = bar(f"BRP for {direction}", party, row, "open, or over two weeks ahead")
        same_direction = [other for other in brps if other["energy_direction"] == direction]
        has_predecessor = any(other["valid_to"] == brp.start for other in same_direction)
        has_successor = any(other["valid_from"] == brp.end for other in same_direction)
        return brp._replace(
            right=brp.right if brp.end else max(brp.right, position(now)),
            start_may_be_cut=are_cut and not has_predecessor,
            end_may_be_cut=are_cut and not has_successor,
        )

    user_bars = [bar("End user", row["end_user_id"], row, "open, or masked") for row in users]
    return TimelineChart(bars=[*user_bars, *map(brp_bar, brps)], today=position(now))
