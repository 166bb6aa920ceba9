"""Writes a list as CSV or XLSX, one row for each entry. No cell is a formula, and all are text but
the numbers in a table of quantities."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from operator import methodcaller
from typing import Any

from gateway.messages.declaring.tables import Attribute, Table, value_at
from gateway.messages.declaring.value_types import CodeList, Quantity, Text
from gateway.messages.document import Record
from gateway.messages.formats import xlsx_writer
from gateway.messages.formats.row_templates import fill_templates
from gateway.messages.formats.xml import text_of
from gateway.model.listing import TemplatedRows

_Columns = dict[str, Callable[[Record], Any]]
_BATCH = 500
_SIDE = "side"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def _columns(table: Table) -> _Columns:
    """A getter for each column. A nested list's attributes become columns, once or for each code
    that it is `listed_by`, except those that the entry has too, such as its dates."""
    columns: _Columns = {}
    for row in (each for each in table.attributes if not each.rare):
        if not isinstance(inner := row.type, Table):
            columns[row.name] = methodcaller("get", row.name)
            continue
        if not row.is_list:
            paths = (f"{row.name}.{each.name}" for each in inner.attributes if not each.rare)
            columns |= {path: partial(value_at, path=path) for path in paths}
            continue
        by = inner.listed_by
        codes = inner.by_name[by].type if by else None
        for code in codes.to_canonical if isinstance(codes, CodeList) else [None]:
            for name in inner.by_name:
                if name != by and name not in table.by_name:
                    pick = partial(_nested, holder=row.name, by=by, code=code, name=name)
                    columns[f"{code}.{name}" if code else name] = pick
    return columns


def _nested(record: Record, holder: str, by: str | None, code: str | None, name: str) -> str:
    return " ".join(
        text_of(each[name]) for each in record.get(holder, ()) if not by or each[by] == code
    )


def _flat(table: Table, entries: Iterable[Record]) -> tuple[Table, Iterator[Record]]:
    """Give each deeply nested entry a row, since it fits no cell. If there are several such lists,
    the column `side` names the row's list."""
    deep = {
        row.name: row.type
        for row in table.attributes
        if isinstance(row.type, Table)
        and not row.rare
        and any(each.is_list or isinstance(each.type, Table) for each in row.type.attributes)
    }
    if not deep:
        return table, iter(entries)
    rows = {name: row for name, row in table.by_name.items() if name not in deep}
    if len(deep) > 1:
        rows[_SIDE] = Attribute(_SIDE, Text())
    for inner in deep.values():
        rows |= inner.by_name
    flat = (
        entry | {_SIDE: name} | row
        for entry in entries
        for name, inner in deep.items()
        for each in entry[name]
        for row in (inner.sheet_rows(each) if inner.sheet_rows else [each])
    )
    return replace(table, attributes=tuple(rows.values())), flat


def _rows(
    table: Table, record: Record, line_of: Callable[[Sequence[Any]], bytes]
) -> tuple[list[str], Iterator[bytes]]:
    """The header, and chunks of whole lines."""
    listed, utc_as = record[table.bare_list] if table.bare_list else [record], table.utc_as
    layout, entries = _flat(table.entry, listed)
    columns: _Columns = {}
    has_quantities = any(isinstance(row.type, Quantity) for _, row in layout.walk())
    kept = (str, int, float) if has_quantities else (str,)

    def line(entry: Record) -> bytes:
        if not columns:
            columns.update(_used_columns(table, layout, entry, record))
        values = (pick(entry) for pick in columns.values())
        cells = ["" if v is None else v if type(v) in kept else text_of(v, utc_as) for v in values]
        return line_of(cells)

    if isinstance(listed, TemplatedRows) and layout is table.entry:
        pieces = fill_templates(listed, utc_as, line)
    else:
        lines = map(line, entries)
        pieces = iter(lambda: b"".join(islice(lines, _BATCH)), b"")
    first = next(pieces, b"")
    return list(columns or _all_columns(layout, table, record)), chain([first], pieces)


def _all_columns(layout: Table, table: Table, whole: Record) -> list[str]:
    """The header of an empty list."""
    announced = table.by_name.keys() - whole.keys() if table.bare_list else ()
    return [name for name in _columns(layout) if name not in announced]


def _used_columns(table: Table, layout: Table, first: Record, whole: Record) -> _Columns:
    """The first entry decides which columns are written."""
    columns = _columns(layout)
    if not any(row.required for row in table.entry.attributes):
        # As `select` picked them.
        columns = {name: columns[name] for name in first if name in columns}
    used = first.keys() | whole.keys()
    unused = {name for names in layout.optional_sets if not used & set(names) for name in names}
    return {name: pick for name, pick in columns.items() if name not in unused}


def never_a_formula(text: str) -> str:
    """CSV has no way to mark text, so an apostrophe goes before what could start a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _csv_line(cells: Sequence[Any]) -> bytes:
    csv.writer(text := io.StringIO()).writerow(
        never_a_formula(cell) if isinstance(cell, str) else cell for cell in cells
    )
    return text.getvalue().encode()


def encode_csv(table: Table, record: Record) -> Iterator[bytes]:
    header, pieces = _rows(table, record, _csv_line)
    yield _csv_line(header) + next(pieces)
    yield from pieces


def encode_xlsx(table: Table, record: Record) -> Iterator[bytes]:
    yield from xlsx_writer.workbook([xlsx_writer.Sheet("", *_rows(table, record, xlsx_writer.row))])
