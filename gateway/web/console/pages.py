"""What the analyst's pages share: running operations, paging and downloads."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

from flask import Response, g, render_template, request

from gateway.application import Gateway, RequestState
from gateway.messages import download
from gateway.messages.catalogue import Operation
from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.value_types import Date
from gateway.messages.document import Document, Record
from gateway.messages.download import Download
from gateway.messages.faults import Fault
from gateway.messages.formats import LIST_MEDIA_TYPES, Format
from gateway.model.balance import TALLINN, Area
from gateway.model.problem import Cause, Refusal
from gateway.web import links, replies
from gateway.web.call import call
from gateway.web.console.filters import page_name
from gateway.web.console.session import caller

_PAGE_SIZE = 50
_MEDIA_TYPES: dict[Format, str] = {
    form: media_type for media_type, form in LIST_MEDIA_TYPES.items() if form in download.FORMS
}


def parameter(name: str) -> str | None:
    """Read a field of the posted form, or else of the query string. An empty one is None."""
    fields = g.get("form", request.args)
    return str(fields.get(name, "")).strip() or None


def is_download() -> bool:
    return parameter("format") is not None


def day_in(name: str, label: str) -> date | None:
    """Read a day from a field. An error calls the field by its `label`."""
    text = parameter(name)
    if text is None:
        return None
    try:
        return Date(TALLINN, True).read(text)
    except Fault as fault:
        raise Refusal.of([fault.at(label)]) from None


def pagination() -> dict[str, Any] | None:
    """Return the page of a list that is shown. A download is the whole list."""
    return None if is_download() else {"page": parameter("page"), "pageSize": _PAGE_SIZE}


class Answered(NamedTuple):
    """A request to an operation and its reply, both as canonical models."""

    operation: Operation
    request: Any
    reply: Any
    # The request as the page wrote it.
    document: Document

    def link(self) -> str:
        """The address at which a spreadsheet program gets all rows, as they are at each refresh."""
        content = {
            name: value
            for name, value in self.document.content.items()
            if name not in ("pagination", "revision")
        }
        return links.address_of(
            self.operation, Document(content), format="csv", timezone=str(TALLINN.zone)
        )


@dataclass(frozen=True)
class Pages:
    """The base of the pages about one area, which the fields `commodity` and `brp` choose."""

    gateway: Gateway

    @property
    def today(self) -> date:
        return TALLINN.date_of(self.gateway.clock())

    def last_ended_day(self) -> date:
        """The last market day whose values are due."""
        calendar = self.area().commodity.calendar
        return calendar.day_of(self.gateway.clock()) - timedelta(days=1)

    def area(self) -> Area:
        """The area that the page is about, if the caller may see it."""
        operation = self.gateway.catalogue.operation("revisions")
        asked = self.gateway.validate(operation, about_area())
        area: Area = self.gateway.authorise(operation, caller(), asked)
        return area

    def ask(self, name: str, /, **attributes: Any) -> Answered:
        """Send a request about the page's area as the signed-in caller, just as the API would."""
        operation = self.gateway.catalogue.operation(name)
        # A page may read many times, but it writes once: the write belongs to its HTTP request.
        state = call().state if operation.writes else RequestState()
        document = about_area(**attributes)
        reply = self.gateway.answer(operation, caller(), document, state=state)
        return Answered(operation, state.model, reply, document)

    def ask_at_revision(self, name: str, /, **attributes: Any) -> tuple[Answered, int]:
        """Ask at the revision in the field `at`, if any. Also return the latest revision."""
        latest = self.ask(name, **attributes)
        if parameter("at") in (None, str(latest.reply.revision)):
            return latest, latest.reply.revision
        return self.ask(name, revision=parameter("at"), **attributes), latest.reply.revision

    def show_list(self, answered: Answered, **variables: Any) -> str | Response:
        """Show a list in the page's template, or send it as a file."""
        if is_download():
            return save_reply(answered, self.download(answered))
        variables.setdefault("latest_revision", answered.reply.revision)
        return render_template(
            f"console/{page_name()}.html",
            listing=answered.reply,
            spreadsheet_link=answered.link(),
            **variables,
        )

    def download(self, answered: Answered) -> Download:
        return self.gateway.download(answered.operation, caller(), answered.request, answered.reply)


def about_area(**attributes: Any) -> Document:
    """Build a request about the page's area."""
    context = {
        "marketParticipantContext": {"commodityType": parameter("commodity")},
        "balanceResponsiblePartyEic": parameter("brp"),
    }
    return Document(attributes | context)


def save_reply(answered: Answered, file: Download) -> Response:
    message = answered.operation.reply
    return save(file, message.table, message.to_record(answered.reply))


def save(file: Download, table: Table, record: Record) -> Response:
    """Send a record as a file in Tallinn's time, in the format that the field `format` names."""
    form = download_format()
    return attachment(file.file_name(form), form, file.encode(table, record, form, TALLINN.zone))


def download_format() -> Format:
    form = next((each for each in _MEDIA_TYPES if each == parameter("format")), None)
    if form is None:
        raise Refusal(Cause.NOT_ACCEPTABLE, "A download is csv or xlsx")
    return form


def attachment(file_name: str, form: Format, chunks: Iterator[bytes]) -> Response:
    call().media_type = _MEDIA_TYPES[form]
    response = replies.respond(chunks)
    replies.attach(response, file_name)
    return response
