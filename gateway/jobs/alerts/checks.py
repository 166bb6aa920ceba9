"""The checks that find troubles. Missing values are found by the job that prepares sums."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta
from functools import partial
from urllib.parse import urlsplit

from gateway.application import Gateway
from gateway.doctor import database, hubs
from gateway.doctor.findings import CheckResult, Verdict
from gateway.jobs.delivery.outbox import backlog_of
from gateway.jobs.job import Job
from gateway.model.alerts import AlertCondition, AlertKind
from gateway.model.privacy import masked, without_secrets
from gateway.model.problem import SetupError, printable
from gateway.store.job_runs import JobRun
from gateway.store.metering import feed_log
from gateway.store.tables import to_micros

# A run that was killed long ago looks hung until it is taken over, which this leaves time for.
_CONFIRM_HANG = timedelta(seconds=10)
_LONGEST_CAUSE = 300


def update_alerts(gateway: Gateway, jobs: Sequence[Job]) -> None:
    """Make every check. One that fails leaves its alerts as they are, and is raised at the end."""
    checks: dict[tuple[AlertKind, ...], Callable[[Gateway], Iterable[AlertCondition]]] = {
        (AlertKind.HUB_FAILING, AlertKind.JOB_FAILING): partial(_failing_jobs, jobs=jobs),
        (AlertKind.DELIVERY_BACKLOG,): _backlogs,
        (AlertKind.FEED_INCOMPLETE,): _feed_losses,
        (AlertKind.DISK_LOW,): _low_disks,
        (AlertKind.CERTIFICATE_EXPIRING,): _expiring_certificates,
    }
    errors = []
    for kinds, check in checks.items():
        try:
            gateway.alerts.update(kinds, check(gateway))
        except (SetupError, OSError) as error:
            errors.append(str(error))
    if errors:
        raise SetupError("; ".join(dict.fromkeys(errors)))


def _cause(text: str) -> str:
    return masked(without_secrets(printable(text, _LONGEST_CAUSE))).rstrip(".")


def _wait(gateway: Gateway) -> timedelta:
    return timedelta(seconds=gateway.settings.alert_after_seconds)


def _failing_jobs(gateway: Gateway, jobs: Sequence[Job]) -> Iterator[AlertCondition]:
    runs, now = gateway.job_runs.all(), gateway.clock()
    for job in jobs:
        run = runs.get(job.name, JobRun(job.name))
        kind = AlertKind.HUB_FAILING if job.is_sync else AlertKind.JOB_FAILING
        advice = "Run `gateway doctor`, and read the log. It is tried again by itself."
        if run.failing_since:
            message = f"The job {job.name} is failing: {_cause(run.failure or '')}. {advice}"
            yield AlertCondition(kind, job.name, message, run.failing_since, _wait(gateway))
        elif run.running_since and now - run.running_since >= job.hangs_after:
            message = f"The job {job.name} hangs, or its process keeps dying. {advice}"
            yield AlertCondition(kind, job.name, message, run.running_since, _CONFIRM_HANG)


def _backlogs(gateway: Gateway) -> Iterator[AlertCondition]:
    for each in gateway.subscriptions.all():
        if (backlog := backlog_of(gateway, each)).size:
            # Only the host, since a webhook's path may be its secret.
            host, why = urlsplit(each.receiver.url).hostname, _cause(each.failure or "It is slow")
            message = (
                f"The subscription {each.id}, of {each.brp}'s {each.topic} to {host}, is owed"
                f" messages. {why}. Mend the receiver; `gateway subscription list` has the details."
            )
            yield AlertCondition(
                AlertKind.DELIVERY_BACKLOG, each.id, message, backlog.since, _wait(gateway)
            )


def _feed_losses(gateway: Gateway) -> Iterator[AlertCondition]:
    kind, subject = AlertKind.FEED_INCOMPLETE, "feed"
    acknowledged = int(gateway.alerts.acknowledged(kind, subject) or 0)
    with gateway.metering.reading() as connection:
        times = [e.at for e in feed_log.losses(connection) if to_micros(e.at) > acknowledged]
    if times:
        message = (
            f"The feed of metering data has gaps, messages that were set aside or values that were"
            f" not used: {len(times)} in all. See `gateway feed list`, and try `gateway feed retry`"
            " or import what is missing. Then acknowledge this alert."
        )
        yield AlertCondition(kind, subject, message, min(times), version=str(to_micros(max(times))))


def _low_disks(gateway: Gateway) -> Iterator[AlertCondition]:
    results = database.examine_free_space(gateway.settings.database_url)
    return _from_doctor(AlertKind.DISK_LOW, results)


def _expiring_certificates(gateway: Gateway) -> Iterator[AlertCondition]:
    results = hubs.examine_certificates(gateway.settings, gateway.clock)
    return _from_doctor(AlertKind.CERTIFICATE_EXPIRING, results)


def _from_doctor(kind: AlertKind, results: Iterable[CheckResult]) -> Iterator[AlertCondition]:
    """Yield one trouble for each subject that `doctor` complains of."""
    by_subject: dict[str, list[str]] = {}
    for each in results:
        if each.verdict is not Verdict.OK:
            by_subject.setdefault(each.subject, []).append(f"{each.message}. {each.advice}".strip())
    for subject, texts in by_subject.items():
        yield AlertCondition(kind, subject, f"{subject[0].upper()}{subject[1:]}: {' '.join(texts)}")
