"""Liveness and readiness."""

from flask import Flask

from gateway.wiring import Gateway


def install(app: Flask, gateway: Gateway) -> None:
    @app.get("/health")
    def health() -> dict[str, str]:
        return {"status": "ok"}

    @app.get("/ready")
    def ready() -> dict[str, str]:
        gateway.register.probe()
        gateway.traffic.probe()
        return {"status": "ok"}
