"""Every revision of every area, whichever source wrote it. A revision never changes."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import islice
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
from gateway.store.tables import to_micros

_MOST_QUESTIONS = 64


@dataclass(frozen=True)
class History:
    database: Database
    clock: Clock
    kept_for: timedelta
    # A page of a long answer starts from the nearest bookmark that an earlier one left.
    _bookmarks: dict[object, spans.Bookmarks] = field(default_factory=dict)

    @contextmanager
    def revising(self, timeout: float = math.inf) -> Iterator[tuple[Connection, RevisionWriter]]:
        """One transaction, which gives each area that it changes one revision."""
        with self.database.writing(timeout) as connection:
            yield connection, (writer := RevisionWriter(connection))
            writer.finish(self.clock(), self.kept_for)

    def head(self, area: Area) -> Head:
        return self.database.autocommit(lambda connection: revisions.head_of(connection, area))

    def record(self, area: Area, number: int) -> Revision | None:
        with self.database.reading() as connection:
            return revisions.record_of(connection, area, number)

    def records(self, area: Area) -> list[Revision]:
        with self.database.reading() as connection:
            return revisions.records_since(connection, area, self.clock() - self.kept_for)

    def check(self, area: Area, number: int, name: str, heeds_age: bool = True) -> int:
        """By the clock, and not by what has been dropped, so that no other's import shows."""
        head = self.head(area)
        if number > head.latest:
            message = f"{name} {number} does not exist yet; the latest is {head.latest}"
            raise Refusal(Cause.TOO_BIG, message, details=(name, str(number), str(head.latest)))
        if number not in (0, head.latest):
            record = self.record(area, number)
            if not record or (heeds_age and record.recorded_at < self.clock() - self.kept_for):
                raise self._gone(number)
        return number

    def _gone(self, number: int) -> Refusal:
        return Refusal(
            Cause.GONE,
            f"Revision {number} is over {self.kept_for.days} days old, and is no longer kept. Start"
            " again from an empty area, with the difference from revision 0",
        )

    @contextmanager
    def _holding(self, area: Area, *numbers: int) -> Iterator[tuple[Connection, Head]]:
        with self.database.reading() as connection:
            head = revisions.head_of(connection, area)
            for dropped in (each for each in numbers if not head.holds(each)):
                raise self._gone(dropped)
            yield connection, head

    def items(
        self, area: Area, number: int, query: spans.SpanQuery, page: Page | None
    ) -> Listing[BalanceItem]:
        def asked(head: Head) -> spans.SpanQuery:
            return query.of(revisions.key_of(area), number, is_latest=number == head.latest)

        def stream() -> Iterator[list[Any]]:
            with self._holding(area, number) as (connection, head):
                yield from spans.every_row(connection, asked(head))

        def in_one_go() -> Iterable[list[Any]]:
            """Most answers are short, and of a revision that is still the latest afterwards."""
            own, most = asked(Head(latest=number)), spans.ROWS_A_FETCH
            rows = self.database.autocommit(lambda line: spans.some_rows(line, own, {}, 0, most))
            return [rows] if len(rows) < most and self.head(area).latest == number else stream()

        if page is None:
            batches = stream if query.can_be_long else in_one_go
            return Listing(items.uniform(area.brp, batches), revision=number)
        with self._holding(area, number) as (connection, head):
            own, mark, skip = asked(head), dict[str, Any](), page.offset
            if own.can_be_long:
                question = tuple(own.values.values())
                total, marks = self._remembered(
                    question, lambda: (spans.total(connection, own), [spans.START])
                )
                self._bookmarks[question] = (
                    total,
                    (marks := spans.extend(connection, own, marks, page)),
                )
                mark, skip = spans.nearest(marks, page)
            else:
                total = spans.total(connection, own)
            rows = spans.some_rows(connection, own, mark, skip, page.size)
        return Listing(items.uniform(area.brp, lambda: [rows]), page.among(total), revision=number)

    def grouped(self, area: Area, number: int, period: Period) -> list[spans.SpanGroup]:
        query = spans.overlapping(period, set(PointType))
        with self._holding(area, number) as (connection, head):
            own = query.of(revisions.key_of(area), number, is_latest=number == head.latest)
            return spans.grouped(connection, own)

    def versions(self, area: Area, number: int) -> Callable[[datetime], str]:
        """For an instant, a text that is the same for revisions that agree on all before it."""
        with self.database.reading() as connection:
            records = revisions.last_to_change(connection, area, number)

        def version(end: datetime) -> str:
            reaching = [each for each in records if each.effective_from < end] or records[-1:]
            # With its time, since a restore may give a number out again.
            return "".join(f"{each.number} {each.recorded_at}" for each in reaching[:1])

        return version

    def difference(
        self, area: Area, old: int, new: int, before: datetime | None, page: Page | None
    ) -> Listing[PointDifference]:
        limit = to_micros(before or FOREVER)

        def stream(point: str = "") -> Generator[differences.SpanDifference]:
            with (
                self._holding(area, old, new) as (connection, _),
                closing(differences.between(connection, area, old, new, point)) as found,
            ):
                yield from (each for each in found if each.effective_from < limit)

        def bookmarks() -> spans.Bookmarks:
            total, marks = 0, list[dict[str, Any]]()
            for total, each in enumerate(stream(), 1):
                if total % spans.ROWS_A_BOOKMARK == 1:
                    marks.append({"point": each.point})
            return total, marks or [{}]

        if page is None:
            return Listing((items.difference(area.brp, each) for each in stream()), revision=new)
        total, marks = self._remembered((area, old, new, limit), bookmarks)
        mark, skip = spans.nearest(marks, page)
        with closing(stream(**mark)) as rest:
            shown = [items.difference(area.brp, e) for e in islice(rest, skip, skip + page.size)]
        return Listing(shown, page.among(total), revision=new)

    def _remembered(self, question: object, walk: Callable[[], spans.Bookmarks]) -> spans.Bookmarks:
        if not (known := self._bookmarks.get(question)):
            if len(self._bookmarks) >= _MOST_QUESTIONS:
                self._bookmarks.clear()
            known = self._bookmarks[question] = walk()
        return known
