"""From stored spans to the items of a reply."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from functools import cache, partial
from typing import Any

from gateway.model.balance import Action, BalanceItem, PointType
from gateway.model.listing import TemplatedRow, TemplatedRows
from gateway.model.party import AgreementType, PointRole, Relation
from gateway.model.period import Period
from gateway.model.revision import PointDifference
from gateway.store.estonia.differences import SpanDifference
from gateway.store.tables import from_micros

_GRID_BASIS = {PointType.REGULAR: AgreementType.GRID, PointType.BORDER: AgreementType.BORDER_GRID}
_PLACEHOLDERS = (
    "(point)",
    "(customer)",
    datetime(1001, 1, 1, tzinfo=UTC),
    datetime(1002, 1, 1, tzinfo=UTC),
)


def uniform(brp: str, batches: Callable[[], Iterable[list[Any]]]) -> TemplatedRows[BalanceItem]:
    def shaped(write: Callable[[datetime], Any]) -> Iterator[list[TemplatedRow]]:
        instant = cache(lambda micros: None if micros is None else write(from_micros(micros)))
        return (_shaped(batch, instant) for batch in batches())

    return TemplatedRows(shaped, partial(_item, brp), _PLACEHOLDERS)


def difference(brp: str, found: SpanDifference) -> PointDifference:
    before, after = (
        tuple(
            _item(brp, shape, *values)
            for shape, values in _shaped([(*row, None) for row in side], _instant)
        )
        for side in (found.before, found.after)
    )
    return PointDifference(found.point, from_micros(found.effective_from), before, after)


def _instant(micros: int | None) -> datetime | None:
    return None if micros is None else from_micros(micros)


def _shaped(rows: list[Any], instant: Callable[[int | None], Any]) -> list[TemplatedRow]:
    return [
        (
            (kind, operator, grid_brp, supplier, basis, action, end is None, not customer),
            (point, customer, instant(start), instant(end)),
        )
        for point, customer, start, end, kind, operator, grid_brp, supplier, basis, action in rows
    ]


def _item(
    brp: str, shape: Any, point: str, customer: str, start: datetime, end: datetime | None
) -> BalanceItem:
    kind, operator, grid_brp, supplier, basis, action, is_open, lacks_customer = shape
    point_type, period, portfolio = (
        PointType(kind),
        Period(start, None if is_open else end),
        AgreementType.PORTFOLIO,
    )
    providers = [Relation(operator, period, PointRole.GRID_OPERATOR, _GRID_BASIS[point_type])]
    if grid_brp:
        providers.append(Relation(grid_brp, period, PointRole.GRID_OPERATOR_BRP, portfolio))
    if supplier:
        providers.append(Relation(supplier, period, PointRole.SUPPLIER, AgreementType(basis)))
    if supplier is not None:
        providers.append(Relation(brp, period, PointRole.SUPPLIER_BRP, portfolio))
    customers = () if lacks_customer else (Relation(customer, period),)
    return BalanceItem(
        point,
        point_type,
        supplier is not None,
        period,
        customers,
        tuple(providers),
        action and Action(action),
    )
