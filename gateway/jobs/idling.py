"""Lets the jobs for sums and closings skip a run when nothing that they go by has changed."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from gateway.application import Gateway
from gateway.jobs.job import Heartbeat
from gateway.store.metering.watermark import watermark


class RunOutcome(NamedTuple):
    summary: str
    # False if the job has work left, or waits for something other than the store and the hour.
    is_settled: bool


class WhenChanged:
    """Runs a job's work, unless its last run was settled and had the same inputs."""

    def __init__(self, gateway: Gateway, work: Callable[[Heartbeat], RunOutcome]) -> None:
        self._gateway = gateway
        self._work = work
        self._settled_at: Hashable = None
        self._summary = ""

    def __call__(self, heartbeat: Heartbeat) -> str:
        inputs = self._inputs()  # Read first, so that a write during the run is seen by the next.
        if inputs != self._settled_at:
            self._settled_at = None
            self._summary, is_settled = self._work(heartbeat)
            if is_settled:
                self._settled_at = inputs
        return self._summary

    def _inputs(self) -> Hashable:
        gateway = self._gateway
        with gateway.metering.reading() as connection:
            stored = watermark(connection)
        # Whatever falls due does so on the hour.
        hour = gateway.trusted_clock().replace(minute=0, second=0, microsecond=0)
        return stored, tuple(gateway.history.heads().items()), gateway.estonia.first_day_kept, hour
