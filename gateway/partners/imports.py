"""A format's `imports`: the partner's own files, for `import` and `reconcile`."""

import uuid
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial

from lxml import etree

from gateway.messages import formats
from gateway.messages.catalogue import CONTRACTS, Catalogue, PartnerFile
from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.value_types import CodeList
from gateway.messages.declaring.yaml_nodes import YamlNode
from gateway.messages.faults import General, either, nearest_hint
from gateway.messages.files.rows import normalise
from gateway.messages.formats.text import Source
from gateway.messages.message import Subject
from gateway.model.balance import Commodity
from gateway.model.calendar import Calendar, Clock
from gateway.model.problem import Cause, Refusal
from gateway.partners.shapes import ImportShape, StylesheetShape
from gateway.partners.stylesheets.conversion import Conversion
from gateway.partners.stylesheets.helpers import HELPERS, LimitReached
from gateway.partners.stylesheets.loader import ConversionLoader
from gateway.partners.stylesheets.message import parameters_of


def load_import(
    shape: ImportShape,
    node: YamlNode,
    *,
    base: Catalogue,
    conversions: ConversionLoader,
    clock: Clock,
) -> PartnerFile | None:
    """Load an entry of `imports`. A mistake is raised as a ValueError, or else it is reported at
    `node` and None is returned."""
    table = _table_of_rows(base, shape.kind)
    if bool(shape.columns) == bool(shape.stylesheet) or (shape.columns and shape.schema):
        raise ValueError("an import has either columns, or a stylesheet and perhaps a schema")
    if not shape.stylesheet:
        return PartnerFile(partial(_with_columns, _headers_by_attribute(table, shape.columns)))
    files = StylesheetShape(shape.stylesheet, shape.schema)
    conversion = conversions.load(files, node, is_incoming=True, is_personal=table.is_personal)
    if not conversion:
        return None
    # A stylesheet writes whole entries, such as series, where a sheet has flat rows.
    entry_table = table if shape.kind == CONTRACTS else base.registers[shape.kind].layout.table
    importer = _StylesheetImport(conversion, entry_table, base.code_lists, clock)
    return PartnerFile(importer.convert, root=conversion.root.text if conversion.root else None)


def _table_of_rows(base: Catalogue, kind: str) -> Table:
    """Return the table that describes one row of a sheet of this kind."""
    if kind == CONTRACTS:
        return base.layouts["OwnContract"].table
    register = base.registers.get(kind)
    if not register:
        raise ValueError(f"kind can be {either([*base.registers, CONTRACTS])}")
    return register.shapes.get("template", register.layout).table


def _headers_by_attribute(table: Table, declared: Mapping[str, str]) -> dict[str, str]:
    """Key the partner's headers by each attribute's main name. The format may use an alias."""
    attributes = {normalise(name): attribute for name, attribute in table.by_any_name.items()}
    headers = {}
    for name, header in declared.items():
        attribute = attributes.get(normalise(name))
        if not attribute:
            raise ValueError(f"{table.name} has no {name}{nearest_hint(name, table.by_any_name)}")
        headers[attribute.name] = header
    distinct_headers = {normalise(header) for header in headers.values()}
    if len(distinct_headers) < len(declared):
        raise ValueError("columns must pair each attribute with a header of its own")
    return headers


def _with_columns(
    headers: Mapping[str, str], source: Source, _commodity: Commodity | None
) -> Source:
    source = copy(source)
    source.columns = headers
    return source


@dataclass(frozen=True)
class _StylesheetImport:
    conversion: Conversion
    # Describes each child of the root that the stylesheet writes.
    entry_table: Table
    code_lists: Mapping[str, CodeList]
    clock: Clock

    def convert(self, source: Source, commodity: Commodity | None) -> Source:
        """Validate the partner's file, and convert it to a built-in one in XML."""
        form = formats.sniff(source)
        self.conversion.check_readable(source, form)
        calendar = commodity.calendar if commodity else self.entry_table.calendar
        subject = Subject(party=None, calendar=calendar, commodity=commodity)
        parameters = parameters_of(str(uuid.uuid4()), self.clock(), subject, self.code_lists)
        attributes = self.entry_table.attributes
        required_lists = [each.name for each in attributes if each.is_list and each.required]
        file = _FileConversion(self.conversion, form, parameters, calendar, required_lists)
        converted = Source(_in_a_helper(file, source) if HELPERS.are_used else file.convert(source))
        converted.guess = source.guess
        return converted


def _in_a_helper(file: "_FileConversion", source: Source) -> bytes:
    source.file.seek(0)
    chunks = iter(partial(source.file.read, 1 << 20), b"")
    try:
        return HELPERS.run(file.convert_bytes, chunks, source.charset)
    except LimitReached as limit:
        message = f"The stylesheet {file.conversion.stylesheet.path} {limit}"
        advice = "Split the file, or import it by command"
        raise Refusal(Cause.BODY_TOO_LARGE, f"{message}. {advice}") from None


@dataclass(frozen=True)
class _FileConversion:
    """One file's conversion, with no more than a helper process needs for it."""

    conversion: Conversion
    form: formats.Format
    parameters: Mapping[str, str]
    calendar: Calendar
    required_lists: list[str]

    def convert_bytes(self, data: bytes, charset: str | None) -> bytes:
        return self.convert(Source(data, charset))

    def convert(self, source: Source) -> bytes:
        document = self.conversion.parse(source, self.form)
        if violations := self.conversion.violations_in(document):
            raise Refusal.of(violations)
        converted = self.conversion.read(document, self.parameters, self.calendar)
        # A stylesheet whose paths match nothing must not pass for an empty file.
        if emptiness := self._describe_emptiness(converted.root):
            path = self.conversion.stylesheet.path
            complaint = f"gave {emptiness}: it has none, or a path in {path} matches nothing"
            raise General.STYLESHEET.fault(complaint).refusal()
        return converted.data

    def _describe_emptiness(self, root: etree._Element) -> str | None:
        """Say so if the converted file has no entries, or an entry lacks a required list."""
        if len(root) == 0:
            return "no rows"
        for name in self.required_lists:
            if any(entry.find(f"{{*}}{name}") is None for entry in root.iterchildren("*")):
                return f"a row without {name}"
        return None
