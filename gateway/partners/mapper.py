"""Maps between a partner's message and a built-in one, whose record serves as the model."""

from collections.abc import Callable, Mapping
from datetime import date, datetime
from functools import partial
from typing import Any

from gateway.messages.checking.interpretation import Meaning
from gateway.messages.declaring.mapping import Convert, Mapper, TableMapping
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import CodeList, Date, Instant
from gateway.messages.document import Record
from gateway.messages.faults import Fault, General
from gateway.model.calendar import Calendar
from gateway.model.listing import TemplatedRows, mapped
from gateway.model.problem import Cause, Refusal
from gateway.partners.days import LocalDay, day_of, with_days
from gateway.partners.paths import UP, Step, get, merged, put, steps_of


class RecordMapper(Mapper):
    def __init__(
        self, mappings: Mapping[str, TableMapping], calendar: Calendar, strict: bool
    ) -> None:
        """If `strict`, refuse to write a message that lacks a required value."""
        super().__init__(mappings)
        self._calendar, self._strict = calendar, strict

    def builder(self, table: Table, sources: Mapping[str, Convert]) -> Callable[[Meaning], Record]:
        fields = self.mapping_of(table).fields
        plan = [
            (path, table.at(path), source, steps_of(fields[path]))
            for path, source in sources.items()
            if not fields[path].startswith("$")
        ]

        def build(meaning: Meaning) -> Record:
            record: Record = {}
            for path, row, source, steps in plan:
                if (value := source(meaning)) is None:
                    continue
                try:
                    values = [_lift(record, row, e) for e in (value if row.is_list else [value])]
                    put(record, steps, values if row.is_list else values[0])
                except Fault as fault:
                    raise Refusal.of([fault.at(path)]) from None
            return record

        return build

    def getter(self, field: str, attribute: Attribute | None = None) -> Convert:
        steps = steps_of(field)
        if attribute is None:
            return partial(_get, steps, steps[0].name)
        kind, default = attribute.type, attribute.default
        if default is not None and isinstance(kind, CodeList):
            default = kind.to_canonical[default]
        is_needed = self._strict and attribute.required and not attribute.nullable

        def value_of(holder: Record) -> Any:
            value = _get(steps, attribute.name, holder)
            if value is None and attribute.is_list:
                return []
            if value is None and default is None and is_needed:
                fault = General.REQUIRED.fault(f"needs {field}, which is absent")
                raise _unwritable(fault, attribute.name)
            if value is None:
                return default
            convert = partial(self._to_partner, attribute, holder)
            if not attribute.is_list:
                return convert(value)
            if isinstance(value, TemplatedRows):
                value = with_days(value, self._calendar)
            return list(map(convert, value)) if isinstance(value, list) else mapped(value, convert)

        return value_of

    def each(self, convert: Convert, is_bare_list: bool) -> Convert:
        """Stream whatever the built-in reply streams, even if it is not a bare list here."""
        return lambda values: (
            list(map(convert, values)) if isinstance(values, list) else mapped(values, convert)
        )

    def _to_partner(self, row: Attribute, holder: Record, value: Any) -> Any:
        if isinstance(row.type, Table):
            return value | {UP: holder}
        if isinstance(row.type, CodeList) and value not in row.type.to_wire:
            raise _unwritable(General.CODE.fault(f"has no code for {value}"), row.name)
        if isinstance(row.type, Date) and isinstance(value, datetime):
            return day_of(value, self._calendar, row.bare_date == "end")
        if type(row.type) is Instant and type(value) is date and not row.bare_date:
            return self._calendar.start_of(value)
        return value


def _lift(holder: Record, row: Attribute, value: Any) -> Any:
    """Move an entry's `..` values up to its holder, and wrap a date as a LocalDay."""
    if isinstance(value, dict):
        merged(holder, value.pop(UP, {}), row.name)
    return LocalDay(value, row) if type(value) is date else value


def _get(steps: tuple[Step, ...], name: str, holder: Record) -> Any:
    try:
        return get(holder, steps)
    except Fault as fault:
        raise _unwritable(fault, name) from None


def _unwritable(fault: Fault, name: str) -> Refusal:
    violation = fault.at(name)
    message = f"This cannot be written in the format: {violation.message}"
    return Refusal(Cause.NOT_ACCEPTABLE, message, violations=[violation])
