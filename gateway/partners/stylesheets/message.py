"""A partner's message that a stylesheet converts. Its record holds the document's bytes."""

import io
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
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
from gateway.model.metering import EnergyQuestion, Resolution
from gateway.model.problem import Cause, Refusal
from gateway.partners.message import PartnerMessage
from gateway.partners.stylesheets.conversion import Conversion, root_element_of, too_much
from gateway.partners.stylesheets.helpers import HELPERS

# A leap year has 35,136 quarters of an hour.
_MOST_PERIODS = 40_000
_LENGTHS = {Resolution.QUARTER: timedelta(minutes=15), Resolution.HOUR: timedelta(hours=1)}


def parameters_of(
    message_id: str, now: datetime, subject: Subject, code_lists: Mapping[str, CodeList]
) -> dict[str, str]:
    """Return a stylesheet's parameters, leaving out those that have no value."""
    start, end = subject.period or (None, None)
    values = {
        "id": message_id,
        "now": utc_text(now.replace(microsecond=0)),
        "party": subject.party,
        "commodity": code_lists["CommodityType"].to_wire.get(subject.commodity),
        "start": utc_text(start) if start else None,
        "end": utc_text(end) if end else None,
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
        own = {stylesheet.media_type: Format.XML} if stylesheet.media_type else {}
        return own | {name: form for name, form in MEDIA_TYPES.items() if form is Format.XML}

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
        """Check the document against its schema. A request is then also converted, and checked
        as the built-in request that it becomes."""
        root = document.content
        if not isinstance(root, etree._Element):
            return Checked({}, {}, [General.SYNTAX.fault("is empty").at("")])
        record = {WHOLE: etree.tostring(root, encoding="utf-8", xml_declaration=True)}
        if violations := self.conversion.violations_in(root):
            return Checked(record, {}, violations)
        if not self.is_request:
            unchecked = General.UNKNOWN.fault("has no schema, so its content was not checked")
            return Checked(record, {}, [] if self.conversion.schema else [unchecked.at("")])
        try:
            return self._check_as_built_in(root, headers)._replace(record=record)
        except Refusal as refusal:
            # The record is kept, since the error may repeat part of the request.
            return Checked(record, {}, list(refusal.violations))

    def built_in_record(self, record: Record) -> Record:
        if not self.is_request:
            message = f"{self.name} is only written: its format has no stylesheet that reads it"
            raise Refusal(Cause.NOT_ACCEPTABLE, message)
        checked = self._check_as_built_in(etree.fromstring(record[WHOLE]))
        if faults := fatal(checked.violations):
            raise Refusal.of(faults)
        return checked.record

    def _check_as_built_in(
        self, root: etree._Element, headers: Mapping[str, str] | None = None
    ) -> Checked:
        """Convert the partner's request, and check the built-in request that it becomes."""
        table = self.built_in.table
        message_id = str(uuid.uuid4())

        def convert_and_check(calendar: Calendar) -> Checked:
            subject = Subject(party=None, calendar=calendar)
            parameters = parameters_of(message_id, self.clock(), subject, self.code_lists)
            converted = xml.parse(self.conversion.to_built_in(root, parameters, calendar))
            if converted.name != table.name:
                complaint = f"became {converted.name}, and its stylesheet must write {table.name}"
                raise General.STYLESHEET.fault(complaint).refusal()
            return self.built_in.check(converted.document(), headers)

        checked = convert_and_check(table.calendar)
        # Only the converted request names its commodity. A gas day starts at 07:00, so a request
        # for gas is converted again, by that calendar.
        commodity = value_at(checked.meaning, table.calendar_of) if table.calendar_of else None
        if commodity and commodity.calendar != table.calendar:
            return convert_and_check(commodity.calendar)
        return checked

    def check_can_answer(self, request: Any) -> None:
        """Refuse sums that are sure to be too many for a server's helper, before they are made."""
        if not (HELPERS.are_used and isinstance(request, EnergyQuestion)):
            return
        subject = self.market.subject(ReplyContext(id="", now=self.clock(), asked=request))
        length = _LENGTHS.get(subject.resolution) if subject.resolution else None
        period = request.period
        if length and period.end and (period.end - period.start) / length > _MOST_PERIODS:
            raise too_much(f"A stylesheet is given the sums of at most {_MOST_PERIODS:,} periods")

    def refusal_in(self, record: Record) -> Refusal:
        """No stylesheet reads an error back, so its true cause is not known."""
        return Refusal(Cause.INCONSISTENT, self.table.name)

    def from_built_in(self, record: Record, context: ReplyContext, model: Any = None) -> Record:
        subject = self.market.subject(context)
        parameters = parameters_of(context.id, context.now, subject, self.code_lists)
        revision = getattr(model, "revision", None)
        if revision is not None:
            parameters["revision"] = str(revision)
        if closing_id := getattr(model, "closing_id", None):
            parameters["closing"] = str(closing_id)
        chunks = xml.encode(self.built_in.table, record)
        request = _request_in(context) if self.conversion.stylesheet.reads_request else None
        return {WHOLE: self.conversion.to_partner(chunks, parameters, subject.calendar, request)}

    def encode(self, record: Record, form: Format) -> Iterator[bytes]:
        if form is Format.SOAP:
            return super().encode(record, form)
        return iter([record[WHOLE]])

    def enveloped(self, record: Record, around: Sequence[xml.Wrapper]) -> Iterator[bytes]:
        buffer = io.BytesIO()
        with xml.writing(buffer, around) as writer:
            writer.flush()
            buffer.write(root_element_of(record[WHOLE]))
        yield buffer.getvalue()


def _request_in(context: ReplyContext) -> bytes | None:
    """Return the document that a reply's stylesheet gets from `request()`, if there is one."""
    if context.is_delivery or not (context.request and context.record):
        return None
    if isinstance(context.request, OpaqueTable):
        return bytes(context.record[WHOLE])
    return b"".join(xml.encode(context.request, context.record))
