"""Stored balance areas. A question about an area is one query, read in the order of its reply."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    CompoundSelect,
    FromClause,
    Select,
    Table,
    and_,
    func,
    literal,
    null,
    or_,
    select,
    union_all,
)

from gateway.model.balance import Action, Area, AreaSpan, AreaView, Commodity, PointType
from gateway.model.listing import Page
from gateway.model.party import AgreementType
from gateway.model.period import Period
from gateway.store.database import Connection, insert_rows
from gateway.store.tables import area_span, period_of, to_micros

Query = Select[*tuple[Any, ...]] | CompoundSelect[*tuple[Any, ...]]

_ROWS_A_FETCH = 1000
_POINT_TYPES = {each.value: each for each in PointType}
_BASES = {each.value: each for each in AgreementType}
_ACTIONS = {each.value: each for each in Action}
_MOMENTS = {Action.ADDED: "added_at", Action.REMOVED: "removed_at"}


class Scope(NamedTuple):
    """The spans of one area: the table that holds them, and the key that picks them."""

    table: Table
    key: dict[str, Any]

    def holds(self, rows: FromClause) -> ColumnElement[bool]:
        return and_(*(rows.c[name] == value for name, value in self.key.items()))


def of_area(area: Area) -> Scope:
    return Scope(area_span, {"brp": area.brp, "commodity": area.commodity.value})


def replace(
    connection: Connection, commodity: Commodity, points: Sequence[str], spans: Sequence[AreaSpan]
) -> None:
    """Give these points these spans, in place of all that they had in any area."""
    theirs = area_span.delete().filter_by(commodity=commodity.value)
    connection.execute(theirs.where(area_span.c.point.in_(points)))
    rows = [(span.area.brp, commodity.value, *row_of(span)) for span in spans]
    insert_rows(connection, area_span, rows)


def row_of(span: AreaSpan) -> tuple[Any, ...]:
    """The columns that follow a scope's key."""
    _, point, period, (point_type, *parties, basis), begins, ends = span
    start, end = to_micros(period.start), period.end and to_micros(period.end)
    view = str(point_type), *parties, basis and str(basis)
    return point, start, end, *view, start if begins else None, end if ends else None


def _shown(table: Table, action: Any) -> Select[*tuple[Any, ...]]:
    names = ("point", "valid_from", "valid_to", *AreaView._fields)
    return select(*(table.c[name].label(name) for name in names), action.label("action"))


def overlapping(scope: Scope, period: Period, point_types: Collection[PointType]) -> Query:
    columns = scope.table.c
    query = _shown(scope.table, null()).where(
        scope.holds(scope.table),
        columns.valid_from < to_micros(period.until),
        or_(columns.valid_to.is_(None), columns.valid_to > to_micros(period.start)),
        columns.point_type.in_([each.value for each in point_types]),
    )
    return query.order_by(columns.point, columns.valid_from)


def changing(scope: Scope, day: Period, actions: Collection[Action]) -> Query:
    """The spans with which membership ends or begins. One that ends started first."""
    # Asked directly, SQLite walks the whole area. Asked for keys alone it takes the index,
    # and an outer join keeps it from turning the two around.
    table, keys = scope.table, scope.table.alias("keys")
    same_span = and_(*(keys.c[column.name] == column for column in table.primary_key))
    first, last = to_micros(day.start), to_micros(day.until) - 1
    parts = (
        _shown(table, literal(action.value))
        .outerjoin_from(keys, table, same_span)
        .where(scope.holds(keys), keys.c[_MOMENTS[action]].between(first, last))
        for action in actions
    )
    return union_all(*parts).order_by("point", "valid_from")


def count(connection: Connection, query: Query) -> int:
    total = select(func.count()).select_from(query.order_by(None).subquery())
    return connection.execute(total).scalar_one()


def fetch(
    connection: Connection, query: Query, page: Page | None
) -> Iterator[tuple[str, Period, AreaView, Action | None]]:
    if page:
        query = query.limit(page.size).offset(page.offset)
    with connection.execute(query, execution_options={"yield_per": _ROWS_A_FETCH}) as rows:
        for point, start, end, kind, customer, operator, grid_brp, supplier, basis, action in rows:
            view = AreaView(
                _POINT_TYPES[kind], customer, operator, grid_brp, supplier, _BASES.get(basis)
            )
            yield point, period_of(start, end), view, _ACTIONS.get(action)
