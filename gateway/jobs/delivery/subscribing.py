"""Creating, testing and rewinding subscriptions, and reporting their state."""

import time
from datetime import date
from secrets import token_hex
from threading import Semaphore
from typing import Any, NamedTuple

from gateway.application import Gateway
from gateway.jobs.delivery import outbox, sending
from gateway.jobs.delivery.corrected_days import compared_cursor
from gateway.jobs.delivery.loaded_formats import restart_notice
from gateway.messages.catalogue import BUILT_IN_FORMAT
from gateway.messages.formats import Format
from gateway.model.balance import TALLINN, Area, Context
from gateway.model.markets import MarketName
from gateway.model.problem import Cause, Refusal
from gateway.model.subscription import Cursor, Receiver, Subscription, Topic
from gateway.model.traffic import delivery_route
from gateway.store.metering.closings import Closings


class AfterClosing(NamedTuple):
    closing_id: int


# Where deliveries start. None means from now on.
Start = date | int | AfterClosing | None
# The type of start that each topic takes, and what a refusal calls it.
_START_OF_TOPIC = {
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
    corrected_days: int | None = None,
) -> Subscription:
    """Store a new subscription, after checking its format and its client's access to the area."""
    if corrected_days and topic is not Topic.CHANGE:
        message = f"Only a subscription to change has days to correct, and not one to {topic}"
        raise Refusal(Cause.INCONSISTENT, message)
    operation = outbox.operation_of(gateway, topic, partner)
    operation.reply.check_form(Format(form))
    if operation.answered_by is None:  # The built-in format was named.
        partner = None
    caller, context = outbox.authorise(gateway, client_id, topic, context)
    area = Area(str(context.brp or caller.party), context.commodity)
    subscription = Subscription(
        id=token_hex(8),
        client_id=client_id,
        topic=topic,
        form=form,
        brp=area.brp,
        commodity=area.commodity,
        receiver=receiver,
        place=start_cursor(gateway, topic, area, start),
        partner=partner,
        corrected_days=corrected_days,
    )
    gateway.subscriptions.add(subscription)
    return subscription


def send_test(gateway: Gateway, subscription_id: str) -> str:
    """Send the receiver an empty message that moves nothing. Say how it went, or raise why not."""
    gateway.catalogue.require_market(MarketName.ESTONIA, "A subscription")
    target = gateway.subscriptions.get(subscription_id)
    message = outbox.trial_message(gateway, target)
    started = time.perf_counter()
    status = sending.send(
        gateway, target, message, seconds=gateway.settings.hub_deadline, database_turn=Semaphore()
    )
    took = f"{(time.perf_counter() - started) * 1000:.0f} ms"
    return f"{target.receiver.address} accepted {message.id} with HTTP {status}, after {took}"


def revoked_notice(gateway: Gateway, subscription: Subscription) -> str | None:
    """Say so if the subscription's client has been revoked, since no receiver can mend that."""
    client = gateway.clients.find(subscription.client_id)
    if client and not client.revoked_at:
        return None
    return (
        f"Its client {subscription.client_id} has been revoked, so nothing is sent. Remove the"
        " subscription, and add one for another client if it is still wanted"
    )


def rewind(gateway: Gateway, subscription_id: str, start: Start) -> None:
    """Move the subscription to another start, and drop the message that it had pending.

    The corrections of earlier days stay owed, unless it moves forward: that skips all before it.
    """
    subscription = gateway.subscriptions.get(subscription_id)
    cursor = start_cursor(gateway, subscription.topic, subscription.area, start)
    with gateway.register.writing():  # So that no day is delivered between the read and the write.
        present = gateway.subscriptions.get(subscription_id).place
        if cursor.day and present.day and cursor.day <= present.day:
            cursor = cursor.with_sent(*present.sent_days)
        gateway.subscriptions.rewind(subscription.id, cursor)


def start_cursor(gateway: Gateway, topic: Topic, area: Area, start: Start) -> Cursor:
    start_type, description = _START_OF_TOPIC[topic]
    if start is not None and not isinstance(start, start_type):
        raise Refusal(Cause.INCONSISTENT, f"A subscription to {topic} starts from {description}")
    if isinstance(start, date) and not 2000 <= start.year <= 2100:
        raise Refusal(Cause.INCONSISTENT, "The first day must lie between 2000 and 2100")
    if topic is Topic.CHANGE:
        return Cursor(day=start if isinstance(start, date) else TALLINN.date_of(gateway.clock()))
    if topic is Topic.CLOSING:
        with gateway.metering.reading() as connection:
            last_id = Closings(connection, area).last_id()
        if isinstance(start, AfterClosing):
            return Cursor(closing=min(start.closing_id, last_id))
        return Cursor(closing=last_id)
    if isinstance(start, int):
        return Cursor(revision=gateway.history.check(area, start, "Revision"))
    return Cursor(revision=gateway.history.head(area).latest)


def state_of(gateway: Gateway, subscription: Subscription) -> dict[str, Any]:
    """Describe the subscription for a listing, without its secrets."""
    cursor = compared_cursor(gateway.history, subscription)
    backlog = outbox.backlog_of(gateway, subscription._replace(place=cursor))
    next_day = str(cursor.day) if cursor.day else None
    position = {"next_day": next_day, "revision": cursor.revision, "closing": cursor.closing}
    commodities = gateway.catalogue.whole.code_lists["CommodityType"]
    corrections: dict[str, Any] = {}
    if subscription.corrected_days:
        corrections["corrected_days"] = subscription.corrected_days
        corrections["corrections_owed"] = [str(sent.day) for sent in cursor.corrections]
    return {
        "subscription_id": subscription.id,
        "client_id": subscription.client_id,
        "url": subscription.receiver.address,
        "message": subscription.topic,
        "format": subscription.form,
        "as": subscription.partner or BUILT_IN_FORMAT,
        "route": delivery_route(subscription.topic, subscription.partner),
        "brp": subscription.brp,
        "commodity": commodities.to_wire[subscription.commodity],
        **{name: value for name, value in position.items() if value is not None},
        **corrections,
        "backlog": backlog.size,
        "owed_since": backlog.since,
        "delivered_at": subscription.delivered_at,
        "failures": subscription.failures,
        "failure": restart_notice(gateway, subscription) or subscription.failure,
        "retry_at": subscription.retry_at,
    }
