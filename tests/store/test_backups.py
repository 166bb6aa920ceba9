"""A clean stop, `gateway backup`, `gateway restore`, and PostgreSQL's own tools."""

import shutil
import signal
import sqlite3
import subprocess
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
import requests
import sqlalchemy

from gateway.store.journal import JournalFilter
from tests.support.api import Api
from tests.support.commands import serving
from tests.support.databases import POSTGRESQL, on_postgresql, on_sqlite
from tests.support.estonia import UPLOAD, many_points
from tests.support.hubs import wait_for
from tests.support.norway import COMMENTS, FISO, SP


def upload(server, api, points):
    headers = api.bearer(None, "operator")
    reply = requests.post(
        server.url + UPLOAD, json=many_points(points), headers=headers, timeout=60
    )
    return reply.headers["x-trace-id"]


def size(url):
    with Api(url) as api:
        return len(api.search())


@on_sqlite
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.thorough
def test_a_clean_stop_leaves_each_database_whole_in_its_file(api, tmp_path, how):
    api.bearer(None, "operator")
    api.gateway.close()
    with serving(api.database_url) as server:
        upload(server, api, 7)
        server.send_signal(how)
        server.wait(60)
    assert not [*tmp_path.glob("*-wal"), *tmp_path.glob("*-shm"), *tmp_path.glob("*.lock")]
    shutil.copy(tmp_path / "gateway.db", tmp_path / "copy.db")
    assert size(f"sqlite:///{tmp_path}/copy.db") == 7


@on_sqlite
def test_a_backup_taken_while_serving_is_restored_after_a_crash(norway, run):
    api, comment = norway.api, norway.comment(SP)
    api.bearer(None, "operator"), api.bearer(*FISO)
    api.gateway.close()
    with serving(api.database_url, "--workers", 1) as server:
        before = upload(server, api, 3)
        assert run("backup", "monday.zip").exit_code == 0
        after = upload(server, api, 9)
        refused = run("restore", "monday.zip", "--yes")
        assert (refused.exit_code, "A gateway is running" in refused.stderr) == (1, True)
        subprocess.run(["kill", "-KILL", "--", f"-{server.pid}"], check=True)
    assert Path("gateway.db-wal").exists()
    wait_for(lambda: "is running" not in run("restore", "monday.zip", input="n\n").stderr)
    assert run("restore", "monday.zip", input="n\n").exit_code == 1
    assert run("restore", "monday.zip", input="y\n").exit_code == 0
    assert [run("journal", "show", each).exit_code for each in (before, after)] == [0, 1]
    assert (size(api.database_url), size("sqlite:///gateway.db.replaced")) == (3, 9)
    with Api(api.database_url) as restored:
        reply = restored.http.get(f"/api/v1/{COMMENTS}", headers=api.bearer(*FISO))
    assert reply.json == [comment]
    assert {Path(each).stat().st_mode & 0o777 for each in ("monday.zip", "gateway.db")} == {0o600}


def rewritten(change):
    def corrupt(path):
        with zipfile.ZipFile(path) as archive:
            archive.extractall("parts")
        change(Path("parts"))
        with zipfile.ZipFile(path, "w") as archive:
            for each in Path("parts").iterdir():
                archive.write(each, each.name)

    return corrupt


def execute(file, sql):
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute(sql)


def overwrite(path, at):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(b"\xff" * 300)


CORRUPTIONS = {
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "empty": lambda path: path.write_bytes(b""),
    "bytes changed": lambda path: overwrite(path, 2000),
    "no register": rewritten(lambda parts: (parts / "register.db").unlink()),
    "a damaged page": rewritten(lambda parts: overwrite(parts / "traffic.db", 8192)),
    "newer": rewritten(
        lambda parts: execute(
            parts / "register.db", "UPDATE register_version SET version_num = '9'"
        )
    ),
    "another program's": lambda path: (path.unlink(), execute(path, "CREATE TABLE a (b)")),
}


@on_sqlite
@pytest.mark.parametrize("name", CORRUPTIONS)
def test_a_bad_backup_changes_nothing(api, run, name):
    api.load(many_points(2))
    assert run("backup", "b").exit_code == 0
    api.load(many_points(4))
    api.gateway.close()
    CORRUPTIONS[name](Path("b"))
    result = run("restore", "b", "--yes")
    assert (result.exit_code, "damaged" in result.stderr or "newer" in result.stderr) == (1, True)
    assert size(api.database_url) == 4


@on_sqlite
def test_a_backup_replaces_only_a_backup_and_needs_a_database(run):
    assert "no database" in run("backup", "b").stderr
    run("client", "list")
    assert [run("backup", each).exit_code for each in ("b", "b", "gateway.db", "no/b")] == [
        0,
        0,
        1,
        1,
    ]


@on_sqlite
def test_a_register_copied_by_sqlite_itself_is_restored_on_a_new_machine(api, run):
    api.load(many_points(2))
    with closing(sqlite3.connect("gateway.db")) as source, closing(sqlite3.connect("b")) as copy:
        source.backup(copy)
    assert run("restore", "b", "--yes", GATEWAY_DATABASE_URL="sqlite:///new.db").exit_code == 0
    assert size("sqlite:///new.db") == 2


@on_postgresql
@pytest.mark.throwaway_database
@pytest.mark.skipif(not shutil.which("pg_dump"), reason="pg_dump is not installed")
def test_postgresql_is_dumped_and_restored_with_its_own_tools(norway, run):
    api, comment = norway.api, norway.comment(SP)
    api.load(many_points(3))
    schema = sqlalchemy.make_url(api.database_url).query["options"].rpartition("=")[2]
    entries = list(api.gateway.journal.find(JournalFilter(), bodies=True))

    def as_advised(*arguments, more=""):
        result = run(*arguments)
        assert result.exit_code == 1
        subprocess.run(result.stderr.splitlines()[1] + more, shell=True, check=True)

    as_advised("backup", "monday.dump", more=f" --schema={schema}")
    api.gateway.close()
    subprocess.run(["psql", "-qc", f"DROP SCHEMA {schema} CASCADE", POSTGRESQL], check=True)
    as_advised("restore", "monday.dump")
    assert list(api.gateway.journal.find(JournalFilter(), bodies=True)) == entries
    assert (len(api.search()), norway.get(FISO, COMMENTS)) == (3, [comment])
    assert norway.comment(SP)["id"] > comment["id"]
