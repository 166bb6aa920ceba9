"""The job that closes each month when it is due, and watches the closed months for changes."""

from gateway.application import Gateway
from gateway.estonia.settlement.closing import stored_closings
from gateway.jobs import changed_months
from gateway.jobs.automatic_closings import AutomaticClosings
from gateway.jobs.idling import RunOutcome, WhenChanged
from gateway.jobs.job import Heartbeat
from gateway.model.alerts import AlertCondition, AlertKind
from gateway.model.counting import counted


class ClosingsJob:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._automatic = AutomaticClosings(gateway)
        self.run = WhenChanged(gateway, self._work)

    def _work(self, heartbeat: Heartbeat) -> RunOutcome:
        """Make the closings that are due, and update the alerts."""
        gateway = self._gateway
        areas = gateway.history.heads()
        is_settled = True
        if not gateway.trusted_clock.jump():
            due = self._automatic.close_due_months(areas, heartbeat)
            is_settled = not self._automatic.is_waiting
            gateway.alerts.update([AlertKind.CLOSING_DUE], due)

        changed: list[AlertCondition] = []
        closing_count = 0
        for area in areas:
            closings = stored_closings(gateway.estonia, area)
            closing_count += len(closings)
            changed += changed_months.conditions(gateway, area, closings, heartbeat)
        gateway.alerts.update([AlertKind.CLOSED_MONTH_CHANGED], changed)
        return RunOutcome(counted(closing_count, "closing"), is_settled)
