"""One HTTP call to a hub: bounded in time and size, and received whole or not at all."""

import math
import re
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from email.utils import parsedate_to_datetime
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple
from urllib.parse import urlsplit

import requests

from gateway.hubs.causes import cause_of
from gateway.hubs.retry import Deadline, HubFailure
from gateway.hubs.sessions import DEFAULT_TLS, DeadlineAdapter, Tls, session_for
from gateway.logs import trace_id
from gateway.model.calendar import Clock
from gateway.model.traffic import Capture, JournalEntry

_RETRYABLE_STATUSES = {429, 502, 503, 504}
_OVERLOAD_STATUSES = {408, 413, 504}
# A longer reply is buffered in a temporary file.
_MAX_BYTES_IN_MEMORY = 1 << 20
_CHUNK_BYTES = 1 << 16
# Pass this as a transport's `max_bytes` to hang up after the reply's headers.
STATUS_ONLY = 0


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: IO[bytes]


class CallRecorder(NamedTuple):
    """Callbacks for each call to a hub: `announce` before it, and `record` with its outcome."""

    hub: str
    clock: Clock
    record: Callable[[JournalEntry], None] = lambda _: None
    announce: Callable[[JournalEntry], None] = lambda _: None


class _OutgoingRequest(NamedTuple):
    method: str
    url: str
    headers: Mapping[str, str]
    body: bytes

    @property
    def route(self) -> str:
        """The SOAP action, or else the path. It labels metrics, so it holds no row's id."""
        path = re.sub("/[0-9]+$", "/<row_id>", urlsplit(self.url).path)
        return self.headers.get("SOAPAction", "").strip('"') or path


class Transport:
    """Makes and records the calls to one service, which error messages call `name`."""

    def __init__(
        self, name: str, max_bytes: int, recorder: CallRecorder, tls: Tls = DEFAULT_TLS
    ) -> None:
        self.name = name
        self._max_bytes = max_bytes
        self._recorder = recorder
        self._tls = tls

    def post(
        self, url: str, headers: Mapping[str, str], body: bytes, deadline: Deadline
    ) -> AbstractContextManager[Reply]:
        return self.call("POST", url, headers=headers, body=body, deadline=deadline)

    @contextmanager
    def call(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes, deadline: Deadline
    ) -> Iterator[Reply]:
        """Send a request, and yield the reply, whatever its status, once all of it has arrived.

        Raises a HubFailure if no whole reply arrives within the deadline and the size limit.
        """
        request = _OutgoingRequest(method, url, headers, body)
        entry = self._journal_entry(request)
        self._recorder.announce(entry)
        received = Capture()
        started = time.perf_counter()
        with SpooledTemporaryFile(_MAX_BYTES_IN_MEMORY) as file:
            try:
                reply = self._send(request, deadline, file, received)
                entry.status = reply.status
                entry.reply = received.content(reply.headers)
            except HubFailure as failure:
                entry.failure = str(failure)
                raise
            finally:
                entry.seconds = round(time.perf_counter() - started, 6)
                self._recorder.record(entry)
            file.seek(0)
            yield reply

    def failure(self, reply: Reply, detail: str = "") -> HubFailure:
        """Build the failure for an error status. The body is not read: it may be HTML, or empty."""
        return HubFailure(
            f"{self.name} answered with HTTP status {reply.status}{detail}",
            is_retryable=reply.status in _RETRYABLE_STATUSES,
            is_overload=reply.status in _OVERLOAD_STATUSES,
            retry_after=retry_after(reply.headers),
        )

    def _journal_entry(self, request: _OutgoingRequest) -> JournalEntry:
        sent = Capture()
        sent.add(request.body)
        return JournalEntry(
            trace_id=trace_id.get() or uuid.uuid4().hex,
            at=self._recorder.clock(),
            method=request.method,
            route=request.route,
            target=request.url,
            hub=self._recorder.hub,
            request=sent.content(request.headers),
        )

    def _send(
        self, request: _OutgoingRequest, deadline: Deadline, file: IO[bytes], received: Capture
    ) -> Reply:
        """Send the request. The reply's body is copied to `file`, and to `received`."""
        method, url, headers, body = request
        seconds = deadline.remaining
        if not seconds:
            raise deadline.timeout_error(self.name)
        adapter = DeadlineAdapter()
        try:
            with session_for(url, self._tls) as session, adapter.abort_after(seconds):
                session.mount(f"{urlsplit(url).scheme}://", adapter)
                with session.request(
                    method, url, data=body, headers=headers, timeout=seconds, stream=True
                ) as response:
                    if self._max_bytes == STATUS_ONLY:
                        return Reply(response.status_code, response.headers, file)
                    self._copy(response, file, received)
        except requests.RequestException as error:
            if not deadline.remaining or isinstance(error, requests.Timeout):
                timeout = deadline.timeout_error(self.name, is_overload=adapter.was_connected)
                raise timeout from error
            if isinstance(error, requests.exceptions.SSLError) and not received.size:
                message = f"No secure connection could be made to {self.name}: {cause_of(error)}"
                raise HubFailure(message) from error
            raise HubFailure(
                f"The connection to {self.name} failed or was cut",
                is_retryable=True,
                is_overload=adapter.was_connected,
            ) from error
        # A body of no stated length looks complete when the deadline shuts its socket.
        if not deadline.remaining:
            raise deadline.timeout_error(self.name, is_overload=True)
        return Reply(response.status_code, response.headers, file)

    def _copy(self, response: requests.Response, file: IO[bytes], received: Capture) -> None:
        for chunk in response.iter_content(_CHUNK_BYTES):
            file.write(chunk)
            received.add(chunk)
            if received.size > self._max_bytes:
                message = f"{self.name}'s reply is over {self._max_bytes >> 20} MiB"
                raise HubFailure(message, is_overload=True)


def retry_after(headers: Mapping[str, str]) -> int | None:
    """Return the seconds to wait, from a Retry-After header that holds seconds or a date."""
    text = headers.get("Retry-After", "")
    if text.strip().isdecimal() and len(text) < 10:
        return int(text)
    try:
        retry_at = parsedate_to_datetime(text).timestamp()
        return max(0, math.ceil(retry_at - time.time()))
    except (ValueError, OverflowError):
        return None
