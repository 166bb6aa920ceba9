"""From stored spans to the items of a reply."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from functools import cache, partial
from typing import Any, NamedTuple

from gateway.model.balance import Action, BalanceItem, PointType
from gateway.model.listing import TemplatedRow, TemplatedRows
from gateway.model.party import AgreementType, PointRole, Relation
from gateway.model.period import Period
from gateway.model.revision import PointDifference
from gateway.store.estonia.differences import ItemRow, SpanDifference
from gateway.store.tables import from_micros

_GRID_BASIS = {PointType.REGULAR: AgreementType.GRID, PointType.BORDER: AgreementType.BORDER_GRID}
_START, _END = datetime(1001, 1, 1, tzinfo=UTC), datetime(1002, 1, 1, tzinfo=UTC)
_PLACEHOLDERS = "(point)", "(customer)", _START, _END


class _Shape(NamedTuple):
    """What the items of one row template share: all but the point, the customer and the dates."""

    point_type: str
    operator: str
    grid_brp: str | None
    supplier: str | None
    basis: str  # Set only with a supplier.
    action: str | None
    is_open: bool
    lacks_customer: bool


def templated(brp: str, batches: Callable[[], Iterable[list[Any]]]) -> TemplatedRows[BalanceItem]:
    def rows(write: Callable[[datetime], Any]) -> Iterator[list[TemplatedRow]]:
        instant = cache(lambda micros: None if micros is None else write(from_micros(micros)))
        return (_split(batch, instant) for batch in batches())

    return TemplatedRows(rows, partial(_item, brp), _PLACEHOLDERS)


def difference(brp: str, spans: SpanDifference) -> PointDifference:
    def items(rows: list[ItemRow]) -> tuple[BalanceItem, ...]:
        with_no_action = [(*row, None) for row in rows]
        split = _split(with_no_action, lambda at: None if at is None else from_micros(at))
        return tuple(_item(brp, shape, *values) for shape, values in split)

    effective_from = from_micros(spans.effective_from)
    return PointDifference(spans.point, effective_from, items(spans.before), items(spans.after))


def _split(rows: list[Any], instant: Callable[[int | None], Any]) -> list[TemplatedRow]:
    """Split each row into a `_Shape`, as a plain tuple for speed, and the placeholders' values."""
    return [
        (
            (kind, operator, grid_brp, supplier, basis, action, end is None, not customer),
            (point, customer, instant(start), instant(end)),
        )
        for point, customer, start, end, kind, operator, grid_brp, supplier, basis, action in rows
    ]


def _item(
    brp: str, shared: Any, point: str, customer: str, start: datetime, end: datetime | None
) -> BalanceItem:
    shape = _Shape._make(shared)
    point_type, period = PointType(shape.point_type), Period(start, None if shape.is_open else end)
    in_chain, portfolio = shape.supplier is not None, AgreementType.PORTFOLIO
    providers = [Relation(shape.operator, period, PointRole.GRID_OPERATOR, _GRID_BASIS[point_type])]
    if shape.grid_brp:
        providers.append(Relation(shape.grid_brp, period, PointRole.GRID_OPERATOR_BRP, portfolio))
    if supplier := shape.supplier:
        providers.append(Relation(supplier, period, PointRole.SUPPLIER, AgreementType(shape.basis)))
    if in_chain:
        providers.append(Relation(brp, period, PointRole.SUPPLIER_BRP, portfolio))
    customers = () if shape.lacks_customer else (Relation(customer, period),)
    action = Action(shape.action) if shape.action else None
    return BalanceItem(point, point_type, in_chain, period, customers, tuple(providers), action)
