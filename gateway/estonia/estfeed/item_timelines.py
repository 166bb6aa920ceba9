"""Turns an item from the hub, in the draft's shape or in ours, into the BRP's view over time.

An item is one point. Its entries are its customers and its providers, each with its own dates.
A flaw in an item only causes a warning, unless it leaves unclear whether the point is in the area.
"""

from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import pairwise
from typing import TypeVar

from gateway.estonia.areas.rule import PointState
from gateway.estonia.estfeed.mapping import Customer, HubItem, Provider, UnusableReply
from gateway.model.balance import GRID_AGREEMENTS, UNNAMED, AreaView, PointType
from gateway.model.party import AgreementType, PointRole
from gateway.model.period import ALWAYS, BEGINNING, FOREVER, OPEN_FROM, Period

Entry = TypeVar("Entry", Customer, Provider)

# The three kinds of provider that decide whether a point is in the area.
_GRID = AgreementType.GRID
_SUPPLY = AgreementType.SUPPLY
_PORTFOLIO = AgreementType.PORTFOLIO

_SUPPLY_BASES = {_SUPPLY, AgreementType.GENERAL_SERVICE, AgreementType.BORDER_SUPPLY}
_KIND_OF_BASIS = {
    **dict.fromkeys(GRID_AGREEMENTS, _GRID),
    **dict.fromkeys(_SUPPLY_BASES, _SUPPLY),
    _PORTFOLIO: _PORTFOLIO,
}
_KIND_OF_ROLE = {
    PointRole.GRID_OPERATOR: _GRID,
    PointRole.SUPPLIER: _SUPPLY,
    PointRole.GRID_OPERATOR_BRP: _PORTFOLIO,
    PointRole.SUPPLIER_BRP: _PORTFOLIO,
}
# The item's fields in which an error only causes a warning.
_DISPENSABLE_FIELDS = ("customers", "point_type")


def timeline_of(
    item: HubItem, brp: str, warn: Callable[[str], None]
) -> list[tuple[Period, PointState]]:
    """Return the periods in which the point is in the BRP's area, with what the BRP sees of it.

    Raises UnusableReply if that cannot be told. `warn` is called with each lesser flaw.
    """
    timeline = list(_ItemReader(item, brp, warn).timeline())
    if not timeline:
        warn("is listed, but is at no time in the area")
    return timeline


def _kind(provider: Provider) -> AgreementType | None:
    """Return GRID, SUPPLY or PORTFOLIO, or None for a provider that is of none of these kinds."""
    if provider.role:
        return _KIND_OF_ROLE[provider.role]
    return _KIND_OF_BASIS.get(provider.basis) if provider.basis else None


def _of_kind(kind: AgreementType, providers: list[Provider]) -> list[Provider]:
    """Return the providers of this kind, except for any whose party is missing."""
    return [provider for provider in providers if provider.party and _kind(provider) is kind]


def _is_unclear(provider: Provider) -> bool:
    """Whether the entry may decide the point's area, but lacks its kind or its party."""
    if not (provider.basis or provider.role):
        return True
    return _kind(provider) is not None and not provider.party


def _active_at(instant: datetime, dated: list[tuple[Period, Entry]]) -> list[Entry]:
    return [entry for period, entry in dated if period.contains(instant)]


class _ItemReader:
    def __init__(self, item: HubItem, brp: str, warn: Callable[[str], None]) -> None:
        self._item = item
        self._brp = brp
        self._warn = warn
        self._customers = item.customers or ()
        self._providers = item.providers or ()
        # Whether the asking BRP is among the deciding providers, at any time.
        self._names_brp = any(each.party == brp and _kind(each) for each in self._providers)

    def timeline(self) -> Iterator[tuple[Period, PointState]]:
        """Cut the item at every entry's dates, as the draft gives a point no dates of its own."""
        self._check()
        customers = self._with_periods(self._customers)
        providers = self._with_periods(self._providers)
        edges: set[datetime] = set()
        for period, _ in (*customers, *providers):
            edges.update((period.start, period.until))
        for start, end in pairwise(sorted(edges)):
            state = self._state(_active_at(start, customers), _active_at(start, providers))
            if state is not None:
                yield Period(start, None if end >= OPEN_FROM else end), state

    def _undecidable(self, why: str) -> UnusableReply:
        return UnusableReply(f"whether {self._item.point} is in the area cannot be told: {why}")

    def _check(self) -> None:
        """Raise if the item lacks what decides the point's area, and warn of its other errors."""
        for error in self._item.errors:
            if error.field not in _DISPENSABLE_FIELDS:
                raise self._undecidable(f"it {error.complaint}")
        parts: list[HubItem | Customer | Provider] = [
            self._item,
            *self._customers,
            *self._providers,
        ]
        for part in parts:
            for error in part.errors:
                self._warn(error.complaint)

        kinds = {_kind(provider) for provider in self._providers if provider.party}
        if _GRID not in kinds:
            raise self._undecidable("it has no grid operator")
        if not (_SUPPLY in kinds or self._names_brp or self._item.in_supply_chain is not None):
            raise self._undecidable("it names neither a supplier nor the asking party")

    def _with_periods(self, entries: tuple[Entry, ...]) -> list[tuple[Period, Entry]]:
        """Pair each entry with its period, cut to the item's own dates if it has any."""
        item_period = Period(self._item.start or BEGINNING, self._item.end)
        if item_period.until < item_period.start:
            raise self._undecidable("it ends before it starts")
        dated = []
        for entry in entries:
            period = self._period_of(entry)
            if period is not None and (shared := period.intersect(item_period)):
                dated.append((shared, entry))
        return dated

    def _period_of(self, entry: Customer | Provider) -> Period | None:
        """Return an entry's period, or None if its dates are unusable and it can be left out."""
        start = entry.start or self._item.start
        end = entry.end or self._item.end or FOREVER
        has_unreadable_date = any(error.field in ("start", "end") for error in entry.errors)
        if start and start <= end and not has_unreadable_date:
            return Period(start, end)

        if isinstance(entry, Provider) and _kind(entry):
            raise self._undecidable("an agreement has no start, or dates that cannot be used")
        self._warn("has an entry with no usable dates")
        if isinstance(entry, Provider) and _is_unclear(entry):
            return ALWAYS  # It may matter at any time.
        return None

    def _state(self, customers: list[Customer], providers: list[Provider]) -> PointState | None:
        """Return what the BRP sees while these entries hold, or None if it is not in the area."""
        grids = _of_kind(_GRID, providers)
        supplies = _of_kind(_SUPPLY, providers)
        portfolios = _of_kind(_PORTFOLIO, providers)
        unclear = [provider for provider in providers if _is_unclear(provider)]

        in_chain = self._in_supply_chain(supplies, portfolios, unclear)
        if in_chain is None:
            return None
        if not grids:
            if unclear:
                raise self._undecidable("an entry that cannot be read may be its grid agreement")
            return None

        grid = self._choose_grid(grids)
        # A BRP may not see the supplier of a point outside its chain, even if the hub names one.
        supply = self._choose_supply(supplies) if in_chain else None
        grid_brp = self._grid_brp(portfolios, grid, supply, in_chain=in_chain)
        view = AreaView(
            point_type=self._point_type(grid),
            customer=self._choose_customer(customers),
            grid_operator=str(grid.party),
            grid_brp=grid_brp,
        )
        if not in_chain:
            return view, None
        if supply is None:
            return view._replace(supplier=UNNAMED), None
        basis = supply.basis if supply.basis in _SUPPLY_BASES else _SUPPLY
        agreed_from = (supply.start or self._item.start) if basis is _SUPPLY else None
        return view._replace(supplier=supply.party, supply_basis=basis), agreed_from

    def _in_supply_chain(
        self, supplies: list[Provider], portfolios: list[Provider], unclear: list[Provider]
    ) -> bool | None:
        """Return True while the point is added, False while subtracted, and None while neither."""
        in_own_portfolio = any(portfolio.party == self._brp for portfolio in portfolios)

        # Our shape states the answer. It holds for the whole item if that never names the BRP.
        # Otherwise it holds while the BRP has a portfolio entry, or an added point a supplier.
        stated = self._item.in_supply_chain
        if stated is not None:
            if not self._names_brp or in_own_portfolio or (stated and supplies):
                return stated
            return None

        # In the draft's shape, the hub shows a supplier only to the BRP whose chain it is in.
        if supplies:
            return True
        if unclear and self._depends_on(unclear, portfolios, in_own_portfolio=in_own_portfolio):
            raise self._undecidable(
                "an entry that cannot be read may be its supply or its portfolio"
            )
        return False if in_own_portfolio else None

    def _depends_on(
        self, unclear: list[Provider], portfolios: list[Provider], in_own_portfolio: bool
    ) -> bool:
        """Whether an unclear entry could change the area of a point that shows no supplier."""
        if in_own_portfolio:
            # The grid side's BRP is always shown. If that can only be us, the point is subtracted.
            return any(portfolio.party != self._brp for portfolio in portfolios)
        # The entry may be our own portfolio: it names us, or else no entry does.
        return not self._names_brp or any(provider.party == self._brp for provider in unclear)

    def _point_type(self, grid: Provider) -> PointType:
        if self._item.point_type:
            return self._item.point_type
        return PointType.BORDER if grid.basis is AgreementType.BORDER_GRID else PointType.REGULAR

    def _choose_grid(self, grids: list[Provider]) -> Provider:
        if len({grid.party for grid in grids}) > 1:
            self._warn("has two grid operators at once, of which the later is kept")
        return max(grids, key=lambda grid: (grid.start or BEGINNING, grid.party))

    def _choose_supply(self, supplies: list[Provider]) -> Provider | None:
        """Return an added point's supply entry, or None unless it has exactly one supplier."""
        suppliers = {supply.party for supply in supplies}
        if len(suppliers) == 1:
            return supplies[0]
        if self._item.in_supply_chain is None:
            raise self._undecidable("it has two suppliers at once")
        self._warn(
            f"is in the supply chain with {len(suppliers)} suppliers, and is shown with none"
        )
        return None

    def _choose_customer(self, customers: list[Customer]) -> str:
        parties = {customer.party for customer in customers if customer.party}
        if len(parties) == 1:
            return parties.pop()
        if parties:
            self._warn("has two customers at once, and is shown with none")
        else:
            self._warn("has no customer")
        return UNNAMED

    def _grid_brp(
        self, portfolios: list[Provider], grid: Provider, supply: Provider | None, in_chain: bool
    ) -> str | None:
        """Return the grid operator's BRP, or None if the entries do not single one out."""
        # The draft's shape has no roles. There an added point should name one other portfolio
        # provider, which is the grid side's BRP, and a subtracted point none.
        others = {portfolio.party for portfolio in portfolios if not portfolio.role} - {self._brp}
        expected_others = 1 if in_chain else 0
        if len(others) > expected_others:
            self._warn("has a further portfolio provider in a chain")
            if supply is not None:
                others.discard(supply.party)
        if not in_chain:
            return self._brp  # A point is subtracted from the area of its grid side's BRP.

        by_role = {each.party for each in portfolios if each.role is PointRole.GRID_OPERATOR_BRP}
        if by_role:
            candidates = by_role
        elif grid.party in others:  # The grid operator is its own BRP.
            candidates = {grid.party}
        else:
            candidates = others
        return candidates.pop() if len(candidates) == 1 else None
