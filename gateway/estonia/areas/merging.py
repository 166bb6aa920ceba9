"""Merges an import's rows into the stored agreements of one point, or those between parties."""

from collections import Counter
from collections.abc import Iterable

from gateway.estonia.areas import conflicts
from gateway.messages.files.import_context import ImportContext, Outcome
from gateway.model.balance import Agreement
from gateway.store.estonia.agreements import ImportRow

# A rule's name, a row's number, and the complaint.
_Finding = tuple[str, int | None, str]


class Findings:
    """What merging has found, in order. It is kept apart from the context, so it can be pickled."""

    def __init__(self, has_invalid_rows: bool) -> None:
        self._has_invalid_rows = has_invalid_rows
        self.counts = Counter[Outcome]()
        self.conflicts, self._warnings = list[_Finding](), list[_Finding]()

    def report(self, violated: Iterable[conflicts.AgreementConflict], merge: "Merge") -> bool:
        """Return whether there was none."""
        is_valid = True
        for conflict in violated:
            rows, is_valid = [row for row in map(merge.row_of, conflict.agreements) if row], False
            # An invalid row might have filled a gap or ended a stored agreement.
            if self._has_invalid_rows and (conflict.is_gap or len(rows) < len(conflict.agreements)):
                continue
            first, others = rows[0] if rows else None, rows[1:4]
            see = f" (see row {', '.join(map(str, others))})" if others else ""
            self.conflicts.append((conflict.name, first, conflict.complaint + see))
        return is_valid

    def warn_of_supplies(self, merge: "Merge") -> None:
        if len({each.customer for each in merge.after}) > 1:
            for conflict in conflicts.customer_mismatches(merge.after):
                row = next(filter(None, map(merge.row_of, conflict.agreements)), None)
                self._warnings.append((conflict.name, row, conflict.complaint))

    def tell(self, context: ImportContext) -> None:
        context.counts.update(self.counts)
        for each in self.conflicts:
            context.conflict(*each)
        for each in self._warnings:
            context.warn_of(*each)


class Merge:
    def __init__(
        self, before: Iterable[Agreement], rows: Iterable[ImportRow], findings: Findings
    ) -> None:
        state = {agreement.identity: agreement for agreement in before}
        self.rows: dict[object, ImportRow] = {}
        self.dropped: list[Agreement] = []
        self.new: list[Agreement] = []
        for row in rows:
            identity = row.agreement.identity
            old, first = state.get(identity), self.rows.setdefault(identity, row)
            if first is not row and not _agree(first, row):
                complaint = f"contradicts row {first.number}, which is about the same agreement"
                findings.conflicts.append(("contradiction", row.number, complaint))
            elif old == (None if row.removes else row.agreement):
                findings.counts["unchanged"] += 1
            else:
                findings.counts["removed" if row.removes else "changed" if old else "added"] += 1
                if old:
                    self.dropped.append(state.pop(identity))
                if not row.removes:
                    self.new.append(state.setdefault(identity, row.agreement))
        self.after = list(state.values())

    def row_of(self, agreement: Agreement) -> int | None:
        row = self.rows.get(agreement.identity)
        return row.number if row else None


def _agree(one: ImportRow, other: ImportRow) -> bool:
    return one.removes == other.removes and (one.removes or one.agreement == other.agreement)


def latest_messages(
    rows: Iterable[ImportRow], applied_ids: dict[object, int], context: ImportContext
) -> list[ImportRow]:
    """Keep only the feed's last message about each agreement, unless a later one was applied by an
    earlier import."""
    latest: dict[object, ImportRow] = {}
    in_order = sorted(rows, key=lambda row: row.number)
    for row in in_order:
        latest[row.agreement.point, row.agreement.identity] = row
    current = []
    for key, row in latest.items():
        if row.number >= applied_ids.get(key, row.number):
            current.append(row)
        else:
            complaint = f"is passed over: message {applied_ids[key]} about this agreement is later"
            context.warn_of("overtaken", row.number, complaint)
    context.counts["unchanged"] += len(in_order) - len(current)
    return current
