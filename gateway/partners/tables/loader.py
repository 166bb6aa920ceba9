"""Loads a partner format's tables, allowing only what XML and an XSD can express."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import msgspec
import orjson

from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.shapes import RowShape
from gateway.messages.declaring.table_loader import TableLoader, attribute_of
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import (
    PLAIN_TYPES,
    CodeList,
    Instant,
    Integer,
    Number,
    ValueType,
)
from gateway.messages.declaring.yaml_nodes import Declarations, YamlNode
from gateway.messages.document import TEXT
from gateway.messages.faults import either

_NAME = r"[^\W\d][\w-]*"
_ROW_NAME = rf"@?{_NAME}(?:\.[\w-]+)*|{TEXT}"
# Types that only the built-in tables may use.
_NOT_OFFERED = ("day", "file", "wall_time", "zoned_instant")
_TYPES = [*(name for name in PLAIN_TYPES if name not in _NOT_OFFERED), "instant", "date"]
# By table and row: the flags, such as `personal`, that it inherits through its mapping.
InheritedFlags = Mapping[tuple[str, str], Mapping[str, Any]]


def is_text(kind: object) -> bool:
    """Whether values of this type are strings, such as identifiers or codes, and not dates."""
    if not isinstance(kind, ValueType) or isinstance(kind, Instant):
        return False
    return kind.schema().get("type") == "string"


class FormatTables(TableLoader):
    """A format's tables and code lists, which are loaded and checked when this is made."""

    def __init__(
        self, files: Declarations, base: Catalogue, like: Table, flags: InheritedFlags
    ) -> None:
        """Its tables have the calendar and the namespace of `like`."""
        self._like = like
        self._flags = flags
        self._base = base
        super().__init__(tables=files, codes=files)
        for name, node in [*self.declared.items(), *self.declared_codes.items()]:
            if not re.fullmatch(_NAME, name) or name in (*_TYPES, *_NOT_OFFERED):
                node.report("cannot be the name of a table or a code list")

    def _empty_table(self, name: str, node: YamlNode) -> Table:
        return Table(
            name,
            description="",
            attributes=(),
            calendar=self._like.calendar,
            utc_as=self._like.utc_as,
            xmlns=self._like.xmlns,
        )

    def _finished(self, table: str, rows: Iterable[Attribute]) -> tuple[Attribute, ...]:
        return tuple(replace(row, **self._flags.get((table, row.name), {})) for row in rows)

    def _row(self, table: Table, shape: RowShape) -> Attribute:
        if shape.type in _NOT_OFFERED:
            raise ValueError(f"a format has no type {shape.type}; use {either(_TYPES)}")
        if any(len(msgspec.to_builtins(rule)) != 2 for rule in shape.rules):
            raise ValueError("each rule has a key and one condition")
        if shape.fixed is not None and (shape.type != "text" or shape.default is not None):
            raise ValueError("a fixed value is of the type text, and has no default")
        row = attribute_of(table.calendar, self._find_type, shape)
        _check_row(row)
        try:
            orjson.dumps(row.example)
        except TypeError as error:
            raise ValueError(f"its example is no JSON: {error}") from None
        return row

    def _find_type(self, name: str) -> ValueType | Table:
        """Find a row's type. A built-in code list may be named too, and keeps its codes."""
        is_declared = name in self.declared or name in self.code_lists
        if not is_declared and (codes := self._base.code_lists.get(name)):
            self.code_lists[name] = CodeList(name, {code: code for code in codes.to_canonical})
        return self._named_type(name, [*_TYPES, *self._base.code_lists])

    def _check_in_table(self, table: Table, row: Attribute) -> None:
        if table.find(row.name) is not row:
            raise ValueError("differs from another name of its table only in letter case")
        for other in table.attributes:
            if isinstance(other.type, Table) and row.name.startswith(f"{other.name}."):
                raise ValueError(f"could not be told from a path into {other.name}")
        if row.name == TEXT and table.elements:
            raise ValueError("a table with text of its own has no elements, only XML attributes")
        for rule in row.rules:
            for other in map(table.at, rule.reads):
                if not _are_comparable(row, other):
                    raise ValueError(
                        f"the rule {rule.key} compares two dates or two instants,"
                        " both with bare_date or neither"
                    )


def _are_comparable(row: Attribute, other: Attribute) -> bool:
    return (
        isinstance(row.type, Instant)
        and other.type.name == row.type.name
        and bool(other.bare_date) == bool(row.bare_date)
        and not (row.is_list or other.is_list)
    )


def _check_row(row: Attribute) -> None:
    is_table = isinstance(row.type, Table)
    if not re.fullmatch(_ROW_NAME, row.name) or row.name.lower() == "@xmlns":
        raise ValueError(f"a name is an XML name without a prefix, perhaps after @; or {TEXT}")
    if (row.is_xml_attribute or row.name == TEXT) and (is_table or row.is_list or row.nullable):
        raise ValueError("holds one plain value, so it is no table, no list and not nullable")
    if row.default is not None and (is_table or row.is_list):
        raise ValueError("a table or a list has no default")
    if row.is_list and row.nullable:
        raise ValueError("a list is not nullable")
    if row.personal and is_table:
        raise ValueError("a table is not personal; mark its rows")
    if row.bare_date and (row.is_list or not isinstance(row.type, Instant)):
        raise ValueError("bare_date is for one date or instant")
    for rule in row.rules:
        if not all(_suits(keyword, row) for keyword in rule.schema):
            raise ValueError(f"the rule {rule.key} does not suit this type")


def _suits(keyword: str, row: Attribute) -> bool:
    """Whether a rule's JSON Schema keyword can apply to the row."""
    if keyword in ("minimum", "maximum"):
        return isinstance(row.type, Integer | Number)
    if keyword in ("maxLength", "pattern"):
        return is_text(row.type) and type(row.type) is not CodeList
    if keyword in ("minItems", "maxItems"):
        return row.is_list
    return True
