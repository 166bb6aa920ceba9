"""A partner's message that a stylesheet converts. Its record holds the document's bytes."""

import io
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Any

from lxml import etree

from gateway.messages.checking.validation import Checked, fatal
from gateway.messages.declaring.tables import NAMESPACE, OpaqueTable, value_at
from gateway.messages.declaring.value_types import CodeList
from gateway.messages.document import WHOLE, Document, Record
from gateway.messages.faults import General
from gateway.messages.formats import MEDIA_TYPES, Format, xml
from gateway.messages.formats.text import Source
from gateway.messages.message import ReplyContext, Subject
from gateway.model.calendar import Calendar, utc_text
from gateway.model.problem import Cause, Refusal
from gateway.partners.message import PartnerMessage
from gateway.partners.stylesheets.conversion import Conversion


def parameters_of(
    message_id: str, now: datetime, subject: Subject, code_lists: Mapping[str, CodeList]
) -> dict[str, str]:
    start, end = subject.period or (None, None)
    values = {
        "id": message_id,
        "now": utc_text(now.replace(microsecond=0)),
        "party": subject.party,
        "commodity": code_lists["CommodityType"].to_wire.get(subject.commodity),
        "start": start and utc_text(start),
        "end": end and utc_text(end),
        "resolution": code_lists["Resolution"].to_wire.get(subject.resolution),
    }
    return {name: value for name, value in values.items() if value}


@dataclass(frozen=True)
class StylesheetMessage(PartnerMessage):
    conversion: Conversion
    code_lists: Mapping[str, CodeList]

    @property
    def media_types(self) -> Mapping[str, Format]:
        stylesheet = self.conversion.stylesheet
        if stylesheet.is_text:
            return {stylesheet.media_type: Format.TEXT}
        types = stylesheet.media_type, *(n for n, e in MEDIA_TYPES.items() if e is Format.XML)
        return dict.fromkeys(filter(None, types), Format.XML)

    @property
    def forms(self) -> list[Format]:
        return [Format.TEXT] if self.conversion.stylesheet.is_text else super().forms

    @property
    def charset(self) -> str:
        return self.conversion.stylesheet.charset

    def decode(self, source: Source, form: Format, namespace: str = NAMESPACE) -> Document:
        root = self.conversion.parse(source, form)
        return Document(root, etree.QName(root).localname)

    def check(self, document: Document, headers: Mapping[str, str] | None = None) -> Checked:
        if not isinstance(root := document.content, etree._Element):
            return Checked({}, {}, [General.SYNTAX.fault("is empty").at("")])
        record = {WHOLE: etree.tostring(root, encoding="utf-8", xml_declaration=True)}
        if violations := self.conversion.violations_in(root):
            return Checked(record, {}, violations)
        if not self.is_request:
            unchecked = General.UNKNOWN.fault("has no schema, so its content was not checked")
            return Checked(record, {}, [] if self.conversion.schema else [unchecked.at("")])
        try:
            return self._converted(root, headers)._replace(record=record)
        except Refusal as refusal:  # The error may still echo the request.
            return Checked(record, {}, list(refusal.violations))

    def built_in_record(self, record: Record) -> Record:
        if not self.is_request:
            message = f"{self.name} is only written: its format has no stylesheet that reads it"
            raise Refusal(Cause.NOT_ACCEPTABLE, message)
        checked = self._converted(etree.fromstring(record[WHOLE]))
        if faults := fatal(checked.violations):
            raise Refusal.of(faults)
        return checked.record

    def _converted(self, root: etree._Element, headers: Mapping[str, str] | None = None) -> Checked:
        table, message_id = self.built_in.table, str(uuid.uuid4())

        def convert(subject: Subject) -> Checked:
            parameters = parameters_of(message_id, self.clock(), subject, self.code_lists)
            ours = xml.parse(self.conversion.to_ours(root, parameters, subject.calendar))
            if ours.name != table.name:
                complaint = f"became {ours.name}, and its stylesheet must write {table.name}"
                raise General.STYLESHEET.fault(complaint).refusal()
            return self.built_in.check(ours.document(), headers)

        checked = convert(Subject(None, table.calendar))
        # Only now is the commodity known, and a gas day starts at 07:00.
        commodity = table.calendar_of and value_at(checked.meaning, table.calendar_of)
        calendar: Calendar = commodity.calendar if commodity else table.calendar
        return checked if calendar == table.calendar else convert(Subject(None, calendar))

    def refusal_in(self, record: Record) -> Refusal:
        return Refusal(Cause.INCONSISTENT, self.table.name)

    def from_built_in(self, record: Record, context: ReplyContext, model: Any = None) -> Record:
        subject = self.market.subject(context)
        parameters = parameters_of(context.id, context.now, subject, self.code_lists)
        if (revision := getattr(model, "revision", None)) is not None:
            parameters["revision"] = str(revision)
        ours, request = xml.encode(self.built_in.table, record), cache(lambda: _request_in(context))
        return {WHOLE: self.conversion.to_theirs(ours, parameters, subject.calendar, request)}

    def encode(self, record: Record, form: Format) -> Iterator[bytes]:
        return super().encode(record, form) if form is Format.SOAP else iter([record[WHOLE]])

    def enveloped(self, record: Record, around: Sequence[xml.Wrapper]) -> Iterator[bytes]:
        with xml.writing(buffer := io.BytesIO(), around) as writer:
            writer.write(etree.fromstring(record[WHOLE], etree.XMLParser(resolve_entities=False)))
        yield buffer.getvalue()


def _request_in(context: ReplyContext) -> list[etree._Element]:
    if context.is_delivery or not (context.request and context.record):
        return []
    if isinstance(context.request, OpaqueTable):
        return [etree.fromstring(context.record[WHOLE])]
    return [etree.fromstring(b"".join(xml.encode(context.request, context.record)))]
