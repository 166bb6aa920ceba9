"""Every request's way into the journal.

Nothing is done and nothing is told without an entry: a write is journaled before it is made, and
a read before its answer leaves.
"""

import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from urllib.parse import quote

from flask import Response, g, request

from gateway import logs
from gateway.messages.queries.query import LONGEST_QUERY
from gateway.model.privacy import WITHHELD
from gateway.model.problem import Refusal, printable
from gateway.model.traffic import MOST_KEPT, Capture, Content, JournalEntry
from gateway.recorder import Recorder
from gateway.web import bodies
from gateway.web.call import Call, call
from gateway.wiring import Gateway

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
# So that a stranger cannot fill the disk a mebibyte at a time.
_MOST_KEPT_OF_A_STRANGER = 16 << 10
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


def _most_kept() -> int:
    """The console's forms and pages are no messages, and hold what guards a session."""
    return 0 if request.blueprint == "console" else MOST_KEPT


def note_request() -> None:
    current, size = call(), request.content_length or 0
    most = _most_kept() if current.entry.role else min(_most_kept(), _MOST_KEPT_OF_A_STRANGER)
    if len(current.entry.target) > (
        _LONGEST_TARGET if current.entry.role else _MOST_KEPT_OF_A_STRANGER
    ):
        current.entry.target = f"{current.entry.target.partition('?')[0][:1000]}?{WITHHELD}"
    if current.body is None and 0 < size <= most:
        with suppress(Refusal):  # It was refused unread, and is read now only for the journal.
            bodies.message_bytes()
    headers, body = dict(request.headers), current.body
    current.entry.request = body.content(headers, most) if body else Content(headers, size=size)


def record(recorder: Recorder, response: Response) -> None:
    """Raises SetupError if the reply must not be sent, because there is no entry for it."""
    current = call()
    entry, headers, sent = current.entry, dict(response.headers), Capture()
    most = _most_kept()
    if "Location" in headers:  # As the target is: without a proxy's prefix.
        headers["Location"] = headers["Location"].removeprefix(request.script_root)
    note_request()
    entry.status = response.status_code

    def note_reply() -> None:
        entry.seconds = round(time.perf_counter() - current.started, 6)
        entry.reply = sent.content(headers, most)

    if not response.is_streamed:
        sent.add(response.get_data())
        note_reply()
        is_saved_now = entry.id is None  # Otherwise it is a write, and already made.
        if is_saved_now:
            recorder.save(entry)
        recorder.finish(entry, is_saved=is_saved_now)
        return

    def watched(chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            sent.add(chunk)
            yield chunk
        entry.failure = None

    entry.failure = "The reply was not sent to its end"
    recorder.save(entry)
    response.response = watched(response.iter_encoded())
    response.call_on_close(note_reply)
    response.call_on_close(partial(recorder.finish, entry))
