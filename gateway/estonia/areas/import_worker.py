"""The work of an import that needs no database, and so can be done in another process."""

import marshal
import pickle
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.areas import conflicts
from gateway.estonia.areas.merging import Findings, Merge
from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.rule import area_spans
from gateway.estonia.areas.span_cache import NewPointSpanCache
from gateway.estonia.areas.unchanged_rows import FileRow, row_digests
from gateway.messages.catalogue import Layout
from gateway.messages.document import Row
from gateway.messages.files.rows import RowChecker
from gateway.messages.loader import message_catalogue
from gateway.model.problem import Refusal
from gateway.store.estonia.agreements import (
    NUMBER,
    POINT,
    REMOVES,
    AgreementRow,
    agreement_of,
    import_row,
    staged_row,
    stored_row,
)
from gateway.store.estonia.known_rows import Digests, digests_of
from gateway.store.estonia.revising import BRP, SpanRow, row_of

_POINT_OF, _COLUMNS_OF, _NUMBER_OF = (
    itemgetter(POINT),
    itemgetter(slice(NUMBER)),
    itemgetter(NUMBER),
)


class PointsTask(NamedTuple):
    """Some points of one commodity: their staged rows and their stored ones, both by point."""

    staged: list[AgreementRow]
    stored: list[AgreementRow]
    # Pickled once for all tasks of the commodity, and read once by each worker.
    portfolios: bytes
    has_invalid_rows: bool


@dataclass
class PointsResult:
    findings: Findings
    dropped: list[AgreementRow] = field(default_factory=list)
    new: list[AgreementRow] = field(default_factory=list)
    # Of the points that had no agreements, by BRP.
    first_spans: dict[str, list[SpanRow]] = field(default_factory=lambda: defaultdict(list))
    # The other points that change, and all their spans.
    points: list[str] = field(default_factory=list)
    spans: list[SpanRow] = field(default_factory=list)
    parties_to_check: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.new)

    # For so many plain tuples, marshal takes half of pickle's time.
    def __getstate__(self) -> tuple[Findings, bytes]:
        rest = vars(self) | {"findings": None, "first_spans": dict(self.first_spans)}
        return self.findings, marshal.dumps(rest)

    def __setstate__(self, state: tuple[Findings, bytes]) -> None:
        vars(self).update(marshal.loads(state[1]), findings=state[0])


class ImportWorker:
    def __init__(self, layout: Layout | None, has_header: bool) -> None:
        """With no layout it reads by the built-in one, which cannot be pickled."""
        self._layout, self._has_header = layout, has_header
        self._checker: RowChecker | None = None
        self._headers: set[tuple[str, ...]] = set()
        self._portfolios: tuple[bytes, NewPointSpanCache] | None = None

    def validate(self, pieces: Sequence[bytes]) -> tuple[list[AgreementRow], Digests, list[Row]]:
        """Stage the plainly valid rows about points, with their digests, and return the others.

        A header's first row is among the others too, so that the header itself gets judged.
        """
        layout = self._layout or message_catalogue().registers["agreement"].layout
        self._checker = self._checker or RowChecker(
            layout, self._has_header, lambda _: None, lambda: nullcontext(())
        )
        staged, kept, others, names, read = [], [], [], None, None
        for piece in pieces:
            for row in pickle.loads(piece):
                if row[1] != names:
                    names, read = row[1], self._reader(self._checker, Row(*row))
                    if read and names not in self._headers:
                        self._headers.add(names)
                        others.append(Row(*row))
                        continue
                if read and (entry := read(row[2])) and entry.agreement.point:
                    staged.append(staged_row(row[0], entry))
                    kept.append(row)
                else:
                    others.append(Row(*row))
        return staged, _digests(kept, staged), others

    def _reader(self, checker: RowChecker, row: Row) -> Any:
        with suppress(Refusal):
            return checker.compiled_for(row)
        return None

    def work_out(self, task: PointsTask) -> PointsResult:
        if not self._portfolios or self._portfolios[0] != task.portfolios:
            self._portfolios = task.portfolios, NewPointSpanCache(pickle.loads(task.portfolios))
        cache, result = self._portfolios[1], PointsResult(Findings(task.has_invalid_rows))
        stored = {point: list(rows) for point, rows in groupby(task.stored, _POINT_OF)}
        added = 0
        for point, group in groupby(task.staged, _POINT_OF):
            rows = list(group)
            if point not in stored and (spans := cache.spans_of(rows)) is not None:
                result.new += map(_COLUMNS_OF, rows)
                added += len(rows)
                _add_by_brp(result.first_spans, spans)
            else:
                _merge(result, cache.portfolios, point, stored.get(point, ()), rows)
        result.findings.counts["added"] += added
        result.parties_to_check |= cache.parties_to_check
        return result


def _digests(rows: Sequence[FileRow], staged: Sequence[AgreementRow]) -> Digests:
    try:
        pairs = np.column_stack([row_digests(rows), digests_of(map(_COLUMNS_OF, staged))])
    except TypeError:  # An ignored column holds what JSON cannot.
        return digests_of(()).reshape(0, 2)
    return np.compress([not row[REMOVES] for row in staged], pairs, axis=0)


def _merge(
    result: PointsResult,
    portfolios: Portfolios,
    point: str,
    stored: Sequence[AgreementRow],
    staged: Sequence[AgreementRow],
) -> None:
    findings, rows = result.findings, map(import_row, sorted(staged, key=_NUMBER_OF))
    merge = Merge(map(agreement_of, stored), rows, findings)
    if not (merge.new or merge.dropped):
        return
    is_valid = findings.report(conflicts.on_a_point(merge.after, merge.dropped), merge)
    findings.warn_of_supplies(merge)
    if not is_valid or findings.conflicts:
        return
    result.dropped += map(stored_row, merge.dropped)
    result.new += map(stored_row, merge.new)
    spans = map(row_of, area_spans(merge.after, portfolios, result.parties_to_check))
    if stored:
        result.points.append(point)
        result.spans += spans
    else:
        _add_by_brp(result.first_spans, spans)


def _add_by_brp(by_brp: Mapping[str, list[SpanRow]], spans: Iterable[SpanRow]) -> None:
    for span in spans:
        by_brp[span[BRP]].append(span)
