"""The XML of an XLSX file apart from its cells: the styles, and the parts that list the sheets."""

from collections.abc import Sequence
from typing import NamedTuple

_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_SPREADSHEET_NAMESPACE = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONSHIP_NAMESPACE = f"{_SCHEMAS}/officeDocument/2006/relationships"
_CONTENT_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.{}+xml"
_FONT = '<font>{}<sz val="11"/><name val="Calibri"/></font>'


class _CellStyle(NamedTuple):
    number_format: int
    is_bold: bool = False


class _XlsxPart(NamedTuple):
    kind: str
    path: str


# The ids of number formats. Those below 164 are built in.
_GENERAL_FORMAT = 0
_TEXT_FORMAT = 49
_DATE_FORMAT = 164
_TIME_FORMAT = 165
_DECIMALS_FORMAT = 166
_FORMAT_CODES = {
    _DATE_FORMAT: "yyyy\\-mm\\-dd",
    _TIME_FORMAT: "yyyy\\-mm\\-dd\\ hh:mm",
    _DECIMALS_FORMAT: "#,##0.000",
}

# A cell names its style by its place in `_CELL_STYLES`.
PLAIN_STYLE, TEXT_STYLE, HEADER_STYLE, DATE_STYLE, TIME_STYLE, DECIMALS_STYLE = range(6)
_CELL_STYLES = (
    _CellStyle(_GENERAL_FORMAT),
    _CellStyle(_TEXT_FORMAT),
    _CellStyle(_TEXT_FORMAT, is_bold=True),
    _CellStyle(_DATE_FORMAT),
    _CellStyle(_TIME_FORMAT),
    _CellStyle(_DECIMALS_FORMAT),
)

SHEET_END = b"</sheetData></worksheet>"


def sheet_start(column_count: int) -> bytes:
    """Return a sheet's XML up to its first row, which stays in view when the rest scrolls."""
    frozen = '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    return (
        f'{_DECLARATION}<worksheet xmlns="{_SPREADSHEET_NAMESPACE}">'
        f'<sheetViews><sheetView workbookViewId="0">{frozen}</sheetView></sheetViews>'
        f'<cols><col min="1" max="{column_count}" width="22.7" customWidth="1"/></cols><sheetData>'
    ).encode()


def supporting_parts(sheet_names: Sequence[str]) -> dict[str, bytes]:
    """Return every part that is not a sheet, by its path in the archive."""
    # The sheets come first, so that the id of each one's relationship is the sheet's number.
    numbers = range(1, len(sheet_names) + 1)
    workbook_parts = [_XlsxPart("worksheet", f"worksheets/sheet{number}.xml") for number in numbers]
    workbook_parts.append(_XlsxPart("styles", "styles.xml"))
    texts = {
        "[Content_Types].xml": _content_types(workbook_parts),
        "_rels/.rels": _relationships([_XlsxPart("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": _workbook(sheet_names),
        "xl/_rels/workbook.xml.rels": _relationships(workbook_parts),
        "xl/styles.xml": _styles(),
    }
    return {path: (_DECLARATION + text).encode() for path, text in texts.items()}


def _content_types(workbook_parts: Sequence[_XlsxPart]) -> str:
    overrides = "".join(
        f'<Override PartName="/xl/{part.path}" ContentType="{_CONTENT_TYPE.format(part.kind)}"/>'
        for part in [_XlsxPart("sheet.main", "workbook.xml"), *workbook_parts]
    )
    return (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels"'
        ' ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        f"{overrides}</Types>"
    )


def _relationships(parts: Sequence[_XlsxPart]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONSHIP_NAMESPACE}/{part.kind}"'
        f' Target="{part.path}"/>'
        for number, part in enumerate(parts, start=1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _workbook(sheet_names: Sequence[str]) -> str:
    sheets = "".join(
        f'<sheet name="{name}" sheetId="{number}" r:id="rId{number}"/>'
        for number, name in enumerate(sheet_names, start=1)
    )
    return (
        f'<workbook xmlns="{_SPREADSHEET_NAMESPACE}" xmlns:r="{_RELATIONSHIP_NAMESPACE}">'
        f"<bookViews><workbookView/></bookViews><sheets>{sheets}</sheets></workbook>"
    )


def _styles() -> str:
    number_formats = "".join(
        f'<numFmt numFmtId="{format_id}" formatCode="{code}"/>'
        for format_id, code in _FORMAT_CODES.items()
    )
    fonts = _FONT.format("") + _FONT.format("<b/>")  # Font 0 is regular, and font 1 is bold.
    cell_styles = "".join(
        f'<xf numFmtId="{style.number_format}" fontId="{1 if style.is_bold else 0}"'
        ' fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1"/>'
        for style in _CELL_STYLES
    )
    return (
        f'<styleSheet xmlns="{_SPREADSHEET_NAMESPACE}">'
        f'<numFmts count="{len(_FORMAT_CODES)}">{number_formats}</numFmts>'
        f'<fonts count="2">{fonts}</fonts>'
        '<fills count="2"><fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill></fills>'
        '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
        '<cellStyleXfs count="1">'
        '<xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
        f'<cellXfs count="{len(_CELL_STYLES)}">{cell_styles}</cellXfs>'
        '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
        "</styleSheet>"
    )
