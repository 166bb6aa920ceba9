"""One part of the store as tables in PostgreSQL."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from functools import partial
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, func, select, text
from sqlalchemy.exc import DatabaseError, DBAPIError, OperationalError, SQLAlchemyError

from gateway.model.problem import SetupError
from gateway.store.engine import poolers
from gateway.store.engine.schema import Part
from gateway.store.engine.statements import ENGINE_OPTIONS, Statement, driver_of

_BEGIN_SNAPSHOT = Statement(text("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY"))
_PLANNER_SETTINGS = {
    # Otherwise it starts workers for a day's changes, taking ten times as long as reading them.
    "parallel_setup_cost": "20000",
    # Otherwise it reads one area by walking the whole market's spans in the order of their points.
    "enable_incremental_sort": "off",
}
# An older server lacks some settings.
_SET_IF_KNOWN = Statement(
    text("SELECT set_config(:name, :value, false) WHERE current_setting(:name, true) IS NOT NULL")
)
# Connections that stay open for writes and locks.
_IDLE_WRITERS = 2
_LOCK_NOT_AVAILABLE = "55P03"
# The SQLSTATEs, or their classes, that are the database's fault and not our SQL's.
_UNAVAILABLE_STATES = (
    "25006",  # The server is read-only.
    "3F000",  # No such schema.
    "42501",  # No privilege.
    "42P01",  # No such table.
    "22P05",  # A character is not in the database's encoding.
    "XX",  # Damage, or another internal error.
)


def safe_url(url: URL) -> str:
    """Render the URL without its password, or its query, where one may hide under any name."""
    return url.set(query={})._replace(password=None).render_as_string()


class Postgresql:
    """The backend of a `Database` on PostgreSQL. `Sqlite` has the same methods."""

    serialises_appends = False
    is_deleted = False

    def __init__(self, url: URL, part: Part) -> None:
        self.name = safe_url(url)
        self._part = part
        self.is_behind_a_pooler = False  # Known once it has connected.
        # Prepare no statement: it would get one plan for the largest area and the smallest.
        options: dict[str, int | None] = {"prepare_threshold": None}
        if "connect_timeout" not in url.query:
            options["connect_timeout"] = 5
        try:
            self.engine = create_engine(
                url.set(drivername="postgresql+psycopg"),
                pool_pre_ping=True,
                pool_size=_IDLE_WRITERS,
                connect_args=options,
                **ENGINE_OPTIONS,
            )
        except SQLAlchemyError:
            message = "GATEWAY_DATABASE_URL has a host or a port that cannot be read"
            raise SetupError(message) from None
        event.listen(self.engine, "do_connect", self._connect)
        self._locks = _SessionLocks(self.engine)

    def for_part(self, part: Part) -> "Postgresql":
        """Return the backend of another part, which shares this one's connections."""
        other = copy(self)
        other._part = part
        return other

    def _connect(self, dialect: Any, _record: object, arguments: Any, options: Any) -> Any:
        """Connect, and refuse a wrong URL or encoding with a message that says so."""
        try:
            connection = dialect.connect(*arguments, **options)
        except (dialect.loaded_dbapi.ProgrammingError, TypeError, ValueError) as error:
            raise SetupError(f"GATEWAY_DATABASE_URL is wrong: {str(error).strip()}") from None
        if connection.info.parameter_status("client_encoding") == "SQL_ASCII":
            connection.close()
            message = f"The database {self.name} is in SQL_ASCII; create it with ENCODING 'UTF8'"
            raise SetupError(message)
        try:
            if poolers.is_pooled(connection) and not self.is_behind_a_pooler:
                connect_again = partial(dialect.connect, *arguments, **options)
                poolers.refuse_shared_sessions(connection, connect_again)
                self.is_behind_a_pooler = True
        except BaseException:
            connection.close()
            raise
        return connection

    def create(self) -> None:
        """The operator creates the database."""

    def connect_autocommit(self) -> Connection:
        connection = self.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        # Prepare a statement only if it is a `Statement` that asks for that.
        driver_of(connection).prepare_threshold = sys.maxsize
        for name, value in _PLANNER_SETTINGS.items():
            _SET_IF_KNOWN.rows(connection, name=name, value=value)
        return connection

    def begin_reading(self, connection: Connection) -> None:
        _BEGIN_SNAPSHOT.rows(connection)

    def begin_writing(self, connection: Connection, timeout: float) -> None:
        if timeout < math.inf:
            milliseconds = int(timeout * 1000) + 1  # 0 would mean no timeout.
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = {milliseconds}")
        connection.execute(select(func.pg_advisory_xact_lock(_lock_key(self._part))))

    def check(self, connection: Connection) -> None:
        """Raise unless there is a schema for the tables."""
        query = select(func.current_schema(), func.current_setting("search_path"))
        schema, path = connection.execute(query).one()
        if schema is None:
            raise SetupError(
                f"The database {self.name} has no schema {path} that this user may use; create it,"
                " or correct search_path"
            )

    def prepare(self, connection: Connection) -> None:
        """No set-up is needed before the migrations."""

    def truncate_log(self, force: bool) -> None:
        """The server manages its log."""

    def shrink(self) -> None:
        """Autovacuum reclaims the space."""

    @contextmanager
    def try_lock(self, task: str) -> Iterator[bool]:
        has_lock = self._locks.acquire(task)
        try:
            yield has_lock
        finally:
            if has_lock:
                self._locks.release(task)

    def is_busy(self, error: DBAPIError) -> bool:
        return getattr(error.orig, "sqlstate", None) == _LOCK_NOT_AVAILABLE

    def is_unavailable(self, error: DBAPIError) -> bool:
        state = getattr(error.orig, "sqlstate", None) or ""
        return type(error) in (OperationalError, DatabaseError) or state.startswith(
            _UNAVAILABLE_STATES
        )

    def close(self) -> None:
        self.engine.dispose()


class _SessionLocks:
    """A process's advisory locks, all on one connection.

    They are session locks, since a server may end a transaction that idles during a hub call.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._mutex = threading.Lock()
        self._held_tasks: set[str] = set()
        self._connection: Connection | None = None

    def acquire(self, task: str) -> bool:
        with self._mutex:
            try:
                if task in self._held_tasks:  # The server would grant a session its lock twice.
                    return False
                if not self._call(func.pg_try_advisory_lock, task):
                    return False
                self._held_tasks.add(task)
                return True
            finally:
                self._close_if_unused()

    def release(self, task: str) -> None:
        with self._mutex:
            self._held_tasks.remove(task)
            if self._connection:
                with suppress(DBAPIError):  # The lock went with the connection.
                    self._call(func.pg_advisory_unlock, task)
            self._close_if_unused()

    def _call(self, function: Any, task: str) -> bool:
        """Call one of the server's lock functions. A connection that fails is dropped."""
        if self._connection is None:
            self._connection = self._engine.connect().execution_options(
                isolation_level="AUTOCOMMIT"
            )
        try:
            return bool(self._connection.scalar(select(function(_lock_key(task)))))
        except DBAPIError:
            self._connection.invalidate()
            self._connection.close()
            self._connection = None
            raise

    def _close_if_unused(self) -> None:
        if self._connection and not self._held_tasks:
            self._connection.close()
            self._connection = None


def _lock_key(name: str) -> Any:
    """Return SQL for the number of the lock with this name.

    It depends on the schema, so that gateways in different schemas do not block each other.
    """
    return func.hashtext(func.concat(func.current_schema(), f" gateway {name}"))
