"""An application's comments, with their history: to read, write and edit."""

import hashlib
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from flask import Blueprint, g, redirect, render_template, request
from werkzeug.wrappers import Response

from gateway.application import Gateway
from gateway.messages.document import Record
from gateway.model.flexibility import Visibility
from gateway.model.problem import Cause, Refusal, SetupError
from gateway.norway.fis.client import OutcomeUnknown
from gateway.web.console.filters import link
from gateway.web.console.pages import parameter
from gateway.web.console.rows import RowPages
from gateway.web.console.session import form
from gateway.web.errors import STATUSES, as_refusal

_APPLICATION = "service_providing_group_product_application_id"
_COMMENT = "service_providing_group_product_application_comment"
_NEWEST = 500


class _Changed(Refusal):
    """The comment has changed since the form was opened."""

    def __init__(self, current: Record) -> None:
        super().__init__(Cause.INCONSISTENT, "The comment has changed")
        self.current = current


class _SharesVersions(Refusal):
    """The edit would show the other party a private comment's versions, and is not confirmed."""


def _version_of(comment: Record) -> str:
    """Return a digest that changes with every edit of the comment."""
    state = [str(comment[name]) for name in ("recorded_at", "visibility", "content")]
    return hashlib.sha256(ascii(state).encode()).hexdigest()


def _posted_text() -> str:
    return form().get("content", "").replace("\r\n", "\n")


def _twin_among(comments: list[Record]) -> Record | None:
    """Return the latest comment that has the posted text. For an edit, only its own counts."""
    edited_id = parameter("id")
    for comment in reversed(comments):
        if comment["content"] == _posted_text() and edited_id in (None, str(comment["id"])):
            return comment
    return None


def _check_edit(current: Record) -> None:
    """Refuse an edit of an older version, or one that shares a private comment unconfirmed."""
    if parameter("version") != _version_of(current):
        raise _Changed(current)
    is_shared = (parameter("visibility") or "").lower() == Visibility.ANY_INVOLVED_PARTY
    was_shared = current["visibility"] == Visibility.ANY_INVOLVED_PARTY
    if is_shared and not was_shared and parameter("action") != "share":
        raise _SharesVersions(Cause.INCONSISTENT, "The edit shares earlier versions")


@dataclass(frozen=True)
class _CommentPages(RowPages):
    def comments(self) -> str | Response | tuple[str, int]:
        application = parameter("application")
        if parameter("action") == "new":
            g.get("form", {}).pop("id", None)
        if request.method == "POST":
            return self._save(application)
        if application:
            return self._page(application, **self._thread(application))
        newest = self.list_rows(_COMMENT, select=_APPLICATION, order="id.desc", limit=str(_NEWEST))
        return self._page(None, recent=dict.fromkeys(each[_APPLICATION] for each in newest))

    def _thread(self, application: str | None) -> dict[str, Any]:
        """Return the template's variables: the comments, their earlier versions and authors."""
        if not (application and application.isascii() and application.isdecimal()):
            raise Refusal(Cause.UNREADABLE_VALUE, "Application must be a number")
        filters = {_APPLICATION: f"eq.{application}"}
        versions = self.list_rows(
            f"{_COMMENT}_history", order="recorded_at.desc,id.desc", **filters
        )
        earlier = defaultdict(list)
        for version in versions:
            if version["replaced_at"]:
                earlier[version[f"{_COMMENT}_id"]].append(version)
        comments = self.list_rows(_COMMENT, **filters)
        identities = {
            row[name] for row in (*comments, *versions) for name in ("created_by", "recorded_by")
        }
        authors = self.read_optional(
            "Who wrote these comments", lambda directory: directory.authors(identities)
        )
        return {"comments": comments, "earlier": earlier, "authors": authors}

    def _page(self, application: str | None, **variables: Any) -> str:
        return render_template(
            "console/comments.html",
            application=application,
            applications=self.read_optional(
                "Your applications", lambda directory: directory.applications()
            ),
            unsent=g.get("form"),
            version_of=_version_of,
            **variables,
        )

    def _save(self, application: str | None) -> Response | tuple[str, int]:
        """Save the posted comment. After a refusal the form is shown again, with its text."""
        variables: dict[str, Any] = {}
        try:
            saved = self._write(application)
            thread = link("comments", application=saved[_APPLICATION])
            return redirect(f"{thread}#c{saved['id']}", 303)
        except _Changed as changed:
            form()["version"] = _version_of(changed.current)
            if changed.current["visibility"] == Visibility.SAME_PARTY:
                form()["visibility"] = Visibility.SAME_PARTY  # Or it is shared again by oversight.
            variables["has_changed"] = changed
            status = 409
        except _SharesVersions as sharing:
            variables["shares_versions"] = sharing
            status = 409
        except (Refusal, SetupError) as error:
            refusal = as_refusal(error)
            variables["not_saved"] = refusal
            was_sent_before = refusal.cause is Cause.ID_IN_USE
            variables["may_be_saved"] = was_sent_before or isinstance(refusal, OutcomeUnknown)
            status = STATUSES[refusal.cause]
        with suppress(Refusal, SetupError):
            variables |= self._thread(application)
            variables["twin"] = _twin_among(variables["comments"])
        return self._page(application, **variables), status

    def _write(self, application: str | None) -> Record:
        text = _posted_text()
        if not text.strip():
            raise Refusal(Cause.MISSING, "The comment has no text")
        content = {"content": text, "visibility": parameter("visibility")}
        row_id = parameter("id")
        if row_id is None:
            content[_APPLICATION] = application
        return self.write_row(_COMMENT, content, row_id, check=_check_edit)


def install(console: Blueprint, gateway: Gateway) -> None:
    console.add_url_rule(
        "/comments", view_func=_CommentPages(gateway).comments, methods=["GET", "POST"]
    )
