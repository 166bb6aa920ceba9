"""Limits a worker's active requests. Those that wait for the write lock are counted apart."""

import threading
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.wsgi import ClosingIterator

from gateway.model.problem import Busy
from gateway.store.engine.database import before_queueing

MAX_ACTIVE = 16
_MAX_WAITING = 96
# Spare threads serve `/health`, and hold requests that wait to become active.
THREADS = 2 * MAX_ACTIVE + _MAX_WAITING


class ConcurrencyLimiter:
    """Holds a permit for each request until its reply is closed.

    A request that queues for the write lock swaps its active permit for a waiting one, so that
    writers behind a long import do not keep readers out.
    """

    def __init__(self, app: WSGIApplication) -> None:
        self._app = app
        self._active = threading.Semaphore(MAX_ACTIVE)
        self._waiting = threading.Semaphore(_MAX_WAITING)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if environ["PATH_INFO"] == "/health":
            return self._app(environ, start_response)
        permit = self._active
        permit.acquire()

        def start_waiting() -> None:
            nonlocal permit
            if permit is self._active:
                if not self._waiting.acquire(blocking=False):
                    raise Busy("Too many writers are waiting for their turns")
                self._active.release()
                permit = self._waiting

        def release() -> None:
            permit.release()

        token = before_queueing.set(start_waiting)
        try:
            return ClosingIterator(self._app(environ, start_response), release)
        except BaseException:
            release()
            raise
        finally:
            before_queueing.reset(token)
