"""Stored balance areas. A question about an area is one query, read in the order of its reply."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    FromClause,
    Table,
    and_,
    bindparam,
    func,
    literal_column,
    null,
    or_,
    select,
    tuple_,
    union_all,
)

from gateway.model.balance import Action, Area, AreaSpan, Commodity, PointType
from gateway.model.listing import Page
from gateway.model.period import DAWN, Period
from gateway.store.database import Connection, insert_rows
from gateway.store.statements import Statement
from gateway.store.tables import Code, area_span, to_micros

# A row is these columns and then its action. The first four set it apart from others of its shape.
_COLUMNS = (
    "point",
    "customer",
    "valid_from",
    "valid_to",
    "point_type",
    "grid_operator",
    "grid_brp",
    "supplier",
    "supply_basis",
)
_MOMENTS = {Action.ADDED: "added_at", Action.REMOVED: "removed_at"}
_ROWS_A_FETCH = 500
_ROWS_A_BOOKMARK = 512
_MOST_QUESTIONS = 64
_START = {"point": "", "valid_from": to_micros(DAWN)}


class Scope(NamedTuple):
    """The spans of one area: the table that holds them, and the key that picks them."""

    table: Table
    key: dict[str, Any]


class _Statements(NamedTuple):
    every_row: Statement
    some_rows: Statement
    total: Statement


class Query(NamedTuple):
    statements: _Statements
    values: dict[str, Any]
    can_be_long: bool


def of_area(area: Area) -> Scope:
    return Scope(area_span, {"brp": area.brp, "commodity": area.commodity.value})


def replace(
    connection: Connection, commodity: Commodity, points: Sequence[str], spans: Sequence[AreaSpan]
) -> None:
    """Give these points these spans, in place of all that they had in any area."""
    theirs = area_span.delete().filter_by(commodity=commodity.value)
    connection.execute(theirs.where(area_span.c.point.in_(points)))
    name = commodity.value
    insert_rows(connection, area_span, [(span.area.brp, name, *row_of(span)) for span in spans])


def row_of(span: AreaSpan) -> tuple[Any, ...]:
    """The columns that follow a scope's key."""
    _, point, (first, last), (kind, customer, operator, grid_brp, supplier, basis), begins, ends = (
        span
    )
    start, end = to_micros(first), last and to_micros(last)
    view = str(kind), customer, operator, grid_brp, supplier, basis and str(basis)
    return point, start, end, *view, start if begins else None, end if ends else None


def _in_scope(table: Table, rows: FromClause) -> Any:
    return and_(
        *(rows.c[name] == bindparam(name) for name in table.primary_key.columns.keys()[:-2])
    )


def _statements(query: Any) -> _Statements:
    ordered = query.order_by("point", "valid_from")
    some = ordered.limit(bindparam("size", type_=BigInteger)).offset(
        bindparam("skip", type_=BigInteger)
    )
    return _Statements(
        *map(Statement, (ordered, some, select(func.count()).select_from(query.subquery())))
    )


@cache
def _overlapping(table: Table) -> _Statements:
    span, mark = (
        table.c,
        (bindparam("point", type_=Code), bindparam("valid_from", type_=BigInteger)),
    )
    return _statements(
        select(*span[_COLUMNS], null()).where(
            _in_scope(table, table),
            tuple_(span.point, span.valid_from) >= tuple_(*mark),
            span.valid_from < bindparam("until"),
            or_(span.valid_to.is_(None), span.valid_to > bindparam("since")),
            or_(
                span.point_type == bindparam("one_type"), span.point_type == bindparam("other_type")
            ),
        )
    )


def overlapping(scope: Scope, period: Period, point_types: Collection[PointType]) -> Query:
    types = {"one_type": min(point_types).value, "other_type": max(point_types).value}
    edges = {"since": to_micros(period.start), "until": to_micros(period.until)}
    return Query(_overlapping(scope.table), scope.key | types | edges | _START, can_be_long=True)


@cache
def _changing(table: Table, actions: frozenset[Action]) -> _Statements:
    # Asked directly, SQLite walks the whole area. Asked for keys alone it takes the index,
    # and an outer join keeps it from turning the two around.
    keys = table.alias("keys")
    same_span = and_(*(keys.c[column.name] == column for column in table.primary_key))
    parts = (
        select(
            *(table.c[name].label(name) for name in _COLUMNS),
            literal_column(f"'{action}'").label("action"),
        )
        .outerjoin_from(keys, table, same_span)
        .where(
            _in_scope(table, keys),
            keys.c[_MOMENTS[action]].between(bindparam("first"), bindparam("last")),
        )
        for action in actions
    )
    return _statements(union_all(*parts))


def changing(scope: Scope, day: Period, actions: Collection[Action]) -> Query:
    """The spans with which membership ends or begins. One that ends started first."""
    edges = {"first": to_micros(day.start), "last": to_micros(day.until) - 1}
    return Query(_changing(scope.table, frozenset(actions)), scope.key | edges, can_be_long=False)


@cache
def _of_point(table: Table) -> _Statements:
    is_it = table.c.point == bindparam("point")
    return _statements(select(*table.c[_COLUMNS], null()).where(_in_scope(table, table), is_it))


def of_point(scope: Scope, point: str) -> Query:
    return Query(_of_point(scope.table), scope.key | {"point": point}, can_be_long=False)


def every_row(connection: Connection, query: Query) -> Iterator[list[Any]]:
    return query.statements.every_row.batches(connection, _ROWS_A_FETCH, **query.values)


class Pager:
    """The first page asked of a long answer walks it once, to count it and to leave bookmarks.
    Any other page then starts from the nearest, until the data has another version."""

    def __init__(self) -> None:
        self._known: dict[object, tuple[int, list[dict[str, Any]]]] = {}

    def page(
        self, connection: Connection, version: object, query: Query, page: Page
    ) -> tuple[list[Any], int]:
        """The rows, and how many the whole answer has."""
        values, skip = query.values, page.offset
        if query.can_be_long:
            total, bookmarks = self._bookmarks(connection, version, query)
            nearest = min(skip // _ROWS_A_BOOKMARK, len(bookmarks) - 1)
            values, skip = values | bookmarks[nearest], skip - nearest * _ROWS_A_BOOKMARK
        else:
            [(total,)] = query.statements.total.rows(connection, **values)
        return query.statements.some_rows.rows(
            connection, **values, size=page.size, skip=skip
        ), total

    def _bookmarks(
        self, connection: Connection, version: object, query: Query
    ) -> tuple[int, list[dict[str, Any]]]:
        question = version, *query.values.values()
        if known := self._known.get(question):
            return known
        bookmarks, hop = [_START], query.statements.some_rows
        while rows := hop.rows(
            connection, **query.values | bookmarks[-1], size=1, skip=_ROWS_A_BOOKMARK
        ):
            bookmarks.append({"point": rows[0][0], "valid_from": rows[0][2]})
        [(rest,)] = query.statements.total.rows(connection, **query.values | bookmarks[-1])
        if len(self._known) >= _MOST_QUESTIONS:
            self._known.clear()
        self._known[question] = known = (len(bookmarks) - 1) * _ROWS_A_BOOKMARK + rest, bookmarks
        return known
