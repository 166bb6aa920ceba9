"""What the analyst's pages share: running operations, paging and downloads."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from flask import Response, g, render_template, request

from gateway.application import Gateway
from gateway.messages import download
from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.value_types import Date
from gateway.messages.document import Document, Record
from gateway.messages.download import Download
from gateway.messages.faults import Fault
from gateway.messages.formats import LIST_MEDIA_TYPES, Format
from gateway.model.balance import TALLINN, Area
from gateway.model.problem import Cause, Refusal
from gateway.web import replies
from gateway.web.call import call
from gateway.web.console.filters import page_name
from gateway.web.console.session import caller

_PAGE_SIZE = 50
_MEDIA_TYPES: dict[Format, str] = {
    form: media_type for media_type, form in LIST_MEDIA_TYPES.items() if form in download.FORMS
}


def parameter(name: str) -> str | None:
    return str(g.get("form", request.args).get(name, "")).strip() or None


def day_in(name: str, label: str) -> date | None:
    try:
        return Date(TALLINN, True).read(text) if (text := parameter(name)) else None
    except Fault as fault:
        raise Refusal.of([fault.at(label)]) from None


@dataclass(frozen=True)
class Pages:
    gateway: Gateway

    @property
    def today(self) -> date:
        return TALLINN.date_of(self.gateway.clock())

    def last_ended_day(self) -> date:
        """The last market day whose values are due."""
        return self.area().commodity.calendar.day_of(self.gateway.clock()) - timedelta(1)

    def area(self) -> Area:
        """The area that the page is about, if the caller may see it."""
        operation = self.gateway.catalogue.operation("revisions")
        area: Area = self.gateway.authorise(operation, caller(), self.question("revisions"))
        return area

    def question(self, name: str, /, **attributes: Any) -> Any:
        """Validate a request to the named operation about the page's area, and return its model."""
        context = {
            "marketParticipantContext": {"commodityType": parameter("commodity")},
            "balanceResponsiblePartyEic": parameter("brp"),
        }
        message = self.gateway.catalogue.operation(name).request
        return message.valid_model(message.check(Document(attributes | context)))

    def answer(self, name: str, question: Any) -> Any:
        """Run the named operation as the signed-in caller, exactly as the API would."""
        return self.gateway.handle(self.gateway.catalogue.operation(name), caller(), question)

    def ask(self, name: str, /, **attributes: Any) -> Any:
        return self.answer(name, self.question(name, **attributes))

    def list_question(self, name: str, **attributes: Any) -> Any:
        """A question for one page of a list, or for all of it if that is downloaded."""
        page = {"page": parameter("page"), "pageSize": _PAGE_SIZE}
        return self.question(name, pagination=None if parameter("format") else page, **attributes)

    def listed(self, name: str, question: Any, **variables: Any) -> str | Response:
        """Show or download a list. A question that names a `revision` is answered at it."""
        is_held = getattr(question, "revision", None) is not None
        listing = latest = self.answer(
            name, question._replace(revision=None) if is_held else question
        )
        if is_held and question.revision != latest.revision:
            listing = self.answer(name, question)
        if parameter("format"):
            return self.saved(name, self.download(name, question, listing))
        variables |= {"listing": listing, "latest_revision": latest.revision}
        return render_template(f"console/{page_name()}.html", **variables)

    def download(self, name: str, question: Any, answer: Any) -> Download:
        operation = self.gateway.catalogue.operation(name)
        return self.gateway.download(operation, caller(), question, answer)

    def saved(self, name: str, file: Download) -> Response:
        reply = self.gateway.catalogue.operation(name).reply
        return save(file, reply.table, reply.to_record(file.answer))


def save(file: Download, table: Table, record: Record) -> Response:
    form = next((each for each in _MEDIA_TYPES if each == parameter("format")), None)
    if form is None:
        raise Refusal(Cause.NOT_ACCEPTABLE, "A download is csv or xlsx")
    return attachment(file.file_name(form), form, file.encode(table, record, form, TALLINN.zone))


def attachment(file_name: str, form: Format, chunks: Iterator[bytes]) -> Response:
    call().media_type = _MEDIA_TYPES[form]
    replies.attach(response := replies.respond(chunks), file_name)
    return response
