"""Reads `schemas/` and `mappings/` into a catalogue, and refuses one that does not add up."""

import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any, NamedTuple

import yaml

from gateway.messages import rules
from gateway.messages.catalogue import Catalogue, Conflict, Market, Message, Operation, Register
from gateway.messages.faults import Fault
from gateway.messages.mapping import Mapper, TableMapping
from gateway.messages.tables import Attribute, Table
from gateway.messages.values import PLAIN_TYPES, CodeList, Day, Instant, ValueType
from gateway.model.calendar import Calendar
from gateway.model.problem import Cause, SetupError


class _Source(NamedTuple):
    path: str
    market: str
    content: dict[str, Any]


@cache
def built_in_catalogue() -> Catalogue:
    return load_catalogue(files("gateway.schemas"), files("gateway.mappings"))


def load_catalogue(schemas: Traversable, mappings: Traversable) -> Catalogue:
    return _Loader(list(_read(schemas, "schemas")), list(_read(mappings, "mappings"))).load()


def _read(folder: Traversable, path: str, market: str = "") -> Iterator[_Source]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        place = f"{path}/{entry.name}"
        if entry.is_dir():
            yield from _read(entry, place, entry.name)
        elif entry.name.endswith(".yaml"):
            with _blaming(place):
                loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
                content = yaml.load(entry.read_text("utf-8"), loader)
            yield _Source(place, market, content)


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise SetupError(f"{place}: {error} is missing or unknown") from error
    except (yaml.YAMLError, TypeError, ValueError, AttributeError, ImportError, Fault) as error:
        raise SetupError(f"{place}: {error}") from error


def _named(name: str) -> Any:
    """A function or model that the data refers to, by its dotted name inside the package."""
    return pkgutil.resolve_name(f"gateway.{name}")


def _index(sources: list[_Source], section: str) -> dict[str, tuple[_Source, Any]]:
    index: dict[str, tuple[_Source, Any]] = {}
    for source in sources:
        for name, entry in source.content.get(section, {}).items():
            if name in index:
                raise SetupError(f"{source.path}: {name} is also in {index[name][0].path}")
            index[name] = source, entry
    return index


def _code_list(name: str, values: Any, model: str | None = None) -> CodeList:
    if model is None:
        return CodeList(name, {code: code for code in values})
    return CodeList(name, {_named(model)(value): code for value, code in values.items()})


def _rule(key: str, **spec: Any) -> rules.Rule:
    if "check" in spec:
        cause = Cause(spec.get("cause", Cause.INCONSISTENT))
        return rules.check(key, _named(spec["check"]), spec.get("with", ()), cause)
    [(kind, argument)] = spec.items()
    return rules.KINDS[kind](key, argument)


class _Loader:
    def __init__(self, schemas: list[_Source], mappings: list[_Source]) -> None:
        self.schemas = schemas
        self.table_specs = _index(schemas, "tables")
        self.mapping_specs = _index(mappings, "mappings")
        self.tables: dict[str, Table] = {}
        self.calendars = {"": Calendar(UTC)}
        for source, spec in self.sections("market"):
            with _blaming(source.path):
                self.calendars[source.market] = _named(spec["calendar"])
        self.code_lists: dict[str, CodeList] = {}
        for name, (source, spec) in _index(mappings, "codes").items():
            with _blaming(f"{source.path}, {name}"):
                self.code_lists[name] = _code_list(name, **spec)
        self.mapper = Mapper({name: self.mapping(name) for name in self.mapping_specs})

    def sections(self, section: str) -> list[tuple[_Source, Any]]:
        return [(each, each.content[section]) for each in self.schemas if section in each.content]

    def load(self) -> Catalogue:
        tables = {name: self.table(name) for name in self.table_specs}
        messages = {
            spec["message"]: self.message(name)
            for name, (_, spec) in self.table_specs.items()
            if "message" in spec
        }
        by_table = {message.table.name: message for message in messages.values()}
        markets, operations, registers = {}, {}, {}
        for source, spec in self.sections("market"):
            with _blaming(source.path):
                markets[source.market] = Market(
                    source.market,
                    error=by_table[spec["error"]],
                    roles=self.code_lists[spec["roles"]],
                    party=PLAIN_TYPES[spec["party"]],
                )
        for source, spec in self.sections("operation"):
            with _blaming(source.path):
                method, path = spec["route"].split()
                operations[spec["request"]] = Operation(
                    markets[source.market],
                    spec["summary"],
                    method,
                    path,
                    request=by_table[spec["request"]],
                    reply=by_table[spec["reply"]],
                    authorise=_named(spec["authorise"]),
                    handle=_named(spec["handler"]),
                )
        for source, spec in self.sections("register"):
            with _blaming(source.path):
                file = by_table[spec["file"]]
                registers[spec["kind"]] = Register(
                    markets[source.market],
                    spec["kind"],
                    file,
                    to_entry=self.mapper.reader(file.table.entry),
                    load=_named(spec["loader"]),
                    not_used=spec["not_used"],
                    conflicts={name: Conflict(**each) for name, each in spec["conflicts"].items()},
                )
        return Catalogue(tables, self.code_lists, messages, markets, operations, registers)

    def message(self, name: str) -> Message:
        table, short_name = self.table(name), self.table_specs[name][1]["message"]
        with _blaming(f"the mapping of {name}"):
            return Message(short_name, table, self.mapper.reader(table), self.mapper.writer(table))

    def mapping(self, name: str) -> TableMapping:
        """A table that includes another's rows includes their mappings too."""
        source, spec = self.mapping_specs[name]
        with _blaming(f"{source.path}, {name}"):
            fields: dict[str, str] = {}
            for row in self.table_specs[name][1]["attributes"]:
                if row.get("include") in self.mapping_specs:
                    fields |= self.mapping(row["include"]).fields
            model = _named(spec["model"]) if "model" in spec else None
            return TableMapping(model, fields | spec["fields"])

    def table(self, name: str) -> Table:
        if name not in self.tables:
            source, spec = self.table_specs[name]
            with _blaming(f"{source.path}, {name}"):
                calendar = self.calendars[source.market]
                attributes: dict[str, Attribute] = {}
                for row in spec["attributes"]:
                    if "include" in row:
                        attributes |= self.table(row["include"]).by_name
                    else:
                        attributes[row["name"]] = self.attribute(calendar, **row)
                options = {k: v for k, v in spec.items() if k not in ("attributes", "message")}
                table = Table(
                    name, attributes=tuple(attributes.values()), calendar=calendar, **options
                )
                reads = [path for a in table.attributes for rule in a.rules for path in rule.reads]
                for path in filter(None, [table.calendar_of, table.bare_list, *reads]):
                    table.at(path)
                self.tables[name] = table
        return self.tables[name]

    def attribute(self, calendar: Calendar, **row: Any) -> Attribute:
        name = row.pop("type")
        kind: ValueType | Table
        if name == Instant.name:
            kind = Instant(calendar, takes_dates="bare_date" in row)
        elif name == Day.name:
            kind = Day(calendar, takes_dates=True)
        else:
            kind = PLAIN_TYPES.get(name) or self.code_lists.get(name) or self.table(name)
        if "default" in row and isinstance(kind, ValueType):
            row["default"] = kind.read(row["default"])
        own_rules = tuple(_rule(**spec) for spec in row.pop("rules", ()))
        return Attribute(type=kind, is_list=row.pop("list", False), rules=own_rules, **row)
