"""Converts a workbook to JSON Lines. `workbook_reader` runs this in a process of its own.

Each row that is not empty becomes a line `[sheet name, row number, cells]`. A cell is text, a
boolean or a float, or else `{"reference": "B7", "why": ...}` if it cannot be read.
"""

import io
import json
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import Any, NamedTuple

from python_calamine import CalamineSheet, CalamineWorkbook, MergedCellsNotSupported

from gateway.messages.document import LONGEST_ROW
from gateway.messages.formats.cell_metadata import CellMetadata, WorkbookXml, column_name

_MOST_MEMORY = 1 << 30
_LONGEST_LINE = 4 * LONGEST_ROW
_NO_METADATA = CellMetadata(row_number=0, errors={}, time_columns=set())
_UNSURE_CELL = "cannot be told for sure in this kind of workbook; save it as XLSX or CSV"
_MIDNIGHT = time()
_HALF_A_SECOND = timedelta(milliseconds=500)

# A row's number, from 1, and its cells.
_NumberedRow = tuple[int, list[Any]]


def convert() -> None:
    """Read a workbook from standard input, and print its rows."""
    _limit_memory()
    data = sys.stdin.buffer.read()
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    xlsx = _open_as_xlsx(data)
    output_size = 0
    for name in workbook.sheet_names:
        sheet = _sheet_in(workbook, name)
        if not sheet.start:  # It is empty.
            continue
        rows = _xlsx_rows(sheet, xlsx.rows(name)) if xlsx else _other_rows(sheet)
        for number, cells in rows:
            line = json.dumps([name, number, cells])
            output_size += len(line)
            # One shared text may stand in every cell, so the file's size bounds neither.
            if len(line) > _LONGEST_LINE or output_size > _MOST_MEMORY:
                raise MemoryError
            print(line)


def _sheet_in(workbook: CalamineWorkbook, name: str) -> CalamineSheet:
    try:
        return workbook.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:  # ODS
        return workbook.get_sheet_by_name(name, load_merged_cells=False)


def _limit_memory() -> None:
    """Cap this process's memory, unless its cap is lower already, and let it dump no core.

    Windows has no such limits, and macOS may refuse the cap. The workbook is then read without.
    """
    try:
        import resource
    except ImportError:
        return
    soft_limit, _ = resource.getrlimit(resource.RLIMIT_DATA)
    is_unlimited = soft_limit < 0
    if is_unlimited or soft_limit >= _MOST_MEMORY:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _open_as_xlsx(data: bytes) -> WorkbookXml | None:
    """Open the workbook's XML, or return None if it is of another kind than XLSX."""
    try:
        return WorkbookXml(zipfile.ZipFile(io.BytesIO(data)))
    except (zipfile.BadZipFile, KeyError):
        return None


class _MergedRange(NamedTuple):
    """Cells that are merged into one. Rows and columns count from 0, and both ends are included."""

    top: int
    left: int
    bottom: int
    right: int


class _MergedCells:
    """Finds the cells that a merge hides: all of its range but the top left one."""

    def __init__(self, sheet: CalamineSheet) -> None:
        try:
            corners = sheet.merged_cell_ranges or []
        except MergedCellsNotSupported:
            corners = []
        ranges = (_MergedRange(*top_left, *bottom_right) for top_left, bottom_right in corners)
        self._ranges_below = sorted(ranges, reverse=True)  # The topmost is last.
        self._current_ranges: list[_MergedRange] = []

    def errors_in(self, row_number: int) -> dict[int, str]:
        """Return the reason for each hidden cell of a row, by column. Ask from the top down."""
        row = row_number - 1
        while self._ranges_below and self._ranges_below[-1].top <= row:
            self._current_ranges.append(self._ranges_below.pop())
        self._current_ranges = [each for each in self._current_ranges if each.bottom >= row]
        errors = {}
        for merged in self._current_ranges:
            top_left = f"{column_name(merged.left)}{merged.top + 1}"
            why = f"is merged with {top_left}; give each cell its own value"
            first_hidden = merged.left + 1 if row == merged.top else merged.left
            for column in range(first_hidden, merged.right + 1):
                errors[column] = why
        return errors


def _xlsx_rows(
    sheet: CalamineSheet, all_metadata: Iterator[CellMetadata]
) -> Iterator[_NumberedRow]:
    """Yield XLSX rows, corrected by their metadata.

    calamine reads an error, a formula with no value and a merged cell as empty, and an instant at
    midnight as a date.
    """
    merged_cells = _MergedCells(sheet)
    for number, row, metadata in _with_metadata(_rows_from_a1(sheet), all_metadata):
        if not metadata.errors and _is_blank(row):
            continue
        errors = merged_cells.errors_in(number) | metadata.errors
        # An unreadable cell may lie beyond the row's last value.
        missing_cells = max(errors, default=0) + 1 - len(row)
        row += [""] * missing_cells
        _correct_dates(row, metadata.time_columns)
        yield number, _json_cells(row, number, errors)


def _with_metadata(
    rows: Iterator[list[Any]], all_metadata: Iterator[CellMetadata]
) -> Iterator[tuple[int, list[Any], CellMetadata]]:
    """Yield each row's number, cells and metadata. Metadata may go on below the last row."""
    next_metadata = next(all_metadata, None)
    for number in count(1):
        row = next(rows, None)
        if row is None and next_metadata is None:
            return
        metadata = _NO_METADATA
        if next_metadata and next_metadata.row_number <= number:
            metadata = next_metadata
            next_metadata = next(all_metadata, None)
        yield number, row or [], metadata


def _correct_dates(row: list[Any], time_columns: set[int]) -> None:
    """Make each cell at midnight an instant if its format shows a time, and otherwise a date."""
    for column, cell in enumerate(row):
        if type(cell) is date and column in time_columns:
            row[column] = datetime.combine(cell, _MIDNIGHT)
        elif type(cell) is datetime and column not in time_columns:
            rounded = _round_to_second(cell)
            row[column] = rounded.date() if rounded.time() == _MIDNIGHT else rounded


def _other_rows(sheet: CalamineSheet) -> Iterator[_NumberedRow]:
    """Yield XLS, XLSB or ODS rows. With no metadata, empty cells and dates cannot be trusted."""
    for number, row in enumerate(_rows_from_a1(sheet), start=1):
        if _is_blank(row):
            continue
        errors = {
            column: _UNSURE_CELL
            for column, cell in enumerate(row)
            if cell == "" or type(cell) is date
        }
        yield number, _json_cells(row, number, errors)


def _rows_from_a1(sheet: CalamineSheet) -> Iterator[list[Any]]:
    """Return the rows from cell A1 on, with the empty left margin that calamine leaves out."""
    _, first_column = sheet.start or (0, 0)
    margin = [""] * first_column
    return (margin + cells for cells in sheet.iter_rows())


def _is_blank(row: list[Any]) -> bool:
    return all(cell == "" for cell in row)


def _json_cells(row: list[Any], number: int, errors: dict[int, str]) -> list[Any]:
    """Return a row's cells as JSON values, with each error in its cell's place."""
    cells: list[object] = []
    for column, cell in enumerate(row):
        if column in errors:
            cells.append({"reference": f"{column_name(column)}{number}", "why": errors[column]})
        else:
            cells.append(_json_value(cell))
    return cells


def _json_value(cell: object) -> object:
    if isinstance(cell, str | bool):
        return cell
    if isinstance(cell, float | int):
        return float(cell)
    if isinstance(cell, datetime):
        return _round_to_second(cell).isoformat()
    if isinstance(cell, date):
        return cell.isoformat()
    return str(cell)


def _round_to_second(instant: datetime) -> datetime:
    """Round as a spreadsheet shows it, since dragging a time down drifts by milliseconds."""
    latest_that_rounds = datetime.max - _HALF_A_SECOND  # noqa: DTZ901
    return (min(instant, latest_that_rounds) + _HALF_A_SECOND).replace(microsecond=0)
