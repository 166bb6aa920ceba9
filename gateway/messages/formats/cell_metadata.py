"""Reads what calamine omits from an XLSX file: errors, unsaved formulas and time formats."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple
from zipfile import ZipFile

from lxml import etree

_PARSER = etree.XMLParser(resolve_entities=False, no_network=True)
_BUILT_IN_TIMES = {*range(18, 23), *range(45, 48)}
_NOT_A_PLACEHOLDER = re.compile(r'"[^"]*"|\[[^\]\[]*\]|[\\_*].')


class CellMetadata(NamedTuple):
    """One row's unreadable cells, with the reason, and cells that show a time. Columns from 0."""

    number: int
    errors: dict[int, str]
    with_time: set[int]


def column_name(index: int) -> str:
    return (column_name(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def _column_of(reference: str) -> int:
    index = 0
    for letter in reference.rstrip("0123456789").upper():
        index = index * 26 + ord(letter) - 64
    return index - 1


class WorkbookXml:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        links = self._tree("xl/_rels/workbook.xml.rels")
        targets = {each.get("Id"): each.get("Target", "") for each in links}
        self._sheets = {
            sheet.get("name"): str(PurePosixPath("/xl", targets[link])).lstrip("/").lower()
            for sheet in self._tree("xl/workbook.xml").iterfind(".//{*}sheet")
            for name, link in sheet.items()
            if name.endswith("}id")
        }
        self._time_styles = self._find_time_styles() if "xl/styles.xml" in self._parts else set()

    def _tree(self, part: str) -> etree._Element:
        return etree.fromstring(self._archive.read(self._parts[part]), _PARSER)

    def _find_time_styles(self) -> set[str]:
        styles = self._tree("xl/styles.xml")
        shows_time = dict.fromkeys(map(str, _BUILT_IN_TIMES), True)
        for each in styles.iterfind("{*}numFmts/{*}numFmt"):
            code = _NOT_A_PLACEHOLDER.sub("", each.get("formatCode", "")).lower()
            shows_time[each.get("numFmtId", "")] = "h" in code or "s" in code
        formats = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(index) for index, each in formats if shows_time.get(each.get("numFmtId", ""))}

    def rows(self, sheet: str) -> Iterator[CellMetadata]:
        """The rows that have any metadata, numbered from 1."""
        with self._archive.open(self._parts[self._sheets[sheet]]) as part:
            number = 0
            for _, row in etree.iterparse(part, tag="{*}row", resolve_entities=False):
                number = int(row.get("r", number + 1))
                metadata = self._metadata(row, number)
                if metadata.errors or metadata.with_time:
                    yield metadata
                row.clear()
                if (rows := row.getparent()) is not None:
                    del rows[: rows.index(row)]

    def _metadata(self, row: etree._Element, number: int) -> CellMetadata:
        metadata, column = CellMetadata(number, {}, set()), -1
        for cell in row.iterchildren("{*}c"):
            column = _column_of(reference) if (reference := cell.get("r")) else column + 1
            kind = cell.get("t")
            if cell.get("s", "0") in self._time_styles:
                metadata.with_time.add(column)
            if kind == "e":
                metadata.errors[column] = f"holds the error {cell.findtext('{*}v', '')}".strip()
            elif len(cell) and str(cell[0].tag).endswith("}f") and kind != "inlineStr":
                value = cell.findtext("{*}v")
                # A formula may give empty text, and that is then stored as text.
                if value is None or not (value or kind == "str"):
                    metadata.errors[column] = "holds a formula whose value was not saved"
        return metadata
