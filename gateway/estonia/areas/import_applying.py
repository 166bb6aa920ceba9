"""The second step of an import of agreements: apply the staged rows to the register.

For each commodity, the agreements between parties come first, since they decide each party's BRP.
Those on points follow, a batch at a time. Only points that change are worked on.

In large files, the first step has skipped the rows that are stored already. They are brought back
for any point that changes.

After the first fault no more agreements are stored, but the checking goes on, so as to report the
other faults too.
"""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from operator import itemgetter

import numpy as np

from gateway.estonia.areas import conflicts
from gateway.estonia.areas.agreement_files import AgreementFiles
from gateway.estonia.areas.feed_order import keep_latest_messages
from gateway.estonia.areas.full_extract import FullExtract, StoredDigests, compare_with_stored
from gateway.estonia.areas.import_staging import StagedRows
from gateway.estonia.areas.import_worker import ImportWorker, PointsResult, PointsTask
from gateway.estonia.areas.merging import AgreementMerge, MergeFindings
from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.recalculation import AreaCalculator
from gateway.model.balance import Commodity
from gateway.model.calendar import in_words
from gateway.processes import ProcessPool
from gateway.store.engine import planner
from gateway.store.engine.database import Connection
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
from gateway.store.estonia.known_rows import Digests, digests_of
from gateway.store.estonia.revising import RevisionWriter
from gateway.store.estonia.undo_records import UndoRecord, UndoRecorder
from gateway.store.tables import agreement, area_span

_ROWS_PER_POINTS_TASK = 10_000
_UNMATCHED_POINTS_PER_TASK = 4000
_MAX_PERIODS_SHOWN = 3


@dataclass
class AgreementApplier:
    """Applies the staged rows. Only it uses the database: workers check and calculate points."""

    writer: RevisionWriter
    undo: UndoRecorder
    tso: str
    files: AgreementFiles
    pool: ProcessPool[ImportWorker]
    staged: StagedRows
    # Both are set in a full import.
    extract: FullExtract | None
    stored_digests: StoredDigests | None
    _rows_done: int = 0

    @property
    def _connection(self) -> Connection:
        return self.writer.connection

    def apply(self) -> None:
        for commodity, point_rows in _by_commodity(self.staged.point_rows):
            self._apply_commodity(commodity, point_rows)
        if unchanged_rows := self.staged.unchanged_rows:
            self.files.counts["unchanged"] += unchanged_rows.skipped_count

    def _apply_commodity(self, commodity: Commodity, rows: Iterator[StagedRow] | None) -> None:
        is_in_files = rows is not None or bool(self.staged.party_rows[commodity])
        has_points = agreements.has_points(self._connection, commodity)
        unmatched_points: set[str] = set()
        if self.stored_digests and has_points:
            stored_digests = self.stored_digests.pop(commodity)
            comparison = compare_with_stored(stored_digests, self._file_digests)
            is_in_files = is_in_files or comparison.has_match  # Its rows may all have been skipped.
            unmatched_points = comparison.unmatched_points
        if not is_in_files:
            if self.extract and (
                has_points or agreements.between_parties(self._connection, commodity)
            ):
                complaint = f"has no {commodity} agreement, so the stored ones stay as they are"
                self.files.warn_of("commodity_left_out", None, complaint)
            return

        calculator = self._apply_party_rows(commodity)
        tasks = self._points_tasks(calculator, rows or iter(()), has_points, unmatched_points)
        self._apply_point_rows(calculator, tasks)
        if not self.files.has_faults:
            self._warn_of_parties_without_brp(calculator)

    @cached_property
    def _file_digests(self) -> list[Digests]:
        """The digests of all the files' agreements on points, in sorted arrays."""
        digests = [np.sort(digests_of(map(stored_columns, self.staged.point_rows)))]
        if unchanged_rows := self.staged.unchanged_rows:
            digests.append(unchanged_rows.skipped_digests)
        return digests

    def _apply_party_rows(self, commodity: Commodity) -> AreaCalculator:
        """Store the agreements between parties, and recalculate the points that they affect.

        Return a calculator with the portfolios as they then stand.
        """
        stored = agreements.between_parties(self._connection, commodity)
        old_portfolios = Portfolios(stored, self.tso)
        rows = self.staged.party_rows[commodity]
        if self.files.first.is_feed:
            rows = self._keep_latest_messages(commodity, rows)

        findings = MergeFindings(self.staged.has_invalid_rows)
        merge = AgreementMerge(stored, rows, findings, self.extract)
        if merge.new:  # Removing an agreement between parties cannot cause a conflict.
            findings.add_conflicts(conflicts.between_parties(merge.after), merge)
        findings.report_to(self.files)
        if self.files.has_faults or not merge.has_changes:
            return AreaCalculator(self.writer, commodity, old_portfolios)

        dropped = list(map(stored_row, merge.dropped))
        new = list(map(stored_row, merge.new))
        agreements.replace(self._connection, dropped=dropped, new=new)
        self.undo.add(UndoRecord(commodity, inserted=new, deleted=dropped))
        new_portfolios = Portfolios(merge.after, self.tso)
        calculator = AreaCalculator(self.writer, commodity, new_portfolios)
        calculator.recalculate_served_by(new_portfolios.affected_parties(old_portfolios))
        return calculator

    def _apply_point_rows(self, calculator: AreaCalculator, tasks: Iterator[PointsTask]) -> None:
        """Have the workers check and calculate the points, and store their results in order."""
        results = self.pool.map(ImportWorker.calculate_points, tasks)
        # `analysing` passes the results on, and keeps PostgreSQL's statistics up to date meanwhile.
        for result in planner.analysing(self._connection, results, agreement, area_span):
            result.findings.report_to(self.files)
            if not self.files.has_faults:
                self._store_result(calculator, result)

    def _points_tasks(
        self,
        calculator: AreaCalculator,
        rows: Iterator[StagedRow],
        has_points: bool,
        unmatched_points: set[str],
    ) -> Iterator[PointsTask]:
        """Yield a task for each batch of points, with all that a worker needs from the database.

        `unmatched_points` have a stored agreement that a full extract lacks, or ends differently.
        They are worked on even if none of their rows is new, or if they have none.
        """
        commodity = calculator.commodity
        pickled_portfolios = pickle.dumps(calculator.portfolios)
        batches = self._staged_batches(commodity, rows)
        for points, staged in _with_remaining_points(batches, unmatched_points):
            stored: list[StoredRow] = []
            if has_points:
                stored = agreements.rows_on_points(self._connection, commodity, points)
                staged, stored = self._keep_changed_points(staged, stored, unmatched_points)
            if staged or stored:
                yield PointsTask(
                    staged=staged,
                    stored=stored,
                    pickled_portfolios=pickled_portfolios,
                    has_invalid_rows=self.staged.has_invalid_rows,
                    extract=self.extract,
                )

    def _staged_batches(
        self, commodity: Commodity, rows: Iterator[StagedRow]
    ) -> Iterator[list[StagedRow]]:
        for staged in _batches_of_whole_points(rows):
            self._rows_done += len(staged)
            self.files.first.progress(self._rows_done, len(self.staged.point_rows))
            if self.files.first.is_feed:
                latest = self._keep_latest_messages(commodity, map(ImportRow.from_staged, staged))
                yield [row.to_staged() for row in latest]
            else:
                yield staged

    def _keep_latest_messages(
        self, commodity: Commodity, rows: Iterable[ImportRow]
    ) -> list[ImportRow]:
        return keep_latest_messages(
            self._connection, commodity, rows, context=self.files.first, undo=self.undo
        )

    def _keep_changed_points(
        self, staged: list[StagedRow], stored: list[StoredRow], unmatched_points: set[str]
    ) -> tuple[list[StagedRow], list[StoredRow]]:
        """Return the staged and the stored rows of the points that the files change.

        A point changes if one of its rows removes an agreement or is not stored exactly so, or if
        it is one of `unmatched_points`. Its skipped rows are added back. The rows of all
        other points are counted as unchanged.
        """
        already_stored = set(stored)
        changed_points = {
            row[POINT]
            for row in staged
            if row[REMOVES] or stored_columns(row) not in already_stored
        }
        changed_points |= unmatched_points.intersection(map(point_of, stored))
        kept_staged = [row for row in staged if row[POINT] in changed_points]
        kept_stored = [row for row in stored if row[POINT] in changed_points]
        self.files.counts["unchanged"] += len(staged) - len(kept_staged)

        if unchanged_rows := self.staged.unchanged_rows:
            # A point is checked with all its rows in the files, since a changed row may contradict
            # or overlap one that was skipped.
            skipped = list(unchanged_rows.skipped_rows_of(kept_stored))
            kept_staged += skipped
            # `apply` counts these as unchanged, and the merge will too. Count them once.
            self.files.counts["unchanged"] -= len(skipped)
        return sorted(kept_staged, key=point_of), kept_stored

    def _store_result(self, calculator: AreaCalculator, result: PointsResult) -> None:
        commodity = calculator.commodity
        agreements.replace(self._connection, dropped=result.dropped, new=result.new)
        self.undo.add(_undo_record_of(commodity, result))
        self.writer.add_new_points(commodity, result.spans_of_new_points)
        if result.changed_points:
            self.writer.write_points(
                commodity, result.changed_points, result.spans_of_changed_points
            )
        calculator.parties_to_check.update(result.parties_to_check)
        if unchanged_rows := self.staged.unchanged_rows:
            # A later file replaced these agreements, so the next import must not skip their rows.
            unchanged_rows.forget(map(stored_row, result.findings.overridden))

    def _warn_of_parties_without_brp(self, calculator: AreaCalculator) -> None:
        for party, periods in calculator.parties_without_brp().items():
            when = ", and ".join(map(in_words, periods[:_MAX_PERIODS_SHOWN]))
            if len(periods) > _MAX_PERIODS_SHOWN:
                when += ", and later"
            complaint = f"{party} has {calculator.commodity} points and no BRP {when}"
            self.files.warn_of("no_brp", None, complaint)


def _undo_record_of(commodity: Commodity, result: PointsResult) -> UndoRecord:
    # Rows on new points are not listed, since `new_points` is enough to undo them.
    on_changed_points = []
    if changed_points := set(result.changed_points):
        on_changed_points = [row for row in result.new if row[POINT] in changed_points]
    return UndoRecord(
        commodity, new_points=result.new_points, inserted=on_changed_points, deleted=result.dropped
    )


def _with_remaining_points(
    batches: Iterable[list[StagedRow]], unmatched_points: set[str]
) -> Iterator[tuple[list[str], list[StagedRow]]]:
    """Yield each batch as (points, rows). Then yield the other `unmatched_points`, with no rows."""
    remaining = set(unmatched_points)
    for staged in batches:
        points = list(dict.fromkeys(map(point_of, staged)))
        remaining.difference_update(points)
        yield points, staged
    in_order = iter(sorted(remaining))
    while points := list(islice(in_order, _UNMATCHED_POINTS_PER_TASK)):
        yield points, []


def _by_commodity(
    rows: Iterable[StagedRow],
) -> Iterator[tuple[Commodity, Iterator[StagedRow] | None]]:
    """Yield every commodity with its rows, or None if it has none. `rows` come by commodity."""
    groups = groupby(rows, itemgetter(COMMODITY))
    next_commodity, its_rows = next(groups, (None, None))
    for commodity in sorted(Commodity):
        if commodity == next_commodity:
            yield commodity, its_rows
            next_commodity, its_rows = next(groups, (None, None))
        else:
            yield commodity, None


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
