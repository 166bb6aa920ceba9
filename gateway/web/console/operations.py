"""An operator's pages: the hubs, the deliveries, and the alerts and jobs."""

from flask import Blueprint, render_template

from gateway.application import Gateway
from gateway.jobs.delivery.subscribing import state_of
from gateway.model.markets import MarketName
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

    @console.get("/alerts")
    def alerts() -> str:
        only_operator(caller())
        jobs = gateway.job_runs.all().values()
        return render_template("console/alerts.html", alerts=gateway.alerts.open(), jobs=jobs)

    def deliveries() -> str:
        only_operator(caller())
        states = [state_of(gateway, each) for each in gateway.subscriptions.all()]
        return render_template("console/deliveries.html", states=states)

    if MarketName.ESTONIA in gateway.catalogue.markets:
        console.add_url_rule("/deliveries", view_func=deliveries)
