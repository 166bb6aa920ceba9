"""The jobs of `gateway run`."""

import time
from datetime import timedelta
from functools import partial

from gateway.application import Gateway, Hub
from gateway.jobs import pruning
from gateway.jobs.alerts import checks
from gateway.jobs.alerts.notifier import Notifier
from gateway.jobs.closings import ClosingsJob
from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from gateway.jobs.job import Heartbeat, Job
from gateway.jobs.sums import SumsJob
from gateway.store.job_runs import ALERTS_JOB

_SECOND = timedelta(seconds=1)
_DELIVERY_RUN, _ROUND_SECONDS = 5 * _SECOND, 1


def jobs_of(gateway: Gateway) -> list[Job]:
    settings, notifier = gateway.settings, Notifier(gateway)
    after = timedelta(seconds=settings.alert_after_seconds)
    # An area's download gives no heartbeat, and nor does an address that is slow to take an alert.
    hangs, sync_hangs, alerts_hang = (max(after, n * _SECOND) for n in (10, 900, 120))
    sync_pause, alert_pause = (
        settings.sync_seconds * _SECOND,
        min(max(after / 3, _SECOND), 5 * _SECOND),
    )
    dispatcher = WebhookDispatcher(gateway, lambda *_: None)

    def alert(heartbeat: Heartbeat) -> str:
        try:
            checks.update_alerts(gateway, jobs)
        finally:
            summary = notifier.send_due(heartbeat)
        return summary

    jobs = [
        *(
            Job(f"sync-{n}", partial(_sync, hub), sync_pause, sync_hangs, True)
            for n, hub in gateway.hubs.items()
        ),
        Job("delivery", partial(_deliver, gateway, dispatcher), timedelta(0), hangs),
        Job("sums", SumsJob(gateway).run, 2 * alert_pause, hangs),
        Job("closings", ClosingsJob(gateway).run, 2 * alert_pause, hangs),
        Job("pruning", partial(pruning.prune, gateway), timedelta(hours=1), hangs),
        Job(ALERTS_JOB, alert, alert_pause, alerts_hang, on_outage=notifier.report_outage),
    ]
    return jobs


def _sync(hub: Hub, heartbeat: Heartbeat) -> str:
    return hub.sync(lambda done, total: heartbeat())


def _deliver(gateway: Gateway, dispatcher: WebhookDispatcher, heartbeat: Heartbeat) -> str:
    """Start what falls due for a few seconds. Attempts go on in the background, across runs."""
    started = gateway.clock()
    while abs(gateway.clock() - started) < _DELIVERY_RUN:
        dispatcher.start_due()
        time.sleep(_ROUND_SECONDS)
        heartbeat()
    failures = [each.failure for each in gateway.subscriptions.all()]
    return f"{len(failures)} subscriptions, {sum(map(bool, failures))} failing"
