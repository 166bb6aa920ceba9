"""Streams an XLSX file. The usual libraries hold a workbook back until it is complete."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any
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
# The cell formats are plain, text, and bold text.
_TEXT, _BOLD = 1, 2
_FONT = '<font>{}<sz val="11"/><name val="Calibri"/></font>'
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><fonts count="2">{_FONT.format("")}{_FONT.format("<b/>")}</fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="3">'
    + "".join(
        f'<xf numFmtId="{form}" fontId="{font}" fillId="0" borderId="0" xfId="0"'
        ' applyNumberFormat="1" applyFont="1"/>'
        for form, font in [(0, 0), (49, 0), (49, 1)]
    )
    + '</cellXfs><cellStyles count="1">'
    '<cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
    "</styleSheet>"
)


def row(cells: Sequence[Any], style: int = _TEXT) -> bytes:
    """Encode a row. Text is written inline, so it is never a formula."""

    def cell(value: Any) -> str:
        if not isinstance(value, str):
            return f"<c><v>{value}</v></c>"
        text = _TO_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", escape(value))
        space = "" if value == value.strip() else ' xml:space="preserve"'
        return f'<c s="{style}" t="inlineStr"><is><t{space}>{text}</t></is></c>' if text else "<c/>"

    return f"<row>{''.join(map(cell, cells))}".encode() + _ROW_END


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


def workbook(header: Sequence[str], pieces: Iterator[bytes]) -> Iterator[bytes]:
    """`pieces` hold whole rows. A list too long for one sheet goes on in the next."""
    buffer, sheets, piece = _Buffer(), 0, next(pieces, b"")
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        while piece or not sheets:
            sheets, room, size = sheets + 1, _ROWS_A_SHEET, 0
            with archive.open(f"xl/worksheets/sheet{sheets}.xml", "w") as sheet:
                sheet.write(_opening(header))
                while piece and room and size < _BYTES_A_SHEET:
                    count, rest = piece.count(_ROW_END), b""
                    if count > room:
                        count, rest = room, piece.split(_ROW_END, room)[-1]
                    size += sheet.write(piece[: len(piece) - len(rest)])
                    room, piece = room - count, rest or next(pieces, b"")
                    if data := buffer.drain():
                        yield data
                sheet.write(b"</sheetData></worksheet>")
        for name, text in _index(range(1, sheets + 1)).items():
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


def _index(numbers: range) -> dict[str, str]:
    parts = [
        *(("worksheet", f"worksheets/sheet{n}.xml") for n in numbers),
        ("styles", "styles.xml"),
    ]
    types = "".join(
        f'<Override PartName="/xl/{name}" ContentType="{_TYPE.format(kind)}"/>'
        for kind, name in [("sheet.main", "workbook.xml"), *parts]
    )
    sheets = "".join(f'<sheet name="Sheet{n}" sheetId="{n}" r:id="rId{n}"/>' for n in numbers)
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
