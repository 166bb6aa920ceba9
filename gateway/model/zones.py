"""Time zones by their names in the IANA database."""

from functools import cache
from zoneinfo import ZoneInfo, available_timezones

_zone_names = cache(available_timezones)


def zone_named(name: str | None) -> ZoneInfo | None:
    """Return the zone, or None if there is none of that name."""
    return ZoneInfo(name) if name and name in _zone_names() else None


def is_a_zone(name: str | None) -> str | None:
    """A time zone has its name in the IANA database."""
    is_unknown = name is not None and zone_named(name) is None
    return "must name a time zone, such as Europe/Tallinn" if is_unknown else None
