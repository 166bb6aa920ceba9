"""Every write is journaled first, and takes effect once for each request id."""

import hashlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from flask import Response, request

from gateway.application import Gateway
from gateway.messages.catalogue import Operation
from gateway.messages.declaring.tables import OpaqueTable
from gateway.messages.document import Record
from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.model.party import Caller
from gateway.web import journaling, keep_alive, replies
from gateway.web.call import call


def once(
    gateway: Gateway, caller: Caller, work: Callable[[], bytes], timeout: float, part: str
) -> tuple[bytes, bool]:
    """Run `work`, or reuse its stored answer. Also return whether this is a resend."""
    request_id, fingerprint = _announce(gateway)
    if request_id is None:
        return work(), False
    return gateway.writes_to(part).once(caller, request_id, fingerprint, work, timeout)


def _announce(gateway: Gateway) -> tuple[str | None, str]:
    """Journal the write, whose body has been read. Return its id, and a digest of its content."""
    current = call()
    journaling.capture_request()
    gateway.recorder.save(current.entry)
    summary = f"{request.method} {current.entry.target} {current.body and current.body.digest}"
    request_id = current.request_id and current.request_id.lower()
    return request_id, hashlib.sha256(summary.encode()).hexdigest()


def operation_work(
    gateway: Gateway, operation: Operation, caller: Caller, asked: Any
) -> Callable[[], tuple[Any, bool]]:
    """Authorise an operation that writes, and return its work, which needs no request context.

    The work returns the reply's model, and whether this is a resend.
    """
    grant, reply = (
        gateway.authorise(operation, caller, asked),
        (operation.answered_by or operation).reply,
    )
    prepare = partial(operation.handle, gateway.services[operation.market.name], grant, asked)
    (request_id, fingerprint), resends = (
        _announce(gateway),
        gateway.resends_in(str(operation.writes)),
    )

    def work() -> tuple[Any, bool]:
        if request_id is None:
            return prepare()(), False
        # Prepared outside the write lock, unless the stored answer will do.
        commit = (lambda: prepare()()) if resends.is_known(caller, request_id) else prepare()

        def write() -> bytes:
            return b"".join(json.encode(reply.table, reply.to_record(commit())))

        answer, is_resend = resends.once(caller, request_id, fingerprint, write)
        return reply.model_of(reply.check(json.decode(Source(answer))).record), is_resend

    return work


def answer_write(gateway: Gateway, operation: Operation, caller: Caller, asked: Any) -> Response:
    """Make the write. If it is slow, its reply begins before its outcome is known."""
    current, reply, encode = call(), operation.reply, replies.encoder(operation.reply)
    future = keep_alive.in_background(operation_work(gateway, operation, caller, asked))
    # How a stylesheet's document begins is not known beforehand.
    if future.done() or isinstance(reply.table, OpaqueTable):
        model, is_resend = future.result()
        response = replies.answer(reply, model)
        response.headers.update({"x-resend": "true"} if is_resend else {})
    else:
        context = current.reply_context

        def encoded(result: tuple[Any, bool]) -> bytes:
            return b"".join(encode(reply.record_and_headers(result[0], context)[0]))

        response = replies.unbuffered(keep_alive.trickled(future, b"".join(encode({})), encoded))
    response.status_code = 200 if current.soap_version else 201
    return response


def write(
    gateway: Gateway,
    caller: Caller,
    message: Message,
    work: Callable[[], Record],
    status: int = 200,
    timeout: float = math.inf,
    part: str = "register",
) -> tuple[Response, Record]:
    """Run `work` once, and build the reply after it is committed."""
    answer, is_resend = once(
        gateway, caller, lambda: b"".join(json.encode(message.table, work())), timeout, part
    )
    document = json.decode(Source(answer))
    record = document.content | message.check(document).record  # A hub's new code stays as it is.
    response = replies.reply(message, record, status)
    if is_resend:
        response.headers["x-resend"] = "true"
    return response, record
