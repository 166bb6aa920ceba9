"""Builds attribute tables, code lists and mappings from their declarations."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC
from typing import Any

from gateway.messages.declaring import rules
from gateway.messages.declaring.mapping import Mapper, TableMapping
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import (
    PLAIN_TYPES,
    CodeList,
    Date,
    Day,
    Instant,
    ValueType,
)
from gateway.messages.declaring.yaml_files import Declaration, Folder, named
from gateway.messages.message import Message
from gateway.model.calendar import Calendar
from gateway.model.listing import Listing
from gateway.model.problem import Cause


def pairs(values: list[str] | dict[str, str]) -> dict[str, str]:
    """A list stands for names that are the same on both sides."""
    return values if isinstance(values, dict) else {value: value for value in values}


def _code_list(name: str, values: Any, model: str | None = None, **more: Any) -> CodeList:
    canonical = named(model) if model else str
    codes = {canonical(value): code for value, code in pairs(values).items()}
    return CodeList(name, codes, **more)


def _rule(key: str, **spec: Any) -> rules.Rule:
    if "check" in spec:
        cause = Cause(spec.get("cause", Cause.INCONSISTENT))
        return rules.check(key, named(spec["check"]), spec.get("with", ()), cause)
    [(kind, argument)] = spec.items()
    return rules.KINDS[kind](key, argument)


def attribute_of(
    calendar: Calendar, named_type: Callable[[str], ValueType | Table], /, **row: Any
) -> Attribute:
    """`named_type` finds a code list or a table."""
    name = row.pop("type")
    kind: ValueType | Table
    if name == Instant.name:
        kind = Instant(calendar, takes_dates="bare_date" in row)
    elif of_days := {Day.name: Day, Date.name: Date}.get(name):
        kind = of_days(calendar, takes_dates=True)
    else:
        kind = PLAIN_TYPES.get(name) or named_type(name)
    own_rules = [_rule(**spec) for spec in row.pop("rules", ())]
    if "fixed" in row:
        row["default"] = row.pop("fixed")
        own_rules.append(rules.fixed(row["default"]))
    if "default" in row and isinstance(kind, ValueType):
        row["default"] = kind.read(row["default"])
    row["also"] = tuple(row.get("also", ()))
    return Attribute(type=kind, is_list=row.pop("list", False), rules=tuple(own_rules), **row)


class TableLoader:
    def __init__(self, schemas: Folder, mappings: Folder) -> None:
        self._declared_tables = schemas.entries("tables")
        self._declared_mappings = mappings.entries("mappings")
        self._conventions = {"": (Calendar(UTC), "Z")}
        for market in schemas.sections("market"):
            with market.blamed() as spec:
                self._conventions[market.market] = named(spec["calendar"]), spec["utc_as"]
        self.code_lists: dict[str, CodeList] = {}
        for name, codes in mappings.entries("codes").items():
            with codes.blamed() as spec:
                self.code_lists[name] = _code_list(name, **spec)
        self.mappings = {name: self._mapping(name) for name in self._declared_mappings}
        self.mapper = Mapper(self.mappings)
        self.tables: dict[str, Table] = {}
        self.messages: dict[str, Message] = {}
        for name, declared in self._declared_tables.items():
            table = self._table(name)
            if "message" in declared.spec:
                self.add_message(declared.spec["message"], table)

    def message(self, name: str, table: Table) -> Message:
        with Declaration(f"the mapping of {table.name}", "", None).blamed():
            return Message(name, table, self.mapper.reader(table), self.mapper.writer(table))

    def add_message(self, name: str, table: Table) -> Message:
        """One that travels on its own."""
        message = self.message(name, table)
        if self.messages.setdefault(name, message) is not message:
            raise ValueError(f"there are two messages named {name}")
        return message

    def message_of(self, table_name: str) -> Message:
        return {each.table.name: each for each in self.messages.values()}[table_name]

    def variant(self, table: Table, name: str, attributes: Iterable[Attribute]) -> Table:
        """The same table and mapping, with its rows under other conditions."""
        self.mappings[name] = self.mappings[table.name]
        self.tables[name] = replace(table, name=name, attributes=tuple(attributes))
        return self.tables[name]

    def list_of(self, table: Table, name: str, element: str) -> Table:
        """A bare array in JSON; in XML, a root around repeated elements."""
        entries = Attribute(element, table, "The rows.", required=True, is_list=True)
        self.mappings[name] = TableMapping(Listing, {element: "items"})
        self.tables[name] = replace(
            table, name=name, attributes=(entries,), bare_list=element, calendar_of=None
        )
        return self.tables[name]

    def _mapping(self, name: str) -> TableMapping:
        """A table that includes another's rows includes their mappings too."""
        with self._declared_mappings[name].blamed() as spec:
            fields: dict[str, str] = {}
            for row in self._declared_tables[name].spec["attributes"]:
                if row.get("include") in self._declared_mappings:
                    fields |= self._mapping(row["include"]).fields
            model = named(spec["model"]) if "model" in spec else None
            return TableMapping(model, fields | pairs(spec.get("fields", [])))

    def _table(self, name: str) -> Table:
        if name in self.tables:
            return self.tables[name]
        declared = self._declared_tables[name]
        with declared.blamed() as spec:
            calendar, utc_as = self._conventions[declared.market]
            rows: dict[str, Attribute] = {}
            for row in spec["attributes"]:
                if "include" in row:
                    rows |= self._table(row["include"]).by_name
                else:
                    rows[row["name"]] = attribute_of(calendar, self._named_type, **row)
            options = {k: v for k, v in spec.items() if k not in ("attributes", "message")}
            options.setdefault("namespace", declared.namespace)
            if "sheet_rows" in options:
                options["sheet_rows"] = named(options["sheet_rows"])
            table = Table(
                name, attributes=tuple(rows.values()), calendar=calendar, utc_as=utc_as, **options
            )
            reads = [path for each in rows.values() for rule in each.rules for path in rule.reads]
            for path in filter(None, [table.calendar_of, table.bare_list, *reads]):
                table.at(path)
        self.tables[name] = table
        return table

    def _named_type(self, name: str) -> ValueType | Table:
        return self.code_lists.get(name) or self._table(name)
