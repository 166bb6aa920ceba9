"""Each kind of alert, by a clock that the test sets, sent as real e-mail and to a real webhook."""

import json
import shutil
from datetime import UTC, datetime, timedelta

import pytest
import responses

from gateway.jobs.job import run_if_due
from gateway.jobs.schedule import jobs_of
from gateway.model.alerts import AlertCondition, AlertKind
from gateway.model.problem import SetupError
from gateway.store.job_runs import JobRun
from gateway.store.metering import feed_log
from tests.support.alerts import inboxes
from tests.support.api import Api
from tests.support.certificates import loopback_pair
from tests.support.console import sign_in
from tests.support.databases import contents
from tests.support.estfeed import HUB, SETTINGS, Hub, ScriptedFeed, caught_up
from tests.support.estonia import ALPHA, many_points, supply
from tests.support.metering import energy, load, period, series, whole_day


class Service:
    """The jobs of one `gateway run`, run in turn."""

    def __init__(self, api):
        self.api, self.started_at = api, api.now
        self.jobs = {each.name: each for each in jobs_of(api.gateway)}

    def run(self, *names, **later):
        self.api.now += timedelta(**later or {"seconds": 20})
        for name in (*names, "alerts"):
            run_if_due(self.api.gateway, self.jobs[name], self.started_at, lambda: None)
        return [each.kind for each in self.api.gateway.alerts.open()]


@pytest.fixture(autouse=True)
def disk(monkeypatch):
    """Ample space, whatever this machine has. A test may lower `disk[0]`."""
    free, usage = [1 << 40], shutil.disk_usage
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage(path)._replace(free=free[0]))
    return free


@pytest.fixture
def addresses():
    with inboxes() as addresses:
        yield addresses


@pytest.fixture
def api(database_url, addresses):
    with Api(database_url, alert_urls=addresses[0]) as api:
        api.load(many_points(3))
        yield api


@pytest.fixture
def told(addresses):
    def told():
        _, mail, hook = addresses
        assert mail.events() == hook.events()
        return [event[:2] for event in mail.events()]

    return told


@pytest.fixture
def mock():
    with responses.RequestsMock(assert_all_requests_are_fired=False) as mock:
        yield mock


def both(kind):
    return [(kind, "opened"), (kind, "closed")]


def test_a_failing_hub_is_told_once_by_any_number_of_processes(database_url, addresses, told, mock):
    reply = {"status": 500}
    Hub(mock).serve(lambda _: reply)
    mock.add_passthru(addresses[0].split()[1].replace("json", "http"))
    with Api(database_url, **SETTINGS, alert_urls=addresses[0]) as api:
        assert Service(api).run("sync-estfeed") == []
        assert Service(api).run("sync-estfeed", minutes=14) == []
        for _ in range(2):
            assert Service(api).run("sync-estfeed", minutes=2) == ["HUB_FAILING"]
        reply = {"json": []}
        assert Service(api).run("sync-estfeed", minutes=5) == []
        assert Service(api).run("sync-estfeed") == []
    assert told() == both("HUB_FAILING")
    body = addresses[1].messages[0][1]
    assert ("status 500" in body, "Since 2026-07-01T09:00:20Z" in body) == (True, True)
    assert ("gateway doctor" in body, "hunter2" in body) == (True, False)


def test_a_hub_is_synced_once_in_its_interval_and_sooner_after_a_failure(database_url, mock):
    (hub := Hub(mock)).serve(lambda _: {"json": []})
    with Api(database_url, **SETTINGS) as api:
        one, other = Service(api), Service(api)

        def syncs(service, **later):
            before = len(hub.requests())
            service.run("sync-estfeed", **later)
            return len(hub.requests()) > before

        assert [syncs(one), syncs(other), syncs(other, minutes=29)] == [True, False, False]
        hub.serve(lambda _: {"status": 400})
        assert [syncs(other, minutes=1), syncs(one, seconds=1), syncs(one)] == [True, False, True]


def test_a_backlog_counts_from_when_it_was_first_seen(api, told, receiver, subscribe, deliver):
    service = Service(api)
    api.now += timedelta(days=3)
    subscribe(receiver, "--from-revision", 0)
    receiver.script = [503]
    deliver()
    assert [service.run(), service.run(minutes=14)] == [[], []]
    assert service.run(minutes=2) == ["DELIVERY_BACKLOG"]
    deliver()
    api.load([supply(100, ALPHA, "2026-01-01", "2026-06-30")])  # Owed, but only just.
    assert (service.run(), told()) == ([], both("DELIVERY_BACKLOG"))


def test_a_revoked_clients_backlog_does_not_blame_the_receiver(api, receiver, subscribe, run):
    client = api.credentials()
    subscribe(receiver, "--from-revision", 0, client=client)
    run("client", "revoke", client.client_id)
    service = Service(api)
    assert [service.run(), service.run(minutes=16)] == [[], ["DELIVERY_BACKLOG"]]
    [alert] = api.gateway.alerts.open()
    assert "revoked" in alert.message
    assert "Mend the receiver" not in alert.message


def test_an_address_that_was_down_is_told_later_and_no_other_twice(api, addresses, told, disk):
    service, (_, mail, hook) = Service(api), addresses
    disk[0], mail.is_down = 1 << 29, True
    assert service.run() == service.run() == ["DISK_LOW"]
    disk[0] = 1 << 40
    assert service.run() == ["DISK_LOW"]
    assert (service.run(minutes=15), len(hook.messages), mail.messages) == ([], 2, [])
    assert "2 messages could not be sent" in api.gateway.job_runs.last("alerts").summary
    mail.is_down = False
    Service(api).run()
    assert (told(), contents(api.database_url)["alert"]) == (both("DISK_LOW"), [])


def test_a_disk_that_fills_and_empties_is_one_alert(api, told, disk):
    service = Service(api)
    for _ in range(5):
        disk[0] = 1 << 29
        service.run(minutes=1)
        disk[0] = 1 << 40
        assert [service.run(minutes=1), service.run(minutes=14)] == 2 * [["DISK_LOW"]]
    assert (service.run(minutes=1), told()) == ([], both("DISK_LOW"))


def test_a_job_that_fails_or_hangs(api, told, monkeypatch):
    service = Service(api)
    with monkeypatch.context() as patch:
        patch.setattr("gateway.store.journal.Journal.prune", lambda *_: {}["15859000102"])
        assert service.run("pruning") == []
        assert service.run("pruning", minutes=15) == ["JOB_FAILING"]
        assert "15859000102" not in api.gateway.alerts.open()[0].message
    assert service.run("pruning", minutes=5) == []
    api.gateway.job_runs.save(JobRun("sums", running_since=api.now))
    assert [service.run(minutes=14), service.run(minutes=1)] == [[], []]
    assert [service.run(), service.run("sums")] == [["JOB_FAILING"], []]
    assert told() == 2 * both("JOB_FAILING")


def test_a_database_that_is_out_of_reach_is_told_from_memory(api, told):
    report, since = Service(api).jobs["alerts"].after_each_try, api.now
    for minutes, expected in [(14, 0), (2, 1), (2, 1)]:
        api.now += timedelta(minutes=minutes)
        report(since)
        assert len(told()) == expected
    report(None)
    report(None)
    assert told() == both("JOB_FAILING")


def test_an_incomplete_feed_waits_to_be_acknowledged(database_url, addresses, told, mock, run):
    mock.add_passthru(addresses[0].split()[1].replace("json", "http"))
    feed, settings = ScriptedFeed(mock), SETTINGS | {"estfeed_url": "", "estfeed_feed_url": HUB}
    with Api(database_url, **settings, alert_urls=addresses[0]) as api:
        service = Service(caught_up(api))
        for _ in range(2):
            feed.add(api.now, series(1, period(consumption=-1)))
            assert service.run("sync-estfeed-feed", minutes=30) == ["FEED_INCOMPLETE"]
            listed = run("alerts")
            alert = json.loads(listed.stdout)
            assert (listed.exit_code, list(alert)) == (1, ["id", "kind", "since", "message"])
            assert "1 in all" in alert["message"]
            assert run("alerts", "acknowledge", alert["id"]).exit_code == 0
            assert (run("alerts").exit_code, service.run()) == (0, [])
    assert told() == 2 * both("FEED_INCOMPLETE")
    assert "no open alert" in run("alerts", "acknowledge", alert["id"]).stderr


@pytest.mark.parametrize("is_lost_before_acknowledging", [True, False])
def test_an_acknowledgement_covers_only_the_losses_that_its_alert_counted(
    database_url, mock, is_lost_before_acknowledging
):
    feed = ScriptedFeed(mock)
    settings = SETTINGS | {"estfeed_url": "", "estfeed_feed_url": HUB}
    with Api(database_url, **settings) as api:
        service = Service(caught_up(api))
        alerts = api.gateway.alerts

        def lose_a_message():
            feed.add(api.now, series(1, period(consumption=-1)))
            api.now += timedelta(seconds=1)
            api.gateway.hubs["estfeed-feed"].sync(lambda done, total: None)

        for _ in range(2):
            lose_a_message()
            assert service.run(seconds=5) == ["FEED_INCOMPLETE"]
        [first] = alerts.open()
        assert "2 in all" in first.message

        if is_lost_before_acknowledging:  # No check has counted it yet.
            lose_a_message()
        alerts.acknowledge(first.id)
        if not is_lost_before_acknowledging:
            assert service.run(seconds=5) == []
            lose_a_message()
        assert service.run(seconds=5) == ["FEED_INCOMPLETE"]
        [second] = alerts.open()
        assert "1 in all" in second.message

        alerts.acknowledge(second.id)
        assert service.run(seconds=5) == []


def store_loss(api, at):
    with api.gateway.metering.writing() as connection:
        feed_log.add_loss(connection, at, "a gap", message=None)


def acknowledge_losses(service, count):
    assert service.run() == ["FEED_INCOMPLETE"]
    [alert] = service.api.gateway.alerts.open()
    assert f": {count} in all" in alert.message
    service.api.gateway.alerts.acknowledge(alert.id)
    assert service.run() == []


@pytest.mark.any_database
def test_an_acknowledgement_hides_no_new_loss_whatever_its_time_or_id(api):
    service = Service(api)
    at = api.now
    for minutes_back in (0, 0, 5, -60):
        store_loss(api, at - timedelta(minutes=minutes_back))
        acknowledge_losses(service, 1)

    with api.gateway.metering.writing() as connection:  # As `feed retry` does.
        feed_log.remove_loss(connection, feed_log.losses(connection)[-1].id)
    assert service.run() == []
    store_loss(api, at - timedelta(minutes=9))  # SQLite gives it the id that was freed.
    acknowledge_losses(service, 1)


def test_an_acknowledgement_by_time_from_0_3_0_still_holds(api):
    service = Service(api)
    alerts = api.gateway.alerts
    at = api.now
    for minutes_back in (5, 0, 0):
        store_loss(api, at - timedelta(minutes=minutes_back))
    kind = AlertKind.FEED_INCOMPLETE
    micros = str(int(at.timestamp()) * 10**6)
    alerts.update([kind], [AlertCondition(kind, "feed", "Lost", version=micros)])
    alerts.acknowledge(alerts.open()[0].id)
    assert service.run() == []

    for later in (timedelta(microseconds=1), -timedelta(hours=1)):
        store_loss(api, at + later)
        acknowledge_losses(service, 1)


@pytest.mark.parametrize(
    ("day", "due"),
    [
        ("2026-06-30", "2026-07-01T11:00Z"),
        ("2026-07-03", "2026-07-06T11:00Z"),  # A Friday.
        ("2026-06-22", "2026-06-25T11:00Z"),  # Victory Day and Midsummer follow.
    ],
)
def test_values_are_missing_from_14_on_the_next_working_day(api, told, run, day, due):
    api.now = datetime.fromisoformat(due) - timedelta(minutes=1)
    service, first = Service(api), datetime.fromisoformat(day)
    assert service.run("sums", seconds=1) == []  # No point has ever had a value.
    days = [f"{first + timedelta(days=n):%Y-%m-%d}" for n in range(-7, 4)]
    entries = [whole_day(n, 1, day=each) for each in days for n in (100, 101, 102)]
    short = entries[7 * 3]["periods"]
    late = [short.pop() for _ in range(3)]  # 3 of 288 is over 1%, and 2 is not.
    load(api, entries)
    assert [service.run("sums"), service.run("sums", minutes=1)] == [[], ["VALUES_MISSING"]]
    [alert] = api.gateway.alerts.open()
    assert f"values: 3 of 288 on {day}." in alert.message
    assert "closes when the trouble ends" in run("alerts", "acknowledge", alert.id).stderr
    load(api, [series(100, late[0])])
    assert (service.run("sums"), told()) == ([], both("VALUES_MISSING"))


def test_a_certificate_that_doctor_warns_of(database_url, addresses, told, tmp_path):
    key, certificate = loopback_pair(tmp_path, "ours", "rsa:2048")
    signing = {"elhub_key": key, "elhub_cert": certificate, "elhub_hub_cert": certificate}
    elhub = {"elhub_url": HUB, "elhub_gln": "7080009900001"} | signing
    with Api(database_url, **elhub, alert_urls=addresses[0]) as api:
        api.now = datetime.now(UTC) + timedelta(days=1)  # It has two.
        assert Service(api).run() == 2 * ["CERTIFICATE_EXPIRING"]
    with Api(database_url, alert_urls=addresses[0]) as api:
        service = Service(api)
        assert [service.run(), service.run(minutes=15)] == [2 * ["CERTIFICATE_EXPIRING"], []]
    assert sorted(told()) == sorted(2 * both("CERTIFICATE_EXPIRING"))


def test_a_certificate_that_is_gone_is_said_to_be(database_url, tmp_path):
    key, certificate = loopback_pair(tmp_path, "ours", "rsa:2048")
    signing = {"elhub_key": key, "elhub_cert": certificate, "elhub_hub_cert": certificate}
    with Api(database_url, elhub_url=HUB, elhub_gln="7080009900001", **signing) as api:
        service = Service(api)
        certificate.unlink()
        service.run()
        messages = [each.message for each in api.gateway.alerts.open()]
        assert ["cannot be read: No such file" in each for each in messages] == [True, True]


def test_sums_are_prepared_and_old_data_is_pruned_with_no_request(api, monkeypatch):
    load(api, [whole_day(100, 1)])
    service = Service(api)
    service.run("sums")
    assert api.gateway.job_runs.last("sums").summary == "2 of 2 days' sums are prepared"
    with monkeypatch.context() as patch:
        patch.delattr("gateway.estonia.settlement.present.values_of")
        assert energy(api, resolution="P1D")[0]["saldo"] == -96
    api.load([supply(100, ALPHA, "2026-01-01", "2026-06-30")])
    service.run("pruning", days=451)
    summary = api.gateway.job_runs.last("pruning").summary
    assert summary.endswith(" journal entries, 2 revisions, 96 metering values")
    assert not any(contents(api.database_url)[each] for each in ("metering_block", "journal"))


def test_an_operator_sees_alerts_and_jobs(api, disk):
    disk[0] = 1
    Service(api).run("pruning")
    metrics = api.http.get("/metrics", headers=api.bearer(None, "operator")).text
    assert 'gateway_alerts_open{kind="DISK_LOW"} 1.0' in metrics
    assert 'gateway_job_failing{name="pruning"} 0.0' in metrics
    sign_in(api.http, api.credentials())
    assert "DISK_LOW" not in api.http.get("/console/alerts").text
    sign_in(api.http, api.credentials(None, "operator"))
    page = api.http.get("/console/alerts").text
    assert ("DISK_LOW" in page, "dropped 0 journal entries" in page) == (True, True)


def test_alerts_test_says_which_address_failed_and_shows_none(run, addresses):
    urls, mail, hook = addresses
    hook.is_down = True
    result = run("alerts", "test", GATEWAY_ALERT_URLS=urls)
    assert (result.exit_code, result.stdout) == (1, "Sent to address 1 (mailto)\n")
    assert ("address 2 (json) did not" in result.stderr, "hunter2" in result.output) == (
        True,
        False,
    )
    assert [title for title, _ in mail.messages] == ["Market Gateway: test"]
    assert "not running" in run("alerts").stderr


@pytest.mark.parametrize("urls", ["ops@example.org", "json://127.0.0.1 nonsense://hunter2"])
def test_an_address_that_cannot_be_read_stops_the_start(database_url, urls, run):
    with Api(database_url, alert_urls=urls) as api, pytest.raises(SetupError, match="cannot read"):
        jobs_of(api.gateway)
    examined = run("doctor", GATEWAY_ALERT_URLS=urls)
    assert (examined.exit_code, "hunter2" in examined.output) == (1, False)
