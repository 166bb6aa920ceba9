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
from gateway.partners.tables.days import LocalDay, day_of, with_days
from gateway.partners.tables.paths import UP, Step, get_value, merge, parse_path, put_value


class RecordMapper(Mapper):
    """A mapper whose model is a dict: the built-in record.

    In a nested entry of that record, the key `..` stands for the entry that holds it.
    """

    def __init__(
        self, mappings: Mapping[str, TableMapping], calendar: Calendar, strict: bool
    ) -> None:
        """If `strict`, refuse to write a message that lacks a required value."""
        super().__init__(mappings)
        self._calendar = calendar
        self._strict = strict

    def builder(self, table: Table, sources: Mapping[str, Convert]) -> Callable[[Meaning], Record]:
        """Return a function that builds the built-in record from the partner's message."""
        fields = self.mapping_of(table).fields
        plan = [
            (path, table.at(path), read, parse_path(fields[path]))
            for path, read in sources.items()
            if not fields[path].startswith("$")  # A variable is no attribute of the record.
        ]

        def build(meaning: Meaning) -> Record:
            record: Record = {}
            for path, row, read, steps in plan:
                value = read(meaning)
                if value is None:
                    continue
                try:
                    if row.is_list:
                        value = [_to_built_in(row, record, entry) for entry in value]
                    else:
                        value = _to_built_in(row, record, value)
                    put_value(record, steps, value)
                except Fault as fault:
                    raise Refusal.of([fault.at(path)]) from None
            return record

        return build

    def getter(self, field: str, attribute: Attribute | None = None) -> Convert:
        """Return a function that reads a path of the built-in record. If the partner's row is
        given as `attribute`, the value is converted for it, or replaced by its default."""
        steps = parse_path(field)
        if attribute is None:
            return partial(_get_or_refuse, steps, steps[0].name)
        default = attribute.default
        if default is not None and isinstance(attribute.type, CodeList):
            default = attribute.type.to_canonical[default]
        is_required = self._strict and attribute.required and not attribute.nullable

        def value_of(record: Record) -> Any:
            value = _get_or_refuse(steps, attribute.name, record)
            if value is None:
                if attribute.is_list:
                    return []
                if default is None and is_required:
                    fault = General.REQUIRED.fault(f"needs {field}, which is absent")
                    raise _unwritable(fault, attribute.name)
                return default
            if not attribute.is_list:
                return self._to_partner(attribute, record, value)
            if isinstance(value, TemplatedRows):
                value = with_days(value, self._calendar)
            return _convert_entries(partial(self._to_partner, attribute, record), value)

        return value_of

    def each(self, convert: Convert, is_bare_list: bool) -> Convert:
        """Stream whatever the built-in reply streams, even if it is not a bare list here."""
        return partial(_convert_entries, convert)

    def _to_partner(self, row: Attribute, parent: Record, value: Any) -> Any:
        """Prepare one built-in value, which was read from `parent`, for the partner's row."""
        if isinstance(row.type, Table):
            return value | {UP: parent}
        if isinstance(row.type, CodeList) and value not in row.type.to_wire:
            raise _unwritable(General.CODE.fault(f"has no code for {value}"), row.name)
        if isinstance(row.type, Date) and isinstance(value, datetime):
            return day_of(value, self._calendar, is_end=row.bare_date == "end")
        # The types are compared exactly, since a Date is an Instant and a datetime is a date.
        if type(row.type) is Instant and type(value) is date and not row.bare_date:
            return self._calendar.start_of(value)
        return value


def _to_built_in(row: Attribute, parent: Record, value: Any) -> Any:
    """Prepare one value of the partner's row for the built-in record `parent`.

    What an entry maps to `../name` is moved into the parent, and a date becomes a LocalDay.
    """
    if isinstance(value, dict):
        merge(parent, value.pop(UP, {}), row.name)
    return LocalDay(value, row) if type(value) is date else value


def _convert_entries(convert: Convert, entries: Any) -> Any:
    """Convert a list at once, and a stream as it is read."""
    return list(map(convert, entries)) if isinstance(entries, list) else mapped(entries, convert)


def _get_or_refuse(steps: tuple[Step, ...], row_name: str, record: Record) -> Any:
    try:
        return get_value(record, steps)
    except Fault as fault:
        raise _unwritable(fault, row_name) from None


def _unwritable(fault: Fault, row_name: str) -> Refusal:
    violation = fault.at(row_name)
    message = f"This cannot be written in the format: {violation.message}"
    return Refusal(Cause.NOT_ACCEPTABLE, message, violations=[violation])
