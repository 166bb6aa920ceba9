"""Validates a file's rows as they are read, and collects faults and warnings."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice, zip_longest
from typing import Any

from gateway.messages.catalogue import Layout
from gateway.messages.checking.validation import Checked
from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.value_types import Quantity
from gateway.messages.document import Record, Row
from gateway.messages.faults import General, renamed
from gateway.messages.files.decimal_marks import DecimalMarks
from gateway.messages.files.rows import RowChecker, normalise, read_rows
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.problem import MOST_FAULTS, Refusal, Violation, printable


class FileValidator:
    """The faults and warnings of one file, and the functions that read its valid rows.

    An invalid row is recorded and skipped, so that one refusal can list many faults. The caller
    ends with `raise_faults`.
    """

    def __init__(self, source: Source, form: Format, lenient: bool = False) -> None:
        self.source = source
        self.form = form
        self.is_lenient = lenient
        self.has_header = source.is_workbook or form in (Format.CSV, Format.XLSX)
        self.faults: list[Violation] = []
        # With `lenient`, an identifier's wrong check character is only a warning.
        self._rule_only_warned_of = General.CHECK.key if lenient else None
        # The warning for each unknown column, by its name, and the other warnings by their rule.
        self._column_warnings: dict[str, Violation] = {}
        self._warnings_by_rule: dict[str, list[Violation]] = defaultdict(list)
        self._last_row_removes_end = False
        for warning in source.warnings:
            self.warn(warning)

    def rows_of_every_sheet(
        self, table: Table, required_sheets: Container[str] = ()
    ) -> Iterator[Row]:
        """Read every sheet. One with no header is a warning, or a fault if it is required."""

        def skip(sheet: str) -> None:
            complaint = f"has no header row in the sheet '{printable(sheet)}', which is not read"
            violation = General.SYNTAX.fault(complaint).at("")
            if normalise(sheet) in required_sheets:
                self.add_fault(violation)
            else:
                self.warn(violation)

        return read_rows(self.source, self.form, table, on_skipped_sheet=skip)

    def valid_rows(
        self, layout: Layout, rows: Iterable[Row], checker: RowChecker | None = None
    ) -> Iterator[tuple[Row, Any]]:
        """Yield each valid row with its canonical entry, or with None if the layout skips it."""
        checker = checker or self.checker_for(layout)
        with self.with_earlier_faults():
            for row in self._checking_decimals(layout, checker, rows):
                if entry := checker.entry_if_valid(
                    row
                ):  # The fast path. None does not mean invalid.
                    yield row, entry
                elif checked := self._check_row(layout, checker, row):
                    is_used = _is_used(layout, checked.record)
                    yield row, layout.to_entry(checked.meaning) if is_used else None

    def valid_records(self, layout: Layout, rows: Iterable[Row]) -> Iterator[Record]:
        """Yield the record of each valid row, even if the layout skips it."""
        checker = self.checker_for(layout)
        with self.with_earlier_faults():
            for row in rows:
                if checked := self._check_row(layout, checker, row):
                    yield checked.record

    def checker_for(self, layout: Layout) -> RowChecker:
        @contextmanager
        def reread() -> Iterator[Iterator[Row]]:
            """Read the rows from the start, and then let the main reading go on where it was."""
            position = self.source.file.tell()
            try:
                yield read_rows(
                    self.source, self.form, layout.table, on_skipped_sheet=lambda _: None
                )
            finally:
                self.source.file.seek(position)

        return RowChecker(layout, self.has_header, self.ignore_column, reread)

    def _checking_decimals(
        self, layout: Layout, checker: RowChecker, rows: Iterable[Row]
    ) -> Iterable[Row]:
        """Pass the rows on. After the last, report quantities whose decimal mark is in doubt."""
        quantities = [row.name for row in layout.table.attributes if isinstance(row.type, Quantity)]

        def checked_rows() -> Iterator[Row]:
            marks = DecimalMarks()
            for row in rows:
                yield row
                cells = checker.cells(row)
                for name in quantities:
                    cell = cells.get(name)
                    if type(cell) is str and cell:  # A NumberCell's mark is never in doubt.
                        marks.add(row, name, cell)
            for number in marks.ambiguities():
                violation = _located(number.violation, number.row, number.sheet)
                if number.is_warning:
                    self.warn(violation)
                else:
                    self.add_fault(violation)

        return checked_rows() if quantities else rows

    def ignore_column(self, name: str) -> None:
        """Warn, once, that an unknown column is not read."""
        if len(self._column_warnings) >= MOST_FAULTS:
            return
        shown = printable(name)
        if shown not in self._column_warnings:
            fault = General.UNKNOWN.fault("is not a known attribute, and was passed over")
            self._column_warnings[shown] = fault.at(shown)

    @property
    def ignored_columns(self) -> list[str]:
        """The unknown attributes so far."""
        return list(self._column_warnings)

    @contextmanager
    def with_earlier_faults(self) -> Iterator[None]:
        """Add the faults found so far to a refusal that ends the reading."""
        try:
            yield
        except Refusal as refusal:
            if not refusal.violations:
                raise
            without_repeats = list(dict.fromkeys([*self.faults, *refusal.violations]))
            raise Refusal.of(without_repeats) from None

    def _check_row(self, layout: Layout, checker: RowChecker, row: Row) -> Checked | None:
        """Check a row, and return None if it is invalid. Faults in a skipped row are ignored."""
        checked = checker.check(row)
        violations = checked.violations if _is_used(layout, checked.record) else ()
        return checked if self.record_violations(violations, row.number, row.sheet) else None

    def record_violations(self, violations: Iterable[Violation], row: int, sheet: str = "") -> bool:
        """Record a row's violations, and return whether they were only warnings."""
        faults_before = len(self.faults)
        for violation in violations:
            located = _located(violation, row, sheet)
            if violation.rule == self._rule_only_warned_of:
                self.warn(located)
            else:
                self.add_fault(located)
        return len(self.faults) == faults_before

    def warn(self, warning: Violation) -> None:
        """Record a warning, unless its rule has MOST_FAULTS already."""
        of_same_rule = self._warnings_by_rule[warning.rule]
        if len(of_same_rule) < MOST_FAULTS:
            of_same_rule.append(warning)

    def note_end_removed(self, row: int | None) -> None:
        """Note that this row takes away a stored end date, as it would if it were cut short."""
        unended = self.source.unended_row
        if unended and unended.number == row:
            self._last_row_removes_end = True

    def _cut_row_warnings(self) -> list[Violation]:
        """Warn of a last row with no line end, if there is a sign that the file is cut there."""
        unended = self.source.unended_row
        if not unended or not (unended.looks_cut or self._last_row_removes_end):
            return []
        sign = (
            "takes away a stored end date"
            if self._last_row_removes_end
            else "has a last cell that is shorter than those above"
        )
        complaint = f"may be cut short: its last row has no line end, and {sign}. Check that row"
        return [General.SYNTAX.fault(complaint).at("", unended.number)]

    def add_fault(self, fault: Violation) -> None:
        """Record a fault. At MOST_FAULTS, stop the reading with a refusal that has them all."""
        self.faults.append(fault)
        if len(self.faults) >= MOST_FAULTS:
            self.raise_faults()

    def raise_faults(self) -> None:
        """Refuse the file if it has any fault, with all of them in the order of their rows."""
        if self.faults:
            raise Refusal.of(sorted(self.faults, key=lambda fault: fault.row or 0))

    @property
    def warnings(self) -> tuple[Violation, ...]:
        """At most MOST_FAULTS warnings, taken from each rule in turn so that each rule shows."""
        rounds = zip_longest(
            self._cut_row_warnings(),
            self._column_warnings.values(),
            *self._warnings_by_rule.values(),
        )
        interleaved = filter(None, chain.from_iterable(rounds))
        kept = tuple(islice(interleaved, MOST_FAULTS))
        if partner_names := self.source.columns:
            return tuple(renamed(warning, partner_names) for warning in kept)
        return kept


def _located(violation: Violation, row: int, sheet: str) -> Violation:
    where = f", in the sheet '{printable(sheet)}'" if sheet else ""
    return violation._replace(row=row, message=violation.message + where)


def _is_used(layout: Layout, record: Record) -> bool:
    """Whether a row has none of the codes for which the layout skips it."""
    return all(record.get(name) not in codes for name, codes in layout.not_used.items())
