"""Turns an item from the hub, in the draft's shape or in ours, into the BRP's view over time.

A flaw in an item only causes a warning, unless it makes the point's membership unclear.
"""

from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import chain, pairwise
from typing import TypeVar

from gateway.estonia.areas.rule import PointState
from gateway.estonia.estfeed.mapping import Customer, HubItem, Provider, UnusableReply
from gateway.model.balance import GRID_AGREEMENTS, UNNAMED, AreaView, PointType
from gateway.model.party import AgreementType, PointRole
from gateway.model.period import ALWAYS, BEGINNING, FOREVER, OPEN_FROM, Period

E = TypeVar("E", Customer, Provider)

_GRID, _SUPPLY, _PORTFOLIO = AgreementType.GRID, AgreementType.SUPPLY, AgreementType.PORTFOLIO
_SUPPLIES = {_SUPPLY, AgreementType.GENERAL_SERVICE, AgreementType.BORDER_SUPPLY}
_KIND_OF_BASIS = {
    **dict.fromkeys(GRID_AGREEMENTS, _GRID),
    **dict.fromkeys(_SUPPLIES, _SUPPLY),
    _PORTFOLIO: _PORTFOLIO,
}
_KIND_OF_ROLE = {
    PointRole.GRID_OPERATOR: _GRID,
    PointRole.SUPPLIER: _SUPPLY,
    PointRole.GRID_OPERATOR_BRP: _PORTFOLIO,
    PointRole.SUPPLIER_BRP: _PORTFOLIO,
}


def timeline_of(
    item: HubItem, brp: str, warn: Callable[[str], None]
) -> list[tuple[Period, PointState]]:
    timeline = list(_ItemReader(item, brp, warn).timeline())
    if not timeline:
        warn("is listed, but is at no time in the area")
    return timeline


def _kind(provider: Provider) -> AgreementType | None:
    """GRID, SUPPLY or PORTFOLIO, the three that decide membership; or None."""
    if provider.role:
        return _KIND_OF_ROLE[provider.role]
    return _KIND_OF_BASIS.get(provider.basis) if provider.basis else None


def _is_unclear(provider: Provider) -> bool:
    """Whether the entry is too incomplete to rule out that it decides membership."""
    return not (provider.basis or provider.role) or bool(_kind(provider) and not provider.party)


class _ItemReader:
    def __init__(self, item: HubItem, brp: str, warn: Callable[[str], None]) -> None:
        self.item, self.brp, self.warn = item, brp, warn
        self.providers = item.providers or ()
        self.names_brp = any(each.party == brp and _kind(each) for each in self.providers)

    def undecidable(self, why: str) -> UnusableReply:
        return UnusableReply(f"whether {self.item.point} is in the area cannot be told: {why}")

    def timeline(self) -> Iterator[tuple[Period, PointState]]:
        """Cut the item at every nested date, since the draft gives a point no dates of its own."""
        self.check()
        customers = self.dated(self.item.customers or (), lambda _: False)
        providers = self.dated(self.providers, lambda each: bool(_kind(each)))
        periods = [period for period, _ in (*customers, *providers)]
        for start, end in pairwise(sorted({edge for p in periods for edge in (p.start, p.until)})):
            if state := self.state(_active_at(start, customers), _active_at(start, providers)):
                yield Period(start, None if end >= OPEN_FROM else end), state

    def check(self) -> None:
        item = self.item
        for field, complaint in item.errors:
            if field not in ("customers", "point_type"):
                raise self.undecidable(f"it {complaint}")
        entries: list[Customer | Provider] = [*(item.customers or ()), *self.providers]
        for _, complaint in chain(item.errors, *(each.errors for each in entries)):
            self.warn(complaint)
        kinds = {_kind(each) for each in self.providers if each.party}
        if _GRID not in kinds:
            raise self.undecidable("it has no grid operator")
        if not (_SUPPLY in kinds or self.names_brp or item.in_supply_chain is not None):
            raise self.undecidable("it names neither a supplier nor the asking party")

    def dated(self, entries: tuple[E, ...], decides: Callable[[E], bool]) -> list[tuple[Period, E]]:
        """Pair each entry with its period. Bad dates are an error if it `decides` membership."""
        item, dated = self.item, []
        item_period = Period(item.start or BEGINNING, item.end)
        if item_period.until < item_period.start:
            raise self.undecidable("it ends before it starts")
        for entry in entries:
            start, end = entry.start or item.start, entry.end or item.end or FOREVER
            is_valid = not any(field in ("start", "end") for field, _ in entry.errors)
            if start and start <= end and is_valid:
                period = Period(start, end)
            elif decides(entry):
                raise self.undecidable("an agreement has no start, or dates that cannot be used")
            else:
                self.warn("has an entry with no usable dates")
                if not (isinstance(entry, Provider) and _is_unclear(entry)):
                    continue
                period = ALWAYS
            if shared := period.intersect(item_period):
                dated.append((shared, entry))
        return dated

    def state(self, customers: list[Customer], providers: list[Provider]) -> PointState | None:
        grids, supplies, portfolios = (
            [each for each in providers if each.party and _kind(each) is kind]
            for kind in (_GRID, _SUPPLY, _PORTFOLIO)
        )
        unclear = [each for each in providers if _is_unclear(each)]
        in_chain = self.in_supply_chain(supplies, portfolios, unclear)
        if in_chain is None:
            return None
        if not grids:
            if unclear:
                raise self.undecidable("an entry that cannot be read may be its grid agreement")
            return None
        grid = self.grid(grids)
        is_border = grid.basis is AgreementType.BORDER_GRID
        point_type = self.item.point_type or (PointType.BORDER if is_border else PointType.REGULAR)
        # Outside the chain a supplier is never kept, even if the hub names one.
        supply = self.supply(supplies) if in_chain else None
        grid_brp = self.grid_brp(portfolios, in_chain, grid, supply)
        view = AreaView(point_type, self.customer(customers), str(grid.party), grid_brp)
        if not in_chain:
            return view, None
        if supply is None:
            return view._replace(supplier=UNNAMED), None
        basis = supply.basis if supply.basis in _SUPPLIES else _SUPPLY
        agreed_from = supply.start or self.item.start if basis is _SUPPLY else None
        return view._replace(supplier=supply.party, supply_basis=basis), agreed_from

    def in_supply_chain(
        self, supplies: list[Provider], portfolios: list[Provider], unclear: list[Provider]
    ) -> bool | None:
        """True while added, False while subtracted, and None while not in the area."""
        is_ours = any(each.party == self.brp for each in portfolios)
        if (stated := self.item.in_supply_chain) is not None:
            is_named = is_ours or (stated and bool(supplies))
            return stated if is_named or not self.names_brp else None
        if supplies:
            return True
        # The grid side's BRP is always shown. If that can only be us, the point is subtracted.
        if unclear and (
            any(each.party != self.brp for each in portfolios)
            if is_ours
            else not self.names_brp or any(each.party == self.brp for each in unclear)
        ):
            raise self.undecidable(
                "an entry that cannot be read may be its supply or its portfolio"
            )
        return False if is_ours else None

    def grid(self, grids: list[Provider]) -> Provider:
        if len({each.party for each in grids}) > 1:
            self.warn("has two grid operators at once, of which the later is kept")
        return max(grids, key=lambda each: (each.start or BEGINNING, each.party))

    def supply(self, supplies: list[Provider]) -> Provider | None:
        if len(parties := {each.party for each in supplies}) == 1:
            return supplies[0]
        if self.item.in_supply_chain is None:
            raise self.undecidable("it has two suppliers at once")
        self.warn(f"is in the supply chain with {len(parties)} suppliers, and is shown with none")
        return None

    def customer(self, customers: list[Customer]) -> str:
        if len(parties := {each.party for each in customers if each.party}) == 1:
            return parties.pop()
        self.warn(
            "has two customers at once, and is shown with none" if parties else "has no customer"
        )
        return UNNAMED

    def grid_brp(
        self, portfolios: list[Provider], in_chain: bool, grid: Provider, supply: Provider | None
    ) -> str | None:
        named = {each.party for each in portfolios if each.role is PointRole.GRID_OPERATOR_BRP}
        others = {each.party for each in portfolios if not each.role} - {self.brp}
        if len(others) > in_chain:
            self.warn("has a further portfolio provider in a chain")
            others -= {supply and supply.party}
        if not in_chain:
            return self.brp
        candidates = named or (others & {grid.party}) or others
        return candidates.pop() if len(candidates) == 1 else None


def _active_at(instant: datetime, dated: list[tuple[Period, E]]) -> list[E]:
    return [each for period, each in dated if period.contains(instant)]
