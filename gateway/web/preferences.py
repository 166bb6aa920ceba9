"""Reads the time zone that a request prefers, from its `Prefer` header (RFC 7240)."""

from zoneinfo import ZoneInfo

from flask import request
from werkzeug.http import parse_list_header, unquote_header_value

from gateway.model.zones import zone_named


def preferred_zone() -> ZoneInfo | None:
    """Return the first `timezone` of the header. As the RFC asks, an unknown one is ignored."""
    for preference in parse_list_header(request.headers.get("Prefer", "")):
        without_parameters, _, _ = preference.partition(";")
        name, _, value = without_parameters.partition("=")
        if name.strip().lower() == "timezone":
            return zone_named(unquote_header_value(value.strip()))
    return None
