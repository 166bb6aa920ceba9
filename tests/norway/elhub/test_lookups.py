"""Lookups that go to Elhub, over real sockets, when all is well and when it is not."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import pytest
import requests
from lxml import etree

from tests.support import emif
from tests.support.api import ok
from tests.support.commands import serving
from tests.support.emif import HUB_ONLY, HUB_ONLY_USER
from tests.support.hubs import relay, stub
from tests.support.norway import BRPS, END_USERS, FISO, SP, gsrn, unit_id

SHORT_DEADLINE = {"elhub_lookup_seconds": 2}


def look_up(norway):
    return norway.look_up(HUB_ONLY_USER, accounting_point=HUB_ONLY)


def is_stored(norway):
    return bool(norway.get(FISO, f"{END_USERS}?accounting_point_id=gt.1000"))


@pytest.mark.parametrize("settings", [{}, {"elhub_digest": "sha-256"}, {"signed": False}])
def test_a_point_that_only_the_hub_knows_is_found_and_stored(connect, hub, settings):
    norway = connect(**settings)
    result = ok(look_up(norway))
    assert (result["accounting_point"]["business_id"], result["controllable_units"]) == (
        HUB_ONLY,
        [],
    )
    on_point = f"?accounting_point_id=eq.{result['accounting_point']['id']}"
    assert [row["end_user_id"] for row in norway.get(FISO, END_USERS + on_point)] == [
        result["end_user"]["id"]
    ]
    assert [row["balance_responsible_party_id"] for row in norway.get(FISO, BRPS + on_point)] == [
        8,
        9,
    ]
    assert ok(look_up(norway)) == result
    assert (hub.calls("RequestDataFromElhub"), hub.queue(hub.gln)) == (2, 0)
    assert norway.api.http.get("/ready").json == {"status": "ok", "hubs": {"elhub": "ok"}}


def test_the_hub_decides_404_and_403_and_is_not_asked_about_points_with_units(connect, hub):
    norway = connect()
    ok(norway.look_up("910000001", accounting_point=gsrn(1)))
    assert norway.look_up("910000001", controllable_unit=unit_id(99)).status_code == 404
    assert hub.calls("RequestDataFromElhub") == 0
    assert norway.look_up(HUB_ONLY_USER, accounting_point=gsrn(999)).status_code == 404
    assert norway.look_up("910000102", accounting_point=gsrn(102)).status_code == 403
    assert norway.look_up("158590", "v1", accounting_point=gsrn(102)).status_code == 200


@pytest.mark.thorough
def test_twenty_lookups_at_once_through_two_workers_each_get_their_own_answer(connect, hub):
    norway = connect()
    points = [11, 13, 19, 21, 23, 101, *range(900, 914)]
    for _ in range(3):
        hub.queue(hub.gln, emif.sample("customer"))
    headers = norway.api.bearer(*SP)
    variables = hub.variables | {"GATEWAY_ELHUB_LOOKUP_SECONDS": "30"}
    with serving(norway.api.database_url, **variables) as server, ThreadPoolExecutor(20) as pool:

        def ask(point):
            body = {"end_user": f"910000{point:03}", "accounting_point": gsrn(point)}
            reply = requests.post(
                f"{server.url}/api/v0/controllable_unit/lookup",
                json=body,
                headers=headers,
                timeout=60,
            )
            return reply.json().get("accounting_point", {}).get("business_id") or reply.status_code

        assert list(pool.map(ask, points)) == [gsrn(n) if n < 900 else 404 for n in points]
    assert (len(points), hub.calls("RequestDataFromElhub")) == (20, 20)
    assert len(list(norway.api.gateway.inbox.unapplied())) == 3


@pytest.mark.parametrize("operation", ["RequestDataFromElhub", "PollForData"])
@pytest.mark.parametrize(
    ("fault", "status", "is_retried", "words"),
    [
        ({"delay": 2.5}, 504, False, "within 2 seconds"),
        ({"status": 503}, 502, True, "503"),
        ({"status": 404}, 502, False, "404"),
        ({"status": 403}, 502, False, "403"),
        ({"cut": True}, 502, True, "cut"),
        ({"fault": "System"}, 502, True, "System"),
        *(
            ({"fault": g}, 502, False, g)
            for g in ("XSD", "Compression", "Security", "UUID", "Size", "Date", "Other")
        ),
        ({"signature": "missing"}, 502, False, "is missing"),
        ({"signature": "altered"}, 502, False, "does not match"),
        ({"signature": "foreign"}, 502, False, "does not match"),
        ({"signature": "expired"}, 502, False, "has expired"),
    ],
)
@pytest.mark.any_database
def test_a_hub_that_misbehaves_never_gives_a_false_403_or_404(
    connect, hub, operation, fault, status, is_retried, words
):
    norway = connect(**SHORT_DEADLINE) if "delay" in fault else connect()
    hub.order(only=operation, **fault)
    reply = look_up(norway)
    assert (reply.status_code, reply.json["code"]) == (status, f"HTTP{status}")
    assert words in reply.json["message"]
    assert (hub.calls(operation) > 1, hub.calls("AcknowledgePoll"), is_stored(norway)) == (
        is_retried,
        0,
        False,
    )
    assert norway.api.http.get("/ready").json["hubs"] == {"elhub": "failing"}


@pytest.mark.parametrize("operation", ["RequestDataFromElhub", "PollForData", "AcknowledgePoll"])
@pytest.mark.parametrize("fault", [{"status": 503}, {"cut": True}, {"fault": "System"}])
@pytest.mark.any_database
def test_a_transient_failure_is_retried(connect, hub, operation, fault):
    norway = connect()
    hub.order(only=operation, times=1, **fault)
    assert (look_up(norway).status_code, hub.calls(operation), hub.queue(hub.gln)) == (200, 2, 0)


def test_a_lost_acknowledgement_does_not_cost_the_answer(connect, hub):
    norway = connect()
    hub.order(only="AcknowledgePoll", fault="Other")
    assert (look_up(norway).status_code, hub.queue(hub.gln)) == (200, 1)


def test_a_late_answer_serves_the_next_try(connect, hub, run):
    norway = connect(**SHORT_DEADLINE)
    hub.order(only="PollForData", delay=2.5)
    assert look_up(norway).status_code == 504
    hub.order()
    assert norway.look_up(HUB_ONLY_USER, accounting_point=gsrn(999)).status_code == 404
    hub.order(status=503)
    assert [look_up(norway).status_code for _ in range(2)] == [200, 502]


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        (rb"(?=</PayloadMasterdataMPEvent>)", b"<n1:Novelty><n1:a>1</n1:a></n1:Novelty>", 200),
        (rb"(?<=StartOfOccurrence>)20[^<]+", b"2025-13-01T00:00:00Z", 502),
        (rb"(?<=StartOfOccurrence>)20[^<]+", b"2025-01-01T00:00:00", 502),
        (rb"(?<=</n1:StartOfOccurrence>)", b"<n1:EndOfOccurrence>soon</n1:EndOfOccurrence>", 502),
        (rb"(?<=</n1:StartOfOccurrence>)", b"<n1:EndOfOccurrence/>", 502),
    ],
)
def test_an_unknown_element_is_ignored_and_a_malformed_date_is_not(connect, hub, old, new, status):
    changed = []

    def rewrite(reply):
        text, count = re.subn(old, new, reply)
        changed.append(count)
        return text

    with relay(hub.url, rewrite) as url:
        norway = connect(signed=False, elhub_url=url)
        assert (look_up(norway).status_code, is_stored(norway), sum(changed)) == (
            status,
            status == 200,
            1,
        )
    kept = [each.fault for each in norway.api.gateway.inbox.unapplied()]
    assert (len(kept), hub.queue(hub.gln)) == (status == 502, 0)
    assert all("OfOccurrence breaks GEN-002" in fault for fault in kept)


def test_a_rejection_for_another_reason_is_no_404(connect, hub):
    with relay(hub.url, lambda reply: reply.replace(b">E10<", b">EH011<")) as url:
        norway = connect(signed=False, elhub_url=url)
        assert norway.look_up(HUB_ONLY_USER, accounting_point=gsrn(999)).status_code == 502


@pytest.mark.parametrize("keep_id", [True, False])
def test_a_signed_body_that_was_moved_aside_is_not_taken_for_the_reply(connect, hub, keep_id):
    def wrap(reply):
        envelope = etree.fromstring(reply)
        header, body = envelope
        header.append(deepcopy(body))
        if not keep_id:
            body.attrib.clear()
        return etree.tostring(envelope)

    with relay(hub.url, wrap) as url:
        reply = look_up(connect(elhub_url=url))
    assert (reply.status_code, "signature" in reply.json["message"]) == (502, True)


def test_a_reply_that_trickles_ends_at_the_deadline(connect):
    sent = []

    def trickle(handler, _):
        handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
        while len(sent) < 200:
            try:
                sent.append(handler.wfile.write(b" "))
            except OSError:
                return
            time.sleep(0.05)

    with stub(trickle) as url:
        assert look_up(connect(elhub_url=url, elhub_lookup_seconds=0.5)).status_code == 504
    assert len(sent) < 200


def test_a_role_that_may_not_see_end_users_gives_no_false_403(connect, hub):
    def hide(reply):
        return re.sub(rb"<n1:ConsumerInvolved.*</n1:ConsumerInvolvedCustomerParty>", b"", reply)

    with relay(hub.url, hide) as url:
        norway = connect(signed=False, elhub_url=url, elhub_visible="supplier, grid_area")
        assert look_up(norway).status_code == 502
        assert norway.look_up("910000011", accounting_point=gsrn(11)).status_code == 200
        sees_end_users = connect(signed=False, elhub_url=url)
        assert sees_end_users.look_up("910000011", accounting_point=gsrn(11)).status_code == 403


def test_no_identity_number_or_birth_date_reaches_the_log(connect, hub):
    norway, person = connect(), "15859000102"
    hub.queue(hub.gln, emif.notification(emif.payload(1, person, user=person + "0")))

    def leak(reply):
        return reply.replace(
            b"The simulator was told to fail", f"{person}, born {person[:6]}".encode()
        )

    with (
        relay(hub.url, leak) as url,
        serving(norway.api.database_url, **hub.variables | {"GATEWAY_ELHUB_URL": url}) as server,
    ):
        for version, end_user, fault in [
            ("v0", person, {}),
            ("v1", person[:6], {}),
            ("v1", person, {}),
            ("v0", person, {"fault": "Other"}),
        ]:
            hub.order(**fault)
            body = {"end_user": end_user, "accounting_point": gsrn(102)}
            path = f"{server.url}/api/{version}/controllable_unit/lookup"
            assert (
                person[:6]
                not in requests.post(
                    path, json=body, headers=norway.api.bearer(*SP), timeout=30
                ).text
            )
    log = server.output()
    assert "cannot be read" in log
    assert "born ******" in log
    assert person[:6] not in log


@pytest.mark.parametrize(("key", "status"), [("SIM-001", 399), ("SIM-002", 600)])
def test_the_simulator_refuses_an_order_that_makes_no_sense(hub, key, status):
    reply = requests.post(f"{hub.url}/control", json={"status": status}, timeout=10)
    assert (reply.status_code, reply.text.startswith("status must be at")) == (400, True)
