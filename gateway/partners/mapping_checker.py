"""Checks, at start, that a format's mappings fit the built-in messages."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, Literal

from gateway.messages.declaring.mapping import TableMapping, under
from gateway.messages.declaring.shapes import MappingShape
from gateway.messages.declaring.table_loader import pairs
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import (
    PLAIN_TYPES,
    Boolean,
    CodeList,
    Date,
    Day,
    Instant,
    Number,
    Text,
)
from gateway.messages.declaring.yaml_nodes import Declarations, YamlNode
from gateway.messages.faults import either, nearest_hint
from gateway.partners.paths import ID, NOW, PARTY, REQUEST, UP, steps_of
from gateway.partners.tables import FormatTables, is_text

Kind = Literal["request", "reply", "error"]


class MappingChecker:
    """Also collects the `flags` that rows inherit from the attributes that they map to."""

    def __init__(self, files: Declarations, loaded: FormatTables) -> None:
        self.loaded, self._declared = loaded, files.entries("mappings")
        self.flags: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
        self.fields = {name: self._fields_of(name) for name in loaded.tables}
        self.mappings = {
            name: TableMapping(dict, {path: field for path, (field, _) in fields.items()})
            for name, fields in self.fields.items()
        }
        for name in self._declared.keys() - loaded.tables.keys():
            self._declared[name].report("is a mapping, but no table has this name")

    def _fields_of(self, name: str) -> dict[str, tuple[str, YamlNode]]:
        fields: dict[str, tuple[str, YamlNode]] = {}
        for other in self.loaded.includes[name]:
            fields |= self._fields_of(other)
        if (node := self._declared.get(name)) and (shape := node.read(MappingShape)):
            for path, field in pairs(shape.fields).items():
                fields[path] = field, node["fields"][path].labelled(f"{name}.{path}")
        return fields

    def check(
        self, kind: Kind, table: Table, built_in: Table, requests: Sequence[Table] = ()
    ) -> None:
        _MessageChecker(self, kind, requests).table(table, [built_in])
        if kind == "request" and any(row.personal for _, row in built_in.walk()):
            self._flag_unmapped(table, list(self.fields[table.name]))

    def _flag_unmapped(self, table: Table, mapped: Sequence[str]) -> None:
        """Flag unmapped rows as personal, since they may hold a name or a birth date."""
        for row in table.attributes:
            if isinstance(row.type, Table):
                nested = self.fields[row.type.name] if row.name in mapped else ()
                self._flag_unmapped(row.type, [*nested, *_inside(row, mapped)])
            elif row.name not in mapped and not (row.default or isinstance(row.type, CodeList)):
                self.flags[table.name, row.name]["personal"] = True


class _MessageChecker:
    def __init__(self, parent: MappingChecker, kind: Kind, requests: Sequence[Table]) -> None:
        self._loaded, self._fields, self._flags = parent.loaded, parent.fields, parent.flags
        self._is_request, self._is_error = kind == "request", kind == "error"
        self._requests, self._is_streaming = requests, False

    def table(self, table: Table, within: Sequence[Table]) -> None:
        """`within` is the chain of built-in tables, from the root to this table's counterpart."""
        fields = self._fields[table.name]
        for path, (field, node) in fields.items():
            with node.reporting_errors():
                if table_and_row := self._partner_row(table, path, fields):
                    self._check_row(*table_and_row, field, within)
        if not self._is_request:
            self._check_filled(table, list(fields))

    def _partner_row(
        self, table: Table, path: str, fields: Collection[str]
    ) -> tuple[Table, Attribute] | None:
        """The row at a path, with its table. None if the row's mistake is already reported."""
        name, rest = table.split(path)
        if not (row := table.by_name.get(name)):
            declared = (each for of, each in self._loaded.nodes if of == table.name)
            if any(f"{path}.".startswith(f"{each}.") for each in declared):
                return None
            raise _unknown(table, name)
        if not rest:
            return table, row
        if row.is_list or not isinstance(row.type, Table) or name in fields:
            raise ValueError(
                f"no path leads into {name}; give {row.type.name} a mapping of its own"
            )
        return self._partner_row(row.type, rest, _inside(row, fields))

    def _check_filled(self, table: Table, paths: Sequence[str]) -> None:
        for row in table.attributes:
            inner = _inside(row, paths)
            if row.name in paths or not (row.required or inner):
                continue
            if isinstance(row.type, Table) and not row.is_list:
                self._check_filled(row.type, inner)
            elif row.default is None and not row.nullable:
                complaint = "is required, but has no mapping, no default and no fixed value"
                self._loaded.nodes[table.name, row.name].report(complaint)

    def _check_row(self, table: Table, row: Attribute, field: str, within: Sequence[Table]) -> None:
        if field.startswith("$"):
            source, is_list, is_sure = self._variable(table, row, field, within)
        else:
            source, is_list, is_sure = self._built_in_row(field, within)
        if row.is_list != is_list:
            raise ValueError(f"is {_count(row.is_list)}, and {field} is {_count(is_list)}")
        if self._is_error and row.required and not (is_sure or is_list or row.default is not None):
            raise ValueError(f"is required, and an error may have no {field}")
        if source.personal:
            self._flags[table.name, row.name]["personal"] = True
        if source.generated:
            self._flags[table.name, row.name]["generated"] = True
        if isinstance(row.type, Table) and isinstance(source.type, Table):
            if not self._fields[row.type.name]:
                raise ValueError(f"its table {row.type.name} has no mapping")
            self.table(row.type, [*within, source.type])
        elif not field.startswith(REQUEST):
            self._check_types(row, source, field)

    def _variable(
        self, table: Table, row: Attribute, field: str, within: Sequence[Table]
    ) -> tuple[Attribute, bool, bool]:
        if len(within) > 1:
            raise ValueError(f"{field} belongs in the mapping of the message itself")
        name, _, path = field.partition(".")
        if field == ID:
            return Attribute(ID, PLAIN_TYPES["uuid"], generated=True), False, True
        if field == NOW:
            kind = (Day if isinstance(row.type, Date) else Instant)(table.calendar, False)
            return Attribute(NOW, kind, generated=True), False, True
        if field == PARTY:
            return Attribute(PARTY, PLAIN_TYPES["eic"]), False, False
        if name != REQUEST or self._is_request:
            known = [ID, NOW, PARTY] + [f"{REQUEST}.PATH"] * (not self._is_request)
            raise ValueError(f"there is no {field} here; use {either(known)}")
        sources = [rows[path] for each in self._requests if path in (rows := dict(each.walk()))]
        if not sources:
            raise ValueError(f"the request has no attribute {path}")
        for source in sources:
            if isinstance(row.type, Table) or source.type.name != row.type.name:
                raise ValueError(f"must be one plain value of the type that {field} has")
            if source.is_list or source.bare_date != row.bare_date:
                raise ValueError(f"must be one plain value with the bare_date that {field} has")
        return max(sources, key=lambda each: each.personal), False, False

    def _built_in_row(self, field: str, within: Sequence[Table]) -> tuple[Attribute, bool, bool]:
        """The row, whether the path gives a list, and whether it always gives a value."""
        steps = steps_of(field)
        if (ups := sum(step.name == UP for step in steps)) >= len(within):
            raise ValueError(f"{field} leads out of the message")
        row, is_list, is_sure = Attribute(UP, within[-1 - ups]), False, True
        for step in steps[ups:]:
            if is_list or not isinstance(kind := row.type, Table):
                hint = f"; write {row.name}[] for its only entry" * is_list
                raise ValueError(f"no path leads into {row.name}{hint}")
            if step.name not in kind.by_name:
                raise _unknown(kind, step.name)
            row = kind.by_name[step.name]
            if kind.bare_list == row.name:
                if self._is_streaming or step.picks_one or ups:
                    raise ValueError(f"{row.name} is streamed, so it is mapped once, and whole")
                self._is_streaming = True
            if step.picks_one:
                self._check_choice(row, step.by, step.code)
            is_list = row.is_list and not step.picks_one
            is_sure = is_sure and row.required and not row.nullable
        return row, is_list, is_sure

    def _check_choice(self, row: Attribute, by: str | None, code: str | None) -> None:
        if not row.is_list:
            raise ValueError(f"{row.name} is no list")
        if self._is_error:
            raise ValueError(f"an error may have any number of {row.name}; map it to a list")
        if by:
            key = row.type.by_name.get(by) if isinstance(row.type, Table) else None
            if not (key and isinstance(key.type, CodeList)) or key.is_list:
                raise ValueError(f"the entries of {row.name} have no code named {by}")
            if code not in key.type.to_canonical:
                raise ValueError(f"{by} can be {either(key.type.to_canonical)}, not {code}")

    def _check_types(self, row: Attribute, source: Attribute, field: str) -> None:
        kind, other = row.type, source.type
        if isinstance(kind, CodeList) and isinstance(other, CodeList | Boolean):
            self._check_codes(kind, other)
        elif isinstance(kind, Instant) and isinstance(other, Instant):
            _check_edges(row, source, field)
        elif not (
            kind.name == other.name
            or (isinstance(kind, Text) and is_text(other))
            or (type(kind) is Number and isinstance(other, Number))
        ) or isinstance(kind, Table) != isinstance(other, Table):
            raise ValueError(f"is of the type {kind.name}, and {field} is of the type {other.name}")

    def _check_codes(self, kind: CodeList, target: CodeList | Boolean) -> None:
        codes: list[Any] = [*target.to_canonical] if isinstance(target, CodeList) else [True, False]

        def listed(values: Sequence[Any]) -> str:
            return either(str(e).lower() if isinstance(e, bool) else str(e) for e in values)

        if unknown := [each for each in kind.to_wire if each not in codes]:
            raise ValueError(f"{kind.name} leads from {listed(unknown)}; it can be {listed(codes)}")
        missing = [each for each in codes if each not in kind.to_wire]
        if missing and not self._is_request:
            raise ValueError(f"{kind.name} has no code for {listed(missing)}")


def _check_edges(row: Attribute, source: Attribute, field: str) -> None:
    """Check `bare_date`: mistaking a start for an end would move a period by a day."""
    if isinstance(source.type, Day):
        if row.bare_date == "end":
            raise ValueError(f"cannot have bare_date: end, since {field} is a day")
        return
    edge = source.bare_date or ("end" if source.name.endswith("End") else "start")
    if (isinstance(row.type, Date) or row.bare_date) and row.bare_date != edge:
        raise ValueError(f"needs bare_date: {edge}, to stand for the instant {field}")


def _inside(row: Attribute, paths: Collection[str]) -> list[str]:
    return list(under(row.name, dict.fromkeys(paths))) if isinstance(row.type, Table) else []


def _count(is_list: bool) -> str:
    return "a list" if is_list else "one value"


def _unknown(table: Table, name: str) -> ValueError:
    return ValueError(f"{table.name} has no attribute {name}{nearest_hint(name, table.by_name)}")
