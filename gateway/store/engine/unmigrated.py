"""A connection to a part of the store as it is: nothing is created or migrated."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import URL, Connection, Engine, create_engine

from gateway.model.problem import SetupError
from gateway.store.engine import files
from gateway.store.engine.postgresql import Postgresql
from gateway.store.engine.schema import Part


@contextmanager
def connect(url: URL, part: Part) -> Iterator[Connection]:
    """Open a transaction that commits when the block ends. It takes none of the store's locks."""
    engine = _engine(url, part)
    try:
        with engine.begin() as connection:
            yield connection
    finally:
        engine.dispose()


def _engine(url: URL, part: Part) -> Engine:
    if not files.is_sqlite(url):
        return Postgresql(url, part).engine
    path = files.path_of(url, part)
    if not path.exists():
        raise SetupError(f"There is no database {path}")
    return create_engine(URL.create("sqlite", database=str(path)))
