"""The points whose spans differ between two revisions of an area."""

from collections import defaultdict
from collections.abc import Generator, Sequence
from functools import cache
from itertools import zip_longest
from typing import Any, NamedTuple

import orjson
from sqlalchemy import BigInteger, bindparam, literal, select, union, union_all

from gateway.model.balance import Area
from gateway.store import facts
from gateway.store.engine.database import Connection
from gateway.store.engine.statements import Statement
from gateway.store.estonia.revisions import key_of
from gateway.store.estonia.spans import ITEM_COLUMNS, in_area
from gateway.store.tables import Code, area_span, changed_point, past_span

_POINTS_PER_BATCH = 500
_POINT, _START, _END = map(ITEM_COLUMNS.index, ("point", "valid_from", "valid_to"))
_NEVER = 2**62
_SPANS = union_all(
    *(
        select(*table.c[ITEM_COLUMNS], table.c.since, until).where(
            in_area(table), table.c.point.in_(bindparam("points", expanding=True))
        )
        for table, until in (
            (area_span, literal(_NEVER, BigInteger)),
            (past_span, past_span.c.until),
        )
    )
)

ItemRow = tuple[Any, ...]


class SpanDifference(NamedTuple):
    """One point's spans in two revisions, as rows of `ITEM_COLUMNS` sorted by start."""

    point: str
    effective_from: int
    before: list[ItemRow]
    after: list[ItemRow]


@cache
def _candidates(is_from_empty: bool) -> Statement:
    """The points that may differ. From revision 0 that is all: the first lists no changes."""
    first = bindparam("first", type_=Code)
    if is_from_empty:
        parts = (
            select(table.c.point).where(in_area(table), table.c.point >= first)
            for table in (area_span, past_span)
        )
        return Statement(union(*parts).order_by("point"))
    changed = changed_point.c
    points = select(changed.point).distinct().where(in_area(changed_point), changed.point >= first)
    between = changed.revision > bindparam("low"), changed.revision <= bindparam("high")
    return Statement(points.where(*between).order_by(changed.point))


def between(
    connection: Connection, area: Area, old: int, new: int, first: str = ""
) -> Generator[SpanDifference]:
    """Yield the differences in point order, starting at the point `first`."""
    key, (low, high) = key_of(area), sorted((old, new))
    if low == high:
        return
    for batch in _candidates(low == 0).batches(
        connection, _POINTS_PER_BATCH, **key, low=low, high=high, first=first
    ):
        sides: dict[str, tuple[list[ItemRow], list[ItemRow]]] = defaultdict(lambda: ([], []))
        points = [point for (point,) in batch]
        for *row, since, until in connection.execute(_SPANS, key | {"points": points}):
            for side, number in zip(sides[row[_POINT]], (old, new), strict=True):
                if since <= number < until:
                    side.append(tuple(row))
        for point in points:
            before, after = (sorted(side, key=lambda row: row[_START]) for side in sides[point])
            if before != after:
                yield SpanDifference(point, _first_difference(before, after), before, after)


def lost(connection: Connection, area: Area, first: str) -> list[SpanDifference]:
    """The points that the last restore took away, in order, starting at the point `first`."""
    starts: dict[str, int] = orjson.loads(facts.get(connection, lost_points_fact(area)) or "{}")
    return [SpanDifference(each, starts[each], [], []) for each in sorted(starts) if each >= first]


def lost_points_fact(area: Area) -> str:
    """The name of a fact: JSON with each such point, and the earliest start of its spans."""
    return f"lost points {area.brp} {area.commodity.value}"


def _first_difference(before: Sequence[ItemRow], after: Sequence[ItemRow]) -> int:
    one, other = next((old, new) for old, new in zip_longest(before, after) if old != new)
    # If only their ends differ, the spans agree until the earlier end.
    if one and other and (one[:_END], one[_END + 1 :]) == (other[:_END], other[_END + 1 :]):
        return int(min(row[_END] for row in (one, other) if row[_END] is not None))
    return int(min(row[_START] for row in (one, other) if row))
