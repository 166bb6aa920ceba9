"""Imports a file of agreements, and updates the balance areas, in one transaction.

1. Stage the file: validate its rows, and sort them by commodity and point (`import_staging.py`).
2. For each commodity, apply the agreements between parties. They decide each party's BRP.
3. Then apply its agreements on points, a batch at a time. Only points that change are worked on.

This process does all the reading and writing. A pool of workers (`import_worker.py`) validates the
rows in step 1, and checks and calculates the points in step 3.

An import is all or nothing. After the first fault it stores no more agreements, but goes on
checking so as to report the other faults too. It then raises them, which rolls everything back.
"""

import pickle
from collections.abc import Iterable, Iterator
from contextlib import closing
from io import SEEK_END
from itertools import groupby, islice
from operator import itemgetter

from gateway.estonia.areas import conflicts
from gateway.estonia.areas.feed_order import keep_latest_messages
from gateway.estonia.areas.import_staging import StagedFile, stage_file
from gateway.estonia.areas.import_worker import ImportWorker, PointsResult, PointsTask
from gateway.estonia.areas.merging import AgreementMerge, MergeFindings
from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.recalculation import AreaCalculator, update_if_stale
from gateway.estonia.areas.unchanged_rows import UnchangedRows
from gateway.estonia.source import Estonia
from gateway.messages.files.import_context import ImportContext
from gateway.messages.loader import built_in_catalogue
from gateway.model.balance import Commodity
from gateway.model.calendar import in_words
from gateway.processes import ProcessPool, processes_to_use
from gateway.store.engine import planner
from gateway.store.engine.staging import large_cache
from gateway.store.estonia import agreements
from gateway.store.estonia.agreement_rows import (
    COMMODITY,
    POINT,
    REMOVES,
    ImportRow,
    StagedRow,
    StoredRow,
    point_of,
    stored_columns,
    stored_row,
)
from gateway.store.estonia.revising import RevisionWriter
from gateway.store.tables import agreement, area_span

# A smaller file is imported in less time than it takes to start workers or to read the known rows.
_LARGE_FILE_BYTES = 4 << 20
_ROWS_PER_POINTS_TASK = 10_000
_MAX_PERIODS_SHOWN = 3


def load_agreements(estonia: Estonia, context: ImportContext) -> None:
    """Import the file that `context` holds, and leave the counts and warnings there."""
    with estonia.history.revising() as writer, closing(_start_pool(context)) as pool:
        tso = estonia.tso
        update_if_stale(writer, tso)
        with large_cache(writer.connection):
            _import_file(writer, tso, context, pool)
        context.raise_faults()
        for area in estonia.source.take_over_areas(writer):
            complaint = f"{area.brp}'s {area.commodity} area is moved from the hub to the register"
            context.warn_of("moved_from_hub", row=None, complaint=complaint)


def _uses_fast_paths(context: ImportContext) -> bool:
    """Return whether to use worker processes, and to skip unchanged rows by their digests.

    Both pay only for a large file. And both assume the built-in agreement table, so neither is
    used when a caller has brought its own.
    """
    if context.register is not built_in_catalogue().registers["agreement"]:
        return False
    file_size = context.source.file.seek(0, SEEK_END)
    return file_size >= _LARGE_FILE_BYTES


def _start_pool(context: ImportContext) -> ProcessPool[ImportWorker]:
    if _uses_fast_paths(context):
        worker = ImportWorker(layout=None, has_header=context.has_header)
        return ProcessPool(worker, size=processes_to_use())
    worker = ImportWorker(layout=context.register.layout, has_header=context.has_header)
    return ProcessPool(worker, size=0)  # The work is done in this process.


def _import_file(
    writer: RevisionWriter, tso: str, context: ImportContext, pool: ProcessPool[ImportWorker]
) -> None:
    # No row of a feed may be skipped: a later message may overtake it, and its id is saved even if
    # it changes nothing.
    may_skip_rows = _uses_fast_paths(context) and not context.is_feed
    unchanged_rows = UnchangedRows(writer.connection) if may_skip_rows else None
    staged_file = stage_file(context, pool, unchanged_rows)
    _AgreementImport(writer, tso, context, pool, staged_file, unchanged_rows).apply()
    if unchanged_rows and not context.faults:
        context.counts["unchanged"] += unchanged_rows.skipped_count
        unchanged_rows.save()


class _AgreementImport:
    """Applies a staged file to the register: steps 2 and 3."""

    def __init__(
        self,
        writer: RevisionWriter,
        tso: str,
        context: ImportContext,
        pool: ProcessPool[ImportWorker],
        staged_file: StagedFile,
        unchanged_rows: UnchangedRows | None,
    ) -> None:
        self._writer = writer
        self._connection = writer.connection
        self._tso = tso
        self._context = context
        self._pool = pool
        self._file = staged_file
        self._unchanged_rows = unchanged_rows
        self._rows_done = 0

    def apply(self) -> None:
        for commodity, point_rows in _by_commodity(self._file.point_rows):
            calculator = self._apply_party_rows(commodity)
            self._apply_point_rows(calculator, point_rows)
            if not self._context.faults:
                self._warn_of_parties_without_brp(calculator)

    def _apply_party_rows(self, commodity: Commodity) -> AreaCalculator:
        """Store the agreements between parties, and recalculate the points that they affect.

        Return a calculator with the portfolios as they then stand.
        """
        stored = agreements.between_parties(self._connection, commodity)
        old_portfolios = Portfolios(stored, self._tso)
        rows = self._file.party_rows[commodity]
        if self._context.is_feed:
            rows = keep_latest_messages(self._connection, commodity, rows, self._context)

        findings = MergeFindings(self._file.has_invalid_rows)
        merge = AgreementMerge(stored, rows, findings)
        if merge.new:  # Removing an agreement between parties cannot cause a conflict.
            findings.add_conflicts(conflicts.between_parties(merge.after), merge)
        findings.report_to(self._context)
        if self._context.faults or not merge.has_changes:
            return AreaCalculator(self._writer, commodity, old_portfolios)

        agreements.replace(
            self._connection,
            dropped=list(map(stored_row, merge.dropped)),
            new=list(map(stored_row, merge.new)),
        )
        new_portfolios = Portfolios(merge.after, self._tso)
        calculator = AreaCalculator(self._writer, commodity, new_portfolios)
        calculator.recalculate_served_by(new_portfolios.affected_parties(old_portfolios))
        return calculator

    def _apply_point_rows(self, calculator: AreaCalculator, rows: Iterator[StagedRow]) -> None:
        """Have the workers check and calculate the points, and store their results in order."""
        tasks = self._points_tasks(calculator, rows)
        results = self._pool.map(ImportWorker.calculate_points, tasks)
        # `analysing` passes the results on, and keeps PostgreSQL's statistics up to date meanwhile.
        for result in planner.analysing(self._connection, results, agreement, area_span):
            result.findings.report_to(self._context)
            if not self._context.faults:
                self._store_result(calculator, result)

    def _points_tasks(
        self, calculator: AreaCalculator, rows: Iterator[StagedRow]
    ) -> Iterator[PointsTask]:
        """Yield a task for each batch of points, with all that a worker needs from the database."""
        commodity = calculator.commodity
        pickled_portfolios = pickle.dumps(calculator.portfolios)
        is_first_import = not agreements.has_points(self._connection, commodity)
        for staged in _batches_of_whole_points(rows):
            self._rows_done += len(staged)
            self._context.progress(self._rows_done, len(self._file.point_rows))
            if self._context.is_feed:
                staged = self._keep_latest_messages(commodity, staged)
            stored: list[StoredRow] = []
            if not is_first_import:
                points = list(dict.fromkeys(map(point_of, staged)))
                stored = agreements.rows_on_points(self._connection, commodity, points)
                staged, stored = self._keep_changed_points(staged, stored)
            if staged:
                yield PointsTask(staged, stored, pickled_portfolios, self._file.has_invalid_rows)

    def _keep_latest_messages(
        self, commodity: Commodity, staged: list[StagedRow]
    ) -> list[StagedRow]:
        rows = [ImportRow.from_staged(row) for row in staged]
        latest = keep_latest_messages(self._connection, commodity, rows, self._context)
        return [row.to_staged() for row in latest]

    def _keep_changed_points(
        self, staged: list[StagedRow], stored: list[StoredRow]
    ) -> tuple[list[StagedRow], list[StoredRow]]:
        """Return the staged and the stored rows of the points that the file changes.

        A point changes if one of its rows removes an agreement, or is not stored exactly so. The
        rows of all other points are counted as unchanged.
        """
        already_stored = set(stored)
        changed_points = {
            row[POINT]
            for row in staged
            if row[REMOVES] or stored_columns(row) not in already_stored
        }
        kept_staged = [row for row in staged if row[POINT] in changed_points]
        kept_stored = [row for row in stored if row[POINT] in changed_points]
        self._context.counts["unchanged"] += len(staged) - len(kept_staged)

        if self._unchanged_rows:
            # A point is checked with all its rows in the file, since a changed row may contradict
            # or overlap one that was skipped.
            skipped = list(self._unchanged_rows.skipped_rows_of(kept_stored))
            kept_staged += skipped
            # These are in `skipped_count`, and the merge counts them again.
            self._context.counts["unchanged"] -= len(skipped)
        return sorted(kept_staged, key=point_of), kept_stored

    def _store_result(self, calculator: AreaCalculator, result: PointsResult) -> None:
        commodity = calculator.commodity
        agreements.replace(self._connection, dropped=result.dropped, new=result.new)
        self._writer.add_new_points(commodity, result.spans_of_new_points)
        if result.changed_points:
            self._writer.write_points(
                commodity, result.changed_points, result.spans_of_changed_points
            )
        calculator.parties_to_check.update(result.parties_to_check)

    def _warn_of_parties_without_brp(self, calculator: AreaCalculator) -> None:
        for party, periods in calculator.parties_without_brp().items():
            when = ", and ".join(map(in_words, periods[:_MAX_PERIODS_SHOWN]))
            if len(periods) > _MAX_PERIODS_SHOWN:
                when += ", and later"
            complaint = f"{party} has {calculator.commodity} points and no BRP {when}"
            self._context.warn_of("no_brp", row=None, complaint=complaint)


def _by_commodity(rows: Iterable[StagedRow]) -> Iterator[tuple[Commodity, Iterator[StagedRow]]]:
    """Yield every commodity with its rows, even if it has none. `rows` are sorted by commodity."""
    groups = groupby(rows, itemgetter(COMMODITY))
    no_rows: Iterator[StagedRow] = iter(())
    next_commodity, its_rows = next(groups, (None, no_rows))
    for commodity in sorted(Commodity):
        if commodity == next_commodity:
            yield commodity, its_rows
            next_commodity, its_rows = next(groups, (None, no_rows))
        else:
            yield commodity, no_rows


def _batches_of_whole_points(rows: Iterator[StagedRow]) -> Iterator[list[StagedRow]]:
    """Yield batches of rows, keeping all of a point's rows in one batch. `rows` come by point."""
    batch = list(islice(rows, _ROWS_PER_POINTS_TASK))
    while batch:
        last_point = point_of(batch[-1])
        next_batch = []
        for row in rows:
            if point_of(row) != last_point:
                next_batch = [row, *islice(rows, _ROWS_PER_POINTS_TASK)]
                break
            batch.append(row)
        yield batch
        batch = next_batch
