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
    """What a register's loader is given: it reads the file here, and reports what it found."""

    def __init__(
        self,
        register: Register,
        source: Source,
        form: Format,
        lenient: bool = False,
        progress: Progress | None = None,
        identity: int = 0,
        is_dry_run: bool = False,
        **options: Any,
    ) -> None:
        """`identity` is who imports, for the audit stamp. `options` are the register's own."""
        super().__init__(source, form, lenient)
        self.register = register
        self.identity = identity
        self.is_dry_run = is_dry_run
        self.options = options
        self.progress: Progress = progress or (lambda done, total: None)
        # How many rows had each outcome. The loader adds to it.
        self.counts: Counter[Outcome] = Counter()
        # What the command tells about how the file was read, where nothing is in doubt.
        self.notes: list[str] = []
        self.is_feed = register.holds_feed(source, form)

    @classmethod
    def of_hubs_json(cls, register: Register, source: Source, **options: Any) -> "ImportContext":
        """Open what a hub has sent. It is read leniently, since the hub has accepted its ids."""
        return cls(register, source, Format.JSON, lenient=True, **options)

    def rows(self) -> Iterator[Row]:
        """Yield the file's rows, not yet validated."""
        if self.is_feed and self.register.read_feed:
            return self.warn_if_empty(self.register.read_feed(self.source, self))
        return self.warn_if_empty(read_rows(self.source, self.form, self.register.layout.table))

    def warn_if_empty(self, rows: Iterator[T]) -> Iterator[T]:
        """Pass the rows on, and record a warning if there are none."""
        if first := next(rows, None):
            yield first
            yield from rows
        else:
            self.warn(General.SYNTAX.fault("holds no rows").at(""))

    def entries(
        self, rows: Iterable[Row] | None = None, checker: RowChecker | None = None
    ) -> Iterator[tuple[int, Any]]:
        """Yield the number and canonical entry of each valid row that is used.

        To validate the file's rows in parts, give each part with the same checker.
        """
        if rows is None:
            rows = self.rows()
        for row, entry in self.valid_rows(self.register.layout, rows, checker):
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
        is_repeat = bool(self.faults) and self.faults[-1] == violation
        if not is_repeat:
            self.add_fault(violation)

    def warn_of(self, name: str, row: int | None, complaint: str) -> None:
        """Record a warning under one of the register's rules. The import goes on."""
        self.warn(self.register.violation(name, row, complaint))

    def report(self) -> ImportReport:
        counts = {str(outcome): count for outcome, count in self.counts.items()}
        return ImportReport(warnings=self.warnings, areas=None, **counts)
