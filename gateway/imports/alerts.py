"""The alerts about imports of agreements. Both follow from the log."""

from collections.abc import Iterator
from datetime import timedelta

from gateway.imports.logs import ImportLogs
from gateway.model.alerts import AlertCondition, AlertKind
from gateway.model.imports import (
    AGREEMENTS,
    ImportOutcome,
)
from gateway.store.alerts import Alerts


def update_held_alert(logs: ImportLogs, alerts: Alerts) -> None:
    """Open IMPORT_HELD if an import was held after the last that was applied, or else close it."""
    # Under the lock, so that a check which has read the log earlier cannot write later.
    with alerts.database.writing():
        alerts.update([AlertKind.IMPORT_HELD], _held(logs))


def _held(logs: ImportLogs) -> Iterator[AlertCondition]:
    if AGREEMENTS not in logs.catalogue.registers:  # Their market is left out.
        return
    last = logs.last(AGREEMENTS, ImportOutcome.HELD, ImportOutcome.APPLIED, ImportOutcome.UNDONE)
    if last and last.outcome is ImportOutcome.HELD:
        message = (
            f"The import {last.import_id} of agreements was held, and the register is as it was."
            f" {last.reason}. Import the right file, or the same one with --accept;"
            " --dry-run --plan FILE lists its points. The console's Imports page does the same."
        )
        yield AlertCondition(
            AlertKind.IMPORT_HELD, AGREEMENTS, message, since=last.at, version=last.import_id
        )


def overdue(logs: ImportLogs, hours: float | None) -> Iterator[AlertCondition]:
    """Yield a condition if no import of agreements has been applied for so many hours.

    With none in the log, as after an upgrade, the hours count from when that was first seen.
    """
    if hours is None:
        return
    interval = timedelta(hours=hours)
    last = logs.last(AGREEMENTS, ImportOutcome.APPLIED)
    message = (
        f"No import of agreements has been applied for {hours:g} hours"
        " (GATEWAY_IMPORT_EVERY_HOURS), so the balance areas may be out of date."
        " `gateway imports` shows whether one was held, refused or undone."
    )
    if last is None:
        yield AlertCondition(AlertKind.IMPORT_OVERDUE, AGREEMENTS, message, wait=interval)
    elif logs.clock() >= last.at + interval:
        yield AlertCondition(
            AlertKind.IMPORT_OVERDUE, AGREEMENTS, message, since=last.at + interval
        )
