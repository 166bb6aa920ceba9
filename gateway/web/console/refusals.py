"""Shows a refusal as a page: the one that was asked for, with its form as it was filled in."""

from contextlib import suppress

from flask import Blueprint, current_app, g, make_response, redirect, render_template, url_for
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


def install(console: Blueprint) -> None:
    @console.errorhandler(Exception)
    def refuse(error: Exception) -> Response:
        if call().state.is_written:
            return error_response(error)  # This confirms the write, which a refusal would deny.
        refusal = as_refusal(error)
        if refusal.cause is Cause.UNAUTHENTICATED:
            return redirect(url_for("console.sign_in"), 303)
        return make_response(_page(refusal), STATUSES[refusal.cause])

    @console.route("/<path:_address>", methods=["GET", "POST"])
    def not_found(_address: str) -> Response:
        raise Refusal(Cause.NOT_FOUND, "The console has no page at this address")
