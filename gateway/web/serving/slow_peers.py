"""Keeps slow clients from holding a worker's threads.

A thread that waits for a client says so here. A watchdog then ends the wait when its time is up,
or earlier if too many threads are waiting.
"""

import math
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

# With more threads than this waiting for clients, those that have waited longest are freed.
MAX_SLOW_PEERS = 48
# A client has at least this long, however many others there are.
_LEAST_SECONDS = 1
_CHECK_SECONDS = 0.25


@dataclass(eq=False)
class PeerWait:
    """The wait for one part of an exchange: a request's head, its body, or the reply."""

    connection: socket.socket
    # The direction that is shut down to end the wait.
    direction: int
    seconds: float = math.inf
    since: float = field(default_factory=time.monotonic)
    # A signed-in caller's upload, which goes last when there are too many.
    is_favoured: bool = False
    was_cut: bool = False


class SlowPeers:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waits: set[PeerWait] = set()

    def start(self) -> None:
        threading.Thread(target=self._watch, name="slow peers", daemon=True).start()

    def add(self, wait: PeerWait) -> None:
        with self._lock:
            self._waits.add(wait)

    def remove(self, wait: PeerWait) -> None:
        with self._lock:
            self._waits.discard(wait)

    @contextmanager
    def during(self, wait: PeerWait) -> Iterator[None]:
        self.add(wait)
        try:
            yield
        finally:
            self.remove(wait)

    def _watch(self) -> None:
        while True:
            time.sleep(_CHECK_SECONDS)
            with self._lock:
                for wait in self._due():
                    wait.was_cut = True
                    self._waits.remove(wait)
                    with suppress(OSError):
                        wait.connection.shutdown(wait.direction)

    def _due(self) -> set[PeerWait]:
        now = time.monotonic()
        late = {each for each in self._waits if now - each.since >= each.seconds}
        in_time = sorted(self._waits - late, key=lambda each: (each.is_favoured, each.since))
        surplus = in_time[:-MAX_SLOW_PEERS]
        return late | {each for each in surplus if now - each.since >= _LEAST_SECONDS}
