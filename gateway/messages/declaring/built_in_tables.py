"""The gateway's own tables, with their mappings and messages."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC

from gateway.messages.declaring import shapes
from gateway.messages.declaring.mapping import Mapper, TableMapping
from gateway.messages.declaring.table_loader import TableLoader, attribute_of, pairs
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.yaml_files import Resolver, resolve
from gateway.messages.declaring.yaml_nodes import Declarations, YamlNode
from gateway.messages.message import Message
from gateway.model.calendar import Calendar
from gateway.model.listing import Listing


class BuiltInTables(TableLoader):
    table_shape = shapes.BuiltInTableShape
    row_shape = shapes.BuiltInRowShape
    codes_shape = shapes.BuiltInCodesShape

    def __init__(self, schemas: Declarations, mappings: Declarations, code: Resolver) -> None:
        """`code` looks up the functions that answer messages."""
        self.code = code
        self._namespaces = {each.file: each.value for each in schemas.sections("namespace")}
        self._conventions = {"": (Calendar(UTC), "Z")}
        for market in schemas.sections("market"):
            with market.reporting_errors() as spec:
                self._conventions[market.market] = resolve(spec["calendar"]), spec["utc_as"]
        super().__init__(schemas, mappings)
        self._declared_mappings = mappings.entries("mappings")
        self.mappings = {name: self._mapping(name) for name in self._declared_mappings}
        self.mapper = Mapper(self.mappings)
        self.messages: dict[str, Message] = {}

    def _empty_table(self, name: str, node: YamlNode) -> Table:
        namespace = self._namespaces.get(node.file)
        return Table(name, "", (), *self._conventions[node.market], namespace=namespace)

    def _row(self, table: Table, shape: shapes.RowShape) -> Attribute:
        return attribute_of(table.calendar, self._named_type, shape)

    def _mapping(self, name: str) -> TableMapping:
        """A table's mapping, with those of the tables that it includes."""
        node, fields, model = self._declared_mappings[name], dict[str, str](), None
        with node.reporting_errors():
            for other in self.includes[name]:
                fields |= self._mapping(other).fields if other in self._declared_mappings else {}
            if shape := node.read(shapes.BuiltInMappingShape):
                fields, model = fields | pairs(shape.fields), shape.model and resolve(shape.model)
        return TableMapping(model, fields)

    def message(self, name: str, table: Table) -> Message:
        return Message(name, table, self.mapper.reader(table), self.mapper.writer(table))

    def add_message(self, name: str, table: Table) -> Message:
        message = self.message(name, table)
        if self.messages.setdefault(name, message) is not message:
            raise ValueError(f"there are two messages named {name}")
        return message

    def message_of(self, table_name: str) -> Message:
        return {each.table.name: each for each in self.messages.values()}[table_name]

    def variant(self, table: Table, name: str, attributes: Iterable[Attribute]) -> Table:
        """Add a copy of a table and its mapping, with other rows."""
        self.mappings[name] = self.mappings[table.name]
        self.tables[name] = replace(table, name=name, attributes=tuple(attributes))
        return self.tables[name]

    def list_of(self, table: Table, name: str, element: str) -> Table:
        """Add a list table: a bare array in JSON, repeated elements in XML."""
        entries = Attribute(element, table, "The rows.", required=True, is_list=True)
        self.mappings[name] = TableMapping(Listing, {element: "items"})
        self.tables[name] = replace(
            table, name=name, attributes=(entries,), bare_list=element, calendar_of=None
        )
        return self.tables[name]
