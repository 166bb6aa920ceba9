"""Reads `schemas/` and `mappings/` into a catalogue, and refuses one that does not add up."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

from gateway.messages.catalogue import Catalogue, Conflict, Layout, Operation, Register
from gateway.messages.declaring.built_in_tables import BuiltInTables
from gateway.messages.declaring.resource_loader import load_resource, resource_operations
from gateway.messages.declaring.yaml_files import HUB_MAPPINGS, named
from gateway.messages.declaring.yaml_nodes import Declarations, Mistakes, YamlNode, read_yaml
from gateway.messages.message import Market
from gateway.messages.resources import Resource
from gateway.model.problem import Cause

_SCHEMA_SECTIONS = ("market", "operations", "register", "resources", "files", "tables", "namespace")
_MAPPING_SECTIONS = ("mappings", "codes")


@cache
def built_in_catalogue() -> Catalogue:
    return load_catalogue(files("gateway.schemas"), files("gateway.mappings"))


def load_catalogue(schemas_folder: Traversable, mappings_folder: Traversable) -> Catalogue:
    mistakes = list[str]()
    schemas = Declarations(list(_files_in(schemas_folder, mistakes, _SCHEMA_SECTIONS)))
    mappings = Declarations(list(_files_in(mappings_folder, mistakes, _MAPPING_SECTIONS)))
    # Each step builds on the last, so its mistakes would only follow from that one's.
    if not mistakes:
        loaded = BuiltInTables(schemas, mappings)
    if not mistakes:
        catalogue = _catalogue(schemas, loaded)
    if mistakes:
        raise Mistakes(mistakes)
    return catalogue


def _files_in(
    folder: Traversable, mistakes: list[str], sections: Sequence[str], market: str = ""
) -> Iterator[YamlNode]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _files_in(entry, mistakes, sections, market or entry.name)
        elif entry.name.endswith(".yaml") and entry.name not in HUB_MAPPINGS:
            yield replace(read_yaml(entry, mistakes, sections), market=market)


def _catalogue(schemas: Declarations, loaded: BuiltInTables) -> Catalogue:
    for name, declared in loaded.declared.items():
        with declared.blamed() as spec:
            if "message" in spec:
                loaded.add_message(spec["message"], loaded.tables[name])
    markets: dict[str, Market] = {}
    operations: list[Operation] = []
    registers: list[Register] = []
    resources: list[Resource] = []
    for declared in schemas.sections("market"):
        with declared.blamed() as spec:
            markets[declared.market] = _market(loaded, declared.market, spec)
    for declared in schemas.sections("operations"):
        with declared.blamed() as specs:
            operations += [_operation(loaded, markets[declared.market], spec) for spec in specs]
    for declared in schemas.sections("register"):
        with declared.blamed() as spec:
            registers += _registers(loaded, markets[declared.market], spec)
    guards = {each.market: each.value.get("guard") for each in schemas.sections("market")}
    for name, declared in schemas.entries("resources").items():
        with declared.blamed() as spec:
            market, guard = markets[declared.market], guards[declared.market]
            resources.append(load_resource(loaded, market, name, spec, guard))
    layouts: dict[str, Layout] = {}
    for declared in schemas.sections("files"):
        with declared.blamed() as names:
            layouts |= {name: _layout(loaded, name) for name in names}
    of_resources = [
        each for resource in resources for each in resource_operations(loaded, resource)
    ]
    return Catalogue(
        loaded.tables,
        loaded.code_lists,
        loaded.messages,
        markets,
        {each.name: each for each in operations},
        {each.kind: each for each in registers},
        {each.name: each for each in resources},
        of_resources,
        layouts,
    )


def _market(loaded: BuiltInTables, name: str, spec: Any) -> Market:
    error, roles = loaded.message_of(spec["error"]), loaded.code_lists[spec["roles"]]
    paths = re.compile(spec["paths"]) if "paths" in spec else None
    return Market(name, error, roles, named(spec["party"]), paths)


def _operation(loaded: BuiltInTables, market: Market, spec: Any) -> Operation:
    method, path = spec["route"].split()
    return Operation(
        market,
        spec["summary"],
        method,
        path,
        over_soap=spec.get("soap", False),
        request=loaded.message_of(spec["request"]),
        reply=loaded.message_of(spec["reply"]),
        roles=market.roles_named(spec.get("roles", market.roles.to_canonical)),
        refusals=[Cause(name) for name in spec.get("refusals", ())],
        authorise=named(spec["authorise"]),
        handle=named(spec["handler"]),
        body=spec.get("body"),
    )


def _layout(loaded: BuiltInTables, name: str, **more: Any) -> Layout:
    table = loaded.tables[name]
    return Layout(table, loaded.mapper.reader(table), loaded.mapper.mapping_of(table), **more)


def _registers(loaded: BuiltInTables, market: Market, spec: Any) -> Iterator[Register]:
    conflicts = {name: Conflict(**each) for name, each in spec["conflicts"].items()}
    for kind, table_name in spec["kinds"].items():
        table = loaded.tables[table_name]
        plural = f"{table.name}{'List' if table.name.endswith('ies') else 's'}"
        yield Register(
            market,
            kind,
            file=loaded.add_message(kind, loaded.list_of(table, plural, kind)),
            layout=_layout(loaded, table_name, not_used=spec.get("not_used", {})),
            load=named(spec["loader"]),
            conflicts=conflicts,
            options=loaded.tables[spec.get("options", "ImportOptions")],
            part=spec.get("part", "register"),
            shapes={shape: _layout(loaded, name) for shape, name in spec.get("shapes", {}).items()},
            read_records=named(spec["records"]) if "records" in spec else None,
            is_feed=named(spec["feed"]["recognised_by"]) if "feed" in spec else None,
            read_feed=named(spec["feed"]["reader"]) if "feed" in spec else None,
        )
