"""Merges an import's rows into the stored agreements of one point, or those between parties."""

from collections.abc import Iterable

from gateway.messages.files.import_context import ImportContext
from gateway.model.balance import Agreement
from gateway.store.estonia.agreements import ImportRow


class Merge:
    def __init__(
        self, before: Iterable[Agreement], rows: Iterable[ImportRow], context: ImportContext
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
                context.conflict("contradiction", row.number, complaint)
            elif old == (None if row.removes else row.agreement):
                context.counts["unchanged"] += 1
            else:
                context.counts["removed" if row.removes else "changed" if old else "added"] += 1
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
