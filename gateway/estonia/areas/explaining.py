"""A point's timeline as one BRP may see it, with the cause of each change.

Causes come from the BRP's own chain alone. Taken from the point's agreements, "the supplier left
your portfolio" would reveal that the same supplier still serves the point.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from gateway.estonia.areas.portfolios import PortfolioChain, Portfolios
from gateway.estonia.areas.rule import sides, supply_chain_start
from gateway.model.balance import Agreement, BalanceItem
from gateway.model.explanation import Change, Side, Stretch
from gateway.model.party import PointRole
from gateway.model.period import ALWAYS, Period, Timeline, join, overlay


class _SideCauses(NamedTuple):
    """Why one side of a point may become the BRP's, or cease to be."""

    agreement_started: Change
    party_joined: Change
    agreement_ended: Change
    party_left: Change


_SUPPLY_CAUSES = _SideCauses(
    Change.SUPPLY_STARTED,
    Change.SUPPLIER_JOINED_PORTFOLIO,
    Change.SUPPLY_ENDED,
    Change.SUPPLIER_LEFT_PORTFOLIO,
)
_GRID_CAUSES = _SideCauses(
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


class _StretchState(NamedTuple):
    """A stretch without its period or causes. `agreed_from` tells a supply from its renewal."""

    stretch: Stretch
    agreed_from: datetime | None = None


# Given the stretches before and after an instant, yields why the BRP gained or lost a side.
_SideChanges = Callable[[Stretch, Stretch, datetime], Iterator[Change]]


def from_agreements(
    agreements: Sequence[Agreement], portfolios: Portfolios, brp: str
) -> list[Stretch]:
    """Explain a point from the register's agreements on it."""
    timeline = join(_states(agreements, portfolios, brp))
    side_changes = partial(_chain_changes, portfolios, brp)
    return _with_causes(timeline, side_changes, side_in_gaps=Side.NEITHER)


def from_items(items: Iterable[BalanceItem]) -> list[Stretch]:
    """Explain a point from its items in the area, which is all that a hub gives."""
    timeline = [(item.period, _state_of_item(item)) for item in items]
    return _with_causes(timeline, _membership_changes, side_in_gaps=Side.UNKNOWN)


def _states(
    agreements: Sequence[Agreement], portfolios: Portfolios, brp: str
) -> Iterator[tuple[Period, _StretchState]]:
    """Yield what the BRP may see of the point, for each period in which a side of it is the BRP's.

    It sees the supplier only if the supply side is its own, and only its own chains of portfolios.
    """

    def chains(party: str, period: Period, is_own: bool) -> Iterable[tuple[Period, PortfolioChain]]:
        return portfolios.chains(party, brp, period) if is_own else [(period, ())]

    for span, grid, grid_brp, supply in sides(agreements, portfolios):
        has_supply = supply.brp == brp
        has_grid = grid_brp == brp
        if not (has_supply or has_grid):
            continue
        side = _side(has_supply, has_grid)
        stretch = Stretch(
            ALWAYS,
            in_area=side is not Side.BOTH,
            side=side,
            customer=grid.customer,
            grid_operator=grid.provider,
            grid_brp=grid_brp,
        )
        agreed_from = None
        if has_supply:
            stretch = stretch._replace(supplier=supply.supplier, supply_basis=supply.basis)
            agreed_from = supply.agreed_from
        for piece, supply_chain in chains(supply_chain_start(grid, supply), span, has_supply):
            for period, grid_chain in chains(grid.provider, piece, has_grid):
                with_chains = stretch._replace(supply_chain=supply_chain, grid_chain=grid_chain)
                yield period, _StretchState(with_chains, agreed_from)


def _side(has_supply: bool, has_grid: bool) -> Side:
    if has_supply and has_grid:
        return Side.BOTH
    return Side.SUPPLY if has_supply else Side.GRID


def _chain_changes(
    portfolios: Portfolios, brp: str, before: Stretch, after: Stretch, at: datetime
) -> Iterator[Change]:
    """Yield why each side's chain began, ended or changed. A chain starts at the side's party."""

    def belongs_to_brp(party: str, instant: datetime) -> bool:
        timeline = portfolios.brp(party)
        return any(period.contains(instant) and its_brp == brp for period, its_brp in timeline)

    for old_chain, new_chain, causes in (
        (before.supply_chain, after.supply_chain, _SUPPLY_CAUSES),
        (before.grid_chain, after.grid_chain, _GRID_CAUSES),
    ):
        old_party = old_chain[0] if old_chain else None
        new_party = new_chain[0] if new_chain else None
        if new_party and not old_party:
            was_member = belongs_to_brp(new_party, at - timedelta.resolution)
            yield causes.agreement_started if was_member else causes.party_joined
        elif old_party and not new_party:
            is_still_member = belongs_to_brp(old_party, at)
            yield causes.agreement_ended if is_still_member else causes.party_left
        elif old_party == new_party and old_chain != new_chain:
            yield Change.CHAIN_CHANGED


def _state_of_item(item: BalanceItem) -> _StretchState:
    suppliers = (each for each in item.providers or () if each.role is PointRole.SUPPLIER)
    stretch = Stretch(
        ALWAYS,
        in_area=True,
        side=Side.SUPPLY if item.in_supply_chain else Side.GRID,
        customer=item.customer,
        grid_operator=item.party(PointRole.GRID_OPERATOR),
        grid_brp=item.party(PointRole.GRID_OPERATOR_BRP),
        supplier=item.party(PointRole.SUPPLIER),
        supply_basis=next((supplier.basis for supplier in suppliers), None),
    )
    return _StretchState(stretch)


def _membership_changes(before: Stretch, after: Stretch, _at: datetime) -> Iterator[Change]:
    if before.side is not after.side:
        if before.in_area:
            yield Change.REMOVED
        if after.in_area:
            yield Change.ADDED


def _with_causes(
    timeline: Timeline[_StretchState], side_changes: _SideChanges, side_in_gaps: Side
) -> list[Stretch]:
    """Turn a timeline into stretches that run on from its start with no gap, each with causes."""
    if not timeline:
        return []
    first_period, _ = timeline[0]
    gap = Stretch(ALWAYS, in_area=False, side=side_in_gaps)
    stretches = []
    before = gap
    for period, state in overlay(Period(first_period.start), timeline):
        after = state.stretch if state else gap
        changes = [*side_changes(before, after, period.start), *_field_changes(before, after)]
        # Two stretches that look alike differ in their supply agreement.
        causes = tuple(dict.fromkeys(changes)) or (Change.SUPPLY_RENEWED,)
        stretches.append(after._replace(period=period, causes=causes))
        before = after
    return stretches


def _field_changes(before: Stretch, after: Stretch) -> Iterator[Change]:
    for field, change in _FIELD_CAUSES.items():
        old = getattr(before, field)
        new = getattr(after, field)
        if field == "grid_brp":  # Counts on the supply side only, even to or from None.
            is_comparable = before.side is Side.SUPPLY and after.side is Side.SUPPLY
        else:
            is_comparable = bool(old and new)
        if is_comparable and old != new:
            yield change
