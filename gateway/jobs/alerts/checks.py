"""The checks that find alert conditions. Each yields all that is wrong now, of its own kinds.

Two more checks are part of other jobs: missing values in `sums.py`, and changed months in
`closings.py`.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from urllib.parse import urlsplit

from gateway.application import Gateway
from gateway.doctor import database, elhub
from gateway.doctor.findings import CheckResult, Verdict
from gateway.imports import alerts as import_alerts
from gateway.jobs.alerts.advice import backfill_command
from gateway.jobs.delivery.loaded_formats import restart_notice
from gateway.jobs.delivery.outbox import backlog_of
from gateway.jobs.delivery.subscribing import revoked_notice
from gateway.jobs.job import Job
from gateway.model.alerts import AlertCondition, AlertKind
from gateway.model.balance import TALLINN, Commodity
from gateway.model.markets import MarketName, left_out_text
from gateway.model.privacy import masked, without_secrets
from gateway.model.problem import SetupError, printable
from gateway.store.job_runs import JobRun
from gateway.store.metering import feed_log
from gateway.store.tables import to_micros

# A run that was killed long ago looks like a hang until a process takes the job over. The alert
# waits this long for that.
_HANG_ALERT_DELAY = timedelta(seconds=10)
_MAX_CAUSE_LENGTH = 300


class LastingConditions:
    """Keeps a condition that comes and goes, such as a nearly full disk, from ending each time."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        # By alert id: since when this process has not found its condition.
        self._clear_since: dict[str, datetime] = {}

    def update(self, kind: AlertKind, find: Callable[[Gateway], Iterable[AlertCondition]]) -> None:
        """Open the kind's alerts at once, but close one only when it has stayed clear for long."""
        gateway = self._gateway
        conditions = list(find(gateway))
        subjects = {each.subject for each in conditions}
        now = gateway.clock()
        for alert in gateway.alerts.open():
            if alert.kind is not kind:
                continue
            clear_since = self._clear_since.pop(alert.id, now)
            if alert.subject not in subjects and abs(now - clear_since) < _alert_delay(gateway):
                self._clear_since[alert.id] = clear_since
                conditions.append(AlertCondition(kind, alert.subject, alert.message))
        gateway.alerts.update([kind], conditions)


def update_alerts(gateway: Gateway, jobs: Sequence[Job], lasting: LastingConditions) -> None:
    """Run every check, and open or close its alerts.

    A check that fails leaves its alerts as they are. Its error is raised after the other checks.
    """

    def update(find: Callable[[Gateway], Iterable[AlertCondition]], *kinds: AlertKind) -> None:
        gateway.alerts.update(kinds, find(gateway))

    failing_jobs = partial(_failing_jobs, jobs=jobs)
    checks = [
        partial(update, failing_jobs, AlertKind.HUB_FAILING, AlertKind.JOB_FAILING),
        partial(update, _backlogs, AlertKind.DELIVERY_BACKLOG),
        partial(update, _feed_losses, AlertKind.FEED_INCOMPLETE),
        partial(update, _clock_jump, AlertKind.CLOCK_JUMPED),
        partial(lasting.update, AlertKind.DISK_LOW, _low_disks),
        partial(lasting.update, AlertKind.CERTIFICATE_EXPIRING, _expiring_certificates),
        partial(update, _overdue_import, AlertKind.IMPORT_OVERDUE),
        partial(import_alerts.update_held_alert, gateway.import_logs, gateway.alerts),
    ]
    errors = []
    for check in checks:
        try:
            check()
        except (SetupError, OSError) as error:
            errors.append(str(error))
    if errors:
        distinct_errors = dict.fromkeys(errors)
        raise SetupError("; ".join(distinct_errors))


def _failing_jobs(gateway: Gateway, jobs: Sequence[Job]) -> Iterator[AlertCondition]:
    """Find the jobs whose runs fail, and those that have given no heartbeat for too long."""
    runs = gateway.job_runs.all()
    now = gateway.clock()
    advice = "Run `gateway doctor`, and read the log. It is tried again by itself."
    for job in jobs:
        run = runs.get(job.name, JobRun(job.name))
        kind = AlertKind.HUB_FAILING if job.is_sync else AlertKind.JOB_FAILING
        if run.failing_since:
            message = f"The job {job.name} is failing: {_safe_cause(run.failure or '')}. {advice}"
            yield AlertCondition(
                kind, job.name, message, since=run.failing_since, wait=_alert_delay(gateway)
            )
        elif run.running_since and now - run.running_since >= job.alert_after:
            message = f"The job {job.name} hangs, or its process keeps dying. {advice}"
            yield AlertCondition(
                kind, job.name, message, since=run.running_since, wait=_HANG_ALERT_DELAY
            )


def _backlogs(gateway: Gateway) -> Iterator[AlertCondition]:
    """Find the subscriptions that have undelivered messages."""
    for subscription in gateway.subscriptions.all():
        backlog = backlog_of(gateway, subscription)
        if not backlog.size:
            continue
        # Only the host is named, since a webhook's path may be its secret.
        host = urlsplit(subscription.receiver.url).hostname
        cause = _safe_cause(subscription.failure or "It is slow")
        advice = f"{cause}. Mend the receiver"
        if notice := restart_notice(gateway, subscription) or revoked_notice(gateway, subscription):
            advice = notice
        elif MarketName.ESTONIA not in gateway.catalogue.markets and not subscription.failure:
            advice = left_out_text(MarketName.ESTONIA, "It")
        message = (
            f"The subscription {subscription.id}, of {subscription.brp}'s {subscription.topic} to"
            f" {host}, is owed messages. {advice}; `gateway subscription list` has the details."
        )
        yield AlertCondition(
            AlertKind.DELIVERY_BACKLOG,
            subscription.id,
            message,
            since=backlog.since,
            wait=_alert_delay(gateway),
        )


def _feed_losses(gateway: Gateway) -> Iterator[AlertCondition]:
    """Yield one condition for all that the feed has lost since its alert was last acknowledged.

    The condition's version lists a digest of every stored loss, so an acknowledgement covers just
    those. Neither times nor ids would do: a clock can be set back, and an id is used again after
    `feed retry` or a restore.
    """
    kind = AlertKind.FEED_INCOMPLETE
    subject = "feed"
    acknowledged = gateway.alerts.acknowledged(kind, subject) or ""
    with gateway.metering.reading() as connection:
        losses = {loss.digest(): loss for loss in feed_log.losses(connection)}
    if acknowledged.isdecimal():  # Release 0.3.0 stored the time of the latest loss.
        new = [loss for loss in losses.values() if to_micros(loss.at) > int(acknowledged)]
    else:
        covered = set(acknowledged.split())
        new = [loss for digest, loss in losses.items() if digest not in covered]
    new = [loss for loss in new if not loss.is_mended]
    if not new:
        return
    message = (
        "The feed of metering data has gaps, messages that were set aside or values that were"
        f" not used: {len(new)} in all. See `gateway feed list`, and try `gateway feed retry`"
        f" or {_remedy_for_losses(gateway, new)}. Then acknowledge this alert."
    )
    # A time that is still to come would delay the alert.
    since = min(gateway.clock(), *(loss.at for loss in new))
    yield AlertCondition(kind, subject, message, since=since, version=" ".join(losses))


def _remedy_for_losses(gateway: Gateway, losses: list[feed_log.Loss]) -> str:
    if not gateway.estonia.hub_party:
        return "import what is missing"
    # A message mostly holds the values of the day before it was made.
    earliest = min(loss.gap_start or loss.at for loss in losses)
    first_day = TALLINN.date_of(earliest) - timedelta(days=1)
    last_day = TALLINN.date_of(max(loss.at for loss in losses))
    command = backfill_command(Commodity.ELECTRICITY, first_day, last_day)
    return f"`{command} --all`, from an earlier day if older values may have been corrected"


def _clock_jump(gateway: Gateway) -> Iterator[AlertCondition]:
    if jump := gateway.trusted_clock.jump():
        message = f"{jump}. Put the clock right or, if it is, acknowledge this alert."
        yield AlertCondition(AlertKind.CLOCK_JUMPED, "clock", message, version=jump.version)


def _overdue_import(gateway: Gateway) -> Iterator[AlertCondition]:
    return import_alerts.overdue(gateway.import_logs, gateway.settings.import_every_hours)


def _low_disks(gateway: Gateway) -> Iterator[AlertCondition]:
    results = database.examine_free_space(gateway.settings.database_url)
    return _from_doctor(AlertKind.DISK_LOW, results)


def _expiring_certificates(gateway: Gateway) -> Iterator[AlertCondition]:
    results = elhub.examine_certificates(gateway.settings, gateway.clock)
    return _from_doctor(AlertKind.CERTIFICATE_EXPIRING, results)


def _from_doctor(kind: AlertKind, results: Iterable[CheckResult]) -> Iterator[AlertCondition]:
    """Yield one condition for each subject in which `gateway doctor` finds something wrong."""
    complaints: dict[str, list[str]] = defaultdict(list)
    for result in results:
        if result.verdict is not Verdict.OK:
            complaints[result.subject].append(f"{result.message}. {result.advice}".strip())
    for subject, texts in complaints.items():
        heading = subject[0].upper() + subject[1:]
        yield AlertCondition(kind, subject, f"{heading}: {' '.join(texts)}")


def _alert_delay(gateway: Gateway) -> timedelta:
    return timedelta(seconds=gateway.settings.alert_after_seconds)


def _safe_cause(failure: str) -> str:
    """Make a failure fit to be sent out: short, and with no secrets or personal data."""
    shortened = printable(failure, _MAX_CAUSE_LENGTH)
    return masked(without_secrets(shortened)).rstrip(".")
