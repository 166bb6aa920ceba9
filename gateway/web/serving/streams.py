"""Limits streamed replies, since each holds a permit and a connection until it has been read."""

import threading
from collections import Counter
from functools import partial

from flask import Response

from gateway.model.problem import Cause, Refusal
from gateway.web.call import call
from gateway.web.serving.concurrency import MAX_ACTIVE

_MAX_PER_PARTY = MAX_ACTIVE // 2
# The other permits stay free for short replies.
_MAX_IN_ALL = MAX_ACTIVE - 4
# Of those, these are only for parties that are reading none.
_KEPT_FOR_NEWCOMERS = 2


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
            room = _MAX_IN_ALL - (_KEPT_FOR_NEWCOMERS if self._open[party] else 0)
            if self._open.total() >= room:
                message = "Too many long replies are being read. Ask for a page, or try again"
                raise Refusal(Cause.TOO_MANY_STREAMS, message, retry_after=5)
            self._open[party] += 1
        response.call_on_close(partial(self._release, party))

    def _release(self, party: str | None) -> None:
        with self._lock:
            self._open[party] -= 1
