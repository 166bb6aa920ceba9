"""Shows a refusal as a page: the one that was asked for, with its form as it was filled in."""

from flask import Blueprint, current_app, g, make_response, redirect, render_template, url_for
from jinja2 import TemplateNotFound
from werkzeug.wrappers import Response

from gateway.model.problem import Cause, Refusal
from gateway.web.console.filters import page_name
from gateway.web.errors import STATUSES, as_refusal

_WITHOUT_A_FORM = "console/refused.html"


def _template_for(refusal: Refusal) -> str:
    # A form may read the database, which may be what has failed.
    if "caller" not in g or refusal.cause in (Cause.INTERNAL, Cause.UNAVAILABLE):
        return _WITHOUT_A_FORM
    try:
        template = current_app.jinja_env.get_template(name := f"console/{page_name()}.html")
    except TemplateNotFound:
        return _WITHOUT_A_FORM
    return name if "form" in template.blocks else _WITHOUT_A_FORM


def install(console: Blueprint) -> None:
    @console.errorhandler(Exception)
    def refuse(error: Exception) -> Response:
        refusal = as_refusal(error)
        if refusal.cause is Cause.UNAUTHENTICATED:
            return redirect(url_for("console.sign_in"), 303)
        page = render_template(_template_for(refusal), refusal=refusal)
        return make_response(page, STATUSES[refusal.cause])

    @console.route("/<path:_address>", methods=["GET", "POST"])
    def not_found(_address: str) -> Response:
        raise Refusal(Cause.NOT_FOUND, "The console has no page at this address")
