"""Loading agreements: all or nothing, with the balance areas worked out in the same transaction.

This process reads the file, sorts its rows by point on disk, and writes. A pool of workers
validates the rows, and later works out the points. Only the points that change are worked on.
"""

import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from io import SEEK_END
from itertools import groupby, islice
from operator import itemgetter

from gateway.estonia.areas import conflicts
from gateway.estonia.areas.import_worker import ImportWorker, PointsResult, PointsTask
from gateway.estonia.areas.merging import Findings, Merge, latest_messages
from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.recalculation import AreaCalculator, update_if_stale
from gateway.estonia.areas.unchanged_rows import FileRow, UnchangedRows
from gateway.estonia.source import Estonia
from gateway.messages.document import Row
from gateway.messages.faults import General
from gateway.messages.files.import_context import ImportContext
from gateway.messages.loader import built_in_catalogue
from gateway.model.balance import Commodity
from gateway.model.calendar import in_words
from gateway.model.problem import Refusal
from gateway.processes import ProcessPool, processes_to_use
from gateway.store.engine import planner
from gateway.store.engine.staging import large_cache
from gateway.store.estonia import agreements as stored
from gateway.store.estonia import feed_messages
from gateway.store.estonia.agreements import (
    COMMODITY,
    NUMBER,
    POINT,
    REMOVES,
    AgreementRow,
    ImportRow,
)
from gateway.store.estonia.revising import RevisionWriter
from gateway.store.spool import Spool
from gateway.store.tables import agreement, area_span

# A smaller file is done before processes have started, or the known rows have been read.
LARGE_FILE = 4 << 20
_MAX_PARTY_ROWS = 100_000
_MAX_PERIODS_SHOWN = 3
# Rows are pickled a few at a time, since one may be very long.
_ROWS_A_PIECE, _BYTES_A_TASK = 100, 1 << 19
_ROWS_A_TASK = 10_000
_POINT_OF = itemgetter(POINT)
_ByPoint = dict[str, list[ImportRow]]


def load_agreements(estonia: Estonia, context: ImportContext) -> None:
    with estonia.history.revising() as writer, closing(_pool_for(context)) as pool:
        update_if_stale(writer, tso := estonia.tso)
        with large_cache(writer.connection):
            _Import(writer, tso, context, pool).run()
        context.raise_faults()
        for area in estonia.source.take_over_areas(writer):
            complaint = f"{area.brp}'s {area.commodity} area is moved from the hub to the register"
            context.warn_of("moved_from_hub", None, complaint)


def _pool_for(context: ImportContext) -> ProcessPool[ImportWorker]:
    if _is_large(context):
        return ProcessPool(ImportWorker(None, context.has_header), processes_to_use())
    return ProcessPool(ImportWorker(context.register.layout, context.has_header), 0)


def _is_large(context: ImportContext) -> bool:
    """Never under a caller's own tables, which neither a worker nor a digest knows."""
    is_built_in = context.register is built_in_catalogue().registers["agreement"]
    return is_built_in and context.source.file.seek(0, SEEK_END) >= LARGE_FILE


class _Import:
    def __init__(
        self,
        writer: RevisionWriter,
        tso: str,
        context: ImportContext,
        pool: ProcessPool[ImportWorker],
    ) -> None:
        self.connection, self.writer, self.pool = writer.connection, writer, pool
        self.tso, self.context = tso, context
        self.party_rows: dict[Commodity, list[ImportRow]] = defaultdict(list)
        self.has_invalid_rows, self.rows_done, self.size = False, 0, 0
        # A feed's row may be overtaken by a later one, and its id is saved even if nothing changes.
        is_extract = _is_large(context) and not context.is_feed
        self.unchanged = UnchangedRows(self.connection) if is_extract else None

    def run(self) -> None:
        staged = Spool(self.staged_rows(), itemgetter(COMMODITY, POINT))
        self.has_invalid_rows, self.size = bool(self.context.faults), len(staged)
        by_commodity = groupby(staged, itemgetter(COMMODITY))
        name, rows = next(by_commodity, (None, iter(())))
        for commodity in sorted(Commodity):
            calculator = self.apply_between_parties(commodity)
            if name == commodity:
                self.apply_on_points(calculator, rows)
                name, rows = next(by_commodity, (None, rows))
            if not self.context.faults:
                self.warn_of_parties_without_brp(calculator)
        if self.unchanged and not self.context.faults:
            self.context.counts["unchanged"] += self.unchanged.count
            self.unchanged.save()

    def staged_rows(self) -> Iterator[AgreementRow]:
        """Yield the valid rows about points. The few between parties go to `party_rows`.

        Whatever the workers did not accept is judged here, in the file's order.
        """
        checker, breaks = self.context.checker_for(self.context.register.layout), list[Refusal]()
        with self.context.with_earlier_faults():
            pieces = _pickled(_in_pieces(self.context.rows, breaks), self.unchanged)
            for staged, digests, others in self.pool.map(ImportWorker.validate, pieces):
                yield from staged
                if self.unchanged:
                    self.unchanged.learn(digests)
                for number, entry in self.context.entries(others, checker):
                    if entry.agreement.point:
                        yield stored.staged_row(number, entry)
                    else:
                        self.add_party_row(ImportRow(number, entry.removes, entry.agreement))
            if breaks:
                raise breaks[0]

    def add_party_row(self, row: ImportRow) -> None:
        if sum(map(len, self.party_rows.values())) == _MAX_PARTY_ROWS:
            complaint = f"has over {_MAX_PARTY_ROWS:,} agreements between parties"
            raise General.SYNTAX.fault(complaint).refusal(row.number)
        self.party_rows[row.agreement.commodity].append(row)

    def apply_on_points(self, calculator: AreaCalculator, rows: Iterator[AgreementRow]) -> None:
        results = self.pool.map(ImportWorker.work_out, self.tasks(calculator, rows))
        for result in planner.analysing(self.connection, results, agreement, area_span):
            result.findings.tell(self.context)
            if not self.context.faults:
                self.write(calculator, result)

    def tasks(
        self, calculator: AreaCalculator, rows: Iterator[AgreementRow]
    ) -> Iterator[PointsTask]:
        commodity, portfolios = calculator.commodity, pickle.dumps(calculator.portfolios)
        is_first_import = not stored.has_points(self.connection, commodity)
        for batch in _whole_points(rows):
            self.rows_done += len(batch)
            self.context.progress(self.rows_done, self.size)
            staged = self.current_messages(commodity, batch) if self.context.is_feed else batch
            before: list[AgreementRow] = []
            if not is_first_import:
                points = list(dict.fromkeys(map(_POINT_OF, staged)))
                before = stored.rows_on_points(self.connection, commodity, points)
                staged, before = self.of_changed_points(staged, before)
            if staged:
                yield PointsTask(staged, before, portfolios, self.has_invalid_rows)

    def of_changed_points(
        self, staged: list[AgreementRow], before: list[AgreementRow]
    ) -> tuple[list[AgreementRow], list[AgreementRow]]:
        """Leave out each point whose rows are all stored already. The others get all theirs."""
        known = set(before)
        points = {row[POINT] for row in staged if row[REMOVES] or row[:NUMBER] not in known}
        changed, old = ([row for row in each if row[POINT] in points] for each in (staged, before))
        changed += self.unchanged.staged(old) if self.unchanged else ()
        self.context.counts["unchanged"] += len(staged) - len(changed)
        return sorted(changed, key=_POINT_OF), old

    def write(self, calculator: AreaCalculator, result: PointsResult) -> None:
        stored.replace(self.connection, result.dropped, result.new)
        self.writer.add_new_points(calculator.commodity, result.first_spans)
        if result.points:
            self.writer.write_points(calculator.commodity, result.points, result.spans)
        calculator.parties_to_check.update(result.parties_to_check)

    def current_messages(
        self, commodity: Commodity, batch: list[AgreementRow]
    ) -> list[AgreementRow]:
        by_point = {p: list(map(stored.import_row, rows)) for p, rows in groupby(batch, _POINT_OF)}
        current = self.without_superseded(commodity, by_point).values()
        return [
            (*stored.stored_row(e.agreement), e.number, e.removes) for rows in current for e in rows
        ]

    def without_superseded(self, commodity: Commodity, by_point: _ByPoint) -> _ByPoint:
        if not self.context.is_feed:
            return by_point
        applied = feed_messages.applied(self.connection, commodity, list(by_point))
        current = {
            point: latest_messages(rows, applied, self.context) for point, rows in by_point.items()
        }
        feed_messages.save(self.connection, [row for rows in current.values() for row in rows])
        return current

    def apply_between_parties(self, commodity: Commodity) -> AreaCalculator:
        before = stored.between_parties(self.connection, commodity)
        portfolios = Portfolios(before, self.tso)
        [rows] = self.without_superseded(commodity, {"": self.party_rows[commodity]}).values()
        merge = Merge(before, rows, findings := Findings(self.has_invalid_rows))
        if merge.new:
            findings.report(conflicts.between_parties(merge.after), merge)
        findings.tell(self.context)
        if self.context.faults or not (merge.new or merge.dropped):
            return AreaCalculator(self.writer, commodity, portfolios)
        dropped, new = (list(map(stored.stored_row, each)) for each in (merge.dropped, merge.new))
        stored.replace(self.connection, dropped, new)
        calculator = AreaCalculator(self.writer, commodity, Portfolios(merge.after, self.tso))
        calculator.recalculate_served_by(calculator.portfolios.affected_parties(portfolios))
        return calculator

    def warn_of_parties_without_brp(self, calculator: AreaCalculator) -> None:
        for party, periods in calculator.parties_without_brp().items():
            when = ", and ".join(map(in_words, periods[:_MAX_PERIODS_SHOWN]))
            when += ", and later" * (len(periods) > _MAX_PERIODS_SHOWN)
            complaint = f"{party} has {calculator.commodity} points and no BRP {when}"
            self.context.warn_of("no_brp", None, complaint)


def _in_pieces(read: Callable[[], Iterator[Row]], breaks: list[Refusal]) -> Iterator[list[FileRow]]:
    """A refusal that ends the reading is put in `breaks`, so that the rows before it are judged."""
    piece: list[FileRow] = []
    try:
        rows = map(tuple, read())
        for first in rows:
            piece = [first]
            piece.extend(islice(rows, _ROWS_A_PIECE))
            yield piece
            piece = []
    except Refusal as refusal:
        breaks.append(refusal)
        yield piece


def _pickled(
    pieces: Iterable[list[FileRow]], unchanged: UnchangedRows | None
) -> Iterator[list[bytes]]:
    task, size = list[bytes](), 0
    for piece in filter(None, map(unchanged.others, pieces) if unchanged else pieces):
        task.append(pickle.dumps(piece))
        if (size := size + len(task[-1])) >= _BYTES_A_TASK:
            yield task
            task, size = [], 0
    yield task


def _whole_points(rows: Iterator[AgreementRow]) -> Iterator[list[AgreementRow]]:
    """Batches that part no point's rows."""
    batch = list(islice(rows, _ROWS_A_TASK))
    while batch:
        following = []
        for row in rows:
            if row[POINT] != batch[-1][POINT]:
                following = [row, *islice(rows, _ROWS_A_TASK)]
                break
            batch.append(row)
        yield batch
        batch = following
