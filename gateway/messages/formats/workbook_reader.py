"""Reads a workbook in a subprocess with a memory limit.

calamine holds a whole sheet as a dense grid, so a file of a few kilobytes can need any amount.
"""

import io
import json
import resource
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from itertools import count, groupby, islice
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

from python_calamine import CalamineSheet, CalamineWorkbook

from gateway.messages.document import LONGEST_ROW, MOST_TITLE_ROWS, NoHeader, NumberCell, Row
from gateway.messages.faults import General
from gateway.messages.formats.cell_metadata import CellMetadata, WorkbookXml, column_name
from gateway.model.problem import MOST_UPLOAD_BYTES, Cause, Refusal, printable

_MOST_MEMORY = 1 << 30
_LONGEST_LINE = 4 * LONGEST_ROW
_NO_METADATA = CellMetadata(0, {}, set())
_OTHER_KIND = "cannot be told for sure in this kind of workbook; save it as XLSX or CSV"
_NumberedRow = tuple[int, list[Any]]


class _Merge(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int


def rows(
    file: IO[bytes], is_known: Callable[[str], bool], on_skipped_sheet: Callable[[str], None] | None
) -> Iterator[Row]:
    """Yield the rows of the one sheet that has a header. With `on_skipped_sheet`, yield those of
    all such sheets, and call it with the name of each other one."""
    used = None
    for sheet, lines in groupby(_lines(file), lambda line: line[0]):
        for _, _, cells in islice(lines, MOST_TITLE_ROWS):
            names = tuple("" if isinstance(cell, dict) else str(cell) for cell in cells)
            if sum(map(is_known, names)) > 1:
                if used is not None and not on_skipped_sheet:
                    sheets = f"'{printable(used)}' and '{printable(sheet)}'"
                    complaint = f"has rows in both {sheets}; import one at a time"
                    raise General.SYNTAX.fault(complaint).refusal()
                used = sheet
                for _, number, values in lines:
                    yield Row(
                        number, names, list(map(_cell, values)), sheet if on_skipped_sheet else ""
                    )
        if on_skipped_sheet and used != sheet:
            on_skipped_sheet(sheet)
    if used is None:
        raise NoHeader("has no sheet with a header row that names its attributes")


def _cell(cell: Any) -> Any:
    if isinstance(cell, dict):
        reference, why = cell["reference"], printable(cell["why"], 120)
        return General.TYPE.fault(f"in cell {reference} {why}", reference)
    if isinstance(cell, float):
        # A spreadsheet keeps 15 digits, so show a longer number as rounded.
        return NumberCell(f"{cell:.5E}" if abs(cell) >= 1e15 else f"{cell:.15g}")
    return cell


def _lines(file: IO[bytes]) -> Iterator[Any]:
    _check_size(file)
    with TemporaryFile() as copy, TemporaryFile() as cells:
        file.seek(0)
        shutil.copyfileobj(file, copy)
        copy.seek(0)
        command = [sys.executable, "-P", "-c", f"import {__name__} as w; w.convert()"]
        if subprocess.run(command, stdin=copy, stdout=cells, stderr=subprocess.DEVNULL).returncode:
            complaint = "is damaged, has a password, is no workbook, or needs over 1 GiB to read"
            raise General.SYNTAX.fault(f"{complaint}; save it as CSV").refusal()
        cells.seek(0)
        yield from map(json.loads, cells)


def _check_size(file: IO[bytes]) -> None:
    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(each.file_size for each in archive.infolist())
    except (zipfile.BadZipFile, ValueError, OSError, RuntimeError):
        return  # The older format, or damage that the reader will find.
    if size > MOST_UPLOAD_BYTES:
        details = ("workbook", str(size), str(MOST_UPLOAD_BYTES))
        message = "The workbook, unpacked, is larger than 1 GiB"
        raise Refusal(Cause.BODY_TOO_LARGE, message, details=details)


def _plain(cell: object) -> object:
    if isinstance(cell, float | int) and not isinstance(cell, bool):
        return float(cell)
    if isinstance(cell, date):
        return (_as_shown(cell) if isinstance(cell, datetime) else cell).isoformat()
    return cell if isinstance(cell, str | bool) else str(cell)


def _as_shown(cell: datetime) -> datetime:
    """Round to the second, as a spreadsheet does: dragging a time down drifts by milliseconds."""
    half = timedelta(milliseconds=500)
    return (min(cell, datetime.max - half) + half).replace(microsecond=0)  # noqa: DTZ901


def convert() -> None:
    """From a workbook on standard input to a line of JSON for each row that is not empty."""
    allowed, _ = resource.getrlimit(resource.RLIMIT_DATA)
    if not 0 <= allowed < _MOST_MEMORY:
        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    data = sys.stdin.buffer.read()
    workbook, book = CalamineWorkbook.from_filelike(io.BytesIO(data)), _as_xlsx(data)
    size = 0
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        if sheet.start:
            for number, cells in _xlsx_rows(sheet, book.rows(name)) if book else _other_rows(sheet):
                size += len(line := json.dumps([name, number, cells]))
                # One shared text may stand in every cell, so the file's size bounds neither.
                if len(line) > _LONGEST_LINE or size > _MOST_MEMORY:
                    raise MemoryError
                print(line)


def _as_xlsx(data: bytes) -> WorkbookXml | None:
    try:
        return WorkbookXml(zipfile.ZipFile(io.BytesIO(data)))
    except (zipfile.BadZipFile, KeyError):
        return None


def _json_cells(row: list[Any], number: int, errors: dict[int, str]) -> list[Any]:
    return [
        {"reference": f"{column_name(n)}{number}", "why": errors[n]}
        if n in errors
        else _plain(cell)
        for n, cell in enumerate(row)
    ]


def _values(sheet: CalamineSheet) -> Iterator[list[Any]]:
    """The rows from cell A1 on, including empty margins."""
    margin = [""] * (sheet.start or (0, 0))[1]
    return (margin + cells for cells in sheet.iter_rows())


def _xlsx_rows(sheet: CalamineSheet, annotated: Iterator[CellMetadata]) -> Iterator[_NumberedRow]:
    """Yield XLSX rows, corrected by their metadata: calamine reads an error, a formula with no
    value and a merged cell as empty, and an instant at midnight as a date."""
    values, upcoming = _values(sheet), next(annotated, None)
    ranges = sorted(sheet.merged_cell_ranges or (), reverse=True)
    merges, open_merges = [_Merge(*first, *last) for first, last in ranges], list[_Merge]()
    for number in count(1):
        if (row := next(values, None)) is None and upcoming is None:
            return
        metadata, row = _NO_METADATA, row or []
        if upcoming and upcoming.number <= number:
            metadata, upcoming = upcoming, next(annotated, None)
        while merges and merges[-1].top < number:
            open_merges.append(merges.pop())
        open_merges = [each for each in open_merges if each.bottom >= number - 1]
        if not (metadata.errors or any(cell != "" for cell in row)):
            continue
        errors = dict(_merged_cells(open_merges, number)) | metadata.errors
        row += [""] * (max(errors, default=0) + 1 - len(row))
        for column, cell in enumerate(row):
            if type(cell) is date and column in metadata.with_time:
                row[column] = datetime.combine(cell, time())
            elif type(cell) is datetime and column not in metadata.with_time:
                shown = _as_shown(cell)
                row[column] = shown if shown.time() != time() else shown.date()
        yield number, _json_cells(row, number, errors)


def _merged_cells(merges: list[_Merge], number: int) -> Iterator[tuple[int, str]]:
    for top, left, _, right in merges:
        why = f"is merged with {column_name(left)}{top + 1}; give each cell its own value"
        yield from ((column, why) for column in range(left + (top == number - 1), right + 1))


def _other_rows(sheet: CalamineSheet) -> Iterator[_NumberedRow]:
    """Yield XLS, XLSB or ODS rows. With no metadata, empty cells and dates cannot be trusted."""
    for number, row in enumerate(_values(sheet), 1):
        if any(cell != "" for cell in row):
            unsure = (n for n, cell in enumerate(row) if cell == "" or type(cell) is date)
            yield number, _json_cells(row, number, dict.fromkeys(unsure, _OTHER_KIND))
