"""Merges an import's rows into the stored agreements of one point, or those between parties."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gateway.estonia.areas.agreement_files import AgreementFiles
from gateway.estonia.areas.conflicts import AgreementConflict, customer_mismatches
from gateway.estonia.areas.full_extract import FullExtract, overridden
from gateway.messages.files.import_context import Outcome
from gateway.model.balance import Agreement
from gateway.store.estonia.agreement_rows import ImportRow


class _BrokenRule(NamedTuple):
    # As named under `conflicts` in the agreement table.
    name: str
    row_number: int | None
    complaint: str
    # The other rows involved. They take the place of `{rows}` in `reference`.
    other_rows: Sequence[int] = ()
    reference: str = " (see row {rows})"


class MergeFindings:
    """The counts, conflicts and warnings of some merges, in the order in which they were found.

    A worker does not have the files, so it collects them here and sends them to the main process.
    """

    def __init__(self, has_invalid_rows: bool) -> None:
        self._has_invalid_rows = has_invalid_rows
        self.counts = Counter[Outcome]()
        self.conflicts: list[_BrokenRule] = []
        self._warnings: list[_BrokenRule] = []
        self._conflicts_with_stored = False
        # The rows that take away a stored agreement's end.
        self.reopening_rows: list[int] = []
        # Agreements that a file has, and a later one has with another end.
        self.overridden: list[Agreement] = []

    def add_conflicts(
        self, conflicts: Iterable[AgreementConflict], merge: "AgreementMerge"
    ) -> None:
        """Record each conflict at the row that is its likeliest cause.

        If the file has invalid rows, leave out those conflicts that such a row might have settled,
        by filling a gap or by ending a stored agreement.
        """
        for conflict in conflicts:
            row_numbers = merge.row_numbers_of(conflict.agreements)
            involves_stored_agreement = len(row_numbers) < len(conflict.agreements)
            if self._has_invalid_rows and (conflict.is_gap or involves_stored_agreement):
                continue
            first_row = row_numbers[0] if row_numbers else None
            other_rows = row_numbers[1:]
            broken = _BrokenRule(conflict.name, first_row, conflict.complaint, other_rows)
            self.conflicts.append(broken)
            self._conflicts_with_stored |= merge.lacks_any(conflict.agreements)

    def add_contradiction(self, row: ImportRow, earlier: ImportRow) -> None:
        reference = " row {rows}, which is about the same agreement"
        broken = _BrokenRule(
            "contradiction", row.number, "contradicts", [earlier.number], reference
        )
        self.conflicts.append(broken)

    def warn_of_customer_mismatches(self, merge: "AgreementMerge") -> None:
        """Warn of each supply agreement whose customer does not have the point throughout."""
        customers = {agreement.customer for agreement in merge.after}
        if len(customers) <= 1:
            return
        for mismatch in customer_mismatches(merge.after):
            row_numbers = merge.row_numbers_of(mismatch.agreements)
            first_row = row_numbers[0] if row_numbers else None
            self._warnings.append(_BrokenRule(mismatch.name, first_row, mismatch.complaint))

    def report_to(self, files: AgreementFiles) -> None:
        files.counts.update(self.counts)
        files.conflicts_with_stored |= self._conflicts_with_stored
        for conflict in self.conflicts:
            complaint = conflict.complaint
            if conflict.other_rows:
                rows = files.rows_in_words(conflict.other_rows, seen_from=conflict.row_number)
                complaint += conflict.reference.format(rows=rows)
            files.conflict(conflict.name, conflict.row_number, complaint)
        for row_number in self.reopening_rows:
            files.note_end_removed(row_number)
        for warning in self._warnings:
            files.warn_of(warning.name, warning.row_number, warning.complaint)


class AgreementMerge:
    """The result of applying a file's rows to some stored agreements, in memory.

    `after` is all the agreements that there are then. To store that, delete `dropped` and insert
    `new`; a changed agreement is in both. Each row is counted in `findings`, or recorded there as
    a contradiction. With an `extract`, the stored agreements that have no row are removed.
    """

    def __init__(
        self,
        stored: Iterable[Agreement],
        rows: Sequence[ImportRow],
        findings: MergeFindings,
        extract: FullExtract | None,
    ) -> None:
        self.dropped: list[Agreement] = []
        self.new: list[Agreement] = []
        # Both are by the agreement's identity.
        self._agreements = {agreement.identity: agreement for agreement in stored}
        self._first_rows: dict[object, ImportRow] = {}
        left_out = overridden(rows) if extract else set()
        for row in rows:
            if row not in left_out:
                self._apply(row, findings)
        if extract:
            self._remove_what_has_no_row(extract, findings)
        self.after = list(self._agreements.values())
        findings.counts["unchanged"] += len(left_out)
        findings.overridden += (
            each.agreement for each in left_out if each.agreement not in self.after
        )

    def _remove_what_has_no_row(self, extract: FullExtract, findings: MergeFindings) -> None:
        for identity, agreement in list(self._agreements.items()):
            if identity not in self._first_rows and not extract.keeps(agreement):
                del self._agreements[identity]
                self.dropped.append(agreement)
                findings.counts["removed"] += 1

    def _apply(self, row: ImportRow, findings: MergeFindings) -> None:
        identity = row.agreement.identity
        first_row = self._first_rows.setdefault(identity, row)
        if first_row is not row and _contradict(first_row, row):
            findings.add_contradiction(row, earlier=first_row)
            return

        old = self._agreements.get(identity)
        wanted = None if row.removes else row.agreement
        if old == wanted:
            findings.counts["unchanged"] += 1
            return
        if old and wanted and old.period.end and not wanted.period.end:
            findings.reopening_rows.append(row.number)
        if old:
            del self._agreements[identity]
            self.dropped.append(old)
        if wanted:
            self._agreements[identity] = wanted
            self.new.append(wanted)
            findings.counts["changed" if old else "added"] += 1
        else:
            findings.counts["removed"] += 1

    @property
    def has_changes(self) -> bool:
        return bool(self.new or self.dropped)

    def lacks_any(self, agreements: Iterable[Agreement]) -> bool:
        """Return whether any of the agreements stays stored, although it has no row."""
        identities = {agreement.identity for agreement in agreements}
        return bool(identities & (self._agreements.keys() - self._first_rows.keys()))

    def row_numbers_of(self, agreements: Iterable[Agreement]) -> list[int]:
        """Return the number of each agreement's first row, leaving out those that have no row."""
        rows = (self._first_rows.get(agreement.identity) for agreement in agreements)
        # A feed's message may have the id 0, which a fault cannot show as its row.
        return [row.number for row in rows if row and row.number]


def _contradict(one: ImportRow, other: ImportRow) -> bool:
    """Return whether two rows about the same agreement differ on its removal, or on its end."""
    if one.removes or other.removes:
        return one.removes != other.removes
    return one.agreement != other.agreement
