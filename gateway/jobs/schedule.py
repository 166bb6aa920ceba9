"""The jobs of `gateway run`, and how often each runs."""

import time
from datetime import timedelta
from functools import partial

from gateway.application import Gateway, Hub
from gateway.jobs import pruning
from gateway.jobs.alerts import checks
from gateway.jobs.alerts.notifier import Notifier
from gateway.jobs.backfill import BackfillJob
from gateway.jobs.closings import ClosingsJob
from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from gateway.jobs.delivery.loaded_formats import FormatPublisher
from gateway.jobs.job import Heartbeat, Job
from gateway.jobs.sums import SumsJob
from gateway.model.counting import counted
from gateway.model.markets import MarketName
from gateway.store.job_runs import ALERTS_JOB, BACKFILL_JOB, SYNC_PREFIX

_MIN_ALERTS_PAUSE = timedelta(seconds=1)
_MAX_ALERTS_PAUSE = timedelta(seconds=5)
# One run of the delivery job lasts this long, and looks for due messages once a second.
_DELIVERY_RUN = timedelta(seconds=5)
_DELIVERY_POLL_SECONDS = 1


def jobs_of(gateway: Gateway, awaits_deliveries: bool = False) -> list[Job]:
    """Build the gateway's jobs: each hub's sync, Estonia's, and those that all gateways have.

    A sandbox runs them one after another, so each comes after those whose results it uses. With
    `awaits_deliveries`, a run of the delivery job ends when all that is due has been tried.
    """
    alert_after = timedelta(seconds=gateway.settings.alert_after_seconds)
    # How long a job may give no heartbeat before it raises an alert.
    usual_silence = max(alert_after, timedelta(seconds=10))
    # A download gives no heartbeat.
    sync_silence = max(alert_after, timedelta(minutes=15))
    # No other job can raise the alert that this one hangs, so it is given longer.
    alerts_silence = max(alert_after, timedelta(minutes=2))

    sync_pause = timedelta(seconds=gateway.settings.sync_seconds)
    alerts_pause = min(max(alert_after / 3, _MIN_ALERTS_PAUSE), _MAX_ALERTS_PAUSE)
    # The jobs for sums and closings raise alerts too, so a short `alert_after` speeds them up with
    # the alerts job. They read more, and so run half as often.
    metering_pause = 2 * alerts_pause

    notifier = Notifier(gateway)
    lasting = checks.LastingConditions(gateway)
    dispatcher = WebhookDispatcher(gateway, on_delivered=lambda *_: None)
    deliver = partial(_deliver, gateway, dispatcher, FormatPublisher(gateway, pause=_DELIVERY_RUN))
    if awaits_deliveries:
        deliver = partial(_deliver_and_wait, gateway, dispatcher)
    prune = partial(pruning.prune, gateway)

    def check_and_notify(heartbeat: Heartbeat) -> str:
        check = partial(checks.update_alerts, gateway, jobs, lasting)
        try:
            check()
        finally:  # A check that fails must not hold back the other checks' alerts.
            summary = notifier.send_due(heartbeat, recheck=check)
        return summary

    jobs = [
        Job(
            SYNC_PREFIX + name,
            work=partial(_sync, hub),
            pause=sync_pause,
            alert_after=sync_silence,
            is_sync=True,
        )
        for name, hub in gateway.hubs.items()
    ]
    if gateway.settings.backfill_days and gateway.backfill:
        backfill = BackfillJob(gateway, gateway.backfill).run
        jobs.append(
            Job(BACKFILL_JOB, backfill, metering_pause, alert_after=sync_silence, spares_hub=True)
        )
    if MarketName.ESTONIA in gateway.catalogue.markets:
        jobs += [
            Job("sums", SumsJob(gateway).run, pause=metering_pause, alert_after=usual_silence),
            Job(
                "closings",
                ClosingsJob(gateway).run,
                pause=metering_pause,
                alert_after=usual_silence,
            ),
            Job("delivery", deliver, pause=timedelta(0), alert_after=usual_silence),
        ]
    jobs += [
        Job("pruning", prune, pause=timedelta(hours=1), alert_after=usual_silence),
        Job(
            ALERTS_JOB,
            check_and_notify,
            pause=alerts_pause,
            alert_after=alerts_silence,
            after_each_try=notifier.report_outage,
        ),
    ]
    return jobs


def _sync(hub: Hub, heartbeat: Heartbeat) -> str:
    return hub.sync(progress=lambda done, total: heartbeat())


def _deliver(
    gateway: Gateway, dispatcher: WebhookDispatcher, formats: FormatPublisher, heartbeat: Heartbeat
) -> str:
    """For a few seconds, start each delivery that falls due.

    The attempts run in background threads, which may outlast this run.
    """
    formats.renew()
    started_at = gateway.clock()
    while abs(gateway.clock() - started_at) < _DELIVERY_RUN:  # The clock may be set back.
        dispatcher.start_due()
        time.sleep(_DELIVERY_POLL_SECONDS)
        heartbeat()
    return _delivery_summary(gateway)


def _deliver_and_wait(gateway: Gateway, dispatcher: WebhookDispatcher, _: Heartbeat) -> str:
    dispatcher.start_due()
    dispatcher.wait()
    return _delivery_summary(gateway)


def _delivery_summary(gateway: Gateway) -> str:
    subscriptions = gateway.subscriptions.all()
    failing = [each for each in subscriptions if each.failure]
    return f"{counted(len(subscriptions), 'subscription')}, {len(failing)} failing"
