"""A periodic job, and the loop that runs it in one of the processes that share a database."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NoReturn

from gateway import logs
from gateway.application import Gateway
from gateway.model.problem import Refusal, SetupError
from gateway.store.job_runs import JobRun

log = logging.getLogger(__name__)

# Called by a job as it gets on, so that a long run is not taken for one that hangs.
Heartbeat = Callable[[], None]

_TICK = 0.25
# How often to ask whether another process still has the job, and to store a heartbeat.
_POLL = timedelta(seconds=2)
_FIRST_RETRY, _LAST_RETRY = timedelta(seconds=5), timedelta(minutes=5)
# A job that has longer to wait gives its database connections back.
_LONG_WAIT = timedelta(seconds=30)


@dataclass(frozen=True)
class Job:
    name: str
    # Does the work, and returns a summary.
    work: Callable[[Heartbeat], str]
    # From the end of one run to the start of the next.
    pause: timedelta
    # With no heartbeat for this long, it hangs.
    hangs_after: timedelta
    is_sync: bool = False
    # Told since when the database has been out of reach, or None while it answers.
    on_outage: Callable[[datetime | None], None] = lambda since: None

    def due_at(self, last: JobRun, started_at: datetime) -> datetime:
        """When to run next. Every job runs once after the gateway has started."""
        if last.running_since or not last.finished_at or last.finished_at < started_at:
            return started_at
        if not last.failing_since:
            return last.finished_at + self.pause
        retry = min(max(last.finished_at - last.failing_since, _FIRST_RETRY), _LAST_RETRY)
        return last.finished_at + min(retry, max(self.pause, timedelta(seconds=1)))


def run_forever(gateway: Gateway, job: Job, started_at: datetime, is_alive: Heartbeat) -> NoReturn:
    outage_since = None
    while True:
        started_at = min(started_at, gateway.clock())  # The clock may be set back.
        try:
            due_at, outage_since = run_if_due(gateway, job, started_at, is_alive), None
        except SetupError as error:
            if outage_since is None:
                log.error("The job %s waits for the database: %s", job.name, error)
            due_at, outage_since = gateway.clock() + _POLL, outage_since or gateway.clock()
        job.on_outage(outage_since)
        if due_at - gateway.clock() > _LONG_WAIT:
            gateway.close()
        latest = time.monotonic() + max(job.pause, _POLL).total_seconds()
        while gateway.clock() < due_at and time.monotonic() < latest:
            is_alive()
            time.sleep(_TICK)
        is_alive()


def run_if_due(gateway: Gateway, job: Job, started_at: datetime, is_alive: Heartbeat) -> datetime:
    """Run the job unless another process has, or is doing so. Return when to look again."""
    with gateway.state.try_lock(f"job-{job.name}") as is_locked:
        if not is_locked:
            return gateway.clock() + _POLL
        last, now = gateway.job_runs.last(job.name), gateway.clock()
        if job.due_at(last, started_at) <= now or now < (last.finished_at or now):
            with logs.new_trace():
                last = _run(gateway, job, last, is_alive)
        return job.due_at(last, started_at)


def _run(gateway: Gateway, job: Job, last: JobRun, is_alive: Heartbeat) -> JobRun:
    runs, saved_at = gateway.job_runs, gateway.clock()

    def heartbeat() -> None:
        nonlocal saved_at
        is_alive()
        # After a killed run only an end counts, or a job that always dies midway would look well.
        if not last.running_since and (now := gateway.clock()) - saved_at >= _POLL:
            runs.save(last._replace(running_since=(saved_at := now)))

    runs.save(last._replace(running_since=last.running_since or saved_at))
    try:
        summary = job.work(heartbeat)
    except SystemExit:
        with suppress(SetupError):
            runs.save(last)
        raise
    except Exception as error:
        is_expected = isinstance(error, Refusal | SetupError)
        failure = str(error) if is_expected else f"{type(error).__name__}; the log has the cause"
        if failure != last.failure or job.is_sync:
            log.error("The job %s failed: %s", job.name, error, exc_info=not is_expected)
        now = gateway.clock()
        run = JobRun(job.name, None, now, last.failing_since or last.running_since or now, failure)
    else:
        if summary != last.summary or job.is_sync:
            log.info("%s: %s", job.name, summary)
        run = JobRun(job.name, finished_at=gateway.clock(), summary=summary)
    runs.save(run)
    return run
