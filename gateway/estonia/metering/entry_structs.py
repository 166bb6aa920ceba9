"""The msgspec struct types of the fast decoder, which are generated from the attribute tables.

A struct's fields have the wire's names. An entry is one point's values, in one of three layouts:

    version 2   meteringPointEic, periods: [{pS, rTime, inQty, outQty, netQtyIn, netQtyOut}]
    version 1   meterEic, periods: [{r, aI: [{pS, inQty, outQty, netQtyIn, netQtyOut}]}]
    searched    meteringPointEic, and `periods` as in version 1

An element of version 1's `periods` is a run: periods of one resolution, `r`. An `inQty` or `outQty`
is {rType, kwh, m3}, and in a run also has the `rTime`.
"""

from collections.abc import Iterator
from functools import lru_cache
from operator import attrgetter
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec import NODEFAULT, UNSET

from gateway.messages.catalogue import Layout, Register
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import CodeList, Quantity
from gateway.messages.document import Record

# The value of an unknown attribute in an object that lacks it.
_ABSENT = b""


class UnknownAttribute(NamedTuple):
    """An attribute that a file has and its table has not."""

    table_name: str
    name: str


class StructOptions(NamedTuple):
    # Whether an attribute that has an alias goes by that, in place of its name.
    uses_aliases: bool
    # Whether an optional attribute may be null.
    takes_null: bool
    # The unknown attributes that are accepted, and the type that their values are decoded to.
    ignored: tuple[UnknownAttribute, ...]
    ignored_type: Any
    # Whether the entry stated that its periods are the commodity's slots.
    states_resolution: bool = False


@lru_cache(maxsize=256)
def struct_type(table: Table, options: StructOptions) -> Any:
    """Generate the struct type of a table's objects.

    It refuses the table's `rare` attributes, and any unknown one that is not `ignored`. Its
    `ignored_getters` each read one ignored attribute from an object, and `has_runs` tells an entry
    whose periods come in runs.
    """
    attributes = [attribute for attribute in table.attributes if not attribute.rare]
    fields = []
    wire_names = {}
    for attribute in attributes:
        default = NODEFAULT if attribute.required else UNSET
        fields.append((attribute.name, _field_type(attribute, options), default))
        if options.uses_aliases and attribute.also:
            wire_names[attribute.name] = attribute.also[0]

    ignored_fields = {
        f"ignored{number}": unknown.name
        for number, unknown in enumerate(options.ignored)
        if unknown.table_name == table.name
    }
    namespace = {
        "ignored_getters": tuple(map(attrgetter, ignored_fields)),
        "has_runs": _has_runs(table),
        "states_resolution": options.states_resolution,
    }
    return msgspec.defstruct(
        table.name,
        fields + [(field, options.ignored_type, _ABSENT) for field in ignored_fields],
        rename=wire_names | ignored_fields,
        namespace=namespace,
        kw_only=True,
        forbid_unknown_fields=True,
        gc=False,
    )


def _has_runs(table: Table) -> bool:
    periods = table.find("periods")
    return bool(periods and isinstance(periods.type, Table) and periods.type.find("aI"))


def _field_type(attribute: Attribute, options: StructOptions) -> Any:
    field_type: Any
    if isinstance(attribute.type, Table):
        field_type = struct_type(attribute.type, options)
    elif isinstance(attribute.type, CodeList):
        field_type = Literal[tuple(attribute.type.to_canonical)]
    elif isinstance(attribute.type, Quantity):
        field_type = float
    else:
        field_type = str
    if attribute.is_list:
        field_type = list[field_type]
    if options.takes_null and not attribute.required:
        field_type = field_type | None
    return field_type


def unknown_attributes(table: Table, content: Any) -> Iterator[UnknownAttribute]:
    """Yield the attributes that the tables lack, at any depth of a dict or a list of dicts."""
    records = content if isinstance(content, list) else [content]
    for record in records:
        if not isinstance(record, dict):
            continue
        for name, value in record.items():
            attribute = table.find(name)
            if attribute is None:
                yield UnknownAttribute(table.name, name)
            elif isinstance(attribute.type, Table):
                yield from unknown_attributes(attribute.type, value)


def layout_of(register: Register, content: Record) -> Layout:
    """Tell an entry's layout by the name of its point, and by whether its periods come in runs."""
    if _has_name(content, "meterEic"):
        return register.shapes["v1"]
    periods = content.get("periods")
    # In XML, a single element is no list.
    first = periods[0] if isinstance(periods, list) and periods else periods
    if isinstance(first, dict) and _has_name(first, "aI"):
        return register.shapes["searched"]
    return register.layout


def _has_name(content: Record, wanted: str) -> bool:
    return any(name.strip().casefold() == wanted.casefold() for name in content)


def periods_of(entry: Any) -> list[Any]:
    """Return the periods of a decoded entry of any layout."""
    if entry.has_runs:
        return [period for run in entry.periods for period in run.aI]
    periods: list[Any] = entry.periods
    return periods
