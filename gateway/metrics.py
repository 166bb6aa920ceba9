"""Prometheus metrics, added up over gunicorn's workers."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest, values
from prometheus_client.multiprocess import MultiProcessCollector

from gateway.model.traffic import JournalEntry

_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_BUCKETS = (0.005, 0.025, 0.1, 0.5, 1, 2.5, 5, 15, 60, 300)


@contextmanager
def shared_by_workers() -> Iterator[None]:
    """Keep metrics created in this block in files, so that any worker can report them all."""
    with TemporaryDirectory(prefix="gateway-metrics-") as folder:
        os.environ[_FOLDER_VARIABLE] = folder
        original = values.ValueClass
        values.ValueClass = values.MultiProcessValue()  # type: ignore[no-untyped-call]
        try:
            yield
        finally:
            values.ValueClass = original
            del os.environ[_FOLDER_VARIABLE]


class Metrics:
    def __init__(self) -> None:
        registry = CollectorRegistry()
        self._registry = registry
        self._counts = {}
        self._times = {}
        for name, description, labels in (
            ("request", "Requests answered", ["route"]),
            ("hub_call", "Calls to a hub", ["hub", "route"]),
        ):
            self._counts[name] = Counter(
                f"gateway_{name}s", description, [*labels, "status"], registry=registry
            )
            self._times[name] = Histogram(
                f"gateway_{name}_seconds",
                f"{description}, by duration",
                labels,
                registry=registry,
                buckets=_BUCKETS,
            )
        self.journal_failures = Counter(
            "gateway_journal_failures", "Entries that could not be written", registry=registry
        )

    def observe(self, entry: JournalEntry) -> None:
        name = "hub_call" if entry.hub else "request"
        labels = [entry.hub, entry.route] if entry.hub else [entry.route]
        self._counts[name].labels(*labels, entry.status or "none").inc()
        self._times[name].labels(*labels).observe(entry.seconds or 0)

    def exposition(self, gauges: Iterable[Metric]) -> bytes:
        is_shared = _FOLDER_VARIABLE in os.environ
        collector = MultiProcessCollector(None) if is_shared else self._registry  # type: ignore[no-untyped-call]

        class Everything:
            def collect(self) -> list[Metric]:
                return [*collector.collect(), *gauges]

        return generate_latest(Everything())
