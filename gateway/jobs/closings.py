"""The job that closes each month at Elering's three settlement runs.

It also raises an alert when a month's sums come to differ from the month's latest closing.
"""

import hashlib
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.application import Gateway
from gateway.estonia.metering import days
from gateway.estonia.settlement import closing, corrections, present
from gateway.jobs.alerts.advice import area_arguments
from gateway.jobs.job import Heartbeat
from gateway.model.alerts import AlertCondition, AlertKind
from gateway.model.balance import TALLINN, Area
from gateway.model.closing import Closing
from gateway.model.months import first_day_of, month_period
from gateway.model.problem import Refusal
from gateway.store.metering.closings import Closings


class _SettlementRun(NamedTuple):
    """Elering sums a month on this day of a later month. Our closing gets the run's name."""

    name: str
    day_of_month: int
    months_later: int


_SETTLEMENT_RUNS = (
    _SettlementRun("initial", day_of_month=8, months_later=1),
    _SettlementRun("recalculated", day_of_month=1, months_later=2),
    _SettlementRun("final", day_of_month=1, months_later=3),
)
# If the gateway is down on the day of a run, it still makes the closing within this time.
_CATCH_UP_TIME = timedelta(days=7)


class _ComparisonResult(NamedTuple):
    """What comparing a closing with the present found, and the changed days' versions then."""

    day_versions: list[str]
    condition: AlertCondition | None


class ClosingsJob:
    """Caches what it has found by the days' versions, so a run with nothing new costs little."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._estonia = gateway.estonia
        # By area and month: the days' versions when the area was found to have no values in it.
        self._empty_months: dict[tuple[Area, str], list[str]] = {}
        # By area and closing id.
        self._comparisons: dict[tuple[Area, int], _ComparisonResult] = {}

    def run(self, heartbeat: Heartbeat) -> str:
        """Make the closings that are due, update the alerts, and return a summary.

        An area that cannot be closed does not hold up the others. Its refusal is raised at the end.
        """
        refusals = []
        conditions: list[AlertCondition] = []
        closing_count = 0
        for area in self._gateway.history.heads():
            try:
                self._close_due_months(area, heartbeat)
            except Refusal as refusal:
                refusals.append(refusal)
            closings = closing.stored_closings(self._estonia, area)
            closing_count += len(closings)
            conditions += self._changed_months(area, closings, heartbeat)
        self._gateway.alerts.update([AlertKind.CLOSED_MONTH_CHANGED], conditions)
        if refusals:
            raise refusals[0]
        return f"{closing_count} closings"

    def _close_due_months(self, area: Area, heartbeat: Heartbeat) -> None:
        if self._estonia.source.reason_to_refuse(area, area.brp, self._estonia.tso):
            return  # The gateway does not serve this area.
        for month, run_name in _due_runs(self._estonia.clock()):
            self._close_month(area, month, run_name, heartbeat)

    def _close_month(self, area: Area, month: str, run_name: str, heartbeat: Heartbeat) -> None:
        """Close the month for this run, unless that is done or the area has no values in it."""
        period = month_period(area.commodity, month)
        with present.reading_latest(self._estonia, area, period) as state:
            stored = Closings(state.connection, area)
            if stored.has_settlement_run(month, run_name):
                return
            if len(stored.all(month)) >= closing.MOST_A_MONTH:
                return
            if not state.has_values or not closing.is_kept(self._estonia, month):
                return
            day_versions = [state.version(day) for day in days.days_in(area.commodity, period)]
        if self._empty_months.get((area, month)) == day_versions:
            return
        # The month has values, but only the costly draft shows whether any is this area's.
        draft = closing.draft(self._estonia, area, month, run_name, on_day=heartbeat)
        if draft.has_values:
            draft.store(run_name)
        else:
            self._empty_months[area, month] = day_versions

    def _changed_months(
        self, area: Area, closings: list[Closing], heartbeat: Heartbeat
    ) -> Iterator[AlertCondition]:
        """Yield a condition for each month that differs from its latest closing.

        `closings` has the newest first. A month whose values have expired cannot be compared.
        """
        latest_by_month = {each.month: each for each in reversed(closings)}
        for month, latest in latest_by_month.items():
            if closing.is_kept(self._estonia, month):
                if condition := self._compare_with_present(area, latest, heartbeat):
                    yield condition

    def _compare_with_present(
        self, area: Area, latest: Closing, heartbeat: Heartbeat
    ) -> AlertCondition | None:
        with corrections.comparing(self._estonia, area, latest.closing_id) as comparison:
            day_versions = list(comparison.changed_days.values())
            cached = self._comparisons.get((area, latest.closing_id))
            if cached and cached.day_versions == day_versions:
                return cached.condition
            changes = comparison.by_period(None, heartbeat)
        condition = _changed_month_condition(area, latest, changes) if changes else None
        self._comparisons[area, latest.closing_id] = _ComparisonResult(day_versions, condition)
        return condition


def _due_runs(now: datetime) -> Iterator[tuple[str, str]]:
    """Yield each month that is to be closed now, with the name of the settlement run."""
    today = TALLINN.date_of(now)
    for run in _SETTLEMENT_RUNS:
        run_day = today.replace(day=run.day_of_month)
        if run_day <= today < run_day + _CATCH_UP_TIME:
            first_day = first_day_of(f"{today:%Y-%m}", -run.months_later)
            yield f"{first_day:%Y-%m}", run.name


def _changed_month_condition(
    area: Area, latest: Closing, changes: list[tuple[datetime, list[int]]]
) -> AlertCondition:
    """Describe the changes, each of which is a period's start and its quantities' change in Wh."""
    saldo_wh = sum(production - consumption for _start, (production, consumption, *_) in changes)
    message = (
        f"{area.brp}'s {area.commodity} for {latest.month} differs from closing"
        f" {latest.closing_id} in {len(changes):,} periods, and its saldo by"
        f" {saldo_wh / 1000:+,.3f} kWh. See"
        f" `gateway balance corrections {area_arguments(area)} --closing {latest.closing_id}`."
        " Then close the month again, or acknowledge this alert."
    )
    # An acknowledgement stores this digest, so the same changes must always give the same one.
    digest = hashlib.sha256(repr((latest.closing_id, changes)).encode()).hexdigest()
    subject = f"{area.brp} {area.commodity} {latest.month}"
    return AlertCondition(AlertKind.CLOSED_MONTH_CHANGED, subject, message, version=digest)
