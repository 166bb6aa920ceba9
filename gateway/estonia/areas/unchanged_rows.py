"""Lets an import skip the rows that an earlier import had, without validating them again.

A row that was valid once means the same agreement again, under the same header and in the same
release. So while that agreement is stored, the row changes nothing. That is true of nearly every
row of a nightly extract.

Rows are recognised by their digests. `store/estonia/known_rows.py` stores a pair for each known
row: the digest of the row, and the digest of its agreement.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from importlib.metadata import version
from itertools import compress
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.store.engine.database import Connection
from gateway.store.estonia import known_rows
from gateway.store.estonia.agreement_rows import StagedRow, StoredRow
from gateway.store.estonia.known_rows import (
    AGREEMENT_DIGEST,
    ROW_DIGEST,
    DigestPairs,
    Digests,
    digests_of,
)

# A `Row` as a plain tuple, which is faster to pickle: (number, header, cells, sheet).
FileRow = tuple[Any, ...]
_NUMBER = 0
_HEADER = 1
_CELLS = 2

# In JSON and XML each row may have another header. After this many, a batch with a new one is
# never skipped.
_MAX_HEADERS = 64


def row_digests(rows: Iterable[FileRow]) -> Digests:
    """Digest all that decides what a row means: its header, its cells and the gateway's release.

    Raises a TypeError for a cell that JSON cannot hold.
    """
    headers_and_cells = map(itemgetter(_HEADER, _CELLS), rows)
    return digests_of(headers_and_cells) ^ _release_digest()


@cache
def _release_digest() -> np.uint64:
    [digest] = digests_of([version("market-gateway")])
    return np.uint64(digest)


class _SkippedRows(NamedTuple):
    """Two parallel arrays, with an element for each row that was skipped."""

    agreement_digests: Digests
    row_numbers: NDArray[np.int64]


class UnchangedRows:
    """The known rows, as one import uses them.

    While it reads the file, the import filters each batch with `changed_rows`, and passes the
    digests of the rows that the workers accept to `remember`. While it applies the file, it gets
    the skipped rows of each changed point back from `skipped_rows_of`. Last, it calls `save`.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        # Two parallel arrays, sorted by row digest. A copy is contiguous, and so fast to search.
        pairs = known_rows.read(connection)
        self._known_row_digests = pairs[:, ROW_DIGEST].copy()
        self._known_agreement_digests = pairs[:, AGREEMENT_DIGEST].copy()
        self._seen_headers: set[tuple[str, ...]] = set()
        self._skipped_by_batch: list[_SkippedRows] = []
        self._new_pairs: list[DigestPairs] = []
        self._not_stored: list[StoredRow] = []
        self.skipped_count = 0

    def changed_rows(self, batch: list[FileRow], row_offset: int) -> list[FileRow]:
        """Return the rows that need validating, and record the others as skipped.

        The first batch under a new header is returned whole, so that the header is validated.
        """
        known_count = len(self._known_row_digests)
        if not known_count:
            return batch
        headers = set(map(itemgetter(_HEADER), batch))
        if not headers <= self._seen_headers:
            if len(self._seen_headers) < _MAX_HEADERS:
                self._seen_headers |= headers
            return batch
        try:
            digests = row_digests(batch)
        except TypeError:  # Such as a workbook's error cell.
            return batch

        # These arrays have an element for each row of the batch. A binary search gives the position
        # that its digest has among the known ones, if it is there at all.
        positions = np.searchsorted(self._known_row_digests, digests).clip(max=known_count - 1)
        is_known = self._known_row_digests[positions] == digests
        row_numbers = np.fromiter(map(itemgetter(_NUMBER), batch), np.int64, count=len(batch))

        skipped = _SkippedRows(
            agreement_digests=self._known_agreement_digests[positions[is_known]],
            row_numbers=row_numbers[is_known] + row_offset,
        )
        self._skipped_by_batch.append(skipped)
        self.skipped_count += len(skipped.row_numbers)
        return list(compress(batch, (~is_known).tolist()))

    def skipped_rows_of(self, agreements: Sequence[StoredRow]) -> Iterator[StagedRow]:
        """Yield the skipped rows that state these stored agreements, as if they had been staged.

        Call it only once the whole file has been read.
        """
        if not (self.skipped_count and agreements):
            return
        skipped = self._all_skipped
        digests = digests_of(agreements)
        # Each agreement's rows are a slice of `skipped`. The file may have it never, once or often.
        starts = skipped.agreement_digests.searchsorted(digests, side="left").tolist()
        ends = skipped.agreement_digests.searchsorted(digests, side="right").tolist()
        removes = False  # A row that removes is never skipped.
        for agreement, start, end in zip(agreements, starts, ends, strict=True):
            for number in skipped.row_numbers[start:end]:
                yield (*agreement, int(number), removes)

    @property
    def skipped_digests(self) -> Digests:
        """The sorted digests of the skipped rows' agreements, once all files have been read."""
        return self._all_skipped.agreement_digests if self.skipped_count else digests_of([])

    @cached_property
    def _all_skipped(self) -> _SkippedRows:
        """The skipped rows of all batches, sorted by agreement digest."""
        digests = np.concatenate([batch.agreement_digests for batch in self._skipped_by_batch])
        row_numbers = np.concatenate([batch.row_numbers for batch in self._skipped_by_batch])
        self._skipped_by_batch.clear()
        order = np.argsort(digests)
        return _SkippedRows(digests[order], row_numbers[order])

    def remember(self, pairs: DigestPairs) -> None:
        """Keep the digests of newly validated rows, for `save`."""
        self._new_pairs.append(pairs)

    def forget(self, agreements: Iterable[StoredRow]) -> None:
        """Leave out of `save` the valid rows whose agreements were not stored after all."""
        self._not_stored += agreements

    def save(self) -> None:
        """Add the remembered rows to the known ones. Call it once their agreements are stored."""
        if not any(len(pairs) for pairs in self._new_pairs):
            return
        # Read again, to leave out what this import has passed to `known_rows.record_dropped`.
        pairs = np.concatenate([*self._new_pairs, known_rows.read(self._connection)])
        self._new_pairs.clear()
        if self._not_stored:
            pairs = pairs[~np.isin(pairs[:, AGREEMENT_DIGEST], digests_of(self._not_stored))]
        # Keep only the newest row digest for each agreement. `unique` gives the position of each
        # agreement's first pair, and the new pairs come first.
        _, newest = np.unique(pairs[:, AGREEMENT_DIGEST], return_index=True)
        by_row_digest = newest[np.argsort(pairs[newest, ROW_DIGEST])]
        known_rows.write(self._connection, pairs[by_row_digest])
