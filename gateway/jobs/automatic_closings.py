"""Closes each month at Elering's three settlement runs, and says when one waits or was missed."""

from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from typing import NamedTuple

from gateway.application import Gateway
from gateway.estonia.metering import days
from gateway.estonia.settlement import closing, present
from gateway.estonia.settlement.sums import DaySums
from gateway.jobs import backfill
from gateway.jobs.alerts.advice import area_arguments
from gateway.jobs.job import Heartbeat
from gateway.model.alerts import AlertCondition, AlertKind
from gateway.model.balance import TALLINN, Area, Commodity
from gateway.model.calendar import in_utc, utc_text
from gateway.model.freshness import NEVER
from gateway.model.months import first_day_of, month_period
from gateway.model.period import Period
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
# When in the day Elering sums, in Tallinn.
_RUN_TIMES = {Commodity.ELECTRICITY: time(0), Commodity.GAS: time(14)}
# If the gateway or the hub is down at a run, the closing is still made within this time.
_CATCH_UP_TIME = timedelta(days=7)
# This long before its deadline, a closing stops waiting for a backfill.
_BACKFILL_CUTOFF = timedelta(days=1)
# Missed runs are looked for in this month, and in so many before it.
_MONTHS_LOOKED_BACK = 3


class _DueClosing(NamedTuple):
    month: str
    name: str
    due_at: datetime
    # After this it is no longer made.
    deadline: datetime


class AutomaticClosings:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._estonia = gateway.estonia
        # By area and month: the days' versions when the area was found to have no values in it.
        self._empty_months: dict[tuple[Area, str], list[str]] = {}
        # Whether the last call left a closing waiting for the hub or a backfill, with or without an
        # alert. If so, the job must run again.
        self.is_waiting = False

    def close_due_months(self, areas: Iterable[Area], heartbeat: Heartbeat) -> list[AlertCondition]:
        """Make the closings that are due. Return conditions for those that are not made."""
        self.is_waiting = False
        return [condition for area in areas for condition in self._close_in(area, heartbeat)]

    def _close_in(self, area: Area, heartbeat: Heartbeat) -> list[AlertCondition]:
        if self._estonia.source.reason_to_refuse(area, area.brp, self._estonia.tso):
            return []  # The gateway does not serve this area.
        now = self._estonia.clock()
        conditions = []
        too_late = []
        for due in self._not_made(area, now):
            if now >= due.deadline:
                too_late.append(due)
            elif waiting := self._close_or_wait(area, due, heartbeat):
                conditions.append(waiting)
        if missed := self._missed_condition(area, too_late, heartbeat):
            conditions.append(missed)
        return conditions

    def _not_made(self, area: Area, now: datetime) -> list[_DueClosing]:
        """Return the recent runs with no closing, oldest first. A deleted one counts as made."""
        with self._estonia.metering.reading() as connection:
            stored = Closings(connection, area)
            return [
                due
                for due in sorted(_recent_runs(area.commodity, now), key=lambda each: each.due_at)
                if closing.is_kept(self._estonia, due.month)
                and not stored.has_settlement_run(due.month, due.name)
            ]

    def _close_or_wait(
        self, area: Area, due: _DueClosing, heartbeat: Heartbeat
    ) -> AlertCondition | None:
        """Close the month, if the area has values in it.

        Wait instead while the hub has not been read up to the run's time, or a backfill is due:
        until then the values are not known. Return the alert condition of that wait, if it has one.
        """
        period = month_period(area.commodity, due.month)
        try:
            area_as_of = self._estonia.source.latest(area, period, page=None).as_of
            as_of = self._estonia.oldest_as_of(area, area_as_of)
            if as_of and as_of < due.due_at:
                return self._wait_for_hub(area, due, as_of)
            if self._is_backfill_due(area, due, period):
                return self._wait_for_backfill(area, due)
            if self._has_values(area, due.month, heartbeat):
                draft = closing.draft(self._estonia, area, due.month, due.name, on_day=heartbeat)
                draft.store(settlement_run=due.name)
        except Refusal:  # There is no copy of the area to go by. Other areas must not wait for it.
            return self._wait_for_hub(area, due, NEVER)
        return None

    def _is_backfill_due(self, area: Area, due: _DueClosing, month: Period) -> bool:
        """Whether a backfill is about to ask for values of the month."""
        request = backfill.due_request(self._gateway, area)
        if request is None or self._estonia.clock() >= due.deadline - _BACKFILL_CUTOFF:
            return False
        first_day, last_day = area.commodity.calendar.days_of(month)
        return request.first_day <= last_day and first_day <= request.last_day

    def _wait_for_backfill(self, area: Area, due: _DueClosing) -> AlertCondition:
        self.is_waiting = True
        advice = (
            "`gateway doctor` tries the hub's search for values. The month is closed without it at"
            f" {utc_text(due.deadline - _BACKFILL_CUTOFF)}."
        )
        return self._wait_condition(area, due, waits_for="the backfill", advice=advice)

    def _wait_for_hub(self, area: Area, due: _DueClosing, as_of: datetime) -> AlertCondition | None:
        """Note the wait. Return its alert condition, or None if the next sync is not yet due."""
        self.is_waiting = True
        settings = self._gateway.settings
        if self._estonia.clock() < as_of + timedelta(seconds=settings.sync_seconds):
            return None
        if as_of == NEVER:
            cause = "its feed or its copy of the area has not been read"
        else:
            cause = f"it has been read only up to {utc_text(as_of)}"
        advice = (
            "Run `gateway doctor`. The month is closed if the hub is read before"
            f" {utc_text(due.deadline)}."
        )
        return self._wait_condition(area, due, waits_for=f"the hub: {cause}", advice=advice)

    def _wait_condition(
        self, area: Area, due: _DueClosing, waits_for: str, advice: str
    ) -> AlertCondition:
        message = (
            f"The {due.name} closing of {area.brp}'s {area.commodity} for {due.month} was due at"
            f" {utc_text(due.due_at)}, and waits for {waits_for}. {advice}"
        )
        return AlertCondition(
            AlertKind.CLOSING_DUE,
            subject=f"{area.brp} {area.commodity} {due.month} {due.name}",
            message=message,
            since=due.due_at,
            wait=timedelta(seconds=self._gateway.settings.alert_after_seconds),
        )

    def _missed_condition(
        self, area: Area, too_late: list[_DueClosing], heartbeat: Heartbeat
    ) -> AlertCondition | None:
        """Return one condition for the closings never made since the last acknowledgement.

        Its version is the latest one's time, so an acknowledgement covers all up to that.
        """
        subject = f"{area.brp} {area.commodity} never made"
        # Times in UTC sort as their texts do, and the empty text is before them all.
        acknowledged_until = self._gateway.alerts.acknowledged(AlertKind.CLOSING_DUE, subject) or ""
        missed = [
            due
            for due in too_late
            if utc_text(due.due_at) > acknowledged_until and self._is_missed(area, due, heartbeat)
        ]
        if not missed:
            return None
        listed = ", ".join(f"{due.name} of {due.month}" for due in missed)
        message = (
            f"An automatic closing of {area.brp}'s {area.commodity} was never made: {listed}. For"
            " seven days the gateway was down, or lacked the hub's data. To keep a month as it"
            f" stands now, run `gateway balance close {area_arguments(area)} --month"
            f" {missed[-1].month}`. Or acknowledge this alert."
        )
        return AlertCondition(
            AlertKind.CLOSING_DUE,
            subject,
            message,
            since=missed[0].due_at,
            version=utc_text(missed[-1].due_at),
        )

    def _is_missed(self, area: Area, due: _DueClosing, heartbeat: Heartbeat) -> bool:
        """Say whether to alert on a run that has no closing.

        Do so if the month has values, or may have because the feed is behind. Do not if the gateway
        got the area only after the deadline, or if someone has closed the month since. A closing
        from before the deadline does not count: it may lack the data that the run waited for.
        """
        revisions = self._estonia.history.records_after(area, 0)
        if all(each.recorded_at >= due.deadline for each in revisions):
            return False
        with self._estonia.metering.reading() as connection:
            on_request = Closings(connection, area).made_on_request(due.month)
        if any(each.closed_at >= due.deadline for each in on_request):
            return False
        feed_as_of = self._estonia.oldest_as_of(area, None)
        is_feed_unread = feed_as_of is not None and feed_as_of < due.due_at
        return is_feed_unread or self._has_values(area, due.month, heartbeat)

    def _has_values(self, area: Area, month: str, heartbeat: Heartbeat) -> bool:
        """Say whether any of the area's points has a value in the month."""
        period = month_period(area.commodity, month)
        month_days = list(days.days_in(area.commodity, period))
        with present.reading_latest(self._estonia, area, period) as state:
            if not state.has_values:
                return False
            versions = [state.version(day) for day in month_days]
            if self._empty_months.get((area, month)) == versions:
                return False
            for day in month_days:
                heartbeat()
                if _has_any_value(state.sums(day)):
                    return True
        self._empty_months[area, month] = versions
        return False


def _has_any_value(day_sums: DaySums) -> bool:
    # By group and slot: fewer missing values than points means that some point has one.
    return bool((day_sums.sums.missing < day_sums.sums.points).any())


def _recent_runs(commodity: Commodity, now: datetime) -> Iterator[_DueClosing]:
    """Yield the runs whose time has come, in this month and the last few."""
    this_month = f"{TALLINN.date_of(now):%Y-%m}"
    for months_ago in range(_MONTHS_LOOKED_BACK + 1):
        for run in _SETTLEMENT_RUNS:
            run_day = first_day_of(this_month, -months_ago).replace(day=run.day_of_month)
            local_time = datetime.combine(run_day, _RUN_TIMES[commodity], TALLINN.zone)
            closed_month = first_day_of(this_month, -months_ago - run.months_later)
            if local_time <= now:
                yield _DueClosing(
                    month=f"{closed_month:%Y-%m}",
                    name=run.name,
                    due_at=in_utc(local_time),
                    deadline=in_utc(local_time + _CATCH_UP_TIME),
                )


def run_times(after: datetime, until: datetime) -> set[datetime]:
    """Return the times in between at which a closing of either commodity falls due."""
    times: set[datetime] = set()
    moment = until
    while moment > after:
        recent = [due.due_at for each in Commodity for due in _recent_runs(each, moment)]
        times.update(due_at for due_at in recent if due_at > after)
        moment = min(recent)
    return times
