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
from gateway.partners.csv_reply import CsvLayout
from gateway.partners.days import LocalDay
from gateway.partners.message import PartnerMessage
from gateway.partners.paths import ID, NOW, PARTY, REQUEST, TODAY
from gateway.partners.spelling import spelt


@dataclass(frozen=True)
class TableMessage(PartnerMessage):
    # Partner path to built-in path.
    fields: Mapping[str, str]
    read: Callable[[Meaning], Record]
    write: Callable[[Record], Record]
    # By the built-in code of each commodity.
    calendars: Mapping[str, Calendar]
    # By the built-in request's paths.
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
            return super().encode(record, form)
        record = spelt(self.table, record)
        return (
            self.csv.encode(record)
            if self.csv and form is Format.CSV
            else super().encode(record, form)
        )

    def enveloped(self, record: Record, around: Sequence[Wrapper]) -> Iterator[bytes]:
        return super().enveloped(spelt(self.table, record), around)

    def check(self, document: Document, headers: Mapping[str, str] | None = None) -> Checked:
        checked = super().check(document)
        if checked.violations or not self.is_request:
            return checked
        _, meaning, violations = self.as_built_in(checked.record, headers)
        return Checked(checked.record, meaning, list(map(self._with_partner_names, violations)))

    def refusal_in(self, record: Record) -> Refusal:
        return self.built_in.refusal_in(self.as_built_in(record).record)

    def built_in_record(self, record: Record) -> Record:
        checked = self.as_built_in(record)
        if faults := fatal(checked.violations):
            raise Refusal.of(faults)
        return checked.record

    def from_built_in(self, record: Record, context: ReplyContext, model: Any = None) -> Record:
        request = interpreter(context.request, True)(context.record) if context.request else {}
        now, party = context.now.replace(microsecond=0), self.market.subject(context).party
        return self.write(record | {ID: context.id, NOW: now, PARTY: party, REQUEST: request})

    def as_built_in(self, record: Record, headers: Mapping[str, str] | None = None) -> Checked:
        meaning, table = interpreter(self.table, True)(record), self.built_in.table
        content = self.read(meaning)
        for path, value in self.defaults.items():
            if value_at(content, path) is None:
                put_at(content, path, value)
        builder = _DocumentBuilder(self._calendar(meaning))
        checked = check(table, builder.content(table, content), headers)
        if TODAY in self.defaults.values():
            # Only now is the commodity known for sure, and a gas day starts at 07:00.
            code = value_at(checked.meaning, table.calendar_of) if table.calendar_of else None
            today = (code.calendar if code else table.calendar).day_of(self.clock())
            for path in (path for path in self.defaults if value_at(content, path) == TODAY):
                put_at(content, path, today)
            checked = check(table, builder.content(table, content), headers)
        return checked

    def _calendar(self, meaning: Meaning) -> Calendar:
        rows = self.table.walk()
        codes = (value_at(meaning, path) for path, row in rows if isinstance(row.type, CodeList))
        return next((self.calendars[e] for e in codes if e in self.calendars), self.table.calendar)

    def _with_partner_names(self, violation: Violation) -> Violation:
        names = {re.sub(r"\[[\w=-]*\]", "", target): name for name, target in self.fields.items()}
        return renamed(violation, names)


@dataclass(frozen=True)
class _DocumentBuilder:
    """Turns the mapper's output into a document, as a caller would have sent it."""

    calendar: Calendar

    def content(self, table: Table, built: Record) -> Record:
        return {
            name: [self._value(table, built, row, each) for each in value]
            if row.is_list
            else self._value(table, built, row, value)
            for name, value in built.items()
            for row in [table.by_name[name]]
        }

    def _value(self, table: Table, holder: Record, row: Attribute, value: Any) -> Any:
        if isinstance(row.type, Table):
            # A party's dates are its item's, and a format need not repeat them.
            shared = [n for n, each in row.type.by_name.items() if table.by_name.get(n) is each]
            if value.keys().isdisjoint(shared):
                value = value | {name: holder[name] for name in shared if name in holder}
            return self.content(row.type, value)
        if isinstance(value, LocalDay):
            takes_days = row.bare_date or isinstance(row.type, Day)
            value = value.day if takes_days else instant_of(value.day, value.row, self.calendar)
        return text_of(value) if isinstance(value, date) else value
