"""Databases with no rows: SQLite files, or schemas on the server in GATEWAY_TEST_POSTGRESQL."""

import os
import uuid
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
import sqlalchemy

from gateway.store import tables
from gateway.store.engine import files
from gateway.store.engine.database import Database
from gateway.store.metering import metering
from gateway.store.norway.mailbox import mailbox
from gateway.store.state import state

_PARTS = ("register", "traffic", "metering", "state")
POSTGRESQL = os.environ.get("GATEWAY_TEST_POSTGRESQL")
on_postgresql = pytest.mark.skipif(not POSTGRESQL, reason="GATEWAY_TEST_POSTGRESQL is not set")
on_sqlite = pytest.mark.skipif(bool(POSTGRESQL), reason="about SQLite's files")


@cache
def _empty_files():
    with TemporaryDirectory() as folder:
        url = sqlalchemy.make_url(f"sqlite:///{folder}/gateway.db")
        for part in _PARTS:
            Database(url, part).close()
        return {part: files.path_of(url, part).read_bytes() for part in _PARTS}


def migrated(database_url):
    """Create a missing SQLite store by copying empty files, which is faster than migrating."""
    url = sqlalchemy.make_url(database_url)
    if files.is_sqlite(url) and not any(files.path_of(url, part).exists() for part in _PARTS):
        for part, content in _empty_files().items():
            files.path_of(url, part).touch(0o600)
            files.path_of(url, part).write_bytes(content)


def contents(database_url):
    """Every row of every table of data, read apart from the code under test."""
    url = sqlalchemy.make_url(database_url)
    urls = [url]
    if files.is_sqlite(url):
        urls = [f"sqlite:///{each}" for each in Path(url.database).parent.glob("gateway*.db")]
    tables = {}
    for each in urls:
        engine = sqlalchemy.create_engine(each, poolclass=sqlalchemy.NullPool)
        with engine.connect() as connection:
            for name in sqlalchemy.inspect(connection).get_table_names():
                rows = connection.exec_driver_sql(f'SELECT * FROM "{name}"')
                tables[name] = sorted(map(repr, rows))
    tables.pop("trusted_time", None)  # Any command that may write notes the time.
    return tables


class Databases:
    """Migrating a schema takes longer than most tests, so it is emptied and used again."""

    def __init__(self):
        self._spare = []
        if POSTGRESQL:
            self._admin = sqlalchemy.create_engine(POSTGRESQL, pool_pre_ping=True)

    @contextmanager
    def url(self, folder, is_throwaway=False):
        if not POSTGRESQL:
            yield f"sqlite:///{folder}/gateway.db"
            return
        if self._spare and not is_throwaway:
            schema = self._spare.pop()
        else:
            schema = f"test_{uuid.uuid4().hex}"
            self._execute(f"CREATE SCHEMA {schema}")
        url = self._admin.url.update_query_dict({"options": f"-csearch_path={schema}"})
        yield url.render_as_string(hide_password=False)
        if is_throwaway or not sqlalchemy.inspect(self._admin).has_table("journal", schema):
            self._execute(f"DROP SCHEMA {schema} CASCADE")
            return
        mailbox_tables = (f"{schema}.{name}" for name in [*mailbox.tables, "mailbox_version"])
        self._execute(
            f"DROP TABLE IF EXISTS {', '.join(mailbox_tables)}",
            *(
                f"DELETE FROM {schema}.{table.name}"
                for part in (tables.register, tables.traffic, metering, state)
                for table in reversed(part.sorted_tables)
            ),
            "SELECT setval(oid, 1, false) FROM pg_class"
            f" WHERE relkind = 'S' AND relnamespace = '{schema}'::regnamespace",
        )
        self._spare.append(schema)

    def close(self):
        for schema in self._spare:
            self._execute(f"DROP SCHEMA {schema} CASCADE")
        if POSTGRESQL:
            self._admin.dispose()

    def _execute(self, *statements):
        with self._admin.begin() as connection:
            connection.exec_driver_sql("; ".join(statements))
