"""Reading a workbook, in a process of its own.

The reader holds a whole sheet in memory, as a dense grid, so a file of a few kilobytes can ask for
any amount. A process can be given a limit, and may die of it.
"""

import json
import resource
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterator
from datetime import date
from itertools import groupby, islice
from tempfile import TemporaryFile
from typing import IO, Any

from python_calamine import CalamineWorkbook

from gateway.messages.document import MOST_TITLE_ROWS, Row
from gateway.messages.faults import General
from gateway.model.problem import MOST_UPLOAD_BYTES, Cause, Refusal, printable

_MOST_MEMORY = 1 << 30


def rows(file: IO[bytes], is_known: Callable[[str], bool]) -> Iterator[Row]:
    """Those of the one sheet that has a header row. Other sheets are passed over."""
    used = None
    for sheet, lines in groupby(_lines(file), lambda line: line[0]):
        for _, _, cells in islice(lines, MOST_TITLE_ROWS):
            names = tuple(str(cell) for cell in cells)
            if sum(map(is_known, names)) > 1:
                if used is not None:
                    sheets = f"'{printable(used)}' and '{printable(sheet)}'"
                    raise General.SYNTAX.fault(
                        f"has rows in both {sheets}; import one at a time"
                    ).refusal()
                used = sheet
                yield from (Row(number, names, values) for _, number, values in lines)
    if used is None:
        raise General.SYNTAX.fault(
            "has no sheet with a header row that names its attributes"
        ).refusal()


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
        raise Refusal(
            Cause.BODY_TOO_LARGE, "The workbook, unpacked, is larger than 1 GiB", details=details
        )


def _plain(cell: object) -> object:
    if isinstance(cell, float | int) and not isinstance(cell, bool):
        # A spreadsheet keeps 15 digits, so a longer number is shown for what it is: rounded.
        return f"{cell:.5E}" if abs(cell) >= 1e15 else f"{cell:.15g}"
    if isinstance(cell, date):
        return cell.isoformat()
    return cell if isinstance(cell, str | bool) else str(cell)


def convert() -> None:
    """From a workbook on standard input to a line of JSON for each row that is not empty."""
    allowed, _ = resource.getrlimit(resource.RLIMIT_DATA)
    if not 0 <= allowed < _MOST_MEMORY:
        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    workbook = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        for number, cells in enumerate(sheet.iter_rows() if sheet.start else (), 1):
            if any(cell != "" for cell in cells):
                print(json.dumps([name, number, list(map(_plain, cells))]))
