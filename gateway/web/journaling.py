"""Journals every request: a write before it is made, and a read before its reply is sent."""

import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from urllib.parse import quote

from flask import Response, g, request

from gateway import logs
from gateway.application import Gateway
from gateway.messages.queries.query import LONGEST_QUERY
from gateway.model.privacy import WITHHELD
from gateway.model.problem import Refusal, printable
from gateway.model.traffic import MOST_KEPT, Capture, Content, JournalEntry
from gateway.recorder import Recorder
from gateway.web import bodies
from gateway.web.call import Call, call

# These carry no messages.
_UNJOURNALED = (
    "/health",
    "/ready",
    "/metrics",
    "/docs",
    "/openapi.json",
    "/schema.xsd",
    "/reference",
    "/soap",
    "/formats",
    "/console/static",
    "/console/reference",
)
# So that an unauthenticated caller cannot fill the disk.
_ANONYMOUS_LIMIT = 16 << 10
_LONGEST_TARGET = 3 * LONGEST_QUERY  # When every character is escaped.


def begin(gateway: Gateway) -> None:
    logs.trace_id.set(trace_id := uuid.uuid4().hex)
    query = quote(request.query_string, safe="%&=,()+:*")
    target = quote(request.path) + (f"?{query}" if query else "")
    rule = request.url_rule
    # A route labels metrics, so it holds nothing that a caller can choose.
    method, route = printable(request.method, 10), rule.rule if rule else "(unknown)"
    entry = JournalEntry(trace_id, gateway.clock(), method, route, target)
    g.call = Call(entry, gateway.catalogue.at(request.path))


def is_journaled() -> bool:
    route = call().entry.route
    is_a_contract = route.startswith(_UNJOURNALED) or route in call().catalogue.soap_paths
    return request.method not in ("GET", "HEAD", "OPTIONS") or not is_a_contract


def _body_limit() -> int:
    """Return how much of a body to journal. The console's pages hold session secrets."""
    return 0 if request.blueprint == "console" else MOST_KEPT


def capture_request() -> None:
    current, size = call(), request.content_length or 0
    entry, limit, longest_target = current.entry, _body_limit(), _LONGEST_TARGET
    if not entry.role:
        limit, longest_target = min(limit, _ANONYMOUS_LIMIT), _ANONYMOUS_LIMIT
    if len(entry.target) > longest_target:
        entry.target = f"{entry.target.partition('?')[0][:1000]}?{WITHHELD}"
    if current.body is None and 0 < size <= limit:
        with suppress(Refusal):  # It was refused unread, and is read now only for the journal.
            bodies.message_bytes()
    headers, body = dict(request.headers), current.body
    entry.request = body.content(headers, limit) if body else Content(headers, size=size)


def record(recorder: Recorder, response: Response) -> None:
    """Journal the request and its reply. If this raises SetupError, do not send the reply."""
    current = call()
    entry, headers, sent = current.entry, dict(response.headers), Capture()
    limit = _body_limit()
    if "Location" in headers:  # Journal it without a proxy's prefix, like the target.
        headers["Location"] = headers["Location"].removeprefix(request.script_root)
    capture_request()
    entry.status = response.status_code

    def capture_reply() -> None:
        entry.seconds = round(time.perf_counter() - current.started, 6)
        entry.reply = sent.content(headers, limit)

    if not response.is_streamed:
        sent.add(response.get_data())
        capture_reply()
        is_saved_now = entry.id is None  # Otherwise it is a write, and already made.
        if is_saved_now:
            recorder.save(entry)
        recorder.finish(entry, is_saved=is_saved_now)
        return

    def captured(chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            sent.add(chunk)
            yield chunk
        entry.failure = None

    entry.failure = "The reply was not sent to its end"
    recorder.save(entry)
    response.response = captured(response.iter_encoded())
    response.call_on_close(capture_reply)
    response.call_on_close(partial(recorder.finish, entry))
