"""Builds attribute tables and code lists from YAML, and collects their mistakes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, ClassVar

import msgspec

from gateway.messages.declaring import date_patterns, rules
from gateway.messages.declaring.shapes import CodesShape, IncludeShape, RowShape, TableShape
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import (
    PLAIN_TYPES,
    CodeList,
    Date,
    Day,
    Instant,
    Text,
    ValueType,
)
from gateway.messages.declaring.yaml_files import deferred, resolve
from gateway.messages.declaring.yaml_nodes import Declarations, YamlNode
from gateway.messages.faults import nearest_hint
from gateway.model.calendar import Calendar
from gateway.model.problem import Cause


def pairs(values: list[str] | dict[str, str]) -> dict[str, str]:
    """Expand a list into a mapping of each name to itself."""
    return values if isinstance(values, dict) else {value: value for value in values}


def _rule(key: str, **spec: Any) -> rules.Rule:
    """Build a rule from its YAML: either a `check` in Python, or one of `rules.KINDS`."""
    if "check" in spec:
        cause = Cause(spec.get("cause", Cause.INCONSISTENT))
        rule = rules.check(key, resolve(spec["check"]), reads=spec.get("with", ()), cause=cause)
        return replace(rule, by_presence=spec.get("by_presence", False))
    [(kind, argument)] = spec.items()
    return rules.KINDS[kind](key, argument)


def attribute_of(
    calendar: Calendar, named_type: Callable[[str], ValueType | Table], shape: RowShape
) -> Attribute:
    """Build a row of a table. `named_type` looks up a code list or a table."""
    # The keys that the YAML gives. Those that remain at the end are fields of Attribute.
    options = msgspec.to_builtins(shape)
    kind = _type_named(options.pop("type"), calendar, named_type, "bare_date" in options)
    if pattern := options.pop("pattern", None):
        if not isinstance(kind, Instant):
            raise ValueError("a row's own pattern is for a date or an instant; text takes a rule")
        date_patterns.check(pattern, is_instant=not isinstance(kind, Date), calendar=calendar)
        kind = replace(kind, pattern=pattern)
    row_rules = [_rule(**spec) for spec in options.pop("rules", ())]
    if "fixed" in options:
        options["default"] = options.pop("fixed")
        row_rules.append(rules.fixed(options["default"]))
    if "default" in options and isinstance(kind, ValueType):
        options["default"] = kind.read(options["default"])
    is_list = options.pop("list", False)
    also = tuple(options.pop("also", ()))
    return Attribute(type=kind, is_list=is_list, rules=tuple(row_rules), also=also, **options)


def _type_named(
    name: str,
    calendar: Calendar,
    named_type: Callable[[str], ValueType | Table],
    has_bare_date: bool,
) -> ValueType | Table:
    if name == Instant.name:
        return Instant(calendar, takes_dates=has_bare_date)
    if name == Day.name:
        return Day(calendar, takes_dates=True)
    if name == Date.name:
        return Date(calendar, takes_dates=True)
    return PLAIN_TYPES.get(name) or named_type(name)


class TableLoader(ABC):
    """Loads all declared tables and code lists when it is made.

    A mistake is reported to its YAML node, and loading goes on. One subclass loads the built-in
    tables, and another a partner's, which may use fewer keys.
    """

    table_shape: ClassVar[type[TableShape]] = TableShape
    row_shape: ClassVar[type[RowShape]] = RowShape
    codes_shape: ClassVar[type[CodesShape]] = CodesShape

    def __init__(self, tables: Declarations, codes: Declarations) -> None:
        self.declared = tables.entries("tables")
        self.declared_codes = codes.entries("codes")
        self.code_lists = {
            name: self._code_list(name, node) for name, node in self.declared_codes.items()
        }
        self.tables: dict[str, Table] = {}
        # Each row's node, by table name and row name. Rows that have a mistake are here too.
        self.nodes: dict[tuple[str, str], YamlNode] = {}
        # By table name: the tables whose rows it includes.
        self.includes: dict[str, list[str]] = {name: [] for name in self.declared}
        # The tables whose loading has begun and not ended, to find one that holds itself.
        self._loading: list[str] = []
        for name in self.declared.keys() & self.declared_codes.keys():
            self.declared_codes[name].report("is also the name of a table")
        for name in self.declared:
            self.table(name)

    @abstractmethod
    def _empty_table(self, name: str, node: YamlNode) -> Table:
        """Return a table with its calendar and namespace, but no rows yet."""

    @abstractmethod
    def _row(self, table: Table, shape: RowShape) -> Attribute:
        """Build a row, or raise a ValueError."""

    def _check_in_table(self, table: Table, row: Attribute) -> None:
        """Raise a ValueError if a row does not fit its finished table."""
        for rule in row.rules:
            for path in rule.reads:
                table.at(path)  # Raises if there is none.

    def table(self, name: str) -> Table:
        """Return a table, and load it first if need be."""
        if name in self._loading:
            raise ValueError(f"{name} would hold itself")
        if name not in self.declared:
            raise ValueError(f"there is no table {name}{nearest_hint(name, self.declared)}")
        if name not in self.tables:
            self._loading.append(name)
            self.tables[name] = self._load_table(name, self.declared[name])
            self._loading.pop()
        return self.tables[name]

    def _load_table(self, name: str, node: YamlNode) -> Table:
        table = self._empty_table(name, node)
        # The keys that the YAML gives, which are fields of Table apart from `message`.
        options = msgspec.to_builtins(node.read(self.table_shape)) or {}
        options.pop("message", None)
        rows = self._load_rows(table, node["attributes"])
        with node.reporting_errors():
            if "sheet_rows" in options:
                options["sheet_rows"] = deferred(options["sheet_rows"])
            options["attributes"] = self._finished(name, rows.values())
            table = replace(table, **options)
            if table.calendar_of:
                table.at(table.calendar_of)  # Raises if there is none.
        for row in table.attributes:
            with self.nodes[name, row.name].reporting_errors():
                self._check_in_table(table, row)
        if table.bare_list and not _is_list_of_objects(rows.get(table.bare_list)):
            node["bare_list"].report("bare_list must name one of its rows, a list of a table")
            return replace(table, bare_list=None)
        return table

    def _finished(self, _table: str, rows: Iterable[Attribute]) -> tuple[Attribute, ...]:
        """Return a table's rows in their final form. A subclass may change them here."""
        return tuple(rows)

    def _load_rows(self, table: Table, entries: YamlNode) -> dict[str, Attribute]:
        """Load the entries under `attributes`. Each is one row, or includes another table's."""
        rows: dict[str, Attribute] = {}
        if not isinstance(entries.value, list):  # Reported with the table's other keys.
            return rows
        for index in range(len(entries.value)):
            entry = entries[index]
            label = f"{table.name}.{entry['name'].value or entry['include'].value}"
            with entry.labelled(label).reporting_errors():
                if entry["include"].value is not None:
                    rows |= self._included_rows(table, entry)
                else:
                    rows |= self._own_row(table, entry)
        return rows

    def _included_rows(self, table: Table, node: YamlNode) -> dict[str, Attribute]:
        shape = node.labelled(table.name).read(IncludeShape)
        if shape is None:
            return {}
        included = self.table(shape.include)
        self.includes[table.name].append(included.name)
        for (table_name, row_name), row_node in list(self.nodes.items()):
            if table_name == included.name:
                self.nodes[table.name, row_name] = row_node
        return included.by_name

    def _own_row(self, table: Table, node: YamlNode) -> dict[str, Attribute]:
        """Return the row under its name, or nothing if its keys have a mistake."""
        name = str(node["name"].value)
        node = node.labelled(f"{table.name}.{name}")
        earlier = self.nodes.get((table.name, name))
        # A row may replace an included one, whose label names the other table.
        if earlier and earlier.name == node.name:
            raise ValueError(f"is also on line {earlier.line}")
        self.nodes[table.name, name] = node
        shape = node.read(self.row_shape)
        return {name: self._row(table, shape)} if shape else {}

    def _named_type(self, name: str, more_types: Iterable[str] = ()) -> ValueType | Table:
        """Return a table or code list. A hint may name `more_types` in place of the plain types."""
        if name in self.declared:
            return self.table(name)
        if name not in self.code_lists:
            known = [*(more_types or PLAIN_TYPES), *self.declared, *self.code_lists]
            raise ValueError(f"there is no type {name}{nearest_hint(name, known)}")
        return self.code_lists[name]

    def _code_list(self, name: str, node: YamlNode) -> CodeList:
        shape = node.read(self.codes_shape) or CodesShape(values=[])
        code_by_value = pairs(shape.values)
        for code in code_by_value.values():
            with node.reporting_errors():
                if not code or Text().read(code).strip() != code:
                    raise ValueError(f"'{code}' cannot be a code")
        codes = set(code_by_value.values())
        if len(codes) != len({code.casefold() for code in codes}):
            node.report("has codes that differ only in their letter case")
        for unknown in sorted(set(shape.also.values()) - codes):
            node["also"].report(f"also leads to {unknown}, which is not one of its codes")
        with node.reporting_errors():
            # A built-in list may name an enum, whose members are then the canonical values.
            if model := getattr(shape, "model", None):
                code_by_value = {
                    resolve(model)(value): code for value, code in code_by_value.items()
                }
        return CodeList(name, code_by_value, shape.also)


def _is_list_of_objects(row: Attribute | None) -> bool:
    return row is not None and row.is_list and isinstance(row.type, Table)
