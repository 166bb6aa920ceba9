"""Reads `schemas/` and `mappings/` into a catalogue, or reports their mistakes."""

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
from gateway.messages.declaring.yaml_files import HUB_MAPPINGS, Resolver, deferred, resolve
from gateway.messages.declaring.yaml_nodes import Declarations, Mistakes, YamlNode, read_yaml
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
    """The same messages, but it cannot answer them: no handler is imported until it is called."""
    return load_catalogue(files("gateway.schemas"), files("gateway.mappings"), deferred)


def load_catalogue(
    schemas_folder: Traversable, mappings_folder: Traversable, code: Resolver = resolve
) -> Catalogue:
    mistakes = list[str]()
    schemas = Declarations(list(_files_in(schemas_folder, mistakes, _SCHEMA_SECTIONS)))
    mappings = Declarations(list(_files_in(mappings_folder, mistakes, _MAPPING_SECTIONS)))
    # Stop after a step with mistakes: the next would only report their consequences.
    if not mistakes:
        loaded = BuiltInTables(schemas, mappings, code)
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
    for name, node in loaded.declared.items():
        with node.reporting_errors() as spec:
            if "message" in spec:
                loaded.add_message(spec["message"], loaded.tables[name])
    markets: dict[str, Market] = {}
    operations: list[Operation] = []
    registers: list[Register] = []
    resources: list[Resource] = []
    for node in schemas.sections("market"):
        with node.reporting_errors() as spec:
            markets[node.market] = _market(loaded, node.market, spec)
    for node in schemas.sections("operations"):
        with node.reporting_errors() as specs:
            operations += [_operation(loaded, markets[node.market], spec) for spec in specs]
    for node in schemas.sections("register"):
        with node.reporting_errors() as spec:
            registers += _registers(loaded, markets[node.market], spec)
    guards = {each.market: each.value.get("guard") for each in schemas.sections("market")}
    for name, node in schemas.entries("resources").items():
        with node.reporting_errors() as spec:
            market, guard = markets[node.market], guards[node.market]
            resources.append(load_resource(loaded, market, name, spec, guard))
    layouts: dict[str, Layout] = {}
    for node in schemas.sections("files"):
        with node.reporting_errors() as names:
            layouts |= {name: _layout(loaded, name) for name in names}
    return Catalogue(
        loaded.tables,
        loaded.code_lists,
        loaded.messages,
        markets,
        {each.name: each for each in operations},
        {each.kind: each for each in registers},
        {each.name: each for each in resources},
        [each for resource in resources for each in resource_operations(loaded, resource)],
        layouts,
    )


def _market(loaded: BuiltInTables, name: str, spec: Any) -> Market:
    error, roles = loaded.message_of(spec["error"]), loaded.code_lists[spec["roles"]]
    paths = re.compile(spec["paths"]) if "paths" in spec else None
    subject_of = loaded.code(spec["subject"]) if "subject" in spec else None
    return Market(name, error, roles, loaded.code(spec["party"]), paths, subject_of)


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
        authorise=loaded.code(spec["authorise"]),
        handle=loaded.code(spec["handler"]),
        body=spec.get("body"),
        writes=spec.get("writes"),
        check_file=loaded.code(spec["file_check"]) if "file_check" in spec else None,
    )


def _layout(loaded: BuiltInTables, name: str, **options: Any) -> Layout:
    table = loaded.tables[name]
    return Layout(table, loaded.mapper.reader(table), loaded.mapper.mapping_of(table), **options)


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
            load=loaded.code(spec["loader"]),
            conflicts=conflicts,
            options=loaded.tables[spec.get("options", "ImportOptions")],
            part=spec.get("part", "register"),
            shapes={shape: _layout(loaded, name) for shape, name in spec.get("shapes", {}).items()},
            read_records=loaded.code(spec["records"]) if "records" in spec else None,
            is_feed=loaded.code(spec["feed"]["recognised_by"]) if "feed" in spec else None,
            read_feed=loaded.code(spec["feed"]["reader"]) if "feed" in spec else None,
        )
