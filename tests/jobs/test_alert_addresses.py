"""An alert arrives once at a slow address, and a failure has its cause. All on real sockets."""

import os
import signal
import socket
import ssl
import threading
import time
from contextlib import contextmanager

import pytest
from aiosmtpd.controller import Controller
from ephemeral_port_reserve import reserve

from gateway.jobs.alerts.notifier import Notifier
from gateway.model.alerts import AlertCondition, AlertKind
from tests.support.alerts import Inbox
from tests.support.api import Api
from tests.support.certificates import loopback_pair
from tests.support.commands import running
from tests.support.hubs import stub, wait_for

pytestmark = pytest.mark.any_database

MAIL = "?from=gateway@example.org&to=ops@example.org"


def webhook(url):
    return url.replace("http", "json") + "/hunter2"


def open_alert(api, subject="feed"):
    kind = AlertKind.IMPORT_OVERDUE if subject == "feed" else AlertKind.CLOSING_DUE
    api.gateway.alerts.update([kind], [AlertCondition(kind, subject, "Something is wrong.")])


def cause_of(run, url, **environment):
    result = run("alerts", "test", GATEWAY_ALERT_URLS=url, **environment)
    assert (result.exit_code, result.stdout, "hunter2" in result.output) == (1, "", False)
    return result.stderr


@pytest.fixture
def tls(tmp_path):
    key, certificate = loopback_pair(tmp_path, "server")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context, str(certificate)


@contextmanager
def mail_server(**options):
    server = Controller(inbox := Inbox(), "127.0.0.1", reserve(), **options)
    server.start()
    try:
        yield f"127.0.0.1:{server.port}", inbox
    finally:
        server.stop()


@pytest.mark.thorough
def test_a_webhook_that_takes_five_seconds_is_told_once_and_holds_up_no_other(database_url):
    slow, quick = Inbox(), Inbox()
    is_let_go = threading.Event()

    def slowly(handler, body):
        answer = slow.answer(handler, body)
        is_let_go.wait(20)
        return answer

    def open_another():
        if len(quick.messages) == 1:
            open_alert(api, "another")

    with stub(slowly) as first, stub(quick.answer) as second:
        with Api(database_url, alert_urls=f"{webhook(first)} {webhook(second)}") as api:
            notifier = Notifier(api.gateway)
            open_alert(api)
            sending = threading.Thread(target=notifier.send_due, args=[lambda: None, open_another])
            sending.start()
            wait_for(lambda: len(quick.messages) == 2)
            assert len(slow.messages) == 1
            is_let_go.set()
            sending.join()
            for _ in range(2):
                notifier.send_due(lambda: None, lambda: None)
        assert slow.events() == quick.events()


def test_a_webhook_that_never_answers_is_not_told_for_ever(database_url, monkeypatch):
    monkeypatch.setattr("gateway.jobs.alerts.notifier._PAUSE_FACTOR", 0)
    bodies = []
    with (
        stub(lambda _, body: (bodies.append(body), time.sleep(0.4))[1]) as url,
        Api(database_url, alert_urls=f"{webhook(url)}?rto=0.2") as api,
    ):
        notifier = Notifier(api.gateway)
        open_alert(api)
        for _ in range(4):
            notifier.send_due(lambda: None, lambda: None)
    assert len(bodies) == 2


def test_a_redirect_is_not_followed(run):
    def redirect(handler, _body):
        if handler.path == "/login":
            return 200, b"Please sign in"
        handler.send_response(302)
        handler.send_header("Location", "/login")
        handler.send_header("Content-Length", "0")
        handler.end_headers()
        return None

    with stub(redirect) as url:
        assert "status 302, a redirect" in cause_of(run, webhook(url))


def test_a_webhooks_failure_has_its_cause(run, tls):
    context, certificate = tls
    with stub(lambda *_: (401, b"")) as url:
        assert "the status 401" in cause_of(run, webhook(url))
    assert "was refused" in cause_of(run, webhook(url))
    with stub(lambda *_: time.sleep(0.4)) as url:
        assert "timed out" in cause_of(run, f"{webhook(url)}?rto=0.1")
    with stub(lambda *_: (200, b""), context) as url:
        trust_nothing = dict.fromkeys(["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
        assert "SSL_CERT_FILE" in cause_of(run, webhook(url), **trust_nothing)
        trusting = trust_nothing | {"SSL_CERT_FILE": certificate}
        assert run("alerts", "test", GATEWAY_ALERT_URLS=webhook(url), **trusting).exit_code == 0


def test_a_mail_servers_certificate_is_checked(run, tls):
    context, certificate = tls
    with mail_server(tls_context=context) as (address, inbox):
        url = f"mailtos://{address}{MAIL}"
        assert "SSL_CERT_FILE" in cause_of(run, url)
        assert inbox.messages == []
        result = run("alerts", "test", GATEWAY_ALERT_URLS=url, SSL_CERT_FILE=certificate)
        assert (result.exit_code, len(inbox.messages)) == (0, 1)


def test_a_mail_server_that_expects_tls_at_once_is_named(run):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"mailtos://127.0.0.1:{silent.getsockname()[1]}{MAIL}&cto=0.2"
        assert "mode=ssl" in cause_of(run, url)


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("json://me:hunter2@127.0.0.2@127.0.0.1:9/", "%40"),
        ("json://me:hunter2#x@127.0.0.1:9/", "%23"),
        (f"mailto://127.0.0.1:9{MAIL},hunter2.example.org", "mistyped"),
    ],
)
def test_doctor_finds_a_mistake_that_apprise_lets_pass(run, url, words):
    result = run("doctor", GATEWAY_ALERT_URLS=url)
    assert (result.exit_code, words in result.stdout, "hunter2" in result.output) == (
        1,
        True,
        False,
    )


def test_doctor_passes_an_escaped_password(run):
    assert run("doctor", GATEWAY_ALERT_URLS="json://me:p%40s%23s@127.0.0.1:9/a@b").exit_code == 0


@pytest.mark.thorough
def test_a_trickling_address_does_not_outlive_a_killed_supervisor(database_url):
    has_begun, has_hung_up = threading.Event(), threading.Event()

    def trickle(handler, _body):
        has_begun.set()
        try:
            handler.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            for _ in range(200):
                handler.wfile.write(b"x")
                time.sleep(0.2)
        except OSError:
            has_hung_up.set()

    with Api(database_url) as api:
        api.gateway.alerts.update(
            [AlertKind.CLOSING_DUE], [AlertCondition(AlertKind.CLOSING_DUE, "area", "Wrong.")]
        )
    variables = {"GATEWAY_DATABASE_URL": database_url, "GATEWAY_MARKETS": "norway"}
    with (
        stub(trickle) as url,
        running("run", "--workers", 1, GATEWAY_ALERT_URLS=webhook(url), **variables) as service,
    ):
        assert has_begun.wait(30)
        os.kill(service.pid, signal.SIGKILL)
        assert has_hung_up.wait(25)
