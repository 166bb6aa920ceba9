"""A worker's threads: so many at work, and a waiting room for writers that takes none of those."""

import threading
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.wsgi import ClosingIterator

from gateway.model.problem import Busy
from gateway.store.engine.database import before_queueing

SEATS = 16
_WAITING_ROOM = 96
# Some more, for `/health` and for those who are next in line for a seat.
THREADS = 2 * SEATS + _WAITING_ROOM


class ConcurrencyLimiter:
    def __init__(self, app: WSGIApplication) -> None:
        self._app = app
        self._seats, self._room = threading.Semaphore(SEATS), threading.Semaphore(_WAITING_ROOM)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if environ["PATH_INFO"] == "/health":
            return self._app(environ, start_response)
        place = self._seats
        place.acquire()

        def step_aside() -> None:
            nonlocal place
            if place is self._seats:
                if not self._room.acquire(blocking=False):
                    raise Busy("Too many writers are waiting for their turns")
                self._seats.release()
                place = self._room

        def leave() -> None:
            place.release()

        token = before_queueing.set(step_aside)
        try:
            return ClosingIterator(self._app(environ, start_response), leave)
        except BaseException:
            leave()
            raise
        finally:
            before_queueing.reset(token)
