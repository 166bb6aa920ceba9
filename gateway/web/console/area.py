"""A settlement analyst's pages: the area, a day's changes, search, revisions, and one point."""

from datetime import date, datetime, timedelta
from functools import partial
from typing import Any

from flask import Blueprint, Response, render_template

from gateway.model.freshness import stale_warning
from gateway.model.problem import Cause, Refusal
from gateway.web.console.pages import Pages, download, parameter
from gateway.web.errors import STATUSES
from gateway.wiring import Gateway

_DAYS_BACK, _DAYS_AHEAD = 23, 7


class _Pages(Pages):
    def _changes_on(self, day: date) -> dict[str, Any]:
        ask = partial(self.ask, "change", pagination={"pageSize": 1}, updatePeriodStart=str(day))
        added, removed = (
            ask(meteringPointActions=action).paging.total_items for action in ("added", "removed")
        )
        return {"day": day, "added": added, "removed": removed}

    def overview(self) -> str | Response:
        today = {"periodStart": str(self.today), "periodEnd": str(self.today)}
        area = self.ask("search", pagination={"pageSize": 1}, **today)
        offsets = range(-_DAYS_BACK, _DAYS_AHEAD + 1)
        days = [self._changes_on(self.today + timedelta(n)) for n in offsets]
        if parameter("format"):
            table = self.gateway.catalogue.tables["DailyChanges"]
            return download("changes-by-day", table, {"days": days})
        return render_template("console/overview.html", area=area, days=days, today=self.today)

    def changes(self) -> str | Response:
        day = parameter("day") or str(self.today)
        return self.listed(
            "change",
            {"day": day},
            updatePeriodStart=day,
            meteringPointActions=parameter("action"),
            includeParticipants=True,
        )

    def search(self) -> str | Response:
        start, end = (parameter(name) or str(self.today) for name in ("from", "to"))
        return self.listed(
            "search",
            {"start": start, "end": end},
            periodStart=start,
            periodEnd=end,
            meteringPointTypes=parameter("type"),
        )

    def revisions(self) -> str | Response:
        return self.listed("revisions", {})

    def difference(self) -> str | Response:
        number = parameter("revision") or ""
        if not (number.isdecimal() and len(number) < 10 and int(number)):
            raise Refusal(Cause.UNREADABLE_VALUE, "Pick a revision from the list of revisions")
        previous = self.gateway.history.previous(self.area(), int(number))
        return self.listed("difference", {}, fromRevision=previous, toRevision=int(number))

    def point(self) -> tuple[str, int]:
        explanation, refusal = None, None
        try:
            explanation = parameter("eic") and self.ask("explain", meterEic=parameter("eic"))
        except Refusal as error:
            if not (error.violations or error.cause is Cause.NOT_FOUND):
                raise
            refusal = error
        page = render_template("console/point.html", explanation=explanation, refusal=refusal)
        return page, STATUSES[refusal.cause] if refusal else 200


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _Pages(gateway)
    for name in ("overview", "changes", "search", "revisions", "difference", "point"):
        console.add_url_rule(f"/{name}", view_func=getattr(pages, name))

    def warning(as_of: datetime | None) -> str | None:
        return stale_warning(as_of, gateway.clock(), gateway.settings.fresh_for)

    console.context_processor(
        lambda: {"tso": gateway.estonia.tso, "now": gateway.clock(), "stale_warning": warning}
    )
