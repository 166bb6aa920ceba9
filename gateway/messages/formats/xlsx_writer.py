"""Streams an XLSX file. The usual libraries hold a workbook back until it is complete."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

_ROWS_A_SHEET = 1_048_575
# Past 2 GiB a part needs Zip64, which spreadsheets read badly when it is streamed.
_BYTES_A_SHEET = 2_000_000_000
_ROW_END = b"</row>"
_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATED = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.{}+xml"
# A reader would take `_x0041_` for an A, and a bare carriage return for a line feed.
_TO_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)|[\x00-\x08\x0b-\x1f]")
# The cell formats after the plain one: each one's number format and font.
_TEXT, _BOLD, _DATE, _TIME, _DECIMALS = range(1, 6)
_CELL_FORMATS = [(0, 0), (49, 0), (49, 1), (164, 0), (165, 0), (166, 0)]
_NUMBER_FORMATS = {164: "yyyy\\-mm\\-dd", 165: "yyyy\\-mm\\-dd\\ hh:mm", 166: "#,##0.000"}
_DAY_ZERO = date(1899, 12, 30)
# Spreadsheets have no dates before 1900, and disagree about the days of that year.
_FIRST_YEAR = 1901
_FONT = '<font>{}<sz val="11"/><name val="Calibri"/></font>'
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><numFmts count="{len(_NUMBER_FORMATS)}">'
    + "".join(
        f'<numFmt numFmtId="{n}" formatCode="{code}"/>' for n, code in _NUMBER_FORMATS.items()
    )
    + f'</numFmts><fonts count="2">{_FONT.format("")}{_FONT.format("<b/>")}</fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    f'<cellXfs count="{len(_CELL_FORMATS)}">'
    + "".join(
        f'<xf numFmtId="{form}" fontId="{font}" fillId="0" borderId="0" xfId="0"'
        ' applyNumberFormat="1" applyFont="1"/>'
        for form, font in _CELL_FORMATS
    )
    + '</cellXfs><cellStyles count="1">'
    '<cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
    "</styleSheet>"
)


class Sheet(NamedTuple):
    """`pieces` hold whole rows. Without a name it is Sheet1."""

    name: str
    header: Sequence[str]
    pieces: Iterator[bytes]


def row(cells: Sequence[Any], style: int = _TEXT, float_style: int = 0) -> bytes:
    return f"<row>{cells_text(cells, style, float_style)}".encode() + _ROW_END


def typed_row(cells: Sequence[Any]) -> bytes:
    """Encode a row for people: a float shows three decimals, and None is an empty cell."""
    return row(["" if each is None else each for each in cells], float_style=_DECIMALS)


def cells_text(cells: Sequence[Any], style: int = _TEXT, float_style: int = 0) -> str:
    """Encode cells. Text is written inline, so it is never a formula. A time is its wall clock."""

    def cell(value: Any) -> str:
        if isinstance(value, date):
            return _date_cell(value) if value.year >= _FIRST_YEAR else cell(value.isoformat())
        if not isinstance(value, str):
            styled = f' s="{float_style}"' if float_style and isinstance(value, float) else ""
            return f"<c{styled}><v>{value}</v></c>"
        text = _TO_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", escape(value))
        space = "" if value == value.strip() else ' xml:space="preserve"'
        return f'<c s="{style}" t="inlineStr"><is><t{space}>{text}</t></is></c>' if text else "<c/>"

    return "".join(map(cell, cells))


def _date_cell(value: date) -> str:
    days = value.toordinal() - _DAY_ZERO.toordinal()
    if not isinstance(value, datetime):
        return f'<c s="{_DATE}"><v>{days}</v></c>'
    since_midnight = value - datetime.combine(value, time(), value.tzinfo)
    return f'<c s="{_TIME}"><v>{days + since_midnight / timedelta(days=1)}</v></c>'


class _Buffer(io.RawIOBase):
    """Not seekable, so zipfile writes each part's length after it."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        data, self._pieces = b"".join(self._pieces), []
        return data


def workbook_of(
    tables: Mapping[str, tuple[Sequence[str], Iterable[Sequence[Any]]]],
) -> Iterator[bytes]:
    """A workbook for people, from each sheet's name, header and rows."""
    sheets = (Sheet(name, head, map(typed_row, rows)) for name, (head, rows) in tables.items())
    return workbook(sheets)


def _write_sheet(archive: zipfile.ZipFile, sheet: Sheet, names: list[str]) -> Iterator[None]:
    """Write it, yielding after each piece. A list too long for one sheet goes on in the next."""
    piece = next(sheet.pieces, b"")
    for part in count(1):
        names.append(
            f"{sheet.name} {part}".removesuffix(" 1") if sheet.name else f"Sheet{len(names) + 1}"
        )
        room, size = _ROWS_A_SHEET, 0
        with archive.open(f"xl/worksheets/sheet{len(names)}.xml", "w") as file:
            file.write(_opening(sheet.header))
            while piece and room and size < _BYTES_A_SHEET:
                rows, rest = piece.count(_ROW_END), b""
                if rows > room:
                    rows, rest = room, piece.split(_ROW_END, room)[-1]
                size += file.write(piece[: len(piece) - len(rest)])
                room, piece = room - rows, rest or next(sheet.pieces, b"")
                yield
            file.write(b"</sheetData></worksheet>")
        if not piece:
            return


def workbook(sheets: Iterable[Sheet]) -> Iterator[bytes]:
    buffer, names = _Buffer(), list[str]()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for sheet in sheets:
            yield from filter(None, (buffer.drain() for _ in _write_sheet(archive, sheet, names)))
        for name, text in _index(names).items():
            with archive.open(name, "w") as part:
                part.write((_XML + text).encode())
    yield buffer.drain()


def _opening(header: Sequence[str]) -> bytes:
    frozen = '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    return (
        f'{_XML}<worksheet xmlns="{_MAIN}">'
        f'<sheetViews><sheetView workbookViewId="0">{frozen}</sheetView></sheetViews>'
        f'<cols><col min="1" max="{len(header)}" width="22.7" customWidth="1"/></cols><sheetData>'
    ).encode() + row(header, _BOLD)


def _index(names: list[str]) -> dict[str, str]:
    numbers = range(1, len(names) + 1)
    parts = [
        *(("worksheet", f"worksheets/sheet{n}.xml") for n in numbers),
        ("styles", "styles.xml"),
    ]
    types = "".join(
        f'<Override PartName="/xl/{name}" ContentType="{_TYPE.format(kind)}"/>'
        for kind, name in [("sheet.main", "workbook.xml"), *parts]
    )
    sheets = "".join(f'<sheet name="{names[n - 1]}" sheetId="{n}" r:id="rId{n}"/>' for n in numbers)
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default'
        ' Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _relations([("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATED}">'
        f"<bookViews><workbookView/></bookViews><sheets>{sheets}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relations(parts),
        "xl/styles.xml": _STYLES,
    }


def _relations(parts: Sequence[tuple[str, str]]) -> str:
    inside = "".join(
        f'<Relationship Id="rId{n}" Type="{_RELATED}/{kind}" Target="{name}"/>'
        for n, (kind, name) in enumerate(parts, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{inside}</Relationships>'
