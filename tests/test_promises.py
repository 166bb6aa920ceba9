"""What a release stored opens whole, and its exchanges still pass. Both come from git's history."""

import json
import os
import re
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import orjson
import pytest
import requests

from gateway.jobs.alerts.checks import LastingConditions, update_alerts
from gateway.jobs.closings import ClosingsJob
from gateway.store.journal import JournalFilter
from gateway.store.metering import feed_log
from tests.support.api import Api, ok
from tests.support.commands import need, running
from tests.support.databases import POSTGRESQL, on_sqlite
from tests.support.emif import notice_of_supply
from tests.support.estonia import (
    ALPHA,
    BETA,
    BIRCH,
    CHANGE,
    FAULTS,
    SEARCH,
    YEAR,
    many_points,
    point,
)
from tests.support.hubs import simulator
from tests.support.metering import load, period, series, whole_day
from tests.support.norway import APPLICATION, COMMENTS, END_USERS, FISO, SP, gsrn, midnight
from tests.support.releases import RELEASES, install, is_here

pytestmark = pytest.mark.thorough
# By release: the file and the name of each exchange whose result has been corrected, and why.
CORRECTED = {
    "02d275f": {
        (f"norway/exchanges/{file}.yaml", name + form): why
        for file, name, why in [
            ("comments", "Its history", "history holds the current version"),
            ("comments", "What happened", "an event's source is the application"),
            ("comments", "The events that the service provider sees", "the same"),
            ("relations", "BRPs, cut to a provider's contract", "its end is over two weeks ahead"),
        ]
        for form in ("", ", as XML")
    },
    "a322961": {
        (
            "estonia/exchanges/metering.yaml",
            "An older reading is not used",
        ): "it now gives a warning"
    },
    "1f6e0d4": {},
}


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    """The commit, its files, and an environment in which `gateway` is that release."""
    need(is_here(request.param), f"the commit {request.param}")
    return request.param, *install(request.param, tmp_path_factory.mktemp("release"))


@pytest.mark.throwaway_database
def test_what_a_release_stored_opens_whole(release, database_url, tmp_path, monkeypatch):
    commit, _, old = release
    is_first = commit == RELEASES[0]
    old = old | {"GATEWAY_DATABASE_URL": database_url, "GATEWAY_TOKEN_SECONDS": "999999999"}
    monkeypatch.chdir(tmp_path)

    def released(*arguments, **more):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.check_output(command, env=os.environ | old | more, text=True)

    assert old["PYTHONPATH"] in released("-c", "import gateway.schemas as s; print(s.__file__)")
    people = [("OPEN_SUPPLIER", BIRCH), ("OPEN_SUPPLIER", ALPHA), SP[::-1], FISO[::-1]]
    clients = [
        json.loads(line)
        for line in released(
            "-c", STOCK, json.dumps(people), FAULTS / "supply-outlives-customer.csv"
        ).splitlines()
    ]
    questions = [
        (0, "POST", SEARCH, YEAR),
        (0, "POST", CHANGE, {"updatePeriodStart": "2026-07-01"}),
        (
            2,
            "POST",
            "/api/v0/controllable_unit/lookup",
            {"end_user": "910000001", "accounting_point": gsrn(1)},
        ),
        *(
            (3, "GET", f"/api/v1/{each}", None)
            for each in (COMMENTS, f"{COMMENTS}_history?limit=1", END_USERS)
        ),
    ]
    resend = {"x-document-identification": "5a3e1e00-0000-4000-8000-000000000099"}
    comment = {APPLICATION: 1, "content": "Før"}

    with simulator("estfeed") as estfeed, simulator("elhub") as elhub:
        elhub.queue(
            elhub.settings["elhub_gln"], notice_of_supply("NotifyEnd", 7, midnight("2026-06-01"))
        )
        few = {"GATEWAY_ELHUB_SYNC_POINTS": "1"}
        released("-m", "gateway", "sync", **estfeed.variables | elhub.variables | few)
    with running("serve", **old) as server:
        form = {"grant_type": "client_credentials"}
        tokens = [
            requests.post(f"{server.url}/oauth/token", form | each, timeout=30).json()
            for each in clients
        ]
        bearers = [{"Authorization": f"Bearer {each['access_token']}"} for each in tokens]

        def ask(who, method, path, body, more=None):
            return requests.request(
                method,
                server.url + path,
                json=body,
                headers=bearers[who] | (more or {}),
                timeout=30,
            )

        made = ask(2, "POST", f"/api/v1/{COMMENTS}", comment, resend).json()
        assert ask(2, "PATCH", f"/api/v1/{COMMENTS}/{made['id']}", {"content": "Etter"}).ok
        before = [ask(*each) for each in questions]
        assert [each.get("dateEnd") for each in ask(1, "POST", SEARCH, YEAR).json()] == [
            "2026-06-30T21:00:00Z",
            *[None] * is_first,
        ]
    assert all(each.ok and each.json() for each in before)

    with Api(database_url) as api:
        for (who, method, path, body), then in zip(questions, before, strict=True):
            assert (
                ok(api.http.open(path, method=method, json=body, headers=bearers[who]))
                == then.json()
            )
            [entry] = api.gateway.journal.find(
                JournalFilter([then.headers["x-trace-id"]]), bodies=True
            )
            assert entry.reply.body == then.content
        versions, events = (
            ok(api.http.get(f"/api/v1/{each}", headers=bearers[3], buffered=True))
            for each in (f"{COMMENTS}_history", "event")
        )
        assert [(each["content"], each["replaced_at"] is None) for each in versions] == [
            ("Før", False),
            ("Etter", True),
        ]
        assert [(each["source"], each["subject"]) for each in events] == 2 * [
            ("/service_providing_group_product_application/1", f"/{COMMENTS}/{made['id']}")
        ]
        assert all(api.log_in(each.values()).status_code == 200 for each in clients)
        again = api.http.post(
            f"/api/v1/{COMMENTS}", data=json.dumps(comment), headers=bearers[2] | resend
        )
        assert (again.json, again.headers["x-resend"]) == (made, "true")
        assert [each["dateEnd"] for each in api.search(ALPHA)] == ["2026-06-30T21:00:00Z"]
        # The samples come in two imports, and the first release kept no revisions.
        assert [each["revision"] for each in api.revisions(BIRCH)] == [2] * (not is_first) + [1]
        # What the first release had wrong is corrected as revision 2.
        assert [each["revision"] for each in api.revisions(ALPHA)] == [2] * is_first + [1]
        assert len(api.search(ALPHA, revision=1)) == 1 + is_first
        page = api.post(SEARCH, YEAR | {"pagination": {"pageSize": 1}}, BIRCH)
        assert page.headers["x-total-elements"] == str(len(before[0].json()))
        assert [each.kind for each in api.gateway.inbox.unapplied()] == ["NotifyEndOfSupply"]
        assert [api.gateway.inbox.is_stale(gsrn(n)) for n in (7, 8)] == [True, False]
    if is_first:  # It kept the hub's area beside the register's. The hub is down by now.
        with Api(database_url, **estfeed.settings, hub_deadline=0.2) as own:
            assert own.search(BIRCH) == own.search(BIRCH, revision=1) == before[0].json()


STOCK = """
import json, sys
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.party import Caller
from gateway.settings import Settings
from gateway.simulators.sample_markets import SAMPLE_DAY, load_samples
from gateway.wiring import open_gateway

gateway = open_gateway(Settings.from_environment())
load_samples(gateway, SAMPLE_DAY)
gateway.load(gateway.catalogue.register("agreement"), Source(open(sys.argv[2], "rb")), Format.CSV)
for role, party in json.loads(sys.argv[1]):
    print(json.dumps(gateway.clients.add(Caller(role, str(party)))._asdict()))
"""


@pytest.mark.any_database
def test_a_releases_exchanges_still_pass(release, run):
    commit, source, _ = release
    results = re.findall(
        r"^(ok|FAIL|SKIP) +\S*/samples/(\S+): (.*)", run("replay", source / "samples").stdout, re.M
    )
    assert {(file, name) for verdict, file, name in results if verdict != "ok"} == set(
        CORRECTED[commit]
    )
    assert len(results) == sum(
        len(re.findall("^- name:", each.read_text(), re.M))
        for each in (source / "samples").rglob("*.yaml")
    )


@pytest.mark.throwaway_database
def test_a_releases_copy_of_the_hubs_area_opens_as_revision_1(release, database_url):
    *_, old = release
    with simulator("estfeed") as estfeed:
        variables = os.environ | old | estfeed.variables | {"GATEWAY_DATABASE_URL": database_url}
        command = [sys.executable, "-m", "gateway"]
        subprocess.run([*command, "sync"], env=variables, check=True, capture_output=True)
        search = ["balance", "search", "--party", BIRCH, "--format", "json"]
        days = ["--from", YEAR["periodStart"], "--to", YEAR["periodEnd"]]
        then = json.loads(subprocess.check_output([*command, *search, *days], env=variables))
    for _ in range(2):
        with Api(database_url, **estfeed.settings, hub_deadline=0.2) as own:
            assert own.search(BIRCH) == own.search(BIRCH, revision=1) == then != []
            assert [each["revision"] for each in own.revisions(BIRCH)] == [1]


@pytest.mark.throwaway_database
def test_a_releases_register_takes_a_full_extract_and_its_undo(release, database_url, run):
    _, source, old = release
    sample = source / "samples/estonia/agreement.csv"
    command = [sys.executable, "-m", "gateway", "import", "agreement", sample]
    subprocess.run(
        command, env=os.environ | old | {"GATEWAY_DATABASE_URL": database_url}, check=True
    )
    assert run("imports").stdout == ""
    stored = run("export", "agreement").stdout
    Path("shorter.csv").write_text("".join(sample.read_text().splitlines(keepends=True)[:-1]))

    full = run("import", "agreement", "shorter.csv", "--full")
    assert full.stdout.startswith("0 added, 0 changed, 1 removed")
    assert run("imports", "undo", json.loads(run("imports").stdout)["importId"]).exit_code == 0
    assert run("export", "agreement").stdout == stored


GAS_POINT = "38ZEE-00000281-X"


@pytest.mark.throwaway_database
def test_a_releases_values_subscriptions_and_backup_open_whole(release, database_url, run):
    commit, source, old = release
    if commit == RELEASES[0]:
        pytest.skip("it had none of these")
    settings = {"GATEWAY_METERING_DAYS": "36500"}
    old = os.environ | old | settings | {"GATEWAY_DATABASE_URL": database_url}

    def released(*arguments):
        command = [sys.executable, "-m", "gateway", *map(str, arguments)]
        return subprocess.check_output(command, env=old, text=True)

    released("import", "agreement", source / "samples/estonia/agreement.csv")
    released("import", "metering_data", source / "samples/estonia/metering/v2.json")
    Path("hours.json").write_text(
        (FAULTS / "gas-hours.json")
        .read_text()
        .replace("07-03T", "07-01T")
        .replace("07-04T0", "07-02T0")
    )
    gas = "--commodity", "NATURAL_GAS"
    released("import", "metering_data", FAULTS / "gas-day.json", "hours.json", *gas)
    client = json.loads(released("client", "add", "--role", "OPEN_SUPPLIER", "--party", BIRCH))
    receiver = "--url", "http://127.0.0.1:9/", "--message", "difference"
    released("subscription", "add", "--client", client["client_id"], *receiver)
    asked = "--party", BIRCH, "--format", "csv", "--from", "2026-07-01", "--to", "2026-10-25"
    questions = [
        ("balance", "energy", *asked, "--resolution", "P1D"),
        ("balance", "energy", *asked, "--resolution", "P1D", *gas),
        ("balance", "gaps", *asked, *gas),
        ("balance", "metering-data", *asked, "--point", "38ZEE-00000010-0"),
        ("balance", "metering-data", *asked, "--point", GAS_POINT, *gas),
        ("balance", "revisions", *asked[:4]),
    ]
    then, subscribed = [released(*each) for each in questions], released("subscription", "list")
    assert ",250.0," in then[1]
    places = [database_url]
    if not POSTGRESQL:
        released("backup", "monday.zip")
        places.append("sqlite:///restored.db")
        assert run("restore", "monday.zip", "--yes", GATEWAY_DATABASE_URL=places[1]).exit_code == 0
    for each in ({"GATEWAY_DATABASE_URL": url} | settings for url in places):
        assert [run(*question, **each).stdout for question in questions] == then
        listed = json.loads(run("subscription", "list", **each).stdout)
        if each["GATEWAY_DATABASE_URL"] != database_url:  # A restore sends the area again.
            assert (listed["revision"], listed["backlog"]) == (0, 1)
            listed |= {"revision": 1, "backlog": 0, "owed_since": None}
        assert json.loads(subscribed).items() <= listed.items()
        again = run("import", "metering_data", FAULTS / "gas-day.json", *gas, **each)
        assert again.stdout == "0 added, 0 changed, 0 removed, 1 unchanged, 0 not used\n"


@pytest.mark.throwaway_database
@pytest.mark.parametrize("had_a_register", [False, True])
def test_a_releases_own_values_and_used_ids_are_kept(release, database_url, run, had_a_register):
    commit, source, old = release
    if commit == RELEASES[0]:
        pytest.skip("it had neither")
    old = (
        os.environ | old | {"GATEWAY_METERING_DAYS": "36500", "GATEWAY_DATABASE_URL": database_url}
    )
    outside = json.dumps([series(1, period(consumption=5))]).encode()
    asked = "--party", BIRCH, "--from", "2026-06-30", "--to", "2026-06-30", "--point", point(1)
    question = "balance", "metering-data", *asked, "--format", "json"
    with simulator("estfeed") as hub:
        steps = [("import", "agreement", source / "samples/estonia/agreement.csv")] * had_a_register
        for step in [*steps, ("sync",), ("import", "metering_data", "-"), question]:
            command = [sys.executable, "-m", "gateway", *step]
            then = subprocess.check_output(command, env=old | hub.variables, input=outside)
        subprocess.run([sys.executable, "-c", USE_AN_ID], env=old, check=True)
        assert len(json.loads(then)) == 1
        now = json.loads(run(*question, **hub.variables).stdout)
    # Only this release did not record who had received the values.
    is_receiver_unknown = commit == "a322961" and had_a_register
    assert now == ([] if is_receiver_unknown else json.loads(then))
    with Api(database_url) as api:
        assert api.gateway.nonces.get("resend party id") == "answer"


OPEN = """
from gateway.model.period import FOREVER
from gateway.settings import Settings
from gateway.wiring import open_gateway
gateway = open_gateway(Settings.from_environment())
nonces = getattr(gateway, "nonces", gateway.marks)
"""
USE_AN_ID = OPEN + 'nonces.put("resend party id", FOREVER, "answer")'
PUT_A_KEY = OPEN + 'gateway.marks.put("my own", FOREVER, "answer")'


@on_sqlite
@pytest.mark.parametrize("is_upgraded_first", [False, True])
def test_a_releases_used_ids_and_other_keys_are_kept_by_a_restore(release, run, is_upgraded_first):
    """The ids are in the backup alone, or else in the replaced database alone."""
    commit, _, old = release
    if commit == RELEASES[0]:
        pytest.skip("it had neither")
    old = os.environ | old | {"GATEWAY_DATABASE_URL": run.database_url}
    use_an_id = "-c", USE_AN_ID
    put_a_key = "-c", PUT_A_KEY
    back_up = "-m", "gateway", "backup", "monday.zip"
    steps = (
        [use_an_id, put_a_key, back_up] if is_upgraded_first else [put_a_key, back_up, use_an_id]
    )
    for step in steps:
        subprocess.run([sys.executable, *step], env=old, check=True)
    if is_upgraded_first:
        with Api(run.database_url) as api:
            api.gateway.nonces.remove("resend party id")
    assert run("restore", "monday.zip", "--yes").exit_code == 0
    with Api(run.database_url) as api:
        assert api.gateway.nonces.get("resend party id") == "answer"
        assert api.gateway.marks.get("my own") == "answer"


@pytest.mark.throwaway_database
def test_a_releases_closings_alerts_and_their_backup_open_whole(release, database_url, run):
    commit, _, old = release
    if commit in RELEASES[:2]:
        pytest.skip("it had neither")
    settings = {"GATEWAY_METERING_DAYS": "36500"}
    old = os.environ | old | settings | {"GATEWAY_DATABASE_URL": database_url}

    def released(*arguments, rows=None):
        command = [sys.executable, "-m", "gateway", *map(str, arguments)]
        return subprocess.check_output(command, env=old, input=json.dumps(rows), text=True)

    def import_values(*entries):
        released("import", "metering_data", "-", rows=entries)

    asked = "--party", ALPHA, "--format", "json"
    released("import", "agreement", "-", rows=many_points(3))
    import_values(whole_day(100, 1), whole_day(101, 2, 0.5))
    released("balance", "close", *asked, "--month", "2026-06", "--name", "initial")
    import_values(series(100, period("10:00", 4)), whole_day(102, 3))
    released("balance", "close", *asked, "--month", "2026-06")
    released("balance", "close", "--party", BETA, "--month", "2026-06")
    import_values(series(101, period("11:00", 7)))
    # The changed month is an alert in two areas. The other area's is acknowledged.
    alerts = json.loads(subprocess.check_output([sys.executable, "-c", RAISE_ALERTS], env=old))
    [still_open] = [each["id"] for each in alerts if not each["closed_at"]]
    assert [each["kind"] for each in alerts] == 2 * ["CLOSED_MONTH_CHANGED"]

    last_day = "--from", "2026-06-30", "--to", "2026-06-30"
    questions = [
        ("balance", "closings", *asked),
        ("balance", "energy", *asked, "--closing", 1, "--resolution", "P1D"),
        ("balance", "energy", *asked, "--closing", 2, *last_day, "--breakdown"),
        ("balance", "corrections", *asked, "--closing", 1),
        ("balance", "corrections", *asked, "--closing", 1, "--to-closing", 2),
        ("balance", "corrections", *asked, "--closing", 2, "--by", "PERIOD"),
    ]
    then = [json.loads(released(*question)) for question in questions]
    assert all(then)
    places = [database_url]
    if not POSTGRESQL:
        released("backup", "monday.zip")
        places.append("sqlite:///restored.db")
        assert run("restore", "monday.zip", "--yes", GATEWAY_DATABASE_URL=places[1]).exit_code == 0

    for url in places:
        now = [run(*question, GATEWAY_DATABASE_URL=url).stdout for question in questions]
        assert list(map(json.loads, now)) == then
        with Api(url) as api:
            stored = api.gateway.alerts
            assert json.loads(orjson.dumps([each._asdict() for each in stored.opened()])) == alerts
            # The same changes open no new alert, and a further one overrides the acknowledgement.
            ClosingsJob(api.gateway).run(lambda: None)
            assert [each.id for each in stored.open()] == [still_open]
            load(api, [series(101, period("11:00", 8))])
            ClosingsJob(api.gateway).run(lambda: None)
            assert len(stored.open()) == 2


@pytest.mark.throwaway_database
def test_a_release_raises_the_feed_alert_after_an_upgrade_is_taken_back(release, run):
    commit, _, old = release
    if commit in RELEASES[:2]:
        pytest.skip("it had no alerts")
    url = "sqlite:///upgraded.db"
    old = os.environ | old | {"GATEWAY_DATABASE_URL": url}

    def released(*arguments):
        return subprocess.check_output([sys.executable, *arguments], env=old, text=True).strip()

    def count_losses(acknowledge):
        with Api(url) as api:
            update_alerts(api.gateway, [], LastingConditions(api.gateway))
            alerts = [each for each in api.gateway.alerts.open() if each.subject == "feed"]
            if acknowledge:
                api.gateway.alerts.acknowledge(alerts[0].id)
        return [re.search("[0-9]+ in all", each.message)[0] for each in alerts]

    assert released("-c", LOSE_AND_ACKNOWLEDGE) == "1"
    released("-m", "gateway", "backup", "before.zip")
    assert count_losses(acknowledge=False) == []
    with Api(url) as api, api.gateway.metering.writing() as connection:
        feed_log.add_loss(connection, datetime.now(UTC), "a gap", message=None)
    assert run("backup", "after.zip", GATEWAY_DATABASE_URL=url).exit_code == 0
    assert count_losses(acknowledge=True) == ["1 in all"]

    assert run("restore", "after.zip", "--yes", GATEWAY_DATABASE_URL=url).exit_code == 0
    assert count_losses(acknowledge=False) == []
    assert run("restore", "before.zip", "--yes", GATEWAY_DATABASE_URL=url).exit_code == 0
    assert released("-c", LOSE_AND_ACKNOWLEDGE) == "1"


LOSE_AND_ACKNOWLEDGE = """
from gateway.jobs.alerts.checks import _feed_losses
from gateway.settings import Settings
from gateway.store.metering import feed_log
from gateway.wiring import open_gateway

gateway = open_gateway(Settings.from_environment())
with gateway.metering.writing() as connection:
    feed_log.add_loss(connection, gateway.clock(), "a gap", None)
gateway.alerts.update(["FEED_INCOMPLETE"], _feed_losses(gateway))
alerts = gateway.alerts.open()
gateway.alerts.acknowledge(alerts[0].id)
print(len(alerts))
"""

RAISE_ALERTS = f"""
import orjson
from datetime import UTC, datetime
from gateway.jobs.closings import ClosingsJob
from gateway.settings import Settings
from gateway.wiring import open_gateway

now = datetime(2026, 7, 1, 8, tzinfo=UTC)
gateway = open_gateway(Settings.from_environment(), lambda: now)
ClosingsJob(gateway).run(lambda: None)
for alert in gateway.alerts.open():
    gateway.alerts.save_sent(alert.id, {{"an address": "opened"}})
    if "{ALPHA}" not in alert.subject:
        gateway.alerts.acknowledge(alert.id)
print(orjson.dumps([each._asdict() for each in gateway.alerts.opened()]).decode())
"""
