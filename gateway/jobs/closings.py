"""Closes each month at Elering's three times, and alerts to a closed month that has changed."""

import hashlib
from collections.abc import Iterator
from datetime import datetime, timedelta

from gateway.application import Gateway
from gateway.estonia.metering import days
from gateway.estonia.settlement import closing, corrections, present
from gateway.estonia.settlement.closed import first_day_of, month_period
from gateway.jobs.alerts.advice import area_options
from gateway.jobs.job import Heartbeat
from gateway.model.alerts import AlertCondition, AlertKind
from gateway.model.balance import TALLINN, Area
from gateway.model.closing import Closing
from gateway.model.problem import Refusal
from gateway.store.metering.closings import Closings

# By name: on which day of which later month Elering sums a month.
_OCCASIONS = {"initial": (8, 1), "recalculated": (1, 2), "final": (1, 3)}
_LATEST = timedelta(days=7)


def _due(now: datetime) -> Iterator[tuple[str, str]]:
    """Each month, and the occasion on which it is to be closed now."""
    today = TALLINN.date_of(now)
    for occasion, (day, months_later) in _OCCASIONS.items():
        if timedelta(0) <= today - today.replace(day=day) < _LATEST:
            yield f"{first_day_of(f'{today:%Y-%m}', -months_later):%Y-%m}", occasion


class ClosingsJob:
    """Remembers the versions that it has looked at, so a run with nothing new costs little."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._estonia = gateway, gateway.estonia
        self._without_values: dict[tuple[Area, str], list[str]] = {}
        self._changes: dict[tuple[Area, int], tuple[list[str], AlertCondition | None]] = {}

    def run(self, heartbeat: Heartbeat) -> str:
        estonia, refusals, troubles, count = self._estonia, [], [], 0
        for area in self._gateway.history.heads():
            try:
                if not estonia.source.reason_to_refuse(area, area.brp, estonia.tso):
                    for month, occasion in _due(estonia.clock()):
                        self._close(area, month, occasion, heartbeat)
            except Refusal as refusal:
                refusals.append(refusal)
            closings = closing.stored_closings(estonia, area)
            latest = {each.month: each for each in reversed(closings)}.values()
            kept = (each for each in latest if closing.is_kept(estonia, each.month))
            troubles += [self._change(area, each, heartbeat) for each in kept]
            count += len(closings)
        self._gateway.alerts.update([AlertKind.CLOSED_MONTH_CHANGED], filter(None, troubles))
        if refusals:
            raise refusals[0]
        return f"{count} closings"

    def _close(self, area: Area, month: str, occasion: str, heartbeat: Heartbeat) -> None:
        estonia, period = self._estonia, month_period(area.commodity, month)
        with present.reading_latest(estonia, area, period) as state:
            store = Closings(state.connection, area)
            is_done = (
                store.has_occasion(month, occasion) or len(store.all(month)) >= closing.MOST_A_MONTH
            )
            if is_done or not state.has_values or not closing.is_kept(estonia, month):
                return
            versions = list(map(state.version, days.days_in(area.commodity, period)))
        if self._without_values.get((area, month)) != versions:
            if (draft := closing.draft(estonia, area, month, occasion, heartbeat)).has_values:
                draft.store(occasion)
            else:
                self._without_values[area, month] = versions

    def _change(self, area: Area, last: Closing, heartbeat: Heartbeat) -> AlertCondition | None:
        with corrections.comparing(self._estonia, area, last.closing_id) as comparison:
            versions, known = (
                list(comparison.changed_days.values()),
                self._changes.get((area, last.closing_id)),
            )
            if not known or known[0] != versions:
                rows = comparison.by_period(None, heartbeat)
                known = self._changes[area, last.closing_id] = versions, _trouble(area, last, rows)
        return known[1]


def _trouble(
    area: Area, last: Closing, rows: list[tuple[datetime, list[int]]]
) -> AlertCondition | None:
    if not rows:
        return None
    saldo = sum(production - consumption for _, (production, consumption, *_) in rows) / 1000
    return AlertCondition(
        AlertKind.CLOSED_MONTH_CHANGED,
        f"{area.brp} {area.commodity} {last.month}",
        f"{area.brp}'s {area.commodity} for {last.month} differs from closing {last.closing_id} in"
        f" {len(rows):,} periods, and its saldo by {saldo:+,.3f} kWh. See"
        f" `gateway balance corrections {area_options(area)} --closing {last.closing_id}`."
        " Then close the month again, or acknowledge this alert.",
        version=hashlib.sha256(repr((last.closing_id, rows)).encode()).hexdigest(),
    )
