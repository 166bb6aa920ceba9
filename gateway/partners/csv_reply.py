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

_LINES_A_CHUNK = 500


class CsvLayout:
    def __init__(self, table: Table, shape: CsvShape) -> None:
        """Raises a ValueError if CSV cannot hold the table."""
        if list(table.by_name) != [table.bare_list]:
            raise ValueError(f"{table.name} must have one row, which is its bare_list")
        rows = dict(table.entry.walk())
        if listed := next((path for path, row in rows.items() if row.is_list), None):
            raise ValueError(f"a cell cannot hold the list {listed}")
        paths = [path for path, row in rows.items() if not isinstance(row.type, Table)]
        for path in shape.columns.keys() - paths:
            raise ValueError(f"{table.entry.name} has no row {path}{nearest_hint(path, paths)}")
        if len(shape.separator) != 1 or shape.separator in '"\r\n':
            raise ValueError("the separator is one character")
        self._table, self._shape, self.charset = table, shape, charset_of(shape.encoding)
        self._headers = {path: shape.columns.get(path, path) for path in paths}
        encoded("".join(self._headers.values()), shape.encoding)

    def encode(self, record: Record) -> Iterator[bytes]:
        entries = record[str(self._table.bare_list)]
        lines = ([self._cell(value_at(each, path)) for path in self._headers] for each in entries)
        encoder = codecs.getincrementalencoder(self._shape.encoding)()
        batch = [list(self._headers.values()), *islice(lines, _LINES_A_CHUNK)]
        while batch:
            csv.writer(text := io.StringIO(), delimiter=self._shape.separator).writerows(batch)
            try:
                yield encoder.encode(text.getvalue())
            except UnicodeEncodeError:
                message = f"This cannot be written in the format: {self.charset} lacks a character"
                raise Refusal(Cause.NOT_ACCEPTABLE, message) from None
            batch = list(islice(lines, _LINES_A_CHUNK))

    def _cell(self, value: Any) -> str:
        if isinstance(value, str):
            return never_a_formula(value)
        text = "" if value is None else text_of(value, self._table.utc_as)
        return text.replace(".", self._shape.decimal_mark) if isinstance(value, float) else text
