"""Lays a list out as a spreadsheet: which rows it has, and which columns."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from operator import methodcaller
from typing import Any

from gateway.messages.declaring.tables import Attribute, Table, value_at
from gateway.messages.declaring.value_types import CodeList, Text
from gateway.messages.document import Record
from gateway.messages.formats.xml import text_of

# By each column's name: the function that gets its value from a row.
Columns = dict[str, Callable[[Record], Any]]

# The column that names the nested list from which a row comes, such as `before` or `after`.
_SIDE = "side"


def flatten(entry_table: Table, entries: Iterable[Record]) -> tuple[Table, Iterator[Record]]:
    """Return the table that describes the sheet's rows, and the rows.

    Each entry is one row, unless it has a deep list: one whose items hold objects or lists, and
    so fit no cell. Then each of those items is a row, which repeats the entry's other values.
    """
    deep_lists = {
        attribute.name: attribute.type
        for attribute in entry_table.attributes
        if isinstance(attribute.type, Table) and not attribute.rare and _has_nesting(attribute.type)
    }
    if not deep_lists:
        return entry_table, iter(entries)
    attributes = {
        name: each for name, each in entry_table.by_name.items() if name not in deep_lists
    }
    if len(deep_lists) > 1:
        attributes[_SIDE] = Attribute(_SIDE, Text())
    for item_table in deep_lists.values():
        attributes |= item_table.by_name
    row_table = replace(entry_table, attributes=tuple(attributes.values()))
    return row_table, _rows_of_items(iter(entries), deep_lists)


def _has_nesting(table: Table) -> bool:
    return any(each.is_list or isinstance(each.type, Table) for each in table.attributes)


def _rows_of_items(entries: Iterator[Record], deep_lists: dict[str, Table]) -> Iterator[Record]:
    for entry in entries:
        for list_name, item_table in deep_lists.items():
            for item in entry[list_name]:
                rows = item_table.sheet_rows(item) if item_table.sheet_rows else [item]
                for row in rows:
                    yield entry | {_SIDE: list_name} | row


def used_columns(table: Table, message: Record, row_table: Table, first_row: Record) -> Columns:
    """Choose the columns of a list that has rows. A streamed list is judged by its first row."""
    columns = _all_columns(row_table)
    # Where no attribute is required, the request's `select` picks the columns.
    if not any(attribute.required for attribute in table.entry.attributes):
        selected = _selected_names(table, message, first_row)
        columns = {name: columns[name] for name in selected if name in columns}
    present = first_row.keys() | message.keys()
    unused: set[str] = set()
    for optional_set in row_table.optional_sets:
        if present.isdisjoint(optional_set):
            unused.update(optional_set)
    return {name: getter for name, getter in columns.items() if _attribute_of(name) not in unused}


def _attribute_of(column: str) -> str:
    """Return the row's attribute that fills a column, which may be one part of an object."""
    name, _, _ = column.partition(".")
    return name


def _selected_names(table: Table, message: Record, first_row: Record) -> Iterable[str]:
    """Return the names that the entries have, in order of first appearance.

    A hub may leave one out of some entries, so all are looked at unless they are a stream.
    """
    entries = message.get(table.bare_list or "")
    rows = [first_row, *entries] if isinstance(entries, list) else [first_row]
    return dict.fromkeys(chain.from_iterable(rows))


def header_of_empty_list(table: Table, message: Record, row_table: Table) -> list[str]:
    """Name every column, except one that the list's message could announce and does not.

    The message's attribute announces the column of its name, and all in an optional set with it.
    """
    unannounced = table.by_name.keys() - message.keys() if table.bare_list else set()
    for optional_set in row_table.optional_sets:
        if not unannounced.isdisjoint(optional_set):
            unannounced.update(optional_set)
    return [name for name in _all_columns(row_table) if _attribute_of(name) not in unannounced]


def _all_columns(row_table: Table) -> Columns:
    """Return a column for each plain attribute, and several for a nested object or list."""
    columns: Columns = {}
    for attribute in row_table.attributes:
        if attribute.rare:
            continue
        if not isinstance(attribute.type, Table):
            columns[attribute.name] = methodcaller("get", attribute.name)
        elif attribute.is_list:
            columns |= _list_columns(row_table, attribute.name, attribute.type)
        else:
            columns |= _object_columns(attribute.name, attribute.type)
    return columns


def _object_columns(object_name: str, object_table: Table) -> Columns:
    paths = [f"{object_name}.{each.name}" for each in object_table.attributes if not each.rare]
    return {path: partial(value_at, path=path) for path in paths}


def _list_columns(row_table: Table, list_name: str, item_table: Table) -> Columns:
    """Return a column for each attribute of a nested list's items.

    A list that is `listed_by` a code gets those columns once for each code. An attribute that the
    row has too, such as a date, gets none.
    """
    listed_by = item_table.listed_by
    code_list = item_table.by_name[listed_by].type if listed_by else None
    codes = code_list.to_canonical if isinstance(code_list, CodeList) else [None]
    names = [n for n in item_table.by_name if n != listed_by and n not in row_table.by_name]
    columns: Columns = {}
    for code in codes:
        for name in names:
            heading = f"{code}.{name}" if code else name
            columns[heading] = partial(
                _joined_values, list_name=list_name, name=name, listed_by=listed_by, code=code
            )
    return columns


def _joined_values(
    row: Record, list_name: str, name: str, listed_by: str | None, code: str | None
) -> str:
    """Join one attribute of a nested list's items: of all, or of those that have the code."""
    items = row.get(list_name, ())
    return " ".join(
        text_of(item[name]) for item in items if not listed_by or item[listed_by] == code
    )
