"""Liveness and readiness."""

from flask import Flask

from gateway.application import Gateway


def install(app: Flask, gateway: Gateway) -> None:
    @app.get("/health")
    def health() -> dict[str, str]:
        return {"status": "ok"}

    @app.get("/ready")
    def ready() -> dict[str, object]:
        """A failing hub leaves the gateway ready: another gateway would fare no better."""
        gateway.probe()
        hubs = {name: hub.health.get().state for name, hub in gateway.hubs.items()}
        return {"status": "degraded" if "failing" in hubs.values() else "ok", "hubs": hubs}
