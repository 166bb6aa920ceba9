"""Receivers that hang or answer oddly harm nobody else, and only their status counts."""

import json
import threading
import time
from contextlib import suppress
from datetime import timedelta

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from gateway.jobs.delivery import subscribing
from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from gateway.jobs.delivery.sending import new_secret
from gateway.model.balance import Commodity, Context
from gateway.model.subscription import Receiver, Topic
from tests.support.databases import POSTGRESQL
from tests.support.estonia import many_points
from tests.support.hubs import stub, wait_for


def raw(status, headers, chunk=b"", times=0, pause=0):
    """An answer with this head. `sent` counts the bytes of the body that could be written."""

    def answer(handler, _body):
        with suppress(OSError):
            handler.wfile.write(f"HTTP/1.1 {status} X\r\n{headers}\r\n\r\n".encode("latin-1"))
            for _ in range(times):
                answer.sent += handler.wfile.write(chunk)
                time.sleep(pause)

    answer.sent = 0
    return answer


def subscribe_at(api, client, url):
    context, receiver = Context(Commodity.ELECTRICITY), Receiver(url, new_secret())
    subscribing.subscribe(
        api.gateway, client.client_id, Topic.DIFFERENCE, "json", context, receiver, 0
    )


HUGE = f"Content-Length: {400 << 20}", bytes(1 << 20), 400


@pytest.mark.parametrize(
    ("answer", "failure"),
    [
        (raw(200, *HUGE), None),
        (raw(200, "Content-Length: 9999", b"x", 9999, 0.1), None),
        (raw(200, "Content-Encoding: gzip\r\nContent-Length: 4", b"text", 1), None),
        (raw(200, "Transfer-Encoding: chunked", b"nonsense\r\n", 1), None),
        (raw(302, f"Location: /elsewhere\r\n{HUGE[0]}", *HUGE[1:]), "status 302"),
        (raw(302, "Location: http://[/\r\nContent-Length: 0"), "status 302"),
        (raw(307, "Location: /\xff\xfe\r\nContent-Length: 0"), "status 307"),
        (raw(503, "Retry-After: \xb2\r\nContent-Length: 0"), "status 503"),
        (raw("two hundred", "A: b"), "connection"),
    ],
)
def test_the_status_decides_and_the_body_is_not_read(api, deliver, answer, failure):
    with stub(answer) as url:
        subscribe_at(api, api.credentials(), url)
        deliver()
    [state] = api.gateway.subscriptions.all()
    assert answer.sent < 50 << 20
    if failure:
        assert (failure in state.failure, state.failures, state.retry_at > api.now) == (
            True,
            1,
            True,
        )
    else:
        assert (state.failure, state.place.revision) == (None, 1)


def test_a_fault_of_our_own_is_recorded_and_backed_off(
    api, receiver, subscribe, deliver, monkeypatch
):
    subscribe(receiver, "--from-revision", 0)
    monkeypatch.setattr("gateway.jobs.delivery.sending.signature", lambda *_: 1 / 0)
    deliver()
    [state] = api.gateway.subscriptions.all()
    assert ("ZeroDivisionError" in state.failure, state.retry_at > api.now) == (True, True)


def test_both_secrets_sign_for_a_while_after_a_rotation(api, run, receiver, subscribe, deliver):
    subscription = subscribe(receiver, "--format", "xml")
    new = json.loads(run("subscription", "rotate", subscription, "--hours", 1).stdout)["secret"]
    for count in (4, 5):
        api.load(many_points(count))
        deliver()
        api.now += timedelta(hours=2)
    during, after = receiver.attempts
    for secret, attempt in [(receiver.secret, during), (new, during), (new, after)]:
        Webhook(secret).verify(attempt.body, attempt.headers, json_parse=False)
    with pytest.raises(WebhookVerificationError):
        Webhook(receiver.secret).verify(after.body, after.headers, json_parse=False)
    assert new not in run("subscription", "list").output
    assert "no subscription" in run("subscription", "rotate", "other").stderr


@pytest.mark.thorough
def test_a_good_receiver_is_served_beside_a_hundred_that_hang(api, receiver, subscribe):
    release, client, hanging, connections = threading.Event(), api.credentials(), [], [0]

    def hang(*_):
        hanging.append(1)
        release.wait(300)

    def count_connections():
        if POSTGRESQL:
            pools = {each._backend.engine.pool for each in api.gateway.databases}
            connections.append(sum(each.checkedout() + each.checkedin() for each in pools))

    dispatcher = WebhookDispatcher(api.gateway, lambda *_: None)
    with stub(hang) as url:
        for _ in range(100):
            subscribe_at(api, client, url)
        dispatcher.start_due()
        subscribe(receiver, "--from-revision", 0)  # Last in the queue.
        threads = []
        # None of the first twelve attempts ends within the minute of the default deadline.
        while not receiver.accepted:
            dispatcher.start_due()
            threads.append(sum("(_run_thread)" in each.name for each in threading.enumerate()))
            count_connections()
            assert len(api.search()) == 3
            time.sleep(0.2)
        failures = [each.failure or "" for each in api.gateway.subscriptions.all()]
        release.set()
        wait_for(lambda: len(hanging) >= 100)
        dispatcher.wait()
    assert not any("within 60 seconds" in each for each in failures)
    assert 12 <= max(threads) <= 30
    assert max(connections) <= 20
    assert receiver.area() == api.search()
