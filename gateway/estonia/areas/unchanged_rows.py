"""Knows a file's unchanged rows by their digests, before they are validated.

A row that was valid once, in this release and under the same header, means the same agreement
again. So while that agreement is stored, the row changes nothing. That is nearly all of a nightly
extract.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from importlib.metadata import version
from itertools import compress
from operator import itemgetter
from typing import Any

import numpy as np

from gateway.store.engine.database import Connection
from gateway.store.estonia import known_rows
from gateway.store.estonia.agreements import AgreementRow
from gateway.store.estonia.known_rows import Digests, digests_of

# A Row as a plain tuple.
FileRow = tuple[Any, ...]
_NUMBER, _HEADER, _CONTENT = itemgetter(0), itemgetter(1), itemgetter(1, 2)
_MOST_HEADERS = 64


@cache
def _release() -> np.uint64:
    [digest] = digests_of([version("market-gateway")])
    return np.uint64(digest)


def row_digests(rows: Iterable[FileRow]) -> Digests:
    return digests_of(map(_CONTENT, rows)) ^ _release()


class UnchangedRows:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._headers = connection, set[tuple[str, ...]]()
        # Sorted by the digest of the row.
        self._of_rows, self._of_agreements = (each.copy() for each in known_rows.read(connection).T)
        self._found: list[tuple[Digests, Any]] = []
        self._learnt: list[Digests] = []
        self.count = 0

    def others(self, rows: list[FileRow]) -> list[FileRow]:
        """Leave the unchanged rows out. A header is first met whole, so that it gets judged."""
        if not len(self._of_rows):
            return rows
        if not (headers := set(map(_HEADER, rows))) <= self._headers:
            self._headers |= headers if len(self._headers) < _MOST_HEADERS else set()
            return rows
        try:
            digests = row_digests(rows)
        except TypeError:  # Such as a workbook's error cell.
            return rows
        at = np.searchsorted(self._of_rows, digests).clip(max=len(self._of_rows) - 1)
        is_known = self._of_rows[at] == digests
        numbers = np.fromiter(map(_NUMBER, rows), np.int64, len(rows))[is_known]
        self._found.append((self._of_agreements[at[is_known]], numbers))
        self.count += len(numbers)
        return list(compress(rows, (~is_known).tolist()))

    @cached_property
    def _numbers(self) -> tuple[Digests, Any]:
        digests, numbers = map(np.concatenate, zip(*self._found, strict=True))
        self._found.clear()
        order = np.argsort(digests)
        return digests[order], numbers[order]

    def staged(self, stored: Sequence[AgreementRow]) -> Iterator[AgreementRow]:
        """The rows that were left out for these agreements. Call it once the file has been read."""
        if self.count and stored:
            (found, numbers), digests = self._numbers, digests_of(stored)
            firsts, ends = (
                found.searchsorted(digests, side).tolist() for side in ("left", "right")
            )
            for row, first, end in zip(stored, firsts, ends, strict=True):
                yield from ((*row, int(number), False) for number in numbers[first:end])

    def learn(self, pairs: Digests) -> None:
        self._learnt.append(pairs)

    def save(self) -> None:
        """Call it once the file's agreements are stored."""
        if not any(map(len, self._learnt)):
            return
        pairs = np.concatenate([*self._learnt, known_rows.read(self._connection)])
        self._learnt.clear()
        _, newest = np.unique(pairs[:, 1], return_index=True)  # One spelling of each agreement.
        known_rows.write(self._connection, pairs[newest[np.argsort(pairs[newest, 0])]])
