"""The log of imports, the alerts that follow from it, and undo."""

import getpass
import hashlib
import json
from datetime import UTC, datetime, timedelta

import pytest

from gateway.jobs.job import run_if_due
from gateway.jobs.schedule import jobs_of
from gateway.model.problem import SetupError
from gateway.store.alerts import Alerts
from tests.support.api import Api
from tests.support.commands import killed_after
from tests.support.databases import contents
from tests.support.estonia import (
    ALPHA,
    BETA,
    CLOSE,
    CLOSINGS,
    METERING_UPLOAD,
    ROOT,
    SOUTH,
    UPLOAD,
    many_points,
    portfolio,
    supply,
)
from tests.support.large_files import as_csv
from tests.support.metering import whole_day

FULL = f"{UPLOAD}?full=true"


@pytest.fixture
def api(api):
    """On the real clock, as the commands are."""
    api.now = datetime.now(UTC) - timedelta(minutes=1)
    return api


def log(run):
    return [json.loads(line) for line in run("imports").stdout.splitlines()]


def imported(api, rows, path=UPLOAD):
    api.now += timedelta(seconds=1)
    return api.upload(rows, path).headers.get("x-import-id")


def values(api):
    return [whole_day(100, 1, day=str(api.now.date() - timedelta(2)))]


def open_alerts(api, *names, **later):
    """Run some jobs and then the alerts', and return the open alerts about imports."""
    started_at = api.now
    api.now += timedelta(**later or {"seconds": 20})
    jobs = {each.name: each for each in jobs_of(api.gateway)}
    for name in (*names, "alerts"):
        run_if_due(api.gateway, jobs[name], started_at, lambda: None)
    return [each.kind for each in api.gateway.alerts.open() if each.kind.startswith("IMPORT")]


def test_the_log_has_each_import_of_any_kind_but_no_dry_run(api, run):
    text = as_csv(many_points(30))
    first_id = imported(api, text)
    imported(api, text, f"{UPLOAD}?dryRun=true")
    imported(api, values(api), METERING_UPLOAD)
    imported(api, many_points(3), FULL)
    imported(api, [supply(7, ALPHA)])
    parties = ROOT / "samples/norway/party.csv"
    run("import", "party", parties, "-", input=parties.read_bytes())

    by_command, refused, held, of_values, first = log(run)
    [operator] = api.gateway.clients.all()
    assert first == {
        "importId": first_id,
        "kind": "agreement",
        "at": first["at"],
        "by": f"client {operator.client_id}",
        "outcome": "APPLIED",
        **{"added": 64, "changed": 0, "removed": 0, "unchanged": 0, "notUsed": 0},
        "files": [{"name": None, "sha256": hashlib.sha256(text.encode()).hexdigest()}],
    }
    assert (of_values["kind"], of_values["outcome"]) == ("metering_data", "APPLIED")
    assert (held["outcome"], held["removed"]) == ("HELD", 54)
    assert (refused["outcome"], "no GRID agreement" in refused["reason"]) == ("REFUSED", True)
    assert by_command["by"].startswith(getpass.getuser())
    digest = hashlib.sha256(parties.read_bytes()).hexdigest()
    assert [each["sha256"] for each in by_command["files"]] == [digest, digest]
    assert by_command["files"][0]["name"] == str(parties)


def test_a_refusals_reason_in_the_log_has_no_identity_number(api, run):
    imported(api, [supply(1, ALPHA, customerEic="39001010006")])
    assert "39001010006" not in run("imports").stdout
    assert "customerEic" in log(run)[0]["reason"]


def test_undo_goes_back_one_import_at_a_time_with_new_revisions(api, run):
    first_id = imported(api, many_points(3))
    first_area = api.search()
    api.post(CLOSE, {"month": "2026-02"})
    closings = api.post(CLOSINGS, {}).json
    second_id = imported(api, [supply(100, ALPHA, "2026-01-01", "2026-02-10")])
    second_area = api.search()
    moved = [portfolio(BETA, SOUTH, reason="DELETE"), portfolio(ALPHA, SOUTH)]
    third_id = imported(api, moved)
    imported(api, moved)  # Changes nothing.

    refused = run("imports", "undo", first_id)
    assert f"First undo {third_id}, then {second_id}" in refused.stderr
    stored = contents(api.database_url)
    preview = run("imports", "undo", third_id, "--dry-run")
    assert contents(api.database_url) == stored
    assert run("imports", "undo", third_id.upper()).stdout == preview.stdout
    assert api.search() == second_area

    undone = run("imports", "undo", second_id).stdout.splitlines()
    assert undone[0] == "0 added, 1 changed, 0 removed, 0 unchanged, 0 not used"
    assert undone[2].split()[-3:] == ["2026-02-11", "00:00", "2026-02"]
    assert api.search() == first_area
    assert [each["revision"] for each in api.revisions()] == [5, 4, 3, 2, 1]
    assert api.post(CLOSINGS, {}).json == closings

    assert run("imports", "undo", first_id).exit_code == 0
    assert contents(api.database_url)["agreement"] == []
    assert contents(api.database_url)["undo_record"] == []
    assert [(e["kind"], e["outcome"], e.get("undoes")) for e in log(run)] == [
        *(("undo", "APPLIED", each) for each in (first_id, second_id, third_id)),
        ("agreement", "APPLIED", None),
        *[("agreement", "UNDONE", None)] * 3,
    ]


def test_undo_says_why_it_cannot_be(api, run):
    imported(api, many_points(30))
    undone_id = imported(api, many_points(31))
    run("imports", "undo", undone_id)
    undo_id = log(run)[0]["importId"]
    api.now = datetime.now(UTC)
    imported(api, many_points(3), FULL)
    held_id = log(run)[0]["importId"]
    for import_id, reason in {
        undone_id: "has been undone already",
        undo_id: "is itself an undo",
        held_id: "was held, and so stored nothing",
        imported(api, many_points(30)): "changed nothing",
        imported(api, values(api), METERING_UPLOAD): "only agreements have a history",
        "12": "none from before release 0.4.0",
    }.items():
        result = run("imports", "undo", import_id)
        assert (result.exit_code, reason in result.stderr) == (1, True), result.stderr


def test_what_is_kept_for_undo_grows_with_the_change(api):
    def kept_after(rows):
        before = len("".join(contents(api.database_url)["undo_record"]))
        api.load(rows, FULL)
        return len("".join(contents(api.database_url)["undo_record"])) - before

    assert kept_after(many_points(500)) < len(as_csv(many_points(500))) / 5
    assert kept_after(many_points(500)) == 0
    assert 0 < kept_after(many_points(499)) < 1000


def test_the_log_is_kept_as_long_as_revisions_but_for_each_kinds_last(database_url, run):
    with Api(database_url, revision_days=10) as api:
        old_id = imported(api, many_points(1))
        last_id = imported(api, many_points(2))
        imported(api, [supply(7, ALPHA)])
        open_alerts(api, "pruning", days=9)
        assert len(log(run)) == 3
        open_alerts(api, "pruning", days=2)
    assert [each["importId"] for each in log(run)] == [last_id]
    assert len(contents(database_url)["undo_record"]) == 1
    assert "over 10 days old" in run("imports", "undo", old_id).stderr


def test_a_held_import_alerts_until_one_is_applied_or_it_is_acknowledged(api, run):
    imported(api, many_points(30))
    imported(api, many_points(3), FULL)
    [alert] = api.gateway.alerts.open()
    assert (alert.kind, log(run)[0]["importId"] in alert.message) == ("IMPORT_HELD", True)
    imported(api, [supply(7, ALPHA)])
    imported(api, values(api), METERING_UPLOAD)
    imported(api, many_points(30), f"{FULL}&dryRun=true")
    assert open_alerts(api) == ["IMPORT_HELD"]
    assert run("alerts", "acknowledge", alert.id).exit_code == 0
    assert open_alerts(api) == []

    imported(api, many_points(3), FULL)
    assert open_alerts(api) == ["IMPORT_HELD"]
    imported(api, many_points(30), FULL)
    assert api.gateway.alerts.open() == []


def test_an_imports_outcome_is_told_even_if_its_alert_cannot_be_stored(api, monkeypatch):
    def fail(*_):
        raise SetupError("The disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(Alerts, "update", fail)
        assert api.upload(many_points(30)).status_code == 200
        assert api.upload(many_points(3), FULL).status_code == 409
    assert open_alerts(api) == ["IMPORT_HELD"]


def test_an_import_is_overdue_while_none_has_been_applied_for_so_long(database_url, run):
    with Api(database_url, import_every_hours=26) as api:
        assert open_alerts(api) == open_alerts(api, hours=25) == []
        assert open_alerts(api, hours=2) == ["IMPORT_OVERDUE"]
        imported(api, many_points(30))
        applied_at = api.now.timestamp()
        assert open_alerts(api) == open_alerts(api, hours=25) == []
        imported(api, [supply(7, ALPHA)])
        assert open_alerts(api, hours=1) == ["IMPORT_OVERDUE"]
        metrics = api.http.get("/metrics", headers=api.bearer(None, "operator")).text
    gauges = dict(line.split() for line in metrics.splitlines() if line.startswith("gateway_imp"))
    assert float(gauges['gateway_import_timestamp_seconds{kind="agreement"}']) == applied_at
    assert float(gauges['gateway_import_timestamp_seconds{kind="metering_data"}']) == 0


@pytest.mark.thorough
@pytest.mark.parametrize(
    "function", ["agreements.replace", "revisions.add", "import_log.ImportLog.add"]
)
def test_a_kill_leaves_the_old_state_whole(api, run, tmp_path, function):
    def killed(*arguments):
        stored = contents(api.database_url)
        assert killed_after(function, *arguments, GATEWAY_DATABASE_URL=api.database_url)
        assert contents(api.database_url) == stored
        assert run(*arguments).exit_code == 0

    imported(api, many_points(8))
    area = api.search()
    (tmp_path / "extract.csv").write_text(as_csv(many_points(5)))
    killed("import", "agreement", "extract.csv", "--full")
    assert api.search() == area[:5]
    killed("imports", "undo", log(run)[0]["importId"])
    assert api.search() == area
