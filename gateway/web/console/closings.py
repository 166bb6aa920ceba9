"""Console pages: the closed months, what has changed since, and the workbook for finance."""

from contextlib import suppress
from datetime import datetime, timedelta
from itertools import islice
from typing import Any, NamedTuple

from flask import Blueprint, Response, render_template, request
from werkzeug.wrappers import Response as AnyResponse

from gateway.application import Gateway
from gateway.estonia.settlement import closing, corrections, workbook
from gateway.estonia.settlement.comparison import MonthChange, comparing
from gateway.estonia.subject import BREAKDOWN_NOTE
from gateway.jobs import changed_months
from gateway.messages.document import Document
from gateway.messages.formats import Format
from gateway.model.balance import Area, Commodity
from gateway.model.calendar import utc_text
from gateway.model.closing import CloseMonth, Closing, CorrectionsBy, CorrectionsQuestion
from gateway.model.freshness import NEVER, stale_warning
from gateway.model.metering import EnergyListing, Resolution
from gateway.model.months import month_period
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.web.call import call
from gateway.web.console.actions import Actions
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
from gateway.web.console.session import caller

# Of the points whose days changed by amounts that cancel out, a page names this many.
_MOST_CANCELLED_SHOWN = 20


class _Month(NamedTuple):
    """One month of the Closings page. Its closings have the newest first."""

    month: str
    closings: list[Closing]
    deleted: list[Closing]
    # Since the latest closing. None if there is none, or the month's values are no longer kept.
    change: MonthChange | None = None


class _ClosingPages(Pages):
    def closings(self) -> AnyResponse | str:
        if request.method == "POST":
            return self._close()
        area = self.area()
        stored = self._closings()
        deleted = self._closings(deleted=True)
        months = sorted({each.month for each in stored + deleted}, reverse=True)
        return render_template(
            "console/closings.html",
            area=area,
            as_of=self._as_of(area),
            months=[self._month(month, stored, deleted) for month in months],
            was_stale=self._was_stale,
            never=NEVER,
        )

    def last_month(self) -> str:
        return f"{self.today.replace(day=1) - timedelta(days=1):%Y-%m}"

    def _as_of(self, area: Area) -> datetime | None:
        """Return how fresh the hub's data is. The closings are shown even if the hub is down."""
        estonia = self.gateway.estonia
        now = estonia.clock()
        area_as_of = None
        with suppress(Refusal):
            area_as_of = estonia.source.latest(area, Period(now, now), page=None).as_of
        return estonia.oldest_as_of(area, area_as_of)

    def _was_stale(self, closed: Closing) -> bool:
        fresh_for = self.gateway.settings.fresh_for
        return bool(stale_warning(closed.data_as_of, closed.closed_at, fresh_for))

    def close(self) -> str:
        """Show what closing the month would keep. Only this page's button closes it."""
        area = self.area()
        month = self._valid_month(area)
        sums = self._sums_of(area, month)
        [total] = sums.items
        return render_template(
            "console/close.html",
            area=area,
            month=month,
            sums=sums,
            total=total,
            has_values=self._has_values(area, month),
            days=area.commodity.calendar.days_of(month_period(area.commodity, month)),
            earlier=self._closings(month=month),
        )

    def _valid_month(self, area: Area) -> str:
        document = about_area(month=parameter("month"), name=parameter("name"))
        asked: CloseMonth = self.gateway.validate(
            self.gateway.catalogue.operation("close"), document
        )
        closing.check_can_close(self.gateway.estonia, area, asked.month)
        return asked.month

    def _sums_of(self, area: Area, month: str, resolution: str = "P1M") -> EnergyListing:
        period = month_period(area.commodity, month)
        instants = {"periodStart": utc_text(period.start), "periodEnd": utc_text(period.until)}
        sums: EnergyListing = self.ask("energy", resolution=resolution, **instants).reply
        return sums

    def _has_values(self, area: Area, month: str) -> bool:
        """Whether any point has a value in any metering period, or Elering's report has."""
        finest = "PT15M" if area.commodity is Commodity.ELECTRICITY else "PT1H"
        rows = self._sums_of(area, month, finest).items
        return any(row.missing < row.points for row in rows)

    def _close(self) -> AnyResponse:
        """Close the month once, however often the form is sent."""
        self.gateway.require_writer(caller())
        area = self.area()
        month = self._valid_month(area)
        if not (parameter("even_if_empty") or self._has_values(area, month)):
            message = f"{month} has no values at all. To close it even so, tick that in its preview"
            raise Refusal(Cause.INCONSISTENT, message)
        call().request_id = parameter("form")
        closed = self.ask("close", month=month, name=parameter("name")).reply
        text = f"Closed {area.brp}'s {area.commodity} for {month} as closing {closed.closing_id}"
        return Actions(self.gateway).done(text, then="closings")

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
        corrections.refresh_present(estonia, area, latest.closing_id)
        return shown._replace(change=changed_months.change_since(self.gateway, area, latest))

    def corrections(self) -> str | Response:
        """Show one kind of rows, and how much has changed of every kind, from one snapshot."""
        estonia = self.gateway.estonia
        area = self.area()
        operation = self.gateway.catalogue.operation("corrections")
        document = _corrections_request()
        asked: CorrectionsQuestion = self.gateway.validate(operation, document)
        earlier = closing.stored_closing(estonia, area, asked.closing_id)
        if is_download():
            listing = corrections.corrections(estonia, area, asked)
            return self._save_corrections(Answered(operation, asked, listing, document), earlier)

        as_of = None
        if asked.to_closing_id is None:
            as_of = corrections.refresh_present(estonia, area, asked.closing_id)
        with comparing(estonia, area, asked.closing_id, asked.to_closing_id) as comparison:
            listing = corrections.listing_of(estonia, comparison, asked)._replace(as_of=as_of)
            whole_month = asked._replace(
                by=CorrectionsBy.PERIOD, resolution=Resolution.MONTH, page=None
            )
            total = next(iter(corrections.listing_of(estonia, comparison, whole_month).items), None)
            change = comparison.summary()
            cancelled = comparison.by_point(details=True).cancelled_rows
        of_month = {each.closing_id: each for each in self._closings(month=earlier.month)}
        return self.show_list(
            Answered(operation, asked, listing, document),
            area=area,
            asked=asked,
            total=total,
            change=change,
            cancelled=list(islice(cancelled, _MOST_CANCELLED_SHOWN)),
            cancelled_count=len(cancelled),
            earlier=earlier,
            later=of_month.get(asked.to_closing_id or 0),
            closings=list(of_month.values()),
            has_present=closing.is_kept(estonia, earlier.month),
            breakdown_note=BREAKDOWN_NOTE,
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
        fresh_for = self.gateway.settings.fresh_for
        closed, chunks = workbook.workbook(self.gateway.estonia, area, closing_id, other, fresh_for)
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
    for name in ("close", "corrections", "workbook"):
        console.add_url_rule(f"/{name}", view_func=getattr(pages, name))
    console.context_processor(lambda: {"last_month": pages.last_month})
