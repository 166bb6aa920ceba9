"""Runs a WSGI app under gunicorn."""

import logging
import os
import signal
import socket
import struct
from collections.abc import Callable
from typing import Any
from wsgiref.types import WSGIApplication

from gunicorn.app.base import BaseApplication
from gunicorn.http import message

from gateway.model.problem import SetupError
from gateway.web.serving.concurrency import THREADS, ConcurrencyLimiter
from gateway.web.serving.worker import SLOW_PEERS, stall_seconds_of

GRACE_SECONDS = 30
# Far above the gateway's own query limit, so that our error is sent, not gunicorn's.
_LONGEST_LINE = 1 << 20
# A token with Entra ID's most groups, 200, takes about 12 KiB. gunicorn's default is 8.
_LONGEST_HEADER = 32 << 10
_OPTIONS = {
    # With threads, a long reply or import neither blocks its worker nor trips the watchdog.
    "worker_class": "gateway.web.serving.worker.Worker",
    "threads": THREADS,
    "graceful_timeout": GRACE_SECONDS,
    "control_socket_disable": True,
    # Only GATEWAY_PROXIES says whose forwarded headers count. gunicorn would trust loopback's.
    "forwarded_allow_ips": "",
    "limit_request_line": _LONGEST_LINE,
    "limit_request_field_size": _LONGEST_HEADER,
    "loglevel": "warning",
    # gunicorn's own handlers can miss a signal in a worker that is starting, or deadlock on
    # Ctrl-C, which reaches a worker twice. Either way it then waits out the graceful timeout.
    "post_fork": lambda _arbiter, _worker: _exit_on(signal.SIGINT, signal.SIGQUIT, signal.SIGTERM),
    "on_starting": lambda arbiter: _use_root_logger(arbiter.log.error_log),
    "post_worker_init": lambda _worker: _exit_on(signal.SIGINT, signal.SIGQUIT),
}


def _use_root_logger(logger: logging.Logger) -> None:
    logger.handlers = []
    logger.propagate = True


def _exit_on(*signals: signal.Signals) -> None:
    for each in signals:
        signal.signal(each, lambda *_: os._exit(0))


def listen(host: str, port: int, stall_seconds: int = 0) -> tuple[socket.socket, str]:
    """Return a listening socket and its URL.

    It is bound before gunicorn starts, so that a busy port is one clear error and port 0 works.
    """
    is_ipv6 = ":" in host
    try:
        family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
        # Connections inherit these, so a peer that neither reads nor writes gives its thread back.
        for option in (socket.SO_SNDTIMEO, socket.SO_RCVTIMEO):
            listener.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", stall_seconds, 0))
    except OSError as error:
        cause, _, _ = str(error.strerror).partition(" (")
        raise SetupError(f"Cannot listen on {host} port {port}: {cause}") from error
    _, bound_port, *_ = listener.getsockname()
    url_host = f"[{host}]" if is_ipv6 else host
    return listener, f"http://{url_host}:{bound_port}"


def serve(
    app: WSGIApplication, listener: socket.socket, workers: int, ready: Callable[[], None]
) -> None:
    """Serve until SIGINT, or until SIGTERM and the end of the current requests."""
    stall_limit = stall_seconds_of(listener)
    options = _OPTIONS | {
        "bind": f"fd://{listener.detach()}",
        "workers": workers,
        "when_ready": lambda _: ready(),
    }

    # gunicorn otherwise caps limit_request_line at 8 KB.
    message.MAX_REQUEST_LINE = _LONGEST_LINE  # type: ignore[misc]

    class Server(BaseApplication):
        def load_config(self) -> None:
            for name, value in options.items():
                self.cfg.set(name, value)

        def load(self) -> Any:
            return ConcurrencyLimiter(app, SLOW_PEERS, stall_limit)

    master = os.getpid()
    try:
        Server().run()
    except SystemExit as stop:
        if os.getpid() != master:
            # A forked worker must not unwind into the clean-up of the command that started it.
            os._exit(stop.code if isinstance(stop.code, int) else 0)
        if stop.code:
            raise
