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

# The first with RETURNING.
_OLDEST = (3, 35)
# SQLite empties its log at 4 MiB, so a longer one was left by a large transaction.
_LONG_LOG = 5 << 20
_PAGE = 4096
_BEGIN, _BEGIN_WRITING = Statement(text("BEGIN")), Statement(text("BEGIN IMMEDIATE"))
_ANYTHING = "SELECT count(*) FROM sqlite_master"


def check_library() -> None:
    if sqlite3.sqlite_version_info < _OLDEST:
        raise SetupError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and the gateway needs 3.35 or later;"
            " use a newer Python, or PostgreSQL"
        )


class Sqlite:
    takes_appends_in_turn = True

    def __init__(self, url: URL, part: Part) -> None:
        check_library()
        self._path = files.path_of(url, part)
        self.name, self._in_use = str(self._path), files.use_lock(url)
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
        def announce(*_: object) -> None:
            self._in_use.take(is_shared=True, waits=True)

        @event.listens_for(self.engine, "connect")
        def configure(connection: sqlite3.Connection, _: object) -> None:
            if part == "traffic":  # Safe from a crash. Only a power cut may cost the last entries.
                connection.execute("PRAGMA synchronous = NORMAL")
                # What the log holds must fit the reserve, or a full disk could not be pruned.
                pages = max(1, files.room_to_keep(self._path) // 4 // _PAGE)
                connection.execute(f"PRAGMA wal_autocheckpoint = {pages}")
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute(f"PRAGMA journal_size_limit = {_LONG_LOG}")

    def create(self) -> None:
        """Take the file that is there now, making one if there is none."""
        try:
            if not self._path.exists():
                self._path.parent.stat()
                self._in_use.take(is_shared=True, waits=True)
                with files.Lock(files.beside(self._path, "-new.lock")).held(waits=True):
                    if not self._path.exists():
                        for suffix in ("-wal", "-shm"):  # They would be taken for the new file's.
                            files.beside(self._path, suffix).unlink(missing_ok=True)
                        self._path.touch(mode=0o600)  # It will hold keys or customers' data.
            self._in_use.take(is_shared=True, waits=True)
            self._identity = files.identity_of(self._path)
        except OSError as error:
            raise SetupError(
                f"Cannot create the database {self._path}: {error.strerror}"
            ) from error

    @property
    def is_gone(self) -> bool:
        """Open connections would go on writing to a file that nobody can read again."""
        return files.identity_of(self._path) != self._identity

    def line(self) -> Connection:
        return self.engine.connect()

    def begin_reading(self, connection: Connection) -> None:
        _BEGIN.rows(connection)

    def begin_writing(self, connection: Connection, timeout: float) -> None:
        when_free(connection, _BEGIN_WRITING, timeout)

    def check(self, connection: Connection) -> None:
        # Another process may be making the file at this moment.
        when_free(connection, Statement(text(_ANYTHING)))

    def prepare(self, connection: Connection) -> None:
        # Takes effect in a new file only. Without it the file never shrinks.
        when_free(connection, Statement(text("PRAGMA auto_vacuum = INCREMENTAL")))
        when_free(connection, Statement(text("PRAGMA journal_mode = WAL")))

    def give_back_room(self, is_eager: bool) -> None:
        """Empty the log, if it is long or if eager. One that a reader holds waits for next time."""
        with suppress(OSError, sqlite3.Error):
            if is_eager or self._log.stat().st_size > _LONG_LOG:
                with closing(self._direct(timeout=0.5 if is_eager else 0)) as connection:
                    connection.execute(_ANYTHING).fetchall()
                    connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def shrink(self) -> None:
        with suppress(sqlite3.Error), closing(self._direct(timeout=5)) as connection:
            free = math.inf
            connection.executescript(f"{_ANYTHING}; PRAGMA wal_checkpoint(TRUNCATE)")
            while 0 < (left := connection.execute("PRAGMA freelist_count").fetchone()[0]) < free:
                connection.executescript(
                    "PRAGMA incremental_vacuum(64); PRAGMA wal_checkpoint(TRUNCATE)"
                )
                free = left

    def try_lock(self, task: str) -> AbstractContextManager[bool]:
        return files.Lock(files.beside(self._path, f"-{task}.lock")).held()

    def is_busy(self, error: DBAPIError) -> bool:
        return _is_busy(error)

    def is_out_of_order(self, error: DBAPIError) -> bool:
        # The other subclasses are mistakes in our SQL.
        return type(error) in (OperationalError, DatabaseError)

    def close(self) -> None:
        self.engine.dispose()
        # The last connection to close moves the log into the file. Workers never close theirs.
        if self._log.exists() and not self.is_gone:
            with suppress(sqlite3.Error), closing(self._direct(timeout=0.5)) as connection:
                connection.execute(_ANYTHING).fetchall()
        self._in_use.release()

    def _direct(self, timeout: float) -> Any:
        return sqlite3.connect(f"{self._path.as_uri()}?mode=rw", timeout, uri=True)


def _is_busy(error: DBAPIError) -> bool:
    return bool(getattr(error.orig, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY)


def when_free(
    connection: Connection, statement: Statement, timeout: float = math.inf, **values: Any
) -> list[Any]:
    """SQLite's own wait is short, so that this one can be long, be told of and be interrupted."""
    started, has_warned = time.monotonic(), False
    while True:
        try:
            return statement.rows(connection, **values)
        except OperationalError as error:
            waited = time.monotonic() - started
            if not _is_busy(error) or waited > timeout:
                raise
            if waited > 5 and not has_warned:
                log.warning("Waiting for another writer to finish")
                has_warned = True
            time.sleep(0.01)
