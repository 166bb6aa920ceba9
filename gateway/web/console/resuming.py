"""Lets a user go on where they were: with a form that could not be sent, or with its result."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

from flask import Blueprint, after_this_request, g, make_response, redirect, request
from werkzeug.wrappers import Response

from gateway.application import Gateway
from gateway.model.problem import SetupError
from gateway.store.expiring_keys import ExpiringKeyStore
from gateway.store.stash import KEPT_FOR
from gateway.web.call import call
from gateway.web.console.cookies import remove_cookie, set_cookie
from gateway.web.console.filters import link, page_name
from gateway.web.console.form_tokens import kept_key_in, with_kept_key
from gateway.web.console.kept_pages import Forward, KeptPages, ResultPage, UnsentForm, is_unsent

log = logging.getLogger(__name__)

_GONE = "That {} is no longer here. It is kept for an hour, for the user and browser that sent it."
# Each draft has a cookie, whose name ends in its key and whose value is its page. So one tab's
# draft never replaces another's.
_DRAFT_COOKIE = "gateway_draft_"


class _WaitingDraft(NamedTuple):
    page: str
    key: str
    is_shown: bool


def notify(text: str) -> None:
    """Show a warning at the top of the page."""
    g.setdefault("warnings", []).append(text)


def has_a_page() -> bool:
    """Whether a GET of this address shows a page."""
    rule = request.url_rule
    return rule is not None and "GET" in (rule.methods or ()) and not rule.arguments


def pages_by_draft() -> dict[str, str]:
    """Return the page of each draft that this browser has, by the draft's key."""
    return {
        name.removeprefix(_DRAFT_COOKIE): page
        for name, page in request.cookies.items()
        if name.startswith(_DRAFT_COOKIE)
    }


def keep_draft(gateway: Gateway, owner: str) -> str:
    """Keep the posted form, and return the address that shows it filled in again."""
    pages = KeptPages(gateway.expiring, owner, page_name())
    key = pages.put(UnsentForm(g.form))
    address = link(page_name(), draft=key)
    earlier_key = kept_key_in(g.form["csrf"])
    pages.forward(earlier_key, address)

    @after_this_request
    def remember(response: Response) -> Response:
        remove_cookie(response, _DRAFT_COOKIE + earlier_key)
        set_cookie(response, _DRAFT_COOKIE + key, page_name(), int(KEPT_FOR.total_seconds()))
        return response

    return address


def _is_from_a_browser() -> bool:
    return "text/html" in request.headers.get("Accept", "")


@dataclass(frozen=True)
class _Resuming:
    store: ExpiringKeyStore

    def _pages(self, page: str | None = None) -> KeptPages:
        return KeptPages(self.store, g.owner, page or page_name())

    def before_page(self) -> Response | None:
        if "owner" not in g:
            return None
        if request.method != "POST":
            return self._resume()
        key = kept_key_in(g.form["csrf"])
        if is_unsent(self._pages().get(key)):
            g.unsent_key = key
        return None

    def _resume(self) -> Response | None:
        """Answer with the kept page that the address names, or prepare its draft for the view."""
        key = request.args.get("draft") or request.args.get("result") or ""
        kept = self._pages().get(key)
        if isinstance(kept, Forward):
            return redirect(kept.address, 303)
        if is_unsent(kept):
            g.csrf = with_kept_key(g.csrf, key)
        if isinstance(kept, ResultPage):
            if kept.status >= 400:
                call().entry.failure = f"It shows the refusal of trace {kept.trace_id}"
            return make_response(kept.html.replace(kept.form_token, g.csrf), kept.status)
        if isinstance(kept, UnsentForm):
            g.form = kept.form
        elif key:
            notify(_GONE.format("form" if "draft" in request.args else "result"))
        g.drafts = self._waiting_drafts(shown_key=key)
        return None

    def _waiting_drafts(self, shown_key: str) -> list[_WaitingDraft]:
        pages = pages_by_draft()
        if "form" in g:  # Its cookie may be gone.
            pages[shown_key] = page_name()
        return [
            _WaitingDraft(page, key, is_shown=key == shown_key)
            for key, page in pages.items()
            if isinstance(self._pages(page).get(key), UnsentForm)
        ]

    def discard(self) -> Response:
        page = g.form.get("page", "")
        key = g.form.get("key", "")
        pages = self._pages(page)
        if not pages.get(key):
            return redirect(link("home"), 303)
        pages.forward(key, link(page))
        response = redirect(link(page), 303)
        remove_cookie(response, _DRAFT_COOKIE + key)
        return response

    def after_page(self, response: Response) -> Response:
        if not (request.method == "POST" and "owner" in g and has_a_page()):
            return response
        try:
            response = self._redirect_to_result(response)
            self._forward_unsent_form(response)
        except SetupError as error:
            log.warning("A result is shown, but not kept: %s", error)
        return response

    def _redirect_to_result(self, response: Response) -> Response:
        """Send a browser to its result, as it cannot go back to the answer to a POST."""
        is_page = response.mimetype == "text/html" and not response.location
        if not (is_page and _is_from_a_browser()):
            return response
        current = call()
        is_refused = response.status_code >= 400
        is_write = current.entry.id is not None  # Only a write is journaled before its reply.
        result = ResultPage(
            html=response.get_data(as_text=True),
            status=response.status_code,
            form_token=g.csrf,
            trace_id=current.entry.trace_id,
            is_unsent=is_refused and (is_write or "unsent_key" in g),
        )
        key = self._pages().put(result)
        current.status_of_result = result.status
        return redirect(link(page_name(), result=key), 303)

    def _forward_unsent_form(self, response: Response) -> None:
        """Make the kept page from which this form was sent lead to what became of it."""
        is_kept_nowhere_else = response.status_code >= 400
        if "unsent_key" not in g or is_kept_nowhere_else:
            return
        self._pages().forward(g.unsent_key, response.location or link(page_name()))
        remove_cookie(response, _DRAFT_COOKIE + g.unsent_key)


def install(console: Blueprint, gateway: Gateway) -> None:
    resuming = _Resuming(gateway.expiring)
    console.before_request(resuming.before_page)
    console.after_request(resuming.after_page)
    console.add_url_rule("/discard", view_func=resuming.discard, methods=["POST"])
