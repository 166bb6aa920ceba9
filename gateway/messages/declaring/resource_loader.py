"""Builds a resource from its declaration: its messages, its policies and its SOAP operations."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from gateway.messages.declaring.built_in_tables import BuiltInTables
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.message import Market, Message
from gateway.messages.queries.query import ordering, query_table
from gateway.messages.resources import Access, Policy, Resource, ResourceOperation, Write

# `matrix[attribute][access]` lists the roles that have that access to the attribute.
_FieldMatrix = Mapping[str, Mapping[Access, Sequence[str]]]


def load_resource(
    loaded: BuiltInTables, market: Market, name: str, spec: Any, guard: str
) -> Resource:
    """Build a resource, and add its messages to `loaded`. `guard` names the market's guard."""
    table = loaded.tables[spec["table"]]
    mapping = loaded.mapper.mapping_of(table)
    matrix = _field_matrix(market, table, spec["fields"])

    writes = {}
    for access in (Access.CREATE, Access.UPDATE):
        if access in spec:
            rows = (_request_row(row, access, matrix) for row in table.attributes)
            request_table = loaded.add_variant(table, f"{table.name}{access.title()}", rows)
            request = loaded.add_message(f"{name}-{access}", request_table)
            writes[access] = Write(request, handle=loaded.code(spec[access]))

    # `select` may leave any attribute out of a list.
    optional_rows = (replace(row, required=False) for row in table.attributes)
    entry_table = loaded.add_variant(table, f"Listed{table.name}", optional_rows)
    paths = [f"{prefix}/{name}" for prefix in spec["routes"]]
    if "id" in mapping.fields:
        row_reply = loaded.add_message(f"{name}-reply", table)
    else:  # With no ids, no route replies with a single row.
        row_reply = loaded.build_message(name, table)
    list_table = loaded.add_list_of(entry_table, name=f"{table.name}List", element=name)
    return Resource(
        market=market,
        name=name,
        paths=paths,
        row=row_reply,
        rows=loaded.add_message(f"{name}-list", list_table),
        writes=writes,
        policies=[_policy(loaded, market, key, policy) for key, policy in spec["policies"].items()],
        matrix=matrix,
        stored=loaded.code(spec["stored"]),
        model=mapping.model,
        field_of=mapping.fields,
        order=[ordering(table, text) for text in spec["order"].split(",")],
        guard=loaded.code(guard),
    )


def _field_matrix(market: Market, table: Table, spec: Any) -> _FieldMatrix:
    matrix = {}
    for path, roles_by_access in spec.items():
        name = table.at(path).name
        matrix[name] = {
            Access(access): market.roles_named(roles) for access, roles in roles_by_access.items()
        }
    return matrix


def _request_row(row: Attribute, access: Access, matrix: _FieldMatrix) -> Attribute:
    """Adapt an attribute for a create or an update request.

    One that no role may write is read-only. In an update, each is optional and has no default.
    """
    is_writable = access in matrix.get(row.name, {})
    if is_writable and access is Access.CREATE:
        return row
    return replace(row, required=False, default=None, read_only=not is_writable)


def _policy(loaded: BuiltInTables, market: Market, key: str, spec: Any) -> Policy:
    return Policy(
        key=key,
        roles=market.roles_named(spec["for"]),
        access=[Access(access) for access in spec["may"]],
        rows=loaded.code(spec["rows"]),
    )


def resource_operations(loaded: BuiltInTables, resource: Resource) -> Iterator[ResourceOperation]:
    """Yield a SOAP operation for each route. Its request holds the route's path, query and body."""
    table = resource.row.table

    def operation(verb: str, rows: Iterable[Attribute], reply: Message) -> ResourceOperation:
        name = f"{verb.title()}{table.name}"
        request_table = Table(
            name=name,
            description=f"{verb.title()} {resource.name}, over SOAP.",
            attributes=tuple(rows),
            calendar=table.calendar,
            utc_as=table.utc_as,
            market=table.market,
        )
        loaded.tables[name] = request_table
        request = Message(name, request_table, to_model=dict, to_record=dict)  # It has no model.
        # .NET wants each operation to have a reply element of its own.
        reply_table = replace(reply.table, name=f"{name}Response")
        own_reply = replace(reply, name=reply_table.name, table=reply_table)
        return ResourceOperation(resource, verb, request, own_reply)

    yield operation("list", query_table(table, loaded.tables["ListOptions"]), resource.rows)
    if resource.has_ids:
        yield operation(Access.READ, [table.by_name["id"]], resource.row)
    for access, write in resource.writes.items():
        rows = dict(write.request.table.by_name)
        if access is Access.UPDATE and resource.has_ids:
            rows["id"] = table.by_name["id"]  # Over REST it is in the path.
        yield operation(access, rows.values(), resource.row)
