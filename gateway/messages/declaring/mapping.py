"""Maps wire attributes to canonical models and back, as `mappings/` says."""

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
# How one attribute is written: its name, what reads its value from the model, and what converts
# that value for the wire, if anything. A plain tuple, since it is unpacked for every value.
_WriteStep = tuple[str, Convert, Convert | None]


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
        """Return a function that builds the model. `sources` reads the value at each wire path."""
        mapping = self.mapping_of(table)
        by_field = {mapping.fields[path]: source for path, source in sources.items()}
        return _model_builder(mapping.model, by_field)

    def getter(self, field: str, attribute: Attribute | None = None) -> Convert:
        """Return a function that reads a field of the model."""
        return attrgetter(field)

    def each(self, convert: Convert, is_bare_list: bool) -> Convert:
        """Return a function that converts every entry of a list: lazily, for a bare list."""
        if is_bare_list:
            return lambda values: mapped(values, convert)
        return lambda values: list(map(convert, values))

    def reader(self, table: Table) -> Callable[[Meaning], Any]:
        """Return a function from a record's meaning to its model."""
        paths = self.mapping_of(table).fields
        return self.builder(table, {path: self._source(path, table.at(path)) for path in paths})

    def _source(self, path: str, attribute: Attribute) -> Convert:
        """Return a function that reads a path of a meaning. A nested object becomes its model."""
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
        """Return a function from a model to its record."""
        return self._writer(table, self.mapping_of(table).fields)

    def _writer(self, table: Table, fields: Mapping[str, str]) -> Callable[[Any], Record]:
        steps = (self._write_step(table, attribute, fields) for attribute in table.attributes)
        plan = [step for step in steps if step]
        nullable = {attribute.name for attribute in table.attributes if attribute.nullable}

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

    def _write_step(
        self, table: Table, attribute: Attribute, fields: Mapping[str, str]
    ) -> _WriteStep | None:
        """Work out how an attribute is written. Return None if it never is."""
        name = attribute.name
        if name in fields:
            convert = self._to_wire(attribute, is_bare_list=name == table.bare_list)
            get = self.getter(fields[name], attribute)
            # A rare list is None unless it was asked for, and then it is given even if empty.
            if attribute.is_list and not (attribute.required or attribute.rare):
                get = _unless_empty(get)
            return name, get, convert

        if isinstance(attribute.type, Table):
            # An object with no field of its own: its attributes map to fields of this same model.
            inner_fields = under(name, fields)
            if inner_fields or (attribute.required and not attribute.is_list):
                getters = [self.getter(field) for field in inner_fields.values()]
                get = _itself if attribute.required else _if_any_of(getters)
                return name, get, self._writer(attribute.type, inner_fields)

        if attribute.default is not None or attribute.nullable:
            return name, _constant(attribute.default), None
        return None

    def _to_wire(self, attribute: Attribute, is_bare_list: bool) -> Convert | None:
        """Return the function that gives a value's wire form, or None if it needs none."""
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
    """Return the entries whose path starts with `name` and a dot, by the rest of their path."""
    prefix = f"{name}."
    return {
        path.removeprefix(prefix): value
        for path, value in by_path.items()
        if path.startswith(prefix)
    }


def _model_builder(model: Any, sources: Mapping[str, Convert]) -> Callable[[Meaning], Any]:
    """Return a function that builds a NamedTuple, and those nested in it, from a meaning.

    `sources` reads the value of each field path. A field that gets None takes its default.
    """
    for field, *_ in sorted(path.split(".") for path in sources):
        if field not in model._fields:
            raise ValueError(f"{model.__name__} has no field {field}")
    hints = typing.get_type_hints(model)
    plan = []
    for field in model._fields:
        if inner_sources := under(field, sources):
            source = _model_builder(without_none(hints[field]), inner_sources)
        else:
            source = sources.get(field, _constant(None))
        plan.append((source, model._field_defaults.get(field)))

    def build(meaning: Meaning) -> Any:
        return model._make(
            [default if (value := source(meaning)) is None else value for source, default in plan]
        )

    return build


def without_none(hint: Any) -> Any:
    """Return `X` for the type hint `X | None`, and any other hint as it is."""
    if isinstance(hint, UnionType):
        return next(each for each in typing.get_args(hint) if each is not NoneType)
    return hint
