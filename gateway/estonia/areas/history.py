"""Every revision of every area, whichever source wrote it. A revision never changes."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from heapq import merge
from itertools import islice
from operator import attrgetter
from typing import Any

from gateway.estonia.areas import items
from gateway.model.balance import Area, BalanceItem, PointType
from gateway.model.calendar import Clock
from gateway.model.listing import Listing, Page
from gateway.model.period import FOREVER, Period
from gateway.model.problem import Cause, Refusal
from gateway.model.revision import PointDifference, Revision
from gateway.store.engine.database import Connection, Database
from gateway.store.estonia import differences, revisions, spans
from gateway.store.estonia.differences import SpanDifference
from gateway.store.estonia.revising import RevisionWriter
from gateway.store.estonia.revisions import Head
from gateway.store.estonia.spans import Bookmark, PageIndex, SpanQuery
from gateway.store.retention import Retention
from gateway.store.tables import to_micros

_MAX_PAGE_INDEXES = 64


def _gone(number: int, why: str) -> Refusal:
    fact = f"Revision {number} {why}"
    remedy = "Start again from an empty area, with the difference from revision 0"
    return Refusal(Cause.GONE, f"{fact}. {remedy}", plain_message=f"{fact}. Choose a later one")


@dataclass(frozen=True)
class History:
    database: Database
    clock: Clock
    retention: Retention
    # By query, so that a page can start from a bookmark that an earlier page left.
    _page_indexes: dict[object, PageIndex] = field(default_factory=dict)

    @contextmanager
    def revising(self, timeout: float = math.inf, prunes: bool = True) -> Iterator[RevisionWriter]:
        """Open a write transaction that adds one revision to each area that it changes.

        Unless `prunes` is off, it also deletes those areas' expired revisions.
        """
        with self.database.writing(timeout) as connection:
            writer = RevisionWriter(connection)
            yield writer
            revised = writer.finish(self.clock())
            dropped = self.prune(connection, revised) if prunes else 0
        self.retention.log_dropped(dropped, "revisions")

    @property
    def kept_for(self) -> timedelta:
        return self.retention.kept_for

    def prune(self, connection: Connection, areas: Iterable[Area]) -> int:
        """Delete the areas' expired revisions, and return how many there were."""
        kept_since = self.retention.kept_since
        return sum(revisions.prune(connection, area, kept_since) for area in areas)

    def heads(self) -> dict[Area, Head]:
        with self.database.reading() as connection:
            return revisions.heads(connection)

    def head(self, area: Area) -> Head:
        return self.database.autocommit(lambda connection: revisions.head_of(connection, area))

    def previous(self, area: Area, number: int) -> int:
        """The number of the revision before this one. Numbers jump after a restore."""
        with self.database.reading() as connection:
            return revisions.previous(connection, area, number)

    def records_after(self, area: Area, number: int) -> list[Revision]:
        with self.database.reading() as connection:
            return revisions.records_after(connection, area, number)

    def records(self, area: Area) -> list[Revision]:
        """Return the revisions that have not expired, newest first."""
        with self.database.reading() as connection:
            return revisions.records_since(connection, area, self.clock() - self.kept_for)

    def check(self, area: Area, number: int, name: str, check_age: bool = True) -> int:
        """Return the number, unless that revision does not exist yet, has expired or was lost with
        a restore. `name` is what a refusal calls the number.

        Expiry goes by the clock, and not by what was pruned, which would reveal others' imports.
        """
        head = self.head(area)
        if number in (0, head.latest):
            return number
        with self.database.reading() as connection:
            floor = revisions.floor(connection)
            if number > head.latest and number >= floor:
                complaint = f"{number} does not exist yet; the latest is {head.latest}"
                raise Refusal(
                    Cause.TOO_BIG,
                    f"{name} {complaint}",
                    details=(name, str(number), str(head.latest)),
                    plain_message=f"Revision {complaint}",
                )
            record = revisions.record_of(connection, area, number)
        if not record and head.oldest <= number < floor:
            raise _gone(number, "was lost when the gateway was restored from a backup")
        if not record or (check_age and record.recorded_at < self.clock() - self.kept_for):
            raise self._expired(number)
        return number

    def _expired(self, number: int) -> Refusal:
        return _gone(number, f"is over {self.kept_for.days} days old, and is no longer kept")

    @contextmanager
    def _reading(self, area: Area, *numbers: int) -> Iterator[tuple[Connection, Head]]:
        """Open a read transaction, and refuse if one of the revisions has been pruned by then."""
        with self.database.reading() as connection:
            head = revisions.head_of(connection, area)
            for number in numbers:
                if not head.is_stored(number):
                    raise self._expired(number)
            yield connection, head

    def items(
        self, area: Area, number: int, query: SpanQuery, page: Page | None
    ) -> Listing[BalanceItem]:
        """Answer the query from one revision. With no page, rows are read as the reply is sent."""
        if page is None:
            read = self._stream_rows if query.can_be_long else self._fetch_few_rows
            batches = partial(read, area, number, query)
            return Listing(items.templated(area.brp, batches), revision=number)
        with self._reading(area, number) as (connection, head):
            total, rows = self._page(connection, query.at(area, number, head.latest), page)
        listed = items.templated(area.brp, lambda: [rows])
        return Listing(listed, page.among(total), revision=number)

    def _stream_rows(self, area: Area, number: int, query: SpanQuery) -> Iterable[list[Any]]:
        with self._reading(area, number) as (connection, head):
            yield from spans.stream(connection, query.at(area, number, head.latest))

    def _fetch_few_rows(self, area: Area, number: int, query: SpanQuery) -> Iterable[list[Any]]:
        """Read a short answer from the latest revision with one statement, and no transaction.

        If the answer turns out to be long, or the revision not the latest, stream it after all.
        """
        as_if_latest = query.at(area, number, latest=number)
        fetch = partial(spans.fetch, query=as_if_latest, size=spans.ROWS_PER_FETCH)
        rows = self.database.autocommit(fetch)
        if len(rows) < spans.ROWS_PER_FETCH and self.head(area).latest == number:
            return [rows]
        return self._stream_rows(area, number, query)

    def _page(self, connection: Connection, query: SpanQuery, page: Page) -> tuple[int, list[Any]]:
        """Return the whole answer's length, and the page's rows."""
        if not query.can_be_long:
            total = spans.total(connection, query)
            return total, spans.fetch(connection, query, page.size, skip=page.offset)

        def new_index() -> PageIndex:
            return PageIndex(spans.total(connection, query), [spans.FIRST_BOOKMARK])

        key = tuple(query.values.values())
        index = self._page_index(key, new_index).extended_to(page, connection, query)
        self._page_indexes[key] = index
        bookmark, skip = index.start_of(page)
        return index.total, spans.fetch(connection, query, page.size, skip, **bookmark)

    def grouped(self, area: Area, number: int, period: Period) -> list[spans.SpanGroup]:
        """Return a revision's spans, cut to the period, in groups that differ only by point."""
        query = spans.overlapping(period, set(PointType))
        with self._reading(area, number) as (connection, head):
            return spans.grouped(connection, query.at(area, number, head.latest))

    def cache_keys(self, area: Area, number: int) -> Callable[[datetime], str]:
        """Return a function that gives a cache key for the revision's area up to an instant.

        The key names the last revision that changed anything before that instant. So it stays the
        same through later revisions that change only later times.
        """
        with self.database.reading() as connection:
            newest_first = revisions.last_changes(connection, area, number)

        def key_until(end: datetime) -> str:
            if not newest_first:
                return ""
            oldest = newest_first[-1]
            record = next((each for each in newest_first if each.effective_from < end), oldest)
            # With its time, in case the register's file is replaced and a number is used again.
            return f"{record.number} {record.recorded_at}"

        return key_until

    def difference(
        self,
        area: Area,
        old: int,
        new: int,
        before: datetime | None,
        page: Page | None,
        with_lost_points: bool = False,
    ) -> Listing[PointDifference]:
        """List the points that differ between two revisions, at some time earlier than `before`.

        `with_lost_points` adds those that a restore took away, with no items on either side.
        """
        limit = to_micros(before or FOREVER)

        def stream(point: str = "") -> Generator[SpanDifference]:
            """Yield the differences in point order, starting at this point."""
            with (
                self._reading(area, old, new) as (connection, _),
                closing(differences.between(connection, area, old, new, first=point)) as changed,
            ):
                lost = differences.lost(connection, area, point) if with_lost_points else []
                listed = merge(changed, lost, key=attrgetter("point")) if lost else changed
                yield from (each for each in listed if each.effective_from < limit)

        if page is None:
            return Listing((items.difference(area.brp, each) for each in stream()), revision=new)
        key = (area, old, new, limit, with_lost_points)
        index = self._page_index(key, lambda: _index_of_differences(stream()))
        bookmark, skip = index.start_of(page)
        with closing(stream(**bookmark)) as from_bookmark:
            on_page = islice(from_bookmark, skip, skip + page.size)
            shown = [items.difference(area.brp, each) for each in on_page]
        return Listing(shown, page.among(index.total), revision=new)

    def _page_index(self, key: object, build: Callable[[], PageIndex]) -> PageIndex:
        """Return the query's cached index, or else build and cache it."""
        index = self._page_indexes.get(key)
        if index is None:
            if len(self._page_indexes) >= _MAX_PAGE_INDEXES:
                self._page_indexes.clear()
            index = build()
            self._page_indexes[key] = index
        return index


def _index_of_differences(all_differences: Iterable[SpanDifference]) -> PageIndex:
    total = 0
    bookmarks: list[Bookmark] = []
    for difference in all_differences:
        if total % spans.ROWS_PER_BOOKMARK == 0:
            bookmarks.append({"point": difference.point})
        total += 1
    return PageIndex(total, bookmarks or [{}])  # Even an empty list has a first page to start.
