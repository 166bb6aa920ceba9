"""Shows a refusal as a page: the one that was asked for, with its form as it was filled in."""

from contextlib import suppress
from typing import Any

from flask import (
    Blueprint,
    Flask,
    current_app,
    g,
    make_response,
    redirect,
    render_template,
    template_rendered,
    url_for,
)
from flask.blueprints import BlueprintSetupState
from jinja2 import TemplateNotFound
from werkzeug.wrappers import Response

from gateway.model.problem import Cause, Refusal, SetupError
from gateway.web.call import call
from gateway.web.console.filters import page_name
from gateway.web.errors import STATUSES, as_refusal, error_response


def _page(refusal: Refusal) -> str:
    # A form may read the database, which may be what has failed.
    with suppress(TemplateNotFound, SetupError):
        template = current_app.jinja_env.get_template(f"console/{page_name()}.html")
        if "form" in template.blocks and "caller" in g and refusal.cause is not Cause.INTERNAL:
            return render_template(template, refusal=refusal)
    return render_template("console/refused.html", refusal=refusal)


def note_redirected(refusal: Refusal) -> None:
    """Give the journal a refusal that is answered with a redirect, and not with a page."""
    call().refusal = refusal
    call().status_of_result = STATUSES[refusal.cause]


def _note_shown(_app: Flask, context: dict[str, Any], **_: Any) -> None:
    """Give the journal the refusal that a page shows, under whatever name its template has it."""
    for variable in context.values():
        if isinstance(variable, Refusal):
            call().refusal = variable


def install(console: Blueprint) -> None:
    @console.record_once
    def watch_pages(setup: BlueprintSetupState) -> None:
        template_rendered.connect(_note_shown, setup.app)

    @console.errorhandler(Exception)
    def refuse(error: Exception) -> Response:
        if call().state.is_written:
            return error_response(error)  # This confirms the write, which a refusal would deny.
        refusal = as_refusal(error)
        if refusal.cause is Cause.UNAUTHENTICATED:
            note_redirected(refusal)
            return redirect(url_for("console.sign_in"), 303)
        return make_response(_page(refusal), STATUSES[refusal.cause])

    @console.route("/<path:_address>", methods=["GET", "POST"])
    def not_found(_address: str) -> Response:
        raise Refusal(Cause.NOT_FOUND, "The console has no page at this address")
