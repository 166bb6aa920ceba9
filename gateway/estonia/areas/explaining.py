"""A point's timeline as one BRP may see it, with the cause of each change.

Causes come from the BRP's own chain alone. Taken from the point's agreements, "the supplier left
your portfolio" would reveal that the same supplier still serves the point.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import NamedTuple

from gateway.estonia.areas.portfolios import Chain, Portfolios
from gateway.estonia.areas.rule import sides, supply_chain_start
from gateway.model.balance import Agreement, BalanceItem
from gateway.model.explanation import Change, Side, Stretch
from gateway.model.party import PointRole
from gateway.model.period import ALWAYS, Period, Timeline, join, overlay

_SIDES = {(True, True): Side.BOTH, (True, False): Side.SUPPLY, (False, True): Side.GRID}
_SUPPLY_CAUSES = (
    Change.SUPPLY_STARTED,
    Change.SUPPLIER_JOINED_PORTFOLIO,
    Change.SUPPLY_ENDED,
    Change.SUPPLIER_LEFT_PORTFOLIO,
)
_GRID_CAUSES = (
    Change.GRID_STARTED,
    Change.OPERATOR_JOINED_PORTFOLIO,
    Change.GRID_ENDED,
    Change.OPERATOR_LEFT_PORTFOLIO,
)
_FIELD_CAUSES = {
    "customer": Change.CUSTOMER_CHANGED,
    "grid_operator": Change.OPERATOR_CHANGED,
    "grid_brp": Change.GRID_BRP_CHANGED,
    "supplier": Change.SUPPLIER_CHANGED,
    "supply_basis": Change.SUPPLIER_CHANGED,
}


class _State(NamedTuple):
    """A stretch without its period or causes. `agreed_from` tells a supply from its renewal."""

    stretch: Stretch
    agreed_from: datetime | None = None


def from_agreements(
    agreements: Sequence[Agreement], portfolios: Portfolios, brp: str
) -> list[Stretch]:
    timeline = join(_states(agreements, portfolios, brp))
    return _explained(timeline, Side.NEITHER, partial(_chain_causes, portfolios, brp))


def _states(
    agreements: Sequence[Agreement], portfolios: Portfolios, brp: str
) -> Iterator[tuple[Period, _State]]:
    def chains(party: str, period: Period, is_ours: bool) -> Iterable[tuple[Period, Chain]]:
        return portfolios.chains(party, brp, period) if is_ours else [(period, ())]

    for span, grid, grid_brp, supply in sides(agreements, portfolios):
        has_supply, has_grid = supply.brp == brp, grid_brp == brp
        if not (side := _SIDES.get((has_supply, has_grid))):
            continue
        stretch = Stretch(
            ALWAYS, side is not Side.BOTH, side, (), grid.customer, grid.provider, grid_brp
        )
        if has_supply:
            stretch = stretch._replace(supplier=supply.supplier, supply_basis=supply.basis)
        first = supply_chain_start(grid, supply)
        for piece, supply_chain in chains(first, span, has_supply):
            for period, grid_chain in chains(grid.provider, piece, has_grid):
                chained = stretch._replace(supply_chain=supply_chain, grid_chain=grid_chain)
                yield period, _State(chained, supply.agreed_from if has_supply else None)


def _chain_causes(
    portfolios: Portfolios, brp: str, before: Stretch, after: Stretch, at: datetime
) -> Iterator[Change]:
    def is_ours(party: str, instant: datetime) -> bool:
        return any(p.contains(instant) and whose == brp for p, whose in portfolios.brp(party))

    for old, new, (started, joined, ended, left) in (
        (before.supply_chain, after.supply_chain, _SUPPLY_CAUSES),
        (before.grid_chain, after.grid_chain, _GRID_CAUSES),
    ):
        if new and not old:
            yield started if is_ours(new[0], at - at.resolution) else joined
        elif old and not new:
            yield ended if is_ours(old[0], at) else left
        elif old != new and old[0] == new[0]:
            yield Change.CHAIN_CHANGED


def from_items(items: Iterable[BalanceItem]) -> list[Stretch]:
    def state(item: BalanceItem) -> _State:
        supplies = (each for each in item.providers or () if each.role is PointRole.SUPPLIER)
        stretch = Stretch(
            ALWAYS,
            in_area=True,
            side=Side.SUPPLY if item.in_supply_chain else Side.GRID,
            customer=item.customer,
            grid_operator=item.party(PointRole.GRID_OPERATOR),
            grid_brp=item.party(PointRole.GRID_OPERATOR_BRP),
            supplier=item.party(PointRole.SUPPLIER),
            supply_basis=next((each.basis for each in supplies), None),
        )
        return _State(stretch)

    def causes(before: Stretch, after: Stretch, _at: datetime) -> Iterator[Change]:
        if before.side is not after.side:
            yield from [Change.REMOVED] * before.in_area + [Change.ADDED] * after.in_area

    return _explained([(item.period, state(item)) for item in items], Side.UNKNOWN, causes)


def _explained(
    timeline: Timeline[_State],
    side_outside: Side,
    causes: Callable[[Stretch, Stretch, datetime], Iterator[Change]],
) -> list[Stretch]:
    before = outside = Stretch(ALWAYS, False, side_outside)
    stretches = []
    for period, state in overlay(Period(timeline[0][0].start), timeline) if timeline else ():
        after = state.stretch if state else outside
        changes = list(causes(before, after, period.start))
        for field, change in _FIELD_CAUSES.items():
            old, new = getattr(before, field), getattr(after, field)
            is_changed = old and new and old != new
            if field == "grid_brp":  # Counts on the supply side only, even to or from None.
                is_changed = before.side is after.side is Side.SUPPLY and old != new
            changes += [change] * bool(is_changed)
        distinct = tuple(dict.fromkeys(changes or [Change.SUPPLY_RENEWED]))
        stretches.append(after._replace(period=period, causes=distinct))
        before = after
    return stretches
