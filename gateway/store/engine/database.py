"""Connections, transactions and migrations, alike on SQLite and PostgreSQL."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from sqlalchemy import URL, Connection
from sqlalchemy.exc import DBAPIError

from gateway.model.problem import Busy, SetupError
from gateway.store.engine import files, schema
from gateway.store.engine.pool import ConnectionPool
from gateway.store.engine.postgresql import Postgresql
from gateway.store.engine.schema import Part
from gateway.store.engine.sqlite import Sqlite, when_free
from gateway.store.engine.statements import Statement

__all__ = ["SHORT_WAIT", "Connection", "Database", "before_queueing"]

T = TypeVar("T")
log = logging.getLogger(__name__)

# For a small write whose sender is waiting: longer than other small writes, shorter than an import.
SHORT_WAIT = 2
# Called before this thread queues behind another writer of users' data. It may raise Busy.
before_queueing: ContextVar[Callable[[], None]] = ContextVar(
    "before_queueing", default=lambda: None
)


class Database:
    """One part of the store. Opening it creates or migrates its tables."""

    def __init__(self, url: URL, part: Part) -> None:
        self._part, self._turn, self._renewal = part, threading.Lock(), threading.RLock()
        self._writer: ContextVar[Connection | None] = ContextVar("writer", default=None)
        self._backend = Sqlite(url, part) if files.is_sqlite(url) else Postgresql(url, part)
        self._lines = ConnectionPool(self._backend.line)
        self._name = f"The database {self._backend.name}"
        self._is_whole, self._is_renewing = True, False
        try:
            self._migrate()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Sees one committed state throughout, and never waits for a writer."""
        self._mind_the_file()
        with self._in_our_words():
            connection, _, give_back = self._lines.take(self._backend.begin_reading)
            try:
                with connection.begin():
                    yield connection
            finally:
                give_back()

    def autocommit(self, read: Callable[[Connection], T]) -> T:
        """For one `Statement`, which sees one state without the cost of a transaction."""
        self._mind_the_file()
        with self._in_our_words():
            _, result, give_back = self._lines.take(read)
        give_back()
        return result

    @contextmanager
    def writing(self, timeout: float = math.inf) -> Iterator[Connection]:
        """Writers take turns, so what one has checked still holds when it commits.

        One that has waited `timeout` seconds for its turn gets Busy. Inside another, this is a
        part of that transaction.
        """
        if outer := self._writer.get():
            yield outer
            return
        self._mind_the_file()
        with self._in_line(timeout) as left, self._transaction() as connection:
            self._backend.begin_writing(connection, left)
            token = self._writer.set(connection)
            try:
                yield connection
            finally:
                self._writer.reset(token)

    def append(self, statement: Statement, timeout: float, **values: Any) -> list[Any]:
        """A write that depends on no other. On PostgreSQL these do not take turns."""
        if not self._backend.takes_appends_in_turn:
            return self.autocommit(lambda connection: statement.rows(connection, **values))
        self._mind_the_file()
        with self._in_line(timeout) as left:
            return self.autocommit(
                lambda connection: when_free(connection, statement, left, **values)
            )

    @contextmanager
    def _in_line(self, timeout: float) -> Iterator[float]:
        """This process's own writers queue here, with no connection. Gives the patience left."""
        started, has_failed = time.monotonic(), False
        if not self._turn.acquire(blocking=False):
            if self._part in schema.PRECIOUS and timeout:
                before_queueing.get()()
            if not self._turn.acquire(timeout=timeout if timeout < math.inf else -1):
                raise Busy(f"{self._name} is busy with another writer")
        try:
            yield max(0, timeout - (time.monotonic() - started))
        except SetupError as error:
            has_failed = not isinstance(error, Busy)
            raise
        finally:
            if has_failed:  # Perhaps for lack of room, which temporary tables take too.
                self._drop_connections()
            self._backend.give_back_room(is_eager=has_failed)
            self._turn.release()

    @contextmanager
    def try_lock(self, task: str) -> Iterator[bool]:
        """Whether we alone are at this task, among all who share the database.

        It does not wait. The turn ends with the process, however that ends.
        """
        with self._in_our_words(), self._backend.try_lock(task) as is_ours:
            yield is_ours

    def probe(self) -> None:
        """Raise unless the database answers and holds its tables."""
        if self._revision() is None:
            raise SetupError(f"{self._name} has lost its tables")

    def shrink(self) -> None:
        """Give the room of deleted rows back to the file system."""
        self._backend.shrink()

    def close(self) -> None:
        """Drop the idle connections. The database stays usable, also in a forked process."""
        self._lines.close()
        self._backend.close()

    def _drop_connections(self) -> None:
        self._lines.close()
        self._backend.engine.dispose()

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with self._in_our_words(), self._backend.engine.begin() as connection:
            yield connection

    @contextmanager
    def _in_our_words(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            if self._backend.is_busy(error):
                raise Busy(f"{self._name} is busy with another writer") from error
            if self._backend.is_out_of_order(error) or error.connection_invalidated:
                raise SetupError(f"{self._name} failed: {str(error.orig).strip()}") from error
            raise

    def _mind_the_file(self) -> None:
        if self._is_whole and not self._backend.is_gone:
            return
        if self._part in schema.PRECIOUS:
            raise SetupError(f"{self._name} was deleted or replaced while in use; stop the gateway")
        with self._renewal:
            if self._is_renewing or (self._is_whole and not self._backend.is_gone):
                return
            log.error("%s was deleted while in use, and starts again empty", self._name)
            self._is_whole, self._is_renewing = False, True
            try:
                self._drop_connections()
                self._backend.create()
                self._migrate()
                self._is_whole = True
            finally:
                self._is_renewing = False

    def _revision(self) -> str | None:
        with self.reading() as connection:
            self._backend.check(connection)
            return schema.revision_of(connection, self._part)

    def _migrate(self) -> None:
        current, known = self._revision(), schema.revisions(self._part)
        if current == known[0]:
            return
        if current and current not in known:
            raise SetupError(f"{self._name} was written by a newer release")
        with self._transaction() as connection:
            self._backend.prepare(connection)
        with self.writing() as connection:
            schema.upgrade(connection, self._part)
