"""Streams an XLSX file. The usual libraries hold a workbook back until it is complete."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from gateway.messages.formats.xlsx_parts import (
    DATE_STYLE,
    DECIMALS_STYLE,
    HEADER_STYLE,
    PLAIN_STYLE,
    SHEET_END,
    TEXT_STYLE,
    TIME_STYLE,
    sheet_start,
    supporting_parts,
)

# All that a spreadsheet takes, less the header.
_ROWS_A_SHEET = 1_048_575
# Past 2 GiB a part needs Zip64, which spreadsheets read badly when it is streamed.
_BYTES_A_SHEET = 2_000_000_000
_ROW_END = b"</row>"
# A reader would take `_x0041_` for an A, and a bare carriage return for a line feed.
_TO_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)|[\x00-\x08\x0b-\x1f]")
# A date cell holds the number of days since this one.
_DAY_ZERO = date(1899, 12, 30)
# Spreadsheets have no dates before 1900, and disagree about the days of that year.
_FIRST_YEAR = 1901


class Sheet(NamedTuple):
    """A sheet to write. One with an empty name is called Sheet1, Sheet2 and so on."""

    name: str
    header: Sequence[str]
    # The encoded rows, in chunks that each hold whole rows.
    pieces: Iterator[bytes]


def row(
    cells: Sequence[Any], text_style: int = TEXT_STYLE, float_style: int = PLAIN_STYLE
) -> bytes:
    """Encode a row of text, numbers and dates."""
    return f"<row>{cells_text(cells, text_style, float_style)}".encode() + _ROW_END


def typed_row(cells: Sequence[Any]) -> bytes:
    """Encode a row for people: a float shows three decimals, and None is an empty cell."""
    return row(["" if each is None else each for each in cells], float_style=DECIMALS_STYLE)


def cells_text(
    cells: Sequence[Any], text_style: int = TEXT_STYLE, float_style: int = PLAIN_STYLE
) -> str:
    """Encode cells. Text is written inline, so it is never a formula. A time is its wall clock."""

    def encode_cell(value: Any) -> str:
        if isinstance(value, str):
            if not value:
                return "<c/>"
            text = _TO_ESCAPE.sub(_escape_character, escape(value))
            space = "" if value == value.strip() else ' xml:space="preserve"'
            return f'<c s="{text_style}" t="inlineStr"><is><t{space}>{text}</t></is></c>'
        if isinstance(value, date):
            if value.year < _FIRST_YEAR:
                return encode_cell(value.isoformat())
            return _date_cell(value)
        if float_style != PLAIN_STYLE and isinstance(value, float):
            return f'<c s="{float_style}"><v>{value}</v></c>'
        return f"<c><v>{value}</v></c>"

    return "".join(map(encode_cell, cells))


def _escape_character(match: re.Match[str]) -> str:
    return f"_x{ord(match.group()):04X}_"


def _date_cell(value: date) -> str:
    days = value.toordinal() - _DAY_ZERO.toordinal()
    if not isinstance(value, datetime):
        return f'<c s="{DATE_STYLE}"><v>{days}</v></c>'
    since_midnight = value - datetime.combine(value, time(), value.tzinfo)
    return f'<c s="{TIME_STYLE}"><v>{days + since_midnight / timedelta(days=1)}</v></c>'


class _UnseekableBuffer(io.RawIOBase):
    """Collects what zipfile writes. It cannot seek, so zipfile puts each part's length after it."""

    def __init__(self) -> None:
        self._chunks: list[bytes] = []

    def write(self, data: Any) -> int:
        self._chunks.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        """Return what has been written since the last call."""
        data = b"".join(self._chunks)
        self._chunks = []
        return data


def workbook_of(
    tables: Mapping[str, tuple[Sequence[str], Iterable[Sequence[Any]]]],
) -> Iterator[bytes]:
    """Yield a workbook for people. `tables` has each sheet's header and rows, by its name."""
    sheets = (Sheet(name, header, map(typed_row, rows)) for name, (header, rows) in tables.items())
    return workbook(sheets)


def workbook(sheets: Iterable[Sheet]) -> Iterator[bytes]:
    """Yield the XLSX file in chunks, as its rows come."""
    buffer = _UnseekableBuffer()
    sheet_names: list[str] = []
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for sheet in sheets:
            for _ in _write_sheet(archive, sheet, sheet_names):
                if compressed := buffer.drain():
                    yield compressed
        for path, content in supporting_parts(sheet_names).items():
            with archive.open(path, "w") as file:
                file.write(content)
    yield buffer.drain()


def _write_sheet(archive: zipfile.ZipFile, sheet: Sheet, sheet_names: list[str]) -> Iterator[None]:
    """Write a sheet, and yield after each chunk so that the caller can send it on.

    Rows that do not fit go on in a further sheet. Each one's name is added to `sheet_names`.
    """
    chunk = next(sheet.pieces, b"")
    for volume in count(1):
        number = len(sheet_names) + 1
        # Such as Rows, Rows 2, Rows 3.
        name = f"{sheet.name} {volume}".removesuffix(" 1") if sheet.name else f"Sheet{number}"
        sheet_names.append(name)
        rows_left = _ROWS_A_SHEET
        size = 0
        with archive.open(f"xl/worksheets/sheet{number}.xml", "w") as file:
            file.write(sheet_start(len(sheet.header)) + row(sheet.header, HEADER_STYLE))
            while chunk and rows_left and size < _BYTES_A_SHEET:
                row_count = chunk.count(_ROW_END)
                overflow = b""
                if row_count > rows_left:
                    row_count = rows_left
                    chunk, overflow = _split_after_rows(chunk, row_count)
                size += file.write(chunk)
                rows_left -= row_count
                chunk = overflow or next(sheet.pieces, b"")
                yield
            file.write(SHEET_END)
        if not chunk:
            return


def _split_after_rows(chunk: bytes, row_count: int) -> tuple[bytes, bytes]:
    *_, rest = chunk.split(_ROW_END, maxsplit=row_count)
    return chunk.removesuffix(rest), rest
