"""What is delivered, and when, over real sockets."""

import json
import ssl
import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import responses
import zeep
from lxml import etree

from gateway.jobs.delivery import outbox, subscribing
from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from gateway.jobs.delivery.sending import new_secret
from gateway.model.balance import Commodity, Context
from gateway.model.subscription import Receiver, Topic
from gateway.store.journal import JournalFilter
from tests.support.api import Api, elements
from tests.support.certificates import loopback_pair
from tests.support.estfeed import JULY, SETTINGS, Hub, supplied, sync
from tests.support.estonia import ALPHA, BETA, DIFFERENCE, TSO, portfolio, supply
from tests.support.receiver import receiving

REVISIONS = ("x-from-revision", "x-revision")


def end(api, number, last_day="2026-06-30"):
    api.load([supply(number, ALPHA, "2026-01-01", last_day)])


def state(run):
    return json.loads(run("subscription", "list").stdout)


def test_a_difference_goes_from_what_was_delivered_to_the_latest(api, run, receiver, subscribe):
    subscription_id = subscribe(receiver)
    assert (run("deliver").exit_code, receiver.attempts) == (0, [])
    end(api, 100)
    end(api, 101)
    assert (state(run)["backlog"], run("deliver").exit_code, state(run)["revision"]) == (2, 0, 3)
    [message] = receiver.verified()
    assert message.body == api.post(DIFFERENCE, {"fromRevision": 1}).data
    assert run("subscription", "rewind", subscription_id, "--from-revision", 0).exit_code == 0
    assert run("deliver").exit_code == run("deliver").exit_code == 0
    assert receiver.header_values(*REVISIONS) == [("1", "3"), ("0", "3")]
    end(api, 102)
    assert run("subscription", "remove", subscription_id).exit_code == run("deliver").exit_code == 0
    assert (len(receiver.attempts), run("subscription", "list").stdout) == (2, "")


def test_each_days_changes_go_once_in_order_and_empty_days_too(api, receiver, subscribe, deliver):
    end(api, 100)
    subscribe(receiver, "--from-day", "2026-06-30", message="change")
    for moment in ("2026-06-29T23:59", "2026-07-01T23:59", "2026-07-01T23:59", "2026-07-02T00:00"):
        api.now = datetime.fromisoformat(moment).replace(tzinfo=ZoneInfo("Europe/Tallinn"))
        deliver()
    days = ["2026-06-30", "2026-07-01", "2026-07-02"]
    assert receiver.header_values("x-market-day") == [(day,) for day in days]
    bodies = [json.loads(each.body) for each in receiver.verified()]
    assert bodies == [api.change(day, includeParticipants=True) for day in days]
    assert list(map(len, bodies)) == [0, 1, 0]


def slow(_handler):
    time.sleep(1)
    return 200


def redirect(handler):
    handler.send_response(307)
    handler.send_header("Location", "/elsewhere")
    handler.end_headers()


@pytest.mark.parametrize("fault", [slow, 500, 410, None, redirect])
def test_a_failing_receiver_ends_with_the_exact_area(api, run, receiver, subscribe, deliver, fault):
    subscribe(receiver, "--from-revision", 0)
    receiver.script = [fault, fault]
    failed = run("deliver", GATEWAY_HUB_DEADLINE="0.3" if fault is slow else "60")
    assert (failed.exit_code, "Still owed" in failed.stderr, len(receiver.attempts)) == (1, True, 1)
    for number in (100, 101, 102):
        end(api, number)
        api.now += timedelta(minutes=1)
        deliver()
    assert receiver.area() == api.search()
    assert receiver.header_values(*REVISIONS)[0] == ("0", "1")
    assert receiver.attempts[1].headers["webhook-id"] == receiver.attempts[0].headers["webhook-id"]


def test_the_pause_grows_and_heeds_retry_after(api, run, receiver, subscribe, deliver):
    def busy(handler):
        handler.send_response(429)
        handler.send_header("Retry-After", "3600")
        handler.end_headers()

    subscribe(receiver, "--from-revision", 0)
    receiver.script, pauses = [*[500] * 12, busy], []
    for _ in range(13):
        deliver()
        deliver()
        pauses.append(datetime.fromisoformat(state(run)["retry_at"]) - api.now)
        api.now += pauses[-1]
    longest = [min(2**n, 900) for n in range(12)]
    assert all(n / 2 <= each.total_seconds() <= n for each, n in zip(pauses, longest, strict=False))
    assert (pauses[-1], len(receiver.attempts)) == (timedelta(hours=1), 13)
    metrics = api.http.get("/metrics", headers=api.bearer(None, "operator")).text
    backlog, age = (
        float(line.split()[1])
        for line in metrics.splitlines()
        if line.startswith("gateway_delivery")
    )
    assert (backlog, age) == (1, pytest.approx(sum(pauses, timedelta()).total_seconds()))


def test_a_long_difference_goes_in_parts_that_nothing_overtakes(
    api, receiver, subscribe, deliver, monkeypatch
):
    monkeypatch.setattr(outbox, "_POINTS_PER_PART", 2)
    subscribe(receiver, "--from-revision", 0)
    receiver.script = [lambda _: end(api, 102) or 200]
    deliver()
    assert receiver.header_values(*REVISIONS, "x-page", "x-total-pages") == [
        ("0", "1", "0", "2"),
        ("0", "1", "1", "2"),
        ("1", "2", None, None),
    ]
    assert receiver.area() == api.search()


def test_a_rewind_during_an_attempt_stands(api, run, receiver, subscribe, deliver):
    subscription_id = subscribe(receiver)
    end(api, 100)
    rewind = ("subscription", "rewind", subscription_id, "--from-revision", 0)
    receiver.script = [lambda _: run(*rewind) and 200]
    deliver()
    assert receiver.header_values(*REVISIONS) == [("1", "2"), ("0", "2")]


def test_an_area_that_was_quiet_for_years_is_still_delivered(api, receiver, subscribe, deliver):
    subscribe(receiver)
    api.now += timedelta(days=1000)
    end(api, 100)
    deliver()
    assert receiver.header_values(*REVISIONS) == [("1", "2")]


@pytest.mark.parametrize("loss", ["has been revoked", "is no BRP"])
def test_rights_are_judged_at_each_attempt(api, run, receiver, subscribe, deliver, loss):
    subscribe(receiver, "--from-revision", 0, client=(client := api.credentials()))
    receiver.script = [500]
    deliver()
    if loss == "is no BRP":
        api.load([portfolio(TSO, ALPHA, reason="DELETE")])
    else:
        run("client", "revoke", client.client_id)
    api.now += timedelta(minutes=1)
    deliver()
    assert (len(receiver.attempts), loss in state(run)["failure"]) == (1, True)


@pytest.mark.parametrize("form", ["xml", "soap"])
def test_xml_is_the_routes_and_soap_is_as_the_receivers_wsdl_says(
    api, receiver, subscribe, deliver, form, tmp_path
):
    tso = api.credentials(TSO, "GRID_OPERATOR")
    subscribe(receiver, "--from-revision", 0, "--format", form, "--brp", ALPHA, client=tso)
    deliver()
    [(headers, body)] = receiver.verified()
    if form == "xml":
        assert body == api.post(DIFFERENCE, elements("a", {"fromRevision": 0})).data
        return
    (tmp_path / "receiver.wsdl").write_bytes(api.http.get("/soap/receiver?wsdl").data)
    binding = zeep.Client(str(tmp_path / "receiver.wsdl")).service._binding
    operation = binding.get("GetBalanceSettlementPointDifferenceResponse")
    assert headers["soapaction"] == f'"{operation.soapaction}"'
    assert len(operation.input.deserialize(etree.fromstring(body)).pointDifference) == 3


def test_mutual_tls_and_no_secret_shows(api, run, subscribe, tmp_path, caplog):
    (server_key, server), (key, certificate) = (
        loopback_pair(tmp_path, n) for n in ("server", "client")
    )
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificate)
    tls.load_cert_chain(server, server_key)
    tls.verify_mode = ssl.CERT_REQUIRED

    def echo(handler):
        echoed = str(handler.headers).encode() + handler.path.encode()
        handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + echoed)

    with receiving(tls) as receiver, caplog.at_level("INFO"):
        receiver.url, receiver.script = f"{receiver.url}/in?key=hunter3", [echo]
        trusting, proving = (
            ("--ca-bundle", server),
            ("--client-cert", certificate, "--client-key", key),
        )
        for options in (trusting, proving, (*trusting, *proving)):
            subscribe(receiver, "--from-revision", 0, "--authorization", "Basic hunter2", *options)
        result = run("deliver")
    [(headers, _)] = receiver.verified()
    assert (headers["authorization"], result.stderr.count("Still owed")) == ("Basic hunter2", 2)
    entries = list(api.gateway.journal.find(JournalFilter(route="delivery"), bodies=True))
    assert sorted((e.party, e.status or 0, bool(e.failure)) for e in entries) == [
        *[(ALPHA, 0, True)] * 2,
        (ALPHA, 200, False),
    ]
    assert entries[0].request.body == receiver.attempts[0].body
    shown = f"{entries} {result.output} {caplog.text} {run('subscription', 'list').stdout}"
    assert [
        each
        for each in ("hunter", receiver.secret[6:], headers["webhook-signature"])
        if each in shown
    ] == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--url", "http://receiver.example"), "https://"),
        (("--url", "https://a:b@receiver.example"), "no user name"),
        (("--url", "https://[receiver.example"), "--url"),
        (("--url", "https://receiver.example:x"), "--url"),
        (("--url", "https://receiver..example"), "--url"),
        (("--client", "0" * 20), "does not exist"),
        (("--brp", BETA), "Only the TSO"),
        (("--commodity", "NATURAL_GAS"), "no BRP"),
        (("--commodity", "water"), "ELECTRICITY"),
        (("--from-revision", 2), "does not exist yet"),
        (("--from-day", "2026-07-01"), "starts from a revision"),
        (("--message", "change", "--from-revision", 0), "starts from a day"),
        (("--corrected-days", 3), "Only a subscription to change"),
        (("--message", "change", "--corrected-days", 0), "1<=x<=450"),
        (("--authorization", "a\r\nb: c"), "one line"),
        (("--ca-bundle", __file__), "cannot be used"),
        (("--client-key", __file__), "needs its certificate"),
    ],
    ids=str,
)
def test_a_subscription_that_could_not_work_is_refused(api, run, options, words):
    good = (
        "--client",
        api.credentials().client_id,
        "--url",
        "http://127.0.0.1:9",
        "--message",
        "difference",
    )
    result = run("subscription", "add", *good, *options)
    assert (result.exit_code > 0, words in result.stderr) == (True, True), result.output
    assert run("subscription", "list").stdout == ""


def test_a_day_waits_while_the_hub_fails(database_url, receiver):
    with responses.RequestsMock(assert_all_requests_are_fired=False) as mock:
        hub = Hub(mock)
        with Api(database_url, **SETTINGS) as brp_api:
            hub.serve(lambda _: {"json": [supplied(1, JULY)]})
            sync(brp_api)
            client, context = brp_api.credentials().client_id, Context(Commodity.ELECTRICITY)
            to = Receiver(receiver.url, new_secret())
            subscribing.subscribe(brp_api.gateway, client, Topic.CHANGE, "json", context, to)
            brp_api.now += timedelta(days=1)
            days = []
            for answer in ({"status": 500}, {"json": [supplied(1, JULY)]}):
                hub.serve(lambda _, answer=answer: answer)
                mock.add_passthru(receiver.url)
                (dispatcher := WebhookDispatcher(brp_api.gateway, lambda *_: None)).start_due()
                dispatcher.wait()
                days.append(receiver.header_values("x-market-day"))
                brp_api.now += timedelta(minutes=1)
    assert days == [[("2026-07-01",)], [("2026-07-01",), ("2026-07-02",)]]
