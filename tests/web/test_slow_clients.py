"""Slow clients, on real sockets, neither stop a worker nor stay for long."""

import json
import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import urlsplit

import pytest
import requests

from tests.support.commands import serving
from tests.support.estonia import SEARCH, UPLOAD, YEAR, many_points

pytestmark = [pytest.mark.thorough, pytest.mark.any_database]

FORM = "Content-Type: application/x-www-form-urlencoded\r\n"
STARTS = {
    "head": "GET /ready HTTP/1.1\r\nHost: gateway\r\nX-Slow: ",
    "token": f"POST /oauth/token HTTP/1.1\r\nHost: gateway\r\n{FORM}Content-Length: 9999\r\n\r\n",
    "chunked": "POST /soap HTTP/1.1\r\nHost: gateway\r\nContent-Type: text/xml\r\n"
    "Transfer-Encoding: chunked\r\n\r\nffff\r\n",
    "unread": f"POST {UPLOAD} HTTP/1.1\r\nHost: gateway\r\nContent-Length: 9999999\r\n\r\n",
}


@contextmanager
def trickling(server, start, count):
    """Connections that send `start`, and then a byte five times a second."""
    address = urlsplit(server.url)
    has_ended = threading.Event()

    def trickle():
        while not has_ended.wait(0.2):
            for each in connections:
                with suppress(OSError):
                    each.send(b" ")

    with ExitStack() as opened:
        connections = [
            opened.enter_context(socket.create_connection((address.hostname, address.port), 20))
            for _ in range(count)
        ]
        for each in connections:
            each.sendall(start.encode())
        sender = threading.Thread(target=trickle)
        sender.start()
        try:
            yield connections
        finally:
            has_ended.set()
            sender.join()


def reply_on(connection):
    with suppress(ConnectionError):
        return connection.recv(4096)
    return b""


@pytest.fixture(scope="module")
def patient(example):
    with serving(example.database_url, "--workers", 1, GATEWAY_STALL_SECONDS="600") as server:
        yield server


@pytest.fixture(scope="module")
def strict(example):
    with serving(example.database_url, "--workers", 1, GATEWAY_STALL_SECONDS="1") as server:
        yield server


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("count", [16, 250])
def test_others_are_answered_meanwhile(example, patient, start, count):
    with trickling(patient, STARTS[start], count):
        time.sleep(0.5)
        assert requests.get(f"{patient.url}/ready", timeout=20).ok
        search = requests.post(
            patient.url + SEARCH, json=YEAR, headers=example.bearer(), timeout=20
        )
        assert search.json() == example.search()


@pytest.mark.parametrize(
    ("start", "status"), [("head", b""), ("token", b"408"), ("chunked", b"408"), ("unread", b"401")]
)
def test_a_trickle_is_ended(strict, start, status):
    with trickling(strict, STARTS[start], 1) as [connection]:
        assert reply_on(connection)[9:12] == status
        while reply_on(connection):
            pass


def test_a_token_buys_no_time_for_a_small_body(example, strict):
    token = example.bearer(None, "operator")["Authorization"]
    start = STARTS["unread"].replace("9999999", f"9999\r\nAuthorization: {token}")
    with trickling(strict, start, 1) as [connection]:
        assert reply_on(connection)[9:12] == b"408"


def test_a_large_upload_may_take_as_long_as_it_moves(example, strict):
    def slowly():
        for _ in range(8):
            yield b" " * 200_000
            time.sleep(0.3)
        yield json.dumps(many_points(1)[-2:]).encode()

    headers = example.bearer(None, "operator") | {"Content-Type": "application/json"}
    address = f"{strict.url}{UPLOAD}?dryRun=true"
    assert requests.post(address, slowly(), headers=headers, timeout=20).json()["added"] == 2
