"""Statements that every request runs, compiled once and handed straight to the driver.

SQLAlchemy's execution costs several times what these queries do. The price of bypassing it is
that values go in and come out as the database holds them.
"""

from collections.abc import Generator, Mapping, Sequence
from typing import Any

from sqlalchemy import ARRAY, ColumnElement, Connection, Text, any_, literal
from sqlalchemy.exc import DBAPIError

# Parameters would put personal data into error messages.
ENGINE_OPTIONS: dict[str, Any] = {"max_overflow": -1, "hide_parameters": True}


class Statement:
    def __init__(self, expression: Any, has_one_plan: bool = True) -> None:
        """With `has_one_plan`, PostgreSQL prepares it and uses one plan for all values."""
        self._expression, self._has_one_plan = expression, has_one_plan
        self._compiled: dict[str, tuple[str, dict[str, Any]]] = {}

    def _sql(self, connection: Connection, values: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        name = connection.dialect.name
        if name not in self._compiled:
            style = "named" if name == "sqlite" else "pyformat"
            dialect = type(connection.dialect)(paramstyle=style)  # type: ignore[call-arg]
            compiled = self._expression.compile(dialect=dialect)
            self._compiled[name] = str(compiled), compiled.params
        sql, constants = self._compiled[name]
        return sql, {**constants, **values}

    def rows(self, connection: Connection, **values: Any) -> list[Any]:
        try:
            options = {} if connection.dialect.name == "sqlite" else {"prepare": self._has_one_plan}
            cursor = driver_of(connection).execute(*self._sql(connection, values), **options)
            has_rows = cursor.rownumber is not None if options else cursor.description
            return list(cursor.fetchall()) if has_rows else []
        except connection.dialect.loaded_dbapi.Error as error:
            raise as_sqlalchemy_error(connection, error) from error

    def batches(
        self, connection: Connection, size: int, name: str = "stream", /, **values: Any
    ) -> Generator[list[Any]]:
        """Stream rows through a server-side cursor. Two open at once need different names."""
        driver = driver_of(connection)
        try:
            cursor = driver.cursor() if connection.dialect.name == "sqlite" else driver.cursor(name)
            try:
                cursor.execute(*self._sql(connection, values))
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
    return connection.connection.driver_connection


def as_sqlalchemy_error(connection: Connection, error: Exception) -> Exception:
    dialect = connection.dialect
    if is_lost := dialect.is_disconnect(error, connection.connection, None):  # type: ignore[arg-type]
        connection.invalidate()
    return DBAPIError.instance(
        None, None, error, dialect.loaded_dbapi.Error, connection_invalidated=is_lost
    )
