"""Every write is journaled first, and takes effect once for each request id."""

import hashlib
import math
from collections.abc import Callable

from flask import Response, request

from gateway.messages.document import Record
from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.model.party import Caller
from gateway.web import journaling, replies
from gateway.web.call import call
from gateway.wiring import Gateway


def once(
    gateway: Gateway, caller: Caller, work: Callable[[], bytes], timeout: float, part: str
) -> tuple[bytes, bool]:
    """Run `work`, or reuse its stored answer. Also return whether this is a resend."""
    current = call()
    journaling.capture_request()
    gateway.recorder.save(current.entry)
    if current.request_id is None:
        return work(), False
    # The caller has read the body by now.
    summary = f"{request.method} {current.entry.target} {current.body and current.body.digest}"
    fingerprint = hashlib.sha256(summary.encode()).hexdigest()
    request_id = current.request_id.lower()
    return gateway.writes_to(part).once(caller, request_id, fingerprint, work, timeout)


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
