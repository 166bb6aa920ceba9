"""Balance areas as the gateway's own register of agreements has them."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime

from gateway.estonia import areas
from gateway.model.balance import Action, Area, AreaView, BalanceItem, PointType
from gateway.model.calendar import Clock
from gateway.model.listing import Listing, Page
from gateway.model.party import AgreementType, PointRole, Relation
from gateway.model.period import Period
from gateway.store import agreements, spans
from gateway.store.database import Connection, Database

_GRID_BASIS = {PointType.REGULAR: AgreementType.GRID, PointType.BORDER: AgreementType.BORDER_GRID}


@dataclass(frozen=True)
class AgreementRegister:
    database: Database
    tso: str
    clock: Clock

    def brp_periods(self, area: Area) -> list[Period]:
        """When the party has a portfolio agreement with the TSO."""
        with self.database.reading() as connection:
            return agreements.portfolio_periods(connection, area.commodity, self.tso, area.brp)

    def search(
        self, area: Area, period: Period, point_types: Collection[PointType], page: Page | None
    ) -> Listing[BalanceItem]:
        return self._list(area, spans.overlapping(area, period, point_types), page, _providers)

    def changes(
        self,
        area: Area,
        at: datetime,
        actions: Collection[Action],
        page: Page | None,
        include_participants: bool,
    ) -> Listing[BalanceItem]:
        providers = _providers if include_participants else lambda *_: None
        return self._list(area, spans.changing(area, at, actions), page, providers)

    def _list(
        self,
        area: Area,
        query: spans.Query,
        page: Page | None,
        providers: Callable[[str, Period, AreaView], tuple[Relation, ...] | None],
    ) -> Listing[BalanceItem]:
        def items(connection: Connection) -> Iterator[BalanceItem]:
            for point, period, view, action in spans.fetch(connection, query, page):
                yield BalanceItem(
                    point,
                    view.point_type,
                    view.in_supply_chain,
                    period,
                    (Relation(view.customer, period),),
                    providers(area.brp, period, view),
                    action,
                )

        def stream() -> Iterator[BalanceItem]:
            with self._snapshot() as connection:
                yield from items(connection)

        if page is None:
            return Listing(stream())
        with self._snapshot() as connection:
            return Listing(list(items(connection)), page.among(spans.count(connection, query)))

    @contextmanager
    def _snapshot(self) -> Iterator[Connection]:
        while True:
            with self.database.reading() as connection:
                if areas.are_for(connection, self.tso):
                    yield connection
                    return
            with self.database.writing() as connection:
                areas.follow_tso(connection, self.tso)


def _providers(brp: str, period: Period, view: AreaView) -> tuple[Relation, ...]:
    grid_basis, portfolio = _GRID_BASIS[view.point_type], AgreementType.PORTFOLIO
    providers = [Relation(view.grid_operator, period, PointRole.GRID_OPERATOR, grid_basis)]
    if view.grid_brp:
        providers.append(Relation(view.grid_brp, period, PointRole.GRID_OPERATOR_BRP, portfolio))
    if view.supplier:
        providers.append(Relation(view.supplier, period, PointRole.SUPPLIER, view.supply_basis))
        providers.append(Relation(brp, period, PointRole.SUPPLIER_BRP, portfolio))
    return tuple(providers)
