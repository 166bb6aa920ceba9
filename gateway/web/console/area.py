"""A settlement analyst's pages: the area, a day's changes, search, revisions, and one point."""

from datetime import date, datetime, timedelta

from flask import Blueprint, Response, render_template

from gateway.application import Gateway
from gateway.model.freshness import stale_warning
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.web.console.pages import Pages, day_in, is_download, pagination, parameter, save
from gateway.web.console.session import caller

_DAYS_BACK = 23
_DAYS_AHEAD = 7
# A page of one item is the cheapest way to a list's total.
_COUNT_ONLY = {"pageSize": 1}


class _AreaPages(Pages):
    def overview(self) -> str | Response:
        today = self.today
        area = self.ask(
            "search", periodStart=str(today), periodEnd=str(today), pagination=_COUNT_ONLY
        )
        shown = [today + timedelta(days=n) for n in range(-_DAYS_BACK, _DAYS_AHEAD + 1)]
        days = [
            {"day": day, "added": self._count(day, "added"), "removed": self._count(day, "removed")}
            for day in shown
        ]
        if is_download():
            file = self.download(area)
            calendar = file.subject.calendar
            period = Period(calendar.start_of(shown[0]), calendar.end_of(shown[-1]))
            file = file._replace(
                name="changes-by-day", subject=file.subject._replace(period=period)
            )
            return save(file, self.gateway.catalogue.tables["DailyChanges"], {"days": days})
        return render_template(
            "console/overview.html",
            area=area.reply,
            days=days,
            today=today,
            spreadsheet_link=self.ask("change", pagination=_COUNT_ONLY).link(),
        )

    def _count(self, day: date, action: str) -> int:
        """Count the points that were added or removed on a day."""
        changes = self.ask(
            "change",
            updatePeriodStart=str(day),
            meteringPointActions=action,
            pagination=_COUNT_ONLY,
        )
        return int(changes.reply.paging.total_items)

    def changes(self) -> str | Response:
        day = day_in("day", "Day") or self.today
        changes, latest_revision = self.ask_at_revision(
            "change",
            updatePeriodStart=str(day),
            meteringPointActions=parameter("action"),
            includeParticipants=True,
            pagination=pagination(),
        )
        return self.show_list(changes, day=day, latest_revision=latest_revision)

    def search(self) -> str | Response:
        start = parameter("from") or str(self.today)
        end = parameter("to") or str(self.today)
        found, latest_revision = self.ask_at_revision(
            "search",
            periodStart=start,
            periodEnd=end,
            meteringPointTypes=parameter("type"),
            pagination=pagination(),
        )
        return self.show_list(found, start=start, end=end, latest_revision=latest_revision)

    def revisions(self) -> str | Response:
        return self.show_list(self.ask("revisions", pagination=pagination()))

    def difference(self) -> str | Response:
        text = parameter("revision") or ""
        if not (text.isdecimal() and len(text) < 10 and int(text)):
            raise Refusal(Cause.UNREADABLE_VALUE, "Pick a revision from the list of revisions")
        revision = int(text)
        previous = self.gateway.history.previous(self.area(), revision)
        difference = self.ask(
            "difference", fromRevision=previous, toRevision=revision, pagination=pagination()
        )
        return self.show_list(difference, area=self.area())

    def point(self) -> str:
        point = parameter("eic")
        explanation = self.ask("explain", meterEic=point).reply if point else None
        return render_template("console/point.html", explanation=explanation)


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _AreaPages(gateway)
    estonia = gateway.estonia
    for name in ("overview", "changes", "search", "revisions", "difference", "point"):
        console.add_url_rule(f"/{name}", view_func=getattr(pages, name))

    def warning(as_of: datetime | None) -> str | None:
        return stale_warning(as_of, gateway.clock(), gateway.settings.fresh_for)

    def other_areas() -> list[str] | None:
        """The BRPs that the caller can choose from: None for all but the TSO."""
        return estonia.source.brps(estonia.tso) if caller().party == estonia.tso else None

    console.context_processor(lambda: {"other_areas": other_areas, "stale_warning": warning})
