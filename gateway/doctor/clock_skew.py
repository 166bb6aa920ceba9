"""Compares our clock with a hub's, by the Date header of its latest reply."""

from collections.abc import Iterator
from datetime import timedelta
from email.utils import parsedate_to_datetime

from gateway.doctor.findings import CheckResult, fail, ok, warn
from gateway.model.calendar import in_utc
from gateway.model.traffic import JournalEntry
from gateway.norway.elhub.signing import CLOCK_LEEWAY

_TOLERANCE = timedelta(seconds=5)


def examine_clock(hub: str, calls: list[JournalEntry]) -> Iterator[CheckResult]:
    """Yield one result, or none if the hub answered none of the calls."""
    answered = [call for call in calls if call.status]
    if answered:
        yield _compare(f"clock against {hub}", answered[-1])


def _compare(subject: str, call: JournalEntry) -> CheckResult:
    try:
        hub_time = in_utc(parsedate_to_datetime(call.reply.headers.get("Date", "")))
    except (ValueError, OverflowError):
        return warn(subject, "its reply has no date to compare with")
    # The date has whole seconds, and was written at some time during the call. So these are the
    # least by which our clock is ahead, or behind.
    duration = timedelta(seconds=call.seconds or 0)
    ahead = call.at - hub_time - timedelta(seconds=1)
    behind = hub_time - call.at - duration
    skew = max(ahead, behind)
    if skew < _TOLERANCE:
        return ok(subject, f"within {_TOLERANCE.seconds} seconds")
    direction = "ahead" if skew == ahead else "behind"
    message = f"ours is {skew.total_seconds():,.0f} seconds {direction}"
    report = fail if skew > CLOCK_LEEWAY else warn
    return report(subject, message, "Synchronise this machine's clock, as with NTP.")
