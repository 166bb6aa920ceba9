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
from gateway.model.systems import require_posix
from gateway.store.engine import files, schema
from gateway.store.engine.pool import ConnectionPool
from gateway.store.engine.postgresql import Postgresql
from gateway.store.engine.schema import Part
from gateway.store.engine.sqlite import Sqlite, retry_while_busy
from gateway.store.engine.statements import Statement

__all__ = ["SHORT_WAIT", "Connection", "Database", "before_queueing"]

T = TypeVar("T")
log = logging.getLogger(__name__)

# Seconds that a small write waits for the lock: enough for other small writes, not for an import.
SHORT_WAIT = 2
# Called before this thread queues behind another writer of users' data. It may raise Busy.
before_queueing: ContextVar[Callable[[], None]] = ContextVar(
    "before_queueing", default=lambda: None
)
_MAX_IDLE = 8
# An idle connection keeps one of the pooler's few sessions from others.
_MAX_IDLE_BEHIND_A_POOLER = 1
_NO_TIMEOUT = -1  # As `threading.Lock` writes it.


class Database:
    """One part of the store. Opening it creates or migrates its tables."""

    def __init__(self, url: URL, part: Part, beside: "Database | None" = None) -> None:
        """On PostgreSQL it shares the connections of the part that it is `beside`."""
        require_posix("The database")
        self._part = part
        self._backend: Sqlite | Postgresql
        # For reading and appending. Write transactions connect through the backend's engine.
        self._pool: ConnectionPool
        if beside and isinstance(beside._backend, Postgresql):
            self._backend = beside._backend.for_part(part)
            self._pool = beside._pool
        else:
            self._backend = Sqlite(url, part) if files.is_sqlite(url) else Postgresql(url, part)
            self._pool = ConnectionPool(self._backend.connect_autocommit, _MAX_IDLE)
        self._name = f"The database {self._backend.name}"
        self._write_lock = threading.Lock()
        # The connection of the write transaction that this thread is in, if any.
        self._writer: ContextVar[Connection | None] = ContextVar("writer", default=None)
        # These three serve `_check_file`.
        self._recreate_lock = threading.RLock()
        self._is_recreating = False
        self._has_tables = True
        try:
            self._migrate()
        except BaseException:
            self.close()
            raise
        if isinstance(self._backend, Postgresql) and self._backend.is_behind_a_pooler:
            self._pool.max_idle = _MAX_IDLE_BEHIND_A_POOLER

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Open a snapshot of the committed state. It never waits for a writer."""
        self._check_file()
        with self._translate_errors():
            connection, _result, release = self._pool.acquire(self._backend.begin_reading)
            try:
                with connection.begin():
                    yield connection
            finally:
                release()

    def autocommit(self, read: Callable[[Connection], T]) -> T:
        """Run one `Statement` without the cost of a transaction."""
        self._check_file()
        with self._translate_errors():
            _connection, result, release = self._pool.acquire(read)
        release()
        return result

    @contextmanager
    def writing(self, timeout: float = math.inf) -> Iterator[Connection]:
        """Open a write transaction, or join the enclosing one.

        Writers are serialised, so what one has checked still holds when it commits. Raises Busy
        after waiting `timeout` seconds for the write lock.
        """
        if outer := self._writer.get():
            yield outer
            return
        self._check_file()
        with self._write_lock_held(timeout) as time_left, self._transaction() as connection:
            self._backend.begin_writing(connection, time_left)
            token = self._writer.set(connection)
            try:
                yield connection
            finally:
                self._writer.reset(token)

    def append(self, statement: Statement, timeout: float, **values: Any) -> list[Any]:
        """Run a write that depends on no other. On PostgreSQL it takes no write lock."""
        if not self._backend.serialises_appends:
            return self.autocommit(lambda connection: statement.rows(connection, **values))
        self._check_file()
        with self._write_lock_held(timeout) as time_left:
            return self.autocommit(
                lambda connection: retry_while_busy(connection, statement, time_left, **values)
            )

    @contextmanager
    def _write_lock_held(self, timeout: float) -> Iterator[float]:
        """Serialise this process's writers before they connect. Yield the timeout that is left."""
        started = time.monotonic()
        self._acquire_write_lock(timeout)
        has_failed = False
        try:
            yield max(0, timeout - (time.monotonic() - started))
        except SetupError as error:
            has_failed = not isinstance(error, Busy)
            raise
        finally:
            if has_failed:  # The disk may be full, and temporary tables use space too.
                self._drop_connections()
            self._backend.truncate_log(force=has_failed)
            self._write_lock.release()

    def _acquire_write_lock(self, timeout: float) -> None:
        if self._write_lock.acquire(blocking=False):
            return
        if self._part in schema.USER_DATA_PARTS and timeout:
            announce_queueing = before_queueing.get()
            announce_queueing()
        if not self._write_lock.acquire(timeout=timeout if timeout < math.inf else _NO_TIMEOUT):
            raise Busy(f"{self._name} is busy with another writer")

    @contextmanager
    def try_lock(self, task: str) -> Iterator[bool]:
        """Try to lock the task among all users of the database, and yield whether that worked.

        It never waits. The lock is released when the process ends, however it ends.
        """
        with self._translate_errors(), self._backend.try_lock(task) as has_lock:
            yield has_lock

    def probe(self) -> None:
        """Raise unless the database answers and holds its tables."""
        if self._revision() is None:
            raise SetupError(f"{self._name} has lost its tables")

    def shrink(self) -> None:
        """Return the space of deleted rows to the file system."""
        self._backend.shrink()

    def close(self) -> None:
        """Drop the idle connections. The database stays usable, also in a forked process."""
        self._pool.close()
        self._backend.close()

    def _drop_connections(self) -> None:
        self._pool.close()
        self._backend.engine.dispose()

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with self._translate_errors(), self._backend.engine.begin() as connection:
            yield connection

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        """Raise Busy or SetupError for a database that is locked or fails. Let SQL errors pass."""
        try:
            yield
        except DBAPIError as error:
            if self._backend.is_busy(error):
                raise Busy(f"{self._name} is busy with another writer") from error
            if self._backend.is_unavailable(error) or error.connection_invalidated:
                raise SetupError(f"{self._name} failed: {str(error.orig).strip()}") from error
            raise

    def _check_file(self) -> None:
        """Recreate a deleted SQLite file. If it held users' data, raise instead."""
        if self._is_intact():
            return
        if self._part in schema.USER_DATA_PARTS:
            raise SetupError(f"{self._name} was deleted or replaced while in use; stop the gateway")
        with self._recreate_lock:
            # The migration's own queries come here too, and another thread may have been first.
            if not self._is_recreating and not self._is_intact():
                self._recreate()

    def _is_intact(self) -> bool:
        return self._has_tables and not self._backend.is_deleted

    def _recreate(self) -> None:
        """Create and migrate a new file. If that fails, the next use tries again."""
        log.error("%s was deleted while in use, and starts again empty", self._name)
        self._has_tables = False
        self._is_recreating = True
        try:
            self._drop_connections()
            self._backend.create()
            self._migrate()
            self._has_tables = True
        finally:
            self._is_recreating = False

    def _revision(self) -> str | None:
        with self.reading() as connection:
            self._backend.check(connection)
            return schema.revision_of(connection, self._part)

    def _migrate(self) -> None:
        current = self._revision()
        newest, *older = schema.revisions(self._part)
        if current == newest:
            return
        if current and current not in older:
            raise SetupError(f"{self._name} was written by a newer release")
        with self._transaction() as connection:
            self._backend.prepare(connection)
        with self.writing() as connection:
            schema.upgrade(connection, self._part)
