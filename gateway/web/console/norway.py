"""A Norwegian party's pages: the lookup, a point's timeline, and notifications."""

from dataclasses import dataclass

from flask import Blueprint, redirect, render_template, request
from werkzeug.wrappers import Response

from gateway.messages.declaring.value_types import PLAIN_TYPES
from gateway.messages.document import Document, Record
from gateway.messages.faults import Fault
from gateway.model.flexibility import LookupResult
from gateway.model.identifiers import is_person
from gateway.model.problem import Cause, Refusal
from gateway.norway.source import source_of
from gateway.web.console import timeline
from gateway.web.console.filters import link
from gateway.web.console.pages import parameter
from gateway.web.console.rows import RowPages
from gateway.web.console.session import caller
from gateway.web.errors import STATUSES
from gateway.wiring import Gateway

_NEWEST = 50
_LOOKUP = "console/lookup.html"
_WRONG_DATA = (Cause.NOT_FOUND, Cause.FORBIDDEN)


@dataclass(frozen=True)
class _Pages(RowPages):
    def lookup(self) -> str | tuple[str, int]:
        """Look up by POST, so that no URL holds an end user's number."""
        if request.method != "POST":
            return render_template(_LOOKUP)
        names = ("end_user", "accounting_point", "controllable_unit")
        fields = {name: parameter(name) for name in names}
        version = "lookup" if is_person(fields["end_user"] or "") else "lookup-v1"
        operation = self.gateway.catalogue.operation(version)
        try:
            result: LookupResult = self.gateway.answer(operation, caller(), Document(fields))
        except Refusal as refusal:
            is_wrong = refusal.cause in _WRONG_DATA and caller().role in operation.roles
            page = render_template(_LOOKUP, refusal=refusal, step=is_wrong and "check")
            return page, STATUSES[refusal.cause]
        step = (
            "contract" if fields["controllable_unit"] else "evaluate" if result.units else "create"
        )
        return render_template(_LOOKUP, found=result, step=step)

    def accounting_point(self) -> str:
        chart = None
        if text := parameter("point"):
            users = self._on_point("accounting_point_end_user", text)
            brps = self._on_point("accounting_point_balance_responsible_party", text)
            chart = timeline.chart(users, brps, caller().role, self.gateway.clock())
        return render_template("console/accounting_point.html", chart=chart)

    def _on_point(self, name: str, text: str) -> list[Record]:
        """List a point's rows. An unknown point looks like one that the caller may not see."""
        self.rows(name)  # Refuses before the source is asked.
        try:
            point_id = text if len(text) < 18 else self._point_id(PLAIN_TYPES["gsrn"].read(text))
        except Fault as fault:
            raise Refusal.of([fault.at("point")]) from None
        return (
            [] if point_id is None else self.list_rows(name, accounting_point_id=f"eq.{point_id}")
        )

    def _point_id(self, gsrn: str) -> int | None:
        return source_of(self.gateway.norway).point_id(gsrn)

    def notifications(self) -> str | Response:
        if request.method == "POST":
            self.write_row("notification", {"acknowledged": True}, parameter("id"))
            return redirect(link("notifications"), 303)
        rows = self.list_rows("notification", order="acknowledged,id.desc", limit=str(_NEWEST))
        events = self._events([each["event_id"] for each in rows])
        notices = self.list_rows("notice", status="eq.active", order="id.desc")
        return render_template(
            "console/notifications.html", told=rows, events=events, notices=notices, newest=_NEWEST
        )

    def _events(self, ids: list[int]) -> dict[int, Record]:
        wanted = {"id": f"in.({','.join(map(str, ids))})", "limit": str(len(set(ids)))}
        events = self.list_rows("event", order="id.desc", **wanted) if ids else []
        return {each["id"]: each for each in events}


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _Pages(gateway)
    console.add_url_rule("/lookup", view_func=pages.lookup, methods=["GET", "POST"])
    console.add_url_rule("/accounting-point", view_func=pages.accounting_point)
    console.add_url_rule("/notifications", view_func=pages.notifications, methods=["GET", "POST"])
