"""Writes a list as CSV or XLSX, one row for each entry. No cell is a formula."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime, tzinfo
from functools import partial
from itertools import chain, islice
from typing import Any

from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.value_types import Date, Day, Instant, Quantity
from gateway.messages.document import Record
from gateway.messages.formats import sheet_columns, xlsx_writer
from gateway.messages.formats.row_templates import fill_templates
from gateway.messages.formats.sheet_columns import Columns
from gateway.messages.formats.xml import text_of
from gateway.model.calendar import Calendar, utc_text
from gateway.model.listing import TemplatedRows

_ROWS_A_CHUNK = 500
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
# Where the offset starts in an ISO 8601 time without seconds.
_OFFSET_START = len("2026-01-01T00:00")


def encode_csv(table: Table, record: Record, zone: tzinfo | None = None) -> Iterator[bytes]:
    """Yield CSV in chunks. Times are in UTC, unless a zone is given."""
    header, chunks = _encode_rows(table, record, partial(_TextCells, zone=zone), _csv_line)
    yield _csv_line(header) + next(chunks)
    yield from chunks


def encode_xlsx(table: Table, record: Record) -> Iterator[bytes]:
    """Yield a workbook for programs, with the same cells as CSV in UTC."""
    header, chunks = _encode_rows(table, record, partial(_TextCells, zone=None), xlsx_writer.row)
    sheet = xlsx_writer.Sheet(name="", header=header, pieces=chunks)
    yield from xlsx_writer.workbook([sheet])


def encode_local_xlsx(
    table: Table, record: Record, zone: tzinfo, last_sheet: xlsx_writer.Sheet
) -> Iterator[bytes]:
    """Yield a workbook for people, with real dates and numbers, and times in the zone."""
    make_cells = partial(_TypedCells, zone=zone)
    header, chunks = _encode_rows(table, record, make_cells, xlsx_writer.typed_row)
    sheet = xlsx_writer.Sheet(name="Rows", header=header, pieces=chunks)
    yield from xlsx_writer.workbook([sheet, last_sheet])


def never_a_formula(text: str) -> str:
    """Put an apostrophe before what could start a formula, since CSV has no way to mark text."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _csv_line(cells: Sequence[Any]) -> bytes:
    safe_cells = [never_a_formula(cell) if isinstance(cell, str) else cell for cell in cells]
    line = io.StringIO()
    csv.writer(line).writerow(safe_cells)
    return line.getvalue().encode()


class _TextCells:
    """Turns a row's values into cells of text. In a table of quantities, numbers stay numbers."""

    def __init__(self, row_table: Table, zone: tzinfo | None) -> None:
        has_quantities = any(isinstance(each.type, Quantity) for _, each in row_table.walk())
        self._kept_types = (str, int, float) if has_quantities else (str,)
        self._utc_as = row_table.utc_as
        self._calendar = Calendar(zone) if zone else None

    def header(self, names: Iterable[str]) -> list[str]:
        return list(names)

    def instant_text(self, instant: datetime) -> str:
        if self._calendar:
            return self._calendar.time_of(instant).isoformat()
        return utc_text(instant, self._utc_as)

    def of(self, row: Record, columns: Columns) -> list[Any]:
        kept_types = self._kept_types
        cells = []
        for get_value in columns.values():
            value = get_value(row)
            if value is None:
                cells.append("")
            elif type(value) in kept_types:
                cells.append(value)
            elif isinstance(value, datetime):
                cells.append(self.instant_text(value))
            else:
                cells.append(text_of(value))
        return cells


class _TypedCells:
    """Turns a row's values into XLSX cells in which dates and numbers keep their types.

    An instant takes two cells, its local time and its offset, since a date cell has no offset.
    """

    def __init__(self, row_table: Table, zone: tzinfo) -> None:
        self._calendar = Calendar(zone)
        self._instant_columns = {
            path
            for path, attribute in row_table.walk()
            if isinstance(attribute.type, Instant) and not isinstance(attribute.type, Day | Date)
        }

    def header(self, names: Iterable[str]) -> list[str]:
        header = []
        for name in names:
            header.append(name)
            if name in self._instant_columns:
                header.append(f"{name} offset")
        return header

    def instant_text(self, instant: datetime) -> str:
        """Return the XML of both of an instant's cells."""
        return xlsx_writer.cells_text(self._time_and_offset(instant))

    def of(self, row: Record, columns: Columns) -> list[Any]:
        cells: list[Any] = []
        for name, get_value in columns.items():
            value = get_value(row)
            if name in self._instant_columns:
                cells += self._time_and_offset(value) if value else [None, None]
            elif value is None or (type(value) in (date, int, float) and not _is_id(name)):
                cells.append(value)
            else:
                cells.append(text_of(value))
        return cells

    def _time_and_offset(self, instant: datetime) -> list[Any]:
        local_time = self._calendar.time_of(instant)
        offset = local_time.isoformat(timespec="minutes")[_OFFSET_START:]
        return [local_time, offset]


def _is_id(name: str) -> bool:
    """Whether a column holds ids. They stay text: FIS's have up to 16 digits; a cell keeps 15."""
    return name == "id" or name.endswith("_id")


def _encode_rows(
    table: Table,
    message: Record,
    make_cells: Callable[[Table], _TextCells | _TypedCells],
    encode_cells: Callable[[Sequence[Any]], bytes],
) -> tuple[list[str], Iterator[bytes]]:
    """Return the header's names, and the rows below it in at least one chunk of whole lines."""
    entries = message[table.bare_list] if table.bare_list else [message]
    row_table, rows = sheet_columns.flatten(table.entry, entries)
    cells = make_cells(row_table)
    columns: Columns = {}  # Chosen when the first row is encoded.

    def encode_row(row: Record) -> bytes:
        if not columns:
            columns.update(sheet_columns.used_columns(table, message, row_table, first_row=row))
        return encode_cells(cells.of(row, columns))

    is_one_row_an_entry = row_table is table.entry
    if isinstance(entries, TemplatedRows) and is_one_row_an_entry:
        chunks = fill_templates(entries, cells.instant_text, encode_row)
    else:
        chunks = _join_in_chunks(map(encode_row, rows))
    first_chunk = next(chunks, b"")  # The header depends on the first row.
    names = columns or sheet_columns.header_of_empty_list(table, message, row_table)
    return cells.header(names), chain([first_chunk], chunks)


def _join_in_chunks(lines: Iterator[bytes]) -> Iterator[bytes]:
    while chunk := b"".join(islice(lines, _ROWS_A_CHUNK)):
        yield chunk
