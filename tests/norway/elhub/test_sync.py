"""`gateway sync`, Elhub's notifications, the inbox, and being killed."""

import json
import time

import pytest
from lxml import etree

from tests.support import emif
from tests.support.api import broken, ok
from tests.support.commands import start
from tests.support.emif import HUB_ONLY, HUB_ONLY_USER, notification, payload
from tests.support.hubs import relay, wait_for
from tests.support.norway import BRPS, END_USERS, FISO, OTHER_SO, SP, end_user_row, gsrn, midnight

FAST = {"GATEWAY_ELHUB_SYNC_RATE": "1000", "GATEWAY_ELHUB_SYNC_POINTS": "1"}


@pytest.fixture
def sync(run, hub):
    def sync(*documents, **variables):
        for document in documents:
            hub.queue(hub.gln, document)
        result = run("sync", **hub.variables | FAST | variables)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    return sync


def end_user_periods(norway, point):
    rows = norway.get(FISO, f"{END_USERS}?accounting_point_id=eq.{point}")
    return [(row["end_user_id"], row["valid_from"], row["valid_to"]) for row in rows]


def test_sync_takes_the_longest_unrefreshed_first_and_changes_nothing_that_is_right(
    connect, hub, sync
):
    norway, traffic = connect(), []
    norway.load("accounting_point", [{"id": 99, "business_id": gsrn(999)}])
    before = norway.get(FISO, END_USERS), norway.get(FISO, BRPS)
    with relay(hub.url, traffic=traffic) as url:
        variables = {
            "GATEWAY_ELHUB_URL": url,
            "GATEWAY_ELHUB_SYNC_POINTS": "15",
            "GATEWAY_ELHUB_HISTORY_DAYS": "9000",
        }
        summaries = [sync(**variables) for _ in range(2)]
    queried = [
        etree.fromstring(each).findtext(".//{*}PayloadMPEvent//{*}Identification")
        for each in traffic
    ]
    assert list(filter(None, queried)) == [gsrn(n) for n in [*range(1, 25), 999, *range(1, 6)]]
    assert (
        summaries[1] == "elhub: 14 points refreshed, 1 unknown to Elhub, 0 with no usable answer\n"
    )
    assert (norway.get(FISO, END_USERS), norway.get(FISO, BRPS)) == before


def test_a_notification_replaces_its_period_and_leaves_the_rest_alone(connect, sync):
    norway = connect()
    norway.load(
        END_USERS,
        [end_user_row(5, 105, "2025-01-01", "2026-09-01"), end_user_row(5, 106, "2026-09-01")],
    )
    later = payload(5, "2026-05-01T13:30:00.123+02:00", midnight("2026-08-01"), user="910000007")
    sync(
        notification(
            later,
            payload(5, midnight("2026-03-01"), midnight("2026-04-01"), user="910000005"),
            payload(6, midnight("2026-03-01"), kind="E18"),
        )
    )
    assert sorted(end_user_periods(norway, 5), key=lambda each: each[1]) == [
        (105, midnight("2025-01-01"), midnight("2026-05-01")),
        (107, midnight("2026-05-01"), midnight("2026-08-01")),
        (105, midnight("2026-08-01"), midnight("2026-09-01")),
        (106, midnight("2026-09-01"), None),
    ]
    assert end_user_periods(norway, 6) == [(106, midnight("2025-01-01"), None)]
    assert [notice["id"] for notice in norway.get(SP, "notice")] == [3, 5]


def test_what_the_register_lacks_is_created_and_can_be_completed_but_not_taken_over(connect, sync):
    norway, area, supplier = connect(), "50Y-SKOG-------W", "7080009900993"
    sync(notification(payload(1, midnight("2026-01-01"), supplier=supplier, area=area)))
    point = ok(norway.look_up(HUB_ONLY_USER, accounting_point=HUB_ONLY))["accounting_point"]["id"]
    refusal = norway.upload(
        "metering_grid_area", [{"id": 3, "business_id": area, "system_operator_id": 3}]
    )
    assert broken(refusal) == [("NOREG-106", "business_id", 1)]
    assigned = 5_000_000_000_000_001
    assert str(assigned) in refusal.json["message"]
    for kind, row in [
        ("accounting_point", {"id": point, "business_id": gsrn(500)}),
        ("accounting_point", {"id": point + 1, "business_id": gsrn(500)}),
        ("party", {"id": assigned, "type": "third_party", "business_id": "910000500"}),
    ]:
        assert broken(norway.upload(kind, [row])) == [("NOREG-106", "id", 1)]
    assert norway.get(OTHER_SO, f"{END_USERS}?accounting_point_id=eq.1") == []
    norway.load(
        "metering_grid_area", [{"id": assigned, "business_id": area, "system_operator_id": 3}]
    )
    assert len(norway.get(OTHER_SO, f"{END_USERS}?accounting_point_id=eq.1")) == 1


def test_other_documents_are_kept_whole_and_do_not_block_the_queue(
    connect, hub, sync, run, tmp_path
):
    norway = connect()
    others = [
        emif.sample("customer"),
        emif.sample("acknowledgement"),
        notification(payload(777, midnight("2026-01-01"), user=HUB_ONLY_USER)),
        notification(payload(20, "yesterday", user=HUB_ONLY_USER)),
        '<Unheard xmlns="urn:other">æ</Unheard>'.encode(),
    ]
    sync(*others, *[notification(payload(20, midnight("2026-02-01"), user="910000001"))] * 12)
    assert (end_user_periods(norway, 20)[-1][0], hub.queue(hub.gln)) == (101, 0)
    listed = [json.loads(line) for line in run("inbox", "list").stdout.splitlines()]
    assert [each["fault"] for each in listed if each["fault"]] == [
        "PayloadMasterdataMPEvent[0].StartOfOccurrence breaks GEN-002"
    ]
    assert run("inbox", "export", "out", "--remove").stdout == "5 documents written to out\n"

    def canonical(data):
        return etree.tostring(
            etree.fromstring(data if isinstance(data, bytes) else data.encode()),
            method="c14n",
            exclusive=True,
        )

    assert {canonical(file.read_bytes()) for file in (tmp_path / "out").iterdir()} == set(
        map(canonical, others)
    )
    sync(others[0])
    assert run("inbox", "list").stdout == ""


@pytest.mark.thorough
def test_being_killed_loses_no_document_and_applies_none_twice(connect, hub, sync):
    norway = connect()
    gateway = norway.api.gateway
    variables = hub.variables | FAST | {"GATEWAY_DATABASE_URL": norway.api.database_url}
    hub.queue(hub.gln, emif.sample("customer"))
    hub.queue(hub.gln, notification(payload(20, midnight("2026-02-01"), user="910000001")))

    hub.order(only="PollForData", delay=0.5)
    with start("sync", **variables) as process:
        wait_for(lambda: hub.calls("PollForData"))
        with gateway.mailbox.writing():  # The batch arrives, and cannot be stored yet.
            time.sleep(1)
            process.kill()
    assert (
        len(end_user_periods(norway, 20)),
        list(gateway.inbox.unapplied()),
        hub.calls("AcknowledgePoll"),
    ) == (
        1,
        [],
        0,
    )

    hub.order(only="AcknowledgePoll", delay=1, status=503)
    with start("sync", **variables) as process:
        wait_for(lambda: hub.calls("AcknowledgePoll"))
        process.kill()
    assert (end_user_periods(norway, 20)[-1][0], hub.queue(hub.gln)) == (101, 4)

    norway.load(END_USERS, [end_user_row(20, 103, "2026-02-01")])
    hub.order()
    sync()
    assert (end_user_periods(norway, 20)[-1][0], hub.queue(hub.gln)) == (103, 0)
    assert [each.kind for each in gateway.inbox.unapplied()] == ["NotifyCustomerInformation"]


def test_a_failed_sync_exits_1_and_every_keeps_going_until_sigterm(connect, hub, run):
    norway = connect()
    hub.order(fault="Security")
    result = run("sync", **hub.variables)
    assert (result.exit_code, "Error: elhub: Elhub answered with a fault" in result.stderr) == (
        1,
        True,
    )
    with start(
        "sync", "--every", 0.05, GATEWAY_DATABASE_URL=norway.api.database_url, **hub.variables
    ) as process:
        wait_for(lambda: hub.calls("RequestDataFromElhub") > 3)
        process.terminate()
    assert (process.returncode, run("sync").exit_code) == (0, 2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"GLN": ""}, "GATEWAY_ELHUB_GLN is needed"),
        ({"HUB_CERT": ""}, "GATEWAY_ELHUB_HUB_CERT is needed for signing"),
        (
            {"URL": "https://elhub.invalid", "KEY": "", "CERT": "", "HUB_CERT": ""},
            "unless Elhub is on loopback",
        ),
        ({"KEY": "missing.pem"}, "cannot be read"),
        ({"KEY": __file__}, "is not the unencrypted RSA key"),
        ({"CERT": "{GATEWAY_ELHUB_HUB_CERT}"}, "is not the unencrypted RSA key"),
        ({"HUB_CERT": __file__}, "no certificate in PEM"),
        ({"ROLE": "KING"}, "DDQ, DDK, DDM, AG"),
    ],
)
def test_the_settings_are_checked_at_start(run, hub, changes, words):
    changed = {
        f"GATEWAY_ELHUB_{name}": value.format(**hub.variables) for name, value in changes.items()
    }
    result = run("client", "list", **hub.variables | changed)
    assert (result.exit_code, words in result.stderr) == (1, True), result.stderr
