"""The points whose spans differ between two revisions of an area."""

from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from functools import cache
from itertools import zip_longest
from operator import itemgetter
from typing import Any, NamedTuple

import orjson
from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Select,
    Table,
    bindparam,
    func,
    literal,
    select,
    union,
    union_all,
)

from gateway.model.balance import Area
from gateway.model.period import Period
from gateway.store import facts
from gateway.store.engine.database import Connection
from gateway.store.engine.statements import Statement
from gateway.store.estonia.revisions import key_of
from gateway.store.estonia.spans import ITEM_COLUMNS, in_area
from gateway.store.tables import Code, area_span, changed_point, past_span, to_micros

_POINTS_PER_BATCH = 500
# The columns `ITEM_COLUMNS` of a span. A difference may have millions, so they are plain tuples.
ItemRow = tuple[Any, ...]
_POINT = ITEM_COLUMNS.index("point")
_START = ITEM_COLUMNS.index("valid_from")
_END = ITEM_COLUMNS.index("valid_to")

# The `until` of a span that no revision has replaced.
_NOT_REPLACED = 2**62


def _select_spans(table: Table, until: ColumnElement[int]) -> Select[*tuple[Any, ...]]:
    is_listed = table.c.point.in_(bindparam("points", expanding=True))
    return select(*table.c[ITEM_COLUMNS], table.c.since, until).where(in_area(table), is_listed)


# Some points' spans in all stored revisions. Each is valid from revision `since`, up to `until`.
_SPANS_OF_POINTS = union_all(
    _select_spans(area_span, until=literal(_NOT_REPLACED, BigInteger)),
    _select_spans(past_span, until=past_span.c.until),
)


class SpanDifference(NamedTuple):
    """One point's spans in two revisions, as rows of `ITEM_COLUMNS` sorted by start."""

    point: str
    # The first instant at which they differ, in microseconds.
    effective_from: int
    before: list[ItemRow]
    after: list[ItemRow]

    def differs_within(self, period: Period) -> bool:
        start = to_micros(period.start)
        end = to_micros(period.until)
        if end <= self.effective_from:
            return False
        return _cut_to(self.before, start, end) != _cut_to(self.after, start, end)


def _cut_to(rows: Sequence[ItemRow], start: int, end: int) -> list[ItemRow]:
    """Return the parts of the spans that lie between the two instants."""
    parts = []
    for row in rows:
        part = list(row)
        part[_START] = max(row[_START], start)
        part[_END] = end if row[_END] is None else min(row[_END], end)
        if part[_START] < part[_END]:
            parts.append(tuple(part))
    return parts


@cache
def _candidates(is_from_empty: bool) -> Statement:
    """Select the points that may differ: those that the revisions in between have changed.

    From revision 0, the empty area, that is every point. An area's first revision lists none.
    """
    first = bindparam("first", type_=Code)
    if is_from_empty:
        parts = (
            select(table.c.point).where(in_area(table), table.c.point >= first)
            for table in (area_span, past_span)
        )
        return Statement(union(*parts).order_by("point"))
    changed = changed_point.c
    points = select(changed.point).distinct().where(in_area(changed_point), changed.point >= first)
    in_between = points.where(
        changed.revision > bindparam("low"), changed.revision <= bindparam("high")
    )
    return Statement(in_between.order_by(changed.point))


def between(
    connection: Connection, area: Area, old: int, new: int, first: str = ""
) -> Generator[SpanDifference]:
    """Yield the differences in point order, starting at the point `first`."""
    if old == new:
        return
    low, high = sorted((old, new))
    candidates = _candidates(is_from_empty=low == 0)
    for batch in candidates.batches(
        connection, _POINTS_PER_BATCH, **key_of(area), low=low, high=high, first=first
    ):
        points = [point for (point,) in batch]
        yield from _compare_points(connection, area, points, old, new)


def last_removal(connection: Connection, area: Area, point: str) -> int | None:
    """Return the last revision that replaced or removed a span of the point, if one is stored."""
    query = select(func.max(past_span.c.until)).filter_by(**key_of(area), point=point)
    revision: int | None = connection.scalar(query)
    return revision


def _compare_points(
    connection: Connection, area: Area, points: list[str], old: int, new: int
) -> Iterator[SpanDifference]:
    old_rows: dict[str, list[ItemRow]] = defaultdict(list)
    new_rows: dict[str, list[ItemRow]] = defaultdict(list)
    parameters = key_of(area) | {"points": points}
    for *row, since, until in connection.execute(_SPANS_OF_POINTS, parameters):
        if since <= old < until:
            old_rows[row[_POINT]].append(tuple(row))
        if since <= new < until:
            new_rows[row[_POINT]].append(tuple(row))
    by_start = itemgetter(_START)
    for point in points:
        before = sorted(old_rows[point], key=by_start)
        after = sorted(new_rows[point], key=by_start)
        if before != after:
            yield SpanDifference(point, _first_difference(before, after), before, after)


def lost(connection: Connection, area: Area, first: str) -> list[SpanDifference]:
    """Return the points that the last restore took away, in order, from the point `first` on."""
    starts: dict[str, int] = orjson.loads(facts.get(connection, lost_points_fact(area)) or "{}")
    return [
        SpanDifference(point, effective_from=start, before=[], after=[])
        for point, start in sorted(starts.items())
        if point >= first
    ]


def lost_points_fact(area: Area) -> str:
    """Return the name of the fact that holds the area's lost points.

    Its value is a JSON object, which gives each point the earliest start of its spans.
    """
    return f"lost points {area.brp} {area.commodity.value}"


def _first_difference(before: Sequence[ItemRow], after: Sequence[ItemRow]) -> int:
    """Return the first instant at which two unequal lists of one point's spans differ."""
    old, new = next((old, new) for old, new in zip_longest(before, after) if old != new)
    # If only their ends differ, the spans agree until the earlier end.
    if old and new and _without_end(old) == _without_end(new):
        return int(min(row[_END] for row in (old, new) if row[_END] is not None))
    return int(min(row[_START] for row in (old, new) if row))


def _without_end(row: ItemRow) -> ItemRow:
    return row[:_END] + row[_END + 1 :]
