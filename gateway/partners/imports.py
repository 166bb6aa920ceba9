"""A format's `imports`: the partner's own files, for `import` and `reconcile`."""

import uuid
from collections.abc import Mapping
from copy import copy
from functools import partial

from gateway.messages import formats
from gateway.messages.catalogue import CONTRACTS, Catalogue, PartnerFile
from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.yaml_nodes import YamlNode
from gateway.messages.faults import either, nearest_hint
from gateway.messages.files.rows import normalise
from gateway.messages.formats.text import Source
from gateway.messages.message import Subject
from gateway.model.balance import Commodity
from gateway.model.calendar import Calendar, Clock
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
    convert = partial(_converted, conversion, base, table.calendar, clock)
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
    calendar: Calendar,
    clock: Clock,
    source: Source,
    commodity: Commodity | None,
) -> Source:
    document = conversion.parse(source, formats.sniff(source))
    if violations := conversion.violations_in(document):
        raise Refusal.of(violations)
    subject = Subject(None, commodity.calendar if commodity else calendar, commodity)
    parameters = parameters_of(str(uuid.uuid4()), clock(), subject, base.code_lists)
    converted = conversion.to_ours(document, parameters, subject.calendar)
    converted.guess = source.guess
    return converted
