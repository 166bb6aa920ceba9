"""A subscription's backlog, and its next message: what its client would get from the route."""

import secrets
import uuid
from datetime import timedelta
from typing import Any

from gateway.application import Gateway
from gateway.estonia.settlement.closed import month_period
from gateway.estonia.settlement.closing import stored_closings
from gateway.messages.catalogue import BUILT_IN_FORMAT, Operation
from gateway.messages.contracts.wsdl import soap_action
from gateway.messages.declaring.tables import OpaqueTable
from gateway.messages.formats import Format, soap
from gateway.messages.message import Message, ReplyContext
from gateway.model.balance import TALLINN, Area, AreaChanges, Context
from gateway.model.closing import Closing
from gateway.model.listing import Listing, Page
from gateway.model.metering import EnergyListing, EnergyQuestion
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal, printable
from gateway.model.revision import AreaDifference, AreaRevisions
from gateway.model.subscription import Backlog, Cursor, OutboxMessage, Subscription, Topic

FORMS = (Format.JSON, Format.XML, Format.SOAP, Format.CSV, Format.TEXT)
_POINTS_PER_PART = 10_000
_DAY = timedelta(days=1)


def authorise(
    gateway: Gateway, client_id: str, topic: Topic, context: Context
) -> tuple[Caller, Context]:
    """Check the client's present rights. Returns the caller and the context to request with."""
    client = gateway.clients.find(client_id)
    if client is None or client.revoked_at:
        state = "has been revoked" if client else "does not exist"
        raise Refusal(Cause.FORBIDDEN, f"The client '{printable(client_id)}' {state}")
    if context.brp == client.caller.party:
        context = context._replace(brp=None)
    gateway.authorise(
        gateway.catalogue.operation(topic.request), client.caller, AreaRevisions(context)
    )
    return client.caller, context


def caller_of(gateway: Gateway, subscription: Subscription) -> tuple[Caller, Context]:
    context = Context(subscription.commodity, brp=subscription.brp)
    return authorise(gateway, subscription.client_id, subscription.topic, context)


def area_of(subscription: Subscription) -> Area:
    return Area(subscription.brp, subscription.commodity)


def backlog_of(gateway: Gateway, subscription: Subscription) -> Backlog:
    """What is undelivered, going by the store alone: no hub is called."""
    if day := subscription.place.day:
        days = (TALLINN.date_of(gateway.clock()) - day).days + 1
        return Backlog(days, TALLINN.start_of(day)) if days > 0 else Backlog()
    if subscription.topic is Topic.CLOSING:
        closings = _closings_owed(gateway, subscription)
        return Backlog(len(closings), closings[-1].closed_at) if closings else Backlog()
    area, delivered = area_of(subscription), subscription.place.revision or 0
    if gateway.history.head(area).latest == delivered and not subscription.place.is_restore:
        return Backlog()
    owed = gateway.history.records_after(area, delivered)
    return Backlog(len(owed), owed[-1].recorded_at) if owed else Backlog(1)


def _closings_owed(gateway: Gateway, subscription: Subscription) -> list[Closing]:
    """Newest first."""
    closings = stored_closings(gateway.estonia, area_of(subscription))
    return [each for each in closings if each.closing_id > (subscription.place.closing or 0)]


def operation_of(gateway: Gateway, topic: Topic, partner: str | None) -> Operation:
    if operation := gateway.catalogue.format(partner or BUILT_IN_FORMAT).form_of(topic.request):
        return operation
    raise Refusal(
        Cause.NOT_FOUND, f"The format {partner} has no operation answered by {topic.request}"
    )


def next_message(gateway: Gateway, subscription: Subscription) -> OutboxMessage:
    operation = operation_of(gateway, subscription.topic, subscription.partner)
    answer_next = {Topic.CHANGE: _change, Topic.DIFFERENCE: _difference, Topic.CLOSING: _closing}[
        subscription.topic
    ]
    return _encoded(gateway, operation, subscription, answer_next(gateway, operation, subscription))


def trial_message(gateway: Gateway, subscription: Subscription) -> OutboxMessage:
    """An empty list that names no day, revision or closing, and so can move no receiver's copy."""
    operation = operation_of(gateway, subscription.topic, subscription.partner)
    (_, context), today = caller_of(gateway, subscription), TALLINN.date_of(gateway.clock())
    month = month_period(subscription.commodity, f"{today:%Y-%m}")
    request = {
        Topic.CHANGE: AreaChanges(context, True, today),
        Topic.DIFFERENCE: AreaDifference(context, 0, 0, None, None, True),
        Topic.CLOSING: EnergyQuestion(context, month, breakdown=True),
    }[subscription.topic]
    answer: Any = EnergyListing(()) if subscription.topic is Topic.CLOSING else Listing(())
    message = _encoded(
        gateway, operation, subscription, (request, answer, {"x-test": "true"}, subscription.place)
    )
    return message._replace(id=f"test_{secrets.token_hex(16)}")


def _encoded(
    gateway: Gateway, operation: Operation, subscription: Subscription, answered: "_Answered"
) -> OutboxMessage:
    request, answer, headers, cursor = answered
    reply, form = operation.reply, Format(subscription.form)
    reply.check_form(form)
    context = ReplyContext(
        str(uuid.uuid4()), gateway.clock(), party=subscription.brp, asked=request, is_delivery=True
    )
    if not isinstance(table := operation.request.table, OpaqueTable):
        request_record, _ = operation.request.record_and_headers(request, context)
        context = context._replace(request=table, record=request_record)
    record, reply_headers = reply.record_and_headers(answer, context)
    headers |= reply_headers | _content_headers(reply, form)
    body = b"".join(reply.encode(record, form))
    return OutboxMessage(f"msg_{secrets.token_hex(16)}", headers, body, cursor)


def _content_headers(reply: Message, form: Format) -> dict[str, str]:
    if form is Format.SOAP:
        content_type = f"{soap.Version.SOAP_11.media_type}; charset=utf-8"
        return {"Content-Type": content_type, "SOAPAction": f'"{soap_action(reply.table)}"'}
    media_type = next(name for name, each in reply.media_types.items() if each is form)
    says_its_own = form in (Format.JSON, Format.XML)
    return {"Content-Type": media_type + ("" if says_its_own else f"; charset={reply.charset}")}


# The request, its answer, extra headers, and the cursor after delivery.
_Answered = tuple[Any, Listing[Any], dict[str, str], Cursor]


def _change(gateway: Gateway, operation: Operation, subscription: Subscription) -> _Answered:
    (caller, context), day = caller_of(gateway, subscription), subscription.place.day
    assert day
    answer = gateway.handle(operation, caller, request := AreaChanges(context, True, day))
    # A day is sent only once, so never from a stale copy while the hub is failing.
    fresh_since = gateway.clock() - gateway.settings.fresh_for
    if answer.as_of and answer.as_of < min(fresh_since, TALLINN.start_of(day)):
        raise Refusal(Cause.HUB_FAILED, f"The hub has not been read since before {day}")
    return request, answer, {"x-market-day": str(day)}, Cursor(day + _DAY)


def _closing(gateway: Gateway, operation: Operation, subscription: Subscription) -> _Answered:
    (caller, context), owed = (
        caller_of(gateway, subscription),
        _closings_owed(gateway, subscription),
    )
    if not owed:
        raise Refusal(Cause.NOT_FOUND, "The closing was deleted before it was sent")
    closing_id, period = owed[-1].closing_id, month_period(subscription.commodity, owed[-1].month)
    request = EnergyQuestion(context, period, breakdown=True, closing_id=closing_id)
    return request, gateway.handle(operation, caller, request), {}, Cursor(closing=closing_id)


def _difference(gateway: Gateway, operation: Operation, subscription: Subscription) -> _Answered:
    (caller, context), cursor = caller_of(gateway, subscription), subscription.place
    if (target := cursor.to_revision) is None:
        target = gateway.history.head(area_of(subscription)).latest
    page, done = Page(cursor.part, _POINTS_PER_PART), Cursor(revision=target)
    request = AreaDifference(
        context, cursor.revision or 0, target, None, page, True, cursor.is_restore
    )
    answer = gateway.handle(operation, caller, request)
    headers = {"x-from-revision": str(cursor.revision)}
    if answer.paging.total_pages <= 1:
        return request, answer._replace(paging=None), headers, done
    is_last = cursor.part + 1 == answer.paging.total_pages
    following = done if is_last else cursor._replace(to_revision=target, part=cursor.part + 1)
    return request, answer, headers | {"x-page": str(cursor.part)}, following
