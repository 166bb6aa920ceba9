"""Stored balance areas. A question about an area is one query, read in the order of its reply."""

from collections.abc import Callable, Collection, Iterator
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    FromClause,
    Select,
    Table,
    and_,
    bindparam,
    case,
    func,
    literal_column,
    null,
    or_,
    select,
    tuple_,
    union_all,
)

from gateway.model.balance import Action, PointType
from gateway.model.listing import Page
from gateway.model.period import BEGINNING, Period
from gateway.store.engine.database import Connection
from gateway.store.engine.statements import Statement
from gateway.store.tables import Code, area_span, past_span, span_count, to_micros

# A row is these columns and then its action.
COLUMNS = (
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
ROWS_A_BOOKMARK = 512
# A fetch is a chunk of the reply, so more rows would hold more of it back before it streams.
ROWS_A_FETCH = 500
START = {"point": "", "valid_from": to_micros(BEGINNING)}

# Picks from one of the two tables of spans.
Part = Callable[[Table], Select[*tuple[Any, ...]]]
Bookmark = dict[str, Any]
# An answer's length, and where its stretches start.
Bookmarks = tuple[int, list[Bookmark]]


class SpanQuery(NamedTuple):
    """`values` lack the area and the revision until it is asked `of` them."""

    parts: tuple[Part, ...]
    values: dict[str, Any]
    can_be_long: bool = False
    is_of_the_past: bool = False

    def of(self, key: dict[str, str], revision: int, is_latest: bool) -> "SpanQuery":
        values = self.values | key | {"revision": revision}
        return self._replace(values=values, is_of_the_past=not is_latest)


class _Statements(NamedTuple):
    every_row: Statement
    some_rows: Statement
    total: Statement


def in_area(rows: FromClause) -> ColumnElement[bool]:
    return and_(rows.c.brp == bindparam("brp"), rows.c.commodity == bindparam("commodity"))


def _picked(parts: tuple[Part, ...], is_of_the_past: bool) -> Any:
    """The latest revision is read from one table, as if there were no others."""
    picks = [part(area_span) for part in parts]
    if is_of_the_past:
        number = bindparam("revision", type_=BigInteger)
        then = past_span.c.since <= number, past_span.c.until > number
        picks = [each.where(area_span.c.since <= number) for each in picks]
        picks += [part(past_span).where(*then) for part in parts]
    return union_all(*picks) if picks[1:] else picks[0]


@cache
def _statements(parts: tuple[Part, ...], is_of_the_past: bool) -> _Statements:
    query = _picked(parts, is_of_the_past)
    ordered = query.order_by("point", "valid_from")
    some = ordered.limit(bindparam("size", type_=BigInteger)).offset(
        bindparam("skip", type_=BigInteger)
    )
    total = select(func.count()).select_from(query.subquery())
    has_one_plan = _overlapping not in parts and not is_of_the_past
    return _Statements(*(Statement(each, has_one_plan) for each in (ordered, some, total)))


def _row(table: Table, action: ColumnElement[Any]) -> Select[*tuple[Any, ...]]:
    return select(*(table.c[name].label(name) for name in COLUMNS), action.label("action"))


def _overlapping(table: Table) -> Select[*tuple[Any, ...]]:
    span = table.c
    mark = bindparam("point", type_=Code), bindparam("valid_from", type_=BigInteger)
    return _row(table, null()).where(
        in_area(table),
        tuple_(span.point, span.valid_from) >= tuple_(*mark),
        span.valid_from < bindparam("end"),
        or_(span.valid_to.is_(None), span.valid_to > bindparam("start")),
        or_(span.point_type == bindparam("one_type"), span.point_type == bindparam("other_type")),
    )


def overlapping(period: Period, point_types: Collection[PointType]) -> SpanQuery:
    types = {"one_type": min(point_types).value, "other_type": max(point_types).value}
    edges = {"start": to_micros(period.start), "end": to_micros(period.until)}
    return SpanQuery((_overlapping,), types | edges | START, can_be_long=True)


@cache
def _changing(action: Action) -> Part:
    # Asked directly, SQLite walks the whole area. Asked for keys alone it takes the index,
    # and an outer join keeps it from turning the two around.
    def part(table: Table) -> Select[*tuple[Any, ...]]:
        keys = table.alias("keys")
        same_span = and_(*(keys.c[column.name] == column for column in table.primary_key))
        is_that_day = keys.c[_MOMENTS[action]].between(bindparam("first"), bindparam("last"))
        rows = _row(table, literal_column(f"'{action}'")).outerjoin_from(keys, table, same_span)
        return rows.where(in_area(keys), is_that_day)

    return part


def changing(day: Period, actions: Collection[Action]) -> SpanQuery:
    """The spans with which membership ends or begins. One that ends started first."""
    edges = {"first": to_micros(day.start), "last": to_micros(day.until) - 1}
    return SpanQuery(tuple(map(_changing, sorted(actions))), edges)


def _of_point(table: Table) -> Select[*tuple[Any, ...]]:
    return _row(table, null()).where(in_area(table), table.c.point == bindparam("point"))


def of_point(point: str) -> SpanQuery:
    return SpanQuery((_of_point,), {"point": point})


def every_row(connection: Connection, query: SpanQuery) -> Iterator[list[Any]]:
    statement = _statements(query.parts, query.is_of_the_past).every_row
    return statement.batches(connection, ROWS_A_FETCH, **query.values)


@cache
def _grouping(is_of_the_past: bool) -> Select[*tuple[Any, ...]]:
    span = _picked((_overlapping,), is_of_the_past).subquery().c
    start, end = (bindparam(name, type_=BigInteger) for name in ("start", "end"))
    cut = select(
        *span["point", "supplier", "grid_operator", "point_type"],
        case((span.valid_from > start, span.valid_from), else_=start).label("valid_from"),
        case((span.valid_to < end, span.valid_to), else_=end).label("valid_to"),
    ).subquery()
    point, *shared = cut.c
    return select(*shared, func.aggregate_strings(point, "")).group_by(*shared)


class SpanGroup(NamedTuple):
    """Spans that differ only in their point. Instants are in microseconds."""

    supplier: str | None
    grid_operator: str
    point_type: str
    start: int
    end: int
    # The EICs, concatenated: a row for each would cost far more.
    points: str

    @property
    def is_added(self) -> bool:
        return self.supplier is not None


def grouped(connection: Connection, query: SpanQuery) -> list[SpanGroup]:
    """Group the spans of an `overlapping` query, after cutting them to its period."""
    rows = connection.execute(_grouping(query.is_of_the_past), query.values)
    return list(map(SpanGroup._make, rows))


def extend(
    connection: Connection, query: SpanQuery, marks: list[Bookmark], page: Page
) -> list[Bookmark]:
    """Where each stretch of a long answer starts, as far as the page."""
    marks, statements = list(marks), _statements(query.parts, query.is_of_the_past)
    while len(marks) * ROWS_A_BOOKMARK <= page.offset and (
        rows := statements.some_rows.rows(
            connection, **query.values | marks[-1], size=1, skip=ROWS_A_BOOKMARK
        )
    ):
        first = dict(zip(COLUMNS, rows[0], strict=False))
        marks.append({name: first[name] for name in START})
    return marks


# Those that start before the period's end, less those that have ended by its start.
_OVERLAPPING = Statement(
    select(
        func.sum(
            case((span_count.c.at < bindparam("end"), span_count.c.starting), else_=0)
            - case((span_count.c.at <= bindparam("start"), span_count.c.ending), else_=0)
        )
    ).where(
        in_area(span_count),
        or_(*(span_count.c.point_type == bindparam(f"{n}_type") for n in ("one", "other"))),
    )
)


def total(connection: Connection, query: SpanQuery) -> int:
    is_counted = query.can_be_long and not query.is_of_the_past
    statement = _OVERLAPPING if is_counted else _statements(query.parts, query.is_of_the_past).total
    [(count,)] = statement.rows(connection, **query.values)
    return int(count or 0)


def nearest(marks: list[Bookmark], page: Page) -> tuple[Bookmark, int]:
    """The bookmark to start from, and how many rows to pass over."""
    number = min(page.offset // ROWS_A_BOOKMARK, len(marks) - 1)
    return marks[number], page.offset - number * ROWS_A_BOOKMARK


def some_rows(
    connection: Connection, query: SpanQuery, mark: Bookmark, skip: int, size: int
) -> list[Any]:
    statement = _statements(query.parts, query.is_of_the_past).some_rows
    return statement.rows(connection, **query.values | mark, size=size, skip=skip)
