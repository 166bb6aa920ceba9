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

from gateway.hubs.retry import Deadline, HubFailure
from gateway.hubs.sessions import DEFAULT_TLS, DeadlineAdapter, Tls, session_for
from gateway.logs import trace_id
from gateway.model.calendar import Clock
from gateway.model.traffic import Capture, JournalEntry

_RETRYABLE_STATUSES = {429, 502, 503, 504}
_OVERLOAD_STATUSES = {408, 413, 504}
_IN_MEMORY = 1 << 20
# As a transport's `max_bytes`: hang up after the headers.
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


class Transport:
    def __init__(
        self, name: str, max_bytes: int, recorder: CallRecorder, tls: Tls = DEFAULT_TLS
    ) -> None:
        self.name, self._max_bytes = name, max_bytes
        self._recorder, self._tls = recorder, tls

    def post(
        self, url: str, headers: Mapping[str, str], body: bytes, deadline: Deadline
    ) -> AbstractContextManager[Reply]:
        return self.call("POST", url, headers, body, deadline)

    @contextmanager
    def call(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes, deadline: Deadline
    ) -> Iterator[Reply]:
        hub, clock, record, announce = self._recorder
        # A route labels metrics, so it holds no row's id.
        path = re.sub("/[0-9]+$", "/<row_id>", urlsplit(url).path)
        route = headers.get("SOAPAction", "").strip('"') or path
        entry = JournalEntry(trace_id.get() or uuid.uuid4().hex, clock(), method, route, url, hub)
        sent, received = Capture(), Capture()
        sent.add(body)
        entry.request = sent.content(headers)
        announce(entry)
        started = time.perf_counter()
        with SpooledTemporaryFile(_IN_MEMORY) as file:
            try:
                reply = self._receive(method, url, headers, body, deadline, file, received)
                entry.status, entry.reply = reply.status, received.content(reply.headers)
            except HubFailure as failure:
                entry.failure = str(failure)
                raise
            finally:
                entry.seconds = round(time.perf_counter() - started, 6)
                record(entry)
            file.seek(0)
            yield reply

    def failure(self, reply: Reply, detail: str = "") -> HubFailure:
        """The failure for an error status. The body is not read: it may be HTML, or empty."""
        return HubFailure(
            f"{self.name} answered with HTTP status {reply.status}{detail}",
            is_retryable=reply.status in _RETRYABLE_STATUSES,
            is_overload=reply.status in _OVERLOAD_STATUSES,
            retry_after=retry_after(reply.headers),
        )

    def _receive(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str],
        body: bytes,
        deadline: Deadline,
        file: IO[bytes],
        received: Capture,
    ) -> Reply:
        if not (seconds := deadline.remaining):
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
                raise deadline.timeout_error(self.name, adapter.was_connected) from error
            if isinstance(error, requests.exceptions.SSLError) and not received.size:
                raise HubFailure(f"No secure connection could be made to {self.name}") from error
            message = f"The connection to {self.name} failed or was cut"
            raise HubFailure(
                message, is_retryable=True, is_overload=adapter.was_connected
            ) from error
        if not deadline.remaining:
            raise deadline.timeout_error(self.name, is_overload=True)
        return Reply(response.status_code, response.headers, file)

    def _copy(self, response: requests.Response, file: IO[bytes], received: Capture) -> None:
        for chunk in response.iter_content(1 << 16):
            file.write(chunk)
            received.add(chunk)
            if received.size > self._max_bytes:
                message = f"{self.name}'s reply is over {self._max_bytes >> 20} MiB"
                raise HubFailure(message, is_overload=True)


def retry_after(headers: Mapping[str, str]) -> int | None:
    text = headers.get("Retry-After", "")
    if text.strip().isdecimal() and len(text) < 10:
        return int(text)
    try:
        return max(0, math.ceil(parsedate_to_datetime(text).timestamp() - time.time()))
    except (ValueError, OverflowError):
        return None
