"""A server that gives no whole reply: the error names the cause."""

import ssl
from contextlib import contextmanager

import pytest
from ephemeral_port_reserve import reserve

from tests.support.certificates import loopback_pair
from tests.support.hubs import stub


@contextmanager
def self_signed(folder):
    key, certificate = loopback_pair(folder, "server")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with stub(lambda *_: (200, b""), tls) as url:
        yield url


@contextmanager
def without_tls(_folder):
    with stub(lambda *_: (200, b"")) as url:
        yield url.replace("http", "https")


@contextmanager
def closed_port(_folder):
    yield f"http://127.0.0.1:{reserve()}"


def sending(data):
    def answer(handler, _body):
        handler.wfile.write(data)

    return lambda _folder: stub(answer)


@pytest.mark.parametrize(
    ("server", "words"),
    [
        (self_signed, "its certificate is not accepted: self"),
        (without_tls, "it does not speak TLS"),
        (closed_port, "nothing listens at that port"),
        (sending(b""), "it closed the connection"),
        (sending(b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n{"), "its reply was cut short"),
        (sending(b"220 mail\r\n"), "what it sent is no HTTP"),
    ],
)
def test_the_cause_is_named(run, tmp_path, server, words):
    exchange = '{request: {method: POST, path: /, body: "a\\n"}, reply: {status: 200}}'
    (tmp_path / "own.yaml").write_text(f"exchanges: [{exchange}]")
    with server(tmp_path) as url:
        result = run("replay", "own.yaml", "--url", url)
    assert (result.exit_code, words in result.stderr) == (1, True), result.stderr
