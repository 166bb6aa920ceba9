"""Connections that stay open between requests. The pool's check-out costs more than a query."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

T = TypeVar("T")

_MOST_IDLE = 8


class ConnectionPool:
    """On each, a statement is a transaction of its own unless it says BEGIN."""

    def __init__(self, connect: Callable[[], Connection]) -> None:
        self._connect, self._idle = connect, deque[Connection]()

    def take(self, first: Callable[[Connection], T]) -> tuple[Connection, T, Callable[[], None]]:
        """A line, what came of its first use, and the way to give it back."""
        while True:
            idle = self._idle
            try:
                connection, was_idle = idle.pop(), True
            except IndexError:
                connection, was_idle = self._connect(), False
            try:
                result = first(connection)
            except BaseException as error:
                _end(connection)
                # The server may have dropped it while it was idle.
                if not (
                    was_idle and isinstance(error, DBAPIError) and error.connection_invalidated
                ):
                    raise
            else:
                return connection, result, partial(self._give_back, connection, idle)

    def _give_back(self, connection: Connection, idle: deque[Connection]) -> None:
        is_sound = not (connection.invalidated or connection.in_transaction())
        if is_sound and idle is self._idle and len(idle) < _MOST_IDLE:
            idle.append(connection)
        else:
            _end(connection)

    def close(self) -> None:
        """Those that are in use end when they are given back."""
        idle, self._idle = self._idle, deque()
        with suppress(IndexError):
            while True:
                _end(idle.pop())


def _end(connection: Connection) -> None:
    """It is not the pool's to use again, since it has settings of its own."""
    connection.invalidate()
    connection.close()
