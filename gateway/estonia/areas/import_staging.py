"""The first step of an import of agreements: read the file, validate its rows, and sort them.

A row takes the first of these ways that applies:

1. It is skipped, if an earlier import had the same row (`unchanged_rows.py`).
2. A worker accepts it, if it is plainly valid and about a point.
3. This process validates it in full. Only this way reports faults and warnings, so they come in
   the file's order however many workers there are.
"""

import pickle
from collections.abc import Iterable, Iterator
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

from gateway.estonia.areas.import_worker import ImportWorker, ValidationTask
from gateway.estonia.areas.unchanged_rows import FileRow, UnchangedRows
from gateway.messages.faults import General
from gateway.messages.files.import_context import ImportContext
from gateway.model.balance import Commodity
from gateway.model.problem import Refusal
from gateway.processes import ProcessPool
from gateway.store.estonia.agreement_rows import COMMODITY, POINT, ImportRow, StagedRow, staged_row
from gateway.store.spool import Spool

# Agreements between parties are held in memory.
_MAX_PARTY_ROWS = 100_000
# A row may be very long. So rows are pickled in small batches, and a task is limited in bytes.
_ROWS_PER_BATCH = 101
_BYTES_PER_TASK = 1 << 19


class StagedFile(NamedTuple):
    """A file's valid rows, apart from those that were skipped as unchanged."""

    # Agreements on points. They are on disk, sorted by commodity and point.
    point_rows: Spool[StagedRow]
    # Agreements between parties, in the file's order.
    party_rows: dict[Commodity, list[ImportRow]]
    has_invalid_rows: bool


def stage_file(
    context: ImportContext, pool: ProcessPool[ImportWorker], unchanged_rows: UnchangedRows | None
) -> StagedFile:
    """Read the whole file. The faults of its invalid rows are left in `context`."""
    reader = _AgreementFileReader(context, pool, unchanged_rows)
    point_rows = Spool(reader.read_point_rows(), key=itemgetter(COMMODITY, POINT))
    return StagedFile(point_rows, reader.party_rows, has_invalid_rows=bool(context.faults))


class _AgreementFileReader:
    def __init__(
        self,
        context: ImportContext,
        pool: ProcessPool[ImportWorker],
        unchanged_rows: UnchangedRows | None,
    ) -> None:
        self._context = context
        self._pool = pool
        self._unchanged_rows = unchanged_rows
        # Set if the file cannot be read to its end, as when it is cut short.
        self._read_refusal: Refusal | None = None
        self.party_rows: dict[Commodity, list[ImportRow]] = {each: [] for each in Commodity}

    def read_point_rows(self) -> Iterator[StagedRow]:
        """Yield the valid rows about points, and collect those between parties in `party_rows`."""
        context = self._context
        checker = context.checker_for(context.register.layout)
        with context.with_earlier_faults():
            batches = self._read_batches()
            if self._unchanged_rows:
                batches = map(self._unchanged_rows.changed_rows, batches)
            for result in self._pool.map(ImportWorker.validate, _validation_tasks(batches)):
                yield from result.accepted
                if self._unchanged_rows:
                    self._unchanged_rows.remember(result.digest_pairs)
                for number, entry in context.entries(result.undecided, checker):
                    if entry.agreement.point:
                        yield staged_row(number, entry)
                    else:
                        self._add_party_row(ImportRow(number, entry.removes, entry.agreement))
            if self._read_refusal:
                raise self._read_refusal

    def _read_batches(self) -> Iterator[list[FileRow]]:
        """Yield the file's rows in batches.

        A refusal that ends the reading is held back. The reading runs ahead of the validation, and
        the faults of all earlier rows must be reported with it.
        """
        batch: list[FileRow] = []
        try:
            rows = map(tuple, self._context.rows())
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

    def _add_party_row(self, row: ImportRow) -> None:
        count = sum(len(rows) for rows in self.party_rows.values())
        if count == _MAX_PARTY_ROWS:
            complaint = f"has over {_MAX_PARTY_ROWS:,} agreements between parties"
            raise General.SYNTAX.fault(complaint).refusal(row.number)
        self.party_rows[row.agreement.commodity].append(row)


def _validation_tasks(batches: Iterable[list[FileRow]]) -> Iterator[ValidationTask]:
    """Pickle the batches, and gather them into tasks of about `_BYTES_PER_TASK`."""
    task: ValidationTask = []
    size = 0
    for batch in batches:
        if not batch:
            continue
        pickled = pickle.dumps(batch)
        task.append(pickled)
        size += len(pickled)
        if size >= _BYTES_PER_TASK:
            yield task
            task = []
            size = 0
    yield task
