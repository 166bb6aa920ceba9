"""The hub's views, which come in any order and perhaps twice, sorted by point on disk."""

import pickle
import sqlite3
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from gateway.estonia.estfeed.mapping import Unmappable
from gateway.estonia.rule import Seen
from gateway.model.period import Period, join, overlapping


class Sorter:
    def __init__(self) -> None:
        # With no name SQLite makes a private file, which vanishes on closing.
        self._spill = sqlite3.connect("")
        self._spill.execute("CREATE TABLE seen (point TEXT, timeline BLOB)")

    def add(self, point: str, timeline: list[tuple[Period, Seen]]) -> None:
        self._spill.execute("INSERT INTO seen VALUES (?, ?)", (point, pickle.dumps(timeline)))

    def timelines(self) -> Iterator[tuple[str, list[tuple[Period, Seen]]]]:
        rows = self._spill.execute("SELECT point, timeline FROM seen ORDER BY point")
        for point, group in groupby(rows, itemgetter(0)):
            spans = (span for _, data in group for span in pickle.loads(data))
            timeline = join(sorted(spans, key=lambda span: span[0].start))
            if next(overlapping(timeline), None):
                raise Unmappable(f"it says two things about {point} at once")
            yield point, timeline

    def close(self) -> None:
        self._spill.close()
