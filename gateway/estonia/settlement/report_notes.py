"""Warns people of sums that rest on a report of Elering's which is, or may be, outdated."""

from gateway.estonia.metering import days
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.settlement.stored_report import outdated_days, unpacked, with_report
from gateway.estonia.settlement.sums import AreaState
from gateway.model.balance import Commodity
from gateway.model.period import Period


def report_note(state: AreaState, commodity: Commodity, period: Period) -> str | None:
    """Return the warning for this state of a month, or None if it needs none."""
    if outdated := list(outdated_days(state, commodity, period)):
        operators = ", ".join(sorted({each.grid_operator for each in outdated}))
        first_day = outdated[0].day
        last_day = outdated[-1].day
        when = f"on {first_day}" if first_day == last_day else f"from {first_day} to {last_day}"
        return (
            f"Elering's report is outdated for {operators} {when}: the subtracted points have"
            " changed since its import, so the sums may be wrong. Import a newer report."
        )
    if any(_uses_unchecked_report(state, day) for day in days.days_in(commodity, period)):
        return (
            "Release 0.3.0 made this closing, and did not record for which points Elering's report"
            " was imported. The report may have been outdated, and would then hide changes."
        )
    return None


def _uses_unchecked_report(state: AreaState, day: MeteringDay) -> bool:
    report = state.report(day)
    if all(row.points_digest is not None for row in unpacked(report).values()):
        return False
    is_reported = with_report(state.sums(day), report).is_reported
    return is_reported is not None and bool(is_reported.any())
