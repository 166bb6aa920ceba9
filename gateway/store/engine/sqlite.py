"""One part of the store as a SQLite file."""

import logging
import math
import sqlite3
import time
from contextlib import AbstractContextManager, closing, suppress
from types import NoneType
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, text
from sqlalchemy.exc import DatabaseError, DBAPIError, OperationalError

from gateway.model.problem import SetupError
from gateway.store.engine import files
from gateway.store.engine.schema import Part
from gateway.store.engine.statements import ENGINE_OPTIONS, Statement

log = logging.getLogger(__name__)

_MIN_VERSION = (3, 35)  # The first with RETURNING.
# SQLite empties its log at 4 MiB, so a longer one was left by a large transaction.
_LONG_LOG = 5 << 20
_PAGE = 4096
_BEGIN, _BEGIN_WRITING = Statement(text("BEGIN")), Statement(text("BEGIN IMMEDIATE"))
_ANY_READ = "SELECT count(*) FROM sqlite_master"


def check_library() -> None:
    if sqlite3.sqlite_version_info < _MIN_VERSION:
        raise SetupError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and the gateway needs 3.35 or later;"
            " use a newer Python, or PostgreSQL"
        )


class Sqlite:
    serialises_appends = True

    def __init__(self, url: URL, part: Part) -> None:
        check_library()
        self._path = files.path_of(url, part)
        self.name, self._use_lock = str(self._path), files.use_lock(url)
        self._log = files.beside(self._path, "-wal")
        self.create()
        # Without an adapter the driver hunts for one at every null, doubling a bulk insert's time.
        sqlite3.register_adapter(NoneType, lambda nothing: nothing)
        sqlite3.register_adapter(bool, int)
        # Transactions are begun by hand: the driver's own begin too late to give a snapshot.
        options = {"isolation_level": None, "timeout": 0.5}
        self.engine = create_engine(
            url.set(database=self.name), connect_args=options, **ENGINE_OPTIONS
        )

        @event.listens_for(self.engine, "do_connect")
        def lock_in_use(*_: object) -> None:
            self._use_lock.acquire(is_shared=True, blocking=True)

        @event.listens_for(self.engine, "connect")
        def configure(connection: sqlite3.Connection, _: object) -> None:
            if part == "traffic":  # Safe from a crash. Only a power cut may cost the last entries.
                connection.execute("PRAGMA synchronous = NORMAL")
                # What the log holds must fit the reserve, or a full disk could not be pruned.
                pages = max(1, files.reserve_size(self._path) // 4 // _PAGE)
                connection.execute(f"PRAGMA wal_autocheckpoint = {pages}")
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute(f"PRAGMA journal_size_limit = {_LONG_LOG}")

    def create(self) -> None:
        """Create the file if it is missing, and remember its inode."""
        try:
            if not self._path.exists():
                self._path.parent.stat()
                self._use_lock.acquire(is_shared=True, blocking=True)
                with files.FileLock(files.beside(self._path, "-new.lock")).locked(blocking=True):
                    if not self._path.exists():
                        for suffix in ("-wal", "-shm"):  # They would be taken for the new file's.
                            files.beside(self._path, suffix).unlink(missing_ok=True)
                        self._path.touch(mode=0o600)  # It will hold keys or customers' data.
            self._use_lock.acquire(is_shared=True, blocking=True)
            self._inode = files.inode_of(self._path)
        except OSError as error:
            message = f"Cannot create the database {self._path}: {error.strerror}"
            raise SetupError(message) from error

    @property
    def is_deleted(self) -> bool:
        """Whether the file was deleted or replaced. Open connections would not notice."""
        return files.inode_of(self._path) != self._inode

    def connect_autocommit(self) -> Connection:
        return self.engine.connect()

    def begin_reading(self, connection: Connection) -> None:
        _BEGIN.rows(connection)

    def begin_writing(self, connection: Connection, timeout: float) -> None:
        retry_while_busy(connection, _BEGIN_WRITING, timeout)

    def check(self, connection: Connection) -> None:
        # Another process may be making the file at this moment.
        retry_while_busy(connection, Statement(text(_ANY_READ)))

    def prepare(self, connection: Connection) -> None:
        # Takes effect in a new file only. Without it the file never shrinks.
        retry_while_busy(connection, Statement(text("PRAGMA auto_vacuum = INCREMENTAL")))
        retry_while_busy(connection, Statement(text("PRAGMA journal_mode = WAL")))

    def truncate_log(self, force: bool) -> None:
        """Empty the write-ahead log if it is long, or if forced. Skip it if a reader holds it."""
        with suppress(OSError, sqlite3.Error):
            if force or self._log.stat().st_size > _LONG_LOG:
                with closing(self._raw_connection(timeout=0.5 if force else 0)) as connection:
                    connection.execute(_ANY_READ).fetchall()
                    connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def shrink(self) -> None:
        with suppress(sqlite3.Error), closing(self._raw_connection(timeout=5)) as connection:
            free = math.inf
            connection.executescript(f"{_ANY_READ}; PRAGMA wal_checkpoint(TRUNCATE)")
            while 0 < (left := connection.execute("PRAGMA freelist_count").fetchone()[0]) < free:
                connection.executescript(
                    "PRAGMA incremental_vacuum(64); PRAGMA wal_checkpoint(TRUNCATE)"
                )
                free = left

    def try_lock(self, task: str) -> AbstractContextManager[bool]:
        return files.FileLock(files.beside(self._path, f"-{task}.lock")).locked()

    @staticmethod
    def is_busy(error: DBAPIError) -> bool:
        return bool(getattr(error.orig, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY)

    def is_unavailable(self, error: DBAPIError) -> bool:
        # The other subclasses are mistakes in our SQL.
        return type(error) in (OperationalError, DatabaseError)

    def close(self) -> None:
        self.engine.dispose()
        # The last connection to close moves the log into the file. Workers never close theirs.
        if self._log.exists() and not self.is_deleted:
            with suppress(sqlite3.Error), closing(self._raw_connection(timeout=0.5)) as connection:
                connection.execute(_ANY_READ).fetchall()
        self._use_lock.release()

    def _raw_connection(self, timeout: float) -> Any:
        return sqlite3.connect(f"{self._path.as_uri()}?mode=rw", timeout, uri=True)


def retry_while_busy(
    connection: Connection, statement: Statement, timeout: float = math.inf, **values: Any
) -> list[Any]:
    """Wait here and not inside SQLite, so that a long wait is logged and can be interrupted."""
    started, has_warned = time.monotonic(), False
    while True:
        try:
            return statement.rows(connection, **values)
        except OperationalError as error:
            waited = time.monotonic() - started
            if not Sqlite.is_busy(error) or waited > timeout:
                raise
            if waited > 5 and not has_warned:
                log.warning("Waiting for another writer to finish")
                has_warned = True
            time.sleep(0.01)
