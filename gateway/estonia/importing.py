"""Loading agreements: all or nothing, with the balance areas worked out in the same transaction.

Rows are staged in the database and come back sorted by point, so a file of any size and in any
order is applied a batch of points at a time. Only the points that it affects are worked on.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from gateway.estonia import areas, conflicts
from gateway.estonia.portfolios import Portfolios
from gateway.estonia.source import Estonia
from gateway.messages.faults import General
from gateway.messages.intake import Intake
from gateway.model.balance import Agreement, AgreementEntry, Commodity
from gateway.store import agreements as stored
from gateway.store.agreements import Staged
from gateway.store.database import Connection

_MOST_PARTY_ROWS = 100_000


def load_agreements(estonia: Estonia, intake: Intake) -> None:
    with estonia.database.writing() as connection:
        areas.renew(connection, estonia.tso)
        _Import(connection, estonia.tso, intake).run()
        intake.settle()


class _Merge:
    """The agreements of one point, or those between parties, as the import would leave them."""

    def __init__(self, before: Iterable[Agreement], rows: Iterable[Staged], intake: Intake) -> None:
        state = {agreement.identity: agreement for agreement in before}
        self.rows: dict[object, Staged] = {}
        self.dropped: list[Agreement] = []
        self.new: list[Agreement] = []
        for row in rows:
            identity = row.agreement.identity
            old, twin = state.get(identity), self.rows.setdefault(identity, row)
            if twin is not row and not _agree(twin, row):
                complaint = f"contradicts row {twin.number}, which is about the same agreement"
                intake.conflict("contradiction", row.number, complaint)
            elif old == (None if row.removes else row.agreement):
                intake.tally["unchanged"] += 1
            else:
                intake.tally["removed" if row.removes else "changed" if old else "added"] += 1
                if old:
                    self.dropped.append(state.pop(identity))
                if not row.removes:
                    self.new.append(state.setdefault(identity, row.agreement))
        self.after = list(state.values())

    def row_of(self, agreement: Agreement) -> int | None:
        row = self.rows.get(agreement.identity)
        return row.number if row else None


def _agree(one: Staged, other: Staged) -> bool:
    return one.removes == other.removes and (one.removes or one.agreement == other.agreement)


class _Import:
    def __init__(self, connection: Connection, tso: str, intake: Intake) -> None:
        self.connection = connection
        self.tso = tso
        self.intake = intake
        self.party_rows: dict[Commodity, list[Staged]] = defaultdict(list)
        self.has_unread_rows = False

    def run(self) -> None:
        with stored.staging(self.connection, self.point_rows(self.intake.entries())) as staging:
            self.has_unread_rows = bool(self.intake.faults)
            done = 0
            for commodity in Commodity:
                portfolios = self.apply_between_parties(commodity)
                with staging.by_point(commodity) as batches:
                    for batch in batches:
                        self.apply_on_points(commodity, batch, portfolios)
                        done += sum(map(len, batch.values()))
                        self.intake.progress(done, staging.size)

    def point_rows(self, entries: Iterable[tuple[int, AgreementEntry]]) -> Iterator[Staged]:
        """Those between parties are few, and are kept aside in memory."""
        for number, entry in entries:
            row = Staged(number, entry.removes, entry.agreement)
            if entry.agreement.point:
                yield row
            elif sum(map(len, self.party_rows.values())) == _MOST_PARTY_ROWS:
                complaint = f"has over {_MOST_PARTY_ROWS:,} agreements between parties"
                raise General.SYNTAX.fault(complaint).refusal(number)
            else:
                self.party_rows[entry.agreement.commodity].append(row)

    def apply_between_parties(self, commodity: Commodity) -> Portfolios:
        before = stored.between_parties(self.connection, commodity)
        portfolios = Portfolios(before, self.tso)
        merge = _Merge(before, self.party_rows[commodity], self.intake)
        if merge.new:
            self.judge(conflicts.between_parties(merge.after), merge)
        if self.intake.faults or not (merge.new or merge.dropped):
            return portfolios
        stored.replace(self.connection, merge.dropped, merge.new)
        changed = Portfolios(merge.after, self.tso)
        areas.rework(self.connection, commodity, changed, changed.differences(portfolios))
        return changed

    def apply_on_points(
        self, commodity: Commodity, batch: dict[str, list[Staged]], portfolios: Portfolios
    ) -> None:
        before = stored.on_points(self.connection, commodity, list(batch))
        merges = {}
        for point, rows in batch.items():
            merge = _Merge(before.get(point, ()), rows, self.intake)
            if merge.new or merge.dropped:
                self.judge(conflicts.on_a_point(merge.after, merge.dropped), merge)
                merges[point] = merge
        if self.intake.faults:
            return
        stored.replace(
            self.connection,
            [agreement for merge in merges.values() for agreement in merge.dropped],
            [agreement for merge in merges.values() for agreement in merge.new],
        )
        after = {point: merge.after for point, merge in merges.items()}
        areas.work_out(self.connection, commodity, portfolios, after)

    def judge(self, clashes: Iterable[conflicts.Clash], merge: _Merge) -> None:
        for clash in clashes:
            rows = [merge.row_of(agreement) for agreement in clash.agreements]
            # A row that could not be read might have filled a gap or ended a stored agreement.
            if not self.has_unread_rows or (all(rows) and not clash.is_gap):
                self.report(clash, [row for row in rows if row])

    def report(self, clash: conflicts.Clash, rows: Sequence[int]) -> None:
        others = f" (see row {', '.join(map(str, rows[1:4]))})" if rows[1:] else ""
        self.intake.conflict(clash.name, rows[0] if rows else None, clash.complaint + others)
