"""One register file on its way in: its sound entries, its faults and its tally."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

from gateway.messages.catalogue import Register
from gateway.messages.document import Record, Row
from gateway.messages.faults import Fault, General
from gateway.messages.rows import RowChecker
from gateway.model.imports import ImportReport
from gateway.model.problem import MOST_FAULTS, Cause, Refusal, Violation

Outcome = Literal["added", "changed", "removed", "unchanged", "not_used"]
# Told how many rows have been applied, and how many there are.
Progress = Callable[[int, int], None]


class Intake:
    def __init__(
        self,
        register: Register,
        rows: Iterable[Row],
        lenient: bool = False,
        progress: Progress | None = None,
        identity: int = 0,
    ) -> None:
        self.identity = identity
        self.progress: Progress = progress or (lambda done, total: None)
        self.tally: Counter[Outcome] = Counter()
        self.faults: list[Violation] = []
        self.register = register
        self._rows = rows
        self._tolerated = General.CHECK.key if lenient else None
        self._checker = RowChecker(register.file.table.entry)
        self._warnings: list[Violation] = []

    def entries(self) -> Iterator[tuple[int, Any]]:
        """The canonical form of each sound row that is of use, with the row's number."""
        to_entry = self.register.to_entry
        for number, record, meaning in self.sound_rows():
            if self._is_used(record):
                yield number, to_entry(meaning)
            else:
                self.tally["not_used"] += 1

    def sound_rows(self) -> Iterator[tuple[int, Record, dict[str, Any]]]:
        """Faults in a row that is of no use do not count."""
        try:
            for row in self._rows:
                record, meaning, violations = self._checker.check(row)
                if not violations or not self._is_used(record) or self._pass(row, violations):
                    yield row.number, record, meaning
                elif len(self.faults) >= MOST_FAULTS:
                    self.settle()
        except Refusal as refusal:
            raise Refusal.of(list(dict.fromkeys([*self.faults, *refusal.violations]))) from None

    def _is_used(self, record: Record) -> bool:
        return all(record.get(name) not in codes for name, codes in self.register.not_used.items())

    def _pass(self, row: Row, violations: list[Violation]) -> bool:
        faults_before = len(self.faults)
        for violation in violations:
            if violation.rule != self._tolerated:
                self.faults.append(violation._replace(row=row.number))
            elif len(self._warnings) < MOST_FAULTS:
                self._warnings.append(violation._replace(row=row.number))
        return len(self.faults) == faults_before

    def conflict(self, name: str, row: int | None, complaint: str, field: str = "") -> None:
        """Record that the register would break one of its rules, in a canonical `field`."""
        rule = self.register.conflicts[name]
        attribute = rule.attribute or self.register.attribute_of[field]
        self.faults.append(Fault(rule.key, Cause.INCONSISTENT, complaint).at(attribute, row))
        if len(self.faults) >= MOST_FAULTS:
            self.settle()

    def settle(self) -> None:
        """Refuse the file if it has any fault."""
        if self.faults:
            raise Refusal.of(sorted(self.faults, key=lambda fault: fault.row or 0))

    def report(self) -> ImportReport:
        warnings = (*self._checker.ignored.values(), *self._warnings)[:MOST_FAULTS]
        return ImportReport(warnings=warnings, **{str(k): n for k, n in self.tally.items()})
