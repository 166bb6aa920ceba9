"""How old a copy of a hub's data is, in words."""

from datetime import UTC, datetime, timedelta

from gateway.model.balance import TALLINN

# The "as of" time of a source that has not been read at all.
NEVER = datetime(1970, 1, 1, tzinfo=UTC)


def roughly(age: timedelta) -> str:
    units = (("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))
    counts = ((int(age.total_seconds() // seconds), unit) for unit, seconds in units)
    number, unit = next((each for each in counts if each[0]), (0, "second"))
    return f"{number} {unit}{'s' * (number != 1)}"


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
