"""From stored spans to the items of a reply, for either source."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

from gateway.model.balance import AreaView, BalanceItem, PointType
from gateway.model.listing import Listing, Page
from gateway.model.party import AgreementType, PointRole, Relation
from gateway.model.period import Period
from gateway.store import spans
from gateway.store.database import Connection

_GRID_BASIS = {PointType.REGULAR: AgreementType.GRID, PointType.BORDER: AgreementType.BORDER_GRID}


def listing(
    snapshot: Callable[[], AbstractContextManager[Connection]],
    brp: str,
    query: spans.Query,
    page: Page | None,
) -> Listing[BalanceItem]:
    def items(connection: Connection) -> Iterator[BalanceItem]:
        for point, period, view, action in spans.fetch(connection, query, page):
            yield BalanceItem(
                point,
                view.point_type,
                view.in_supply_chain,
                period,
                (Relation(view.customer, period),),
                _providers(brp, period, view),
                action,
            )

    def stream() -> Iterator[BalanceItem]:
        with snapshot() as connection:
            yield from items(connection)

    if page is None:
        return Listing(stream())
    with snapshot() as connection:
        return Listing(list(items(connection)), page.among(spans.count(connection, query)))


def _providers(brp: str, period: Period, view: AreaView) -> tuple[Relation, ...]:
    grid_basis, portfolio = _GRID_BASIS[view.point_type], AgreementType.PORTFOLIO
    providers = [Relation(view.grid_operator, period, PointRole.GRID_OPERATOR, grid_basis)]
    if view.grid_brp:
        providers.append(Relation(view.grid_brp, period, PointRole.GRID_OPERATOR_BRP, portfolio))
    if view.supplier:
        providers.append(Relation(view.supplier, period, PointRole.SUPPLIER, view.supply_basis))
        providers.append(Relation(brp, period, PointRole.SUPPLIER_BRP, portfolio))
    return tuple(providers)
