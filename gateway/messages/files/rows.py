"""Reads the rows of a register file, matches its columns to attributes, and checks each row."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from functools import lru_cache
from itertools import chain, islice
from typing import Any, NamedTuple

from gateway.messages.catalogue import Layout
from gateway.messages.checking.validation import Checked, check
from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.value_types import Instant
from gateway.messages.document import NoHeader, Row
from gateway.messages.faults import General, is_opposite, nearest
from gateway.messages.files.cell_spellings import clean_cell
from gateway.messages.files.compiled_rows import cell_readers, compile_row
from gateway.messages.files.date_spellings import AmbiguousDate, is_day_first
from gateway.messages.formats import Format, csv, json, workbook_reader, xml
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal, printable

# The similarity to an absent column's name at which a name counts as misspelt.
_MISSPELT_SIMILARITY = 0.8
# Rows of JSON or XML may each have other names. Past this many headers, no more are compiled.
_MOST_HEADERS = 64
# A header of more characters than this is compiled only if it is the first.
_LONGEST_HEADER = 20_000


def normalise(name: str) -> str:
    """Return a name in the form for comparing: `Meter EIC`, `METER_EIC` and `meterEic` are one."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFC", name)).casefold()


def misspelt(name: str, absent: Iterable[str]) -> str | None:
    """Return the absent name that this one may be a misspelling of."""
    by_normalised = {normalise(each): each for each in absent if not is_opposite(name, each)}
    match = nearest(normalise(name), by_normalised, cutoff=_MISSPELT_SIMILARITY)
    return by_normalised.get(match or "")


def read_rows(
    source: Source,
    form: Format,
    *tables: Table,
    on_skipped_sheet: Callable[[str], None] | None = None,
    advice: str = "",
) -> Iterator[Row]:
    """Read a file's rows. In CSV and XLSX, the header is found by the names in `tables`.

    `advice` is appended to the refusal of a file in which no header is found.

    With `on_skipped_sheet`, all sheets are read, and it is called for each that has no header.
    """
    known = {normalise(name) for table in tables for name in table.by_any_name}
    known |= set(map(normalise, source.columns.values()))

    def is_known(name: str) -> bool:
        return normalise(name) in known

    if source.is_workbook:
        rows = workbook_reader.rows(source.file, is_known, on_skipped_sheet)
    elif not source.first_character():
        raise General.SYNTAX.fault("is empty").refusal()
    elif form in (Format.CSV, Format.XLSX):
        rows = csv.rows(source, is_known)
    else:
        rows = json.rows(source) if form is Format.JSON else xml.rows(source)
        return _with_our_names(rows, source.columns, has_header=False)
    try:
        first_row = list(islice(rows, 1))  # Read at once, so that a missing header shows here.
    except NoHeader as missing:
        hint = _header_hint(source, tables, advice)
        raise General.SYNTAX.fault(f"{missing}{hint}").refusal() from None
    return _with_our_names(chain(first_row, rows), source.columns, has_header=True)


def _header_hint(source: Source, tables: Sequence[Table], advice: str) -> str:
    """Say which columns a header needs, unless there are too many tables to list."""
    if source.columns:  # A partner format names its own.
        return f". It needs the columns {', '.join(source.columns.values())}"
    if len(tables) >= 3:
        return advice
    choices = [", ".join(row.name for row in table.attributes if row.required) for table in tables]
    return f". It needs the columns {'; or '.join(choices)}{advice}"


def _with_our_names(
    rows: Iterator[Row], partner_names: Mapping[str, str], has_header: bool
) -> Iterator[Row]:
    """Rename a partner's columns. `partner_names` has its name for each of our attributes.

    A header that lacks one of them is refused, since that column's values would be lost.
    """
    if not partner_names:
        return rows
    ours_by_theirs = {normalise(theirs): ours for ours, theirs in partner_names.items()}
    mapped_attributes = set(map(normalise, partner_names))

    def refuse_missing(headers: Sequence[str]) -> None:
        given = set(map(normalise, headers))
        missing = [name for name in partner_names.values() if normalise(name) not in given]
        if not has_header:
            # A row of JSON or XML leaves out what it has no value for. Only a misspelling counts.
            unknown = [header for header in headers if normalise(header) not in ours_by_theirs]
            meant = [misspelt(header, missing) for header in unknown]
            missing = [name for name in meant if name]
        if missing:
            complaint = f"lacks the column '{missing[0]}', which its format names"
            raise General.REQUIRED.fault(complaint).refusal()

    def our_name(header: str) -> str:
        normalised = normalise(header)
        if ours := ours_by_theirs.get(normalised):
            return ours
        if normalised in mapped_attributes:
            # It happens to bear the name of an attribute that another column gives.
            return f"the file's own '{header}'"
        return header

    @lru_cache(_MOST_HEADERS)
    def rename(headers: tuple[str, ...]) -> tuple[str, ...]:
        refuse_missing(headers)
        return tuple(map(our_name, headers))

    return (row._replace(names=rename(row.names)) for row in rows)


class _CompiledHeader(NamedTuple):
    # The index of each attribute's cell.
    columns: dict[str, int]
    # Turns the cells of a valid row into its canonical entry, and any others into None.
    read: Callable[[Sequence[Any]], Any]


class RowChecker:
    """Checks one file's rows, in two ways.

    `entry_if_valid` is fast, and reads only valid rows. `check` is slow, and says what is wrong.
    """

    def __init__(
        self,
        layout: Layout,
        has_header: bool,
        ignore_column: Callable[[str], None],
        reread: Callable[[], AbstractContextManager[Iterable[Row]]],
    ) -> None:
        """`ignore_column` is called for each unknown column. `reread` gives the rows anew."""
        self._layout = layout
        self._table = layout.table
        self._has_header = has_header
        self._ignore_column = ignore_column
        self._reread = reread
        # These two are by normalised column name.
        self._attribute_by_column = {
            normalise(name): row.name for name, row in self._table.by_any_name.items()
        }
        self._unread_columns = set(map(normalise, layout.unread_columns))
        self._compiled: dict[tuple[str, ...], _CompiledHeader] = {}
        # By column, whether the day comes first. Worked out at the first ambiguous date.
        self._day_first: dict[str, bool] | None = None
        self._readers = cell_readers(self._table, day_first={})

    def entry_if_valid(self, row: Row) -> Any:
        """Read a row with the compiled function. If this returns None, call `check`."""
        read = self.compiled_for(row)
        return read and read(row.values)

    def compiled_for(self, row: Row) -> Callable[[Sequence[Any]], Any] | None:
        """Return the compiled function for a row's header, or None if too many are compiled."""
        header = self._compiled.get(row.names)
        if header is None:
            is_long = sum(map(len, row.names)) + len(row.names) > _LONGEST_HEADER
            most_compiled = 1 if is_long else _MOST_HEADERS
            if len(self._compiled) >= most_compiled:
                return None
            columns = self._find_columns(row)
            read = compile_row(
                self._table,
                self._layout.mapping,
                columns=columns,
                not_used=self._layout.not_used,
                readers=self._readers,
            )
            header = _CompiledHeader(columns, read)
            self._compiled[row.names] = header
        return header.read

    def cells(self, row: Row) -> dict[str, Any]:
        """Return a row's cells by attribute. Those past the end of a short row are None."""
        header = self._compiled.get(row.names)
        columns = header.columns if header else self._find_columns(row)
        values = row.values
        return {
            name: values[index] if index < len(values) else None for name, index in columns.items()
        }

    def check(self, row: Row) -> Checked:
        """Validate a row with the ordinary validator, which lists every rule that it breaks."""
        cells = self.cells(row)
        if self._day_first is None and self._has_ambiguous_date(cells):
            self._day_first = self._find_date_orders()
            self._readers = cell_readers(self._table, self._day_first)
            self._compiled.clear()  # Those functions were compiled with the earlier readers.
        day_first = self._day_first or {}
        cleaned = {
            name: clean_cell(self._table.by_name[name], cell, day_first.get(name))
            for name, cell in cells.items()
        }
        checked = check(self._table, cleaned)
        if self._has_header:
            hint = ", and the header has no such column; a header is one row, with every name in it"
            for index, violation in enumerate(checked.violations):
                if violation.attribute not in cells:
                    checked.violations[index] = violation._replace(message=violation.message + hint)
        return checked

    def _has_ambiguous_date(self, cells: Mapping[str, Any]) -> bool:
        return any(
            isinstance(clean_cell(self._table.by_name[name], cell), AmbiguousDate)
            for name, cell in cells.items()
        )

    def _find_date_orders(self) -> dict[str, bool]:
        """Read the whole file, to find out for each column of dates whether the day comes first.

        Dates such as 26/07/2026 show it. A column that has none, or has both orders, is left out.
        """
        orders_seen: dict[str, set[bool | None]] = {
            row.name: set() for row in self._table.attributes if isinstance(row.type, Instant)
        }
        attribute_of = lru_cache(_MOST_HEADERS)(self._attribute_of)
        # A fault that ends this reading will also end the main one, which reports it.
        with suppress(Refusal), self._reread() as rows:
            for row in rows:
                for header, cell in zip(row.names, row.values, strict=False):
                    name = attribute_of(header)
                    if name in orders_seen and isinstance(cell, str):
                        orders_seen[name].add(is_day_first(cell))
        day_first = {}
        for name, orders in orders_seen.items():
            orders.discard(None)  # From cells that show no order.
            if len(orders) == 1:
                day_first[name] = orders == {True}
        return day_first

    def _attribute_of(self, header: str) -> str | None:
        return self._attribute_by_column.get(normalise(header))

    def _find_columns(self, row: Row) -> dict[str, int]:
        """Return the index of each attribute's column.

        An unknown column is ignored, but one that looks misspelt is refused: a lost `validTo` would
        silently leave every agreement open.
        """
        attributes = list(map(self._attribute_of, row.names))
        absent = [
            name
            for name, attribute in self._table.by_any_name.items()
            if attribute.name not in attributes
        ]
        columns: dict[str, int] = {}
        faults = []
        for index, (header, name) in enumerate(zip(row.names, attributes, strict=True)):
            if name in columns:
                faults.append(General.REPEATED.fault("is given twice").at(name, row.number))
            elif name:
                columns[name] = index
            elif meant := self._attribute_meant(header, absent):
                complaint = f"is not a known attribute, but is close to {meant}"
                faults.append(General.UNKNOWN.fault(complaint).at(printable(header), row.number))
            elif header.strip():
                self._ignore_column(header)
        if faults:
            raise Refusal.of(faults)
        return columns

    def _attribute_meant(self, header: str, absent: Iterable[str]) -> str | None:
        """Return the absent attribute that an unknown column's name may be a misspelling of."""
        if normalise(header) in self._unread_columns:
            return None
        name = misspelt(header, absent)
        return self._attribute_of(name) if name else None
