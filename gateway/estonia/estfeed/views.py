"""From an item of the hub's, in the draft's shape or in ours, to what the BRP sees over time."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import TypeVar

from gateway.estonia.estfeed.mapping import Entry, Item, Provider, Unmappable
from gateway.estonia.rule import Seen
from gateway.model.balance import GRID_AGREEMENTS, AreaView, PointType
from gateway.model.party import AgreementType, PointRole
from gateway.model.period import DAWN, FOREVER, OPEN_FROM, Period

E = TypeVar("E", Entry, Provider)

_SUPPLIES = {AgreementType.SUPPLY, AgreementType.GENERAL_SERVICE, AgreementType.BORDER_SUPPLY}


def views(item: Item, brp: str, asked: Period) -> Iterator[tuple[Period, Seen]]:
    """The draft gives a point no dates of its own, so its timeline is cut at every nested date."""
    if not item.customers or not any(each.basis in GRID_AGREEMENTS for each in item.providers):
        raise Unmappable(f"{item.point} has no customer, or no grid operator")
    if not any(each.party == brp or each.basis in _SUPPLIES for each in item.providers):
        raise Unmappable(f"{item.point} names neither a supplier nor the asking party")
    customers, providers = _dated(item, item.customers), _dated(item, item.providers)
    periods = [period for period, _ in (*customers, *providers)]
    for start, end in pairwise(sorted({edge for p in periods for edge in (p.start, p.until)})):
        if not (item.start or DAWN) <= start < (item.end or FOREVER):
            continue
        customer = _one(item, [each for period, each in customers if period.contains(start)])
        seen = customer and _seen(
            item, brp, customer, [p for period, p in providers if period.contains(start)]
        )
        if seen:
            # The hub may have cut the date to the period asked for, so it proves no end.
            yield Period(start, None if end == asked.end or end >= OPEN_FROM else end), seen


def _dated(item: Item, entries: list[E]) -> list[tuple[Period, E]]:
    dated = []
    for entry in entries:
        start, end = entry.start or item.start, entry.end or item.end or FOREVER
        if start is None or end < start:
            raise Unmappable(f"{item.point} has a period with no start, or that ends before it")
        dated.append((Period(max(start, item.start or DAWN), min(end, item.end or FOREVER)), entry))
    return dated


def _one(item: Item, entries: list[E]) -> E | None:
    if len(entries) > 1 and len({each.party for each in entries}) > 1:
        raise Unmappable(f"{item.point} has two parties in one role at once")
    return entries[0] if entries else None


def _seen(item: Item, brp: str, customer: Entry, providers: list[Provider]) -> Seen | None:
    has_supplier = any(each.basis in _SUPPLIES for each in providers)
    in_chain = has_supplier if item.in_supply_chain is None else item.in_supply_chain
    by_role: dict[PointRole | None, list[Provider]] = defaultdict(list)
    for provider in providers:
        by_role[provider.role or _role(provider, brp, in_chain)].append(provider)
    grid, grid_brp = (
        _one(item, by_role[role]) for role in (PointRole.GRID_OPERATOR, PointRole.GRID_OPERATOR_BRP)
    )
    # Outside the chain a supplier is never kept, even if the hub names one.
    supply = _one(item, by_role[PointRole.SUPPLIER]) if in_chain else None
    if in_chain and not supply:
        raise Unmappable(f"{item.point} is in the supply chain and has no supplier")
    if not grid or not (supply or (grid_brp and grid_brp.party == brp)):
        return None
    is_border = grid.basis is AgreementType.BORDER_GRID
    point_type = item.point_type or (PointType.BORDER if is_border else PointType.REGULAR)
    view = AreaView(point_type, customer.party, grid.party, grid_brp.party if grid_brp else None)
    if not supply:
        return view, None
    agreed_from = supply.start or item.start if supply.basis is AgreementType.SUPPLY else None
    return view._replace(supplier=supply.party, supply_basis=supply.basis), agreed_from


def _role(provider: Provider, brp: str, in_chain: bool) -> PointRole | None:
    if provider.basis is AgreementType.PORTFOLIO:
        is_ours = in_chain and provider.party == brp
        return PointRole.SUPPLIER_BRP if is_ours else PointRole.GRID_OPERATOR_BRP
    if provider.basis in GRID_AGREEMENTS:
        return PointRole.GRID_OPERATOR
    return PointRole.SUPPLIER if provider.basis in _SUPPLIES else None
