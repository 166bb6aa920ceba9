"""An operator's pages: the journal, the hubs, the deliveries, and the alerts and jobs."""

from flask import Blueprint, render_template, request

from gateway.application import Gateway
from gateway.jobs.delivery.subscribing import state_of
from gateway.model.problem import Cause, Refusal, printable
from gateway.model.traffic import delivery_route
from gateway.store.journal import JournalFilter, parse_moment, parse_status
from gateway.web.auth import only_operator
from gateway.web.console.session import caller

_NEWEST = 100
_FILTERS = ("party", "route", "status", "since", "until")


def _selection(gateway: Gateway) -> JournalFilter:
    if subscription_id := request.args.get("subscription"):
        each = gateway.subscriptions.get(subscription_id)
        route, target = delivery_route(each.topic, each.partner), each.receiver.address
        return JournalFilter(route=route, client_id=each.client_id, target=target)
    party, route, status, since, until = (
        printable(request.args.get(name, "").strip()) for name in _FILTERS
    )
    try:
        start, end = (parse_moment(each) if each else None for each in (since, until))
        statuses = parse_status(status) if status else None
        # The console's own pages would crowd the messages out, but its failures are wanted.
        hidden = None if route or (statuses and statuses[0] >= 400) else "/console"
        party = party[len("party ") :] if party.lower().startswith("party ") else party
        return JournalFilter((), party, route, statuses, start, end, hidden)
    except ValueError as error:
        complaint = str(error)
        raise Refusal(Cause.UNREADABLE_VALUE, complaint[0].upper() + complaint[1:]) from None


def install(console: Blueprint, gateway: Gateway) -> None:
    @console.get("/journal")
    def journal() -> str:
        only_operator(caller())
        entries = list(gateway.journal.find(_selection(gateway), _NEWEST))[::-1]
        return render_template("console/journal.html", entries=entries, newest=_NEWEST)

    @console.get("/trace")
    def trace() -> str:
        only_operator(caller())
        entries = gateway.journal.trace(request.args.get("id", ""))
        return render_template("console/trace.html", entries=entries)

    @console.get("/hubs")
    def hubs() -> str:
        only_operator(caller())
        health = {name: hub.health.get() for name, hub in gateway.hubs.items()}
        kept, fresh_for = gateway.inbox.count(), gateway.settings.fresh_for
        return render_template("console/hubs.html", hubs=health, kept=kept, fresh_for=fresh_for)

    @console.get("/alerts")
    def alerts() -> str:
        only_operator(caller())
        jobs = gateway.job_runs.all().values()
        return render_template("console/alerts.html", alerts=gateway.alerts.open(), jobs=jobs)

    @console.get("/deliveries")
    def deliveries() -> str:
        only_operator(caller())
        states = [state_of(gateway, each) for each in gateway.subscriptions.all()]
        return render_template("console/deliveries.html", states=states)
