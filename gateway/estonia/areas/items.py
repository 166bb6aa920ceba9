"""Turns stored spans into the items of a reply.

A span holds only what its BRP may see, so nothing is hidden here.
"""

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
# Stand for a row's point, customer, start and end in a template. No real row holds them.
_PLACEHOLDERS = (
    "(point)",
    "(customer)",
    datetime(1001, 1, 1, tzinfo=UTC),
    datetime(1002, 1, 1, tzinfo=UTC),
)


class _ItemShape(NamedTuple):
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
    """Present batches of span rows as items, in a form that encodes each shape only once."""

    def templated_batches(write: Callable[[datetime], Any]) -> Iterator[list[TemplatedRow]]:
        @cache
        def written_instant(micros: int | None) -> Any:
            return None if micros is None else write(from_micros(micros))

        return (_split(batch, written_instant) for batch in batches())

    return TemplatedRows(templated_batches, partial(_item, brp), _PLACEHOLDERS)


def difference(brp: str, spans: SpanDifference) -> PointDifference:
    return PointDifference(
        spans.point,
        effective_from=from_micros(spans.effective_from),
        before=_items(brp, spans.before),
        after=_items(brp, spans.after),
    )


def _items(brp: str, rows: list[ItemRow]) -> tuple[BalanceItem, ...]:
    with_no_action = [(*row, None) for row in rows]
    return tuple(_item(brp, shape, *values) for shape, values in _split(with_no_action, _instant))


def _instant(micros: int | None) -> datetime | None:
    return None if micros is None else from_micros(micros)


def _split(rows: list[Any], instant: Callable[[int | None], Any]) -> list[TemplatedRow]:
    """Split each row into its `_ItemShape` and the values of the placeholders.

    This runs for every item of a reply, so both are plain tuples.
    """
    return [
        (
            (kind, operator, grid_brp, supplier, basis, action, end is None, not customer),
            (point, customer, instant(start), instant(end)),
        )
        for point, customer, start, end, kind, operator, grid_brp, supplier, basis, action in rows
    ]


def _item(
    brp: str, plain_shape: Any, point: str, customer: str, start: datetime, end: datetime | None
) -> BalanceItem:
    shape = _ItemShape._make(plain_shape)
    point_type = PointType(shape.point_type)
    period = Period(start, None if shape.is_open else end)
    # The supplier is None outside the BRP's chain, and empty if a hub does not name it.
    in_supply_chain = shape.supplier is not None

    portfolio = AgreementType.PORTFOLIO
    providers = [Relation(shape.operator, period, PointRole.GRID_OPERATOR, _GRID_BASIS[point_type])]
    if shape.grid_brp:
        providers.append(Relation(shape.grid_brp, period, PointRole.GRID_OPERATOR_BRP, portfolio))
    if shape.supplier:
        basis = AgreementType(shape.basis)
        providers.append(Relation(shape.supplier, period, PointRole.SUPPLIER, basis))
    if in_supply_chain:
        providers.append(Relation(brp, period, PointRole.SUPPLIER_BRP, portfolio))

    customers = () if shape.lacks_customer else (Relation(customer, period),)
    action = Action(shape.action) if shape.action else None
    return BalanceItem(
        point, point_type, in_supply_chain, period, customers, tuple(providers), action
    )
