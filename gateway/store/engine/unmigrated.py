"""A connection to a part of the store as it is: nothing is created or migrated."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import URL, Connection, create_engine

from gateway.model.problem import SetupError
from gateway.store.engine import files
from gateway.store.engine.postgresql import Postgresql
from gateway.store.engine.schema import Part


@contextmanager
def connect(url: URL, part: Part) -> Iterator[Connection]:
    if not files.is_sqlite(url):
        engine = Postgresql(url, part).engine
    elif (path := files.path_of(url, part)).exists():
        engine = create_engine(URL.create("sqlite", database=str(path)))
    else:
        raise SetupError(f"There is no database {path}")
    try:
        with engine.begin() as connection:
            yield connection
    finally:
        engine.dispose()
