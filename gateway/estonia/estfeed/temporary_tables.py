"""What has been read from the hub so far, kept on disk so that memory does not grow."""

import pickle
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import groupby
from operator import itemgetter
from typing import Self

from gateway.estonia.areas.rule import PointState
from gateway.model.period import Period
from gateway.store.estonia.differences import SpanRow


class _Spill:
    def __init__(self, table: str) -> None:
        # With no name SQLite makes a private file, which vanishes on closing.
        self._spill = sqlite3.connect("")
        self._spill.execute(f"CREATE TABLE {table}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spill.close()


class Digests(_Spill):
    def __init__(self) -> None:
        super().__init__("seen (digest INTEGER PRIMARY KEY)")
        self.has_repeats = False

    def add(self, digest: int) -> None:
        if not self._spill.execute("INSERT OR IGNORE INTO seen VALUES (?)", (digest,)).rowcount:
            self.has_repeats = True


class Sorter(_Spill):
    """The hub's views come in any order, and perhaps twice."""

    def __init__(self) -> None:
        super().__init__("seen (point TEXT, timeline BLOB)")

    def all_or_nothing(self) -> AbstractContextManager[object]:
        return self._spill

    def add(self, point: str, timeline: list[tuple[Period, PointState]]) -> None:
        self._spill.execute("INSERT INTO seen VALUES (?, ?)", (point, pickle.dumps(timeline)))

    def by_point(self) -> Iterator[tuple[str, list[tuple[Period, PointState]]]]:
        rows = self._spill.execute("SELECT point, timeline FROM seen ORDER BY point")
        for point, group in groupby(rows, itemgetter(0)):
            spans = (span for _, data in group for span in pickle.loads(data))
            yield point, sorted(spans, key=lambda span: span[0].start)


class Changes(_Spill):
    """The points whose stored rows are to be replaced, in the order in which they come."""

    def __init__(self) -> None:
        super().__init__("changed (point TEXT, rows BLOB)")
        self.count = 0

    def add(self, point: str, rows: list[SpanRow]) -> None:
        self._spill.execute("INSERT INTO changed VALUES (?, ?)", (point, pickle.dumps(rows)))
        self.count += 1

    def by_point(self) -> Iterator[tuple[str, list[SpanRow]]]:
        changed = self._spill.execute("SELECT point, rows FROM changed")
        return ((point, pickle.loads(rows)) for point, rows in changed)
