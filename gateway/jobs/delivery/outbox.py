"""What a subscription is owed, and its next message: what its client would get from the route."""

import secrets
import uuid
from datetime import timedelta
from typing import Any

from gateway.messages import formats
from gateway.messages.catalogue import OWN_FORMAT, Operation
from gateway.messages.contracts.wsdl import soap_action
from gateway.messages.formats import Format, soap
from gateway.messages.message import ReplyContext
from gateway.model.balance import TALLINN, Area, AreaChanges, Context
from gateway.model.listing import Listing, Page
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal, printable
from gateway.model.revision import AreaDifference, AreaRevisions
from gateway.model.subscription import Backlog, Cursor, OutboxMessage, Subscription, Topic
from gateway.model.traffic import delivery_route
from gateway.wiring import Gateway

MEDIA_TYPES = {
    Format.JSON: "application/json",
    Format.XML: "application/xml",
    Format.SOAP: f"{soap.Version.SOAP_11.media_type}; charset=utf-8",
}
_POINTS_A_PART = 10_000
_DAY = timedelta(days=1)


def asker_for(
    gateway: Gateway, client_id: str, topic: Topic, context: Context
) -> tuple[Caller, Context]:
    """Judged by the client's rights as they are now. Refuses, or says how it is to ask."""
    client = gateway.clients.find(client_id)
    if client is None or client.revoked_at:
        state = "has been revoked" if client else "does not exist"
        raise Refusal(Cause.FORBIDDEN, f"The client '{printable(client_id)}' {state}")
    if context.brp == client.caller.party:
        context = context._replace(brp=None)
    gateway.authorise(gateway.catalogue.operation(topic), client.caller, AreaRevisions(context))
    return client.caller, context


def asker_of(gateway: Gateway, which: Subscription) -> tuple[Caller, Context]:
    return asker_for(gateway, which.client_id, which.topic, Context(which.commodity, brp=which.brp))


def backlog_of(gateway: Gateway, which: Subscription) -> Backlog:
    """From what is stored: no hub is asked."""
    day, taken, *_ = which.place
    if day:
        days = (TALLINN.date_of(gateway.clock()) - day).days + 1
        return Backlog(days, TALLINN.start_of(day)) if days > 0 else Backlog()
    area = Area(which.brp, which.commodity)
    if not (behind := gateway.history.head(area).latest - (taken or 0)):
        return Backlog()
    first = gateway.history.record(area, (taken or 0) + 1)
    return Backlog(abs(behind), first.recorded_at if first else None)


def operation_of(gateway: Gateway, topic: Topic, partner: str | None) -> Operation:
    if operation := gateway.catalogue.format(partner or OWN_FORMAT).form_of(topic):
        return operation
    raise Refusal(Cause.NOT_FOUND, f"The format {partner} has no operation answered by {topic}")


def route_of(which: Subscription) -> str:
    """Under which its attempts are journaled."""
    return delivery_route(which.topic, which.partner)


def next_message(gateway: Gateway, which: Subscription) -> OutboxMessage:
    operation = operation_of(gateway, which.topic, which.partner)
    ask = _change if which.topic is Topic.CHANGE else _difference
    request, answer, headers, then = ask(gateway, operation, which)
    reply, form = operation.reply, Format(which.form)
    asked = operation.request.table, operation.request.to_record(request)
    record, own_headers = reply.written(
        answer, ReplyContext(str(uuid.uuid4()), gateway.clock(), *asked)
    )
    headers |= own_headers
    headers["Content-Type"] = MEDIA_TYPES[form]
    if form is Format.SOAP:
        headers["SOAPAction"] = f'"{soap_action(reply.table)}"'
    body = b"".join(formats.encode(reply.table, record, form))
    return OutboxMessage(f"msg_{secrets.token_hex(16)}", headers, body, then)


_Asked = tuple[Any, Listing[Any], dict[str, str], Cursor]


def _change(gateway: Gateway, operation: Operation, which: Subscription) -> _Asked:
    (caller, context), day = asker_of(gateway, which), which.place.day
    assert day
    answer = gateway.handle(operation, caller, request := AreaChanges(context, True, day))
    # A day goes out only once, so not from a copy that stands in for a failing hub.
    fresh_for = timedelta(seconds=gateway.settings.estfeed_fresh_seconds)
    if answer.as_of and answer.as_of < min(gateway.clock() - fresh_for, TALLINN.start_of(day)):
        raise Refusal(Cause.HUB_FAILED, f"The hub has not been read since before {day}")
    return request, answer, {"x-market-day": str(day)}, Cursor(day + _DAY)


def _difference(gateway: Gateway, operation: Operation, which: Subscription) -> _Asked:
    (caller, context), (_, taken, target, part) = asker_of(gateway, which), which.place
    if target is None:
        target = gateway.history.head(Area(which.brp, which.commodity)).latest
    page = Page(part, _POINTS_A_PART)
    request = AreaDifference(context, taken or 0, target, None, page, is_owed=True)
    answer, headers = gateway.handle(operation, caller, request), {"x-from-revision": str(taken)}
    if answer.paging.total_pages <= 1:
        return request, answer._replace(paging=None), headers, Cursor(revision=target)
    is_last = part + 1 == answer.paging.total_pages
    then = Cursor(revision=target) if is_last else Cursor(None, taken, target, part + 1)
    return request, answer, headers | {"x-page": str(part)}, then
