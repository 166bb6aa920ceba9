"""What holds for a call to any hub, on real sockets."""

import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from gateway.hubs.retry import Deadline, HubFailure
from gateway.hubs.sessions import session_for
from gateway.hubs.transport import CallRecorder, Transport
from gateway.model.calendar import system_clock
from gateway.model.problem import Cause
from tests.support.hubs import stub


def call(url, seconds=30):
    transport = Transport("Hub", 1 << 20, CallRecorder("hub", system_clock, lambda entry: None))
    with transport.post(url, {"Authorization": "Bearer ours"}, b"{}", Deadline(seconds)) as reply:
        return reply.body.read()


def echo(handler, _body):
    return 200, handler.headers["Authorization"].encode()


def test_a_netrc_entry_does_not_replace_our_token(tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login someone password something\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    with stub(echo) as url:
        assert call(url) == b"Bearer ours"


@pytest.mark.parametrize("variable", ["HTTP_PROXY", "http_proxy", "ALL_PROXY"])
def test_a_proxy_is_used_except_towards_loopback(monkeypatch, variable):
    for name in ("http_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    with stub(echo) as url, stub(lambda *_: (200, b"the proxy")) as proxy:
        monkeypatch.setenv(variable, proxy)
        assert call(url) == call(url.replace("127.0.0.1", "localhost")) == b"Bearer ours"
        assert proxy in session_for("http://hub.invalid").proxies.values()


def test_the_environments_ca_bundle_is_used(monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", "company.pem")
    assert session_for("https://127.0.0.1").verify == "company.pem"


@contextmanager
def trickling(opening):
    """Sends the opening and then byte after byte. Tells whether the caller hung up on it."""
    hung_up = threading.Event()

    def serve():
        with suppress(OSError), listener.accept()[0] as connection:
            connection.sendall(opening)
            try:
                for _ in range(600):
                    connection.sendall(b"x")
                    time.sleep(0.05)
            except OSError:
                hung_up.set()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1], hung_up


@pytest.mark.parametrize(
    ("scheme", "opening"),
    [
        ("http", b"HTTP/1.1 200 "),
        ("http", b"HTTP/1.1 200 OK\r\nX-Slow: "),
        ("http", b"HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n"),
        ("http", b"HTTP/1.1 200 OK\r\n\r\n"),
        ("https", b"\x16\x03\x03\x20\x00"),
    ],
    ids=["status line", "headers", "body", "body of no stated length", "handshake"],
)
def test_the_deadline_ends_whatever_trickles(scheme, opening):
    with trickling(opening) as (port, hung_up):
        with pytest.raises(HubFailure) as raised:
            call(f"{scheme}://127.0.0.1:{port}", seconds=0.3)
        assert (raised.value.cause, hung_up.wait(10)) == (Cause.HUB_TIMEOUT, True)
