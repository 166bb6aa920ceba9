"""Lets a user go on where they were: with a form that could not be sent, or with its result."""

import logging

import orjson
from flask import Blueprint, Response, g, make_response, redirect, request
from werkzeug.wrappers import Response as AnyResponse

from gateway.application import Gateway
from gateway.model.problem import SetupError
from gateway.web.console.filters import link, page_name
from gateway.web.console.stash import Stash

log = logging.getLogger(__name__)

_GONE = "That {} is no longer here. It is kept for an hour, for the user and browser that sent it."


def notify(text: str) -> None:
    """Show a warning at the top of the page."""
    g.setdefault("warnings", []).append(text)


def has_a_page() -> bool:
    """Whether a GET of this address shows a page."""
    rule = request.url_rule
    return rule is not None and "GET" in (rule.methods or ()) and not rule.arguments


def _is_from_a_browser() -> bool:
    return "text/html" in request.headers.get("Accept", "")


def _stash(gateway: Gateway, owner: str, what: str) -> Stash:
    return Stash(gateway.expiring, owner, f"{what} {page_name()}")


def keep_draft(gateway: Gateway, owner: str) -> str:
    """Keep the posted form, and return the address that shows it filled in again."""
    key = _stash(gateway, owner, "draft").put(orjson.dumps(g.form))
    return link(page_name(), draft=key)


def install(console: Blueprint, gateway: Gateway) -> None:
    @console.before_request
    def resume() -> AnyResponse | None:
        if request.method != "GET" or "owner" not in g:
            return None
        if key := request.args.get("draft"):
            if draft := _stash(gateway, g.owner, "draft").get(key):
                g.form = orjson.loads(draft)
                notify("Your session had ended, so this was not sent. Check it, and send it again.")
            else:
                notify(_GONE.format("form"))
        if key := request.args.get("result"):
            if result := _stash(gateway, g.owner, "result").get(key):
                page, status, form_token = orjson.loads(result)
                return make_response(page.replace(form_token, g.csrf), status)
            notify(_GONE.format("result"))
        return None

    @console.after_request
    def redirect_to_result(response: Response) -> AnyResponse:
        """Send a browser to its result, as it cannot go back to the answer to a POST."""
        status = response.status_code
        is_result = request.method == "POST" and "owner" in g and has_a_page()
        is_page = response.mimetype == "text/html" and (status == 200 or 400 <= status < 500)
        if not (is_result and is_page and _is_from_a_browser()):
            return response
        result = orjson.dumps([response.get_data(as_text=True), status, g.csrf])
        try:
            key = _stash(gateway, g.owner, "result").put(result)
        except SetupError as error:
            log.warning("A result is shown, but not kept: %s", error)
            return response
        return redirect(link(page_name(), result=key), 303)
