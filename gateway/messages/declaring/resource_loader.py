"""Builds a resource from its declaration: its messages, its policies and its SOAP operations."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from gateway.messages.declaring.built_in_tables import BuiltInTables
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.message import Market, Message
from gateway.messages.queries.query import ordering, query_table
from gateway.messages.resources import Access, Policy, Resource, ResourceOperation, Write


def load_resource(
    loaded: BuiltInTables, market: Market, name: str, spec: Any, guard: str
) -> Resource:
    table = loaded.tables[spec["table"]]
    mapping = loaded.mapper.mapping_of(table)
    matrix = {
        table.at(field).name: {Access(k): market.roles_named(roles) for k, roles in rights.items()}
        for field, rights in spec["fields"].items()
    }

    def request_row(row: Attribute, access: Access) -> Attribute:
        is_writable = access in matrix.get(row.name, {})
        if is_writable and access is Access.CREATE:
            return row
        return replace(row, required=False, default=None, read_only=not is_writable)

    writes = {}
    for access in (Access.CREATE, Access.UPDATE):
        if access in spec:
            rows = (request_row(row, access) for row in table.attributes)
            request = loaded.variant(table, f"{table.name}{access.title()}", rows)
            message = loaded.add_message(f"{name}-{access}", request)
            writes[access] = Write(message, loaded.code(spec[access]))
    # `select` may leave any attribute out of a list.
    optional = (replace(row, required=False) for row in table.attributes)
    listed = loaded.variant(table, f"Listed{table.name}", optional)
    return Resource(
        market,
        name,
        paths=[f"{prefix}/{name}" for prefix in spec["routes"]],
        row=loaded.add_message(f"{name}-reply", table)
        if "id" in mapping.fields
        else loaded.message(name, table),
        rows=loaded.add_message(f"{name}-list", loaded.list_of(listed, f"{table.name}List", name)),
        writes=writes,
        policies=[
            Policy(
                key,
                market.roles_named(p["for"]),
                list(map(Access, p["may"])),
                loaded.code(p["rows"]),
            )
            for key, p in spec["policies"].items()
        ],
        matrix=matrix,
        stored=loaded.code(spec["stored"]),
        model=mapping.model,
        field_of=mapping.fields,
        order=[ordering(table, text) for text in spec["order"].split(",")],
        guard=loaded.code(guard),
    )


def resource_operations(loaded: BuiltInTables, resource: Resource) -> Iterator[ResourceOperation]:
    """A SOAP operation for each route. Its request holds the route's path, query and body."""
    table = resource.row.table

    def operation(verb: str, rows: Iterable[Attribute], reply: Message) -> ResourceOperation:
        name = f"{verb.title()}{table.name}"
        description = f"{verb.title()} {resource.name}, over SOAP."
        request = loaded.tables[name] = Table(
            name, description, tuple(rows), table.calendar, table.utc_as
        )
        # .NET wants each operation to have a reply element of its own.
        reply_table = replace(reply.table, name=f"{name}Response")
        reply = replace(reply, name=reply_table.name, table=reply_table)
        return ResourceOperation(resource, verb, Message(name, request, dict, dict), reply)

    yield operation("list", query_table(table, loaded.tables["ListOptions"]), resource.rows)
    row_id = [table.by_name["id"]] if resource.has_ids else []
    if row_id:
        yield operation(Access.READ, row_id, resource.row)
    for access, write in resource.writes.items():
        rows = write.request.table.by_name
        id_row = {row.name: row for row in row_id if access is Access.UPDATE}
        yield operation(access, (rows | id_row).values(), resource.row)
