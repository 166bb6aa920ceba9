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
    if "check" in spec:
        cause = Cause(spec.get("cause", Cause.INCONSISTENT))
        rule = rules.check(key, resolve(spec["check"]), spec.get("with", ()), cause)
        return replace(rule, by_presence=spec.get("by_presence", False))
    [(kind, argument)] = spec.items()
    return rules.KINDS[kind](key, argument)


def attribute_of(
    calendar: Calendar, named_type: Callable[[str], ValueType | Table], shape: RowShape
) -> Attribute:
    """Build a row. `named_type` looks up a code list or a table."""
    row = msgspec.to_builtins(shape)
    name = row.pop("type")
    kind: ValueType | Table
    if name == Instant.name:
        kind = Instant(calendar, takes_dates="bare_date" in row)
    elif day_type := {Day.name: Day, Date.name: Date}.get(name):
        kind = day_type(calendar, takes_dates=True)
    else:
        kind = PLAIN_TYPES.get(name) or named_type(name)
    if pattern := row.pop("pattern", None):
        if not isinstance(kind, Instant):
            raise ValueError("a row's own pattern is for a date or an instant; text takes a rule")
        date_patterns.check(pattern, not isinstance(kind, Date), calendar)
        kind = replace(kind, pattern=pattern)
    row_rules = [_rule(**spec) for spec in row.pop("rules", ())]
    if "fixed" in row:
        row["default"] = row.pop("fixed")
        row_rules.append(rules.fixed(row["default"]))
    if "default" in row and isinstance(kind, ValueType):
        row["default"] = kind.read(row["default"])
    row["also"] = tuple(row.get("also", ()))
    return Attribute(type=kind, is_list=row.pop("list", False), rules=tuple(row_rules), **row)


class TableLoader(ABC):
    """Subclassed for the built-in tables and for a partner's, which may say less."""

    table_shape: ClassVar[type[TableShape]] = TableShape
    row_shape: ClassVar[type[RowShape]] = RowShape
    codes_shape: ClassVar[type[CodesShape]] = CodesShape

    def __init__(self, tables: Declarations, codes: Declarations) -> None:
        self.declared, self.declared_codes = tables.entries("tables"), codes.entries("codes")
        self.code_lists = {n: self._code_list(n, each) for n, each in self.declared_codes.items()}
        self.tables: dict[str, Table] = {}
        # By table and row name, including rows that have a mistake.
        self.nodes: dict[tuple[str, str], YamlNode] = {}
        self.includes: dict[str, list[str]] = {name: [] for name in self.declared}
        self._loading: list[str] = []
        for name in self.declared.keys() & self.declared_codes.keys():
            self.declared_codes[name].report("is also the name of a table")
        for name in self.declared:
            self.table(name)

    @abstractmethod
    def _empty_table(self, name: str, node: YamlNode) -> Table:
        """A table with its calendar and namespace, but no rows yet."""

    @abstractmethod
    def _row(self, table: Table, shape: RowShape) -> Attribute:
        """Build a row, or raise a ValueError."""

    def _check_in_table(self, table: Table, row: Attribute) -> None:
        for rule in row.rules:
            for path in rule.reads:
                table.at(path)

    def table(self, name: str) -> Table:
        if name in self._loading:
            raise ValueError(f"{name} would hold itself")
        if name not in self.declared:
            raise ValueError(f"there is no table {name}{nearest_hint(name, self.declared)}")
        if name not in self.tables:
            self._loading.append(name)
            self.tables[name] = self._table(name, self.declared[name])
            self._loading.pop()
        return self.tables[name]

    def _table(self, name: str, node: YamlNode) -> Table:
        table, row_nodes = self._empty_table(name, node), node["attributes"]
        options = msgspec.to_builtins(node.read(self.table_shape)) or {}
        options.pop("message", None)
        rows: dict[str, Attribute] = {}
        for number in range(len(row_nodes.value) if isinstance(row_nodes.value, list) else 0):
            entry = row_nodes[number]
            with entry.labelled(
                f"{name}.{entry['name'].value or entry['include'].value}"
            ).reporting_errors():
                rows |= self._rows(table, entry)
        with node.reporting_errors():
            if "sheet_rows" in options:
                options["sheet_rows"] = deferred(options["sheet_rows"])
            table = replace(table, **options | {"attributes": self._finished(name, rows.values())})
            if table.calendar_of:
                table.at(table.calendar_of)
        for row in table.attributes:
            with self.nodes[name, row.name].reporting_errors():
                self._check_in_table(table, row)
        bare = rows.get(table.bare_list or "")
        if table.bare_list and not (bare and bare.is_list and isinstance(bare.type, Table)):
            node["bare_list"].report("bare_list must name one of its rows, a list of a table")
            return replace(table, bare_list=None)
        return table

    def _finished(self, _table: str, rows: Iterable[Attribute]) -> tuple[Attribute, ...]:
        return tuple(rows)

    def _rows(self, table: Table, node: YamlNode) -> dict[str, Attribute]:
        if node["include"].value is not None:
            if not (include := node.labelled(table.name).read(IncludeShape)):
                return {}
            other = self.table(include.include)
            self.includes[table.name].append(other.name)
            self.nodes |= {
                (table.name, n): e for (t, n), e in self.nodes.items() if t == other.name
            }
            return other.by_name
        name = str(node["name"].value)
        node = node.labelled(f"{table.name}.{name}")
        if (first := self.nodes.get((table.name, name))) and first.name == node.name:
            raise ValueError(f"is also on line {first.line}")
        self.nodes[table.name, name] = node
        return {name: self._row(table, shape)} if (shape := node.read(self.row_shape)) else {}

    def _named_type(self, name: str, more_types: Iterable[str] = ()) -> ValueType | Table:
        if name in self.declared:
            return self.table(name)
        if name not in self.code_lists:
            known = [*(more_types or PLAIN_TYPES), *self.declared, *self.code_lists]
            raise ValueError(f"there is no type {name}{nearest_hint(name, known)}")
        return self.code_lists[name]

    def _code_list(self, name: str, node: YamlNode) -> CodeList:
        shape = node.read(self.codes_shape) or CodesShape([])
        codes = pairs(shape.values)
        for code in codes.values():
            with node.reporting_errors():
                if not code or Text().read(code).strip() != code:
                    raise ValueError(f"'{code}' cannot be a code")
        if len(set(codes.values())) != len({code.casefold() for code in codes.values()}):
            node.report("has codes that differ only in their letter case")
        for unknown in sorted(set(shape.also.values()) - set(codes.values())):
            node["also"].report(f"also leads to {unknown}, which is not one of its codes")
        with node.reporting_errors():
            if model := getattr(shape, "model", None):
                codes = {resolve(model)(value): code for value, code in codes.items()}
        return CodeList(name, codes, shape.also)
