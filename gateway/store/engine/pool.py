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


class ConnectionPool:
    """Keeps idle connections for reuse. They autocommit, unless a statement says BEGIN."""

    def __init__(self, connect: Callable[[], Connection], max_idle: int) -> None:
        self._connect = connect
        self.max_idle = max_idle
        # `close` replaces this, which tells the connections in use that they are not to come back.
        self._idle: deque[Connection] = deque()

    def acquire(self, use: Callable[[Connection], T]) -> tuple[Connection, T, Callable[[], None]]:
        """Call `use` on a connection. Return it, the result, and the function that releases it.

        The server may have dropped an idle connection. Then `use` is called again, on another.
        """
        while True:
            idle = self._idle
            try:
                connection = idle.pop()
                was_idle = True
            except IndexError:
                connection = self._connect()
                was_idle = False
            try:
                result = use(connection)
            except BaseException as error:
                _discard(connection)
                is_lost = isinstance(error, DBAPIError) and error.connection_invalidated
                if was_idle and is_lost:
                    continue
                raise
            return connection, result, partial(self._release, connection, idle)

    def _release(self, connection: Connection, idle: deque[Connection]) -> None:
        is_reusable = not (connection.invalidated or connection.in_transaction())
        was_pool_closed = idle is not self._idle
        if is_reusable and not was_pool_closed and len(idle) < self.max_idle:
            idle.append(connection)
        else:
            _discard(connection)

    def close(self) -> None:
        """Close the idle connections. Those in use are closed when released."""
        idle = self._idle
        self._idle = deque()
        with suppress(IndexError):  # Another thread may take the last one.
            while True:
                _discard(idle.pop())


def _discard(connection: Connection) -> None:
    """Close it for good: it has session settings, so SQLAlchemy's pool must not reuse it."""
    connection.invalidate()
    connection.close()
