"""A format's `imports`: the partner's own files, for `import` and `reconcile`."""

import uuid
from collections.abc import Mapping
from copy import copy
from functools import partial

from lxml import etree

from gateway.messages import formats
from gateway.messages.catalogue import CONTRACTS, Catalogue, PartnerFile
from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.yaml_nodes import YamlNode
from gateway.messages.faults import General, either, nearest_hint
from gateway.messages.files.rows import normalise
from gateway.messages.formats import xml
from gateway.messages.formats.text import Source
from gateway.messages.message import Subject
from gateway.model.balance import Commodity
from gateway.model.calendar import Clock
from gateway.model.problem import Refusal
from gateway.partners.shapes import ImportShape, StylesheetShape
from gateway.partners.stylesheets.conversion import Conversion
from gateway.partners.stylesheets.loader import ConversionLoader
from gateway.partners.stylesheets.message import parameters_of


def partner_file(
    shape: ImportShape, node: YamlNode, base: Catalogue, conversions: ConversionLoader, clock: Clock
) -> PartnerFile | None:
    """None if the entry has a mistake, which is then reported or raised as a ValueError."""
    table = _table_of_rows(base, shape.kind)
    if bool(shape.columns) == bool(shape.stylesheet) or (shape.columns and shape.schema):
        raise ValueError("an import has either columns, or a stylesheet and perhaps a schema")
    if not shape.stylesheet:
        return PartnerFile(partial(_with_columns, _columns(table, shape.columns)))
    sides = StylesheetShape(shape.stylesheet, shape.schema)
    if not (conversion := conversions.load(sides, node, True, table.is_personal)):
        return None
    entry = table if shape.kind == CONTRACTS else base.registers[shape.kind].layout.table
    convert = partial(_converted, conversion, base, entry, clock)
    return PartnerFile(convert, conversion.root.text if conversion.root else None)


def _table_of_rows(base: Catalogue, kind: str) -> Table:
    if kind == CONTRACTS:
        return base.layouts["OwnContract"].table
    if not (register := base.registers.get(kind)):
        raise ValueError(f"kind can be {either([*base.registers, CONTRACTS])}")
    return register.shapes.get("template", register.layout).table


def _columns(table: Table, headers: Mapping[str, str]) -> dict[str, str]:
    """By each attribute's own name, whichever of its names the format gives."""
    rows, columns = {normalise(name): row for name, row in table.by_any_name.items()}, {}
    for name, header in headers.items():
        if not (row := rows.get(normalise(name))):
            raise ValueError(f"{table.name} has no {name}{nearest_hint(name, table.by_any_name)}")
        columns[row.name] = header
    if len(set(map(normalise, columns.values()))) < len(headers):
        raise ValueError("columns must pair each attribute with a header of its own")
    return columns


def _with_columns(columns: Mapping[str, str], source: Source, _: Commodity | None) -> Source:
    source = copy(source)
    source.columns = columns
    return source


def _converted(
    conversion: Conversion,
    base: Catalogue,
    entry: Table,
    clock: Clock,
    source: Source,
    commodity: Commodity | None,
) -> Source:
    document = conversion.parse(source, formats.sniff(source))
    if violations := conversion.violations_in(document):
        raise Refusal.of(violations)
    subject = Subject(None, commodity.calendar if commodity else entry.calendar, commodity)
    parameters = parameters_of(str(uuid.uuid4()), clock(), subject, base.code_lists)
    converted = conversion.to_ours(document, parameters, subject.calendar)
    _refuse_if_empty(xml.tree("".join(converted.chunks())), entry, conversion.stylesheet.path)
    converted.guess = source.guess
    return converted


def _refuse_if_empty(root: etree._Element, entry: Table, stylesheet: str) -> None:
    """A stylesheet whose paths match nothing must not pass for an empty file."""
    lacks = [] if len(root) else ["no rows"]
    lacks += (
        f"a row without {row.name}"
        for row in entry.attributes
        if row.is_list
        and row.required
        and any(each.find(f"{{*}}{row.name}") is None for each in root.iterchildren("*"))
    )
    if lacks:
        complaint = f"gave {lacks[0]}: it has none, or a path in {stylesheet} matches nothing"
        raise General.STYLESHEET.fault(complaint).refusal()
