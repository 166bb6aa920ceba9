"""An operator's pages: the journal's newest entries, and one trace."""

from flask import Blueprint, render_template, request

from gateway.application import Gateway
from gateway.model.problem import Cause, Refusal, printable
from gateway.model.traffic import delivery_route
from gateway.store.journal import JournalFilter, parse_moment, parse_status
from gateway.store.party_names import PartyNames
from gateway.web.auth import only_operator
from gateway.web.console.session import caller

_NEWEST = 100
_LONGEST_FILTER = 1000
_FILTERS = ("party", "route", "status", "since", "until")


def _selection(gateway: Gateway) -> JournalFilter:
    """Read the journal page's filters. A subscription stands for its attempts to deliver."""
    if subscription_id := request.args.get("subscription"):
        subscription = gateway.subscriptions.get(subscription_id)
        return JournalFilter(
            route=delivery_route(subscription.topic, subscription.partner),
            client_id=subscription.client_id,
            target=subscription.receiver.address,
        )
    party, route, status, since, until = (
        printable(request.args.get(name, "").strip(), _LONGEST_FILTER) for name in _FILTERS
    )
    try:
        start = parse_moment(since) if since else None
        end = parse_moment(until) if until else None
        statuses = parse_status(status) if status else None
    except ValueError as error:
        complaint = str(error)
        raise Refusal(Cause.UNREADABLE_VALUE, complaint[0].upper() + complaint[1:]) from None
    # The console's own pages would crowd the messages out, but its failures are wanted.
    asks_for_failures = statuses is not None and min(statuses) >= 400
    hidden = None if route or asks_for_failures else "/console"
    return JournalFilter(
        party=party, route=route, status=statuses, since=start, until=end, not_under=hidden
    )


def install(console: Blueprint, gateway: Gateway) -> None:
    @console.get("/journal")
    def journal() -> str:
        only_operator(caller())
        names = PartyNames(gateway.register, gateway.clients)
        selection = names.widen(_selection(gateway))
        return render_template(
            "console/journal.html",
            entries=list(gateway.journal.find(selection, _NEWEST))[::-1],
            names=names,
            hides_visits=bool(selection.not_under),
            newest=_NEWEST,
        )

    @console.get("/trace")
    def trace() -> str:
        only_operator(caller())
        entries = gateway.journal.trace(request.args.get("id", ""))
        return render_template("console/trace.html", entries=entries)
