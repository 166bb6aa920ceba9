"""Reads `schemas/` and `mappings/` into a catalogue, or reports their mistakes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

from gateway.messages.catalogue import Catalogue, Conflict, Layout, Operation, Register
from gateway.messages.declaring.built_in_tables import BuiltInTables
from gateway.messages.declaring.resource_loader import load_resource, resource_operations
from gateway.messages.declaring.shapes import BuiltInOperationShape
from gateway.messages.declaring.yaml_files import HUB_MAPPINGS, Resolver, deferred, resolve
from gateway.messages.declaring.yaml_nodes import Declarations, Mistakes, YamlNode, read_yaml
from gateway.messages.files.import_run import load_each_file
from gateway.messages.message import Market
from gateway.messages.resources import Resource
from gateway.model.problem import Cause

_SCHEMA_SECTIONS = ("market", "operations", "register", "resources", "files", "tables", "namespace")
_MAPPING_SECTIONS = ("mappings", "codes")


@cache
def built_in_catalogue() -> Catalogue:
    return load_catalogue(files("gateway.schemas"), files("gateway.mappings"))


@cache
def message_catalogue() -> Catalogue:
    """Load the built-in catalogue without importing its handlers, for reading messages only."""
    return load_catalogue(files("gateway.schemas"), files("gateway.mappings"), code=deferred)


def load_catalogue(
    schemas_folder: Traversable, mappings_folder: Traversable, code: Resolver = resolve
) -> Catalogue:
    """Load the two folders, or raise Mistakes. `code` looks up the functions that they name."""
    mistakes: list[str] = []
    schemas = Declarations(list(_files_in(schemas_folder, mistakes, _SCHEMA_SECTIONS)))
    mappings = Declarations(list(_files_in(mappings_folder, mistakes, _MAPPING_SECTIONS)))
    # Each step adds to `mistakes`. After one that does, the next would only report consequences.
    _raise_if_any(mistakes)
    loaded = BuiltInTables(schemas, mappings, code)
    _raise_if_any(mistakes)
    catalogue = _catalogue(schemas, loaded)
    _raise_if_any(mistakes)
    return catalogue


def _raise_if_any(mistakes: list[str]) -> None:
    if mistakes:
        raise Mistakes(mistakes)


def _files_in(
    folder: Traversable, mistakes: list[str], sections: Sequence[str], market: str = ""
) -> Iterator[YamlNode]:
    """Read the YAML files under a folder. A file's market is the first subfolder on its path."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _files_in(entry, mistakes, sections, market or entry.name)
        elif entry.name.endswith(".yaml") and entry.name not in HUB_MAPPINGS:
            yield replace(read_yaml(entry, mistakes, sections), market=market)


def _catalogue(schemas: Declarations, loaded: BuiltInTables) -> Catalogue:
    _add_declared_messages(loaded)
    markets = _load_markets(schemas, loaded)
    operations = _load_operations(schemas, loaded, markets)
    registers = _load_registers(schemas, loaded, markets)
    resources = _load_resources(schemas, loaded, markets)
    layouts = _load_layouts(schemas, loaded)
    over_soap = [each for resource in resources for each in resource_operations(loaded, resource)]
    return Catalogue(
        tables=loaded.tables,
        code_lists=loaded.code_lists,
        messages=loaded.messages,
        markets=markets,
        operations={operation.name: operation for operation in operations},
        registers={register.kind: register for register in registers},
        resources={resource.name: resource for resource in resources},
        resource_operations=over_soap,
        layouts=layouts,
    )


def _add_declared_messages(loaded: BuiltInTables) -> None:
    for name, node in loaded.declared.items():
        with node.reporting_errors() as spec:
            if "message" in spec:
                loaded.add_message(spec["message"], loaded.tables[name])


def _load_markets(schemas: Declarations, loaded: BuiltInTables) -> dict[str, Market]:
    markets = {}
    for node in schemas.sections("market"):
        with node.reporting_errors() as spec:
            markets[node.market] = Market(
                name=node.market,
                error=loaded.message_of(spec["error"]),
                roles=loaded.code_lists[spec["roles"]],
                paths=re.compile(spec["paths"]) if "paths" in spec else None,
                subject_of=loaded.code(spec["subject"]) if "subject" in spec else None,
                party_of_client=loaded.code(spec["party"]),
                has_links=spec.get("links", False),
            )
    return markets


def _load_operations(
    schemas: Declarations, loaded: BuiltInTables, markets: dict[str, Market]
) -> list[Operation]:
    operations = []
    for node in schemas.sections("operations"):
        for index, _ in enumerate(node.read(list[Any]) or ()):
            with node[index].reporting_errors():
                if shape := node[index].read(BuiltInOperationShape):
                    operations.append(_operation(loaded, markets[node.market], shape))
    return operations


def _load_registers(
    schemas: Declarations, loaded: BuiltInTables, markets: dict[str, Market]
) -> list[Register]:
    registers: list[Register] = []
    for node in schemas.sections("register"):
        with node.reporting_errors() as spec:
            registers += _registers(loaded, markets[node.market], spec)
    return registers


def _load_resources(
    schemas: Declarations, loaded: BuiltInTables, markets: dict[str, Market]
) -> list[Resource]:
    guards = {node.market: node.value.get("guard") for node in schemas.sections("market")}
    resources = []
    for name, node in schemas.entries("resources").items():
        with node.reporting_errors() as spec:
            market = markets[node.market]
            resources.append(load_resource(loaded, market, name, spec, guard=guards[node.market]))
    return resources


def _load_layouts(schemas: Declarations, loaded: BuiltInTables) -> dict[str, Layout]:
    layouts: dict[str, Layout] = {}
    for node in schemas.sections("files"):
        with node.reporting_errors() as table_names:
            layouts |= {name: _layout(loaded, name) for name in table_names}
    return layouts


def _operation(loaded: BuiltInTables, market: Market, shape: BuiltInOperationShape) -> Operation:
    method, path = shape.route.split()
    role_names = market.roles.to_canonical if shape.roles is None else shape.roles
    request = loaded.message_of(shape.request)
    if shape.body and request.table.at(shape.body).type.name != "file":
        raise ValueError(f"body: {shape.body} is not of the type file")
    return Operation(
        market=market,
        summary=shape.summary,
        method=method,
        path=path,
        over_soap=shape.soap,
        request=request,
        reply=loaded.message_of(shape.reply),
        roles=market.roles_named(role_names),
        refusals=[Cause(name) for name in shape.refusals],
        authorise=loaded.code(shape.authorise),
        handle=loaded.code(shape.handler),
        body=shape.body,
        writes=shape.writes,
        check_file=loaded.code(shape.file_check) if shape.file_check else None,
    )


def _layout(loaded: BuiltInTables, name: str, **options: Any) -> Layout:
    table = loaded.tables[name]
    return Layout(table, loaded.mapper.reader(table), loaded.mapper.mapping_of(table), **options)


def _registers(loaded: BuiltInTables, market: Market, spec: Any) -> Iterator[Register]:
    """Yield a Register for each kind of file that one `register` section declares."""
    conflicts = {name: Conflict(**each) for name, each in spec["conflicts"].items()}
    if "loader_of_all_files" in spec:
        load = loaded.code(spec["loader_of_all_files"])
    else:
        load = partial(load_each_file, loaded.code(spec["loader"]))
    plan = loaded.build_message("plan", loaded.tables[spec["plan"]]) if "plan" in spec else None
    for kind, table_name in spec["kinds"].items():
        table = loaded.tables[table_name]
        list_name = f"{table.name}List" if table.name.endswith("ies") else f"{table.name}s"
        yield Register(
            market=market,
            kind=kind,
            file=loaded.add_message(kind, loaded.add_list_of(table, name=list_name, element=kind)),
            layout=_layout(loaded, table_name, not_used=spec.get("not_used", {})),
            load=load,
            plan=plan,
            conflicts=conflicts,
            options=loaded.tables[spec.get("options", "ImportOptions")],
            part=spec.get("part", "register"),
            reason_to_refuse=loaded.code(spec["access"]) if "access" in spec else None,
            shapes={shape: _layout(loaded, name) for shape, name in spec.get("shapes", {}).items()},
            read_records=loaded.code(spec["records"]) if "records" in spec else None,
            is_feed=loaded.code(spec["feed"]["recognised_by"]) if "feed" in spec else None,
            read_feed=loaded.code(spec["feed"]["reader"]) if "feed" in spec else None,
        )
