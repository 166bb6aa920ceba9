"""Works out a subscription's backlog, and builds its next message.

A message is the reply that the subscription's client would get if it asked the route itself.

A subscription's `place` and a message's `then` are both cursors. `then` becomes the `place` once
the message is delivered.
"""

import secrets
import uuid
from datetime import date
from typing import Any, NamedTuple

from gateway.application import Gateway
from gateway.estonia.settlement.closing import stored_closings
from gateway.estonia.settlement.energy import resolution_that_adds_up
from gateway.jobs.delivery import corrected_days
from gateway.messages.catalogue import BUILT_IN_FORMAT, Operation
from gateway.messages.contracts.wsdl import soap_action
from gateway.messages.declaring.tables import OpaqueTable
from gateway.messages.formats import Format, soap
from gateway.messages.message import Message, ReplyContext
from gateway.model.balance import TALLINN, AreaChanges, Context
from gateway.model.closing import Closing
from gateway.model.listing import Listing, Page
from gateway.model.metering import EnergyListing, EnergyQuestion
from gateway.model.months import month_period
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal, printable
from gateway.model.revision import AreaDifference, AreaRevisions
from gateway.model.subscription import Backlog, Cursor, OutboxMessage, Subscription, Topic

FORMS = (Format.JSON, Format.XML, Format.SOAP, Format.CSV, Format.TEXT)
# A larger difference is delivered as several messages.
_POINTS_PER_PART = 10_000


class _AnsweredRequest(NamedTuple):
    """A message before it is encoded: the request made for the client, and its answer."""

    request: Any
    answer: Listing[Any]
    extra_headers: dict[str, str]
    # Where the subscription goes on once the message is delivered.
    next_cursor: Cursor


def authorise(
    gateway: Gateway, client_id: str, topic: Topic, context: Context
) -> tuple[Caller, Context]:
    """Check that the client may ask about the area now. Return the caller and context to use."""
    client = gateway.clients.find(client_id)
    if client is None or client.revoked_at:
        state = "has been revoked" if client else "does not exist"
        raise Refusal(Cause.FORBIDDEN, f"The client '{printable(client_id)}' {state}")
    if context.brp == client.caller.party:  # A BRP asks for its own area without naming it.
        context = context._replace(brp=None)
    operation = gateway.catalogue.operation(topic.request)
    # Access depends on the context alone, so the simplest request stands in for the topic's own.
    gateway.authorise(operation, client.caller, AreaRevisions(context))
    return client.caller, context


def caller_of(gateway: Gateway, subscription: Subscription) -> tuple[Caller, Context]:
    """Return what `authorise` does for the subscription's client, who may have lost access."""
    context = Context(subscription.commodity, brp=subscription.brp)
    return authorise(gateway, subscription.client_id, subscription.topic, context)


def backlog_of(gateway: Gateway, subscription: Subscription) -> Backlog:
    """Count what is undelivered. This goes by the store alone, and calls no hub."""
    cursor = subscription.place
    if cursor.day:
        return _days_owed(gateway, subscription, next_day=cursor.day)

    if subscription.topic is Topic.CLOSING:
        closings = _closings_owed(gateway, subscription)
        if not closings:
            return Backlog()
        return Backlog(len(closings), since=closings[0].closed_at)

    area = subscription.area
    delivered_revision = cursor.revision or 0
    if gateway.history.head(area).latest == delivered_revision and not cursor.is_restore:
        return Backlog()
    newest_first = gateway.history.records_after(area, delivered_revision)
    if not newest_first:  # A message is owed all the same, as after the restore of an empty area.
        return Backlog(size=1)
    return Backlog(len(newest_first), since=newest_first[-1].recorded_at)


def _days_owed(gateway: Gateway, subscription: Subscription, next_day: date) -> Backlog:
    """Count the days that have not been sent yet, and those that must be sent again."""
    corrections = corrected_days.compared_cursor(gateway.history, subscription).corrections
    due_times = [sent.changed_at for sent in corrections if sent.changed_at]
    new_days = max((TALLINN.date_of(gateway.trusted_clock()) - next_day).days + 1, 0)
    if new_days:
        due_times.append(TALLINN.start_of(next_day))
    return Backlog(len(corrections) + new_days, since=min(due_times, default=None))


def _closings_owed(gateway: Gateway, subscription: Subscription) -> list[Closing]:
    """Return the closings that have not been delivered, oldest first."""
    newest_first = stored_closings(gateway.estonia, subscription.area)
    delivered_id = subscription.place.closing or 0
    return [each for each in reversed(newest_first) if each.closing_id > delivered_id]


def operation_of(gateway: Gateway, topic: Topic, partner: str | None) -> Operation:
    """Find the operation whose reply is delivered: the built-in one, or a partner format's."""
    if operation := gateway.catalogue.format(partner or BUILT_IN_FORMAT).form_of(topic.request):
        return operation
    raise Refusal(
        Cause.NOT_FOUND, f"The format {partner} has no operation answered by {topic.request}"
    )


def next_message(gateway: Gateway, subscription: Subscription) -> OutboxMessage:
    """Build the message that the subscription's cursor points at."""
    operation = operation_of(gateway, subscription.topic, subscription.partner)
    answer_next = _ANSWER_NEXT[subscription.topic]
    return _encode(gateway, operation, subscription, answer_next(gateway, operation, subscription))


def trial_message(gateway: Gateway, subscription: Subscription) -> OutboxMessage:
    """Build a message with which to test the receiver.

    It is an empty list that names no day, revision or closing, so it changes no receiver's copy.
    """
    operation = operation_of(gateway, subscription.topic, subscription.partner)
    _caller, context = caller_of(gateway, subscription)
    today = TALLINN.date_of(gateway.clock())
    request: Any
    answer: Any = Listing(())
    if subscription.topic is Topic.CHANGE:
        request = AreaChanges(context, include_participants=True, day=today)
    elif subscription.topic is Topic.DIFFERENCE:
        request = AreaDifference(context, from_revision=0, to_revision=0, is_owed=True)
    else:
        this_month = month_period(subscription.commodity, f"{today:%Y-%m}")
        request = EnergyQuestion(context, this_month, breakdown=True)
        answer = EnergyListing(())
    answered = _AnsweredRequest(request, answer, {"x-test": "true"}, subscription.place)
    message = _encode(gateway, operation, subscription, answered)
    return message._replace(id=f"test_{secrets.token_hex(16)}")


def _encode(
    gateway: Gateway, operation: Operation, subscription: Subscription, answered: _AnsweredRequest
) -> OutboxMessage:
    """Encode the answer as the operation's reply, in the subscription's format."""
    reply = operation.reply
    form = Format(subscription.form)
    reply.check_form(form)
    context = ReplyContext(
        str(uuid.uuid4()),
        gateway.clock(),
        party=subscription.brp,
        asked=answered.request,
        is_delivery=True,
    )
    # A reply may repeat attributes of its request, so it is given the request as if sent.
    request_table = operation.request.table
    if not isinstance(request_table, OpaqueTable):
        request_record, _headers = operation.request.record_and_headers(answered.request, context)
        context = context._replace(request=request_table, record=request_record)
    record, reply_headers = reply.record_and_headers(answered.answer, context)
    return OutboxMessage(
        id=f"msg_{secrets.token_hex(16)}",
        headers=answered.extra_headers | reply_headers | _content_headers(reply, form),
        body=b"".join(reply.encode(record, form)),
        then=answered.next_cursor,
    )


def _content_headers(reply: Message, form: Format) -> dict[str, str]:
    if form is Format.SOAP:
        content_type = f"{soap.Version.SOAP_11.media_type}; charset=utf-8"
        return {"Content-Type": content_type, "SOAPAction": f'"{soap_action(reply.table)}"'}
    media_type = next(name for name, each in reply.media_types.items() if each is form)
    if form in (Format.JSON, Format.XML):  # These define their own encoding.
        return {"Content-Type": media_type}
    return {"Content-Type": f"{media_type}; charset={reply.charset}"}


def _answer_next_day(
    gateway: Gateway, operation: Operation, subscription: Subscription
) -> _AnsweredRequest:
    """Answer `change` for the oldest day that must be corrected, or else for the next day."""
    caller, context = caller_of(gateway, subscription)
    cursor = subscription.place
    day = cursor.day
    revision = None
    if cursor.corrections:
        day = cursor.corrections[0].day
        revision = cursor.corrections[0].revision
    assert day
    request = AreaChanges(context, include_participants=True, day=day, revision=revision)
    answer = gateway.handle(operation, caller, request)
    # Without `corrected_days` nothing mends a day's list once it is sent. So no list is taken from
    # a stale copy while the hub is failing.
    fresh_since = gateway.clock() - gateway.settings.fresh_for
    if answer.as_of and answer.as_of < min(fresh_since, TALLINN.start_of(day)):
        raise Refusal(Cause.HUB_FAILED, f"The hub has not been read since before {day}")

    next_cursor = corrected_days.cursor_after(gateway.history, subscription, day, answer.revision)
    headers = {"x-market-day": str(day)}
    if corrected_days.is_correction(cursor, next_cursor, day):
        headers["x-corrected"] = "true"
    # A reply may repeat its request, and must then look the same as the day's first.
    return _AnsweredRequest(request._replace(revision=None), answer, headers, next_cursor)


def _answer_next_closing(
    gateway: Gateway, operation: Operation, subscription: Subscription
) -> _AnsweredRequest:
    """Answer `energy` for the oldest closing that has not been delivered."""
    caller, context = caller_of(gateway, subscription)
    owed = _closings_owed(gateway, subscription)
    if not owed:
        raise Refusal(Cause.NOT_FOUND, "The closing was deleted before it was sent")
    closing = owed[0]
    month = month_period(subscription.commodity, closing.month)
    resolution = resolution_that_adds_up(gateway.estonia, subscription.area, closing.closing_id)
    request = EnergyQuestion(
        context, month, resolution, breakdown=True, closing_id=closing.closing_id
    )
    answer = gateway.handle(operation, caller, request)
    headers = {}
    if resolution:
        headers["x-resolution"] = gateway.catalogue.code_lists["Resolution"].to_wire[resolution]
    return _AnsweredRequest(request, answer, headers, Cursor(closing=closing.closing_id))


def _answer_next_difference(
    gateway: Gateway, operation: Operation, subscription: Subscription
) -> _AnsweredRequest:
    """Answer `difference` from the receiver's revision: the whole of it, or its next part."""
    caller, context = caller_of(gateway, subscription)
    cursor = subscription.place
    # All the parts of one difference lead to the same revision, even if a newer one has come.
    to_revision = cursor.to_revision
    if to_revision is None:
        to_revision = gateway.history.head(subscription.area).latest
    request = AreaDifference(
        context,
        from_revision=cursor.revision or 0,
        to_revision=to_revision,
        page=Page(cursor.part, _POINTS_PER_PART),
        is_owed=True,
        is_restore=cursor.is_restore,
    )
    answer = gateway.handle(operation, caller, request)

    headers = {"x-from-revision": str(cursor.revision)}
    next_cursor = Cursor(revision=to_revision)
    part_count = answer.paging.total_pages
    if part_count <= 1:
        return _AnsweredRequest(request, answer._replace(paging=None), headers, next_cursor)
    headers["x-page"] = str(cursor.part)
    next_part = cursor.part + 1
    if next_part != part_count:
        next_cursor = cursor._replace(to_revision=to_revision, part=next_part)
    return _AnsweredRequest(request, answer, headers, next_cursor)


_ANSWER_NEXT = {
    Topic.CHANGE: _answer_next_day,
    Topic.DIFFERENCE: _answer_next_difference,
    Topic.CLOSING: _answer_next_closing,
}
