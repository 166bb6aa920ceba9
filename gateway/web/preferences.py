"""Reads the time zone that a request prefers, from its `Prefer` header (RFC 7240)."""

from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from flask import request
from werkzeug.http import parse_list_header, unquote_header_value

_zone_names = cache(available_timezones)


def preferred_zone() -> ZoneInfo | None:
    """As the RFC asks, only the first `timezone` counts, and an unknown one is ignored."""
    for preference in parse_list_header(request.headers.get("Prefer", "")):
        name, _, value = preference.partition(";")[0].partition("=")
        if name.strip().lower() == "timezone":
            zone = unquote_header_value(value.strip())
            return ZoneInfo(zone) if zone in _zone_names() else None
    return None
