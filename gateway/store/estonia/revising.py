"""Writes areas, from either source. Only what differs is stored, as one revision of each area."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import groupby, repeat
from operator import add, itemgetter
from typing import Any, NamedTuple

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

# The columns of `area_span`, without `since`, which is the revision that added the row. An import
# writes millions, so they are plain tuples, read by position.
SpanRow = tuple[Any, ...]
# An area as its rows have it: (brp, commodity).
_StoredArea = tuple[str, str]

_COLUMNS = [column for column in area_span.c if column.name != "since"]
SPAN_COLUMNS = [column.name for column in _COLUMNS]
BRP = SPAN_COLUMNS.index("brp")
_COMMODITY = SPAN_COLUMNS.index("commodity")
_POINT = SPAN_COLUMNS.index("point")
_START = SPAN_COLUMNS.index("valid_from")
_END = SPAN_COLUMNS.index("valid_to")
_POINT_TYPE = SPAN_COLUMNS.index("point_type")
_SINCE = len(SPAN_COLUMNS)
_area_of = itemgetter(BRP, _COMMODITY)

_POINTS_PER_BATCH = 2000
_WHOLE_AREA = Statement(select(*_COLUMNS).where(in_area(area_span)).order_by("point", "valid_from"))


def row_of(span: AreaSpan) -> SpanRow:
    area, point, period, view, begins_membership, ends_membership = span
    point_type, customer, grid_operator, grid_brp, supplier, supply_basis = view
    valid_from = to_micros(period.start)
    valid_to = to_micros(period.end) if period.end else None
    added_at = valid_from if begins_membership else None
    removed_at = valid_to if ends_membership else None
    return (
        area.brp,
        str(area.commodity),
        point,
        valid_from,
        valid_to,
        str(point_type),
        customer,
        grid_operator,
        grid_brp,
        supplier,
        str(supply_basis) if supply_basis else None,
        added_at,
        removed_at,
    )


def any_within(rows: Iterable[SpanRow], period: Period) -> bool:
    """Return whether any of the spans overlaps the period."""
    start = to_micros(period.start)
    until = to_micros(period.until)
    return any(row[_START] < until and (row[_END] or until) > start for row in rows)


def compare(
    connection: Connection, area: Area, rows: Iterable[SpanRow]
) -> Iterator[tuple[str, list[SpanRow], list[SpanRow]]]:
    """Yield each point with its stored rows and its new ones. `rows` are in a reply's order.

    Both sides come sorted by point, so they are merged as they stream.
    """
    batches = _WHOLE_AREA.batches(connection, _POINTS_PER_BATCH, **key_of(area))
    stored = (tuple(row) for batch in batches for row in batch)
    old_groups = groupby(stored, itemgetter(_POINT))
    new_groups = groupby(rows, itemgetter(_POINT))
    exhausted = ("", ())
    old_point, old_rows = next(old_groups, exhausted)
    new_point, new_rows = next(new_groups, exhausted)
    while old_point or new_point:
        point = min(filter(None, (old_point, new_point)))
        before = []
        if old_point == point:
            before = list(old_rows)
            old_point, old_rows = next(old_groups, exhausted)
        after = []
        if new_point == point:
            after = list(new_rows)
            new_point, new_rows = next(new_groups, exhausted)
        yield point, before, after


class _SpanCountChanges:
    """What a transaction adds to `span_count`: how many spans start, and end, at each instant."""

    # Each gives a span's key in that table: (brp, commodity, point_type, at).
    _start_key = itemgetter(BRP, _COMMODITY, _POINT_TYPE, _START)
    _end_key = itemgetter(BRP, _COMMODITY, _POINT_TYPE, _END)

    def __init__(self) -> None:
        self._starting = Counter[tuple[Any, ...]]()
        self._ending = Counter[tuple[Any, ...]]()

    def add(self, rows: Sequence[SpanRow]) -> None:
        self._starting.update(map(self._start_key, rows))
        self._ending.update(map(self._end_key, rows))

    def subtract(self, rows: Sequence[SpanRow]) -> None:
        self._starting.subtract(map(self._start_key, rows))
        self._ending.subtract(map(self._end_key, rows))

    def store(self, connection: Connection) -> None:
        key_columns = span_count.primary_key.columns.keys()
        rows = []
        for key in {*self._starting, *self._ending}:
            row = dict(zip(key_columns, key, strict=True))
            changes = {"starting": self._starting[key], "ending": self._ending[key]}
            is_open_end = row["at"] is None
            if any(changes.values()) and not is_open_end:
                rows.append(row | changes)
        if not rows:
            return
        insert = upsert(connection, span_count)
        sums = {
            "starting": span_count.c.starting + insert.excluded.starting,
            "ending": span_count.c.ending + insert.excluded.ending,
        }
        insert_or_add = insert.on_conflict_do_update(index_elements=key_columns, set_=sums)
        connection.execute(insert_or_add, rows)


class _RevisionSummary(NamedTuple):
    point_count: int
    # The earliest instant that the revision affects, in microseconds.
    effective_from: int


class RevisionWriter:
    """Collects one transaction's changes. Until `finish`, a point may be written repeatedly.

    Writes from the register skip an area that a hub wrote, unless `take_over` came first.
    """

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._floor = revisions.floor(connection)
        # Each area's head, whose `latest` is still the revision before this transaction's.
        self._heads: dict[_StoredArea, Head] = {}
        self._written_areas: set[_StoredArea] = set()
        self._span_counts = _SpanCountChanges()

    def write_points(
        self, commodity: Commodity, points: Sequence[str], spans: Iterable[SpanRow]
    ) -> None:
        """Replace these points' spans, in all areas, with those that the register calculated."""
        stored = self._stored_spans(points, commodity=commodity.value)
        wanted = set(spans)
        brps = {row[BRP] for row in stored} | {row[BRP] for row in wanted}
        hub_brps = {brp for brp in brps if self._head(brp, commodity.value).hub_url}
        if hub_brps:
            stored = {row: since for row, since in stored.items() if row[BRP] not in hub_brps}
            wanted = {row for row in wanted if row[BRP] not in hub_brps}
        self._replace_spans(stored, wanted)

    def add_new_points(self, commodity: Commodity, by_brp: Mapping[str, list[SpanRow]]) -> None:
        """Add the spans of points that never had any, so that there is nothing to compare."""
        spans: list[tuple[Any, ...]] = []
        changed_points: list[tuple[Any, ...]] = []
        for brp, rows in by_brp.items():
            head = self._head(brp, commodity.value)
            if head.hub_url:
                continue
            area = (brp, commodity.value)
            self._written_areas.add(area)
            self._span_counts.add(rows)
            number = self._next_number(head)
            spans += map(add, rows, repeat((number,)))  # Appends `since`, with no loop in Python.
            if head.latest:  # An area's first revision lists no changed points.
                points = dict.fromkeys(map(itemgetter(_POINT), rows))
                changed_points += [(*area, number, point) for point in points]
        insert_all(self.connection, [(area_span, spans), (changed_point, changed_points)])

    def take_over(
        self, area: Area, hub_url: str | None, points: Iterator[tuple[str, list[SpanRow]]]
    ) -> None:
        """Set the area's source, and replace the spans of these points in that area.

        The source is the hub at `hub_url`, or the register if that is None.
        """
        head = revisions.head_of(self.connection, area)._replace(hub_url=hub_url)
        revisions.set_head(self.connection, area, head)
        self._heads[area.brp, area.commodity.value] = head
        batches = in_batches(points, _POINTS_PER_BATCH)
        for batch in planner.analysing(self.connection, batches, area_span):
            stored = self._stored_spans(list(batch), **key_of(area))
            wanted = {row for rows in batch.values() for row in rows}
            self._replace_spans(stored, wanted)

    def finish(self, now: datetime) -> list[Area]:
        """Record a revision of each area that has really changed, and return those areas."""
        self._span_counts.store(self.connection)
        revised = []
        for brp, commodity in sorted(self._written_areas):
            area = Area(brp, Commodity(commodity))
            head = self._heads[brp, commodity]
            number = self._next_number(head)
            if head.latest:
                summary = self._summarise_changes(area, head.latest, number)
            else:
                summary = self._summarise_whole_area(area)
            if summary.point_count:
                effective_from = from_micros(summary.effective_from)
                record = Revision(number, now, summary.point_count, effective_from)
                revisions.add(self.connection, area, record)
                revised.append(area)
        return revised

    def _next_number(self, head: Head) -> int:
        return max(head.latest + 1, self._floor)

    def _summarise_whole_area(self, area: Area) -> _RevisionSummary:
        span = area_span.c
        query = select(func.count(span.point.distinct()), func.min(span.valid_from))
        row = self.connection.execute(query.where(in_area(area_span)), key_of(area)).one()
        return _RevisionSummary._make(row)

    def _summarise_changes(self, area: Area, previous: int, number: int) -> _RevisionSummary:
        count = select(func.count()).select_from(changed_point)
        of_revision = count.filter_by(**key_of(area), revision=number)
        points_written = self.connection.execute(of_revision).scalar_one()
        planner.analyse(self.connection, points_written, past_span, changed_point)
        # A point that was changed and changed back leaves rows behind, but is no difference.
        changed = differences.between(self.connection, area, previous, number)
        starts = [difference.effective_from for difference in changed]
        return _RevisionSummary(point_count=len(starts), effective_from=min(starts, default=0))

    def _head(self, brp: str, commodity: str) -> Head:
        if (brp, commodity) not in self._heads:
            area = Area(brp, Commodity(commodity))
            self._heads[brp, commodity] = revisions.head_of(self.connection, area)
        return self._heads[brp, commodity]

    def _stored_spans(self, points: Sequence[str], **filters: str) -> dict[SpanRow, int]:
        """Return the points' present spans, each with the revision that added it."""
        is_listed = in_texts(self.connection, area_span.c.point, points)
        query = select(area_span).filter_by(**filters).where(is_listed)
        return {row[:_SINCE]: row[_SINCE] for row in self.connection.execute(query)}

    def _replace_spans(self, stored: dict[SpanRow, int], wanted: Collection[SpanRow]) -> None:
        """Replace the stored spans with the wanted ones. Those that are in both stay untouched."""
        removed = [row for row in stored if row not in wanted]
        added = [row for row in wanted if row not in stored]
        added.sort(key=itemgetter(BRP, _POINT, _START))
        changed = [*removed, *added]
        self._span_counts.subtract(removed)
        self._span_counts.add(added)
        self._written_areas.update(map(_area_of, changed))

        self._move_to_past_spans(removed, since_of=stored)
        self._record_changed_points(changed)
        with_since = [(*row, self._new_revision_of(row)) for row in added]
        insert_rows(self.connection, area_span, with_since)

    def _move_to_past_spans(self, rows: Sequence[SpanRow], since_of: Mapping[SpanRow, int]) -> None:
        if not rows:
            return
        has_key = (column == bindparam(column.name) for column in area_span.primary_key)
        self.connection.execute(area_span.delete().where(*has_key), _keys(area_span, rows))
        past = []
        for row in rows:
            since = since_of[row]
            until = self._new_revision_of(row)
            if since < until:  # Otherwise this transaction added it, and no revision ever had it.
                past.append((*row, since, until))
        insert_rows(self.connection, past_span, past)

    def _record_changed_points(self, rows: Iterable[SpanRow]) -> None:
        changed_points = set()
        for row in rows:
            area = _area_of(row)
            head = self._heads[area]
            if head.latest:  # An area's first revision lists no changed points.
                changed_points.add((*area, self._next_number(head), row[_POINT]))
        if changed_points:
            insert = upsert(self.connection, changed_point).on_conflict_do_nothing()
            self.connection.execute(insert, _keys(changed_point, changed_points))

    def _new_revision_of(self, row: SpanRow) -> int:
        """Return the number of the revision that this transaction adds to the row's area."""
        return self._next_number(self._heads[_area_of(row)])


def _keys(table: Table, rows: Iterable[tuple[Any, ...]]) -> list[dict[str, Any]]:
    """Return each row's primary key by column. A row starts with those columns."""
    names = table.primary_key.columns.keys()
    return [dict(zip(names, row, strict=False)) for row in rows]
