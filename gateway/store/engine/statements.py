"""Statements that every request runs, compiled once and handed straight to the driver.

SQLAlchemy's execution costs several times what these queries do. The price of bypassing it is
that values go in and come out as the database holds them.
"""

from collections.abc import Generator, Mapping, Sequence
from typing import Any

from sqlalchemy import ARRAY, ColumnElement, Connection, Text, any_, literal
from sqlalchemy.exc import DBAPIError

# Connections are not limited. Parameters would put personal data into error messages.
ENGINE_OPTIONS: dict[str, Any] = {"max_overflow": -1, "hide_parameters": True}


class Statement:
    """A SQLAlchemy expression, whose bound parameters are given by name each time it is run."""

    def __init__(self, expression: Any, has_one_plan: bool = True) -> None:
        """With `has_one_plan`, PostgreSQL prepares it and uses one plan for all values."""
        self._expression = expression
        self._has_one_plan = has_one_plan
        # By dialect: the SQL, and the parameters whose values are part of the expression.
        self._compiled: dict[str, tuple[str, dict[str, Any]]] = {}

    def _sql_and_parameters(
        self, connection: Connection, values: Mapping[str, Any]
    ) -> tuple[str, dict[str, Any]]:
        dialect_name = connection.dialect.name
        if dialect_name not in self._compiled:
            style = "named" if dialect_name == "sqlite" else "pyformat"
            dialect = type(connection.dialect)(paramstyle=style)  # type: ignore[call-arg]
            compiled = self._expression.compile(dialect=dialect)
            self._compiled[dialect_name] = str(compiled), compiled.params
        sql, constants = self._compiled[dialect_name]
        return sql, {**constants, **values}

    def rows(self, connection: Connection, **values: Any) -> list[Any]:
        """Run the statement, and return all its rows as tuples. A write may have none."""
        sql, parameters = self._sql_and_parameters(connection, values)
        try:
            driver = driver_of(connection)
            if connection.dialect.name == "sqlite":
                cursor = driver.execute(sql, parameters)
                has_rows = cursor.description is not None
            else:
                cursor = driver.execute(sql, parameters, prepare=self._has_one_plan)
                has_rows = cursor.rownumber is not None
            return list(cursor.fetchall()) if has_rows else []
        except connection.dialect.loaded_dbapi.Error as error:
            raise as_sqlalchemy_error(connection, error) from error

    def batches(
        self, connection: Connection, size: int, cursor_name: str = "stream", /, **values: Any
    ) -> Generator[list[Any]]:
        """Stream rows through a server-side cursor. Two open at once need different names."""
        driver = driver_of(connection)
        try:
            is_sqlite = connection.dialect.name == "sqlite"
            cursor = driver.cursor() if is_sqlite else driver.cursor(cursor_name, binary=True)
            try:
                cursor.execute(*self._sql_and_parameters(connection, values))
                while batch := cursor.fetchmany(size):
                    yield batch
            finally:
                cursor.close()
        except connection.dialect.loaded_dbapi.Error as error:
            raise as_sqlalchemy_error(connection, error) from error


def in_texts(
    connection: Connection, column: ColumnElement[str], texts: Sequence[str]
) -> ColumnElement[bool]:
    """Build an IN test for thousands of texts. PostgreSQL is far faster with one array."""
    if connection.dialect.name == "sqlite":
        return column.in_(texts)
    return column == any_(literal(list(texts), ARRAY(Text)))


def driver_of(connection: Connection) -> Any:
    """Return the connection of sqlite3 or psycopg that is underneath."""
    return connection.connection.driver_connection


def as_sqlalchemy_error(connection: Connection, error: Exception) -> Exception:
    """Wrap a driver's error as SQLAlchemy would, and likewise invalidate a lost connection."""
    dialect = connection.dialect
    is_lost = dialect.is_disconnect(error, connection.connection, None)  # type: ignore[arg-type]
    if is_lost:
        connection.invalidate()
    return DBAPIError.instance(
        statement=None,
        params=None,
        orig=error,
        dbapi_base_err=dialect.loaded_dbapi.Error,
        connection_invalidated=is_lost,
    )
