"""Journals every request: a write before it is made, and a read before its reply is sent."""

import hashlib
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from urllib.parse import quote

from flask import Response, g, request

from gateway import logs
from gateway.application import Gateway, RequestState
from gateway.messages.queries.query import LONGEST_QUERY
from gateway.model.privacy import WITHHELD
from gateway.model.problem import Refusal, printable
from gateway.model.traffic import MOST_KEPT, Capture, Content, JournalEntry
from gateway.recorder import Recorder
from gateway.store.resends import IdempotencyKey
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
    """Give the request its trace id and its journal entry, which is not saved yet."""
    trace_id = uuid.uuid4().hex
    logs.trace_id.set(trace_id)
    target = quote(request.path)
    if query := quote(request.query_string, safe="%&=,()+:*"):
        target += f"?{query}"
    # A route labels metrics, so it holds nothing that a caller can choose.
    route = request.url_rule.rule if request.url_rule else "(unknown)"
    entry = JournalEntry(
        trace_id,
        at=gateway.clock(),
        method=printable(request.method, 10),
        route=route,
        target=target,
    )
    state = RequestState(
        journal_write=partial(_journal_write, gateway.recorder), sender=lambda: call().sender
    )
    g.call = Call(entry, gateway.catalogue.at(request.path), state)


def _journal_write(recorder: Recorder) -> IdempotencyKey | None:
    """Journal a write whose body has been read. Return its key, if its sender gave it an id."""
    current = call()
    _capture_request()
    recorder.save(current.entry)
    if current.request_id is None:
        return None
    body_digest = current.body.digest if current.body else None
    content = f"{request.method} {current.entry.target} {body_digest}"
    fingerprint = hashlib.sha256(content.encode()).hexdigest()
    return IdempotencyKey(current.request_id.lower(), fingerprint)


def is_journaled() -> bool:
    route = call().entry.route
    is_a_contract = route.startswith(_UNJOURNALED) or route in call().catalogue.soap_paths
    return request.method not in ("GET", "HEAD", "OPTIONS") or not is_a_contract


def _body_limit() -> int:
    """Return how much of a body to journal. The console's pages hold session secrets."""
    return 0 if request.blueprint == "console" else MOST_KEPT


def _capture_request() -> None:
    """Copy the request's headers and body into its entry, as far as they may be kept."""
    current = call()
    entry = current.entry
    body_limit = _body_limit()
    longest_target = _LONGEST_TARGET
    if not entry.role:
        body_limit = min(body_limit, _ANONYMOUS_LIMIT)
        longest_target = _ANONYMOUS_LIMIT

    if len(entry.target) > longest_target:
        path, _, _ = entry.target.partition("?")
        entry.target = f"{path[:1000]}?{WITHHELD}"

    declared_size = request.content_length or 0
    if current.body is None and 0 < declared_size <= body_limit:
        with suppress(Refusal):  # It was refused unread, and is read now only for the journal.
            bodies.message_bytes()
    headers = dict(request.headers)
    if current.body:
        entry.request = current.body.content(headers, body_limit)
    else:
        entry.request = Content(headers, size=declared_size)


def record(recorder: Recorder, response: Response) -> None:
    """Journal the request and its reply. If this raises SetupError, do not send the reply."""
    current = call()
    entry = current.entry
    _capture_request()
    entry.status = current.status_of_result or response.status_code
    if current.refusal:  # Masked already now, as the log line has it too.
        entry.failure = recorder.masker.mask_error_text(str(current.refusal))

    headers = dict(response.headers)
    if "Location" in headers:  # Journal it without a proxy's prefix, like the target.
        headers["Location"] = headers["Location"].removeprefix(request.script_root)
    body_limit = _body_limit()
    sent = Capture()

    def capture_reply() -> None:
        entry.seconds = round(time.perf_counter() - current.started, 6)
        entry.reply = sent.content(headers, body_limit)

    if not response.is_streamed:
        sent.add(response.get_data())
        capture_reply()
        # A write has its entry already, and has been made: its reply goes out whatever happens.
        is_read = entry.id is None
        if is_read:
            recorder.save(entry)
        recorder.finish(entry, is_saved=is_read)
        return

    def captured(chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            sent.add(chunk)
            yield chunk
        entry.failure = None

    entry.failure = "The reply was not sent to its end"
    if not current.must_not_refuse:
        recorder.save(entry)
    response.response = captured(response.iter_encoded())
    response.call_on_close(capture_reply)
    response.call_on_close(partial(recorder.finish, entry))
