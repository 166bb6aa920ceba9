"""What the analyst's pages share: running operations, paging and downloads."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from flask import Response, g, render_template, request

from gateway.messages import formats
from gateway.messages.catalogue import Operation
from gateway.messages.declaring.tables import Table
from gateway.messages.document import Document, Record
from gateway.messages.formats import LIST_MEDIA_TYPES, Format
from gateway.model.balance import TALLINN, Area
from gateway.model.problem import Cause, Refusal
from gateway.web import replies
from gateway.web.call import call
from gateway.web.console.session import caller
from gateway.wiring import Gateway

_PAGE_SIZE = 50
_DOWNLOADS: dict[Format, str] = {
    form: media_type
    for media_type, form in LIST_MEDIA_TYPES.items()
    if form in (Format.CSV, Format.XLSX)
}


def parameter(name: str) -> str | None:
    return str(g.get("form", request.args).get(name, "")).strip() or None


def _in_context(attributes: dict[str, Any]) -> Document:
    context = {
        "marketParticipantContext": {"commodityType": parameter("commodity")},
        "balanceResponsiblePartyEic": parameter("brp"),
    }
    return Document(attributes | context)


@dataclass(frozen=True)
class Pages:
    gateway: Gateway

    @property
    def today(self) -> date:
        return TALLINN.date_of(self.gateway.clock())

    def ask(self, name: str, **attributes: Any) -> Any:
        """Run the named operation as the signed-in caller, exactly as the API would."""
        operation = self.gateway.catalogue.operation(name)
        return self.gateway.answer(operation, caller(), _in_context(attributes))

    def area(self) -> Area:
        """The area that the page is about, if the caller may see it."""
        operation = self.gateway.catalogue.operation("revisions")
        area: Area = self.gateway.authorise(operation, caller(), self.request_for(operation))
        return area

    def request_for(self, operation: Operation, **attributes: Any) -> Any:
        return operation.request.valid_model(operation.request.check(_in_context(attributes)))

    def listed(self, name: str, variables: dict[str, Any], **attributes: Any) -> str | Response:
        if parameter("format"):
            return self.saved(name, self.ask(name, **attributes))
        pagination = {"page": parameter("page"), "pageSize": _PAGE_SIZE}
        listing = self.ask(name, pagination=pagination, **attributes)
        return render_template(f"console/{name}.html", listing=listing, **variables)

    def saved(self, name: str, answer: Any) -> Response:
        reply = self.gateway.catalogue.operation(name).reply
        return download(name, reply.table, reply.to_record(answer))


def download(name: str, table: Table, record: Record) -> Response:
    form = next((each for each in _DOWNLOADS if each == parameter("format")), None)
    if form is None:
        raise Refusal(Cause.NOT_ACCEPTABLE, "A download is csv or xlsx")
    return attachment(f"{name}.{form}", form, formats.encode(table, record, form))


def attachment(file_name: str, form: Format, chunks: Iterator[bytes]) -> Response:
    call().media_type = _DOWNLOADS[form]
    response = replies.respond(chunks)
    response.headers["Content-Disposition"] = f"attachment; filename={file_name}"
    return response
