"""The state of one register file's import: its entries, conflicts and counts."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, TypeVar

from gateway.messages.catalogue import Register
from gateway.messages.document import Record, Row
from gateway.messages.faults import General
from gateway.messages.files.file_validator import FileValidator
from gateway.messages.files.rows import RowChecker, read_rows
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.imports import ImportReport

T = TypeVar("T")
Outcome = Literal["added", "changed", "removed", "unchanged", "not_used"]
# Called with the number of rows applied, and the total.
Progress = Callable[[int, int], None]


class ImportContext(FileValidator):
    def __init__(
        self,
        register: Register,
        source: Source,
        form: Format,
        lenient: bool = False,
        progress: Progress | None = None,
        identity: int = 0,
        **options: Any,
    ) -> None:
        """`options` are the further ones in the register's table of options."""
        super().__init__(source, form, lenient)
        self.register, self.identity, self.options = register, identity, options
        self.progress: Progress = progress or (lambda done, total: None)
        self.counts: Counter[Outcome] = Counter()
        self.is_feed = register.holds_feed(source, form)

    def rows(self) -> Iterator[Row]:
        if self.is_feed and self.register.read_feed:
            return self.warn_if_empty(self.register.read_feed(self.source, self))
        return self.warn_if_empty(read_rows(self.source, self.form, self.register.layout.table))

    def warn_if_empty(self, rows: Iterator[T]) -> Iterator[T]:
        if first := next(rows, None):
            yield first
            yield from rows
        else:
            self.warn(General.SYNTAX.fault("holds no rows").at(""))

    def entries(
        self, rows: Iterable[Row] | None = None, checker: RowChecker | None = None
    ) -> Iterator[tuple[int, Any]]:
        """Yield the number and canonical entry of each valid row that is used.

        To judge the file's rows in parts, give each part with the same checker.
        """
        for row, entry in self.valid_rows(
            self.register.layout, self.rows() if rows is None else rows, checker
        ):
            if entry is None:
                self.counts["not_used"] += 1
            else:
                yield row.number, entry

    def records(self) -> Iterator[Record]:
        """Yield the record of each valid row, used or not."""
        if self.register.read_records:
            return self.register.read_records(self)
        return self.valid_records(self.register.layout, self.rows())

    def conflict(self, name: str, row: int | None, complaint: str, field: str = "") -> None:
        """Record that the register would break one of its rules, in a canonical `field`."""
        violation = self.register.violation(name, row, complaint, field)
        if self.faults[-1:] != [violation]:
            self.add_fault(violation)

    def warn_of(self, name: str, row: int | None, complaint: str) -> None:
        """As `conflict`, for a rule that only warns."""
        self.warn(self.register.violation(name, row, complaint))

    def report(self) -> ImportReport:
        return ImportReport(warnings=self.warnings, **{str(k): n for k, n in self.counts.items()})
