"""Runs a WSGI app under gunicorn."""

import os
import socket
from collections.abc import Callable
from typing import Any

from flask import Flask
from gunicorn.app.base import BaseApplication

from gateway.model.problem import SetupError

_OPTIONS = {
    # With threads, a long reply or import neither blocks its worker nor trips the watchdog.
    "worker_class": "gthread",
    "threads": 8,
    "graceful_timeout": 30,
    "control_socket_disable": True,
    "loglevel": "warning",
}


def listen(host: str, port: int) -> tuple[socket.socket, str]:
    """Bind before gunicorn starts: a port in use is then one clear error, and 0 finds one."""
    is_ipv6 = ":" in host
    try:
        family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise SetupError(f"Cannot listen on {host} port {port}: {cause}") from error
    return listener, f"http://{f'[{host}]' if is_ipv6 else host}:{listener.getsockname()[1]}"


def serve(app: Flask, listener: socket.socket, workers: int, ready: Callable[[], None]) -> None:
    """Returns after SIGTERM, once the requests in hand are answered, or after SIGINT."""
    options = _OPTIONS | {
        "bind": f"fd://{listener.detach()}",
        "workers": workers,
        "when_ready": lambda _: ready(),
    }

    class Server(BaseApplication):
        def load_config(self) -> None:
            for name, value in options.items():
                self.cfg.set(name, value)

        def load(self) -> Any:
            return app

    master = os.getpid()
    try:
        Server().run()
    except SystemExit as stop:
        if os.getpid() != master:
            # A forked worker must not unwind into the clean-up of the command that started it.
            os._exit(stop.code if isinstance(stop.code, int) else 0)
        if stop.code:
            raise
