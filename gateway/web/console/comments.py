"""An application's comments, with their history: to read, write and edit."""

import uuid
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from flask import Blueprint, redirect, render_template, request
from werkzeug.wrappers import Response

from gateway.model.problem import Refusal, SetupError
from gateway.web.console.filters import link
from gateway.web.console.pages import parameter
from gateway.web.console.rows import RowPages
from gateway.web.console.session import form
from gateway.web.errors import STATUSES, as_refusal
from gateway.wiring import Gateway

_APPLICATION = "service_providing_group_product_application_id"
_COMMENT = "service_providing_group_product_application_comment"
_NEWEST = 500


@dataclass(frozen=True)
class _Pages(RowPages):
    def comments(self) -> str | Response | tuple[str, int]:
        application = parameter("application")
        if request.method == "POST":
            return self._save(application)
        if application:
            return self._page(application, self._thread(application))
        newest = self.list_rows(_COMMENT, select=_APPLICATION, order="id.desc", limit=str(_NEWEST))
        applications = dict.fromkeys(each[_APPLICATION] for each in newest)
        return render_template("console/comments.html", applications=applications)

    def _thread(self, application: str | None) -> dict[str, Any]:
        filters, earlier = {_APPLICATION: f"eq.{application}"}, defaultdict(list)
        for each in self.list_rows(
            f"{_COMMENT}_history", order="recorded_at.desc,id.desc", **filters
        ):
            if each["replaced_at"]:
                earlier[each[f"{_COMMENT}_id"]].append(each)
        return {"comments": self.list_rows(_COMMENT, **filters), "earlier": earlier}

    def _page(self, application: str | None, context: dict[str, Any]) -> str:
        return render_template(
            "console/comments.html", application=application, new_id=uuid.uuid4, **context
        )

    def _save(self, application: str | None) -> Response | tuple[str, int]:
        text = form().get("content", "").replace("\r\n", "\n")
        content = {"content": text, "visibility": parameter("visibility")}
        content |= {} if parameter("id") else {_APPLICATION: application}
        try:
            saved = self.write_row(_COMMENT, content, parameter("id"))
        except (Refusal, SetupError) as error:
            # Show the form again, so that the user's text is not lost.
            context: dict[str, Any] = {"refusal": (refusal := as_refusal(error))}
            with suppress(Refusal):
                context |= self._thread(application)
            return self._page(application, context), STATUSES[refusal.cause]
        return redirect(f"{link('comments', application=saved[_APPLICATION])}#c{saved['id']}", 303)


def install(console: Blueprint, gateway: Gateway) -> None:
    console.add_url_rule("/comments", view_func=_Pages(gateway).comments, methods=["GET", "POST"])
