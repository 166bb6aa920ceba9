"""Temporary SQLite tables for a download, so that memory use does not grow with the area."""

import pickle
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import groupby
from operator import itemgetter
from typing import Any, Self


class _TemporaryTable:
    def __init__(self, table: str) -> None:
        # With no name SQLite makes a private file, which vanishes on closing.
        self._db = sqlite3.connect("")
        self._db.execute(f"CREATE TABLE {table}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()


class SeenItems(_TemporaryTable):
    def __init__(self) -> None:
        super().__init__("seen (digest INTEGER PRIMARY KEY)")
        self.has_duplicates = False

    def add(self, digest: int) -> None:
        if not self._db.execute("INSERT OR IGNORE INTO seen VALUES (?)", (digest,)).rowcount:
            self.has_duplicates = True


class PointRows(_TemporaryTable):
    """Lists of rows, each under its point."""

    def __init__(self) -> None:
        super().__init__("lists (point TEXT, rows BLOB)")
        self.count = 0

    def transaction(self) -> AbstractContextManager[object]:
        return self._db

    def add(self, point: str, rows: list[Any]) -> None:
        self._db.execute("INSERT INTO lists VALUES (?, ?)", (point, pickle.dumps(rows)))
        self.count += 1

    def as_added(self) -> Iterator[tuple[str, list[Any]]]:
        lists = self._db.execute("SELECT point, rows FROM lists")
        return ((point, pickle.loads(rows)) for point, rows in lists)

    def by_point(self) -> Iterator[tuple[str, list[Any]]]:
        """Each point once, in order, with all its rows."""
        lists = self._db.execute("SELECT point, rows FROM lists ORDER BY point")
        for point, group in groupby(lists, itemgetter(0)):
            yield point, [row for _, rows in group for row in pickle.loads(rows)]
