"""A minimal pool of connections that stay open between requests.

Measured on PostgreSQL, a small request takes about a tenth longer through SQLAlchemy's own pool.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

T = TypeVar("T")

_MAX_IDLE = 8


class ConnectionPool:
    """Its connections autocommit, unless a statement says BEGIN."""

    def __init__(self, connect: Callable[[], Connection]) -> None:
        self._connect, self._idle = connect, deque[Connection]()

    def acquire(self, use: Callable[[Connection], T]) -> tuple[Connection, T, Callable[[], None]]:
        """Call `use` on a live connection. Return the connection, the result and its release."""
        while True:
            idle = self._idle
            try:
                connection, was_idle = idle.pop(), True
            except IndexError:
                connection, was_idle = self._connect(), False
            try:
                result = use(connection)
            except BaseException as error:
                _discard(connection)
                is_lost = isinstance(error, DBAPIError) and error.connection_invalidated
                if not (was_idle and is_lost):  # The server may drop idle ones: try the next.
                    raise
            else:
                return connection, result, partial(self._release, connection, idle)

    def _release(self, connection: Connection, idle: deque[Connection]) -> None:
        is_reusable = not (connection.invalidated or connection.in_transaction())
        if is_reusable and idle is self._idle and len(idle) < _MAX_IDLE:
            idle.append(connection)
        else:
            _discard(connection)

    def close(self) -> None:
        """Close the idle connections. Those in use are closed when released."""
        idle, self._idle = self._idle, deque()
        with suppress(IndexError):
            while True:
                _discard(idle.pop())


def _discard(connection: Connection) -> None:
    """Close it for good: it has session settings, so SQLAlchemy's pool must not reuse it."""
    connection.invalidate()
    connection.close()
