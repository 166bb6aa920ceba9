"""The points whose spans differ between two revisions of an area."""

from collections import defaultdict
from collections.abc import Generator, Sequence
from functools import cache
from itertools import zip_longest
from typing import Any, NamedTuple

from sqlalchemy import BigInteger, bindparam, literal, select, union, union_all

from gateway.model.balance import Area
from gateway.store.engine.database import Connection
from gateway.store.engine.statements import Statement
from gateway.store.estonia.revisions import key_of
from gateway.store.estonia.spans import COLUMNS, in_area
from gateway.store.tables import Code, area_span, changed_point, past_span

_POINTS_A_BATCH = 500
_START, _END = map(COLUMNS.index, ("valid_from", "valid_to"))
_NEVER = 2**62
_SPANS = union_all(
    *(
        select(*table.c[COLUMNS], table.c.since, until).where(
            in_area(table), table.c.point.in_(bindparam("points", expanding=True))
        )
        for table, until in (
            (area_span, literal(_NEVER, BigInteger)),
            (past_span, past_span.c.until),
        )
    )
)

SpanRow = tuple[Any, ...]


class SpanDifference(NamedTuple):
    """Rows have the columns of `spans`, in the order of their starts."""

    point: str
    effective_from: int
    before: list[SpanRow]
    after: list[SpanRow]


@cache
def _candidates(is_from_nothing: bool) -> Statement:
    """The points of revision 1 are not noted as changed: they are all that there is."""
    first = bindparam("first", type_=Code)
    if is_from_nothing:
        parts = (
            select(table.c.point).where(in_area(table), table.c.point >= first)
            for table in (area_span, past_span)
        )
        return Statement(union(*parts).order_by("point"))
    noted = changed_point.c
    points = select(noted.point).distinct().where(in_area(changed_point), noted.point >= first)
    between = noted.revision > bindparam("low"), noted.revision <= bindparam("high")
    return Statement(points.where(*between).order_by(noted.point))


def between(
    connection: Connection, area: Area, old: int, new: int, first: str = ""
) -> Generator[SpanDifference]:
    """By point, from `first` on."""
    key, (low, high) = key_of(area), sorted((old, new))
    if low == high:
        return
    for batch in _candidates(low == 0).batches(
        connection, _POINTS_A_BATCH, **key, low=low, high=high, first=first
    ):
        sides: dict[str, tuple[list[SpanRow], list[SpanRow]]] = defaultdict(lambda: ([], []))
        points = [point for (point,) in batch]
        for *row, since, until in connection.execute(_SPANS, key | {"points": points}):
            for side, number in zip(sides[row[0]], (old, new), strict=True):
                if since <= number < until:
                    side.append(tuple(row))
        for point in points:
            before, after = (sorted(side, key=lambda row: row[_START]) for side in sides[point])
            if before != after:
                yield SpanDifference(point, _first_difference(before, after), before, after)


def _first_difference(before: Sequence[SpanRow], after: Sequence[SpanRow]) -> int:
    one, other = next(pair for pair in zip_longest(before, after) if pair[0] != pair[1])
    if one and other and (one[:_END], one[_END + 1 :]) == (other[:_END], other[_END + 1 :]):
        return int(min(row[_END] for row in (one, other) if row[_END] is not None))
    return int(min(row[_START] for row in (one, other) if row))
