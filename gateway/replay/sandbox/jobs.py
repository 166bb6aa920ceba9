"""Runs the jobs of `gateway run` for a clock that stands still, or that jumps."""

from datetime import datetime, timedelta
from pathlib import PurePosixPath

from gateway.estonia.estfeed.client import FEED, FEED_PATH
from gateway.estonia.metering.point_periods import stored_days
from gateway.jobs import automatic_closings
from gateway.jobs.job import run_now
from gateway.jobs.schedule import jobs_of
from gateway.model.balance import Commodity
from gateway.model.metering import YEARS
from gateway.replay.markets import ESTFEED, MovableClock, SimulatedMarket
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import from_micros

# A job with a pause up to this is always due, since in a running gateway it would be in a moment.
_SHORT_PAUSE = timedelta(minutes=1)
# A month's last closing comes within this time of any of its days.
_LAST_CLOSING_WITHIN = timedelta(days=100)
# The calls of a feed's sync, as a fault's `only` names them.
_FEED_OPERATIONS = ("token", PurePosixPath(FEED_PATH).name)


class SandboxJobs:
    def __init__(self, market: SimulatedMarket, clock: MovableClock) -> None:
        self._market = market
        self._gateway = market.gateway
        self._clock = clock
        self._jobs = jobs_of(market.gateway, awaits_deliveries=True)

    def run_frequent(self) -> None:
        """Close, deliver and raise alerts. The hubs are not synced."""
        for job in self._jobs:
            if not job.is_sync and job.pause <= _SHORT_PAUSE:
                run_now(self._gateway, job)

    def run_all(self) -> None:
        if self._is_feed_idle():
            self._market.skip_feed_to_now()
        for job in self._jobs:
            run_now(self._gateway, job)

    def move_clock(self, target: datetime) -> None:
        """Move the clock forward, and run all jobs at each stop on the way."""
        for stop in self._stops(target):
            self._clock.now = stop
            self.run_all()

    def _stops(self, target: datetime) -> list[datetime]:
        """Return the times up to the target at which a job does what it could not catch up on.

        Nothing is imported during a move, so syncs and deliveries lose nothing by coming late.
        """
        now = self._clock.now
        # An alert opens only once its condition has been seen for this long.
        alert_delay = timedelta(seconds=self._gateway.settings.alert_after_seconds)
        stops = {target - alert_delay, target}
        if values_end := self._end_of_values():
            last_closing = min(target, values_end + _LAST_CLOSING_WITHIN)
            stops.update(automatic_closings.run_times(after=now, until=last_closing))
        return sorted(stop for stop in stops if stop > now)

    def _end_of_values(self) -> datetime | None:
        """Return the end of the last day that has values, in the gateway or at the hub."""
        ends = []
        for source in filter(None, [self._gateway, self._market.hub_gateway]):
            with source.metering.reading() as connection:
                for commodity in Commodity:
                    ends += [day.end for day in stored_days(Blocks(connection, commodity), YEARS)]
        return from_micros(max(ends)) if ends else None

    def _is_feed_idle(self) -> bool:
        """Whether a running gateway would have read the feed all along, and found nothing."""
        if FEED not in self._gateway.hubs or ESTFEED not in self._market.simulators:
            return False
        has_failed = self._gateway.job_runs.last(f"sync-{FEED}").failing_since
        may_fail = self._market.simulators[ESTFEED].faults.may_affect(*_FEED_OPERATIONS)
        return not (has_failed or may_fail)
