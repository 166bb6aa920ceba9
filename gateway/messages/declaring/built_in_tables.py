"""The gateway's own tables, with their mappings and messages."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC
from typing import NamedTuple

from gateway.messages.declaring import shapes
from gateway.messages.declaring.mapping import Mapper, TableMapping
from gateway.messages.declaring.table_loader import TableLoader, attribute_of, pairs
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.yaml_files import Resolver, resolve
from gateway.messages.declaring.yaml_nodes import Declarations, YamlNode
from gateway.messages.message import Message
from gateway.model.calendar import Calendar
from gateway.model.listing import Listing


class _TimeConventions(NamedTuple):
    """A market's calendar, and how its messages write the offset of UTC."""

    calendar: Calendar
    utc_as: str


class BuiltInTables(TableLoader):
    """Loads the tables and their mappings, and collects the messages that are made from them."""

    table_shape = shapes.BuiltInTableShape
    row_shape = shapes.BuiltInRowShape
    codes_shape = shapes.BuiltInCodesShape

    def __init__(self, schemas: Declarations, mappings: Declarations, code: Resolver) -> None:
        """`code` looks up the functions that answer messages."""
        self.code = code
        self._namespace_by_file = {node.file: node.value for node in schemas.sections("namespace")}
        # A table outside the markets' folders has the market "".
        self._conventions_by_market = {"": _TimeConventions(Calendar(UTC), utc_as="Z")}
        for node in schemas.sections("market"):
            with node.reporting_errors() as spec:
                conventions = _TimeConventions(resolve(spec["calendar"]), spec["utc_as"])
                self._conventions_by_market[node.market] = conventions
        super().__init__(schemas, mappings)
        self._declared_mappings = mappings.entries("mappings")
        self.mappings = {name: self._mapping(name) for name in self._declared_mappings}
        self.mapper = Mapper(self.mappings)
        self.messages: dict[str, Message] = {}

    def _empty_table(self, name: str, node: YamlNode) -> Table:
        conventions = self._conventions_by_market[node.market]
        return Table(
            name=name,
            description="",
            attributes=(),
            calendar=conventions.calendar,
            utc_as=conventions.utc_as,
            namespace=self._namespace_by_file.get(node.file),
            market=node.market,
        )

    def _row(self, table: Table, shape: shapes.RowShape) -> Attribute:
        return attribute_of(table.calendar, self._named_type, shape)

    def _mapping(self, name: str) -> TableMapping:
        """Build a table's mapping, with the fields of the tables that it includes."""
        node = self._declared_mappings[name]
        fields: dict[str, str] = {}
        model = None
        with node.reporting_errors():
            for included in self.includes[name]:
                if included in self._declared_mappings:
                    fields |= self._mapping(included).fields
            if shape := node.read(shapes.BuiltInMappingShape):
                model = shape.model and resolve(shape.model)
                fields |= pairs(shape.fields)
        return TableMapping(model, fields)

    def build_message(self, name: str, table: Table) -> Message:
        """Build a message without adding it to `messages`."""
        return Message(
            name, table, to_model=self.mapper.reader(table), to_record=self.mapper.writer(table)
        )

    def add_message(self, name: str, table: Table) -> Message:
        message = self.build_message(name, table)
        if name in self.messages:
            raise ValueError(f"there are two messages named {name}")
        self.messages[name] = message
        return message

    def message_of(self, table_name: str) -> Message:
        by_table_name = {message.table.name: message for message in self.messages.values()}
        return by_table_name[table_name]

    def add_variant(self, table: Table, name: str, attributes: Iterable[Attribute]) -> Table:
        """Add a copy of a table and its mapping, with other rows."""
        self.mappings[name] = self.mappings[table.name]
        self.tables[name] = replace(table, name=name, attributes=tuple(attributes))
        return self.tables[name]

    def add_list_of(self, table: Table, name: str, element: str) -> Table:
        """Add a list table: a bare array in JSON, repeated elements in XML."""
        entries = Attribute(element, table, "The rows.", required=True, is_list=True)
        self.mappings[name] = TableMapping(Listing, {element: "items"})
        self.tables[name] = replace(
            table, name=name, attributes=(entries,), bare_list=element, calendar_of=None
        )
        return self.tables[name]
