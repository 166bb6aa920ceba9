"""Console pages: the closed months, what has changed since, and the workbook for finance."""

from datetime import datetime, timedelta
from itertools import islice
from typing import Any, NamedTuple

from flask import Blueprint, Response, redirect, render_template, request
from werkzeug.wrappers import Response as AnyResponse

from gateway.application import Gateway
from gateway.estonia.settlement import closing, corrections, workbook
from gateway.estonia.settlement.comparison import MonthChange, comparing
from gateway.jobs import changed_months
from gateway.messages.document import Document
from gateway.messages.formats import Format
from gateway.model.closing import Closing, CorrectionsBy, CorrectionsQuestion
from gateway.model.freshness import NEVER
from gateway.model.metering import Resolution
from gateway.model.months import month_period
from gateway.model.problem import Refusal
from gateway.web.call import call
from gateway.web.console.filters import link
from gateway.web.console.pages import (
    Answered,
    Pages,
    about_area,
    attachment,
    is_download,
    pagination,
    parameter,
    save_reply,
)
from gateway.web.errors import STATUSES

# Of the points whose days changed by amounts that cancel out, a page names this many.
_MOST_CANCELLED_SHOWN = 20


class _Month(NamedTuple):
    """One month of the Closings page. Its closings have the newest first."""

    month: str
    closings: list[Closing]
    deleted: list[Closing]
    # Since the latest closing. None if there is none, or the month's values are no longer kept.
    change: MonthChange | None = None
    # How fresh the hub's data is, with which that closing was compared.
    as_of: datetime | None = None


class _ClosingPages(Pages):
    def closings(self) -> AnyResponse | tuple[str, int]:
        refusal = None
        if request.method == "POST":
            try:
                self._close()
                return redirect(link("closings"), 303)
            except Refusal as error:
                refusal = error
        stored = self._closings()
        deleted = self._closings(deleted=True)
        months = sorted({each.month for each in stored + deleted}, reverse=True)
        page = render_template(
            "console/closings.html",
            months=[self._month(month, stored, deleted) for month in months],
            last_month=f"{self.today.replace(day=1) - timedelta(days=1):%Y-%m}",
            not_closed=refusal,
            never=NEVER,
        )
        return page, STATUSES[refusal.cause] if refusal else 200

    def _close(self) -> None:
        """Close the month once, however often the form is sent."""
        call().request_id = parameter("form")
        self.ask("close", month=parameter("month"), name=parameter("name"))

    def _closings(self, **attributes: Any) -> list[Closing]:
        return list(self.ask("closings", details=True, **attributes).reply.items)

    def _month(self, month: str, stored: list[Closing], deleted: list[Closing]) -> _Month:
        shown = _Month(
            month,
            closings=[each for each in stored if each.month == month],
            deleted=[each for each in deleted if each.month == month],
        )
        estonia = self.gateway.estonia
        if not shown.closings or not closing.is_kept(estonia, month):
            return shown
        area = self.area()
        latest = shown.closings[0]
        as_of = corrections.refresh_present(estonia, area, latest.closing_id)
        change = changed_months.change_since(self.gateway, area, latest)
        return shown._replace(change=change, as_of=as_of)

    def corrections(self) -> str | Response:
        """Show one kind of rows, and how much has changed of every kind, from one snapshot."""
        estonia = self.gateway.estonia
        area = self.area()
        operation = self.gateway.catalogue.operation("corrections")
        asked: CorrectionsQuestion = self.gateway.validate(operation, _corrections_request())
        earlier = closing.stored_closing(estonia, area, asked.closing_id)
        if is_download():
            listing = corrections.corrections(estonia, area, asked)
            return self._save_corrections(Answered(operation, asked, listing), earlier)

        as_of = None
        if asked.to_closing_id is None:
            as_of = corrections.refresh_present(estonia, area, asked.closing_id)
        with comparing(estonia, area, asked.closing_id, asked.to_closing_id) as comparison:
            listing = corrections.listing_of(comparison, asked)._replace(as_of=as_of)
            whole_month = asked._replace(
                by=CorrectionsBy.PERIOD, resolution=Resolution.MONTH, page=None
            )
            total = next(iter(corrections.listing_of(comparison, whole_month).items), None)
            change = comparison.summary()
            cancelled = comparison.by_point(details=True).cancelled_rows
        of_month = {each.closing_id: each for each in self._closings(month=earlier.month)}
        return self.show_list(
            Answered(operation, asked, listing),
            asked=asked,
            total=total,
            change=change,
            cancelled=list(islice(cancelled, _MOST_CANCELLED_SHOWN)),
            cancelled_count=len(cancelled),
            earlier=earlier,
            later=of_month.get(asked.to_closing_id or 0),
            closings=list(of_month.values()),
            has_present=closing.is_kept(estonia, earlier.month),
            breakdown_note=workbook.BREAKDOWN_NOTE,
        )

    def _save_corrections(self, answered: Answered, earlier: Closing) -> Response:
        file = self.download(answered)
        month = month_period(answered.request.context.commodity, earlier.month)
        file = file._replace(
            name=f"corrections-since-closing-{earlier.closing_id}",
            subject=file.subject._replace(period=month),
        )
        return save_reply(answered, file)

    def workbook(self) -> Response:
        area = self.area()
        closing_id = workbook.parse_id(parameter("closing") or "")
        other = workbook.parse_other(parameter("with"))
        closed, chunks = workbook.workbook(self.gateway.estonia, area, closing_id, other)
        return attachment(workbook.file_name(area, closed, other), Format.XLSX, chunks)


def _corrections_request() -> Document:
    by = parameter("by")
    return about_area(
        closingId=parameter("closing"),
        toClosingId=parameter("to"),
        by=by,
        meterEic=parameter("eic") if by == "DAY" else None,
        resolution=(parameter("resolution") or "P1D") if by == "PERIOD" else None,
        # A download that was linked to before there were details keeps its columns.
        details=not is_download() or parameter("details"),
        pagination=pagination(),
    )


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _ClosingPages(gateway)
    console.add_url_rule("/closings", view_func=pages.closings, methods=["GET", "POST"])
    for name in ("corrections", "workbook"):
        console.add_url_rule(f"/{name}", view_func=getattr(pages, name))
