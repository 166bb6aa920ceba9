"""Between wire attributes and canonical models, in both directions, as `mappings/` says."""

import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from types import NoneType, UnionType
from typing import Any

from gateway.messages.checking.interpretation import Meaning
from gateway.messages.declaring.tables import Attribute, Table, value_at
from gateway.messages.declaring.value_types import CodeList
from gateway.messages.document import Record
from gateway.model.listing import mapped

Convert = Callable[[Any], Any]


@dataclass(frozen=True)
class TableMapping:
    """`fields` leads from wire paths to field paths in `model`, a NamedTuple."""

    model: Any
    fields: Mapping[str, str]


class Mapper:
    """Compiles mappings into functions, once, so that a record costs no look-ups.

    Only `builder`, `getter` and `each` touch a model, so a subclass can replace it.
    """

    def __init__(self, mappings: Mapping[str, TableMapping]) -> None:
        self._mappings = mappings

    def mapping_of(self, table: Table) -> TableMapping:
        mapping = self._mappings.get(table.name)
        if mapping is None or mapping.model is None:
            raise ValueError(f"no mapping gives {table.name} a model")
        return mapping

    def builder(self, table: Table, sources: Mapping[str, Convert]) -> Callable[[Meaning], Any]:
        """A function that builds the model. `sources` reads the value at each wire path."""
        mapping = self.mapping_of(table)
        return _builder(mapping.model, {mapping.fields[p]: each for p, each in sources.items()})

    def getter(self, field: str, attribute: Attribute | None = None) -> Convert:
        """A function that reads a field of the model."""
        return attrgetter(field)

    def each(self, convert: Convert, is_bare_list: bool) -> Convert:
        if is_bare_list:
            return lambda values: mapped(values, convert)
        return lambda values: list(map(convert, values))

    def reader(self, table: Table) -> Callable[[Meaning], Any]:
        paths = self.mapping_of(table).fields
        return self.builder(table, {path: self._source(path, table.at(path)) for path in paths})

    def _source(self, path: str, attribute: Attribute) -> Convert:
        if not isinstance(attribute.type, Table):
            return lambda meaning: value_at(meaning, path)
        read = self.reader(attribute.type)

        def source(meaning: Meaning) -> Any:
            value = value_at(meaning, path)
            if value is None:
                return None
            return tuple(map(read, value)) if attribute.is_list else read(value)

        return source

    def writer(self, table: Table) -> Callable[[Any], Record]:
        return self._writer(table, self.mapping_of(table).fields)

    def _writer(self, table: Table, fields: Mapping[str, str]) -> Callable[[Any], Record]:
        plan: list[tuple[str, Convert, Convert | None]] = []
        nullable = {attribute.name for attribute in table.attributes if attribute.nullable}
        for attribute in table.attributes:
            name = attribute.name
            if name in fields:
                convert = self._to_wire(attribute, name == table.bare_list)
                get = self.getter(fields[name], attribute)
                is_omitted_if_empty = attribute.is_list and not attribute.required
                plan.append((name, _unless_empty(get) if is_omitted_if_empty else get, convert))
            elif isinstance(attribute.type, Table) and (
                (inner := under(name, fields)) or (attribute.required and not attribute.is_list)
            ):
                getters = [self.getter(field) for field in inner.values()]
                get = _itself if attribute.required else _if_any_of(getters)
                plan.append((name, get, self._writer(attribute.type, inner)))
            elif attribute.default is not None or attribute.nullable:
                plan.append((name, _constant(attribute.default), None))

        def write(model: Any) -> Record:
            record = {}
            for name, get, convert in plan:
                value = get(model)
                if value is not None:
                    record[name] = convert(value) if convert else value
                elif name in nullable:
                    record[name] = None
            return record

        return write

    def _to_wire(self, attribute: Attribute, is_bare_list: bool) -> Convert | None:
        convert: Convert
        if isinstance(attribute.type, Table):
            convert = self.writer(attribute.type)
        elif isinstance(attribute.type, CodeList):
            convert = attribute.type.to_wire.__getitem__
        else:
            return list if attribute.is_list else None
        return self.each(convert, is_bare_list) if attribute.is_list else convert


def _constant(value: Any) -> Convert:
    return lambda _: value


def _itself(model: Any) -> Any:
    return model


def _if_any_of(getters: Iterable[Convert]) -> Convert:
    """Leave out an optional object if all its mapped fields are None."""
    return lambda model: model if any(get(model) is not None for get in getters) else None


def _unless_empty(get: Convert) -> Convert:
    return lambda model: get(model) or None


def under(name: str, by_path: Mapping[str, Any]) -> dict[str, Any]:
    prefix = f"{name}."
    return {p.removeprefix(prefix): value for p, value in by_path.items() if p.startswith(prefix)}


def _builder(model: Any, sources: Mapping[str, Convert]) -> Callable[[Meaning], Any]:
    if unknown := {path.partition(".")[0] for path in sources} - set(model._fields):
        raise ValueError(f"{model.__name__} has no field {min(unknown)}")
    hints = typing.get_type_hints(model)
    plan = []
    for name in model._fields:
        inner = under(name, sources)
        source = _builder(without_none(hints[name]), inner) if inner else sources.get(name)
        plan.append((source or _constant(None), model._field_defaults.get(name)))

    def build(meaning: Meaning) -> Any:
        return model._make(
            [default if (value := source(meaning)) is None else value for source, default in plan]
        )

    return build


def without_none(hint: Any) -> Any:
    if isinstance(hint, UnionType):
        return next(each for each in typing.get_args(hint) if each is not NoneType)
    return hint
