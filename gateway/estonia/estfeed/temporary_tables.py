"""Temporary SQLite tables for a download, so that memory use does not grow with the area."""

import pickle
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import groupby
from operator import itemgetter
from typing import Any, Self


class _TemporaryTable:
    def __init__(self, definition: str) -> None:
        # With no name SQLite makes a private file, which vanishes on closing.
        self._db = sqlite3.connect("")
        self._db.execute(f"CREATE TABLE {definition}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()


class SeenItems(_TemporaryTable):
    """Notices an item that comes twice, by its digest."""

    def __init__(self) -> None:
        super().__init__("seen (digest INTEGER PRIMARY KEY)")
        self.has_duplicates = False

    def add(self, digest: int) -> None:
        inserted = self._db.execute("INSERT OR IGNORE INTO seen VALUES (?)", (digest,))
        if inserted.rowcount == 0:
            self.has_duplicates = True


class PointRows(_TemporaryTable):
    """Lists of rows of any kind, each under its point. A point may have several lists."""

    def __init__(self) -> None:
        super().__init__("lists (point TEXT, rows BLOB)")
        self.count = 0  # Of lists.

    def transaction(self) -> AbstractContextManager[object]:
        """Return a context that undoes its additions if it ends with an exception."""
        return self._db

    def add(self, point: str, rows: list[Any]) -> None:
        self._db.execute("INSERT INTO lists VALUES (?, ?)", (point, pickle.dumps(rows)))
        self.count += 1

    def as_added(self) -> Iterator[tuple[str, list[Any]]]:
        """Return each list with its point, in the order in which they were added."""
        lists = self._db.execute("SELECT point, rows FROM lists")
        return ((point, pickle.loads(pickled)) for point, pickled in lists)

    def by_point(self) -> Iterator[tuple[str, list[Any]]]:
        """Yield each point once, in order, with all its rows."""
        lists = self._db.execute("SELECT point, rows FROM lists ORDER BY point")
        for point, lists_of_point in groupby(lists, key=itemgetter(0)):
            rows = []
            for _, pickled in lists_of_point:
                rows += pickle.loads(pickled)
            yield point, rows
