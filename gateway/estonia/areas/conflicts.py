"""The rules that agreements must obey together. Their keys are in the agreement table."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from gateway.estonia.areas.supplies import in_force
from gateway.model.balance import GRID_AGREEMENTS, Agreement
from gateway.model.calendar import in_words, utc_text
from gateway.model.party import AgreementType
from gateway.model.period import Period, overlapping

# A party has one agreement of each of these types at a time. Each maps to the rule that says so.
_ONE_AT_A_TIME = {
    AgreementType.PORTFOLIO: "two_portfolios",
    AgreementType.NAMED_SUPPLIER: "two_named_suppliers",
}
_MAX_NAMED_IN_LOOP = 10


class AgreementConflict(NamedTuple):
    """A broken rule and the agreements involved, the likeliest cause first."""

    name: str
    complaint: str
    agreements: Sequence[Agreement]
    # Whether an agreement is missing, as opposed to there being one too many.
    is_gap: bool = False


def on_a_point(
    agreements: Sequence[Agreement], dropped: Sequence[Agreement]
) -> Iterator[AgreementConflict]:
    """Check one point. `dropped` are the agreements that the import removes or changes."""
    grids = [each for each in agreements if each.type in GRID_AGREEMENTS]
    supplies = _supplies_in_force(agreements)
    if len(grids) > 1:
        yield from _overlaps("two_grids", _with_periods(grids), "grid agreements")
    if len(supplies) > 1:
        yield from _overlaps("two_supplies", supplies, "supply agreements")

    # A supply agreement needs a GRID agreement throughout. BORDER_GRID does not count.
    grid_periods = [grid.period for grid in grids if grid.type is AgreementType.GRID]
    for period, supply in supplies:
        if any(grid_period.covers(period) for grid_period in grid_periods):
            continue
        if gaps := period.subtract(grid_periods):
            complaint = (
                f"{supply.point} would be supplied by {supply.provider}"
                f" with no GRID agreement at {utc_text(gaps[0].start)}"
            )
            dropped_grids = [each for each in dropped if each.type is AgreementType.GRID]
            involved = [supply, *dropped_grids]
            yield AgreementConflict("supply_without_grid", complaint, involved, is_gap=True)


def customer_mismatches(agreements: Sequence[Agreement]) -> Iterator[AgreementConflict]:
    """Find supply agreements whose customer does not have the point throughout. These only warn,
    since the hub itself cuts such an agreement short."""
    grid_customers = {each.customer for each in agreements if each.type is AgreementType.GRID}
    for supply in agreements:
        if supply.type is not AgreementType.SUPPLY:
            continue
        period = in_force(supply, agreements)
        if period == supply.period and supply.customer in grid_customers:
            continue
        if period is None:
            consequence = "is never in force"
        elif period == supply.period:
            consequence = "is kept"
        else:
            consequence = f"is in force only {in_words(period)}"
        complaint = (
            f"{supply.customer} does not have {supply.point} throughout its supply agreement with"
            f" {supply.provider}, which {consequence}"
        )
        yield AgreementConflict("supply_of_another", complaint, [supply, *agreements])


def between_parties(agreements: Sequence[Agreement]) -> Iterator[AgreementConflict]:
    """Check that no party has two providers of one kind at once, and that no portfolios loop."""
    by_type_and_customer: dict[tuple[AgreementType, str], list[Agreement]] = defaultdict(list)
    for agreement in agreements:
        by_type_and_customer[agreement.type, agreement.customer].append(agreement)
    portfolios_by_customer = {}
    for (kind, customer), group in by_type_and_customer.items():
        noun = f"{kind.replace('_', ' ')} agreements"
        yield from _overlaps(_ONE_AT_A_TIME[kind], _with_periods(group), noun)
        if kind is AgreementType.PORTFOLIO:
            portfolios_by_customer[customer] = group
    yield from _portfolio_loops(portfolios_by_customer)


def _supplies_in_force(agreements: Sequence[Agreement]) -> list[tuple[Period, Agreement]]:
    supplies = []
    for agreement in agreements:
        if agreement.type not in GRID_AGREEMENTS:
            if period := in_force(agreement, agreements):
                supplies.append((period, agreement))
    return supplies


def _with_periods(agreements: Sequence[Agreement]) -> list[tuple[Period, Agreement]]:
    return [(each.period, each) for each in agreements]


def _overlaps(
    name: str, with_periods: Sequence[tuple[Period, Agreement]], noun: str
) -> Iterator[AgreementConflict]:
    for earlier, later in overlapping(with_periods):
        complaint = (
            f"{utc_text(later.period.start)} would give {later.point or later.customer} two {noun}"
            f" at once: with {later.provider}, and with {earlier.provider}"
            f" from {utc_text(earlier.period.start)}"
        )
        yield AgreementConflict(name, complaint, [later, earlier])


def _portfolio_loops(by_customer: dict[str, list[Agreement]]) -> Iterator[AgreementConflict]:
    """Find loops of portfolios. One closes when an agreement starts, so only starts are checked."""
    customers_by_start: dict[datetime, list[str]] = defaultdict(list)
    for customer, agreements in by_customer.items():
        for agreement in agreements:
            customers_by_start[agreement.period.start].append(customer)
    for instant, customers in sorted(customers_by_start.items()):
        visited: set[str] = set()
        for customer in customers:
            loop = _loop_above(customer, instant, by_customer, visited)
            # A loop that closed earlier has been reported at that instant.
            if any(agreement.period.start == instant for agreement in loop):
                yield _loop_conflict(loop, instant)


def _loop_above(
    party: str, instant: datetime, by_customer: dict[str, list[Agreement]], visited: set[str]
) -> list[Agreement]:
    """Follow the portfolios up from the party, and return the loop that they run into, if any.

    The walk adds to `visited`, and stops at a party that is in it, so no loop is found twice.
    """
    chain: list[Agreement] = []
    while party not in visited:
        visited.add(party)
        current = (each for each in by_customer.get(party, ()) if each.period.contains(instant))
        upward = next(current, None)
        if upward is None:
            break
        chain.append(upward)
        party = upward.provider
    members = [agreement.customer for agreement in chain]
    if party not in members:
        return []
    return chain[members.index(party) :]


def _loop_conflict(loop: list[Agreement], instant: datetime) -> AgreementConflict:
    parties = [agreement.customer for agreement in loop[:_MAX_NAMED_IN_LOOP]]
    if len(loop) > _MAX_NAMED_IN_LOOP:
        parties.append("...")
    parties.append(loop[0].customer)
    complaint = f"closes a loop of portfolios at {utc_text(instant)}: {' in '.join(parties)}"
    latest_first = sorted(loop, key=lambda agreement: agreement.period.start, reverse=True)
    return AgreementConflict("portfolio_loop", complaint, latest_first)
