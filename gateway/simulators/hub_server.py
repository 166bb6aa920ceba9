"""Serves a simulator from threads of this process, so that it can share the gateway's clock."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from socketserver import ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

from flask import Flask

from gateway.model.problem import SetupError

_STOP_POLL_SECONDS = 0.02


class _QuietHandler(WSGIRequestHandler):
    def log_message(self, *_: Any) -> None:
        pass  # The gateway logs each call that it makes.


class HubServer(ThreadingMixIn, WSGIServer):
    """Keeps one address on loopback for one simulator after another.

    A gateway stores its copy of a hub's data under the hub's address, so that must not change.
    """

    # A delayed reply must not hold up the end of its simulator.
    daemon_threads = True
    request_queue_size = 128

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _QuietHandler)
        self.url = f"http://127.0.0.1:{self.server_port}"

    @contextmanager
    def serving(self, app: Flask) -> Iterator[None]:
        # A delayed call may go on after its simulator's database has been removed.
        app.register_error_handler(SetupError, lambda error: (str(error), 503))
        self.set_app(app)
        thread = threading.Thread(target=self.serve_forever, args=[_STOP_POLL_SECONDS], daemon=True)
        thread.start()
        try:
            yield
        finally:
            self.shutdown()
            thread.join()
