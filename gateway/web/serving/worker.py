"""gunicorn's threaded worker, with a limit on the time for which a client may keep it waiting."""

import math
import socket
import struct
import threading
import time
from contextlib import suppress
from typing import Any

from gunicorn.workers.gthread import TConn, ThreadWorker

from gateway.partners.stylesheets.helpers import HELPERS
from gateway.web.serving.slow_peers import PeerWait, SlowPeers

# One for each worker's process.
SLOW_PEERS = SlowPeers()
# A refused client gets this long to stop sending, or it could lose the reply to a reset.
_LINGER_SECONDS = 2


def stall_seconds_of(connection: socket.socket) -> float:
    """Return the limit that the connection has inherited from its listener."""
    option = connection.getsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.calcsize("ll"))
    seconds, _microseconds = struct.unpack("ll", option)
    return float(seconds or math.inf)


class Worker(ThreadWorker):
    _thread = threading.local()

    def run(self) -> None:
        SLOW_PEERS.start()
        HELPERS.are_used = True
        super().run()

    def handle(self, conn: TConn) -> Any:
        """Read a request's head, and answer the request. Return whether the connection stays."""
        self._begin_wait(conn.sock, stall_seconds_of(conn.sock))
        try:
            is_kept = super().handle(conn)
            if not is_kept:
                _linger(conn.sock)
            return is_kept
        finally:
            SLOW_PEERS.remove(self._thread.wait)

    def handle_request(self, req: Any, conn: TConn) -> bool:
        SLOW_PEERS.remove(self._thread.wait)  # The head has come.
        try:
            return super().handle_request(req, conn)
        finally:  # gunicorn goes on to read what the app has left of the body.
            self._begin_wait(conn.sock, _LINGER_SECONDS)

    def _begin_wait(self, connection: socket.socket, seconds: float) -> None:
        self._thread.wait = PeerWait(connection, socket.SHUT_RD, seconds)
        SLOW_PEERS.add(self._thread.wait)


def _linger(connection: socket.socket) -> None:
    """Wait for the client to close. gunicorn would do that in the one thread that accepts."""
    deadline = time.monotonic() + _LINGER_SECONDS
    with suppress(OSError):
        connection.shutdown(socket.SHUT_WR)
        connection.settimeout(_LINGER_SECONDS)
        while connection.recv(1 << 16) and time.monotonic() < deadline:
            pass
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RD)
