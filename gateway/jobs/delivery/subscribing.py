"""Creating and rewinding subscriptions, and reporting their state."""

from datetime import date
from secrets import token_hex
from typing import Any, NamedTuple

from gateway.application import Gateway
from gateway.jobs.delivery import outbox
from gateway.messages.catalogue import BUILT_IN_FORMAT
from gateway.messages.formats import Format
from gateway.model.balance import TALLINN, Area, Context
from gateway.model.problem import Cause, Refusal
from gateway.model.subscription import Cursor, Receiver, Subscription, Topic
from gateway.model.traffic import delivery_route
from gateway.store.metering.closings import Closings


class AfterClosing(NamedTuple):
    closing_id: int


# Where to start: a day for `change`, a revision for `difference`, a closing, or now.
Start = date | int | AfterClosing | None
_STARTS = {
    Topic.CHANGE: (date, "a day"),
    Topic.DIFFERENCE: (int, "a revision"),
    Topic.CLOSING: (AfterClosing, "a closing"),
}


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
    operation = outbox.operation_of(gateway, topic, partner)
    operation.reply.check_form(Format(form))
    if operation.answered_by is None:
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
    kind, wanted = _STARTS[topic]
    if start is not None and not isinstance(start, kind):
        raise Refusal(Cause.INCONSISTENT, f"A subscription to {topic} starts from {wanted}")
    if topic is Topic.CHANGE:
        return Cursor(start if isinstance(start, date) else TALLINN.date_of(gateway.clock()))
    if topic is Topic.CLOSING:
        with gateway.metering.reading() as connection:
            last = Closings(connection, area).last_id()
        return Cursor(
            closing=min(last, start.closing_id) if isinstance(start, AfterClosing) else last
        )
    if isinstance(start, int):
        return Cursor(revision=gateway.history.check(area, start, "Revision"))
    return Cursor(revision=gateway.history.head(area).latest)


def state_of(gateway: Gateway, subscription: Subscription) -> dict[str, Any]:
    """The subscription as it is listed, without secrets."""
    backlog, cursor = outbox.backlog_of(gateway, subscription), subscription.place
    next_day = cursor.day and str(cursor.day)
    place = {"next_day": next_day, "revision": cursor.revision, "closing": cursor.closing}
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
        **{name: value for name, value in place.items() if value is not None},
        "backlog": backlog.size,
        "owed_since": backlog.since,
        "delivered_at": subscription.delivered_at,
        "failures": subscription.failures,
        "failure": subscription.failure,
        "retry_at": subscription.retry_at,
    }
