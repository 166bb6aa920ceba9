"""The console's Jinja filters."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any
from urllib.parse import urlencode

from flask import g, request, url_for
from jinja2 import pass_context
from markupsafe import Markup, escape

from gateway.model.balance import TALLINN
from gateway.model.calendar import Calendar
from gateway.model.counting import counted
from gateway.model.flexibility import OSLO
from gateway.model.freshness import roughly

# These parameters select the area, so every link carries them along.
_CONTEXT = ("commodity", "brp")


def local(instant: datetime | None, calendar: Calendar = TALLINN) -> str:
    return calendar.wall_clock(instant).removesuffix(" 00:00") if instant else ""


def breakable(name: str) -> Markup:
    """A long name may wrap after an underscore."""
    return escape(name).replace("_", Markup("_<wbr>"))


def prose(text: str) -> Markup:
    """Show what a message has between backticks as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def page_name() -> str:
    return str(request.endpoint).removeprefix("console.")


def link(page: str, /, keep_query: bool = False, **changes: Any) -> str:
    """Build a page's address, for the same area. A change to None leaves a parameter out."""
    query_and_form = request.args.to_dict() | g.get("form", {})
    kept_names = {*_CONTEXT, *request.args} - {"outcome"} if keep_query else set(_CONTEXT)
    kept = {name: value for name, value in query_and_form.items() if value and name in kept_names}
    parameters = {name: value for name, value in (kept | changes).items() if value is not None}
    path = url_for(f"console.{page}")
    return f"{path}?{urlencode(parameters)}" if parameters else path


FILTERS: dict[str, Callable[..., str]] = {
    "local": local,
    "in_oslo": lambda instant: local(instant, OSLO),
    "in_tallinn": TALLINN.reworded,
    "roughly": roughly,
    "breakable": breakable,
    "prose": prose,
    "counted": counted,
    # Without the context, Jinja would work out a constant's link once, for the first visitor.
    "link": pass_context(lambda _, *page, **changes: link(*page, **changes)),
    "thousands": "{:,}".format,
    "kwh": lambda value: "" if value is None else f"{value:,.3f}".replace("-", "\N{MINUS SIGN}"),
}
