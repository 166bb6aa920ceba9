"""The balance area rule: from one point's agreements to its spans in the BRPs' areas.

The work grows with the number of agreements, never with the number of days.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from operator import attrgetter
from typing import NamedTuple

from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.supplies import as_in_force
from gateway.model.balance import GRID_AGREEMENTS, Agreement, Area, AreaSpan, AreaView, PointType
from gateway.model.party import AgreementType
from gateway.model.period import Period, Timeline, join, overlay


class _Supply(NamedTuple):
    supplier: str
    basis: AgreementType
    brp: str | None
    # Tells a supply agreement from its renewal.
    agreed_from: datetime | None = None


# What a BRP sees of a point, and when its own supply agreement began.
PointState = tuple[AreaView, datetime | None]


def area_spans(
    agreements: Sequence[Agreement], portfolios: Portfolios, parties_to_check: set[str]
) -> Iterator[AreaSpan]:
    """Calculate one point's spans from all its agreements in one market, which must be valid.

    Where a side has no BRP, the provider of its agreement is added to `parties_to_check`.
    """
    by_brp: dict[str, list[tuple[Period, PointState]]] = defaultdict(list)
    for period, grid, grid_brp, supply in sides(agreements, portfolios):
        if not (grid_brp and supply.brp):
            is_supplier = grid_brp and supply.basis is AgreementType.SUPPLY
            parties_to_check.add(supply.supplier if is_supplier else grid.provider)
        if supply.brp == grid_brp:  # With one BRP on both sides, the point is in no area.
            continue
        is_border = grid.type is AgreementType.BORDER_GRID
        point_type = PointType.BORDER if is_border else PointType.REGULAR
        # Both BRPs see these. Only the supply side's BRP also sees the supplier.
        public = (point_type, grid.customer, grid.provider, grid_brp)
        if grid_brp:
            by_brp[grid_brp].append((period, (AreaView(*public), None)))
        if supply.brp:
            view = AreaView(*public, supply.supplier, supply.basis)
            by_brp[supply.brp].append((period, (view, supply.agreed_from)))
    for brp, timeline in by_brp.items():
        any_agreement = agreements[0]
        yield from spans_of(Area(brp, any_agreement.commodity), str(any_agreement.point), timeline)


def without_brp(
    agreements: Sequence[Agreement], portfolios: Portfolios
) -> Iterator[tuple[str, Period]]:
    """The parties on the point that have no BRP, and when."""
    for period, grid, grid_brp, supply in sides(agreements, portfolios):
        if not grid_brp:
            yield grid.provider, period
        if not supply.brp:
            yield supply_chain_start(grid, supply), period


def supply_chain_start(grid: Agreement, supply: _Supply) -> str:
    """The party whose BRP is the supply side's."""
    return grid.customer if grid.type is AgreementType.BORDER_GRID else supply.supplier


def spans_of(area: Area, point: str, timeline: Timeline[PointState]) -> Iterator[AreaSpan]:
    """Join a point's timeline into spans, and mark those that begin or end its membership."""
    if len(timeline) == 1:  # As for most points.
        [(period, (view, _))] = timeline
        begins_membership = True
        ends_membership = period.end is not None
        yield AreaSpan(area, point, period, view, begins_membership, ends_membership)
        return
    items = join(timeline)
    memberships = join((period, view.in_supply_chain) for period, (view, _) in items)
    starts = {period.start for period, _ in memberships}
    ends = {period.end for period, _ in memberships if period.end}
    for period, (view, _) in items:
        begins_membership = period.start in starts
        ends_membership = period.end in ends
        yield AreaSpan(area, point, period, view, begins_membership, ends_membership)


def sides(
    agreements: Sequence[Agreement], portfolios: Portfolios
) -> Iterator[tuple[Period, Agreement, str | None, _Supply]]:
    """Yield each period with its grid agreement, the grid side's BRP, and its supply side."""
    in_order = sorted(as_in_force(agreements), key=attrgetter("period.start"))
    supplies = [(each.period, each) for each in in_order if each.type not in GRID_AGREEMENTS]
    for grid in in_order:
        if grid.type in GRID_AGREEMENTS:
            if grid.type is AgreementType.BORDER_GRID:
                side = _border_supply(grid, portfolios)
            else:
                side = _supply(grid, supplies, portfolios)
            for supplied, supply in side:
                for period, grid_brp in overlay(supplied, portfolios.brp(grid.provider)):
                    yield period, grid, grid_brp, supply


def _supply(
    grid: Agreement, supplies: Timeline[Agreement], portfolios: Portfolios
) -> Iterator[tuple[Period, _Supply]]:
    """Yield who supplies a regular point. With no supply agreement it is on general service, from
    the grid operator's named supplier or else from the operator itself."""
    for span, agreement in overlay(grid.period, supplies):
        if agreement:
            supplier = agreement.provider
            agreed_from = agreement.period.start
            for period, brp in overlay(span, portfolios.brp(supplier)):
                yield period, _Supply(supplier, AgreementType.SUPPLY, brp, agreed_from)
            continue
        for general, named in overlay(span, portfolios.named_supplier(grid.provider)):
            supplier = named or grid.provider
            for period, brp in overlay(general, portfolios.brp(supplier)):
                yield period, _Supply(supplier, AgreementType.GENERAL_SERVICE, brp)


def _border_supply(grid: Agreement, portfolios: Portfolios) -> Iterator[tuple[Period, _Supply]]:
    """Yield who supplies a border point: whoever has the operator it feeds in its portfolio."""
    fed_operator = grid.customer
    for span, provider in overlay(grid.period, portfolios.provider(fed_operator)):
        for period, brp in overlay(span, portfolios.brp(fed_operator)):
            # Only the TSO has a BRP and no provider: it supplies itself.
            yield period, _Supply(provider or fed_operator, AgreementType.BORDER_SUPPLY, brp)
