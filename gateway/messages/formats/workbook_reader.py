"""Reads a workbook's rows, through a subprocess with a memory limit.

calamine holds a whole sheet as a dense grid, so a file of a few kilobytes can need any amount.
"""

import json
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterator
from itertools import groupby, islice
from operator import itemgetter
from tempfile import TemporaryFile
from typing import IO, Any

from gateway.messages.document import MOST_TITLE_ROWS, NoHeader, NumberCell, Row
from gateway.messages.faults import General
from gateway.messages.formats import workbook_converter
from gateway.model.problem import MOST_UPLOAD_BYTES, Cause, Refusal, printable

# A line of the converter's output: the sheet's name, the row's number and its cells. It stays as
# JSON gives it, since there is one for every row.
_ConvertedRow = tuple[str, int, list[Any]]
_sheet_of = itemgetter(0)


def rows(
    file: IO[bytes], is_known: Callable[[str], bool], on_skipped_sheet: Callable[[str], None] | None
) -> Iterator[Row]:
    """Yield the rows of the one sheet that has a header. `is_known` recognises a header's names.

    With `on_skipped_sheet`, yield the rows of all such sheets, and call it with the name of each
    other sheet that is not empty.
    """
    reads_all_sheets = on_skipped_sheet is not None
    last_read_sheet = None
    for sheet, sheet_rows in groupby(_convert(file), key=_sheet_of):
        names = _read_header(sheet_rows, is_known)
        if names is None:
            if on_skipped_sheet:
                on_skipped_sheet(sheet)
            continue
        if last_read_sheet is not None and not reads_all_sheets:
            both = f"'{printable(last_read_sheet)}' and '{printable(sheet)}'"
            raise General.SYNTAX.fault(f"has rows in both {both}; import one at a time").refusal()
        last_read_sheet = sheet
        shown_sheet = sheet if reads_all_sheets else ""
        for _, number, cells in sheet_rows:  # noqa: B031 - it goes on below the header.
            yield Row(number, names, list(map(_cell_value, cells)), shown_sheet)
    if last_read_sheet is None:
        raise NoHeader("has no sheet with a header row that names its attributes")


def _read_header(
    sheet_rows: Iterator[_ConvertedRow], is_known: Callable[[str], bool]
) -> tuple[str, ...] | None:
    """Read up to the first row that names two attributes or more, and return its names."""
    for _, _, cells in islice(sheet_rows, MOST_TITLE_ROWS):
        names = tuple("" if isinstance(cell, dict) else str(cell) for cell in cells)
        if sum(map(is_known, names)) > 1:
            return names
    return None


def _cell_value(cell: Any) -> Any:
    """Return a converted cell's value, or a Fault in place of one that cannot be read."""
    if isinstance(cell, dict):
        reference = cell["reference"]
        why = printable(cell["why"], 120)
        return General.TYPE.fault(f"in cell {reference} {why}", reference)
    if isinstance(cell, float):
        # A spreadsheet keeps 15 digits, so show a longer number as rounded.
        return NumberCell(f"{cell:.5E}" if abs(cell) >= 1e15 else f"{cell:.15g}")
    return cell


def _convert(file: IO[bytes]) -> Iterator[_ConvertedRow]:
    """Run the converter on the file, and yield the rows that it wrote."""
    _check_unpacked_size(file)
    with TemporaryFile() as copy, TemporaryFile() as output:
        file.seek(0)
        shutil.copyfileobj(file, copy)
        copy.seek(0)
        # -P keeps the working directory off the import path.
        program = f"from {workbook_converter.__name__} import convert; convert()"
        command = [sys.executable, "-P", "-c", program]
        process = subprocess.run(command, stdin=copy, stdout=output, stderr=subprocess.DEVNULL)
        if process.returncode:
            complaint = "is damaged, has a password, is no workbook, or needs over 1 GiB to read"
            raise General.SYNTAX.fault(f"{complaint}; save it as CSV").refusal()
        output.seek(0)
        yield from map(json.loads, output)


def _check_unpacked_size(file: IO[bytes]) -> None:
    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(each.file_size for each in archive.infolist())
    except (zipfile.BadZipFile, ValueError, OSError, RuntimeError):
        return  # The older format, or damage that the converter will find.
    if size > MOST_UPLOAD_BYTES:
        details = ("workbook", str(size), str(MOST_UPLOAD_BYTES))
        message = "The workbook, unpacked, is larger than 1 GiB"
        raise Refusal(Cause.BODY_TOO_LARGE, message, details=details)
