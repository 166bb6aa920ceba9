"""An operator's page: how each hub has answered."""

from flask import Blueprint, render_template

from gateway.application import Gateway
from gateway.web.auth import only_operator
from gateway.web.console.session import caller


def install(console: Blueprint, gateway: Gateway) -> None:
    @console.get("/hubs")
    def hubs() -> str:
        only_operator(caller())
        health = {name: hub.health.get() for name, hub in gateway.hubs.items()}
        return render_template(
            "console/hubs.html",
            hubs=health,
            kept=gateway.inbox.count(),
            fresh_for=gateway.settings.fresh_for,
        )
