"""The first step of an import of agreements: read the files, validate their rows, and sort them.

A row takes the first of these ways that applies:

1. It is skipped, if an earlier import had the same row (`unchanged_rows.py`).
2. A worker accepts it, if it is plainly valid and about a point.
3. This process validates it in full. Only this way reports faults and warnings, so they come in
   the file's order however many workers there are.
"""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from typing import NamedTuple, NoReturn

from gateway.estonia.areas.agreement_files import AgreementFiles
from gateway.estonia.areas.import_worker import ImportWorker, ValidationTask
from gateway.estonia.areas.unchanged_rows import FileRow, UnchangedRows
from gateway.messages.faults import General
from gateway.messages.files.import_context import ImportContext
from gateway.model.balance import AgreementEntry, Commodity
from gateway.model.problem import Refusal
from gateway.processes import ProcessPool
from gateway.store.estonia.agreement_rows import COMMODITY, POINT, ImportRow, StagedRow, staged_row
from gateway.store.spool import Spool

# Agreements between parties are held in memory.
_MAX_PARTY_ROWS = 100_000
# A row may be very long. So rows are pickled in small batches, and a task is limited in bytes.
_ROWS_PER_BATCH = 101
_BYTES_PER_TASK = 1 << 19


class StagedRows(NamedTuple):
    """The files' valid rows, apart from those that were skipped as unchanged."""

    # Agreements on points. They are on disk, sorted by commodity and point.
    point_rows: Spool[StagedRow]
    # Agreements between parties, in the files' order.
    party_rows: dict[Commodity, list[ImportRow]]
    has_invalid_rows: bool
    # None if the files are too small for skipping to pay.
    unchanged_rows: UnchangedRows | None


def stage_files(
    files: AgreementFiles,
    pool: ProcessPool[ImportWorker],
    unchanged_rows: UnchangedRows | None,
    is_full: bool,
) -> StagedRows:
    """Read the files to their ends. The faults of invalid rows are left in `files`."""
    party_rows: dict[Commodity, list[ImportRow]] = {each: [] for each in Commodity}

    def read_point_rows() -> Iterator[StagedRow]:
        for index in range(len(files)):
            with files.reading(index) as (context, row_offset):
                reader = _AgreementFileReader(
                    context,
                    pool,
                    # No row of a feed may be skipped: a later message may overtake it, and its id
                    # is saved even if it changes nothing.
                    unchanged_rows=None if context.is_feed else unchanged_rows,
                    party_rows=party_rows,
                    row_offset=row_offset,
                    is_full=is_full,
                )
                yield from reader.read_point_rows()

    point_rows = Spool(read_point_rows(), key=itemgetter(COMMODITY, POINT))
    return StagedRows(point_rows, party_rows, files.has_faults, unchanged_rows)


@dataclass
class _AgreementFileReader:
    context: ImportContext
    pool: ProcessPool[ImportWorker]
    unchanged_rows: UnchangedRows | None
    party_rows: dict[Commodity, list[ImportRow]]
    row_offset: int
    is_full: bool
    # Set if the file cannot be read to its end, as when it is cut short.
    _read_refusal: Refusal | None = None
    _row_count: int = 0

    def read_point_rows(self) -> Iterator[StagedRow]:
        """Yield the valid rows about points, and collect those between parties in `party_rows`."""
        context = self.context
        if self.is_full and context.is_feed:
            self._refuse_as_extract("holds pages of the feed, which are never the whole register")
        checker = context.checker_for(context.register.layout)
        with context.with_earlier_faults():
            for result in self.pool.map(ImportWorker.validate, self._validation_tasks()):
                yield from result.accepted
                if self.unchanged_rows:
                    self.unchanged_rows.remember(result.digest_pairs)
                yield from self._stage(context.entries(result.undecided, checker))
            if self._read_refusal:
                raise self._read_refusal
        if self.is_full and self._row_count == context.counts["not_used"]:
            self._refuse_as_extract("holds no agreement, so it is no part of a full extract")

    def _stage(self, entries: Iterable[tuple[int, AgreementEntry]]) -> Iterator[StagedRow]:
        """Take the rows that this process has validated."""
        for number, entry in entries:
            if self.is_full and entry.removes:
                complaint = "deletes, but a full import removes an agreement by leaving it out"
                self.context.conflict("not_an_extract", number, complaint, field="reason")
            elif entry.agreement.point:
                yield staged_row(self.row_offset + number, entry)
            else:
                self._add_party_row(number, entry)

    def _refuse_as_extract(self, complaint: str) -> NoReturn:
        raise Refusal.of([self.context.register.violation("not_an_extract", None, complaint)])

    def _validation_tasks(self) -> Iterator[ValidationTask]:
        """Pickle the rows that are not skipped, in tasks of about `_BYTES_PER_TASK`."""
        pickled_batches: list[bytes] = []
        size = 0
        for batch in self._read_batches():
            self._row_count += len(batch)
            if self.unchanged_rows:
                batch = self.unchanged_rows.changed_rows(batch, self.row_offset)
            if batch:
                pickled_batches.append(pickle.dumps(batch))
                size += len(pickled_batches[-1])
            if size >= _BYTES_PER_TASK:
                yield ValidationTask(pickled_batches, self.row_offset, self.is_full)
                pickled_batches = []
                size = 0
        yield ValidationTask(pickled_batches, self.row_offset, self.is_full)

    def _read_batches(self) -> Iterator[list[FileRow]]:
        """Yield the file's rows in batches.

        A refusal that ends the reading is held back. The reading runs ahead of the validation, and
        the faults of all earlier rows must be reported with it.
        """
        batch: list[FileRow] = []
        try:
            rows = map(tuple, self.context.rows())
            while True:
                # Unlike `list`, `extend` keeps the rows that came before a refusal.
                batch.extend(islice(rows, _ROWS_PER_BATCH))
                if not batch:
                    return
                yield batch
                batch = []
        except Refusal as refusal:
            self._read_refusal = refusal
            yield batch

    def _add_party_row(self, number: int, entry: AgreementEntry) -> None:
        count = sum(len(rows) for rows in self.party_rows.values())
        if count == _MAX_PARTY_ROWS:
            complaint = f"has over {_MAX_PARTY_ROWS:,} agreements between parties"
            raise General.SYNTAX.fault(complaint).refusal(number)
        row = ImportRow(self.row_offset + number, entry.removes, entry.agreement)
        self.party_rows[entry.agreement.commodity].append(row)
