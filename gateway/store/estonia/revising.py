"""Writing areas, for either source: only what differs is stored, as one revision of each area."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import groupby, islice, repeat
from operator import add, itemgetter
from typing import Any

from sqlalchemy import Table, bindparam, func, select

from gateway.model.balance import Area, AreaSpan, Commodity
from gateway.model.period import Period
from gateway.model.revision import Revision
from gateway.store.engine import planner
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import Inserts, insert_rows, upsert
from gateway.store.engine.statements import Statement, among
from gateway.store.estonia import differences, revisions
from gateway.store.estonia.differences import SpanRow
from gateway.store.estonia.revisions import Head, key_of
from gateway.store.estonia.spans import in_area
from gateway.store.tables import (
    area_span,
    changed_point,
    from_micros,
    past_span,
    span_count,
    to_micros,
)

_POINTS_A_BATCH = 2000
_CONTENT = [column for column in area_span.c if column.name != "since"]
_WHOLE_AREA = Statement(select(*_CONTENT).where(in_area(area_span)).order_by("point", "valid_from"))
COLUMNS = [column.name for column in _CONTENT]
_BRP, _POINT, _START, _END = map(COLUMNS.index, ("brp", "point", "valid_from", "valid_to"))
_COUNTED_BY = [COLUMNS.index(name) for name in ("brp", "commodity", "point_type")]
_EDGES = {"starting": itemgetter(*_COUNTED_BY, _START), "ending": itemgetter(*_COUNTED_BY, _END)}


def row_of(span: AreaSpan) -> SpanRow:
    """The columns of `area_span`, but for its revision."""
    area, point, (first, last), (kind, customer, operator, grid_brp, supplier, basis), *edges = span
    start, end = to_micros(first), last and to_micros(last)
    view = str(kind), customer, operator, grid_brp, supplier, basis and str(basis)
    moments = start if edges[0] else None, end if edges[1] else None
    return area.brp, str(area.commodity), point, start, end, *view, *moments


def any_within(rows: Iterable[SpanRow], period: Period) -> bool:
    start, until = to_micros(period.start), to_micros(period.until)
    return any(row[_START] < until and (row[_END] or until) > start for row in rows)


def compared(
    connection: Connection, area: Area, fresh: Iterable[SpanRow]
) -> Iterator[tuple[str, list[SpanRow], list[SpanRow]]]:
    """Each point that is stored or fresh, with both sets of rows. `fresh` is in a reply's order."""
    batches = _WHOLE_AREA.batches(connection, _POINTS_A_BATCH, **key_of(area))
    stored = (tuple(row) for batch in batches for row in batch)
    olds, news = (
        ((point, list(rows)) for point, rows in groupby(each, itemgetter(_POINT)))
        for each in (stored, fresh)
    )
    old, new = next(olds, None), next(news, None)
    while points := [each[0] for each in (old, new) if each]:
        point, before, after = min(points), [], []
        if old and old[0] == point:
            before, old = old[1], next(olds, None)
        if new and new[0] == point:
            after, new = new[1], next(news, None)
        yield point, before, after


class RevisionWriter:
    """Inside one writing transaction. Until `finish`, a point may be written any number of times.

    The register leaves alone an area that a hub has written, unless it takes it `over`.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._heads: dict[tuple[str, str], Head] = {}
        self._touched: set[tuple[str, str]] = set()
        self._counts = {name: Counter[SpanRow]() for name in _EDGES}

    def write_points(
        self, commodity: Commodity, points: Sequence[str], spans: Iterable[AreaSpan]
    ) -> None:
        """From the register: these points have these spans, and no others in any area."""
        stored = self._stored(points, commodity=commodity.value)
        fresh = set(map(row_of, spans))
        brps = {row[_BRP] for rows in (stored, fresh) for row in rows}
        if of_hubs := {brp for brp in brps if self._head(brp, commodity.value).hub_url}:
            stored = {row: since for row, since in stored.items() if row[_BRP] not in of_hubs}
            fresh = {row for row in fresh if row[_BRP] not in of_hubs}
        self._write(stored, fresh)

    def of_new_points(self, commodity: Commodity, by_brp: Mapping[str, list[SpanRow]]) -> Inserts:
        """As `write_points`, for points that have had no spans. The caller makes the inserts."""
        spans, noted = list[SpanRow](), list[SpanRow]()
        for brp, rows in by_brp.items():
            if not (head := self._head(brp, commodity.value)).hub_url:
                self._touched.add(key := (brp, commodity.value))
                self._count(rows, Counter.update)
                spans += map(add, rows, repeat((head.latest + 1,)))
                points = dict.fromkeys(map(itemgetter(_POINT), rows)) if head.latest else ()
                noted += [(*key, head.latest + 1, point) for point in points]
        return [(area_span, spans), (changed_point, noted)]

    def _count(self, rows: Sequence[SpanRow], change: Callable[..., None]) -> None:
        for name, edge in _EDGES.items():
            change(self._counts[name], map(edge, rows))

    def _store_counts(self) -> None:
        changes = {key for counts in self._counts.values() for key, n in counts.items() if n}
        names = span_count.primary_key.columns.keys()
        rows = [
            dict(zip(names, key, strict=True)) | {n: each[key] for n, each in self._counts.items()}
            for key in changes
            if None not in key
        ]
        if rows:
            insert = upsert(self._connection, span_count)
            sums = {name: span_count.c[name] + insert.excluded[name] for name in _EDGES}
            self._connection.execute(
                insert.on_conflict_do_update(index_elements=names, set_=sums), rows
            )

    def take_over(
        self, area: Area, hub_url: str | None, points: Iterator[tuple[str, list[SpanRow]]]
    ) -> None:
        """From now on the area is this source's, and these points have these rows."""
        head = revisions.head_of(self._connection, area)._replace(hub_url=hub_url)
        revisions.set_head(self._connection, area, head)
        self._heads[area.brp, area.commodity.value] = head
        batches: Iterator[dict[str, list[SpanRow]]] = iter(
            lambda: dict(islice(points, _POINTS_A_BATCH)), {}
        )
        for batch in planner.writing(self._connection, batches, area_span):
            fresh = {row for rows in batch.values() for row in rows}
            self._write(self._stored(list(batch), **key_of(area)), fresh)

    def finish(self, now: datetime, kept_for: timedelta) -> None:
        self._store_counts()
        for brp, commodity in sorted(self._touched):
            area, number = Area(brp, Commodity(commodity)), self._heads[brp, commodity].latest + 1
            count, earliest = self._measure(area, number)
            if count:
                made = Revision(number, now, count, from_micros(earliest))
                revisions.add(self._connection, area, made, now - kept_for)

    def _measure(self, area: Area, number: int) -> tuple[int, int]:
        if number == 1:
            span = area_span.c
            whole = select(func.count(span.point.distinct()), func.min(span.valid_from))
            count, earliest = self._connection.execute(
                whole.where(in_area(area_span)), key_of(area)
            ).one()
            return count, earliest
        noted = (
            select(func.count())
            .select_from(changed_point)
            .filter_by(**key_of(area), revision=number)
        )
        planner.wrote(
            self._connection, self._connection.execute(noted).scalar_one(), past_span, changed_point
        )
        # A point that was changed and changed back leaves rows behind, which alter no answer.
        starts = [
            each.effective_from
            for each in differences.between(self._connection, area, number - 1, number)
        ]
        return len(starts), min(starts, default=0)

    def _head(self, brp: str, commodity: str) -> Head:
        if (brp, commodity) not in self._heads:
            area = Area(brp, Commodity(commodity))
            self._heads[brp, commodity] = revisions.head_of(self._connection, area)
        return self._heads[brp, commodity]

    def _stored(self, points: Sequence[str], **key: str) -> dict[SpanRow, int]:
        is_asked = among(self._connection, area_span.c.point, points)
        query = select(area_span).filter_by(**key).where(is_asked)
        return {row[:-1]: row[-1] for row in self._connection.execute(query)}

    def _write(self, stored: dict[SpanRow, int], fresh: Collection[SpanRow]) -> None:
        def coming(row: SpanRow) -> int:
            return self._heads[row[:_POINT]].latest + 1

        gone = [row for row in stored if row not in fresh]
        new = sorted(
            (row for row in fresh if row not in stored), key=itemgetter(_BRP, _POINT, _START)
        )
        changed = [*gone, *new]
        self._count(gone, Counter.subtract)
        self._count(new, Counter.update)
        self._touched.update(row[:_POINT] for row in changed)
        replaced = [(*row, stored[row], coming(row)) for row in gone if stored[row] < coming(row)]
        noted = {(*row[:_POINT], coming(row), row[_POINT]) for row in changed if coming(row) > 1}
        if gone:
            key = area_span.primary_key.columns
            delete = area_span.delete().where(
                *(each == bindparam(f"its_{each.name}") for each in key)
            )
            self._connection.execute(delete, _named(area_span, gone, "its_"))
        if noted:
            insert = upsert(self._connection, changed_point).on_conflict_do_nothing()
            self._connection.execute(insert, _named(changed_point, noted))
        insert_rows(self._connection, past_span, replaced)
        insert_rows(self._connection, area_span, [(*row, coming(row)) for row in new])


def _named(table: Table, rows: Iterable[SpanRow], prefix: str = "") -> list[dict[str, Any]]:
    """The rows' keys, which are their first columns."""
    names = [prefix + column.name for column in table.primary_key]
    return [dict(zip(names, row, strict=False)) for row in rows]
