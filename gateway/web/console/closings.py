"""Console pages: the closed months, what has changed since, and the workbook for finance."""

from datetime import timedelta
from typing import Any

from flask import Blueprint, Response, redirect, render_template, request
from werkzeug.wrappers import Response as AnyResponse

from gateway.application import Gateway
from gateway.estonia.settlement import closing, workbook
from gateway.messages.formats import Format
from gateway.model.closing import Closing
from gateway.model.months import month_period
from gateway.model.problem import Cause, Refusal
from gateway.web.call import call
from gateway.web.console.filters import link
from gateway.web.console.pages import (
    Pages,
    attachment,
    is_download,
    pagination,
    parameter,
    save_reply,
)
from gateway.web.errors import STATUSES


class _ClosingPages(Pages):
    def closings(self) -> AnyResponse | tuple[str, int]:
        refusal = None
        if request.method == "POST":
            try:
                self._close()
                return redirect(link("closings"), 303)
            except Refusal as error:
                refusal = error
        months: dict[str, list[Closing]] = {}
        for each in self.ask("closings").reply.items:  # Newest first.
            months.setdefault(each.month, []).append(each)
        page = render_template(
            "console/closings.html",
            months=sorted(months.items(), reverse=True),
            changes={month: self._change_since(latest) for month, (latest, *_) in months.items()},
            last_month=f"{self.today.replace(day=1) - timedelta(days=1):%Y-%m}",
            not_closed=refusal,
        )
        return page, STATUSES[refusal.cause] if refusal else 200

    def _close(self) -> None:
        """Close the month once, however often the form is sent."""
        call().request_id = parameter("form")
        self.ask("close", month=parameter("month"), name=parameter("name"))

    def _change_since(self, latest: Closing) -> Any:
        """The month's periods that have changed, or None if its values are no longer kept."""
        if not closing.is_kept(self.gateway.estonia, latest.month):
            return None
        return list(self.ask("corrections", closingId=latest.closing_id, by="PERIOD").reply.items)

    def corrections(self) -> str | Response:
        compared = {"closingId": parameter("closing"), "toClosingId": parameter("to")}
        whole_month = self.ask("corrections", by="PERIOD", resolution="P1M", **compared)
        [total] = list(whole_month.reply.items) or [None]  # None if nothing has changed.
        by = parameter("by")
        corrections = self.ask(
            "corrections",
            by=by,
            resolution="P1D" if by == "PERIOD" else None,
            pagination=pagination(),
            **compared,
        )
        asked = corrections.request
        closings = {each.closing_id: each for each in self.ask("closings").reply.items}
        earlier = closings[asked.closing_id]
        later = closings.get(asked.to_closing_id)
        if not is_download():
            return self.show_list(corrections, total=total, earlier=earlier, later=later)
        file = self.download(corrections)
        month = month_period(asked.context.commodity, earlier.month)
        file = file._replace(
            name=f"corrections-since-closing-{asked.closing_id}",
            subject=file.subject._replace(period=month),
        )
        return save_reply(corrections, file)

    def workbook(self) -> Response:
        area = self.area()
        number = parameter("closing") or ""
        if not (number.isascii() and number.isdecimal() and len(number) < 10):
            raise Refusal(Cause.UNREADABLE_VALUE, "Pick a closing from the list of closings")
        closed, chunks = workbook.workbook(self.gateway.estonia, area, int(number))
        return attachment(workbook.file_name(area, closed), Format.XLSX, chunks)


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _ClosingPages(gateway)
    console.add_url_rule("/closings", view_func=pages.closings, methods=["GET", "POST"])
    for name in ("corrections", "workbook"):
        console.add_url_rule(f"/{name}", view_func=getattr(pages, name))
