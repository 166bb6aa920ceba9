"""Loading agreements: all or nothing, with the balance areas worked out in the same transaction.

Rows are staged in the database and come back sorted by point, so a file of any size and in any
order is applied a batch of points at a time. Only the points that it affects are worked on.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

from gateway.estonia.areas import conflicts
from gateway.estonia.areas.last_file import LastFile
from gateway.estonia.areas.merging import Merge, latest_messages
from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.recalculation import AreaCalculator, update_if_stale
from gateway.estonia.areas.span_cache import NewPointSpanCache
from gateway.estonia.source import Estonia
from gateway.messages.faults import General
from gateway.messages.files.import_context import ImportContext
from gateway.model.balance import AgreementEntry, Commodity
from gateway.model.calendar import in_words
from gateway.model.problem import Violation
from gateway.store.engine import planner
from gateway.store.engine.inserts import Inserts, insert_all, insert_in_background
from gateway.store.estonia import agreements as stored
from gateway.store.estonia import feed_messages
from gateway.store.estonia.agreements import NUMBER, AgreementRow, AgreementStaging, ImportRow
from gateway.store.estonia.revising import BRP, RevisionWriter, SpanRow
from gateway.store.tables import agreement, area_span

_MAX_PARTY_ROWS = 100_000
_MAX_PERIODS_SHOWN = 3
_AGREEMENT_COLUMNS = itemgetter(slice(NUMBER))
_Numbered = tuple[int, AgreementEntry]
_ByPoint = dict[str, list[ImportRow]]


def load_agreements(estonia: Estonia, context: ImportContext) -> None:
    with estonia.history.revising() as writer:
        update_if_stale(writer, tso := estonia.tso)
        last = LastFile(writer.connection, context)
        if not last.is_repeated():
            warnings = _Import(writer, tso, context).run()
            context.raise_faults()
            last.save(warnings)
        for area in estonia.source.take_over_areas(writer):
            complaint = f"{area.brp}'s {area.commodity} area is moved from the hub to the register"
            context.warn_of("moved_from_hub", None, complaint)


class _Import:
    def __init__(self, writer: RevisionWriter, tso: str, context: ImportContext) -> None:
        self.connection, self.writer = writer.connection, writer
        self.tso, self.context = tso, context
        self.party_rows: dict[Commodity, list[ImportRow]] = defaultdict(list)
        self.has_invalid_rows, self.rows_done = False, 0

    def run(self) -> Sequence[Violation]:
        """Apply the file. Returns only the warnings that do not depend on the register."""
        with stored.staging(self.connection, self.point_rows(self.context.entries())) as staging:
            self.has_invalid_rows, warnings = bool(self.context.faults), self.context.warnings
            if not self.context.is_feed:  # A feed's ids are saved even if nothing changes.
                self.context.counts["unchanged"] = self.rows_done = staging.drop_unchanged_points()
            for commodity in Commodity:
                calculator = self.apply_between_parties(commodity)
                self.apply_staged(calculator, staging)
                if not self.context.faults:
                    self.warn_of_parties_without_brp(calculator)
        return warnings

    def point_rows(self, entries: Iterable[_Numbered]) -> Iterator[_Numbered]:
        """Yield the rows about points. The few between parties go to `party_rows`."""
        for numbered in entries:
            number, entry = numbered
            if entry.agreement.point:
                yield numbered
            elif sum(map(len, self.party_rows.values())) == _MAX_PARTY_ROWS:
                complaint = f"has over {_MAX_PARTY_ROWS:,} agreements between parties"
                raise General.SYNTAX.fault(complaint).refusal(number)
            else:
                row = ImportRow(number, entry.removes, entry.agreement)
                self.party_rows[entry.agreement.commodity].append(row)

    def apply_staged(self, calculator: AreaCalculator, staging: AgreementStaging) -> None:
        """Apply the rows about points. A batch's inserts run while the next is partitioned."""
        commodity, span_cache = calculator.commodity, calculator.span_cache()
        new: list[AgreementRow] = []
        pending: Inserts = []
        with staging.by_point(commodity) as batches:
            for batch in batches:
                existing = staging.existing(commodity, list(batch))
                with insert_in_background(self.connection, pending):
                    new, spans, others = self.partition(batch, existing, span_cache)
                pending = [(agreement, new), *self.writer.inserts_for_new_points(commodity, spans)]
                if others:
                    self.apply_on_points(calculator, others)
                self.rows_done += sum(map(len, batch.values()))
                self.context.progress(self.rows_done, staging.size)
        insert_all(self.connection, pending)
        planner.analyse(self.connection, len(new), agreement, area_span)

    def partition(
        self, batch: dict[str, list[AgreementRow]], existing: set[str], cache: NewPointSpanCache
    ) -> tuple[list[AgreementRow], dict[str, list[SpanRow]], _ByPoint]:
        """Split a batch: the fast path's agreements, its spans by BRP, and the other points."""
        new, by_brp, others = list[AgreementRow](), defaultdict[str, list[SpanRow]](list), {}
        use_cache = not self.context.is_feed
        for point, rows in batch.items():
            if use_cache and point not in existing and (spans := cache.spans_of(rows)) is not None:
                new += map(_AGREEMENT_COLUMNS, rows)
                for span in spans:
                    by_brp[span[BRP]].append(span)
            else:
                others[point] = list(map(stored.import_row, rows))
        self.context.counts["added"] += len(new)
        return new, by_brp, others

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
        merge = Merge(before, rows, self.context)
        if merge.new:
            self.report(conflicts.between_parties(merge.after), merge)
        if self.context.faults or not (merge.new or merge.dropped):
            return AreaCalculator(self.writer, commodity, portfolios)
        stored.replace(self.connection, merge.dropped, merge.new)
        calculator = AreaCalculator(self.writer, commodity, Portfolios(merge.after, self.tso))
        calculator.recalculate_served_by(calculator.portfolios.affected_parties(portfolios))
        return calculator

    def apply_on_points(self, calculator: AreaCalculator, batch: _ByPoint) -> None:
        before = stored.on_points(self.connection, calculator.commodity, list(batch))
        merges = {}
        for point, rows in self.without_superseded(calculator.commodity, batch).items():
            merge = Merge(before.get(point, ()), rows, self.context)
            if merge.new or merge.dropped:
                self.report(conflicts.on_a_point(merge.after, merge.dropped), merge)
                self.warn_of_supplies(merge)
                merges[point] = merge
        if self.context.faults:
            return
        stored.replace(
            self.connection,
            [each for merge in merges.values() for each in merge.dropped],
            [each for merge in merges.values() for each in merge.new],
        )
        calculator.calculate({point: merge.after for point, merge in merges.items()})

    def warn_of_supplies(self, merge: Merge) -> None:
        if len({each.customer for each in merge.after}) > 1:
            for conflict in conflicts.customer_mismatches(merge.after):
                row = next(filter(None, map(merge.row_of, conflict.agreements)), None)
                self.context.warn_of(conflict.name, row, conflict.complaint)

    def warn_of_parties_without_brp(self, calculator: AreaCalculator) -> None:
        for party, periods in calculator.parties_without_brp().items():
            when = ", and ".join(map(in_words, periods[:_MAX_PERIODS_SHOWN]))
            when += ", and later" * (len(periods) > _MAX_PERIODS_SHOWN)
            complaint = f"{party} has {calculator.commodity} points and no BRP {when}"
            self.context.warn_of("no_brp", None, complaint)

    def report(self, violated: Iterable[conflicts.AgreementConflict], merge: Merge) -> None:
        for conflict in violated:
            rows = [row for row in map(merge.row_of, conflict.agreements) if row]
            # An invalid row might have filled a gap or ended a stored agreement.
            if self.has_invalid_rows and (conflict.is_gap or len(rows) < len(conflict.agreements)):
                continue
            first, others = rows[0] if rows else None, rows[1:4]
            see = f" (see row {', '.join(map(str, others))})" if others else ""
            self.context.conflict(conflict.name, first, conflict.complaint + see)
