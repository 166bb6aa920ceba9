"""Finds the months that differ from their latest closing, for the alert and for the console.

Comparing every point takes about as long as closing. So the job caches each month's result under
the days' versions, where the console finds it too.
"""

from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

import orjson

from gateway.application import Gateway
from gateway.estonia.settlement.closing import is_kept
from gateway.estonia.settlement.comparison import MonthChange, comparing
from gateway.jobs.alerts.advice import area_arguments
from gateway.jobs.job import Heartbeat
from gateway.model.alerts import AlertCondition, AlertKind
from gateway.model.balance import Area
from gateway.model.closing import Closing

_CACHED_FOR = timedelta(days=30)


class _Compared(NamedTuple):
    change: MonthChange
    # A digest of the two states that were compared.
    version: str
    is_cached: bool


def change_since(gateway: Gateway, area: Area, latest: Closing) -> MonthChange:
    """Compare a month's latest closing with what is stored now. This writes nothing."""
    return _compare(gateway, area, latest, heartbeat=lambda: None).change


def conditions(
    gateway: Gateway, area: Area, closings: list[Closing], heartbeat: Heartbeat
) -> Iterator[AlertCondition]:
    """Yield a condition for each month that differs from its latest closing.

    `closings` has the newest first. A month whose values have expired cannot be compared.
    """
    latest_by_month = {each.month: each for each in reversed(closings)}
    for month, latest in latest_by_month.items():
        if not is_kept(gateway.estonia, month):
            continue
        compared = _compare(gateway, area, latest, heartbeat)
        if not compared.is_cached:
            _cache(gateway, area, latest, compared)
        if compared.change.has_changed:
            condition = _condition(area, latest, compared.change)
            _keep_released_acknowledgement(gateway, condition, compared.change)
            yield condition


def _compare(gateway: Gateway, area: Area, latest: Closing, heartbeat: Heartbeat) -> _Compared:
    with comparing(gateway.estonia, area, latest.closing_id, on_day=heartbeat) as comparison:
        version = comparison.version
        cached = orjson.loads(gateway.expiring.get(_cache_key(area, latest)) or "{}")
        if version in cached:
            return _Compared(MonthChange(**cached[version]), version, is_cached=True)
        return _Compared(comparison.summary(), version, is_cached=False)


def _cache(gateway: Gateway, area: Area, latest: Closing, compared: _Compared) -> None:
    value = orjson.dumps({compared.version: compared.change._asdict()}).decode()
    gateway.expiring.put(_cache_key(area, latest), gateway.clock() + _CACHED_FOR, value)


def _cache_key(area: Area, latest: Closing) -> str:
    return f"month change {area.brp} {area.commodity} {latest.month}"


def _condition(area: Area, latest: Closing, change: MonthChange) -> AlertCondition:
    command = f"gateway balance corrections {area_arguments(area)} --closing {latest.closing_id}"
    sentences = [
        f"{area.brp}'s {area.commodity} for {latest.month} differs from closing"
        f" {latest.closing_id} in {change.in_words}, and its saldo by"
        f" {change.saldo_wh / 1000:+,.3f} kWh.",
        change.note,
        f"See `{command} --details`, also with `--by GROUP`, or the console's Closings page.",
        "Then close the month again, or acknowledge this alert.",
    ]
    return AlertCondition(
        AlertKind.CLOSED_MONTH_CHANGED,
        subject=f"{area.brp} {area.commodity} {latest.month}",
        message=" ".join(filter(None, sentences)),
        version=change.digest,
    )


def _keep_released_acknowledgement(
    gateway: Gateway, condition: AlertCondition, change: MonthChange
) -> None:
    """Let what was acknowledged in release 0.3.0 stay so, if its alert showed all that changed."""
    acknowledged = gateway.alerts.acknowledged(condition.kind, condition.subject)
    if acknowledged and acknowledged == change.legacy_digest:
        gateway.alerts.set_acknowledged(condition.kind, condition.subject, condition.version)
