"""A partner's message that tables describe and mappings convert."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from gateway.messages.checking.interpretation import Meaning, instant_of, interpreter
from gateway.messages.checking.validation import Checked, check, fatal
from gateway.messages.declaring.tables import Attribute, Table, put_at, value_at
from gateway.messages.declaring.value_types import CodeList, Day
from gateway.messages.document import Document, Record
from gateway.messages.faults import renamed
from gateway.messages.formats import Format
from gateway.messages.formats.xml import Wrapper, text_of
from gateway.messages.message import ReplyContext
from gateway.model.calendar import Calendar
from gateway.model.problem import Refusal, Violation
from gateway.partners.message import PartnerMessage
from gateway.partners.tables.csv_reply import CsvLayout
from gateway.partners.tables.days import LocalDay
from gateway.partners.tables.paths import ID, NOW, PARTY, REQUEST, TODAY
from gateway.partners.tables.patterned_dates import apply_date_patterns


@dataclass(frozen=True)
class TableMessage(PartnerMessage):
    # The mapping of its table: the built-in path for each of the partner's paths.
    fields: Mapping[str, str]
    # Maps the meaning of the partner's message to the built-in message's attributes.
    read: Callable[[Meaning], Record]
    # Maps a built-in record to the partner's.
    write: Callable[[Record], Record]
    # Each commodity's calendar, by its built-in code.
    calendars: Mapping[str, Calendar]
    # Values for what the partner's request lacks, by the built-in request's paths.
    defaults: Mapping[str, Any]
    csv: CsvLayout | None

    @property
    def media_types(self) -> Mapping[str, Format]:
        return {"text/csv": Format.CSV} if self.csv else super().media_types

    @property
    def charset(self) -> str:
        return self.csv.charset if self.csv else super().charset

    def encode(self, record: Record, form: Format) -> Iterator[bytes]:
        if form is Format.SOAP:
            return super().encode(record, form)  # That calls `enveloped`.
        record = apply_date_patterns(self.table, record)
        if self.csv and form is Format.CSV:
            return self.csv.encode(record)
        return super().encode(record, form)

    def enveloped(self, record: Record, around: Sequence[Wrapper]) -> Iterator[bytes]:
        return super().enveloped(apply_date_patterns(self.table, record), around)

    def check(self, document: Document, headers: Mapping[str, str] | None = None) -> Checked:
        """Check the document against its own table. A valid request is then also checked as the
        built-in request that it becomes, and those violations get the partner's names."""
        own = super().check(document)
        if own.violations or not self.is_request:
            return own
        built_in = self.as_built_in(own.record, headers)
        violations = [self._with_partner_names(violation) for violation in built_in.violations]
        return Checked(own.record, built_in.meaning, violations)

    def refusal_in(self, record: Record) -> Refusal:
        return self.built_in.refusal_in(self.as_built_in(record).record)

    def built_in_record(self, record: Record) -> Record:
        checked = self.as_built_in(record)
        if faults := fatal(checked.violations):
            raise Refusal.of(faults)
        return checked.record

    def from_built_in(self, record: Record, context: ReplyContext, model: Any = None) -> Record:
        request: Meaning = {}
        if context.request:
            request = interpreter(context.request, keeps_days=True)(context.record)
        variables = {
            ID: context.id,
            NOW: context.now.replace(microsecond=0),
            PARTY: self.market.subject(context).party,
            REQUEST: request,
        }
        return self.write(record | variables)

    def as_built_in(self, record: Record, headers: Mapping[str, str] | None = None) -> Checked:
        """Map the partner's record to the built-in message, add the defaults, and check that."""
        table = self.built_in.table
        meaning = interpreter(self.table, keeps_days=True)(record)
        content = self.read(meaning)
        for path, value in self.defaults.items():
            if value_at(content, path) is None:
                put_at(content, path, value)
        builder = _DocumentBuilder(self._calendar_of(meaning))
        checked = check(table, builder.content(table, content), headers)
        if TODAY in self.defaults.values():
            # Today depends on the commodity, since a gas day starts at 07:00. Only the checked
            # message gives the commodity for sure, so it is checked again with the day filled in.
            today = self._today_for(checked.meaning)
            for path in self.defaults:
                if value_at(content, path) == TODAY:
                    put_at(content, path, today)
            checked = check(table, builder.content(table, content), headers)
        return checked

    def _today_for(self, built_in_meaning: Meaning) -> date:
        table = self.built_in.table
        commodity = value_at(built_in_meaning, table.calendar_of) if table.calendar_of else None
        calendar: Calendar = commodity.calendar if commodity else table.calendar
        return calendar.day_of(self.clock())

    def _calendar_of(self, meaning: Meaning) -> Calendar:
        """Return the calendar of the commodity that the partner's message names, if it does."""
        for path, row in self.table.walk():
            if isinstance(row.type, CodeList):
                code = value_at(meaning, path)
                if code in self.calendars:
                    return self.calendars[code]
        return self.table.calendar

    def _with_partner_names(self, violation: Violation) -> Violation:
        # A violation's path has no `[]` or `[name=CODE]`.
        partner_paths = {
            re.sub(r"\[[\w=-]*\]", "", built_in_path): partner_path
            for partner_path, built_in_path in self.fields.items()
        }
        return renamed(violation, partner_paths)


@dataclass(frozen=True)
class _DocumentBuilder:
    """Turns the mapper's output into a built-in document, as a caller would have sent it."""

    calendar: Calendar

    def content(self, table: Table, mapped: Record) -> Record:
        content: Record = {}
        for name, value in mapped.items():
            row = table.by_name[name]
            if row.is_list:
                content[name] = [self._value(table, mapped, row, entry) for entry in value]
            else:
                content[name] = self._value(table, mapped, row, value)
        return content

    def _value(self, table: Table, parent: Record, row: Attribute, value: Any) -> Any:
        """Convert one value of a row. `parent` is the record of `table` that holds it."""
        if isinstance(row.type, Table):
            # An entry inherits the rows that both tables include, unless it gives any of them.
            # So a party has its item's dates, and a format need not repeat them.
            shared = [
                name for name, inner in row.type.by_name.items() if table.by_name.get(name) is inner
            ]
            if value.keys().isdisjoint(shared):
                value = value | {name: parent[name] for name in shared if name in parent}
            return self.content(row.type, value)
        if isinstance(value, LocalDay):
            takes_days = row.bare_date or isinstance(row.type, Day)
            value = value.day if takes_days else instant_of(value.day, value.row, self.calendar)
        return text_of(value) if isinstance(value, date) else value
