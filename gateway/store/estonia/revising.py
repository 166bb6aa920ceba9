"""Writes areas, from either source. Only what differs is stored, as one revision of each area."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import groupby, repeat
from operator import add, itemgetter
from typing import Any

from sqlalchemy import Table, bindparam, func, select

from gateway.model.balance import Area, AreaSpan, Commodity
from gateway.model.period import Period
from gateway.model.revision import Revision
from gateway.store.engine import planner
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import insert_all, insert_rows, upsert
from gateway.store.engine.statements import Statement, in_texts
from gateway.store.estonia import differences, revisions
from gateway.store.estonia.agreements import in_batches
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

# The columns of `area_span`, without `since`.
SpanRow = tuple[Any, ...]

_POINTS_PER_BATCH = 2000
_CONTENT = [column for column in area_span.c if column.name != "since"]
_WHOLE_AREA = Statement(select(*_CONTENT).where(in_area(area_span)).order_by("point", "valid_from"))
SPAN_COLUMNS = [column.name for column in _CONTENT]
BRP, _POINT, _START, _END = map(SPAN_COLUMNS.index, ("brp", "point", "valid_from", "valid_to"))
_SINCE = len(SPAN_COLUMNS)
_area_key = itemgetter(slice(_POINT))
_COUNTED_BY = [SPAN_COLUMNS.index(name) for name in ("brp", "commodity", "point_type")]
_EDGES = {"starting": itemgetter(*_COUNTED_BY, _START), "ending": itemgetter(*_COUNTED_BY, _END)}


def row_of(span: AreaSpan) -> SpanRow:
    area, point, (first, last), view, begins_membership, ends_membership = span
    kind, customer, operator, grid_brp, supplier, basis = view
    start, end = to_micros(first), last and to_micros(last)
    content = str(kind), customer, operator, grid_brp, supplier, basis and str(basis)
    added_at, removed_at = start if begins_membership else None, end if ends_membership else None
    return area.brp, str(area.commodity), point, start, end, *content, added_at, removed_at


def any_within(rows: Iterable[SpanRow], period: Period) -> bool:
    start, until = to_micros(period.start), to_micros(period.until)
    return any(row[_START] < until and (row[_END] or until) > start for row in rows)


def compare(
    connection: Connection, area: Area, rows: Iterable[SpanRow]
) -> Iterator[tuple[str, list[SpanRow], list[SpanRow]]]:
    """Yield each point with its stored rows and its new ones. `rows` are in a reply's order."""
    batches = _WHOLE_AREA.batches(connection, _POINTS_PER_BATCH, **key_of(area))
    stored = (tuple(row) for batch in batches for row in batch)
    olds, news = (groupby(each, itemgetter(_POINT)) for each in (stored, rows))
    (old_point, old), (new_point, new) = next(olds, ("", ())), next(news, ("", ()))
    while point := min(filter(None, (old_point, new_point)), default=""):
        before, after = [], []
        if old_point == point:
            before = list(old)
            old_point, old = next(olds, ("", ()))
        if new_point == point:
            after = list(new)
            new_point, new = next(news, ("", ()))
        yield point, before, after


class RevisionWriter:
    """Collects one transaction's changes. Until `finish`, a point may be written repeatedly.

    Writes from the register skip an area that a hub wrote, unless `take_over` came first.
    """

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._floor = revisions.floor(connection)
        self._heads: dict[tuple[str, str], Head] = {}
        self._touched: set[tuple[str, str]] = set()
        self._counts = {name: Counter[SpanRow]() for name in _EDGES}

    def write_points(
        self, commodity: Commodity, points: Sequence[str], spans: Iterable[SpanRow]
    ) -> None:
        """Replace these points' spans, in all areas, with those that the register calculated."""
        stored = self._stored(points, commodity=commodity.value)
        wanted = set(spans)
        brps = {row[BRP] for rows in (stored, wanted) for row in rows}
        if hub_brps := {brp for brp in brps if self._head(brp, commodity.value).hub_url}:
            stored = {row: since for row, since in stored.items() if row[BRP] not in hub_brps}
            wanted = {row for row in wanted if row[BRP] not in hub_brps}
        self._write(stored, wanted)

    def add_new_points(self, commodity: Commodity, by_brp: Mapping[str, list[SpanRow]]) -> None:
        """Like `write_points`, for points that never had spans."""
        spans, changed_points = list[SpanRow](), list[SpanRow]()
        for brp, rows in by_brp.items():
            if not (head := self._head(brp, commodity.value)).hub_url:
                self._touched.add(key := (brp, commodity.value))
                self._count(rows, Counter.update)
                number = self._next_number(head)
                spans += map(add, rows, repeat((number,)))
                points = dict.fromkeys(map(itemgetter(_POINT), rows)) if head.latest else ()
                changed_points += [(*key, number, point) for point in points]
        insert_all(self.connection, [(area_span, spans), (changed_point, changed_points)])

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
            insert = upsert(self.connection, span_count)
            sums = {name: span_count.c[name] + insert.excluded[name] for name in _EDGES}
            self.connection.execute(
                insert.on_conflict_do_update(index_elements=names, set_=sums), rows
            )

    def take_over(
        self, area: Area, hub_url: str | None, points: Iterator[tuple[str, list[SpanRow]]]
    ) -> None:
        """Make the hub, or with None the register, the area's source, and replace these points."""
        head = revisions.head_of(self.connection, area)._replace(hub_url=hub_url)
        revisions.set_head(self.connection, area, head)
        self._heads[area.brp, area.commodity.value] = head
        batches = in_batches(points, _POINTS_PER_BATCH)
        for batch in planner.analysing(self.connection, batches, area_span):
            wanted = {row for rows in batch.values() for row in rows}
            self._write(self._stored(list(batch), **key_of(area)), wanted)

    def finish(self, now: datetime) -> list[Area]:
        """Record the new revisions, and return their areas."""
        self._store_counts()
        revised = []
        for brp, commodity in sorted(self._touched):
            area, head = Area(brp, Commodity(commodity)), self._heads[brp, commodity]
            count, earliest = self._summarise(area, head.latest, number := self._next_number(head))
            if count:
                record = Revision(number, now, count, from_micros(earliest))
                revisions.add(self.connection, area, record)
                revised.append(area)
        return revised

    def _next_number(self, head: Head) -> int:
        return max(head.latest + 1, self._floor)

    def _summarise(self, area: Area, previous: int, number: int) -> tuple[int, int]:
        """How many points the revision changes, and the earliest instant that it affects."""
        connection, span, key = self.connection, area_span.c, key_of(area)
        if not previous:
            whole = select(func.count(span.point.distinct()), func.min(span.valid_from))
            count, earliest = connection.execute(whole.where(in_area(area_span)), key).one()
            return count, earliest
        written = select(func.count()).select_from(changed_point).filter_by(**key, revision=number)
        planner.analyse(
            connection, connection.execute(written).scalar_one(), past_span, changed_point
        )
        # A point that was changed and changed back leaves rows behind, but is no difference.
        changed = differences.between(connection, area, previous, number)
        starts = [each.effective_from for each in changed]
        return len(starts), min(starts, default=0)

    def _head(self, brp: str, commodity: str) -> Head:
        if (brp, commodity) not in self._heads:
            area = Area(brp, Commodity(commodity))
            self._heads[brp, commodity] = revisions.head_of(self.connection, area)
        return self._heads[brp, commodity]

    def _stored(self, points: Sequence[str], **key: str) -> dict[SpanRow, int]:
        is_listed = in_texts(self.connection, area_span.c.point, points)
        query = select(area_span).filter_by(**key).where(is_listed)
        return {row[:_SINCE]: row[_SINCE] for row in self.connection.execute(query)}

    def _write(self, stored: dict[SpanRow, int], wanted: Collection[SpanRow]) -> None:
        """Replace the stored rows, each given with its `since`, with the wanted ones."""

        def revision(row: SpanRow) -> int:
            return self._next_number(self._heads[_area_key(row)])

        gone = [row for row in stored if row not in wanted]
        new = [row for row in wanted if row not in stored]
        new.sort(key=itemgetter(BRP, _POINT, _START))
        changed = [*gone, *new]
        self._count(gone, Counter.subtract)
        self._count(new, Counter.update)
        self._touched.update(map(_area_key, changed))
        past = [(*row, stored[row], revision(row)) for row in gone if stored[row] < revision(row)]
        listed = (row for row in changed if self._heads[_area_key(row)].latest)
        points = {(*_area_key(row), revision(row), row[_POINT]) for row in listed}
        if gone:
            is_row = (each == bindparam(each.name) for each in area_span.primary_key)
            self.connection.execute(area_span.delete().where(*is_row), _keys(area_span, gone))
        if points:
            insert = upsert(self.connection, changed_point).on_conflict_do_nothing()
            self.connection.execute(insert, _keys(changed_point, points))
        insert_rows(self.connection, past_span, past)
        insert_rows(self.connection, area_span, [(*row, revision(row)) for row in new])


def _keys(table: Table, rows: Iterable[SpanRow]) -> list[dict[str, Any]]:
    """Each row's first columns, as its primary key."""
    names = table.primary_key.columns.keys()
    return [dict(zip(names, row, strict=False)) for row in rows]
