"""Inserts: with a conflict clause, in bulk, and in a background thread."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice, repeat
from typing import Any

from sqlalchemy import Connection, Table
from sqlalchemy.dialects import postgresql, sqlite

from gateway.store.engine.statements import as_sqlalchemy_error, driver_of

# Tables, each with the rows to insert into it.
Inserts = Sequence[tuple[Table, Sequence[tuple[Any, ...]]]]
_CHUNK_SIZE = 1024


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """Return the dialect's insert, which has ON CONFLICT clauses."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def insert_rows(connection: Connection, table: Table, rows: Iterable[tuple[Any, ...]]) -> None:
    """Insert tuples in column order. Bypasses SQLAlchemy, which costs more than the database."""
    try:
        if connection.dialect.name == "sqlite":
            _insert_into_sqlite(driver_of(connection), table, rows)
        else:
            _copy_into_postgresql(driver_of(connection), table, rows)
    except connection.dialect.loaded_dbapi.Error as error:
        raise as_sqlalchemy_error(connection, error) from error


def _insert_into_sqlite(driver: Any, table: Table, rows: Iterable[tuple[Any, ...]]) -> None:
    # OR FAIL saves copying each page; a failure ends the transaction anyway.
    insert = f"INSERT OR FAIL INTO {_name_and_columns(table)} VALUES"
    question_marks = ",".join("?" for _ in table.columns)
    row_placeholders = f"({question_marks})"
    for chunk in _chunks(rows):
        placeholders = ",".join(repeat(row_placeholders, len(chunk)))
        driver.execute(f"{insert} {placeholders}", list(chain.from_iterable(chunk)))


def _copy_into_postgresql(driver: Any, table: Table, rows: Iterable[tuple[Any, ...]]) -> None:
    statement = f"COPY {_name_and_columns(table)} FROM STDIN"
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        for row in rows:
            copy.write_row(row)


def _name_and_columns(table: Table) -> str:
    """Return SQL such as `fact (name, value)`. A column's key in Python may not be its name."""
    column_names = ", ".join(column.name for column in table.columns)
    return f"{table.name} ({column_names})"


def _chunks(rows: Iterable[tuple[Any, ...]]) -> Iterator[list[tuple[Any, ...]]]:
    """Split the rows into chunks, each for one statement, which SQLite runs without the GIL.

    Their sizes are powers of two, so that there are few different statements to prepare.
    """
    remaining = iter(rows)
    while chunk := list(islice(remaining, _CHUNK_SIZE)):
        while chunk:
            largest_power_of_two = 2 ** (len(chunk).bit_length() - 1)
            yield chunk[:largest_power_of_two]
            del chunk[:largest_power_of_two]


def insert_all(connection: Connection, inserts: Inserts) -> None:
    for table, rows in inserts:
        if rows:
            insert_rows(connection, table, rows)


@contextmanager
def insert_in_background(connection: Connection, inserts: Inserts) -> Iterator[None]:
    """Insert in a background thread while the block runs, which must not use the connection."""
    with ThreadPoolExecutor(max_workers=1) as pool:
        future = pool.submit(insert_all, connection, inserts) if inserts else None
        yield
        if future:
            future.result()
