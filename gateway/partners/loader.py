"""Reads a folder of partner formats into catalogues, or reports all its mistakes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lxml import etree

from gateway.messages.catalogue import BUILT_IN_FORMAT, Catalogue
from gateway.messages.checking.validation import check
from gateway.messages.contracts import wsdl, xsd
from gateway.messages.contracts.json_schema import named_types
from gateway.messages.declaring.tables import NAMESPACE, Table, put_at
from gateway.messages.declaring.yaml_nodes import Declarations, Mistakes, YamlNode, read_yaml
from gateway.messages.document import Record
from gateway.messages.faults import either
from gateway.messages.loader import built_in_catalogue
from gateway.model.calendar import Clock, system_clock
from gateway.model.problem import SetupError
from gateway.partners.assembly import MessageFactory, Route, catalogue_of
from gateway.partners.mapping_checker import MappingChecker
from gateway.partners.paths import TODAY, steps_of
from gateway.partners.routes import check_path
from gateway.partners.shapes import FormatShape, OperationShape
from gateway.partners.tables import FormatTables, InheritedFlags

MAIN_FILE = "format.yaml"
_SECTIONS = ("format", "operations", "tables", "mappings", "codes")


def with_formats(
    folder: Path | None, base: Catalogue | None = None, clock: Clock = system_clock
) -> Catalogue:
    """The gateway's catalogue, with the partner formats of the folder, if there is one."""
    base = base or built_in_catalogue()
    if folder is None:
        return base
    if not folder.is_dir() or (folder / MAIN_FILE).exists():
        raise Mistakes([f"{folder} must be a folder with a subfolder for each format"])
    mistakes: list[str] = []
    partners, taken = {}, dict[str, str]()
    try:
        for each in sorted(folder.iterdir()):
            if each.is_dir() and not each.name.startswith((".", "_")):
                partners[each.name] = _FormatLoader(each, base, clock, mistakes, taken).catalogue()
            elif each.suffix in (".yaml", ".yml"):
                YamlNode(mistakes, each).report("This belongs in the subfolder of a format")
    except OSError as error:
        raise SetupError(f"{error.filename} cannot be read: {error.strerror}") from error
    if mistakes:
        raise Mistakes(mistakes)
    return replace(base, partners={name: each for name, each in partners.items() if each})


def _files_in(folder: Path, mistakes: list[str]) -> Iterator[YamlNode]:
    for file in sorted(folder.iterdir()):
        if file.suffix in (".yaml", ".yml") and not file.name.startswith("."):
            yield read_yaml(file, mistakes, _SECTIONS)
        elif file.suffix == ".py":
            YamlNode(mistakes, file).report("A format holds no Python, and this is never run")
    if not (folder / MAIN_FILE).is_file():
        (missing := YamlNode(mistakes, folder / MAIN_FILE)).report("A format needs this file")
        yield missing


class _FormatLoader:
    def __init__(
        self, path: Path, base: Catalogue, clock: Clock, mistakes: list[str], taken: dict[str, str]
    ) -> None:
        self._name, self._base, self._clock, self._taken = path.name, base, clock, taken
        self._mistakes, self._earlier = mistakes, len(mistakes)
        self._files = Declarations(list(_files_in(path, mistakes)))
        self._main = next(each for each in self._files.files if each.file.name == MAIN_FILE)
        self._node, *others = self._files.sections("format") or [self._main]
        for other in others:
            other.report(f"is also in {self._node.file.name}")
        shape = self._node.read(FormatShape) if self._node.name else None
        self._shape = shape or FormatShape()

    def catalogue(self) -> Catalogue | None:
        if not all(isinstance(each.value, dict) for each in self._files.files):
            return None  # Otherwise all of an unreadable file would be reported as missing.
        self._check_names()
        routes = list(self._routes())
        if not self._files.sections("operations"):
            self._main.report("A format needs operations")
        market = routes[0].built_in.market if routes else next(iter(self._base.markets.values()))
        error_table = replace(market.error.table, xmlns=self._shape.namespace)
        flags: InheritedFlags = {}
        # Repeat, since a reply can inherit a flag that a request's row has itself inherited.
        for _ in range(3):
            loaded = FormatTables(self._files, self._base, error_table, flags)
            flags = (checker := self._check_mappings(loaded, routes, error_table)).flags
        if len(self._mistakes) > self._earlier:
            return None
        factory = MessageFactory(
            self._name, loaded.tables, checker.mappings, self._base, self._clock
        )
        catalogue = catalogue_of(factory, self._shape, routes)
        try:
            schema = xsd.serialise(xsd.schema_element(catalogue.contract_messages))
            etree.XMLSchema(etree.fromstring(schema))
            if catalogue.ports:
                wsdl.wsdl_element(catalogue, "")
        except (etree.XMLSchemaParseError, ValueError) as error:
            self._node_of(str(error), loaded).report(f"an XML Schema cannot say this: {error}")
        return catalogue

    def _node_of(self, complaint: str, loaded: FormatTables) -> YamlNode:
        for table in loaded.tables.values():
            for row in table.attributes:
                if any(f"'{rule.bound}'" in complaint for rule in row.rules):
                    return loaded.nodes[table.name, row.name]
        return self._node

    def _check_names(self) -> None:
        shape, node = self._shape, self._node
        if not re.fullmatch("[a-z][a-z0-9_-]*", self._name) or self._name == BUILT_IN_FORMAT:
            complaint = (
                f"A format's folder has a name in small letters, other than {BUILT_IN_FORMAT}"
            )
            self._main.report(complaint)
        if not re.fullmatch(r"([A-Za-z][\w+.-]*:[\w:/?#@!$&()*+,;=.~-]+)?", shape.namespace, re.A):
            node["namespace"].report("namespace must be a URI, like urn:partner:points")
        if shape.namespace == NAMESPACE:
            node["namespace"].report("this namespace is the gateway's own")
        if shape.soap is not None:
            with node["soap"].reporting_errors():
                self._claim_path(shape.soap)
                if not shape.namespace:
                    raise ValueError("a WSDL needs a namespace")

    def _claim_path(self, path: str) -> None:
        check_path(path, self._base, self._taken)
        self._taken[path] = self._name

    def _routes(self) -> Iterator[Route]:
        offered = {e.request.name: e for e in self._base.operations.values() if not e.body}
        markets = set[str]()
        for listed in self._files.sections("operations"):
            for number in range(len(listed.read(list[Any]) or ())):
                node = listed[number].labelled(f"operation {number + 1}")
                if not (shape := node.read(OperationShape)):
                    continue
                with node["route"].reporting_errors():
                    if not shape.route.startswith("POST "):
                        raise ValueError("a route is POST and a path")
                    self._claim_path(shape.route.removeprefix("POST "))
                if not (built_in := offered.get(shape.answered_by)):
                    node["answered_by"].report(f"answered_by can be {either(offered)}")
                elif markets - {built_in.market.name}:
                    node["answered_by"].report("the operations of one format are of one market")
                else:
                    markets.add(built_in.market.name)
                    yield Route(shape, built_in, node)

    def _check_mappings(
        self, loaded: FormatTables, routes: Sequence[Route], error: Table
    ) -> MappingChecker:
        checker, requests = MappingChecker(self._files, loaded), list[Table]()
        answers = {self._shape.error, *(each.shape.reply for each in routes)}
        for shape, built_in, node in routes:
            with node["request"].reporting_errors():
                request = loaded.table(shape.request)
                if request in requests or request.name in answers:
                    raise ValueError(
                        f"{request.name} is another message too; a request has its own"
                    )
                requests.append(request)
                checker.check("request", request, built_in.request.table)
                _check_defaults(shape, built_in.request.table, checker, node)
                with node["reply"].reporting_errors():
                    reply = loaded.table(shape.reply)
                    checker.check("reply", reply, built_in.reply.table, [request])
        if self._shape.error and routes:
            with self._node["error"].reporting_errors():
                if any(each.shape.reply == self._shape.error for each in routes):
                    raise ValueError(f"{self._shape.error} is a reply too")
                checker.check("error", loaded.table(self._shape.error), error, requests)
        elif routes:
            declared = loaded.declared | loaded.declared_codes
            for name in declared.keys() & {each.name for each in named_types([error])}:
                declared[name].report("is a name in the built-in error; rename it, or give `error`")
        return checker


def _check_defaults(
    shape: OperationShape, table: Table, checker: MappingChecker, node: YamlNode
) -> None:
    for path, value in shape.defaults.items():
        with node["defaults"][path].reporting_errors():
            if path not in dict(table.walk()):
                raise ValueError(f"{table.name} has no attribute {path}")
            put_at(content := Record(), path, "2026-01-01" if value == TODAY else value)
            for each in check(table, content).violations:
                if each.attribute.partition("[")[0] == path:
                    raise ValueError(each.message)
    fields = [*checker.mappings[shape.request].fields.values(), *shape.defaults]
    given = {steps_of(field)[0].name for field in fields}
    for row in table.attributes:
        if row.required and row.name not in given:
            node.report(f"{shape.answered_by} needs {row.name}; map it, or give it in defaults")
