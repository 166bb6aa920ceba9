"""A disk that fills up, and files that vanish, under a running gateway."""

import os
import shutil
import subprocess
from contextlib import suppress

import pytest
import requests

from tests.support.api import Api
from tests.support.commands import serving
from tests.support.databases import on_sqlite
from tests.support.estonia import CHANGE, SEARCH, UPLOAD, YEAR, many_points
from tests.support.hubs import wait_for


@pytest.fixture
def disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("a small file system cannot be mounted here")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture
def served(disk):
    with Api(f"sqlite:///{disk}/gateway.db") as api:
        api.load(many_points(300))
        brp, operator = api.bearer(), api.bearer(None, "operator")
    with serving(api.database_url) as server:

        def post(path, body):
            headers = operator if path == UPLOAD else brp
            return requests.post(server.url + path, json=body, headers=headers, timeout=60)

        server.post, server.database_url = post, api.database_url
        server.ready = lambda: requests.get(f"{server.url}/ready", timeout=30).status_code
        yield server


def fill(folder):
    with (folder / "filler").open("ab", buffering=0) as file, suppress(OSError):
        while file.write(os.urandom(4096)):
            pass


@pytest.mark.thorough
def test_a_failed_import_frees_its_disk_space(disk, served):
    free = shutil.disk_usage(disk).free
    assert served.post(UPLOAD, many_points(12_000)).status_code == 503
    assert shutil.disk_usage(disk).free > 0.8 * free
    assert (len(served.post(SEARCH, YEAR).json()), served.ready()) == (300, 200)
    assert served.post(UPLOAD, many_points(301)).json()["added"] == 2


@pytest.mark.thorough
def test_ready_fails_with_the_requests_and_all_recovers_with_no_restart(disk, served):
    def fails():
        fill(disk)
        return served.post(CHANGE, {}).status_code == 503

    wait_for(fails)
    assert [served.ready() for _ in range(4)] == [503] * 4
    (disk / "filler").unlink()
    assert (served.ready(), served.post(CHANGE, {}).status_code) == (200, 200)


@pytest.mark.thorough
def test_a_journal_that_has_filled_the_disk_can_be_pruned(disk, served, run):
    wait_for(
        lambda: served.post(SEARCH, YEAR | {"pagination": {"pageSize": 40}}).status_code == 503
    )
    fill(disk)
    result = run("journal", "prune", "--days", 0, GATEWAY_DATABASE_URL=served.database_url)
    assert result.exit_code == 0, result.stderr
    assert shutil.disk_usage(disk).free > 1 << 20
    assert (served.ready(), served.post(SEARCH, YEAR).status_code) == (200, 200)


@on_sqlite
@pytest.mark.parametrize("files", ["gateway-traffic.db", "gateway-traffic.db*"])
@pytest.mark.thorough
def test_a_journal_that_is_deleted_is_noticed_and_begun_again(api, run, tmp_path, files):
    api.load(many_points(1))
    headers = api.bearer()
    api.gateway.close()
    with serving(api.database_url) as server:

        def traces():
            replies = [
                requests.post(server.url + CHANGE, headers=headers, timeout=30) for _ in range(8)
            ]
            assert all(each.ok for each in replies)
            return [each.headers["x-trace-id"] for each in replies]

        traces()
        for file in tmp_path.glob(files):
            file.unlink()
        after = traces()
        assert [line.split()[1] for line in run("journal", "list").stdout.splitlines()] == after
    assert "was deleted while in use" in server.output()


@on_sqlite
def test_a_register_that_is_deleted_answers_nothing_more(api, tmp_path):
    api.load(many_points(1))
    api.bearer()
    (tmp_path / "gateway.db").unlink()
    assert (api.post(SEARCH, YEAR).status_code, api.http.get("/ready").status_code) == (503, 503)
    assert not (tmp_path / "gateway.db").exists()


@pytest.mark.throwaway_database
def test_ready_fails_without_a_journal_and_no_probe_is_journaled(api, run):
    assert {
        api.http.open(p, method=m).status_code
        for p in ("/health", "/ready")
        for m in ("GET", "HEAD")
    } == {200}
    with api.gateway.traffic.writing() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM journal").scalar() == 0
        connection.exec_driver_sql("ALTER TABLE journal RENAME TO elsewhere")
    assert api.http.get("/ready").status_code == 503
