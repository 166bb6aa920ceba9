"""`/metrics`: the workers' counters, and gauges that are read from the database."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from flask import Flask, Response
from prometheus_client import CONTENT_TYPE_LATEST, Metric
from prometheus_client.core import GaugeMetricFamily

from gateway.application import Gateway
from gateway.jobs.delivery.outbox import backlog_of
from gateway.jobs.status import current_runs
from gateway.model.alerts import AlertKind
from gateway.model.imports import ImportOutcome
from gateway.web.auth import Authenticator, only_operator


def install(app: Flask, gateway: Gateway, authenticator: Authenticator) -> None:
    @app.get("/metrics")
    def metrics() -> Response:
        only_operator(authenticator.caller())
        gauges = [*_hub_gauges(gateway), *_backlogs(gateway), *_alerts_and_jobs(gateway)]
        gauges.append(_last_imports(gateway))
        text = gateway.recorder.metrics.exposition(gauges)
        return Response(text, content_type=CONTENT_TYPE_LATEST)


def _hub_gauges(gateway: Gateway) -> Iterator[Metric]:
    """Read the hubs' health from the database, which all processes and machines share."""
    failing = GaugeMetricFamily("gateway_hub_failing", "1 if the last call failed", labels=["hub"])
    synced = GaugeMetricFamily(
        "gateway_hub_synced_timestamp_seconds", "The last good sync", labels=["hub"]
    )
    for name, hub in gateway.hubs.items():
        health = hub.health.get()
        failing.add_metric([name], bool(health.failure))
        synced.add_metric([name], health.synced_at.timestamp() if health.synced_at else 0)
    yield from (failing, synced)
    yield GaugeMetricFamily(
        "gateway_inbox_documents", "Kept from Elhub's queue", gateway.inbox.count()
    )


def _alerts_and_jobs(gateway: Gateway) -> list[Metric]:
    alerts = GaugeMetricFamily("gateway_alerts_open", "Open alerts", labels=["kind"])
    counts = Counter(each.kind for each in gateway.alerts.open())
    for kind in AlertKind:
        alerts.add_metric([kind], counts[kind])
    gauge = partial(GaugeMetricFamily, labels=["name"])  # Prometheus keeps `job` for itself.
    failing = gauge("gateway_job_failing", "1 if the last run failed")
    finished = gauge("gateway_job_finished_timestamp_seconds", "The end of the last run")
    for name, run in current_runs(gateway).items():
        failing.add_metric([name], bool(run.failure))
        finished.add_metric([name], run.finished_at.timestamp() if run.finished_at else 0)
    return [alerts, failing, finished]


def _backlogs(gateway: Gateway) -> list[Metric]:
    gauge = partial(GaugeMetricFamily, labels=["subscription"])
    sizes = gauge("gateway_delivery_backlog", "Days or revisions that the receiver has not taken")
    ages = gauge("gateway_delivery_backlog_age_seconds", "How long the first of them has been due")
    now = gateway.clock()
    for subscription in gateway.subscriptions.all():
        size, due_since = backlog_of(gateway, subscription)
        age = (now - due_since).total_seconds() if due_since else 0
        sizes.add_metric([subscription.id], size)
        ages.add_metric([subscription.id], age)
    return [sizes, ages]


def _last_imports(gateway: Gateway) -> Metric:
    gauge = GaugeMetricFamily(
        "gateway_import_timestamp_seconds", "The last import that was applied", labels=["kind"]
    )
    for kind in gateway.catalogue.registers:
        last = gateway.import_logs.last(kind, ImportOutcome.APPLIED)
        gauge.add_metric([kind], last.at.timestamp() if last else 0)
    return gauge
