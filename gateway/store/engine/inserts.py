"""Inserts: with a conflict clause, in bulk, and in a background thread."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

from sqlalchemy import Connection, Table
from sqlalchemy.dialects import postgresql, sqlite

from gateway.store.engine.statements import as_sqlalchemy_error, driver_of

Inserts = Sequence[tuple[Table, Sequence[tuple[Any, ...]]]]
_CHUNK_SIZE = 1024


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """Return the dialect's insert, which has ON CONFLICT clauses."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def insert_rows(connection: Connection, table: Table, rows: Iterable[tuple[Any, ...]]) -> None:
    """Insert tuples in column order. Bypasses SQLAlchemy, which costs more than the database."""
    driver, into = driver_of(connection), f"{table.name} ({', '.join(table.c.keys())})"
    try:
        if connection.dialect.name == "sqlite":
            # OR FAIL saves copying each page; a failure ends the transaction anyway.
            insert, one = f"INSERT OR FAIL INTO {into} VALUES", f"({','.join('?' * len(table.c))})"
            for chunk in _chunks(rows):
                placeholders = ",".join([one] * len(chunk))
                driver.execute(f"{insert} {placeholders}", list(chain.from_iterable(chunk)))
        else:
            with driver.cursor() as cursor, cursor.copy(f"COPY {into} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
    except connection.dialect.loaded_dbapi.Error as error:
        raise as_sqlalchemy_error(connection, error) from error


def _chunks(rows: Iterable[tuple[Any, ...]]) -> Iterator[list[tuple[Any, ...]]]:
    """Split rows into large statements, during which SQLite runs without the GIL. Sizes are
    powers of two, so that there are few statements to prepare."""
    rest = iter(rows)
    while chunk := list(islice(rest, _CHUNK_SIZE)):
        while chunk:
            size = 1 << len(chunk).bit_length() - 1
            yield chunk[:size]
            del chunk[:size]


def insert_all(connection: Connection, inserts: Inserts) -> None:
    for table, rows in inserts:
        if rows:
            insert_rows(connection, table, rows)


@contextmanager
def insert_in_background(connection: Connection, inserts: Inserts) -> Iterator[None]:
    """Insert in a background thread while the block runs. It must not use the connection."""
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(insert_all, connection, inserts) if inserts else None
        yield
        if future:
            future.result()
