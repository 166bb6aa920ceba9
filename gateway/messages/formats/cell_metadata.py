"""Reads what calamine omits from an XLSX file: errors, unsaved formulas and time formats."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple
from zipfile import ZipFile

from lxml import etree

_PARSER = etree.XMLParser(resolve_entities=False, no_network=True)
# The ids of the built-in number formats that show a time of day.
_BUILT_IN_TIME_FORMATS = {*range(18, 23), *range(45, 48)}
# In a number format: quoted text, a colour or locale in brackets, an escaped or padding character.
_NOT_A_PLACEHOLDER = re.compile(r'"[^"]*"|\[[^\]\[]*\]|[\\_*].')
_CODE_OF_A = ord("A")


class CellMetadata(NamedTuple):
    """What calamine omits about the cells of one row. Rows count from 1, and columns from 0."""

    row_number: int
    # By column: why the cell cannot be read.
    errors: dict[int, str]
    # The columns whose cell is formatted to show a time of day.
    time_columns: set[int]


def column_name(index: int) -> str:
    """Return a column's letters: A for 0, Z for 25, AA for 26."""
    leading, last = divmod(index, 26)
    prefix = column_name(leading - 1) if leading > 0 else ""
    return prefix + chr(_CODE_OF_A + last)


def _column_index(reference: str) -> int:
    """Return the column of a cell reference: 0 for A7, 26 for AA7."""
    number = 0
    for letter in reference.rstrip("0123456789").upper():
        number = number * 26 + ord(letter) - _CODE_OF_A + 1
    return number - 1


class WorkbookXml:
    """The XML parts inside an XLSX file. Raises a KeyError if the archive is not one."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        # The archive's own name for each part, which may differ in case and slashes.
        self._file_names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        self._sheet_parts = self._find_sheet_parts()
        self._time_styles = self._find_time_styles()

    def rows(self, sheet: str) -> Iterator[CellMetadata]:
        """Yield the metadata of each row that has any."""
        file_name = self._file_names[self._sheet_parts[sheet]]
        with self._archive.open(file_name) as part:
            number = 0
            for _, row in etree.iterparse(part, tag="{*}row", resolve_entities=False):
                number = int(row.get("r", number + 1))
                metadata = self._read_row(row, number)
                if metadata.errors or metadata.time_columns:
                    yield metadata
                _free_rows_up_to(row)

    def _parse(self, part: str) -> etree._Element:
        return etree.fromstring(self._archive.read(self._file_names[part]), _PARSER)

    def _find_sheet_parts(self) -> dict[str | None, str]:
        """Return the path of each sheet's part, by the sheet's name."""
        relationships = self._parse("xl/_rels/workbook.xml.rels")
        targets = {each.get("Id"): each.get("Target", "") for each in relationships}
        parts = {}
        for sheet in self._parse("xl/workbook.xml").iterfind(".//{*}sheet"):
            for attribute, value in sheet.items():
                if attribute.endswith("}id"):
                    path = PurePosixPath("/xl", targets[value])
                    parts[sheet.get("name")] = str(path).lstrip("/").lower()
        return parts

    def _find_time_styles(self) -> set[str]:
        """Return the indexes of the cell styles whose number format shows hours or seconds."""
        if "xl/styles.xml" not in self._file_names:
            return set()
        styles = self._parse("xl/styles.xml")
        shows_time = {str(format_id): True for format_id in _BUILT_IN_TIME_FORMATS}
        for number_format in styles.iterfind("{*}numFmts/{*}numFmt"):
            code = _NOT_A_PLACEHOLDER.sub("", number_format.get("formatCode", "")).lower()
            shows_time[number_format.get("numFmtId", "")] = "h" in code or "s" in code
        return {
            str(index)
            for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
            if shows_time.get(style.get("numFmtId", ""))
        }

    def _read_row(self, row: etree._Element, number: int) -> CellMetadata:
        """Find a row's unreadable cells, and those that show a time.

        A cell `<c>` has a reference `r`, a style `s` and a type `t`, all optional. It may hold a
        formula `<f>` and a value `<v>`.
        """
        errors = {}
        time_columns = set()
        column = -1
        for cell in row.iterchildren("{*}c"):
            reference = cell.get("r")
            column = _column_index(reference) if reference else column + 1
            if cell.get("s", "0") in self._time_styles:
                time_columns.add(column)
            cell_type = cell.get("t")
            has_formula = len(cell) and str(cell[0].tag).endswith("}f")
            if cell_type == "e":
                errors[column] = f"holds the error {cell.findtext('{*}v', '')}".strip()
            elif has_formula and cell_type != "inlineStr":
                value = cell.findtext("{*}v")
                # A formula may give empty text, and that is then stored as text.
                if value is None or (value == "" and cell_type != "str"):
                    errors[column] = "holds a formula whose value was not saved"
        return CellMetadata(number, errors, time_columns)


def _free_rows_up_to(row: etree._Element) -> None:
    """Drop the rows that have been read, so that a sheet is never whole in memory."""
    row.clear()
    rows = row.getparent()
    if rows is not None:
        del rows[: rows.index(row)]
