"""Limits each party's streamed replies, since each holds a thread until it has been read."""

import threading
from collections import Counter
from functools import partial

from flask import Response

from gateway.model.problem import Cause, Refusal
from gateway.web.call import call
from gateway.web.serving.concurrency import MAX_ACTIVE

_MAX_PER_PARTY = MAX_ACTIVE // 2


class StreamLimiter:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open = Counter[str | None]()

    def admit(self, response: Response) -> None:
        party = call().entry.party
        with self._lock:
            if self._open[party] >= _MAX_PER_PARTY:
                message = f"This party is already reading {_MAX_PER_PARTY} long replies"
                raise Refusal(Cause.TOO_MANY_STREAMS, message, retry_after=5)
            self._open[party] += 1
        response.call_on_close(partial(self._release, party))

    def _release(self, party: str | None) -> None:
        with self._lock:
            self._open[party] -= 1
