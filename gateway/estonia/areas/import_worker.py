"""The two jobs of an import that need no database, and so can be done in another process.

`validate` accepts the file's plainly valid rows. Later, `calculate_points` merges a batch of them
into the stored agreements, checks each point, and calculates its spans. A span is one point in one
BRP's balance area for one period.

Both loop over every row of a large file, so rows are plain tuples here.
"""

import marshal
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain, groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.areas import conflicts
from gateway.estonia.areas.full_extract import FullExtract
from gateway.estonia.areas.merging import AgreementMerge, MergeFindings
from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.rule import area_spans
from gateway.estonia.areas.span_cache import NewPointSpanCache
from gateway.estonia.areas.unchanged_rows import FileRow, row_digests
from gateway.messages.catalogue import Layout
from gateway.messages.document import Row
from gateway.messages.files.rows import RowChecker
from gateway.messages.loader import message_catalogue
from gateway.model.balance import AgreementEntry
from gateway.model.problem import Refusal
from gateway.store.estonia.agreement_rows import (
    NUMBER,
    REMOVES,
    ImportRow,
    StagedRow,
    StoredRow,
    agreement_of,
    point_of,
    staged_row,
    stored_columns,
    stored_row,
)
from gateway.store.estonia.known_rows import DigestPairs, digests_of, no_pairs
from gateway.store.estonia.revising import BRP, SpanRow, row_of

# Reads the cells of a row under one header. It returns None unless they are plainly valid.
_CellsReader = Callable[[Sequence[Any]], AgreementEntry | None]


class ValidationTask(NamedTuple):
    # Batches of one file's rows. Each is a pickled list of FileRow.
    batches: list[bytes]
    # What to add to a row's number in its file.
    row_offset: int
    # Whether to leave the rows that delete undecided, since a full import refuses them.
    is_full: bool


class ValidationResult(NamedTuple):
    # The plainly valid rows about points.
    accepted: list[StagedRow]
    # Their digests, by which the next import can skip them.
    digest_pairs: DigestPairs
    # All other rows. They may well be valid: the main process decides.
    undecided: list[Row]


class PointsTask(NamedTuple):
    """Some points of one commodity: their rows in the file and in the register, sorted by point."""

    staged: list[StagedRow]
    stored: list[StoredRow]
    # Pickled once for all tasks of the commodity, and unpickled once by each worker.
    pickled_portfolios: bytes
    # Whether the file has invalid rows anywhere.
    has_invalid_rows: bool
    # Set in a full import. A stored point may then have no staged row.
    extract: FullExtract | None


@dataclass
class PointsResult:
    """What the main process must report and store for one PointsTask."""

    findings: MergeFindings
    # The agreements to delete and to insert. A changed one is in both.
    dropped: list[StoredRow] = field(default_factory=list)
    new: list[StoredRow] = field(default_factory=list)
    # The points that had no agreements. They have no old spans to replace. Their spans are by BRP.
    new_points: list[str] = field(default_factory=list)
    spans_of_new_points: dict[str, list[SpanRow]] = field(default_factory=lambda: defaultdict(list))
    # The other points that change, and all the spans that they have afterwards.
    changed_points: list[str] = field(default_factory=list)
    spans_of_changed_points: list[SpanRow] = field(default_factory=list)
    # Parties on whose points a side has no BRP. The import may warn of them at its end.
    parties_to_check: set[str] = field(default_factory=set)

    def add_new_point(self, point: str, spans: Iterable[SpanRow]) -> None:
        self.new_points.append(point)
        by_brp = self.spans_of_new_points
        for span in spans:
            by_brp[span[BRP]].append(span)

    def __len__(self) -> int:
        """Return how many agreements it inserts, which `planner.analysing` counts."""
        return len(self.new)

    # For so many plain tuples, marshal takes half of pickle's time. It handles built-in types
    # only, so the findings travel beside its bytes, and the defaultdict becomes a dict.
    def __getstate__(self) -> tuple[MergeFindings, bytes]:
        fields = vars(self) | {"spans_of_new_points": dict(self.spans_of_new_points)}
        del fields["findings"]
        return self.findings, marshal.dumps(fields)

    def __setstate__(self, state: tuple[MergeFindings, bytes]) -> None:
        self.findings, marshalled_fields = state
        vars(self).update(marshal.loads(marshalled_fields))


class ImportWorker:
    """What a worker keeps between tasks. Each process of the pool has its own copy."""

    def __init__(self, layout: Layout | None) -> None:
        """`layout` is the agreement table with its mapping. A layout cannot be pickled, so a worker
        for another process is given None, and loads the built-in one there."""
        self._layout = layout
        self._seen_headers: set[tuple[str, ...]] = set()
        self._span_cache: NewPointSpanCache | None = None
        self._portfolios_of_span_cache = b""

    def validate(self, task: ValidationTask) -> ValidationResult:
        """Accept the plainly valid rows about points, and leave all others to the main process.

        The first row under each header is left to it too, so that it warns of unknown columns.
        Each worker leaves its own first row, which gets no digest, so the next import validates it.
        """
        accepted: list[StagedRow] = []
        accepted_file_rows: list[FileRow] = []
        undecided: list[Row] = []
        current_header = None
        read_cells = None
        _, row_offset, is_full = task
        for row in chain.from_iterable(map(pickle.loads, task.batches)):
            number, header, cells, _sheet = row
            if header != current_header:  # In JSON and XML, each row has its own.
                current_header = header
                read_cells = self._reader_for(Row(*row))
                if read_cells and header not in self._seen_headers:
                    self._seen_headers.add(header)
                    undecided.append(Row(*row))
                    continue
            entry = read_cells(cells) if read_cells else None
            if entry and entry.agreement.point and not (is_full and entry.removes):
                accepted.append(staged_row(row_offset + number, entry))
                accepted_file_rows.append(row)
            else:
                undecided.append(Row(*row))
        return ValidationResult(accepted, _digest_pairs(accepted_file_rows, accepted), undecided)

    def _reader_for(self, row: Row) -> _CellsReader | None:
        """Return the fast reader for the row's header, or None if that header can have none."""
        checker = self._checker
        try:
            return checker.compiled_for(row)
        except Refusal:  # The main process meets the same fault in the header, and reports it.
            return None

    @cached_property
    def _checker(self) -> RowChecker:
        layout = self._layout or message_catalogue().registers["agreement"].layout
        # A worker neither warns nor has the file. Rows that need either are left undecided.
        return RowChecker(
            layout, has_header=False, ignore_column=lambda _: None, reread=lambda: nullcontext(())
        )

    def calculate_points(self, task: PointsTask) -> PointsResult:
        """Merge each point's rows into its agreements, check them, and calculate its spans."""
        span_cache = self._span_cache_for(task.pickled_portfolios)
        result = PointsResult(MergeFindings(task.has_invalid_rows))
        stored_by_point = {point: list(rows) for point, rows in groupby(task.stored, point_of)}
        merge_point = partial(_merge_point, result, span_cache.portfolios, task.extract)
        added_through_cache = 0
        for point, rows in groupby(task.staged, point_of):
            staged = list(rows)
            stored = stored_by_point.pop(point, ())
            # The cache answers only for a new point that is valid and of a common kind.
            cached_spans = None if stored else span_cache.spans_of(staged)
            if cached_spans is None:
                merge_point(point, stored=stored, staged=staged)
            else:
                result.new += map(stored_columns, staged)
                result.add_new_point(point, cached_spans)
                added_through_cache += len(staged)
        for point, stored in stored_by_point.items():  # The files have no row about these.
            merge_point(point, stored=stored, staged=())
        result.findings.counts["added"] += added_through_cache
        result.parties_to_check |= span_cache.parties_to_check
        return result

    def _span_cache_for(self, pickled_portfolios: bytes) -> NewPointSpanCache:
        """Return the last task's cache, or a new one if the portfolios are not the same."""
        if self._span_cache is None or pickled_portfolios != self._portfolios_of_span_cache:
            self._span_cache = NewPointSpanCache(pickle.loads(pickled_portfolios))
            self._portfolios_of_span_cache = pickled_portfolios
        return self._span_cache


def _digest_pairs(file_rows: Sequence[FileRow], staged: Sequence[StagedRow]) -> DigestPairs:
    """Pair each row's digest with its agreement's. Both lists hold the same rows, in one order.

    A row that removes its agreement gets no pair, since it must never be skipped.
    """
    try:
        of_rows = row_digests(file_rows)
        of_agreements = digests_of(map(stored_columns, staged))
    except TypeError:  # An ignored column holds what JSON cannot.
        return no_pairs()
    pairs = np.column_stack([of_rows, of_agreements])
    keeps_agreement = [not row[REMOVES] for row in staged]
    return np.compress(keeps_agreement, pairs, axis=0)


def _merge_point(
    result: PointsResult,
    portfolios: Portfolios,
    extract: FullExtract | None,
    point: str,
    stored: Sequence[StoredRow],
    staged: Sequence[StagedRow],
) -> None:
    """Merge, check and calculate one point without the cache, and add the outcome to `result`."""
    findings = result.findings
    in_file_order = [ImportRow.from_staged(row) for row in sorted(staged, key=itemgetter(NUMBER))]
    merge = AgreementMerge(map(agreement_of, stored), in_file_order, findings, extract)
    if not merge.has_changes:
        return

    point_conflicts = list(conflicts.on_a_point(merge.after, merge.dropped))
    findings.add_conflicts(point_conflicts, merge)
    findings.warn_of_customer_mismatches(merge)
    if point_conflicts or findings.conflicts:  # The file will be refused, so no spans are needed.
        return

    result.dropped += map(stored_row, merge.dropped)
    result.new += map(stored_row, merge.new)
    spans = map(row_of, area_spans(merge.after, portfolios, result.parties_to_check))
    if stored:
        result.changed_points.append(point)
        result.spans_of_changed_points += spans
    else:
        result.add_new_point(point, spans)
