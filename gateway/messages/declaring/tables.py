"""An attribute table in memory."""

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
    name: str
    description: str
    attributes: tuple[Attribute, ...]
    calendar: Calendar
    utc_as: str
    # The path of the code, such as the commodity, whose calendar applies to bare dates.
    calendar_of: str | None = None
    # Set for a hub's table, which holds only the part of its documents that we use.
    namespace: str | None = None
    # The namespace of any other table's root element. Empty for none.
    xmlns: str = NAMESPACE
    # In CSV and XLSX, a list of these gets a set of columns for each code of this attribute.
    listed_by: str | None = None
    # The list that stands alone as the JSON form.
    bare_list: str | None = None
    # It has no list, and is written as CSV and XLSX all the same.
    is_one_row: bool = False
    # To tell it from a similar message, JSON is recognised as it only by one of these names.
    known_by: Sequence[str] | None = None
    # Sets of attributes that all entries of a list have, or none. CSV and XLSX omit an unused one.
    # One that only some entries have is used if the list's message has an attribute of its name.
    optional_sets: Sequence[Sequence[str]] = ()
    # Gives the CSV and XLSX rows of one entry, where a single row cannot hold it.
    sheet_rows: Callable[[Record], Iterable[Record]] | None = None

    @cached_property
    def by_name(self) -> dict[str, Attribute]:
        return {attribute.name: attribute for attribute in self.attributes}

    @cached_property
    def xml_attributes(self) -> list[Attribute]:
        return [row for row in self.attributes if row.is_xml_attribute]

    @cached_property
    def elements(self) -> list[Attribute]:
        return [row for row in self.attributes if not (row.is_xml_attribute or row.name == TEXT)]

    @cached_property
    def by_any_name(self) -> dict[str, Attribute]:
        return {name: each for each in self.attributes for name in (each.name, *each.also)}

    @cached_property
    def _by_folded_name(self) -> dict[str, Attribute]:
        return {name.casefold(): attribute for name, attribute in self.by_any_name.items()}

    def find(self, name: str) -> Attribute | None:
        """The attribute that a sender means, whatever the letter case and surrounding spaces."""
        return self._by_folded_name.get(name.strip().casefold())

    @property
    def entry(self) -> "Table":
        """The table of the bare list's entries, or else this one."""
        inner = self.by_name[self.bare_list].type if self.bare_list else self
        assert isinstance(inner, Table)
        return inner

    @cached_property
    def namespaces(self) -> list[str]:
        """This table's, then those of its nested tables."""
        inner = (
            n for row in self.attributes if isinstance(row.type, Table) for n in row.type.namespaces
        )
        return list(dict.fromkeys([self.namespace, *inner])) if self.namespace else []

    @cached_property
    def is_personal(self) -> bool:
        """Whether any of its values, however deep, is about a person."""
        return any(
            row.type.is_personal if isinstance(row.type, Table) else row.personal
            for row in self.attributes
        )

    def split(self, path: str) -> tuple[str, str]:
        """A path's first name, which may itself hold dots, and the rest."""
        names = (name for name in self.by_name if f"{path}.".startswith(f"{name}."))
        name = max(names, key=len, default=path)
        return name, path[len(name) + 1 :]

    def record_with(self, path: str, value: Any) -> Record:
        name, rest = self.split(path)
        inner = self.by_name[name].type
        return {name: inner.record_with(rest, value) if isinstance(inner, Table) else value}

    def at(self, path: str) -> Attribute:
        name, rest = self.split(path)
        attribute = self.by_name.get(name)
        if attribute and not rest:
            return attribute
        if attribute and isinstance(attribute.type, Table):
            return attribute.type.at(rest)
        raise ValueError(f"{self.name} has no attribute {path}")

    def walk(self) -> Iterator[tuple[str, Attribute]]:
        """Every attribute with its path, down through objects but not through lists."""
        for attribute in self.attributes:
            yield attribute.name, attribute
            if isinstance(attribute.type, Table) and not attribute.is_list:
                for path, inner in attribute.type.walk():
                    yield f"{attribute.name}.{path}", inner

    @cached_property
    def headers(self) -> dict[str, str]:
        """HTTP header to attribute path."""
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
        description = "The partner's own document."
        return cls(name, description, (whole,), calendar, "Z", xmlns=xmlns, schema=schema)


def value_at(values: Mapping[str, Any], path: str) -> Any:
    name, _, rest = path.partition(".")
    while rest and not isinstance(values.get(name), dict):  # A name may hold dots.
        step, _, rest = rest.partition(".")
        name = f"{name}.{step}"
    return value_at(values[name], rest) if rest else values.get(name)


def put_at(values: dict[str, Any], path: str, value: Any) -> None:
    *parents, name = path.split(".")
    for parent in parents:
        values = values.setdefault(parent, {})
    values[name] = value
