"""Writes a list as CSV or XLSX, one row for each entry. No cell is a formula."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, tzinfo
from functools import partial
from itertools import chain, islice
from operator import methodcaller
from typing import Any

from gateway.messages.declaring.tables import Attribute, Table, value_at
from gateway.messages.declaring.value_types import CodeList, Date, Day, Instant, Quantity, Text
from gateway.messages.document import Record
from gateway.messages.formats import xlsx_writer
from gateway.messages.formats.row_templates import fill_templates
from gateway.messages.formats.xml import text_of
from gateway.model.calendar import Calendar, utc_text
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


class _TextCells:
    """Every cell is text but the numbers in a table of quantities. Times are UTC by default."""

    def __init__(self, layout: Table, zone: tzinfo | None) -> None:
        has_quantities = any(isinstance(row.type, Quantity) for _, row in layout.walk())
        self._kept = (str, int, float) if has_quantities else (str,)
        self._utc_as, self._local = layout.utc_as, zone and Calendar(zone)

    def header(self, names: Iterable[str]) -> list[str]:
        return list(names)

    def instant_text(self, instant: datetime) -> str:
        local = self._local
        return local.time_of(instant).isoformat() if local else utc_text(instant, self._utc_as)

    def of(self, entry: Record, columns: _Columns) -> list[Any]:
        values, kept = (pick(entry) for pick in columns.values()), self._kept
        return ["" if v is None else v if type(v) in kept else self._text(v) for v in values]

    def _text(self, value: Any) -> str:
        return self.instant_text(value) if isinstance(value, datetime) else text_of(value)


class _TypedCells:
    """Dates and numbers keep their types. A date cell has no offset, so the next cell gives it."""

    def __init__(self, layout: Table, zone: tzinfo) -> None:
        self._local = Calendar(zone)
        self._instants = {
            path
            for path, row in layout.walk()
            if isinstance(row.type, Instant) and not isinstance(row.type, Day | Date)
        }

    def header(self, names: Iterable[str]) -> list[str]:
        return [
            each for n in names for each in ([n, f"{n} offset"] if n in self._instants else [n])
        ]

    def instant_text(self, instant: datetime) -> str:
        return xlsx_writer.cells_text(self._time_and_offset(instant))

    def of(self, entry: Record, columns: _Columns) -> list[Any]:
        cells: list[Any] = []
        for name, pick in columns.items():
            value = pick(entry)
            if name in self._instants:
                cells += self._time_and_offset(value) if value else [None, None]
            elif value is None or (type(value) in (date, int, float) and not _is_id(name)):
                cells.append(value)
            else:
                cells.append(text_of(value))
        return cells

    def _time_and_offset(self, instant: datetime) -> list[Any]:
        local = self._local.time_of(instant)
        return [local, local.isoformat(timespec="minutes")[16:]]


def _is_id(name: str) -> bool:
    """FIS's ids may have 16 digits, and a spreadsheet's numbers keep 15."""
    return name == "id" or name.endswith("_id")


def _rows(
    table: Table,
    record: Record,
    cells_of: Callable[[Table], _TextCells | _TypedCells],
    line_of: Callable[[Sequence[Any]], bytes],
) -> tuple[list[str], Iterator[bytes]]:
    """The header, and chunks of whole lines."""
    listed = record[table.bare_list] if table.bare_list else [record]
    layout, entries = _flat(table.entry, listed)
    columns: _Columns = {}
    cells = cells_of(layout)

    def line(entry: Record) -> bytes:
        if not columns:
            columns.update(_used_columns(table, layout, entry, record))
        return line_of(cells.of(entry, columns))

    if isinstance(listed, TemplatedRows) and layout is table.entry:
        pieces = fill_templates(listed, cells.instant_text, line)
    else:
        lines = map(line, entries)
        pieces = iter(lambda: b"".join(islice(lines, _BATCH)), b"")
    first = next(pieces, b"")
    return cells.header(columns or _all_columns(layout, table, record)), chain([first], pieces)


def _all_columns(layout: Table, table: Table, whole: Record) -> list[str]:
    """The header of an empty list."""
    announced = table.by_name.keys() - whole.keys() if table.bare_list else ()
    return [name for name in _columns(layout) if name not in announced]


def _used_columns(table: Table, layout: Table, first: Record, whole: Record) -> _Columns:
    """The columns to write. A streamed list is judged by its first entry."""
    columns = _columns(layout)
    if not any(row.required for row in table.entry.attributes):
        # Those that `select` picked. A hub may leave one out of some entries, so look at all.
        others = listed if isinstance(listed := whole.get(table.bare_list or ""), list) else ()
        names = dict.fromkeys(chain(first, chain.from_iterable(others)))
        columns = {name: columns[name] for name in names if name in columns}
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


def encode_csv(table: Table, record: Record, zone: tzinfo | None = None) -> Iterator[bytes]:
    header, pieces = _rows(table, record, partial(_TextCells, zone=zone), _csv_line)
    yield _csv_line(header) + next(pieces)
    yield from pieces


def encode_xlsx(table: Table, record: Record) -> Iterator[bytes]:
    rows = _rows(table, record, partial(_TextCells, zone=None), xlsx_writer.row)
    yield from xlsx_writer.workbook([xlsx_writer.Sheet("", *rows)])


def encode_local_xlsx(
    table: Table, record: Record, zone: tzinfo, last_sheet: xlsx_writer.Sheet
) -> Iterator[bytes]:
    rows = _rows(table, record, partial(_TypedCells, zone=zone), xlsx_writer.typed_row)
    yield from xlsx_writer.workbook([xlsx_writer.Sheet("Rows", *rows), last_sheet])
