"""A reply as CSV, with a partner's column names, separator, decimal mark and encoding."""

import codecs
import csv
import io
from collections.abc import Iterator
from itertools import islice
from typing import Any

from gateway.messages.declaring.tables import Table, value_at
from gateway.messages.document import Record
from gateway.messages.faults import nearest_hint
from gateway.messages.formats.sheet_writer import never_a_formula
from gateway.messages.formats.text import charset_of, encoded
from gateway.messages.formats.xml import text_of
from gateway.model.problem import Cause, Refusal
from gateway.partners.shapes import CsvShape

_LINES_PER_CHUNK = 500


class CsvLayout:
    """The columns of a reply that is a bare list, and how their cells are written."""

    def __init__(self, table: Table, shape: CsvShape) -> None:
        """Raises a ValueError if CSV cannot hold the table."""
        paths = _column_paths(table)
        for path in shape.columns:
            if path not in paths:
                hint = nearest_hint(path, paths)
                raise ValueError(f"{table.entry.name} has no row {path}{hint}")
        if len(shape.separator) != 1 or shape.separator in '"\r\n':
            raise ValueError("the separator is one character")
        self._table = table
        self._shape = shape
        self.charset = charset_of(shape.encoding)
        self._headers = {path: shape.columns.get(path, path) for path in paths}
        encoded("".join(self._headers.values()), shape.encoding)  # Raises if it lacks a letter.

    def encode(self, record: Record) -> Iterator[bytes]:
        entries = record[str(self._table.bare_list)]
        lines = map(self._line, entries)
        encoder = codecs.getincrementalencoder(self._shape.encoding)()
        batch = [list(self._headers.values()), *islice(lines, _LINES_PER_CHUNK)]
        while batch:
            text = io.StringIO()
            csv.writer(text, delimiter=self._shape.separator).writerows(batch)
            try:
                yield encoder.encode(text.getvalue())
            except UnicodeEncodeError:
                message = f"This cannot be written in the format: {self.charset} lacks a character"
                raise Refusal(Cause.NOT_ACCEPTABLE, message) from None
            batch = list(islice(lines, _LINES_PER_CHUNK))

    def _line(self, entry: Record) -> list[str]:
        return [self._cell(value_at(entry, path)) for path in self._headers]

    def _cell(self, value: Any) -> str:
        if isinstance(value, str):
            return never_a_formula(value)
        if value is None:
            return ""
        text = text_of(value, self._table.utc_as)
        return text.replace(".", self._shape.decimal_mark) if isinstance(value, float) else text


def _column_paths(table: Table) -> list[str]:
    """Return the path of each plain value in an entry of the table's bare list."""
    if list(table.by_name) != [table.bare_list]:
        raise ValueError(f"{table.name} must have one row, which is its bare_list")
    rows = dict(table.entry.walk())
    for path, row in rows.items():
        if row.is_list:
            raise ValueError(f"a cell cannot hold the list {path}")
    return [path for path, row in rows.items() if not isinstance(row.type, Table)]
