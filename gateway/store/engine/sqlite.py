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
# SQLite empties its write-ahead log at 4 MiB, so a longer one was left by a large transaction.
_LONG_LOG_BYTES = 5 << 20
_PAGE_BYTES = 4096
# How long SQLite itself waits for a lock. `retry_while_busy` waits for longer.
_BUSY_TIMEOUT_SECONDS = 0.5
_RETRY_PAUSE_SECONDS = 0.01
_WARN_AFTER_SECONDS = 5
_BEGIN = Statement(text("BEGIN"))
_BEGIN_WRITING = Statement(text("BEGIN IMMEDIATE"))
# A new connection opens the file and its log only when it first reads.
_ANY_READ = "SELECT count(*) FROM sqlite_master"
_EMPTY_LOG = "PRAGMA wal_checkpoint(TRUNCATE)"


def check_library() -> None:
    if sqlite3.sqlite_version_info < _MIN_VERSION:
        raise SetupError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and the gateway needs 3.35 or later;"
            " use a newer Python, or PostgreSQL"
        )


class Sqlite:
    """The backend of a `Database` on SQLite. `Postgresql` has the same methods."""

    # SQLite has one writer at a time, even for a write that depends on no other.
    serialises_appends = True

    def __init__(self, url: URL, part: Part) -> None:
        check_library()
        self._part = part
        self._path = files.path_of(url, part)
        self._log_path = files.beside(self._path, "-wal")
        self._use_lock = files.use_lock(url)
        self.name = str(self._path)
        self.create()
        # Without an adapter the driver looks for one at every null, doubling a bulk insert's time.
        sqlite3.register_adapter(NoneType, lambda nothing: nothing)
        sqlite3.register_adapter(bool, int)
        # Transactions are begun by hand: the driver's own begin too late to give a snapshot.
        options = {"isolation_level": None, "timeout": _BUSY_TIMEOUT_SECONDS}
        self.engine = create_engine(
            url.set(database=self.name), connect_args=options, **ENGINE_OPTIONS
        )
        event.listen(self.engine, "do_connect", self._mark_in_use)
        event.listen(self.engine, "connect", self._configure)

    def _mark_in_use(self, *_event_arguments: object) -> None:
        """Keep a restore out until `close`. If one is under way, wait for it."""
        self._use_lock.acquire(is_shared=True, blocking=True)

    def _configure(self, connection: sqlite3.Connection, _record: object) -> None:
        if self._part == "traffic":
            # Safe from a crash. Only a power cut may cost the last entries.
            connection.execute("PRAGMA synchronous = NORMAL")
            # What the log holds must fit the reserve, or a full disk could not be pruned.
            log_bytes = files.reserve_size(self._path) // 4
            log_pages = max(1, log_bytes // _PAGE_BYTES)
            connection.execute(f"PRAGMA wal_autocheckpoint = {log_pages}")
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(f"PRAGMA journal_size_limit = {_LONG_LOG_BYTES}")

    def create(self) -> None:
        """Create the file if it is missing, and remember its inode."""
        try:
            if not self._path.exists():
                self._create_file()
            self._mark_in_use()
            self._inode = files.inode_of(self._path)
        except OSError as error:
            message = f"Cannot create the database {self._path}: {error.strerror}"
            raise SetupError(message) from error

    def _create_file(self) -> None:
        self._path.parent.stat()  # Report a missing folder here, and not as a lock's failure.
        self._mark_in_use()
        creation_lock = files.FileLock(files.beside(self._path, "-new.lock"))
        with creation_lock.locked(blocking=True):
            if self._path.exists():  # Another process was first.
                return
            for suffix in ("-wal", "-shm"):  # They would be taken for the new file's.
                files.beside(self._path, suffix).unlink(missing_ok=True)
            self._path.touch(mode=0o600)  # It will hold keys or customers' data.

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
        """Wait until the file can be read. Another process may be making it at this moment."""
        retry_while_busy(connection, Statement(text(_ANY_READ)))

    def prepare(self, connection: Connection) -> None:
        """Set the file's options, before the migrations."""
        # Takes effect in a new file only. Without it the file never shrinks.
        retry_while_busy(connection, Statement(text("PRAGMA auto_vacuum = INCREMENTAL")))
        retry_while_busy(connection, Statement(text("PRAGMA journal_mode = WAL")))

    def truncate_log(self, force: bool) -> None:
        """Empty the write-ahead log if it is long, or if forced. Skip it if a reader holds it."""
        with suppress(OSError, sqlite3.Error):
            if force or self._log_path.stat().st_size > _LONG_LOG_BYTES:
                timeout = _BUSY_TIMEOUT_SECONDS if force else 0
                with closing(self._raw_connection(timeout)) as connection:
                    connection.execute(_ANY_READ).fetchall()
                    connection.execute(_EMPTY_LOG)

    def shrink(self) -> None:
        """Give the free pages back, a few at a time, so that the log needs little disk space."""
        with suppress(sqlite3.Error), closing(self._raw_connection(timeout=5)) as connection:
            connection.executescript(f"{_ANY_READ}; {_EMPTY_LOG}")
            free_pages_before = math.inf
            while True:
                (free_pages,) = connection.execute("PRAGMA freelist_count").fetchone()
                if free_pages == 0 or free_pages >= free_pages_before:
                    return
                connection.executescript(f"PRAGMA incremental_vacuum(64); {_EMPTY_LOG}")
                free_pages_before = free_pages

    def try_lock(self, task: str) -> AbstractContextManager[bool]:
        return files.FileLock(files.beside(self._path, f"-{task}.lock")).locked()

    @staticmethod
    def is_busy(error: DBAPIError) -> bool:
        extended_code: int = getattr(error.orig, "sqlite_errorcode", 0)
        primary_code = extended_code & 0xFF
        return primary_code == sqlite3.SQLITE_BUSY

    def is_unavailable(self, error: DBAPIError) -> bool:
        # The other subclasses are mistakes in our SQL.
        return type(error) in (OperationalError, DatabaseError)

    def close(self) -> None:
        self.engine.dispose()
        # The last connection to close moves the log into the file. Workers never close theirs.
        if self._log_path.exists() and not self.is_deleted:
            with (
                suppress(sqlite3.Error),
                closing(self._raw_connection(_BUSY_TIMEOUT_SECONDS)) as connection,
            ):
                connection.execute(_ANY_READ).fetchall()
        self._use_lock.release()

    def _raw_connection(self, timeout: float) -> sqlite3.Connection:
        """Connect without SQLAlchemy. A missing file is not created."""
        return sqlite3.connect(f"{self._path.as_uri()}?mode=rw", timeout=timeout, uri=True)


def retry_while_busy(
    connection: Connection, statement: Statement, timeout: float = math.inf, **values: Any
) -> list[Any]:
    """Run the statement, again and again while another writer has the lock, until the timeout.

    The waiting is done here and not inside SQLite, so that it is logged and can be interrupted.
    """
    started = time.monotonic()
    has_warned = False
    while True:
        try:
            return statement.rows(connection, **values)
        except OperationalError as error:
            waited = time.monotonic() - started
            if not Sqlite.is_busy(error) or waited > timeout:
                raise
            if waited > _WARN_AFTER_SECONDS and not has_warned:
                log.warning("Waiting for another writer to finish")
                has_warned = True
            time.sleep(_RETRY_PAUSE_SECONDS)
