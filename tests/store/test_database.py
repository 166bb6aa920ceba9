"""Migrations, and a database that is unavailable."""

from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import Column, Integer, Text, make_url, select

from gateway.store import tables
from gateway.store.engine.database import Database
from gateway.store.engine.inserts import insert_rows
from gateway.store.engine.staging import temporary
from gateway.store.journal import JournalFilter
from gateway.store.norway.mailbox import mailbox
from tests.support.estonia import SEARCH, YEAR, many_points

pytestmark = pytest.mark.throwaway_database


@pytest.mark.parametrize(
    ("part", "metadata"),
    [("register", tables.register), ("traffic", tables.traffic), ("mailbox", mailbox)],
)
def test_the_migrations_build_the_declared_tables(database_url, part, metadata):
    options = {"include_name": lambda name, kind, _: kind != "table" or name in metadata.tables}
    with (
        closing(Database(make_url(database_url), part)) as database,
        database.reading() as connection,
    ):
        assert (
            compare_metadata(MigrationContext.configure(connection, opts=options), metadata) == []
        )


def test_a_bulk_insert_fills_a_column_whose_key_is_not_its_name(api):
    columns = Column("id", Integer), Column("stored_name", Text, key="name_in_python")
    rows = [(number, f"row {number}") for number in range(3)]
    with (
        api.gateway.register.writing() as connection,
        temporary(connection, "renamed", *columns) as table,
    ):
        insert_rows(connection, table, rows)
        assert connection.execute(select(table).order_by("id")).all() == rows


def test_a_database_from_a_newer_release_is_left_alone(api, run):
    with api.gateway.register.writing() as connection:
        connection.exec_driver_sql("UPDATE register_version SET version_num = '9999'")
    result = run("client", "list")
    assert result.exit_code == 1
    assert "newer release" in result.stderr


def test_without_its_tables_the_gateway_is_alive_but_not_ready(api):
    with api.gateway.register.writing() as connection:
        connection.exec_driver_sql("DROP TABLE register_version")
    assert [api.http.get(path).status_code for path in ("/health", "/ready")] == [200, 503]


def test_a_failure_is_logged_and_journaled_and_not_shown(api, caplog):
    api.load(many_points(1))
    with api.gateway.register.writing() as connection:
        connection.exec_driver_sql("UPDATE area_span SET valid_to = 9e18")
    reply = api.post(SEARCH, YEAR)
    assert (reply.status_code, reply.json["cause"]["code"]) == (500, "opp.error.technical.general")
    [entry] = api.gateway.journal.find(JournalFilter([reply.json["cause"]["traceId"]]))
    assert entry.status == 500
    assert "OverflowError" in caplog.text
    assert "Overflow" not in reply.text


def test_logins_and_answers_do_not_wait_for_an_import(api):
    api.load(many_points(1))
    credentials, _ = api.credentials(), api.bearer()
    with api.gateway.register.writing() as connection:
        connection.exec_driver_sql("DELETE FROM area_span")
        assert api.log_in(credentials._replace(client_secret="guess")).status_code == 401
        assert len(api.search()) == 1


def test_the_sqlite_files_are_private(run, tmp_path):
    assert run("client", "list", GATEWAY_DATABASE_URL=None).exit_code == 0
    modes = {file.name: file.stat().st_mode & 0o777 for file in tmp_path.iterdir()}
    assert modes == {f"gateway{part}.db": 0o600 for part in ("", "-traffic", "-metering", "-state")}
