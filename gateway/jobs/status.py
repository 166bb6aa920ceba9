"""What the stored runs say of the jobs: which there are, and whether to trust the alerts."""

from datetime import timedelta

from gateway.application import Gateway
from gateway.model.markets import MarketName
from gateway.store.job_runs import ALERTS_JOB, BACKFILL_JOB, SYNC_PREFIX, JobRun

# A job that raises alerts runs every few seconds. After this long with no sign of life it is
# taken to be stopped.
_STOPPED_AFTER = timedelta(minutes=5)
# The Estonian jobs that raise alerts, each with what it looks for.
_ESTONIAN_CHECKS = {"sums": "missing values", "closings": "due closings and changed months"}


def current_runs(gateway: Gateway) -> dict[str, JobRun]:
    """Return each job's last run, but for the jobs that the settings no longer have."""

    def is_current(name: str) -> bool:
        if name.startswith(SYNC_PREFIX):
            return name.removeprefix(SYNC_PREFIX) in gateway.hubs
        return name != BACKFILL_JOB or bool(gateway.settings.backfill_days)

    return {name: run for name, run in gateway.job_runs.all().items() if is_current(name)}


def is_running(gateway: Gateway) -> bool:
    """Whether some `gateway run` has lately checked for alerts."""
    checked_at = gateway.job_runs.last(ALERTS_JOB).finished_at
    return checked_at is not None and gateway.clock() - checked_at <= _STOPPED_AFTER


def reasons_to_doubt(gateway: Gateway) -> list[str]:
    """Say why the open alerts may not be all that is wrong. With none, every check is current."""
    if not is_running(gateway):
        return [
            "`gateway run` is not running on this database, so nothing raises or closes alerts."
        ]
    checks = {ALERTS_JOB: "other troubles"}
    if MarketName.ESTONIA in gateway.catalogue.markets:
        checks = _ESTONIAN_CHECKS | checks
    reasons = []
    for name, subject in checks.items():
        run = gateway.job_runs.last(name)
        alive_at = run.running_since or run.finished_at
        if run.failure:
            reasons.append(f"The check for {subject} is failing, so an alert may be missing.")
        elif not (run.finished_at and alive_at) or gateway.clock() - alive_at > _STOPPED_AFTER:
            reasons.append(
                f"The check for {subject} has not run lately, so an alert may be missing."
            )
    return reasons
