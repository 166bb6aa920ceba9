"""Reads stored balance areas. Each request is one query, in the order of its reply.

An area is stored as spans: rows that each hold one point over one period, as its BRP may see it.
`area_span` has those of the latest revision, and `past_span` those that were replaced.
"""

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
FIRST_BOOKMARK = {"point": "", "valid_from": to_micros(BEGINNING)}

_Select = Select[*tuple[Any, ...]]
# Builds a query on `area_span` or on `past_span`.
Selector = Callable[[Table], _Select]
# A row's key by column. A query can start at that row.
Bookmark = dict[str, Any]


class SpanQuery(NamedTuple):
    """A question about spans. It names no area or revision until `at` adds them."""

    # The answer is the union of their rows.
    selectors: tuple[Selector, ...]
    # The statements' parameters.
    values: dict[str, Any]
    # Whether the answer may be the whole area. Only such a query takes a bookmark.
    can_be_long: bool = False
    # Whether the revision is older than the latest.
    is_past: bool = False

    def at(self, area: Area, revision: int, latest: int) -> "SpanQuery":
        values = self.values | key_of(area) | {"revision": revision}
        return self._replace(values=values, is_past=revision != latest)

    @property
    def statements(self) -> "_Statements":
        return _statements(self.selectors, self.is_past)


class _Statements(NamedTuple):
    """One query in three forms: all its rows, some of them, and their count."""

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
        selects = [query.where(area_span.c.since <= number) for query in selects]
        selects += [selector(past_span).where(*was_current) for selector in selectors]
    return union_all(*selects) if len(selects) > 1 else selects[0]


@cache
def _statements(selectors: tuple[Selector, ...], is_past: bool) -> _Statements:
    query = _union(selectors, is_past)
    ordered = query.order_by("point", "valid_from")
    size = bindparam("size", type_=BigInteger)
    skip = bindparam("skip", type_=BigInteger)
    limited = ordered.limit(size).offset(skip)
    count = select(func.count()).select_from(query.subquery())
    has_one_plan = _overlapping not in selectors and not is_past
    return _Statements(
        stream=Statement(ordered, has_one_plan),
        fetch=Statement(limited, has_one_plan),
        total=Statement(count, has_one_plan),
    )


def _has_wanted_type(table: Table) -> ColumnElement[bool]:
    """There are two types of point. To ask for only one, give it as both parameters."""
    point_type = table.c.point_type
    return or_(point_type == bindparam("one_type"), point_type == bindparam("other_type"))


def _select_items(table: Table, action: ColumnElement[Any]) -> _Select:
    return select(*(table.c[name].label(name) for name in ITEM_COLUMNS), action.label("action"))


def _overlapping(table: Table) -> _Select:
    span = table.c
    bookmark = bindparam("point", type_=Code), bindparam("valid_from", type_=BigInteger)
    return _select_items(table, action=null()).where(
        in_area(table),
        tuple_(span.point, span.valid_from) >= tuple_(*bookmark),
        span.valid_from < bindparam("end"),
        or_(span.valid_to.is_(None), span.valid_to > bindparam("start")),
        _has_wanted_type(table),
    )


def overlapping(period: Period, point_types: Collection[PointType]) -> SpanQuery:
    """Ask for the spans that overlap the period."""
    types = {"one_type": min(point_types).value, "other_type": max(point_types).value}
    edges = {"start": to_micros(period.start), "end": to_micros(period.until)}
    return SpanQuery((_overlapping,), types | edges | FIRST_BOOKMARK, can_be_long=True)


@cache
def _changing(action: Action) -> Selector:
    # With a plain WHERE, SQLite scans the whole area. Selecting only the keys makes it use the
    # index, and an outer join keeps it from swapping the two tables.
    def selector(table: Table) -> _Select:
        keys = table.alias("keys")
        same_span = and_(*(keys.c[column.name] == column for column in table.primary_key))
        is_that_day = keys.c[_ACTION_COLUMNS[action]].between(bindparam("first"), bindparam("last"))
        items = _select_items(table, action=literal_column(f"'{action}'"))
        return items.outerjoin_from(keys, table, same_span).where(in_area(keys), is_that_day)

    return selector


def changing(day: Period, actions: Collection[Action]) -> SpanQuery:
    """Ask for the spans that end or begin a membership that day. A removal sorts first."""
    edges = {"first": to_micros(day.start), "last": to_micros(day.until) - 1}
    return SpanQuery(tuple(map(_changing, sorted(actions))), edges)


def _of_point(table: Table) -> _Select:
    is_the_point = table.c.point == bindparam("point")
    return _select_items(table, action=null()).where(in_area(table), is_the_point)


def of_point(point: str) -> SpanQuery:
    return SpanQuery((_of_point,), {"point": point})


def stream(connection: Connection, query: SpanQuery) -> Iterator[list[Any]]:
    return query.statements.stream.batches(connection, ROWS_PER_FETCH, **query.values)


@cache
def _grouping(is_past: bool) -> _Select:
    span = _union((_overlapping,), is_past).subquery().c
    start = bindparam("start", type_=BigInteger)
    end = bindparam("end", type_=BigInteger)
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
        """Whether the points' energy is added to the area. Otherwise it is subtracted."""
        return self.supplier is not None


def grouped(connection: Connection, query: SpanQuery) -> list[SpanGroup]:
    """Group the spans of an `overlapping` query, after cutting them to its period."""
    rows = connection.execute(_grouping(query.is_past), query.values)
    return list(map(SpanGroup._make, rows))


# Spans that start before the period's end, minus those that end by its start.
_COUNT_OVERLAPPING = Statement(
    select(
        func.sum(
            case((span_count.c.at < bindparam("end"), span_count.c.starting), else_=0)
            - case((span_count.c.at <= bindparam("start"), span_count.c.ending), else_=0)
        )
    ).where(in_area(span_count), _has_wanted_type(span_count))
)


def total(connection: Connection, query: SpanQuery) -> int:
    """Count the query's rows. A search of the latest revision needs only the stored counts."""
    has_stored_counts = query.can_be_long and not query.is_past
    statement = _COUNT_OVERLAPPING if has_stored_counts else query.statements.total
    [(count,)] = statement.rows(connection, **query.values)
    return int(count or 0)


def count_points(connection: Connection, area: Area) -> int:
    """Count the points that are in the area's latest revision at any time."""
    points = select(area_span.c.point).where(in_area(area_span)).distinct().subquery()
    return connection.execute(select(func.count()).select_from(points), key_of(area)).scalar_one()


def fetch(
    connection: Connection, query: SpanQuery, size: int, skip: int = 0, **bookmark: Any
) -> list[Any]:
    """Return up to `size` rows, after skipping `skip` from the bookmark or else from the start."""
    values = query.values | bookmark
    return query.statements.fetch.rows(connection, **values, size=size, skip=skip)


class PageIndex(NamedTuple):
    """Lets a late page of a long answer be read without reading all the rows before it."""

    # The answer's length.
    total: int
    # Bookmark `n` is at row `n * ROWS_PER_BOOKMARK`. They may not reach the answer's end yet.
    bookmarks: list[Bookmark]

    def extended_to(self, page: Page, connection: Connection, query: SpanQuery) -> "PageIndex":
        """Return a copy whose bookmarks reach the page, or else the answer's end."""
        bookmarks = list(self.bookmarks)
        while len(bookmarks) * ROWS_PER_BOOKMARK <= page.offset:
            rows = fetch(connection, query, size=1, skip=ROWS_PER_BOOKMARK, **bookmarks[-1])
            if not rows:
                break
            row = dict(zip(ITEM_COLUMNS, rows[0], strict=False))
            bookmarks.append({"point": row["point"], "valid_from": row["valid_from"]})
        return PageIndex(self.total, bookmarks)

    def start_of(self, page: Page) -> tuple[Bookmark, int]:
        """Return the last bookmark at or before the page, and how many rows to skip from there."""
        number = min(page.offset // ROWS_PER_BOOKMARK, len(self.bookmarks) - 1)
        return self.bookmarks[number], page.offset - number * ROWS_PER_BOOKMARK
