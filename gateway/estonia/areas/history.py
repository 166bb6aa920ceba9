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
from gateway.store.estonia.revising import RevisionWriter
from gateway.store.estonia.revisions import Head
from gateway.store.retention import Retention
from gateway.store.tables import to_micros

_MAX_PAGE_INDEXES = 64


def _gone(number: int, why: str) -> Refusal:
    remedy = "Start again from an empty area, with the difference from revision 0"
    return Refusal(Cause.GONE, f"Revision {number} {why}. {remedy}")


@dataclass(frozen=True)
class History:
    database: Database
    clock: Clock
    retention: Retention
    # By query, so that a page can start from a bookmark that an earlier page left.
    _page_indexes: dict[object, spans.PageIndex] = field(default_factory=dict)

    @contextmanager
    def revising(self, timeout: float = math.inf) -> Iterator[RevisionWriter]:
        """A write transaction that adds one revision to each area that it changes."""
        with self.database.writing(timeout) as connection:
            yield (writer := RevisionWriter(connection))
            revised = writer.finish(self.clock())
            dropped = self.prune(connection, revised)
        self.retention.log_dropped(dropped, "revisions")

    @property
    def kept_for(self) -> timedelta:
        return self.retention.kept_for

    def prune(self, connection: Connection, areas: Iterable[Area]) -> int:
        kept_since = self.clock() - self.kept_for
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
        with self.database.reading() as connection:
            return revisions.records_since(connection, area, self.clock() - self.kept_for)

    def check(self, area: Area, number: int, name: str, check_age: bool = True) -> int:
        """Refuse a revision that does not exist yet, has expired or was lost with a restore.

        Expiry goes by the clock, and not by what was pruned, which would reveal others' imports.
        """
        if number in (0, (head := self.head(area)).latest):
            return number
        with self.database.reading() as connection:
            if number > head.latest and number >= revisions.floor(connection):
                message = f"{name} {number} does not exist yet; the latest is {head.latest}"
                raise Refusal(Cause.TOO_BIG, message, details=(name, str(number), str(head.latest)))
            record, floor = (
                revisions.record_of(connection, area, number),
                revisions.floor(connection),
            )
        if not record and head.oldest <= number < floor:
            raise _gone(number, "was lost when the gateway was restored from a backup")
        if not record or (check_age and record.recorded_at < self.clock() - self.kept_for):
            raise self._expired(number)
        return number

    def _expired(self, number: int) -> Refusal:
        return _gone(number, f"is over {self.kept_for.days} days old, and is no longer kept")

    @contextmanager
    def _reading(self, area: Area, *numbers: int) -> Iterator[tuple[Connection, Head]]:
        with self.database.reading() as connection:
            head = revisions.head_of(connection, area)
            for dropped in (each for each in numbers if not head.is_stored(each)):
                raise self._expired(dropped)
            yield connection, head

    def items(
        self, area: Area, number: int, query: spans.SpanQuery, page: Page | None
    ) -> Listing[BalanceItem]:
        def stream() -> Iterator[list[Any]]:
            with self._reading(area, number) as (connection, head):
                yield from spans.stream(connection, query.at(area, number, head.latest))

        def one_fetch() -> Iterable[list[Any]]:
            """Skip the transaction if the answer is short and its revision is still the latest."""
            latest, size = query.at(area, number, number), spans.ROWS_PER_FETCH
            rows = self.database.autocommit(partial(spans.fetch, query=latest, size=size))
            return [rows] if len(rows) < size and self.head(area).latest == number else stream()

        if page is None:
            batches = stream if query.can_be_long else one_fetch
            return Listing(items.templated(area.brp, batches), revision=number)
        with self._reading(area, number) as (connection, head):
            total, rows = self._page(connection, query.at(area, number, head.latest), page)
        listed = items.templated(area.brp, lambda: [rows])
        return Listing(listed, page.among(total), revision=number)

    def _page(
        self, connection: Connection, query: spans.SpanQuery, page: Page
    ) -> tuple[int, list[Any]]:
        """The whole answer's length, and the page's rows."""
        count = partial(spans.total, connection, query)
        if not query.can_be_long:
            return count(), spans.fetch(connection, query, page.size, page.offset)
        key = tuple(query.values.values())
        total, bookmarks = self._page_index(key, lambda: (count(), [spans.START]))
        bookmarks = spans.extend_bookmarks(connection, query, bookmarks, page)
        self._page_indexes[key] = total, bookmarks
        start, skip = spans.nearest_bookmark(bookmarks, page)
        return total, spans.fetch(connection, query, page.size, skip, **start)

    def grouped(self, area: Area, number: int, period: Period) -> list[spans.SpanGroup]:
        query = spans.overlapping(period, set(PointType))
        with self._reading(area, number) as (connection, head):
            return spans.grouped(connection, query.at(area, number, head.latest))

    def cache_keys(self, area: Area, number: int) -> Callable[[datetime], str]:
        """A function from an instant to a cache key, equal for revisions that agree up to it."""
        with self.database.reading() as connection:
            records = revisions.last_changes(connection, area, number)

        def version(end: datetime) -> str:
            reaching = [each for each in records if each.effective_from < end] or records[-1:]
            # With its time, in case the register's file is replaced and a number is used again.
            return "".join(f"{each.number} {each.recorded_at}" for each in reaching[:1])

        return version

    def difference(
        self,
        area: Area,
        old: int,
        new: int,
        before: datetime | None,
        page: Page | None,
        with_lost_points: bool = False,
    ) -> Listing[PointDifference]:
        """The points that differ. A point that a restore took away has no items on either side."""
        limit, convert = to_micros(before or FOREVER), partial(items.difference, area.brp)

        def stream(point: str = "") -> Generator[differences.SpanDifference]:
            with (
                self._reading(area, old, new) as (connection, _),
                closing(differences.between(connection, area, old, new, point)) as changed,
            ):
                lost = differences.lost(connection, area, point) if with_lost_points else []
                listed = merge(changed, lost, key=attrgetter("point")) if lost else changed
                yield from (each for each in listed if each.effective_from < limit)

        def build_index() -> spans.PageIndex:
            total, bookmarks = 0, list[spans.Bookmark]()
            for total, each in enumerate(stream(), 1):
                if total % spans.ROWS_PER_BOOKMARK == 1:
                    bookmarks.append({"point": each.point})
            return total, bookmarks or [{}]

        if page is None:
            return Listing((convert(each) for each in stream()), revision=new)
        total, bookmarks = self._page_index((area, old, new, limit, with_lost_points), build_index)
        start, skip = spans.nearest_bookmark(bookmarks, page)
        with closing(stream(**start)) as rest:
            shown = list(map(convert, islice(rest, skip, skip + page.size)))
        return Listing(shown, page.among(total), revision=new)

    def _page_index(self, key: object, build: Callable[[], spans.PageIndex]) -> spans.PageIndex:
        if not (index := self._page_indexes.get(key)):
            if len(self._page_indexes) >= _MAX_PAGE_INDEXES:
                self._page_indexes.clear()
            index = self._page_indexes[key] = build()
        return index
