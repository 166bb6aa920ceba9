"""A Norwegian party's notices and notifications, each with its point or its author."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

from flask import Blueprint, redirect, render_template, request
from werkzeug.wrappers import Response

from gateway.application import Gateway
from gateway.messages.document import Record
from gateway.model.problem import Refusal
from gateway.norway.directory import POINT_RESOURCES, Directory, RowPath
from gateway.web.console.filters import link
from gateway.web.console.pages import parameter
from gateway.web.console.resuming import notify
from gateway.web.console.rows import RowPages
from gateway.web.errors import STATUSES

_NEWEST = 50
_COMMENT = "service_providing_group_product_application_comment"
# A point takes up to three calls to FIS.
_MOST_POINTS_FROM_FIS = 20


def _comment_id(event: Record) -> int | None:
    subject = RowPath.parse(event.get("subject"))
    return subject.id if subject and subject.resource == _COMMENT else None


@dataclass(frozen=True)
class _NotificationPages(RowPages):
    def notifications(self) -> Response | tuple[str, int]:
        if request.method != "POST":
            return self._page(refusal=None), 200
        try:
            self.write_row("notification", {"acknowledged": True}, parameter("id"))
        except Refusal as refusal:
            return self._page(refusal), STATUSES[refusal.cause]
        return redirect(link("notifications"), 303)

    def _page(self, refusal: Refusal | None) -> str:
        rows = self.list_rows("notification", order="acknowledged,id.desc", limit=str(_NEWEST))
        events = self._rows_by("event", "id", {each["event_id"] for each in rows})
        notices = self.list_rows("notice", status="eq.active", order="id.desc")
        authors = self.read_optional("Who wrote the comments", partial(self._authors, events))
        points = self.read_optional("The points", partial(self._points, [*notices, *events]))
        return render_template(
            "console/notifications.html",
            notifications=rows,
            events={each["id"]: each for each in events},
            notices=notices,
            authors=authors or {},
            points=points or {},
            comment_id=_comment_id,
            newest=_NEWEST,
            not_acknowledged=refusal,
        )

    def _rows_by(self, resource: str, field: str, ids: Collection[int]) -> list[Record]:
        if not ids:
            return []
        listed_ids = ",".join(map(str, sorted(ids)))
        return self.list_rows(resource, order="id.desc", **{field: f"in.({listed_ids})"})

    def _authors(self, events: list[Record], directory: Directory) -> dict[int, str | None]:
        """Return the party that caused each event, if the caller may read its comment now."""
        comment_ids = set(filter(None, map(_comment_id, events)))
        versions = {each["id"]: [each] for each in self._rows_by(_COMMENT, "id", comment_ids)}
        for each in self._rows_by(f"{_COMMENT}_history", f"{_COMMENT}_id", list(versions)):
            versions[each[f"{_COMMENT}_id"]].append(each)
        identities = {
            event["id"]: _identity_behind(event, versions[comment_id])
            for event in events
            if (comment_id := _comment_id(event)) in versions
        }
        authors = directory.authors(set(identities.values()))
        return {event_id: authors[identity].party for event_id, identity in identities.items()}

    def _points(self, rows: list[Record], directory: Directory) -> dict[str, str]:
        """Return the GSRN behind each source that is a point, a unit or a contract."""
        paths = filter(None, (RowPath.parse(each.get("source")) for each in rows))
        sources = [each for each in dict.fromkeys(paths) if each.resource in POINT_RESOURCES]
        if self.gateway.fis and len(sources) > _MOST_POINTS_FROM_FIS:
            notify(f"Only the first {_MOST_POINTS_FROM_FIS} points were looked up at FIS.")
            sources = sources[:_MOST_POINTS_FROM_FIS]
        return {str(source): gsrn for source, gsrn in directory.points(sources).items()}


def _identity_behind(event: Record, versions: list[Record]) -> int:
    """Return who made the comment's version that the event is about. An event has no author."""
    if event["type"].endswith(".create"):
        return int(versions[0]["created_by"])
    nearest = min(versions, key=lambda each: abs(each["recorded_at"] - event["time"]))
    return int(nearest["recorded_by"])


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _NotificationPages(gateway)
    console.add_url_rule("/notifications", view_func=pages.notifications, methods=["GET", "POST"])
