"""Full extracts: what they remove, their plan, and when they are held."""

import json
from datetime import UTC, datetime

import openpyxl
import pytest

from tests.support.api import Api, broken, ok
from tests.support.databases import contents
from tests.support.estonia import (
    ALPHA,
    BETA,
    CLOSE,
    CUSTOMER,
    DIFFERENCE,
    FAULTS,
    NORTH,
    ROOT,
    SOUTH,
    UPLOAD,
    grid,
    many_points,
    point,
    supply,
    two_areas,
)
from tests.support.large_files import as_csv, as_if_large
from tests.support.sheets import csv_rows

FULL = f"{UPLOAD}?full=true"
GAS = {"commodityType": "NATURAL_GAS"}
NEW_YEAR = "2025-12-31T22:00:00Z"


def counts(report):
    return [report[name] for name in ("added", "changed", "removed", "unchanged")]


def points_of(api, party=ALPHA):
    return [each["meterEic"] for each in api.search(party)]


def plan_row(brp, before, count, gained, lost, effective_from=NEW_YEAR, months=()):
    return {
        "balanceResponsiblePartyEic": brp,
        "commodityType": "ELECTRICITY",
        "pointsBefore": before,
        "pointCount": count,
        "pointsGained": gained,
        "pointsLost": lost,
        "effectiveFrom": effective_from,
        "closedMonths": list(months),
    }


@pytest.fixture
def file(tmp_path):
    def write(rows, name="extract.csv"):
        (tmp_path / name).write_text(as_csv(rows))
        return name

    return write


def test_an_import_with_no_option_answers_as_released_but_for_its_id(api, run):
    reply = api.upload(many_points(1))
    assert list(reply.json) == ["added", "changed", "removed", "unchanged", "notUsed", "warnings"]
    assert reply.headers["x-import-id"] == json.loads(run("imports").stdout)["importId"]
    result = run("import", "agreement", "-", input=json.dumps(many_points(2)))
    assert result.output == "2 added, 0 changed, 0 removed, 6 unchanged, 0 not used\n"


def test_what_is_gone_is_removed_and_what_is_corrected_conflicts_with_nothing(api):
    api.load(many_points(3))
    corrected = [grid(100, SOUTH), supply(100, ALPHA, "2026-02-01"), grid(101, SOUTH)]
    report = api.load([*two_areas(), *corrected], FULL)
    assert counts(report) == [1, 0, 4, 6]
    assert report["areas"] == [plan_row(ALPHA, 3, 3, 0, 2), plan_row(BETA, 3, 3, 0, 2)]
    [item] = api.search()
    assert (item["meterEic"], item["dateStart"]) == (point(100), "2026-01-31T22:00:00Z")


def test_a_conflict_with_what_the_file_lacks_names_full(api, run, file):
    api.load(many_points(1))
    corrected = [supply(100, ALPHA, "2026-02-01")]
    reply = api.upload(corrected)
    assert broken(reply) == [("AGR-103", "validFrom", 1)]
    assert "--full" in reply.headers["x-note"]
    assert "--full" in run("import", "agreement", file(corrected)).stderr
    # Here the file contradicts itself, or lacks what no stored agreement could give.
    for rows in ([supply(100, ALPHA), *corrected], [supply(7, ALPHA)]):
        assert "--full" not in run("import", "agreement", file(rows)).stderr


def test_a_commodity_with_no_row_stays_and_that_is_told(api):
    api.load([*many_points(2), *(row | GAS for row in many_points(2))])
    report = api.load(many_points(1), FULL)
    assert [each["rule"] for each in report["warnings"]] == ["AGR-113"]
    assert len(api.search(marketParticipantContext=GAS)) == 2


def test_a_commodity_whose_rows_are_all_skipped_is_still_in_the_extract(api):
    gas = [grid(n, SOUTH, "2026-01-01", "2026-01-31", **GAS) for n in range(1, 9)]
    with as_if_large():
        api.load(as_csv([*many_points(4), *gas, grid(9, SOUTH, **GAS)]))
        report = api.load(as_csv([*many_points(4), *gas]), f"{FULL}&since=2026-06-01")
    assert counts(report) == [0, 0, 1, 20]


@pytest.mark.parametrize("more", [{}, GAS])
def test_since_keeps_what_ended_before_that_day(api, more):
    ends = {1: "2026-02-28", 2: "2026-03-01", 3: None}
    api.load([grid(n, SOUTH, "2026-01-01", last_day, **more) for n, last_day in ends.items()])
    assert counts(api.load(two_areas(**more), f"{FULL}&since=2026-03-01")) == [4, 0, 2, 0]
    assert counts(api.load([grid(1, SOUTH, "2026-01-01", ends[1], **more)])) == [0, 0, 0, 1]
    overlapping = api.upload(
        [*two_areas(**more), grid(1, NORTH, **more)], f"{FULL}&since=2026-03-01"
    )
    assert broken(overlapping) == [("AGR-102", "validFrom", 5)]
    assert "--since" in overlapping.headers["x-note"]


@pytest.mark.parametrize("since", ["0001-01-01", "0001-01-02", "9999-12-31", "2026-02-30", "soon"])
def test_no_day_for_since_fails_the_gateway(api, since):
    api.load(many_points(1))
    assert api.upload(many_points(1), f"{FULL}&since={since}").status_code in (200, 400)


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ((FAULTS / "distribution-page.json").read_bytes(), ("AGR-112", "")),
        ([*two_areas(), grid(1, SOUTH), grid(2, SOUTH, reason="DELETE")], ("AGR-112", "reason", 6)),
        (as_csv([grid(1, SOUTH), grid(2, SOUTH, reason="delete")]), ("AGR-112", "reason", 3)),
        ([], ("AGR-112", "")),
        (as_csv([]), ("AGR-112", "")),
        ([supply(1, ALPHA, agreementType="GENERAL_SERVICE")], ("AGR-112", "")),
    ],
    ids=["feed", "delete", "delete in CSV", "empty list", "header alone", "no row that is used"],
)
def test_what_cannot_be_the_whole_register_is_refused(api, content, fault):
    api.load(many_points(2))
    assert broken(api.upload(content, f"{FULL}&accept=true")) == [fault]
    assert len(points_of(api)) == 2


def test_options_that_do_not_apply_are_refused(api, run, file):
    assert broken(api.upload([], f"{UPLOAD}?since=2026-01-01")) == [("AGR-007", "since")]
    assert broken(api.upload([], "/api/v1/register/party?full=true")) == [("GEN-006", "full")]
    name = file(many_points(1))
    for arguments, complaint in [
        (["party", name, "--full"], "--full is not for party"),
        (["party", name, "--plan", "plan.csv"], "--plan is not for party"),
        (["agreement", name, "--plan", "plan.txt"], "ends in .csv or .xlsx"),
        (["agreement", name, "--plan", f"./{name}"], "would overwrite"),
        (["agreement", name, "--plan", "missing/plan.csv"], "No such file"),
    ]:
        assert complaint in run("import", *arguments).stderr
    assert run("imports").stdout == ""


def test_several_files_are_one_extract_in_any_order(api, run, file):
    api.load(many_points(3))
    supplies = file([supply(100, ALPHA), supply(7, ALPHA)], "supplies.csv")
    grids = file([*two_areas(), grid(100, SOUTH), grid(7, SOUTH)], "grids.csv")
    result = run("import", "agreement", supplies, grids, "--full")
    assert result.stdout.startswith("2 added, 0 changed, 4 removed, 6 unchanged")
    assert (points_of(api), len(api.revisions())) == (sorted([point(7), point(100)]), 2)

    overlap = file([grid(8, SOUTH), supply(7, BETA, "2026-05-01")], "more.csv")
    refused = run("import", "agreement", supplies, grids, overlap, "--full").stderr
    assert "more.csv: row 3: validFrom" in refused
    assert "(see row 3 of supplies.csv)" in refused
    empty = run("import", "agreement", supplies, grids, file([], "empty.csv"), "--full")
    assert "empty.csv: The document holds no agreement" in empty.stderr


def test_a_partners_file_can_be_full(api, run, tmp_path):
    (folder := tmp_path / "formats/theirs").mkdir(parents=True)
    (folder / "format.yaml").write_text(
        "format: {description: Their export.}\n"
        "imports: [{kind: agreement, columns: {meterEic: Site}}]\n"
    )
    api.load(many_points(3))
    (tmp_path / "theirs.csv").write_text(as_csv(many_points(2)).replace("meterEic", "Site"))
    arguments = ["import", "agreement", "theirs.csv", "--as", "theirs", "--full"]
    result = run(*arguments, GATEWAY_FORMATS_DIR=str(folder.parent))
    assert result.stdout.startswith("0 added, 0 changed, 2 removed, 8 unchanged"), result.output


def test_a_dry_run_stores_nothing_and_its_plan_is_the_difference(api, run, file, tmp_path):
    api.now = datetime.now(UTC)
    api.load(many_points(30))
    rows = [*many_points(12)[:-1], supply(111, ALPHA, "2026-01-01", "2026-03-31")]
    name = file([*rows, grid(7, NORTH), supply(7, BETA)])
    stored = contents(api.database_url)
    arguments = ["import", "agreement", name, "--full"]
    setting = {"GATEWAY_IMPORT_HOLD_PERCENT": "4"}
    preview = run(*arguments, "--dry-run", "--plan", "plan.csv", **setting)
    run(*arguments, "--dry-run", "--plan", "plan.XLSX")
    assert (preview.exit_code, contents(api.database_url)) == (0, stored)
    assert "Warning: The document would change 20 points" in preview.stderr
    assert preview.stdout.splitlines()[2].split() == [
        *(ALPHA, "electricity", "30", "20", "1", "18", "2026-01-01", "00:00")
    ]

    assert run(*arguments, "--accept").stdout == preview.stdout
    as_made = [
        {"balanceResponsiblePartyEic": brp, "commodityType": "ELECTRICITY"} | row
        for brp in (ALPHA, BETA)
        for row in csv_rows(
            api.post(DIFFERENCE, {"fromRevision": 1}, brp, headers={"Accept": "text/csv"}).data
        )
    ]
    assert csv_rows((tmp_path / "plan.csv").read_bytes()) == as_made
    header, *cells = openpyxl.load_workbook(tmp_path / "plan.XLSX").active.values
    assert [dict(zip(header, (c or "" for c in row), strict=True)) for row in cells] == as_made


def test_a_dry_run_does_not_use_up_a_documents_id_and_a_resend_has_the_imports(api):
    same_id = {"x-document-identification": "8d2a6c4e-3f1b-4c5d-9e7f-0a1b2c3d4e5f"}
    preview = api.upload(many_points(1), f"{FULL}&dryRun=true", headers=same_id)
    first, again = (api.upload(many_points(1), FULL, headers=same_id) for _ in range(2))
    assert "x-import-id" not in preview.headers
    assert preview.json == first.json == again.json
    assert again.headers["x-import-id"] == first.headers["x-import-id"]


def test_other_kinds_have_a_dry_run_too(api, run):
    file = ROOT / "samples/norway/party.csv"
    stored = contents(api.database_url)
    preview = run("import", "party", file, "--dry-run")
    assert contents(api.database_url) == stored
    assert preview.stdout == run("import", "party", file).stdout


def test_the_plan_names_the_closed_months_in_which_something_changes(api):
    api.load(many_points(2))
    for month in ("2026-02", "2026-03", "2026-04", "2026-06"):
        assert api.post(CLOSE, {"month": month}).status_code == 201
    # The point leaves from the last day of March to the last of April.
    away = [supply(100, ALPHA, "2026-01-01", "2026-03-30"), supply(100, BETA, "2026-03-31")]
    away[1]["validTo"] = "2026-04-30"
    rows = [*away, supply(100, ALPHA, "2026-05-01")]
    alpha, beta = api.load(rows, f"{UPLOAD}?dryRun=true")["areas"]
    assert alpha == plan_row(ALPHA, 2, 1, 0, 0, "2026-03-30T21:00:00Z", ["2026-03", "2026-04"])
    assert beta["closedMonths"] == []


@pytest.mark.parametrize(
    ("points", "gone", "status"), [(20, 10, 200), (20, 11, 409), (240, 12, 200), (240, 13, 409)]
)
def test_it_is_held_over_ten_points_and_over_five_percent(api, points, gone, status):
    assert api.load(many_points(points), FULL)["areas"][0]["pointsGained"] == points
    assert api.upload(many_points(points - gone), FULL).status_code == status
    assert len(points_of(api)) == (points if status == 409 else points - gone)


def test_a_held_import_prints_its_plan_and_stores_only_its_log_alert_and_file(
    api, run, file, tmp_path
):
    api.load(many_points(30))
    before = contents(api.database_url)
    result = run("import", "agreement", file(many_points(15)), "--full", "--plan", "plan.csv")
    assert result.exit_code == 3
    assert result.stdout.startswith("0 added, 0 changed, 30 removed, 34 unchanged")
    assert "--accept" in result.stderr
    assert len(csv_rows((tmp_path / "plan.csv").read_bytes())) == 30
    after = contents(api.database_url)
    changed = {name for name in after if after[name] != before[name]}
    assert changed == {"import_log", "alert", "mark"}

    reply = api.upload(many_points(15), FULL)
    assert (reply.status_code, "accept=true" in reply.json["cause"]["message"]) == (409, True)
    assert [each["rule"] for each in reply.json["violations"]] == ["AGR-114"] * 2
    assert ok(api.upload(many_points(15), f"{FULL}&accept=true"))["removed"] == 30


def test_the_setting_covers_other_imports_and_is_remembered(api, run, file):
    api.load(many_points(20))
    assert counts(api.load(many_points(40))) == [40, 0, 0, 44]
    Api(api.database_url, import_hold_percent=50).gateway.close()
    assert api.upload(many_points(61)).status_code == 409
    assert run("import", "agreement", file(many_points(61))).exit_code == 3
    assert api.upload(many_points(60)).status_code == 200
    assert api.upload(many_points(30), FULL).status_code == 200


def test_an_export_imports_again_with_no_change(api, run, tmp_path):
    sample = ROOT / "samples/estonia/agreement.csv"
    api.load(sample.read_bytes())
    api.load([grid(1, SOUTH, customer=CUSTOMER[:-1] + "0")], f"{UPLOAD}?lenient=true")
    assert run("export", "agreement", "all.csv").output == ""
    exported = (tmp_path / "all.csv").read_bytes()
    assert run("export", "agreement").stdout_bytes == exported
    assert len(csv_rows(exported)) == len(csv_rows(sample.read_bytes())) + 1
    again = run("import", "agreement", "all.csv", "--full", "--lenient").stdout
    assert again.startswith(f"0 added, 0 changed, 0 removed, {len(csv_rows(exported))} unchanged")
