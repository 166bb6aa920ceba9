"""Reads stored balance areas. Each request is one query, in the order of its reply."""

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

from gateway.model.balance import Action, Area, PointType
from gateway.model.listing import Page
from gateway.model.period import BEGINNING, Period
from gateway.store.engine.database import Connection
from gateway.store.engine.statements import Statement
from gateway.store.estonia.revisions import key_of
from gateway.store.tables import Code, area_span, past_span, span_count, to_micros

# A row is these columns and then its action.
ITEM_COLUMNS = (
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
_ACTION_COLUMNS = {Action.ADDED: "added_at", Action.REMOVED: "removed_at"}
ROWS_PER_BOOKMARK = 512
# Each fetch becomes a chunk of the reply, so more rows would delay streaming.
ROWS_PER_FETCH = 500
START = {"point": "", "valid_from": to_micros(BEGINNING)}

_Select = Select[*tuple[Any, ...]]
# Builds a query on `area_span` or on `past_span`.
Selector = Callable[[Table], _Select]
Bookmark = dict[str, Any]
# An answer's length, and the key of every `ROWS_PER_BOOKMARK`th row.
PageIndex = tuple[int, list[Bookmark]]


class SpanQuery(NamedTuple):
    """`values` lack the area and the revision until `at` adds them."""

    selectors: tuple[Selector, ...]
    values: dict[str, Any]
    can_be_long: bool = False
    is_past: bool = False

    def at(self, area: Area, revision: int, latest: int) -> "SpanQuery":
        values = self.values | key_of(area) | {"revision": revision}
        return self._replace(values=values, is_past=revision != latest)

    @property
    def statements(self) -> "_Statements":
        return _statements(self.selectors, self.is_past)


class _Statements(NamedTuple):
    stream: Statement
    fetch: Statement
    total: Statement


def in_area(rows: FromClause) -> ColumnElement[bool]:
    return and_(rows.c.brp == bindparam("brp"), rows.c.commodity == bindparam("commodity"))


def _union(selectors: tuple[Selector, ...], is_past: bool) -> Any:
    """Combine the selectors' queries. Only a past revision needs `past_span`."""
    selects = [selector(area_span) for selector in selectors]
    if is_past:
        number = bindparam("revision", type_=BigInteger)
        was_current = past_span.c.since <= number, past_span.c.until > number
        selects = [each.where(area_span.c.since <= number) for each in selects]
        selects += [selector(past_span).where(*was_current) for selector in selectors]
    return union_all(*selects) if selects[1:] else selects[0]


@cache
def _statements(selectors: tuple[Selector, ...], is_past: bool) -> _Statements:
    query = _union(selectors, is_past)
    ordered = query.order_by("point", "valid_from")
    size, skip = (bindparam(name, type_=BigInteger) for name in ("size", "skip"))
    limited = ordered.limit(size).offset(skip)
    total = select(func.count()).select_from(query.subquery())
    has_one_plan = _overlapping not in selectors and not is_past
    return _Statements(*(Statement(each, has_one_plan) for each in (ordered, limited, total)))


def _row(table: Table, action: ColumnElement[Any]) -> _Select:
    return select(*(table.c[name].label(name) for name in ITEM_COLUMNS), action.label("action"))


def _overlapping(table: Table) -> _Select:
    span = table.c
    bookmark = bindparam("point", type_=Code), bindparam("valid_from", type_=BigInteger)
    return _row(table, null()).where(
        in_area(table),
        tuple_(span.point, span.valid_from) >= tuple_(*bookmark),
        span.valid_from < bindparam("end"),
        or_(span.valid_to.is_(None), span.valid_to > bindparam("start")),
        or_(span.point_type == bindparam("one_type"), span.point_type == bindparam("other_type")),
    )


def overlapping(period: Period, point_types: Collection[PointType]) -> SpanQuery:
    types = {"one_type": min(point_types).value, "other_type": max(point_types).value}
    edges = {"start": to_micros(period.start), "end": to_micros(period.until)}
    return SpanQuery((_overlapping,), types | edges | START, can_be_long=True)


@cache
def _changing(action: Action) -> Selector:
    # With a plain WHERE, SQLite scans the whole area. Selecting only the keys makes it use the
    # index, and an outer join keeps it from swapping the two tables.
    def selector(table: Table) -> _Select:
        keys = table.alias("keys")
        same_span = and_(*(keys.c[column.name] == column for column in table.primary_key))
        is_that_day = keys.c[_ACTION_COLUMNS[action]].between(bindparam("first"), bindparam("last"))
        rows = _row(table, literal_column(f"'{action}'")).outerjoin_from(keys, table, same_span)
        return rows.where(in_area(keys), is_that_day)

    return selector


def changing(day: Period, actions: Collection[Action]) -> SpanQuery:
    """The spans with which membership ends or begins that day. A point's removal sorts first."""
    edges = {"first": to_micros(day.start), "last": to_micros(day.until) - 1}
    return SpanQuery(tuple(map(_changing, sorted(actions))), edges)


def _of_point(table: Table) -> _Select:
    return _row(table, null()).where(in_area(table), table.c.point == bindparam("point"))


def of_point(point: str) -> SpanQuery:
    return SpanQuery((_of_point,), {"point": point})


def stream(connection: Connection, query: SpanQuery) -> Iterator[list[Any]]:
    return query.statements.stream.batches(connection, ROWS_PER_FETCH, **query.values)


@cache
def _grouping(is_past: bool) -> _Select:
    span = _union((_overlapping,), is_past).subquery().c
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
    rows = connection.execute(_grouping(query.is_past), query.values)
    return list(map(SpanGroup._make, rows))


def extend_bookmarks(
    connection: Connection, query: SpanQuery, bookmarks: list[Bookmark], page: Page
) -> list[Bookmark]:
    bookmarks = list(bookmarks)
    while len(bookmarks) * ROWS_PER_BOOKMARK <= page.offset and (
        rows := fetch(connection, query, 1, ROWS_PER_BOOKMARK, **bookmarks[-1])
    ):
        first = dict(zip(ITEM_COLUMNS, rows[0], strict=False))
        bookmarks.append({name: first[name] for name in START})
    return bookmarks


# Spans that start before the period's end, minus those that end by its start.
_COUNT_OVERLAPPING = Statement(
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
    is_counted = query.can_be_long and not query.is_past
    statement = _COUNT_OVERLAPPING if is_counted else query.statements.total
    [(count,)] = statement.rows(connection, **query.values)
    return int(count or 0)


def nearest_bookmark(bookmarks: list[Bookmark], page: Page) -> tuple[Bookmark, int]:
    """The bookmark to start from, and how many rows to skip."""
    number = min(page.offset // ROWS_PER_BOOKMARK, len(bookmarks) - 1)
    return bookmarks[number], page.offset - number * ROWS_PER_BOOKMARK


def fetch(
    connection: Connection, query: SpanQuery, size: int, skip: int = 0, **bookmark: Any
) -> list[Any]:
    return query.statements.fetch.rows(connection, **query.values | bookmark, size=size, skip=skip)
