"""How old a copy of a hub's data is, in words."""

from datetime import UTC, datetime, timedelta

from gateway.model.balance import TALLINN

# The "as of" time of a source that has not been read at all.
NEVER = datetime(1970, 1, 1, tzinfo=UTC)

_SECONDS_BY_UNIT = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}


def roughly(age: timedelta) -> str:
    """Write an age in the largest unit that fits, rounded down, such as "3 hours"."""
    for unit, seconds in _SECONDS_BY_UNIT.items():
        count = int(age.total_seconds() // seconds)
        if count:
            return f"1 {unit}" if count == 1 else f"{count} {unit}s"
    return "0 seconds"


def stale_warning(as_of: datetime | None, now: datetime, fresh_for: timedelta) -> str | None:
    """A warning about data that is older than `fresh_for`, or else None."""
    if as_of is None or now - as_of <= fresh_for:
        return None
    if as_of == NEVER:
        return "The hub's feed of metering data has never been read, so its values are missing."
    return (
        f"This data is {roughly(now - as_of)} old. It lacks what the hub has received since"
        f" {TALLINN.wall_clock(as_of)}: the hub is failing, or nothing is syncing it."
    )
