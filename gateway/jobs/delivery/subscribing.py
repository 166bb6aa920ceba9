"""Creating and rewinding subscriptions, and reporting their state."""

from datetime import date
from secrets import token_hex
from typing import Any

from gateway.jobs.delivery import outbox
from gateway.messages.catalogue import BUILT_IN_FORMAT
from gateway.model.balance import TALLINN, Area, Context
from gateway.model.problem import Cause, Refusal
from gateway.model.subscription import Cursor, Receiver, Subscription, Topic
from gateway.model.traffic import delivery_route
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
    caller, context = outbox.authorise(gateway, client_id, topic, context)
    area = Area(str(context.brp or caller.party), context.commodity)
    cursor = _cursor(gateway, topic, area, start)
    new = Subscription(token_hex(8), client_id, topic, form, *area, receiver, cursor, partner)
    gateway.subscriptions.add(new)
    return new


def rewind(gateway: Gateway, subscription_id: str, start: Start) -> None:
    subscription = gateway.subscriptions.get(subscription_id)
    cursor = _cursor(gateway, subscription.topic, outbox.area_of(subscription), start)
    gateway.subscriptions.rewind(subscription.id, cursor)


def _cursor(gateway: Gateway, topic: Topic, area: Area, start: Start) -> Cursor:
    if topic is Topic.CHANGE and not isinstance(start, int):
        return Cursor(start or TALLINN.date_of(gateway.clock()))
    if topic is Topic.CHANGE or isinstance(start, date):
        wanted = "a day" if topic is Topic.CHANGE else "a revision"
        raise Refusal(Cause.INCONSISTENT, f"A subscription to {topic} starts from {wanted}")
    if start is None:
        return Cursor(revision=gateway.history.head(area).latest)
    return Cursor(revision=gateway.history.check(area, start, "Revision"))


def state_of(gateway: Gateway, subscription: Subscription) -> dict[str, Any]:
    """The subscription as it is listed, without secrets."""
    backlog, cursor = outbox.backlog_of(gateway, subscription), subscription.place
    return {
        "subscription_id": subscription.id,
        "client_id": subscription.client_id,
        "url": subscription.receiver.address,
        "message": subscription.topic,
        "format": subscription.form,
        "as": subscription.partner or BUILT_IN_FORMAT,
        "route": delivery_route(subscription.topic, subscription.partner),
        "brp": subscription.brp,
        "commodity": gateway.catalogue.code_lists["CommodityType"].to_wire[subscription.commodity],
        **({"next_day": str(cursor.day)} if cursor.day else {"revision": cursor.revision}),
        "backlog": backlog.size,
        "owed_since": backlog.since,
        "delivered_at": subscription.delivered_at,
        "failures": subscription.failures,
        "failure": subscription.failure,
        "retry_at": subscription.retry_at,
    }
