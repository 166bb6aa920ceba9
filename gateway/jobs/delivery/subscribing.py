"""Making and rewinding subscriptions, and telling their state."""

import secrets
from datetime import date
from typing import Any

from gateway.jobs.delivery import outbox
from gateway.messages.catalogue import OWN_FORMAT
from gateway.model.balance import TALLINN, Area, Context
from gateway.model.problem import Cause, Refusal
from gateway.model.subscription import Cursor, Receiver, Subscription, Topic
from gateway.wiring import Gateway

# Where to start: a day for `change`, a revision for `difference`, or now.
Start = date | int | None


def subscribe(
    gateway: Gateway,
    client_id: str,
    topic: Topic,
    form: str,
    context: Context,
    receiver: Receiver,
    start: Start = None,
    partner: str | None = None,
) -> Subscription:
    if outbox.operation_of(gateway, topic, partner).answered_by is None:
        partner = None
    caller, context = outbox.asker_for(gateway, client_id, topic, context)
    area = Area(str(context.brp or caller.party), context.commodity)
    place = _place(gateway, topic, area, start)
    made = Subscription(
        secrets.token_hex(8), client_id, topic, form, *area, receiver, place, partner
    )
    gateway.subscriptions.add(made)
    return made


def rewind(gateway: Gateway, its_id: str, start: Start) -> None:
    which = gateway.subscriptions.get(its_id)
    place = _place(gateway, which.topic, Area(which.brp, which.commodity), start)
    gateway.subscriptions.rewind(which.id, place)


def _place(gateway: Gateway, topic: Topic, area: Area, start: Start) -> Cursor:
    if topic is Topic.CHANGE and not isinstance(start, int):
        return Cursor(start or TALLINN.date_of(gateway.clock()))
    if topic is Topic.CHANGE or isinstance(start, date):
        wanted = "a day" if topic is Topic.CHANGE else "a revision"
        raise Refusal(Cause.INCONSISTENT, f"A subscription to {topic} starts from {wanted}")
    if start is None:
        return Cursor(revision=gateway.history.head(area).latest)
    return Cursor(revision=gateway.history.check(area, start, "Revision"))


def state_of(gateway: Gateway, which: Subscription) -> dict[str, Any]:
    """With no secret."""
    backlog, place = outbox.backlog_of(gateway, which), which.place
    return {
        "subscription_id": which.id,
        "client_id": which.client_id,
        "url": which.receiver.address,
        "message": which.topic,
        "format": which.form,
        "as": which.partner or OWN_FORMAT,
        "route": outbox.route_of(which),
        "brp": which.brp,
        "commodity": gateway.catalogue.code_lists["CommodityType"].to_wire[which.commodity],
        **({"next_day": str(place.day)} if place.day else {"revision": place.revision}),
        "backlog": backlog.size,
        "owed_since": backlog.since,
        "delivered_at": which.delivered_at,
        "failures": which.failures,
        "failure": which.failure,
        "retry_at": which.retry_at,
    }
