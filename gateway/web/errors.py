"""Turns exceptions into error replies."""

import logging
import traceback

from flask import Response, request
from werkzeug.exceptions import HTTPException, MethodNotAllowed, NotFound

from gateway.messages.document import Record
from gateway.messages.formats import soap
from gateway.messages.message import Message
from gateway.model.problem import Busy, Cause, Refusal, SetupError, printable
from gateway.web import replies
from gateway.web.call import call

log = logging.getLogger(__name__)

_BUSY_SECONDS = 10
STATUSES = dict.fromkeys(Cause, 400) | {
    Cause.UNAUTHENTICATED: 401,
    Cause.FORBIDDEN: 403,
    Cause.NOT_FOUND: 404,
    Cause.WRONG_METHOD: 405,
    Cause.NOT_ACCEPTABLE: 406,
    Cause.TOO_SLOW: 408,
    Cause.ID_IN_USE: 409,
    Cause.HELD: 409,
    Cause.GONE: 410,
    Cause.BODY_TOO_LARGE: 413,
    Cause.UNSUPPORTED_FORMAT: 415,
    Cause.TOO_MANY_FAILURES: 429,
    Cause.TOO_MANY_STREAMS: 429,
    Cause.INTERNAL: 500,
    Cause.HUB_FAILED: 502,
    Cause.UNAVAILABLE: 503,
    Cause.HUB_TIMEOUT: 504,
}


def error_response(error: Exception) -> Response:
    """Reply to any exception with its market's error message, in the request's format."""
    refusal = as_refusal(error)
    current = call()
    if current.state.is_written:
        return _confirmation(refusal)
    message, record = _error_record(refusal)
    if current.has_plain_errors:
        current.media_type = "text/plain"
        body = str(refusal).encode()
    elif current.soap_version:
        headers = current.soap_headers(is_fault=True)
        envelope = soap.fault_envelope(refusal, current.soap_version, headers)
        body = b"".join(message.enveloped(record, envelope))
    else:
        replies.negotiate_leniently(message)
        body = b"".join(replies.encode(message, record))
    response = replies.respond(iter([body]), STATUSES[refusal.cause])
    if refusal.cause is Cause.UNAUTHENTICATED:
        response.headers["WWW-Authenticate"] = "Bearer"
        if current.offers_basic:
            response.headers.add("WWW-Authenticate", 'Basic realm="gateway"')
    if refusal.retry_after:
        response.headers["Retry-After"] = str(refusal.retry_after)
    if refusal.advice:
        response.headers["x-note"] = refusal.advice
    if isinstance(error, MethodNotAllowed):
        response.allow.update(sorted(error.valid_methods or ()))
    return response


def _confirmation(refusal: Refusal) -> Response:
    """Confirm a write whose own reply has failed. After an error, its sender would repeat it."""
    log.error("The reply to a write failed: %s", refusal)
    text = f"The write was made, but its reply could not be written: {refusal}"
    return Response(text, mimetype="text/plain")


def _error_record(refusal: Refusal) -> tuple[Message, Record]:
    """Return the error message and its record. If a partner's cannot be written, ours is used."""
    current = call()
    operation = current.operation
    market = operation.market if operation else current.catalogue.market_of(request.path)
    message = market.error
    problem = refusal.as_problem(current.reply_id, current.entry.trace_id)
    context = current.reply_context._replace(asked=None)  # It may name an area that was refused.
    try:
        record, _ = message.record_and_headers(problem, context)
    except Refusal:
        log.warning("%s could not be written; `gateway formats check` may say why", message.name)
        message = getattr(message, "built_in", message)
        record, _ = message.record_and_headers(problem, context)
    return message, record


def as_refusal(error: Exception) -> Refusal:
    """Return what the caller may be told of an exception. Any other cause is only logged."""
    # The frames may hold a half-read stream, and through it an open transaction.
    traceback.clear_frames(error.__traceback__)
    if isinstance(error, Refusal):
        return error
    path = printable(request.path)
    if isinstance(error, NotFound):
        return Refusal(Cause.NOT_FOUND, f"There is nothing at {path}; /docs lists the routes")
    if isinstance(error, MethodNotAllowed):
        return Refusal(Cause.WRONG_METHOD, f"{path} does not take {printable(request.method)}")
    if isinstance(error, HTTPException) and (error.code or 500) < 500:
        details = ("request", error.name)
        return Refusal(Cause.UNREADABLE_DOCUMENT, str(error.description), details=details)
    if isinstance(error, Busy):
        log.warning("%s", error)
        message = "The gateway is busy with another write, such as an import; nothing was changed"
        return Refusal(Cause.UNAVAILABLE, message, retry_after=_BUSY_SECONDS)
    if isinstance(error, SetupError):
        log.error("%s", error)
        return Refusal(Cause.UNAVAILABLE, "The gateway's database is not available")
    log.error("%s failed", path, exc_info=error)
    return Refusal(Cause.INTERNAL, "The gateway failed; its log has the cause under this trace id")
