"""`GET /metrics`."""

from collections.abc import Iterator

from flask import Flask, Response
from prometheus_client import CONTENT_TYPE_LATEST, Metric
from prometheus_client.core import GaugeMetricFamily

from gateway.jobs.delivery.outbox import backlog_of
from gateway.web.auth import Authenticator, only_operator
from gateway.wiring import Gateway


def install(app: Flask, gateway: Gateway, authenticator: Authenticator) -> None:
    @app.get("/metrics")
    def metrics() -> Response:
        only_operator(authenticator.bearer())
        text = gateway.recorder.metrics.exposition([*_gauges(gateway), *_backlogs(gateway)])
        return Response(text, content_type=CONTENT_TYPE_LATEST)


def _gauges(gateway: Gateway) -> Iterator[Metric]:
    """From the database, so they tell of `gateway sync` and of other machines too."""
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


def _backlogs(gateway: Gateway) -> list[GaugeMetricFamily]:
    gauges = [
        GaugeMetricFamily(f"gateway_delivery_{name}", words, labels=["subscription"])
        for name, words in (
            ("backlog", "Days or revisions that the receiver has not taken"),
            ("backlog_age_seconds", "How long the first of them has been due"),
        )
    ]
    now = gateway.clock()
    for each in gateway.subscriptions.all():
        size, since = backlog_of(gateway, each)
        for gauge, value in zip(
            gauges, (size, (now - (since or now)).total_seconds()), strict=True
        ):
            gauge.add_metric([each.id], value)
    return gauges
