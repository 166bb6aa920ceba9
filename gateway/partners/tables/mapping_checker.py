"""Checks, at start, that a format's mappings fit the built-in messages."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple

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
    ValueType,
)
from gateway.messages.declaring.yaml_nodes import Declarations, YamlNode
from gateway.messages.faults import either, nearest_hint
from gateway.partners.tables.loader import FormatTables, is_text
from gateway.partners.tables.paths import ID, NOW, PARTY, REQUEST, UP, Step, parse_path

MessageKind = Literal["request", "reply", "error"]


class _DeclaredField(NamedTuple):
    """One line of a mapping: a built-in path or a variable, and where that is written."""

    field: str
    node: YamlNode


class _MappedAttribute(NamedTuple):
    """What a mapping's path leads to."""

    attribute: Attribute
    is_list: bool = False
    is_always_present: bool = False


class MappingChecker:
    """Reads a format's mappings, and checks them one message at a time.

    It also collects the `flags`, such as `personal`, that a partner's row inherits from the
    attribute that it is mapped to. The journal masks the partner's messages by them.
    """

    def __init__(self, files: Declarations, loaded: FormatTables) -> None:
        self.loaded = loaded
        self._declared = files.entries("mappings")
        # By table name and row name.
        self.flags: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
        # By table name, and then by the partner's path.
        self.fields = {name: self._read_fields(name) for name in loaded.tables}
        self.mappings = {
            name: TableMapping(dict, {path: declared.field for path, declared in fields.items()})
            for name, fields in self.fields.items()
        }
        for name in self._declared.keys() - loaded.tables.keys():
            self._declared[name].report("is a mapping, but no table has this name")

    def _read_fields(self, table_name: str) -> dict[str, _DeclaredField]:
        """Read a table's mapping, after those of the tables that it includes."""
        fields: dict[str, _DeclaredField] = {}
        for included in self.loaded.includes[table_name]:
            fields |= self._read_fields(included)
        node = self._declared.get(table_name)
        if node and (shape := node.read(MappingShape)):
            for path, field in pairs(shape.fields).items():
                field_node = node["fields"][path].labelled(f"{table_name}.{path}")
                fields[path] = _DeclaredField(field, field_node)
        return fields

    def check(
        self, kind: MessageKind, table: Table, built_in: Table, requests: Sequence[Table] = ()
    ) -> None:
        """Check a message's table against the built-in one. `$request` may mean any of
        `requests`."""
        _MessageChecker(self, kind, requests).check_table(table, built_in_tables=[built_in])
        if kind == "request" and any(row.personal for _, row in built_in.walk()):
            self._flag_unmapped(table, list(self.fields[table.name]))

    def _flag_unmapped(self, table: Table, mapped_paths: Sequence[str]) -> None:
        """Flag unmapped rows as personal, since they may hold a name or a birth date.

        Codes, and rows with a default, are left as they are.
        """
        for row in table.attributes:
            is_mapped = row.name in mapped_paths
            if isinstance(row.type, Table):
                own_paths = self.fields[row.type.name] if is_mapped else ()
                self._flag_unmapped(row.type, [*own_paths, *_paths_inside(row, mapped_paths)])
            elif not (is_mapped or row.default or isinstance(row.type, CodeList)):
                self.flags[table.name, row.name]["personal"] = True


class _MessageChecker:
    """Checks the mappings of one message's table, and of the tables inside it.

    A `row` is the partner's. `built_in_tables` leads from the built-in message's own table down
    to the one that the partner's table is mapped to, so that `..` can be followed.
    """

    def __init__(
        self, parent: MappingChecker, kind: MessageKind, requests: Sequence[Table]
    ) -> None:
        self._loaded = parent.loaded
        self._fields = parent.fields
        self._flags = parent.flags
        self._is_request = kind == "request"
        self._is_error = kind == "error"
        self._requests = requests
        self._has_mapped_the_stream = False

    def check_table(self, table: Table, built_in_tables: Sequence[Table]) -> None:
        fields = self._fields[table.name]
        for path, (field, node) in fields.items():
            with node.reporting_errors():
                if found := self._find_partner_row(table, path, fields):
                    table_of_row, row = found
                    self._check_row(table_of_row, row, field, built_in_tables)
        if not self._is_request:
            self._check_required_are_mapped(table, list(fields))

    def _find_partner_row(
        self, table: Table, path: str, mapped_paths: Collection[str]
    ) -> tuple[Table, Attribute] | None:
        """Return the row at a path, with its table. Return None for a row that could not be
        loaded, since its mistake is already reported."""
        name, rest = table.split(path)
        row = table.by_name.get(name)
        if not row:
            if self._is_declared(table, path):
                return None
            raise _unknown_attribute(table, name)
        if not rest:
            return table, row
        if row.is_list or not isinstance(row.type, Table) or name in mapped_paths:
            raise ValueError(
                f"no path leads into {name}; give {row.type.name} a mapping of its own"
            )
        return self._find_partner_row(row.type, rest, _paths_inside(row, mapped_paths))

    def _is_declared(self, table: Table, path: str) -> bool:
        """Whether the path starts with a row that the table declares, even with a mistake."""
        return any(
            path == row_name or path.startswith(f"{row_name}.")
            for table_name, row_name in self._loaded.nodes
            if table_name == table.name
        )

    def _check_required_are_mapped(self, table: Table, mapped_paths: Sequence[str]) -> None:
        """Report each required row of a reply or an error that would never get a value."""
        for row in table.attributes:
            inner_paths = _paths_inside(row, mapped_paths)
            if row.name in mapped_paths or not (row.required or inner_paths):
                continue
            if isinstance(row.type, Table) and not row.is_list:
                self._check_required_are_mapped(row.type, inner_paths)
            elif row.default is None and not row.nullable:
                complaint = "is required, but has no mapping, no default and no fixed value"
                self._loaded.nodes[table.name, row.name].report(complaint)

    def _check_row(
        self, table: Table, row: Attribute, field: str, built_in_tables: Sequence[Table]
    ) -> None:
        """Check that a row suits the field that it is mapped to, and let it inherit the flags."""
        if not field.startswith("$"):
            mapped = self._resolve_path(field, built_in_tables)
        elif len(built_in_tables) > 1:
            raise ValueError(f"{field} belongs in the mapping of the message itself")
        else:
            mapped = self._resolve_variable(table, row, field)
        if row.is_list != mapped.is_list:
            raise ValueError(
                f"is {_cardinality(row.is_list)}, and {field} is {_cardinality(mapped.is_list)}"
            )
        # An error must always be writable, or the caller would not learn what went wrong.
        always_has_value = mapped.is_always_present or mapped.is_list or row.default is not None
        if self._is_error and row.required and not always_has_value:
            raise ValueError(f"is required, and an error may have no {field}")

        attribute = mapped.attribute
        if attribute.personal:
            self._flags[table.name, row.name]["personal"] = True
        if attribute.generated:
            self._flags[table.name, row.name]["generated"] = True

        if isinstance(row.type, Table) and isinstance(attribute.type, Table):
            if not self._fields[row.type.name]:
                raise ValueError(f"its table {row.type.name} has no mapping")
            self.check_table(row.type, [*built_in_tables, attribute.type])
        elif not field.startswith(REQUEST):
            self._check_types(row, attribute, field)

    def _resolve_variable(self, table: Table, row: Attribute, field: str) -> _MappedAttribute:
        if field == ID:
            attribute = Attribute(ID, PLAIN_TYPES["uuid"], generated=True)
            return _MappedAttribute(attribute, is_always_present=True)
        if field == NOW:
            time_type = Day if isinstance(row.type, Date) else Instant
            attribute = Attribute(NOW, time_type(table.calendar, takes_dates=False), generated=True)
            return _MappedAttribute(attribute, is_always_present=True)
        if field == PARTY:
            return _MappedAttribute(Attribute(PARTY, PLAIN_TYPES["eic"]))
        name, _, path = field.partition(".")
        if name == REQUEST and not self._is_request:
            return _MappedAttribute(self._find_request_row(row, field, path))
        known = [ID, NOW, PARTY]
        if not self._is_request:
            known.append(f"{REQUEST}.PATH")
        raise ValueError(f"there is no {field} here; use {either(known)}")

    def _find_request_row(self, row: Attribute, field: str, path: str) -> Attribute:
        """Find the request's row that `$request.PATH` repeats.

        An error answers any of the requests. If the row is personal in one, that one is returned.
        """
        candidates = []
        for request in self._requests:
            if candidate := dict(request.walk()).get(path):
                candidates.append(candidate)
        if not candidates:
            raise ValueError(f"the request has no attribute {path}")
        for candidate in candidates:
            if isinstance(row.type, Table) or candidate.type.name != row.type.name:
                raise ValueError(f"must be one plain value of the type that {field} has")
            if candidate.is_list or candidate.bare_date != row.bare_date:
                raise ValueError(f"must be one plain value with the bare_date that {field} has")
        return max(candidates, key=lambda candidate: candidate.personal)

    def _resolve_path(self, field: str, built_in_tables: Sequence[Table]) -> _MappedAttribute:
        """Follow a path through the built-in tables: first up, and then down."""
        steps = parse_path(field)
        levels_up = sum(step.name == UP for step in steps)
        if levels_up >= len(built_in_tables):
            raise ValueError(f"{field} leads out of the message")
        # Start from a made-up attribute, whose type is the table that the steps up have reached.
        attribute = Attribute(UP, built_in_tables[-1 - levels_up])
        is_list = False
        is_always_present = True
        for step in steps[levels_up:]:
            table = attribute.type
            if is_list:
                hint = f"write {attribute.name}[] for its only entry"
                raise ValueError(f"no path leads into {attribute.name}; {hint}")
            if not isinstance(table, Table):
                raise ValueError(f"no path leads into {attribute.name}")
            if step.name not in table.by_name:
                raise _unknown_attribute(table, step.name)
            attribute = table.by_name[step.name]
            if attribute.name == table.bare_list:
                if self._has_mapped_the_stream or step.picks_one or levels_up:
                    complaint = "is streamed, so it is mapped once, and whole"
                    raise ValueError(f"{attribute.name} {complaint}")
                self._has_mapped_the_stream = True
            if step.picks_one:
                self._check_pick(attribute, step)
            is_list = attribute.is_list and not step.picks_one
            if attribute.nullable or not attribute.required:
                is_always_present = False
        return _MappedAttribute(attribute, is_list, is_always_present)

    def _check_pick(self, attribute: Attribute, step: Step) -> None:
        """Check a step that picks one entry of a list: `list[]` or `list[by=CODE]`."""
        if not attribute.is_list:
            raise ValueError(f"{attribute.name} is no list")
        if self._is_error:
            raise ValueError(f"an error may have any number of {attribute.name}; map it to a list")
        if not step.by:
            return
        entry = attribute.type
        key = entry.by_name.get(step.by) if isinstance(entry, Table) else None
        if not key or key.is_list or not isinstance(key.type, CodeList):
            raise ValueError(f"the entries of {attribute.name} have no code named {step.by}")
        if step.code not in key.type.to_canonical:
            raise ValueError(f"{step.by} can be {either(key.type.to_canonical)}, not {step.code}")

    def _check_types(self, row: Attribute, attribute: Attribute, field: str) -> None:
        partner = row.type
        built_in = attribute.type
        if isinstance(partner, CodeList) and isinstance(built_in, CodeList | Boolean):
            self._check_codes(partner, built_in)
        elif isinstance(partner, Instant) and isinstance(built_in, Instant):
            _check_bare_date(row, attribute, field)
        elif not _can_hold(partner, built_in):
            raise ValueError(
                f"is of the type {partner.name}, and {field} is of the type {built_in.name}"
            )

    def _check_codes(self, partner: CodeList, built_in: CodeList | Boolean) -> None:
        """The partner's list may translate only built-in codes, and in a reply must have all."""
        codes: list[Any] = [True, False]
        if isinstance(built_in, CodeList):
            codes = list(built_in.to_canonical)
        if unknown := [code for code in partner.to_wire if code not in codes]:
            raise ValueError(
                f"{partner.name} leads from {_listed(unknown)}; it can be {_listed(codes)}"
            )
        missing = [code for code in codes if code not in partner.to_wire]
        if missing and not self._is_request:
            raise ValueError(f"{partner.name} has no code for {_listed(missing)}")


def _can_hold(partner: ValueType | Table, built_in: ValueType | Table) -> bool:
    """Whether the partner's type is the built-in one, or the plain text or number behind it."""
    if isinstance(partner, Table) != isinstance(built_in, Table):
        return False
    return (
        partner.name == built_in.name
        or (isinstance(partner, Text) and is_text(built_in))
        or (type(partner) is Number and isinstance(built_in, Number))
    )


def _check_bare_date(row: Attribute, attribute: Attribute, field: str) -> None:
    """Check the row's `bare_date`: mistaking a start for an end would move a period by a day."""
    if isinstance(attribute.type, Day):
        if row.bare_date == "end":
            raise ValueError(f"cannot have bare_date: end, since {field} is a day")
        return
    edge = attribute.bare_date or ("end" if attribute.name.endswith("End") else "start")
    takes_dates = isinstance(row.type, Date) or row.bare_date
    if takes_dates and row.bare_date != edge:
        raise ValueError(f"needs bare_date: {edge}, to stand for the instant {field}")


def _paths_inside(row: Attribute, paths: Collection[str]) -> list[str]:
    """Return the paths that lead into the row's table, without the row's own name."""
    return list(under(row.name, dict.fromkeys(paths))) if isinstance(row.type, Table) else []


def _listed(codes: Sequence[Any]) -> str:
    return either(str(code).lower() if isinstance(code, bool) else str(code) for code in codes)


def _cardinality(is_list: bool) -> str:
    return "a list" if is_list else "one value"


def _unknown_attribute(table: Table, name: str) -> ValueError:
    return ValueError(f"{table.name} has no attribute {name}{nearest_hint(name, table.by_name)}")
