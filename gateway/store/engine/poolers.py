"""Recognises a connection pooler, such as PgBouncer, and the ways in which one fails us."""

import selectors
from collections.abc import Callable
from contextlib import closing
from typing import Any

from gateway.model.problem import SetupError

_WAIT_SECONDS = 10


def is_pooled(connection: Any) -> bool:
    """Whether a new connection goes through a pooler, which gives out process ids of its own."""
    return bool(_server_pid(connection) != connection.info.backend_pid)


def refuse_shared_sessions(connection: Any, connect: Callable[[], Any]) -> None:
    """Raise if the pooler moves a connection between sessions, or gives two the same one."""
    with closing(connect()) as other:
        first_pid = _server_pid(connection)
        is_shared = _server_pid(other) == first_pid or _server_pid(connection) != first_pid
    if is_shared:
        raise SetupError(
            "The database is behind a pooler in transaction or statement mode. The gateway keeps"
            " locks and settings in its sessions: set pool_mode = session, or connect directly"
        )


def _server_pid(connection: Any) -> int:
    """Ask for the server's process id. A pooler with no free session would never answer."""
    raw = connection.pgconn
    raw.send_query(b"SELECT pg_backend_pid()")
    with selectors.DefaultSelector() as selector:
        selector.register(raw.socket, selectors.EVENT_READ)
        if not selector.select(_WAIT_SECONDS):
            raise SetupError(
                f"The database took a connection, but did not answer in {_WAIT_SECONDS} seconds."
                " If it is behind a pooler, its pool is full: raise default_pool_size"
            )
    result, *_ = iter(raw.get_result, None)
    if not result.ntuples:
        raise SetupError(f"The database failed: {result.get_error_message()}")
    return int(result.get_value(0, 0))
