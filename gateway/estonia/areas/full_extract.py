"""What makes an import full: its files are the whole register, so what they lack is removed."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.estonia.areas.agreement_files import file_index_of
from gateway.model.balance import Agreement, Commodity
from gateway.model.period import BEGINNING
from gateway.store.engine.database import Connection
from gateway.store.estonia import agreement_digests
from gateway.store.estonia.agreement_digests import DigestBatch
from gateway.store.estonia.agreement_rows import ImportRow
from gateway.store.estonia.known_rows import Digests


class FullExtract(NamedTuple):
    # A stored agreement that ended before this day stays, although the files lack it.
    since: date | None

    def keeps(self, agreement: Agreement) -> bool:
        return agreement.period.until <= self.keeps_until(agreement.commodity)

    def keeps_until(self, commodity: Commodity) -> datetime:
        if self.since is None or self.since == date.min:
            return BEGINNING
        return commodity.calendar.start_of(self.since)


def overridden(rows: Sequence[ImportRow]) -> set[ImportRow]:
    """Return the rows whose agreement a later file has too. `rows` are in the files' order.

    The later file wins, as it would if the files were imported one after the other.
    """
    last_file = {row.agreement.identity: file_index_of(row.number) for row in rows}
    return {row for row in rows if file_index_of(row.number) < last_file[row.agreement.identity]}


class StoredComparison(NamedTuple):
    """How one commodity's stored agreements on points compare with the files."""

    # Whether the files have any of them, exactly as it is stored.
    has_match: bool
    # The points with an agreement that the files lack, or have with another end.
    unmatched_points: set[str]


StoredDigests = dict[Commodity, list[DigestBatch]]


def read_stored_digests(connection: Connection, extract: FullExtract) -> StoredDigests:
    return {
        each: list(agreement_digests.on_points(connection, each, extract.keeps_until(each)))
        for each in Commodity
    }


def compare_with_stored(
    stored: Iterable[DigestBatch], in_files: Iterable[Digests]
) -> StoredComparison:
    """Look each stored agreement up among the files', whose digests are in sorted arrays.

    This only finds the points to work on. The merge decides what is removed.
    """
    has_match = False
    points: set[str] = set()
    for batch in stored:
        is_in_files = _is_in_any(batch.digests, in_files)
        has_match = has_match or bool(is_in_files.any())
        may_be_removed = ~is_in_files & ~batch.has_ended
        points.update(batch.points[may_be_removed].astype(str).tolist())
    return StoredComparison(has_match, points)


def _is_in_any(digests: Digests, sorted_arrays: Iterable[Digests]) -> NDArray[np.bool_]:
    order = np.argsort(digests)  # Searching in order is several times faster.
    in_order = digests[order]
    is_found = np.zeros(len(digests), np.bool_)
    for known in filter(len, sorted_arrays):
        positions = np.searchsorted(known, in_order).clip(max=len(known) - 1)
        is_found[order] |= known[positions] == in_order
    return is_found
