"""Limits a worker's active requests. One that waits for its client or to write is not active."""

import io
import math
import socket
import threading
from collections.abc import Iterable
from functools import partial
from typing import IO, Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.wsgi import ClosingIterator

from gateway.model.problem import Busy, Cause, Refusal
from gateway.store.engine.database import before_queueing
from gateway.web.serving.slow_peers import MAX_SLOW_PEERS, PeerWait, SlowPeers

MAX_ACTIVE = 16
_MAX_WAITING = 96
# Spare threads serve `/health`, and hold requests that wait to become active.
THREADS = 2 * MAX_ACTIVE + _MAX_WAITING + MAX_SLOW_PEERS
# The key in the WSGI environment of a function that lifts the limit on a body's time.
ALLOW_LONG_BODY = "gateway.allow_long_body"


class _Permit:
    """One request's place among the active ones, or among those that wait to write."""

    def __init__(self, active: threading.Semaphore, waiting: threading.Semaphore) -> None:
        self._active = active
        self._waiting = waiting
        self._held: threading.Semaphore | None = None

    def acquire(self) -> None:
        self._active.acquire()
        self._held = self._active

    def start_waiting(self) -> None:
        if self._held is self._active:
            if not self._waiting.acquire(blocking=False):
                raise Busy("Too many writers are waiting for their turns")
            self._active.release()
            self._held = self._waiting

    def release(self) -> None:
        if self._held:
            self._held.release()
            self._held = None


class _Body(io.RawIOBase):
    """A request's body. Its request gives up its permit while it waits for the client."""

    def __init__(self, source: IO[bytes], permit: _Permit, peers: SlowPeers, wait: PeerWait):
        self._source = source
        self._permit = permit
        self._peers = peers
        self._wait = wait

    def readable(self) -> bool:
        return True

    def allow_long(self) -> None:
        self._wait.seconds = math.inf
        self._wait.is_favoured = True

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return self.readall()
        self._permit.release()
        try:
            with self._peers.during(self._wait):
                chunk = self._source.read(size)
        except BlockingIOError:  # Nothing has come for the time that the socket allows.
            raise _too_slow() from None
        except OSError:
            if not self._wait.was_cut:
                raise
        finally:
            self._permit.acquire()
        if self._wait.was_cut:
            raise _too_slow()
        return chunk

    def readinto(self, buffer: Any) -> int:
        chunk = self.read(len(buffer))
        buffer[: len(chunk)] = chunk
        return len(chunk)


def _too_slow() -> Refusal:
    return Refusal(Cause.TOO_SLOW, "The body was sent too slowly; nothing of it was used")


class ConcurrencyLimiter:
    """Holds a permit for each request until its reply is made, or a streamed one is closed.

    A request that queues for the write lock swaps its active permit for a waiting one, so that
    writers behind a long import do not keep readers out.
    """

    def __init__(self, app: WSGIApplication, peers: SlowPeers, stall_seconds: float) -> None:
        self._app = app
        self._peers = peers
        self._stall_seconds = stall_seconds
        self._active = threading.Semaphore(MAX_ACTIVE)
        self._waiting = threading.Semaphore(_MAX_WAITING)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if environ["PATH_INFO"] == "/health":
            return self._app(environ, start_response)
        connection = environ["gunicorn.socket"]
        permit = _Permit(self._active, self._waiting)
        permit.acquire()
        for_body = PeerWait(connection, socket.SHUT_RD, self._stall_seconds)
        body = _Body(environ["wsgi.input"], permit, self._peers, for_body)
        environ["wsgi.input"] = body
        environ[ALLOW_LONG_BODY] = body.allow_long
        is_whole = False

        def start(status: str, headers: list[tuple[str, str]], exc_info: Any = None) -> Any:
            nonlocal is_whole
            is_whole = any(name == "Content-Length" for name, _ in headers)
            return start_response(status, headers, exc_info)

        token = before_queueing.set(permit.start_waiting)
        try:
            reply = self._app(environ, start)
        except BaseException:
            permit.release()
            raise
        finally:
            before_queueing.reset(token)
        if not is_whole:
            return ClosingIterator(reply, permit.release)
        permit.release()
        for_reader = PeerWait(connection, socket.SHUT_RDWR)
        self._peers.add(for_reader)
        return ClosingIterator(reply, partial(self._peers.remove, for_reader))
