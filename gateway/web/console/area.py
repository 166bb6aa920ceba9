"""A settlement analyst's pages: the area, a day's changes, search, revisions, and one point."""

from datetime import date, datetime, timedelta
from functools import partial
from typing import Any

from flask import Blueprint, Response, render_template

from gateway.application import Gateway
from gateway.model.freshness import stale_warning
from gateway.model.problem import Cause, Refusal
from gateway.web.console.pages import Pages, day_in, parameter, save
from gateway.web.console.session import caller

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
            shown = {"periodStart": str(days[0]["day"]), "periodEnd": str(days[-1]["day"])}
            file = self.download("search", self.question("search", **shown), area)
            table = self.gateway.catalogue.tables["DailyChanges"]
            return save(file._replace(name="changes-by-day"), table, {"days": days})
        return render_template("console/overview.html", area=area, days=days, today=self.today)

    def changes(self) -> str | Response:
        day = day_in("day", "Day") or self.today
        asked = self.list_question(
            "change",
            updatePeriodStart=str(day),
            meteringPointActions=parameter("action"),
            includeParticipants=True,
            revision=parameter("at"),
        )
        return self.listed("change", asked, day=day)

    def search(self) -> str | Response:
        start, end = (parameter(name) or str(self.today) for name in ("from", "to"))
        asked = self.list_question(
            "search",
            periodStart=start,
            periodEnd=end,
            meteringPointTypes=parameter("type"),
            revision=parameter("at"),
        )
        return self.listed("search", asked, start=start, end=end)

    def revisions(self) -> str | Response:
        return self.listed("revisions", self.list_question("revisions"))

    def difference(self) -> str | Response:
        number = parameter("revision") or ""
        if not (number.isdecimal() and len(number) < 10 and int(number)):
            raise Refusal(Cause.UNREADABLE_VALUE, "Pick a revision from the list of revisions")
        previous = self.gateway.history.previous(self.area(), int(number))
        asked = self.list_question("difference", fromRevision=previous, toRevision=int(number))
        return self.listed("difference", asked)

    def point(self) -> str:
        explanation = parameter("eic") and self.ask("explain", meterEic=parameter("eic"))
        return render_template("console/point.html", explanation=explanation)


def install(console: Blueprint, gateway: Gateway) -> None:
    pages, estonia = _Pages(gateway), gateway.estonia
    for name in ("overview", "changes", "search", "revisions", "difference", "point"):
        console.add_url_rule(f"/{name}", view_func=getattr(pages, name))

    def warning(as_of: datetime | None) -> str | None:
        return stale_warning(as_of, gateway.clock(), gateway.settings.fresh_for)

    def other_areas() -> list[str] | None:
        """The BRPs that the caller can choose from: None for all but the TSO."""
        return estonia.source.brps(estonia.tso) if caller().party == estonia.tso else None

    console.context_processor(
        lambda: {"other_areas": other_areas, "now": gateway.clock(), "stale_warning": warning}
    )
