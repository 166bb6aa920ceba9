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
from gateway.messages.declaring.tables import NAMESPACE, OpaqueTable, Table
from gateway.messages.declaring.yaml_nodes import Declarations, Mistakes, YamlNode, read_yaml
from gateway.messages.faults import either
from gateway.messages.loader import built_in_catalogue, message_catalogue
from gateway.model.calendar import Clock, system_clock
from gateway.model.problem import SetupError
from gateway.partners.assembly import MessageFactory, build_catalogue
from gateway.partners.imports import load_import
from gateway.partners.routes import PartnerRoute, TableOrStylesheet, check_path
from gateway.partners.shapes import FormatShape, ImportShape, OperationShape, StylesheetShape
from gateway.partners.soap_checker import check_soap
from gateway.partners.stylesheets.files import read_file
from gateway.partners.stylesheets.loader import ConversionLoader
from gateway.partners.tables.loader import FormatTables, InheritedFlags
from gateway.partners.tables.mapping_checker import MappingChecker
from gateway.partners.tables.route_checker import check_tables

MAIN_FILE = "format.yaml"
_SECTIONS = ("format", "operations", "imports", "tables", "mappings", "codes")
_URI = r"[A-Za-z][\w+.-]*:[\w:/?#@!$&()*+,;=.~-]+"


def with_formats(
    folder: Path | None, base: Catalogue | None = None, clock: Clock = system_clock
) -> Catalogue:
    """Return the gateway's catalogue, with the partner formats of the folder if there is one."""
    base = base or built_in_catalogue()
    if folder is None:
        return base
    if not folder.is_dir() or (folder / MAIN_FILE).exists():
        raise Mistakes([f"{folder} must be a folder with a subfolder for each format"])
    mistakes: list[str] = []
    taken_paths: dict[str, str] = {}
    partners = {}
    try:
        for entry in sorted(folder.iterdir()):
            if entry.is_dir() and not entry.name.startswith((".", "_")):
                loader = _FormatLoader(
                    entry, base, clock, mistakes=mistakes, taken_paths=taken_paths
                )
                if catalogue := loader.load():
                    partners[entry.name] = catalogue
            elif entry.suffix in (".yaml", ".yml"):
                YamlNode(mistakes, entry).report("This belongs in the subfolder of a format")
    except OSError as error:
        raise SetupError(f"{error.filename} cannot be read: {error.strerror}") from error
    if mistakes:
        raise Mistakes(mistakes)
    return replace(base, partners=partners)


def message_formats() -> Catalogue:
    """Load the configured formats, for reading and writing messages but not for answering them."""
    return with_formats(formats_dir(), message_catalogue())


def check_name(name: str) -> None:
    if not re.fullmatch("[a-z][a-z0-9_-]*", name) or name == BUILT_IN_FORMAT:
        complaint = f"has a name in small letters, other than {BUILT_IN_FORMAT}"
        raise ValueError(f"A format's folder {complaint}")


def _read_yaml_files(folder: Path, mistakes: list[str]) -> Iterator[YamlNode]:
    """Yield a node for each YAML file. The main file gets one even if it is missing."""
    for file in sorted(folder.iterdir()):
        if file.suffix in (".yaml", ".yml") and not file.name.startswith("."):
            yield read_yaml(file, mistakes, _SECTIONS)
        elif file.suffix == ".py":
            YamlNode(mistakes, file).report("A format holds no Python, and this is never run")
    if not (folder / MAIN_FILE).is_file():
        missing = YamlNode(mistakes, folder / MAIN_FILE)
        missing.report("A format needs this file")
        yield missing


class _FormatLoader:
    """Loads one format's folder. It goes on after a mistake, so that all of them are reported."""

    def __init__(
        self,
        folder: Path,
        base: Catalogue,
        clock: Clock,
        *,
        mistakes: list[str],
        taken_paths: dict[str, str],
    ) -> None:
        """All formats add to the same `mistakes`, and to `taken_paths` with their own names."""
        self._folder = folder
        self._name = folder.name
        self._base = base
        self._clock = clock
        self._taken_paths = taken_paths
        self._mistakes = mistakes
        self._earlier_mistake_count = len(mistakes)
        self._conversions = ConversionLoader(folder)
        self._yaml = Declarations(list(_read_yaml_files(folder, mistakes)))
        self._main_file = next(node for node in self._yaml.files if node.file.name == MAIN_FILE)
        # The section `format` is optional. Without it, its mistakes go to the main file.
        sections = self._yaml.sections("format")
        self._format_node = sections[0] if sections else self._main_file
        for duplicate in sections[1:]:
            duplicate.report(f"is also in {self._format_node.file.name}")
        shape = self._format_node.read(FormatShape) if sections else None
        self._shape = shape or FormatShape()

    def load(self) -> Catalogue | None:
        """Return the format's catalogue, or None if its mistakes keep that from being built."""
        if not all(isinstance(node.value, dict) for node in self._yaml.files):
            return None  # Otherwise all of an unreadable file would be reported as missing.
        self._check_format_section()
        routes = self._read_routes()
        is_personal = _has_personal_data(routes)
        routes = [self._with_documents(route, is_personal) for route in routes]
        imports = self._load_imports()
        if not (self._yaml.sections("operations") or self._yaml.sections("imports")):
            self._main_file.report("A format needs operations or imports")
        error = self._load_document(
            self._shape.error,
            self._format_node["error"],
            is_incoming=False,
            is_personal=is_personal,
        )
        if self._shape.soap is not None:
            with self._format_node["soap"].reporting_errors():
                check_soap(routes, error)
        # A format that only imports files needs no particular market.
        market = routes[0].built_in.market if routes else next(iter(self._base.markets.values()))
        checker = self._load_tables(routes, market.error.table)
        if len(self._mistakes) > self._earlier_mistake_count:
            return None

        factory = MessageFactory(
            format_name=self._name,
            market=market,
            tables=checker.loaded.tables,
            mappings=checker.mappings,
            conversions=self._conversions,
            base=self._base,
            clock=self._clock,
        )
        catalogue = build_catalogue(factory, self._shape, error, routes)
        catalogue = replace(catalogue, imports=imports)
        self._check_contracts(catalogue, checker.loaded)
        return catalogue

    def _check_format_section(self) -> None:
        """Check the format's name, its namespace and its SOAP address."""
        with self._main_file.reporting_errors():
            check_name(self._name)
        namespace = self._shape.namespace
        namespace_node = self._format_node["namespace"]
        if namespace and not re.fullmatch(_URI, namespace, re.ASCII):
            namespace_node.report("namespace must be a URI, like urn:partner:points")
        if namespace == NAMESPACE:
            namespace_node.report("this namespace is the gateway's own")
        if self._shape.soap is not None:
            with self._format_node["soap"].reporting_errors():
                self._claim_path(self._shape.soap)
                if not namespace:
                    raise ValueError("a WSDL needs a namespace")

    def _claim_path(self, path: str) -> None:
        check_path(path, self._base, self._taken_paths)
        self._taken_paths[path] = self._name

    def _entries(self, section: str, label: str) -> Iterator[YamlNode]:
        """Yield the entries of a section that is a list, labelled like "operation 1"."""
        for list_node in self._yaml.sections(section):
            entries = list_node.read(list[Any]) or []
            for index in range(len(entries)):
                yield list_node[index].labelled(f"{label} {index + 1}")

    def _read_routes(self) -> list[PartnerRoute]:
        """Read `operations`, and find the built-in operation that answers each."""
        offered = {
            operation.request.name: operation
            for operation in self._base.operations.values()
            if not operation.body
        }
        routes: list[PartnerRoute] = []
        for node in self._entries("operations", "operation"):
            shape = node.read(OperationShape)
            if not shape:
                continue
            with node["route"].reporting_errors():
                if not shape.route.startswith("POST "):
                    raise ValueError("a route is POST and a path")
                self._claim_path(shape.route.removeprefix("POST "))
            built_in = offered.get(shape.answered_by)
            if not built_in:
                node["answered_by"].report(f"answered_by can be {either(offered)}")
            elif routes and built_in.market.name != routes[0].built_in.market.name:
                node["answered_by"].report("the operations of one format are of one market")
            else:
                routes.append(PartnerRoute(shape, built_in, node))
        return routes

    def _with_documents(self, route: PartnerRoute, is_personal: bool) -> PartnerRoute:
        """Return the route with its request, its reply and its example loaded."""
        shape = route.shape
        node = route.node
        example = None
        if shape.example:
            with node["example"].reporting_errors():
                example = read_file(self._folder, shape.example)
        if shape.defaults and not isinstance(shape.request, str):
            node["defaults"].report("defaults is for a table; a stylesheet writes its own")
        if shape.csv and not isinstance(shape.reply, str):
            node["csv"].report("csv is for a table; a stylesheet writes its own text")
        request = self._load_document(
            shape.request, node["request"], is_incoming=True, is_personal=is_personal
        )
        reply = self._load_document(
            shape.reply, node["reply"], is_incoming=False, is_personal=is_personal
        )
        return route._replace(request=request, reply=reply, example=example)

    def _load_document(
        self,
        shape: str | StylesheetShape | None,
        node: YamlNode,
        *,
        is_incoming: bool,
        is_personal: bool,
    ) -> TableOrStylesheet:
        """Load a stylesheet. A table's name is returned as it is."""
        if not isinstance(shape, StylesheetShape):
            return shape
        return self._conversions.load(shape, node, is_incoming=is_incoming, is_personal=is_personal)

    def _load_imports(self) -> dict[str, PartnerFile]:
        imports: dict[str, PartnerFile] = {}
        for node in self._entries("imports", "import"):
            with node.reporting_errors():
                shape = node.read(ImportShape)
                if not shape:
                    continue
                if shape.kind in imports:
                    raise ValueError(f"the format already imports {shape.kind}")
                file = load_import(
                    shape, node, base=self._base, conversions=self._conversions, clock=self._clock
                )
                if file:
                    example = read_file(self._folder, shape.example) if shape.example else None
                    imports[shape.kind] = file._replace(example=example)
        return imports

    def _load_tables(self, routes: Sequence[PartnerRoute], built_in_error: Table) -> MappingChecker:
        """Load and check the tables and their mappings. The returned checker holds both."""
        error_table = replace(built_in_error, xmlns=self._shape.namespace)
        flags: InheritedFlags = {}
        # Checking a mapping finds flags, such as `personal`, that the next pass loads. The second
        # pass has those from built-in attributes, and the third those from `$request` rows.
        for _ in range(3):
            loaded = FormatTables(self._yaml, self._base, like=error_table, flags=flags)
            checker = MappingChecker(self._yaml, loaded)
            check_tables(
                checker,
                routes,
                shape=self._shape,
                format_node=self._format_node,
                built_in_error=error_table,
            )
            flags = checker.flags
        return checker

    def _check_contracts(self, catalogue: Catalogue, loaded: FormatTables) -> None:
        """Build the format's XSD and WSDL, and report what they cannot express."""
        try:
            messages = [
                message
                for message in catalogue.contract_messages
                if not isinstance(message.table, OpaqueTable)
            ]
            schema = xsd.serialise(xsd.schema_element(messages, catalogue.namespace))
            etree.XMLSchema(etree.fromstring(schema))
            if catalogue.ports:
                wsdl.wsdl_element(catalogue, "")
        except (etree.XMLSchemaParseError, ValueError) as error:
            node = _row_whose_rule_is_quoted(str(error), loaded) or self._format_node
            node.report(f"an XML Schema cannot say this: {error}")


def _has_personal_data(routes: Sequence[PartnerRoute]) -> bool:
    """Whether any built-in request or reply of the format has a personal attribute.

    A stylesheet may put any value anywhere, so all of a format's documents are masked alike.
    """
    return any(
        route.built_in.request.table.is_personal or route.built_in.reply.table.is_personal
        for route in routes
    )


def _row_whose_rule_is_quoted(complaint: str, loaded: FormatTables) -> YamlNode | None:
    for table in loaded.tables.values():
        for row in table.attributes:
            if any(f"'{rule.bound}'" in complaint for rule in row.rules):
                return loaded.nodes[table.name, row.name]
    return None
