"""Loading agreements: all or nothing, with the balance areas worked out in the same transaction.

Rows are staged in the database and come back sorted by point, so a file of any size and in any
order is applied a batch of points at a time. Only the points that it affects are worked on.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any

from gateway.estonia.areas import conflicts, recalculation
from gateway.estonia.areas.last_file import LastFile
from gateway.estonia.areas.merging import Merge, latest_messages
from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.span_cache import NewPointSpanCache
from gateway.estonia.source import Estonia
from gateway.messages.faults import General
from gateway.messages.files.import_context import ImportContext
from gateway.model.balance import AgreementEntry, Commodity
from gateway.model.calendar import in_words
from gateway.model.problem import Violation
from gateway.store.engine import planner
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import insert_all, meanwhile
from gateway.store.estonia import agreements as stored
from gateway.store.estonia import feed_messages
from gateway.store.estonia.agreements import NUMBER, AgreementRow, AgreementStaging, Staged
from gateway.store.estonia.revising import RevisionWriter
from gateway.store.tables import agreement, area_span

_MOST_PARTY_ROWS = 100_000
_MOST_PERIODS = 3
_AGREEMENT = itemgetter(slice(NUMBER))
_Numbered = tuple[int, AgreementEntry]


def load_agreements(estonia: Estonia, context: ImportContext) -> None:
    with estonia.history.revising() as (connection, writer):
        recalculation.renew(connection, writer, estonia.tso)
        last = LastFile(connection, context)
        if not last.is_repeated():
            warnings = _Import(connection, writer, estonia.tso, context).run()
            context.raise_faults()
            last.note(warnings)


class _Import:
    def __init__(
        self, connection: Connection, writer: RevisionWriter, tso: str, context: ImportContext
    ) -> None:
        self.connection = connection
        self.writer = writer
        self.tso = tso
        self.context = context
        self.party_rows: dict[Commodity, list[Staged]] = defaultdict(list)
        self.has_unread_rows, self.done = False, 0

    def run(self) -> Sequence[Violation]:
        """Gives the warnings about the file itself, whatever the register holds."""
        with stored.staging(self.connection, self.point_rows(self.context.entries())) as staging:
            self.has_unread_rows, warnings = bool(self.context.faults), self.context.warnings
            if not self.context.is_feed:  # Its messages are noted, even if they change nothing.
                self.context.tally["unchanged"] = self.done = staging.keep_points_with_news()
            for commodity in Commodity:
                market = self.apply_between_parties(commodity)
                self.apply_staged(market, staging)
                if not self.context.faults:
                    self.warn_of_parties_without_brp(market)
        return warnings

    def point_rows(self, entries: Iterable[_Numbered]) -> Iterator[_Numbered]:
        """Those between parties are few, and are kept aside in memory."""
        for numbered in entries:
            number, entry = numbered
            if entry.agreement.point:
                yield numbered
            elif sum(map(len, self.party_rows.values())) == _MOST_PARTY_ROWS:
                complaint = f"has over {_MOST_PARTY_ROWS:,} agreements between parties"
                raise General.SYNTAX.fault(complaint).refusal(number)
            else:
                row = Staged(number, entry.removes, entry.agreement)
                self.party_rows[entry.agreement.commodity].append(row)

    def apply_staged(self, market: recalculation.AreaCalculator, staging: AgreementStaging) -> None:
        """One batch's new points are inserted while the next one is sorted out."""
        span_cache, waiting = market.span_cache(), list[Any]()
        with staging.by_point(market.commodity) as batches:
            for batch in batches:
                known = staging.known(market.commodity, list(batch))
                with meanwhile(self.connection, waiting):
                    new, spans, others = self.sort_out(batch, known, span_cache)
                waiting = [(agreement, new), *self.writer.of_new_points(market.commodity, spans)]
                if others:
                    self.apply_on_points(market, others)
                self.done += sum(map(len, batch.values()))
                self.context.progress(self.done, staging.size)
        insert_all(self.connection, waiting)
        planner.wrote(self.connection, len(waiting and waiting[0][1]), agreement, area_span)

    def sort_out(
        self, batch: dict[str, list[AgreementRow]], known: set[str], span_cache: NewPointSpanCache
    ) -> tuple[list[AgreementRow], dict[str, list[AgreementRow]], dict[str, list[Staged]]]:
        """The agreements of plain new points, their spans by BRP, and the other points."""
        new, by_brp, others = list[AgreementRow](), defaultdict[str, list[AgreementRow]](list), {}
        is_plain = not self.context.is_feed
        for point, rows in batch.items():
            if is_plain and point not in known and (spans := span_cache.spans_of(rows)) is not None:
                new += map(_AGREEMENT, rows)
                for span in spans:
                    by_brp[span[0]].append(span)
            else:
                others[point] = list(map(stored.as_staged, rows))
        self.context.tally["added"] += len(new)
        return new, by_brp, others

    def to_apply(
        self, commodity: Commodity, by_point: dict[str, list[Staged]]
    ) -> dict[str, list[Staged]]:
        if not self.context.is_feed:
            return by_point
        applied = feed_messages.applied(self.connection, commodity, list(by_point))
        taken = {
            point: latest_messages(rows, applied, self.context) for point, rows in by_point.items()
        }
        feed_messages.note(self.connection, [row for rows in taken.values() for row in rows])
        return taken

    def apply_between_parties(self, commodity: Commodity) -> recalculation.AreaCalculator:
        before = stored.between_parties(self.connection, commodity)
        portfolios = Portfolios(before, self.tso)
        merge = Merge(
            before, self.to_apply(commodity, {"": self.party_rows[commodity]})[""], self.context
        )
        if merge.new:
            self.judge(conflicts.between_parties(merge.after), merge)
        if self.context.faults or not (merge.new or merge.dropped):
            return recalculation.AreaCalculator(self.connection, self.writer, commodity, portfolios)
        stored.replace(self.connection, merge.dropped, merge.new)
        market = recalculation.AreaCalculator(
            self.connection, self.writer, commodity, Portfolios(merge.after, self.tso)
        )
        market.rework_served_by(market.portfolios.differences(portfolios))
        return market

    def apply_on_points(
        self, market: recalculation.AreaCalculator, batch: dict[str, list[Staged]]
    ) -> None:
        before = stored.on_points(self.connection, market.commodity, list(batch))
        merges = {}
        for point, rows in self.to_apply(market.commodity, batch).items():
            merge = Merge(before.get(point, ()), rows, self.context)
            if merge.new or merge.dropped:
                self.judge(conflicts.on_a_point(merge.after, merge.dropped), merge)
                self.warn_of_supplies(merge)
                merges[point] = merge
        if self.context.faults:
            return
        stored.replace(
            self.connection,
            [each for merge in merges.values() for each in merge.dropped],
            [each for merge in merges.values() for each in merge.new],
        )
        market.work_out({point: merge.after for point, merge in merges.items()})

    def warn_of_supplies(self, merge: Merge) -> None:
        if len({each.customer for each in merge.after}) > 1:
            for clash in conflicts.supplies_of_another(merge.after):
                row = next(filter(None, map(merge.row_of, clash.agreements)), None)
                self.context.warn_of(clash.name, row, clash.complaint)

    def warn_of_parties_without_brp(self, market: recalculation.AreaCalculator) -> None:
        for party, periods in market.parties_without_brp().items():
            when = ", and ".join(map(in_words, periods[:_MOST_PERIODS]))
            when += ", and later" * (len(periods) > _MOST_PERIODS)
            complaint = f"{party} has {market.commodity} points and no BRP {when}"
            self.context.warn_of("no_brp", None, complaint)

    def judge(self, clashes: Iterable[conflicts.AgreementConflict], merge: Merge) -> None:
        for clash in clashes:
            rows = [merge.row_of(each) for each in clash.agreements]
            # A row that could not be read might have filled a gap or ended a stored agreement.
            if not self.has_unread_rows or (all(rows) and not clash.is_gap):
                self.report(clash, [row for row in rows if row])

    def report(self, clash: conflicts.AgreementConflict, rows: Sequence[int]) -> None:
        others = f" (see row {', '.join(map(str, rows[1:4]))})" if rows[1:] else ""
        self.context.conflict(clash.name, rows[0] if rows else None, clash.complaint + others)
