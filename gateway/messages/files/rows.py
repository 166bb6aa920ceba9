"""The rows of a register file, and which column is which attribute."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from functools import lru_cache
from itertools import chain, islice, starmap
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
_MISSPELT = 0.8
# Rows of JSON or XML may each have other names. Past this many headers, no more are compiled.
_MOST_HEADERS, _LONGEST_HEADER = 64, 20_000


def normalise(name: str) -> str:
    """`Meter EIC`, `METER_EIC` and `meterEic` are one name."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFC", name)).casefold()


def misspelt(name: str, absent: Iterable[str]) -> str | None:
    """The absent name that this one may be a misspelling of."""
    by_normalised = {normalise(each): each for each in absent if not is_opposite(name, each)}
    return by_normalised.get(nearest(normalise(name), by_normalised, _MISSPELT) or "")


def read_rows(
    source: Source,
    form: Format,
    *tables: Table,
    on_skipped_sheet: Callable[[str], None] | None = None,
    advice: str = "",
) -> Iterator[Row]:
    """Read a file's rows. `advice` is appended to the refusal of an unrecognised header.

    With `on_skipped_sheet`, all sheets are read, and it is called for each that has no header.
    """
    known = {normalise(name) for table in tables for name in table.by_any_name}
    known |= set(map(normalise, source.columns.values()))
    if source.is_workbook:
        rows = workbook_reader.rows(
            source.file, lambda name: normalise(name) in known, on_skipped_sheet
        )
    elif not source.first_character():
        raise General.SYNTAX.fault("is empty").refusal()
    elif form in (Format.CSV, Format.XLSX):
        rows = csv.rows(source, lambda name: normalise(name) in known)
    else:
        rows = json.rows(source) if form is Format.JSON else xml.rows(source)
        return _with_our_names(rows, source.columns, has_header=False)
    try:
        return _with_our_names(chain(list(islice(rows, 1)), rows), source.columns, has_header=True)
    except NoHeader as missing:
        needed = (", ".join(e.name for e in table.attributes if e.required) for table in tables)
        hint = f". It needs the columns {'; or '.join(needed)}" if len(tables) < 3 else ""
        if source.columns:
            hint, advice = f". It needs the columns {', '.join(source.columns.values())}", ""
        raise General.SYNTAX.fault(f"{missing}{hint}{advice}").refusal() from None


def _with_our_names(
    rows: Iterator[Row], columns: Mapping[str, str], has_header: bool
) -> Iterator[Row]:
    """Rename a partner's columns. A header that lacks one is refused: its values would be lost."""
    ours = {normalise(header): name for name, header in columns.items()}
    taken = set(map(normalise, columns))

    @lru_cache(_MOST_HEADERS)
    def rename(headers: tuple[str, ...]) -> tuple[str, ...]:
        keys = list(map(normalise, headers))
        absent = [header for header in columns.values() if normalise(header) not in keys]
        if not has_header:  # A row of JSON or XML leaves out what it has no value for.
            others = (header for header in headers if normalise(header) not in ours)
            absent = list(filter(None, (misspelt(header, absent) for header in others)))
        if absent:
            complaint = f"lacks the column '{absent[0]}', which its format names"
            raise General.REQUIRED.fault(complaint).refusal()
        # A column that happens to bear one of our mapped names means something else.
        return tuple(
            ours.get(key) or (f"the file's own '{header}'" if key in taken else header)
            for key, header in zip(keys, headers, strict=True)
        )

    return (row._replace(names=rename(row.names)) for row in rows) if columns else rows


class _Header(NamedTuple):
    columns: dict[str, int]
    read: Callable[[Sequence[Any]], Any]


class RowChecker:
    """Checks and reads a file's rows. `reread` gives them again, from the start."""

    def __init__(
        self,
        layout: Layout,
        has_header: bool,
        ignore_column: Callable[[str], None],
        reread: Callable[[], AbstractContextManager[Iterable[Row]]],
    ) -> None:
        self._has_header, self._ignore_column, self._reread = has_header, ignore_column, reread
        self._layout, self._table = layout, layout.table
        self._by_header = {normalise(n): each.name for n, each in self._table.by_any_name.items()}
        self._unread = set(map(normalise, layout.unread_columns))
        self._headers: dict[tuple[str, ...], _Header] = {}
        # By column, whether the day comes first. Worked out at the first ambiguous date.
        self._day_first: dict[str, bool] | None = None
        self._readers = cell_readers(self._table, {})

    def entry_if_valid(self, row: Row) -> Any:
        """Read a row with the compiled function. If this returns None, call `check`."""
        read = self.compiled_for(row)
        return read and read(row.values)

    def compiled_for(self, row: Row) -> Callable[[Sequence[Any]], Any] | None:
        header = self._headers.get(row.names)
        if header is None:
            is_long = sum(map(len, row.names)) + len(row.names) > _LONGEST_HEADER
            if len(self._headers) >= (1 if is_long else _MOST_HEADERS):
                return None
            columns, layout = self._columns(row), self._layout
            read = compile_row(self._table, layout.mapping, columns, layout.not_used, self._readers)
            header = self._headers[row.names] = _Header(columns, read)
        return header.read

    def cells(self, row: Row) -> dict[str, Any]:
        header = self._headers.get(row.names)
        columns = header.columns if header else self._columns(row)
        return {n: row.values[i] if i < len(row.values) else None for n, i in columns.items()}

    def check(self, row: Row) -> Checked:
        cells = self.cells(row)
        if self._day_first is None and any(starmap(self._is_ambiguous, cells.items())):
            self._day_first = self._date_orders()
            self._readers = cell_readers(self._table, self._day_first)
            self._headers.clear()
        rows, day_first = self._table.by_name, self._day_first or {}
        checked = check(
            self._table, {n: clean_cell(rows[n], c, day_first.get(n)) for n, c in cells.items()}
        )
        if self._has_header:
            hint = ", and the header has no such column; a header is one row, with every name in it"
            checked.violations[:] = [
                each if each.attribute in cells else each._replace(message=each.message + hint)
                for each in checked.violations
            ]
        return checked

    def _is_ambiguous(self, name: str, value: Any) -> bool:
        return isinstance(clean_cell(self._table.by_name[name], value), AmbiguousDate)

    def _date_orders(self) -> dict[str, bool]:
        """Whether the day comes first, for each column whose dates such as 26/07/2026 all agree."""
        dated = [each.name for each in self._table.attributes if isinstance(each.type, Instant)]
        orders: dict[str, set[bool | None]] = {name: set() for name in dated}
        attribute_of = lru_cache(_MOST_HEADERS)(self._attribute_of)
        # A fault that ends this reading will also end the main one, which reports it.
        with suppress(Refusal), self._reread() as rows:
            for row in rows:
                for header, cell in zip(row.names, row.values, strict=False):
                    if (name := attribute_of(header)) in orders and isinstance(cell, str):
                        orders[name].add(is_day_first(cell))
        return {n: True in seen for n, seen in orders.items() if len(seen - {None}) == 1}

    def _attribute_of(self, header: str) -> str | None:
        return self._by_header.get(normalise(header))

    def _columns(self, row: Row) -> dict[str, int]:
        """Find each attribute's column. An unknown column is ignored, unless it looks misspelt: a
        lost `validTo` would silently leave every agreement open."""
        attributes = list(map(self._attribute_of, row.names))
        absent = [n for n, each in self._table.by_any_name.items() if each.name not in attributes]
        columns: dict[str, int] = {}
        faults = []
        for index, (header, name) in enumerate(zip(row.names, attributes, strict=True)):
            if name:
                if columns.setdefault(name, index) != index:
                    faults.append(General.REPEATED.fault("is given twice").at(name, row.number))
            elif normalise(header) not in self._unread and (meant := misspelt(header, absent)):
                meant = self._by_header[normalise(meant)]
                complaint = f"is not a known attribute, but is close to {meant}"
                faults.append(General.UNKNOWN.fault(complaint).at(printable(header), row.number))
            elif header.strip():
                self._ignore_column(header)
        if faults:
            raise Refusal.of(faults)
        return columns
