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
    is_gap: bool = False


def on_a_point(
    agreements: Sequence[Agreement], dropped: Sequence[Agreement]
) -> Iterator[AgreementConflict]:
    """Check one point. `dropped` are the agreements that the import removes or changes."""
    grids = [each for each in agreements if each.type in GRID_AGREEMENTS]
    supplies = [
        (period, each)
        for each in agreements
        if each.type not in GRID_AGREEMENTS and (period := in_force(each, agreements))
    ]
    if len(grids) > 1:
        yield from _overlaps("two_grids", _dated(grids), "grid agreements")
    if len(supplies) > 1:
        yield from _overlaps("two_supplies", supplies, "supply agreements")
    regular = [each for each in grids if each.type is AgreementType.GRID]
    for period, supply in supplies:
        if any(each.period.covers(period) for each in regular):
            continue
        if gaps := period.subtract(each.period for each in regular):
            complaint = (
                f"{supply.point} would be supplied by {supply.provider}"
                f" with no GRID agreement at {utc_text(gaps[0].start)}"
            )
            lost = [each for each in dropped if each.type is AgreementType.GRID]
            yield AgreementConflict("supply_without_grid", complaint, [supply, *lost], is_gap=True)


def customer_mismatches(agreements: Sequence[Agreement]) -> Iterator[AgreementConflict]:
    """Find supply agreements whose customer does not have the point throughout. These only warn,
    since the hub itself cuts such an agreement short."""
    customers = {each.customer for each in agreements if each.type is AgreementType.GRID}
    for supply in (each for each in agreements if each.type is AgreementType.SUPPLY):
        period = in_force(supply, agreements)
        if period == supply.period and supply.customer in customers:
            continue
        cut = "is never in force" if period is None else f"is in force only {in_words(period)}"
        complaint = (
            f"{supply.customer} does not have {supply.point} throughout its supply agreement with"
            f" {supply.provider}, which {'is kept' if period == supply.period else cut}"
        )
        yield AgreementConflict("supply_of_another", complaint, [supply, *agreements])


def between_parties(agreements: Sequence[Agreement]) -> Iterator[AgreementConflict]:
    groups: dict[tuple[AgreementType, str], list[Agreement]] = defaultdict(list)
    for agreement in agreements:
        groups[agreement.type, agreement.customer].append(agreement)
    for (kind, _), group in groups.items():
        what = f"{kind.replace('_', ' ')} agreements"
        yield from _overlaps(_ONE_AT_A_TIME[kind], _dated(group), what)
    yield from _loops({c: g for (kind, c), g in groups.items() if kind is AgreementType.PORTFOLIO})


def _dated(agreements: Sequence[Agreement]) -> list[tuple[Period, Agreement]]:
    return [(each.period, each) for each in agreements]


def _overlaps(
    name: str, dated: Sequence[tuple[Period, Agreement]], what: str
) -> Iterator[AgreementConflict]:
    for earlier, later in overlapping(dated):
        complaint = (
            f"{utc_text(later.period.start)} would give {later.point or later.customer} two {what}"
            f" at once: with {later.provider}, and with {earlier.provider}"
            f" from {utc_text(earlier.period.start)}"
        )
        yield AgreementConflict(name, complaint, [later, earlier])


def _loops(by_customer: dict[str, list[Agreement]]) -> Iterator[AgreementConflict]:
    """Find loops of portfolios. One closes when an agreement starts, so only starts are checked."""
    starting: dict[datetime, list[str]] = defaultdict(list)
    for customer, agreements in by_customer.items():
        for agreement in agreements:
            starting[agreement.period.start].append(customer)
    for instant, customers in sorted(starting.items()):
        visited: set[str] = set()
        for first in customers:
            party, chain = first, list[Agreement]()
            while party not in visited:
                visited.add(party)
                current = (a for a in by_customer.get(party, ()) if a.period.contains(instant))
                if (upward := next(current, None)) is None:
                    break
                chain.append(upward)
                party = upward.provider
            members = [each.customer for each in chain]
            loop = chain[members.index(party) :] if party in members else []
            if any(each.period.start == instant for each in loop):
                yield _loop(loop, instant)


def _loop(loop: list[Agreement], instant: datetime) -> AgreementConflict:
    parties = [each.customer for each in loop[:_MAX_NAMED_IN_LOOP]]
    parties += ["..."] * (len(loop) > len(parties)) + [loop[0].customer]
    complaint = f"closes a loop of portfolios at {utc_text(instant)}: {' in '.join(parties)}"
    latest_first = sorted(loop, key=lambda each: each.period.start, reverse=True)
    return AgreementConflict("portfolio_loop", complaint, latest_first)
