"""Behind a real PgBouncer, with its default pool of 20."""

import os
import shutil
import subprocess
import tempfile
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
import requests
from ephemeral_port_reserve import reserve
from sqlalchemy import make_url

from tests.support.api import Api
from tests.support.commands import need, running
from tests.support.databases import POSTGRESQL, on_postgresql
from tests.support.estonia import EXAMPLE, SEARCH, YEAR, many_points
from tests.support.hubs import wait_for

pytestmark = [on_postgresql, pytest.mark.thorough]


@pytest.fixture
def database_url():
    """A database of its own, since a pooler passes on no schema."""
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(POSTGRESQL, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        yield make_url(POSTGRESQL).set(database=name).render_as_string(hide_password=False)
        server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def pgbouncer(database_url, mode, pool_size=20):
    """Yield the URL of the test's database through the pooler."""
    need(program := shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin"), "pgbouncer")
    with psycopg.connect(database_url) as direct:
        info = direct.info
        server = f"host={info.host} port={info.port} dbname={info.dbname} user={info.user}"
    port = reserve()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        (settings := Path(folder, "pgbouncer.ini")).write_text(
            f"[databases]\ngateway = {server}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = any\npool_mode = {mode}\ndefault_pool_size = {pool_size}\n"
        )
        as_user = ["-u", "nobody"] if os.getuid() == 0 else []
        log = Path(folder, "log")
        with (
            log.open("w") as file,
            subprocess.Popen([program, *as_user, settings], stderr=file) as process,
        ):
            try:
                wait_for(lambda: "process up" in log.read_text())
                yield f"postgresql://127.0.0.1:{port}/gateway"
            finally:
                process.kill()


def test_run_works_in_session_mode_and_doctor_says_what_it_needs(database_url, run):
    run("client", "list")
    with pgbouncer(database_url, "session") as url, Api(database_url) as api:
        api.load(many_points(3))
        headers = api.bearer()
        with running("run", "--workers", 2, GATEWAY_DATABASE_URL=url) as service:
            jobs = {"sums", "closings", "delivery", "pruning", "alerts"}
            wait_for(lambda: all(api.gateway.job_runs.last(each).finished_at for each in jobs))

            def search(_):
                return requests.post(service.url + SEARCH, json=YEAR, headers=headers, timeout=60)

            with ThreadPoolExecutor(4) as pool:
                assert {len(each.json()) for each in pool.map(search, range(40))} == {3}
            imported = run(
                "import", "agreement", EXAMPLE / "agreements.csv", GATEWAY_DATABASE_URL=url
            )
            assert "pool" not in imported.stderr
            assert "behind a pooler" in run("doctor", GATEWAY_DATABASE_URL=url).stdout


@pytest.mark.parametrize(
    "command", [["doctor"], ["import", "agreement", EXAMPLE / "agreements.csv"]]
)
def test_transaction_mode_is_refused(database_url, run, command):
    with pgbouncer(database_url, "transaction") as url:
        result = run(*command, GATEWAY_DATABASE_URL=url)
    assert (result.exit_code, "pool_mode = session" in result.output) == (1, True)


def test_a_full_pool_is_named(database_url, run, monkeypatch):
    monkeypatch.setattr("gateway.store.engine.poolers._WAIT_SECONDS", 1)
    with pgbouncer(database_url, "session", pool_size=1) as url, psycopg.connect(url) as other:
        other.execute("SELECT 1")
        result = run("client", "list", GATEWAY_DATABASE_URL=url)
    assert (result.exit_code, "default_pool_size" in result.stderr) == (1, True)
