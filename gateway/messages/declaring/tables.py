"""An attribute table in memory, and the dotted paths that lead into tables and records."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from gateway.messages.declaring.rules import Rule
from gateway.messages.declaring.value_types import Text, ValueType
from gateway.messages.document import TEXT, WHOLE, Record
from gateway.model.calendar import Calendar

NAMESPACE = "urn:market-gateway:v1"


@dataclass(frozen=True, eq=False)
class Attribute:
    """One row of a table. If its type is a table, its value is a nested object."""

    name: str
    type: "ValueType | Table"
    description: str = ""
    required: bool = False
    is_list: bool = False
    # Written as null when it has no value, instead of being left out.
    nullable: bool = False
    # In a request's table only so that writing it can be refused by name.
    read_only: bool = False
    # Differs from run to run, so a replay does not compare it.
    generated: bool = False
    # About a person, so the journal does not keep it.
    personal: bool = False
    # Seldom given, so it has no column in CSV and XLSX, and no place in a fast decoder.
    rare: bool = False
    default: Any = None
    example: Any = None
    # Lets an instant be given as a date, which then means that day's start or its end.
    bare_date: Literal["start", "end"] | None = None
    # A request falls back on this HTTP header; a reply repeats the value in it.
    header: str | None = None
    rules: tuple[Rule, ...] = ()
    # Other names under which it is read.
    also: tuple[str, ...] = ()

    @cached_property
    def is_xml_attribute(self) -> bool:
        return self.name.startswith("@")


@dataclass(frozen=True, eq=False)
class Table:
    """The attributes of a message, or of an object inside one."""

    name: str
    description: str
    attributes: tuple[Attribute, ...]
    calendar: Calendar
    # How the offset of UTC is written, such as "Z".
    utc_as: str
    # The path of the code, such as the commodity, whose calendar applies to bare dates.
    calendar_of: str | None = None
    # Set for a hub's table, which holds only the part of its documents that we use.
    namespace: str | None = None
    # The namespace of any other table's root element. Empty for none.
    xmlns: str = NAMESPACE
    # In CSV and XLSX, a list of these gets a set of columns for each code of this attribute.
    listed_by: str | None = None
    # Names the list attribute that is the whole JSON form: an array with no object around it.
    bare_list: str | None = None
    # The message has no list, but can be written as CSV and XLSX with one row.
    is_one_row: bool = False
    # A document is recognised as this message by its names only if it has one of these. That
    # tells it from a similar message. With an empty list, it never is.
    known_by: Sequence[str] | None = None
    # Sets of attributes that all entries of a list have, or none. CSV and XLSX omit an unused one.
    # One that only some entries have is used if the list's message has an attribute of its name.
    optional_sets: Sequence[Sequence[str]] = ()
    # Gives the CSV and XLSX rows of one entry, where a single row cannot hold it.
    sheet_rows: Callable[[Record], Iterable[Record]] | None = None
    # The market in whose folder a built-in table is declared. Empty for a table of all markets.
    market: str = ""

    @cached_property
    def by_name(self) -> dict[str, Attribute]:
        return {attribute.name: attribute for attribute in self.attributes}

    @cached_property
    def xml_attributes(self) -> list[Attribute]:
        return [row for row in self.attributes if row.is_xml_attribute]

    @cached_property
    def elements(self) -> list[Attribute]:
        """The rows that are child elements in XML."""
        return [row for row in self.attributes if not (row.is_xml_attribute or row.name == TEXT)]

    @cached_property
    def by_any_name(self) -> dict[str, Attribute]:
        return {name: row for row in self.attributes for name in (row.name, *row.also)}

    @cached_property
    def _by_folded_name(self) -> dict[str, Attribute]:
        return {name.casefold(): attribute for name, attribute in self.by_any_name.items()}

    def find(self, name: str) -> Attribute | None:
        """Return the attribute that a sender means, whatever the case and surrounding spaces."""
        return self._by_folded_name.get(name.strip().casefold())

    @property
    def entry(self) -> "Table":
        """The table of the bare list's entries, or else this one."""
        inner = self.by_name[self.bare_list].type if self.bare_list else self
        assert isinstance(inner, Table)
        return inner

    @cached_property
    def namespaces(self) -> list[str]:
        """A hub's table's namespace, then those of its nested tables. Other tables have none."""
        if not self.namespace:
            return []
        namespaces = [self.namespace]
        for row in self.attributes:
            if isinstance(row.type, Table):
                namespaces += row.type.namespaces
        return list(dict.fromkeys(namespaces))

    @cached_property
    def is_personal(self) -> bool:
        """Whether any of its values, however deep, is about a person."""
        return any(
            row.type.is_personal if isinstance(row.type, Table) else row.personal
            for row in self.attributes
        )

    def split(self, path: str) -> tuple[str, str]:
        """Split a path into its first attribute's name, which may hold dots, and the rest."""
        names = (name for name in self.by_name if f"{path}.".startswith(f"{name}."))
        name = max(names, key=len, default=path)
        return name, path[len(name) + 1 :]

    def record_with(self, path: str, value: Any) -> Record:
        """Return a record that holds only this value, at this path."""
        name, rest = self.split(path)
        inner = self.by_name[name].type
        return {name: inner.record_with(rest, value) if isinstance(inner, Table) else value}

    def at(self, path: str) -> Attribute:
        """Return the attribute at a path, or raise a ValueError."""
        name, rest = self.split(path)
        attribute = self.by_name.get(name)
        if attribute and not rest:
            return attribute
        if attribute and isinstance(attribute.type, Table):
            return attribute.type.at(rest)
        raise ValueError(f"{self.name} has no attribute {path}")

    def walk(self) -> Iterator[tuple[str, Attribute]]:
        """Yield every attribute with its path, down through objects but not through lists."""
        for attribute in self.attributes:
            yield attribute.name, attribute
            if isinstance(attribute.type, Table) and not attribute.is_list:
                for path, inner in attribute.type.walk():
                    yield f"{attribute.name}.{path}", inner

    @cached_property
    def headers(self) -> dict[str, str]:
        """The attribute's path for each HTTP header that the table names."""
        return {attribute.header: path for path, attribute in self.walk() if attribute.header}


@dataclass(frozen=True, eq=False)
class OpaqueTable(Table):
    """Stands for a partner's document that no table describes. Its one row is the whole of it."""

    # The path of its XSD among the format's published files, if it is XML with a known root.
    schema: str | None = None

    @classmethod
    def of(
        cls, name: str, xmlns: str, calendar: Calendar, is_personal: bool, schema: str | None = None
    ) -> "OpaqueTable":
        whole = Attribute(WHOLE, Text(), required=True, personal=is_personal)
        return cls(
            name=name,
            description="The partner's own document.",
            attributes=(whole,),
            calendar=calendar,
            utc_as="Z",
            xmlns=xmlns,
            schema=schema,
        )


def value_at(values: Mapping[str, Any], path: str) -> Any:
    """Return the value at a dotted path in nested dicts, or None if there is none."""
    name, _, rest = path.partition(".")
    while rest and not isinstance(values.get(name), dict):  # A name may hold dots.
        step, _, rest = rest.partition(".")
        name = f"{name}.{step}"
    return value_at(values[name], rest) if rest else values.get(name)


def put_at(values: dict[str, Any], path: str, value: Any) -> None:
    """Set the value at a dotted path, and create the dicts on the way to it."""
    *parents, name = path.split(".")
    for parent in parents:
        values = values.setdefault(parent, {})
    values[name] = value
