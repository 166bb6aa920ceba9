"""Kills, races, hang-ups and dropped connections, with real processes and sockets."""

import json
import socket
import sqlite3
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest
import requests
import sqlalchemy

from gateway.model.problem import SetupError
from gateway.store.journal import JournalFilter
from tests.support.api import Api
from tests.support.commands import address_of, serving, start
from tests.support.estonia import (
    ALPHA,
    BETA,
    CHANGE,
    SEARCH,
    SOUTH,
    YEAR,
    grid,
    many_points,
    supply,
    two_areas,
)
from tests.support.hubs import wait_for

POINTS = 12_000


def importing(api, file, rows):
    file.write_text(json.dumps(rows))
    return start("import", "agreement", file, GATEWAY_DATABASE_URL=api.database_url)


def is_being_written(api):
    try:
        with api.gateway.register.writing(timeout=0):
            return False
    except SetupError:
        return True


def size(api):
    reply = api.post(SEARCH, YEAR | {"pagination": {"pageSize": 1}})
    return int(reply.headers["x-total-elements"])


@pytest.mark.thorough
def test_sigkill_in_mid_import_leaves_the_old_state(api, tmp_path):
    api.load(many_points(3))
    api.bearer()
    with importing(api, tmp_path / "all.json", many_points(POINTS)) as process:
        wait_for(lambda: is_being_written(api))
        assert size(api) == 3
        process.kill()
    assert (process.returncode, size(api)) == (-9, 3)
    assert api.load(many_points(4))["added"] == 2


@pytest.mark.thorough
def test_readers_see_the_old_state_and_then_the_new_during_a_full_import(api, tmp_path):
    api.load(many_points(3))
    api.bearer()
    with importing(api, tmp_path / "all.json", many_points(POINTS)) as process:
        wait_for(lambda: is_being_written(api))
        sizes = [size(api) for _ in iter(process.poll, 0)] + [size(api)]
    assert (sizes[0], set(sizes), sizes) == (3, {3, POINTS}, sorted(sizes))


@pytest.mark.thorough
def test_two_imports_at_once_leave_a_state_that_obeys_the_rules(api, tmp_path):
    numbers = range(100, 2100)
    api.load(two_areas() + [grid(n, SOUTH) for n in numbers])
    with api.gateway.register.writing():  # So that neither can start before the other.
        one, other = (
            importing(api, tmp_path / each, [supply(n, each) for n in numbers])
            for each in (ALPHA, BETA)
        )
        wait_for(lambda: all(process.poll() is None for process in (one, other)))
    assert sorted([one.wait(60), other.wait(60)]) == [0, 1]
    assert "AGR-103" in one.output() + other.output()
    assert size(api) == (2000 if one.returncode == 0 else 0)


@pytest.mark.throwaway_database
@pytest.mark.thorough
def test_servers_that_start_together_on_an_empty_database_migrate_it_once(database_url):
    with ExitStack() as started:
        servers = [
            started.enter_context(
                start("serve", "--port", 0, "--workers", 1, GATEWAY_DATABASE_URL=database_url)
            )
            for _ in range(2)
        ]
        for server in servers:
            started.callback(server.terminate)
        one, other = map(address_of, servers)
        with Api(database_url) as api:
            api.load(many_points(1))
            form = {"grant_type": "client_credentials", **api.credentials()._asdict()}
        token = requests.post(f"{one}/oauth/token", form, timeout=30).json()["access_token"]
        headers = {"Authorization": f"Bearer {token}"}
        assert (
            len(requests.post(other + SEARCH, json=YEAR, headers=headers, timeout=30).json()) == 1
        )


def test_the_gateway_recovers_from_dropped_connections(api):
    api.load(many_points(1))
    connections = set()  # On PostgreSQL the parts share theirs.
    for database in (api.gateway.register, api.gateway.traffic):
        with database.reading() as connection:
            connections.add(connection.connection.driver_connection)
    for each in connections:
        if isinstance(each, sqlite3.Connection):
            each.close()
        else:
            admin = sqlalchemy.create_engine(api.database_url, poolclass=sqlalchemy.NullPool)
            with admin.connect() as connection:
                assert connection.exec_driver_sql(
                    f"SELECT pg_terminate_backend({each.info.backend_pid}, 5000)"
                ).scalar()
    headers = {"Authorization": "Bearer unknown"}
    assert {api.http.post(CHANGE, headers=headers).status_code for _ in range(3)} <= {401, 503}
    for _ in range(2):
        api.http.get("/ready")
    assert len(api.search()) == 1


@pytest.fixture(scope="module")
def large(module_database_url):
    with Api(module_database_url) as api:
        api.load(many_points(POINTS))
        yield api


def stalled_reader(server, api, party=ALPHA):
    """Asks for the whole area, reads the status, and then nothing more."""
    connection, address, body = socket.socket(), urlsplit(server.url), json.dumps(YEAR)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.settimeout(30)
    connection.connect((address.hostname, address.port))
    headers = api.bearer(party) | {
        "Host": "gateway",
        "Accept": "text/xml",
        "Content-Length": len(body),
    }
    head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    connection.sendall(f"POST {SEARCH} HTTP/1.1\r\n{head}\r\n{body}".encode())
    return connection, int(connection.recv(12)[-3:])


def ended_streams(api):
    return sum(
        bool(each.failure and each.seconds) for each in api.gateway.journal.find(JournalFilter())
    )


def open_snapshots(api):
    with api.gateway.register.reading() as connection:
        if connection.dialect.name == "postgresql":
            locks = "SELECT count(*) FROM pg_locks WHERE relation = 'area_span'::regclass"
            return connection.exec_driver_sql(locks).scalar()
    api.credentials()  # A write, which no checkpoint can pass while an older snapshot is open.
    with closing(
        sqlite3.connect(sqlalchemy.make_url(api.database_url).database, timeout=0)
    ) as direct:
        return direct.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]


@pytest.mark.thorough
def test_slow_readers_do_not_starve_others_and_a_hang_up_frees_its_connection(large):
    other_party, ended = large.bearer(BETA), ended_streams(large)
    with serving(large.database_url, "--workers", 1) as server:
        readers = [stalled_reader(server, large) for _ in range(18)]
        assert [status for _, status in readers] == [200] * 8 + [429] * 10
        assert (
            len(
                requests.post(
                    server.url + SEARCH, json=YEAR, headers=other_party, timeout=30
                ).json()
            )
            == POINTS
        )
        assert open_snapshots(large)
        for connection, _ in readers:
            connection.close()
        wait_for(lambda: ended_streams(large) == ended + 8)
        wait_for(lambda: not open_snapshots(large))
        assert requests.post(server.url + SEARCH, json=YEAR, headers=large.bearer(), timeout=30).ok


@pytest.mark.thorough
def test_long_replies_leave_room_for_short_ones(large):
    with serving(large.database_url, "--workers", 1) as server:
        readers = [stalled_reader(server, large, each) for each in (ALPHA, BETA) for _ in range(8)]
        assert [status for _, status in readers] == [200] * 10 + [429] * 6
        assert requests.get(f"{server.url}/ready", timeout=30).ok
        for connection, _ in readers:
            connection.close()


@pytest.mark.thorough
def test_a_reader_that_has_stalled_is_dropped(large):
    ended = ended_streams(large)
    with (
        serving(large.database_url, GATEWAY_STALL_SECONDS="1") as server,
        stalled_reader(server, large)[0],
    ):
        wait_for(lambda: ended_streams(large) == ended + 1)
