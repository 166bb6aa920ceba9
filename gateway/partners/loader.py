"""Reads a folder of partner formats into catalogues, or reports all its mistakes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lxml import etree

from gateway.environment import formats_dir
from gateway.messages.catalogue import BUILT_IN_FORMAT, Catalogue, PartnerFile
from gateway.messages.contracts import wsdl, xsd
from gateway.messages.declaring.tables import NAMESPACE, OpaqueTable
from gateway.messages.declaring.yaml_nodes import Declarations, Mistakes, YamlNode, read_yaml
from gateway.messages.faults import either
from gateway.messages.loader import built_in_catalogue, message_catalogue
from gateway.model.calendar import Clock, system_clock
from gateway.model.problem import SetupError
from gateway.partners.assembly import MessageFactory, Route, Side, catalogue_of
from gateway.partners.imports import partner_file
from gateway.partners.mapping_checker import MappingChecker
from gateway.partners.route_checker import check_soap, check_tables
from gateway.partners.routes import check_path
from gateway.partners.shapes import FormatShape, ImportShape, OperationShape, StylesheetShape
from gateway.partners.stylesheets.files import file_in
from gateway.partners.stylesheets.loader import ConversionLoader
from gateway.partners.tables import FormatTables, InheritedFlags

MAIN_FILE = "format.yaml"
_SECTIONS = ("format", "operations", "imports", "tables", "mappings", "codes")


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


def message_formats() -> Catalogue:
    """The configured formats, for reading and writing messages but not for answering them."""
    return with_formats(formats_dir(), message_catalogue())


def check_name(name: str) -> None:
    if not re.fullmatch("[a-z][a-z0-9_-]*", name) or name == BUILT_IN_FORMAT:
        complaint = f"has a name in small letters, other than {BUILT_IN_FORMAT}"
        raise ValueError(f"A format's folder {complaint}")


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
        self._folder, self._conversions = path, ConversionLoader(path)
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
        routes, imports = self._with_sides(list(self._routes())), self._imports()
        if not (self._files.sections("operations") or self._files.sections("imports")):
            self._main.report("A format needs operations or imports")
        market = routes[0].built_in.market if routes else next(iter(self._base.markets.values()))
        error = self._side(self._shape.error, self._node["error"], False, routes)
        self._check_soap(routes, error)
        error_table = replace(market.error.table, xmlns=self._shape.namespace)
        flags: InheritedFlags = {}
        # Repeat, since a reply can inherit a flag that a request's row has itself inherited.
        for _ in range(3):
            loaded = FormatTables(self._files, self._base, error_table, flags)
            checker = MappingChecker(self._files, loaded)
            check_tables(checker, routes, self._shape, self._node, error_table)
            flags = checker.flags
        if len(self._mistakes) > self._earlier:
            return None
        factory = MessageFactory(
            self._name,
            market,
            loaded.tables,
            checker.mappings,
            self._conversions,
            self._base,
            self._clock,
        )
        catalogue = replace(catalogue_of(factory, self._shape, error, routes), imports=imports)
        try:
            tables = catalogue.contract_messages
            tables = [each for each in tables if not isinstance(each.table, OpaqueTable)]
            schema = xsd.serialise(xsd.schema_element(tables, catalogue.namespace))
            etree.XMLSchema(etree.fromstring(schema))
            if catalogue.ports:
                wsdl.wsdl_element(catalogue, "")
        except (etree.XMLSchemaParseError, ValueError) as why:
            self._node_of(str(why), loaded).report(f"an XML Schema cannot say this: {why}")
        return catalogue

    def _side(
        self,
        shape: str | StylesheetShape | None,
        node: YamlNode,
        reads: bool,
        routes: Sequence[Route],
    ) -> Side:
        if not isinstance(shape, StylesheetShape):
            return shape
        # A stylesheet may put what any request or reply holds anywhere, so all are masked alike.
        messages = (m for each in routes for m in (each.built_in.request, each.built_in.reply))
        return self._conversions.load(
            shape, node, reads, any(m.table.is_personal for m in messages)
        )

    def _with_sides(self, routes: Sequence[Route]) -> list[Route]:
        loaded = []
        for route in routes:
            shape, node, example = route.shape, route.node, None
            with node["example"].reporting_errors():
                example = file_in(self._folder, shape.example) if shape.example else None
            if shape.defaults and not isinstance(shape.request, str):
                node["defaults"].report("defaults is for a table; a stylesheet writes its own")
            if shape.csv and not isinstance(shape.reply, str):
                node["csv"].report("csv is for a table; a stylesheet writes its own text")
            request = self._side(shape.request, node["request"], True, routes)
            reply = self._side(shape.reply, node["reply"], False, routes)
            loaded.append(route._replace(request=request, reply=reply, example=example))
        return loaded

    def _imports(self) -> dict[str, PartnerFile]:
        imports: dict[str, PartnerFile] = {}
        for node in self._entries("imports", "import"):
            with node.reporting_errors():
                if not (shape := node.read(ImportShape)):
                    continue
                if shape.kind in imports:
                    raise ValueError(f"the format already imports {shape.kind}")
                if file := partner_file(shape, node, self._base, self._conversions, self._clock):
                    example = file_in(self._folder, shape.example) if shape.example else None
                    imports[shape.kind] = file._replace(example=example)
        return imports

    def _entries(self, section: str, label: str) -> Iterator[YamlNode]:
        for listed in self._files.sections(section):
            for number in range(len(listed.read(list[Any]) or ())):
                yield listed[number].labelled(f"{label} {number + 1}")

    def _check_soap(self, routes: Sequence[Route], error: Side) -> None:
        if self._shape.soap is not None:
            with self._node["soap"].reporting_errors():
                check_soap(routes, error)

    def _node_of(self, complaint: str, loaded: FormatTables) -> YamlNode:
        for table in loaded.tables.values():
            for row in table.attributes:
                if any(f"'{rule.bound}'" in complaint for rule in row.rules):
                    return loaded.nodes[table.name, row.name]
        return self._node

    def _check_names(self) -> None:
        shape, node = self._shape, self._node
        with self._main.reporting_errors():
            check_name(self._name)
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
        for node in self._entries("operations", "operation"):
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
