"""Connections, transactions and migrations, alike on SQLite and PostgreSQL."""

import fcntl
import logging
import math
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import NoneType
from typing import Any, Literal

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, func, select, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DatabaseError, DBAPIError, OperationalError

from gateway.model.problem import SetupError
from gateway.store.statements import Statement, as_sqlalchemy_error, driver_of

__all__ = ["Connection", "Database", "insert_rows", "upsert"]

log = logging.getLogger(__name__)

Part = Literal["register", "traffic"]
_MIGRATIONS = Path(__file__).parent / "migrations"
# Parameters would put personal data into error messages.
_ENGINE: dict[str, Any] = {"max_overflow": -1, "hide_parameters": True}
_BEGIN, _BEGIN_WRITING = Statement(text("BEGIN")), Statement(text("BEGIN IMMEDIATE"))
_SNAPSHOT = Statement(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"))


class Database:
    """One part of the store. Opening it creates or migrates its tables."""

    def __init__(self, url: URL, part: Part) -> None:
        self._part, self._turn = part, threading.Lock()
        self._writer: ContextVar[Connection | None] = ContextVar("writer", default=None)
        self._alembic_options = {"version_table": f"{part}_version"}
        self._is_sqlite = url.get_backend_name() == "sqlite"
        self._engine = _sqlite(url, part) if self._is_sqlite else _postgresql(url)
        self._migrate()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Sees one committed state throughout, and never waits for a writer."""
        with self._transaction() as connection:
            (_BEGIN if self._is_sqlite else _SNAPSHOT).rows(connection)
            yield connection

    @contextmanager
    def writing(self, patience: float = math.inf) -> Iterator[Connection]:
        """Writers take turns, so what one has checked still holds when it commits.

        One that has waited `patience` seconds for its turn fails. Inside another, this is a part
        of that transaction.
        """
        if outer := self._writer.get():
            yield outer
            return
        with self._in_line(patience), self._transaction() as connection:
            if self._is_sqlite:
                _when_free(connection, _BEGIN_WRITING, patience)
            else:
                if patience < math.inf:
                    connection.exec_driver_sql(
                        f"SET LOCAL lock_timeout = {int(patience * 1000) + 1}"
                    )
                connection.execute(select(func.pg_advisory_xact_lock(_lock_key(self._part))))
            token = self._writer.set(connection)
            try:
                yield connection
            finally:
                self._writer.reset(token)

    def appending(self, patience: float) -> AbstractContextManager[Connection]:
        """For a write that depends on no other. On PostgreSQL these do not take turns."""
        return self.writing(patience) if self._is_sqlite else self._transaction()

    @contextmanager
    def _in_line(self, patience: float) -> Iterator[None]:
        """This process's own writers queue here. SQLite would have them sleep and try again."""
        if not self._turn.acquire(timeout=patience if patience < math.inf else -1):
            raise SetupError(f"The database {self._engine.url} is busy with another writer")
        try:
            yield
        finally:
            self._turn.release()

    @contextmanager
    def alone(self, task: str) -> Iterator[bool]:
        """Whether we alone are at this task, among all who share the database.

        It does not wait. The turn ends with the process, however that ends.
        """
        if not self._is_sqlite:
            with self._transaction() as connection:
                yield bool(
                    connection.scalar(select(func.pg_try_advisory_xact_lock(_lock_key(task))))
                )
            return
        with Path(f"{self._engine.url.database}-{task}.lock").open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                is_ours = True
            except BlockingIOError:
                is_ours = False
            yield is_ours

    def probe(self) -> None:
        """Raise unless the database answers and holds its tables."""
        if self._revision() is None:
            raise SetupError(f"The database {self._engine.url} has lost its tables")

    def close(self) -> None:
        """Drop the idle connections. The database stays usable, also in a forked process."""
        self._engine.dispose()

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                yield connection
        except DBAPIError as error:
            # The other subclasses are mistakes in our SQL, not a database out of order.
            if type(error) in (OperationalError, DatabaseError) or error.connection_invalidated:
                raise SetupError(f"The database {self._engine.url} failed: {error.orig}") from error
            raise

    def _revision(self) -> str | None:
        with self.reading() as connection:
            if self._is_sqlite:  # Another process may be making the file at this moment.
                _when_free(connection, Statement(text("SELECT count(*) FROM sqlite_master")))
            context = MigrationContext.configure(connection, opts=self._alembic_options)
            return context.get_current_revision()

    def _migrate(self) -> None:
        config = Config()
        config.set_main_option("path_separator", "newline")
        for option, folder in (("script_location", ""), ("version_locations", self._part)):
            config.set_main_option(option, str(_MIGRATIONS / folder).replace("%", "%%"))
        known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
        current = self._revision()
        if current == known[0]:
            return
        if current and current not in known:
            raise SetupError(f"The database {self._engine.url} was written by a newer release")
        if self._is_sqlite:
            with self._transaction() as connection:
                _when_free(connection, Statement(text("PRAGMA journal_mode = WAL")))
        with self.writing() as connection:
            config.attributes.update(self._alembic_options, connection=connection)
            command.upgrade(config, "head")


def _sqlite(url: URL, part: Part) -> Engine:
    path = Path(str(url.database)).absolute()
    if part != "register":
        path = path.with_stem(f"{path.stem}-{part}")
    try:
        if not path.exists():
            path.touch(mode=0o600)  # It will hold the signing key and customers' data.
    except OSError as error:
        raise SetupError(f"Cannot create the database {path}: {error.strerror}") from error
    # Without an adapter the driver hunts for one at every null, which doubles a bulk insert's time.
    sqlite3.register_adapter(NoneType, lambda nothing: nothing)
    sqlite3.register_adapter(bool, int)
    # Transactions are begun by hand: the driver's own begin too late to give a snapshot.
    options = {"isolation_level": None, "timeout": 0.5}
    engine = create_engine(url.set(database=str(path)), connect_args=options, **_ENGINE)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        if part == "traffic":  # Safe from a crash. Only a power cut may cost the last entries.
            connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(f"PRAGMA journal_size_limit = {64 << 20}")

    return engine


def _postgresql(url: URL) -> Engine:
    patience = {} if "connect_timeout" in url.query else {"connect_timeout": 5}
    return create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        # A prepared statement ends up with one plan for the largest area and for the smallest.
        connect_args={"prepare_threshold": None} | patience,
        **_ENGINE,
    )


def _lock_key(name: str) -> Any:
    """Gateways in different schemas of one database do not wait for each other."""
    return func.hashtext(func.concat(func.current_schema(), f" gateway {name}"))


def _when_free(connection: Connection, statement: Statement, patience: float = math.inf) -> None:
    """SQLite's own wait is short, so that this one can be long, be told of and be interrupted."""
    started, has_warned = time.monotonic(), False
    while True:
        try:
            statement.rows(connection)
        except OperationalError as error:
            is_busy = getattr(error.orig, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
            waited = time.monotonic() - started
            if not is_busy or waited > patience:
                raise
            if waited > 5 and not has_warned:
                log.warning("Waiting for another writer to finish")
                has_warned = True
            time.sleep(0.01)
        else:
            return


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An insert that can be told what to do on a conflict."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def insert_rows(connection: Connection, table: Table, rows: Iterable[tuple[Any, ...]]) -> None:
    """Insert tuples in column order. SQLAlchemy's own way costs more than the database does."""
    driver, into = driver_of(connection), f"{table.name} ({', '.join(table.c.keys())})"
    try:
        if connection.dialect.name == "sqlite":
            driver.executemany(f"INSERT INTO {into} VALUES ({', '.join('?' * len(table.c))})", rows)
        else:
            with driver.cursor() as cursor, cursor.copy(f"COPY {into} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
    except connection.dialect.loaded_dbapi.Error as error:
        raise as_sqlalchemy_error(connection, error) from error
