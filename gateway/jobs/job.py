"""A periodic job, and the loop that runs it.

Several gateways may share a database, each with a process for every job. A lock in the database
lets one of them run the job at a time, and the stored `JobRun` tells all when it is next due.
"""

import logging
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NoReturn

from gateway import logs
from gateway.application import Gateway
from gateway.model.problem import Refusal, SetupError
from gateway.store.job_runs import JobRun

log = logging.getLogger(__name__)

# A job calls this whenever it makes progress, so that a long run is not taken for one that hangs.
Heartbeat = Callable[[], None]

_SLEEP_SECONDS = 0.25
# How soon to try again when another process has the job, or the database is out of reach.
_POLL_INTERVAL = timedelta(seconds=2)
# A heartbeat is stored in the database no more often than this.
_HEARTBEAT_INTERVAL = timedelta(seconds=2)
_MIN_BACKOFF = timedelta(seconds=5)
_MAX_BACKOFF = timedelta(minutes=5)
# Even a job with no pause waits this long after a failure.
_MIN_PAUSE_AFTER_FAILURE = timedelta(seconds=1)
# A job that has longer than this to wait closes its database connections.
_LONG_WAIT = timedelta(seconds=6)
# During such a wait, it looks this often whether the operator has asked for it to run.
_REQUEST_POLL_SECONDS = 10


@dataclass(frozen=True)
class Job:
    name: str
    # Does the work, and returns a summary.
    work: Callable[[Heartbeat], str]
    # From the end of one run to the start of the next.
    pause: timedelta
    # A run that has given no heartbeat for this long raises an alert. Its process is killed only
    # after about twice as long.
    alert_after: timedelta
    # Whether it syncs with a hub. Then every run is logged, and a failure is the hub's alert.
    is_sync: bool = False
    # Whether it calls a hub that must be spared. Then a failure is followed by the whole back-off,
    # even if that is longer than `pause`.
    spares_hub: bool = False
    # Is given the time since which the database has been out of reach, or None if it answered.
    after_each_try: Callable[[datetime | None], None] = lambda since: None

    def due_at(self, last: JobRun, started_at: datetime) -> datetime:
        """Return when to run next, given the last run and when this gateway started.

        A job is due at once if it has not run since that start, or if its last run was killed.
        After a failure it waits five seconds, and then longer each time, up to five minutes. That
        wait is no longer than its usual pause, or than a second if it has none, unless it
        `spares_hub`.
        """
        # The caller holds the job's lock, so a run that has not ended was killed.
        if last.running_since or not last.finished_at or last.finished_at < started_at:
            return started_at
        if not last.failing_since:
            return last.finished_at + self.pause
        # Waiting for as long as it has been failing doubles the wait each time.
        failing_for = last.finished_at - last.failing_since
        backoff = min(max(failing_for, _MIN_BACKOFF), _MAX_BACKOFF)
        if self.spares_hub:
            return last.finished_at + backoff
        usual_pause = max(self.pause, _MIN_PAUSE_AFTER_FAILURE)
        return last.finished_at + min(backoff, usual_pause)


def run_forever(
    gateway: Gateway, job: Job, started_at: datetime, report_alive: Heartbeat
) -> NoReturn:
    """Run the job whenever it is due. `report_alive` keeps the supervisor from killing it."""
    outage_since = None
    while True:
        started_at = min(started_at, gateway.clock())  # The clock may be set back.
        try:
            due_at = run_if_due(gateway, job, started_at, report_alive)
            outage_since = None
        except SetupError as error:
            if outage_since is None:
                log.error("The job %s waits for the database: %s", job.name, error)
                outage_since = gateway.clock()
            due_at = gateway.clock() + _POLL_INTERVAL
        job.after_each_try(outage_since)
        _sleep_until(gateway, job, due_at, report_alive)


def _sleep_until(gateway: Gateway, job: Job, due_at: datetime, report_alive: Heartbeat) -> None:
    is_long = due_at - gateway.clock() > _LONG_WAIT
    if is_long:
        gateway.close()
    # If the clock is set back, the sleep still ends after one pause.
    deadline = time.monotonic() + max(job.pause, _POLL_INTERVAL).total_seconds()
    polled_at = time.monotonic()
    while gateway.clock() < due_at and time.monotonic() < deadline:
        report_alive()
        time.sleep(_SLEEP_SECONDS)
        if is_long and time.monotonic() - polled_at >= _REQUEST_POLL_SECONDS:
            polled_at = time.monotonic()
            if _is_requested(gateway, job):
                break
    report_alive()


def _is_requested(gateway: Gateway, job: Job) -> bool:
    with suppress(SetupError), closing(gateway.state):
        return job.name in gateway.job_runs.requested()
    return False


def run_if_due(
    gateway: Gateway, job: Job, started_at: datetime, report_alive: Heartbeat
) -> datetime:
    """Run the job if it is due and no other process is running it. Return when to try again."""
    with gateway.state.try_lock(f"job-{job.name}") as has_lock:
        if not has_lock:
            return gateway.clock() + _POLL_INTERVAL
        last = gateway.job_runs.last(job.name)
        now = gateway.clock()
        was_clock_set_back = last.finished_at and now < last.finished_at
        is_requested = gateway.job_runs.take_request(job.name)
        if job.due_at(last, started_at) <= now or was_clock_set_back or is_requested:
            with logs.new_trace():
                last = _run_once(gateway, job, last, report_alive)
        return job.due_at(last, started_at)


def run_now(gateway: Gateway, job: Job) -> None:
    """Run the job, due or not. The caller is the only one that runs jobs on this database."""
    gateway.job_runs.take_request(job.name)
    with logs.new_trace():
        _run_once(gateway, job, gateway.job_runs.last(job.name), report_alive=lambda: None)


def _run_once(gateway: Gateway, job: Job, last: JobRun, report_alive: Heartbeat) -> JobRun:
    """Do the job's work. Store its start, its heartbeats and its outcome. Return the outcome."""
    was_last_run_killed = last.running_since is not None
    stored_at = gateway.clock()

    def heartbeat() -> None:
        nonlocal stored_at
        report_alive()
        now = gateway.clock()
        # Despite its name, `running_since` is the last heartbeat. After a killed run it keeps its
        # old time until a run ends, or a job that always dies midway would look healthy.
        if not was_last_run_killed and now - stored_at >= _HEARTBEAT_INTERVAL:
            stored_at = now
            gateway.job_runs.save(last._replace(running_since=now))

    gateway.job_runs.save(last._replace(running_since=last.running_since or stored_at))
    try:
        summary = job.work(heartbeat)
    except SystemExit:
        # The gateway is being stopped, which must not look like a killed run.
        with suppress(SetupError):
            gateway.job_runs.save(last)
        raise
    except Exception as error:
        failure = _log_failure(job, last, error)
        now = gateway.clock()
        failing_since = last.failing_since or last.running_since or now
        outcome = JobRun(job.name, finished_at=now, failing_since=failing_since, failure=failure)
    else:
        if summary != last.summary or job.is_sync:
            log.info("%s: %s", job.name, summary)
        outcome = JobRun(job.name, finished_at=gateway.clock(), summary=summary)
    gateway.job_runs.save(outcome)
    return outcome


def _log_failure(job: Job, last: JobRun, error: Exception) -> str:
    """Log the error unless it repeats the last run's, and return the text to store for it."""
    is_expected = isinstance(error, Refusal | SetupError)
    # An unexpected error's own text may hold personal data, and this text goes into alerts.
    failure = str(error) if is_expected else f"{type(error).__name__}; the log has the cause"
    if failure != last.failure or job.is_sync:
        log.error("The job %s failed: %s", job.name, error, exc_info=not is_expected)
    return failure
