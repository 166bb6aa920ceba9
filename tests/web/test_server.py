"""The real server on real sockets."""

import json
import os
import signal
import socket
from urllib.parse import urlsplit

import pytest
import requests

from tests.support.api import Api
from tests.support.commands import serving, start
from tests.support.estonia import SEARCH, UPLOAD, YEAR, grid, many_points, point

POINTS = 8000


@pytest.fixture(scope="module")
def large(module_database_url):
    """An area whose XML is too long for the sockets' buffers."""
    with Api(module_database_url) as api:
        api.load(many_points(POINTS))
        yield api


def stream(server, api):
    headers = api.bearer() | {"Accept": "application/xml", "Accept-Encoding": "identity"}
    return requests.post(server.url + SEARCH, json=YEAR, headers=headers, stream=True, timeout=30)


def send(server, head, body):
    address = urlsplit(server.url)
    with socket.create_connection((address.hostname, address.port), timeout=30) as connection:
        connection.sendall("\r\n".join([*head, "Host: gateway", "", ""]).encode() + body)
        connection.shutdown(socket.SHUT_WR)
        return connection.makefile("rb").read().decode()


@pytest.mark.any_database
@pytest.mark.thorough
def test_sigterm_lets_a_reply_finish_and_leaves_no_process(large):
    with serving(large.database_url) as server:
        assert requests.get(f"{server.url}/health", timeout=30).json() == {"status": "ok"}
        assert requests.get(f"{server.url}/ready", timeout=30).json() == {
            "status": "ok",
            "hubs": {},
        }
        with stream(server, large) as reply:
            server.terminate()
            assert reply.headers["Transfer-Encoding"] == "chunked"
            assert reply.content.count(b"<meterEic>") == POINTS
        assert server.wait(30) == 0
        logged = server.output().partition(server.url)[2].strip().splitlines()
        assert [json.loads(line)["level"] for line in logged] == ["INFO"]
        with pytest.raises(ProcessLookupError):
            os.killpg(server.pid, signal.SIGCONT)


@pytest.mark.thorough
def test_a_reply_in_flight_keeps_the_state_that_it_began_with(large):
    last = [row for row in many_points(POINTS) if row.get("meterEic") == point(99 + POINTS)]
    with serving(large.database_url) as server, stream(server, large) as reply:
        assert large.load([row | {"reason": "DELETE"} for row in last])["removed"] == 2
        assert reply.content.count(b"<meterEic>") == POINTS
    assert large.load(last)["added"] == 2


def test_a_failure_in_mid_stream_breaks_the_connection(api):
    api.load(many_points(3000))
    with api.gateway.register.writing() as connection:
        connection.exec_driver_sql(
            f"UPDATE area_span SET valid_to = 9e18 WHERE point = '{point(3099)}'"
        )
    with serving(api.database_url) as server, stream(server, api) as reply:
        assert reply.status_code == 200
        with pytest.raises(requests.exceptions.ChunkedEncodingError):
            reply.content  # noqa: B018


def test_an_upload_that_stops_early_is_not_taken_for_a_shorter_file(api):
    body = json.dumps(grid(1, "38X-NORTH------G")).encode() + b"\n"
    head = [
        f"POST {UPLOAD} HTTP/1.1",
        f"Authorization: {api.bearer(None, 'operator')['Authorization']}",
    ]
    chunk = b"%x\r\n%s\r\n" % (len(body), body)
    with serving(api.database_url) as server:
        assert "cut short" in send(server, [*head, f"Content-Length: {len(body) + 1}"], body)
        assert "cut short" in send(server, [*head, "Transfer-Encoding: chunked"], chunk)
        whole = send(server, [*head, "Transfer-Encoding: chunked"], chunk + b"0\r\n\r\n")
        assert '"added":1' in whole


@pytest.mark.any_database
def test_a_port_in_use_is_one_clear_line(database_url):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        process = start("serve", "--port", port, GATEWAY_DATABASE_URL=database_url)
        process.wait(60)
    assert (process.returncode, process.output()) == (
        1,
        f"Error: Cannot listen on 127.0.0.1 port {port}: Address already in use\n",
    )
