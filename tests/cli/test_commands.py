"""The commands, as a user types them."""

import json
import subprocess
import sys

import pytest
from lxml import etree

from tests.support.estonia import ALPHA, BETA, EXAMPLE, SUN, YEAR, grid, point
from tests.support.sheets import workbook_rows

SEARCH = ("balance", "search", "--from", "2026-01-01", "--to", "2026-12-31", "--party")
CHANGE = ("balance", "change", "--date", "2026-07-01", "--party")


@pytest.fixture
def loaded(run):
    result = run("import", "agreement", EXAMPLE / "agreements.csv")
    assert result.stdout == "20 added, 0 changed, 0 removed, 0 unchanged, 0 not used\n"
    return run


def test_a_text_table_in_a_file_that_is_named_as_a_workbook_is_warned_of(loaded):
    assert "add --format xlsx" in loaded(*CHANGE, BETA, "--output", "day.XLSX").stderr
    assert loaded(*CHANGE, BETA, "--output", "day.txt").stderr == ""
    assert loaded(*CHANGE, BETA, "--output", "day.xlsx", "--format", "xlsx").stderr == ""


def test_a_workbook_with_a_breakdown_says_that_it_is_not_all_that_was_supplied(loaded):
    def about(*options):
        days = "--from", "2026-07-01", "--to", "2026-07-01"
        as_workbook = "--format", "xlsx", "--local-time"
        result = loaded("balance", "energy", "--party", ALPHA, *days, *as_workbook, *options)
        _, facts = workbook_rows(result.stdout_bytes)
        return str(facts)

    assert "not all that a supplier supplied" in about("--breakdown")
    assert "supplier" not in about()


def test_balance_gives_the_expected_files(loaded, tmp_path):
    answer = loaded(*SEARCH, ALPHA.lower(), "--format", "json").stdout
    assert json.loads(answer) == json.loads((EXAMPLE / "search-2026-alpha.json").read_text())
    assert loaded(*CHANGE, BETA, "--format", "xml", "--output", "out.xml").stdout == ""
    translated = loaded("translate", "out.xml", "--to", "json").stdout
    assert json.loads(translated) == json.loads(
        (EXAMPLE / "change-2026-07-01-beta.json").read_text()
    )


def test_balance_shows_a_table_in_local_time(loaded):
    header, added, removed, total = loaded(*CHANGE, ALPHA).stdout.splitlines()
    assert added.split()[:6] == ["ADDED", point(3), "REGULAR", "-", "2026-07-01", "00:00"]
    assert removed[header.index("Supplier") :] == SUN
    assert total == "2 items. Times are in Europe/Tallinn."


def test_import_reports_faults_by_row_and_warnings_on_standard_error(run):
    row = json.dumps(grid(1, ALPHA) | {"meterEic": "38ZEE-POINT1---A"})
    refused, kept = (
        run("import", "agreement", "-", *more, input=row) for more in ([], ["--lenient"])
    )
    assert (refused.exit_code, refused.stdout) == (1, "")
    assert (kept.exit_code, kept.stdout[:7]) == (0, "1 added")
    for result in (refused, kept):
        assert "row 1: meterEic '38ZEE-POINT1---A' has a wrong check character" in result.stderr


def test_clients_are_added_listed_and_revoked(run, api):
    added = json.loads(run("client", "add", "--role", "open_supplier", "--party", ALPHA).stdout)
    assert list(added) == ["client_id", "client_secret"]
    assert api.log_in(added.values()).status_code == 200
    run("client", "add", "--role", "operator")
    run("client", "revoke", added["client_id"])
    listing = run("client", "list").stdout
    assert added["client_secret"] not in listing
    assert [
        (c["role"], c["party"], bool(c["revoked_at"]))
        for c in map(json.loads, listing.splitlines())
    ] == [
        ("OPEN_SUPPLIER", ALPHA, True),
        ("operator", None, False),
    ]


@pytest.mark.parametrize(
    ("status", "words", "arguments"),
    [
        (2, "use agreement", ("import", "treaty", EXAMPLE / "agreements.csv")),
        (2, "No such file", ("import", "agreement", "missing.csv")),
        (2, "OPEN_SUPPLIER, GRID_OPERATOR", ("client", "add", "--role", "king")),
        (2, "needs --party", ("client", "add", "--role", "OPEN_SUPPLIER")),
        (2, "takes no --party", ("client", "add", "--role", "operator", "--party", ALPHA)),
        (
            2,
            "should be J",
            ("client", "add", "--role", "OPEN_SUPPLIER", "--party", ALPHA[:-1] + "0"),
        ),
        (1, "no client 'nobody'", ("client", "revoke", "nobody")),
        (2, "is no EIC", (*SEARCH, "ALPHA")),
        (1, "is no BRP", (*SEARCH, SUN)),
        (1, "is no BRP for gas", (*SEARCH, ALPHA, "--commodity", "natural_gas")),
        (1, "ELECTRICITY or NATURAL_GAS", (*SEARCH, ALPHA, "--commodity", "coal")),
        (1, "must be a date like", (*CHANGE, ALPHA, "--date", "tomorrow")),
        (1, "No such file or directory", (*SEARCH, ALPHA, "--output", "no/such/folder")),
        (2, "--message can be", ("validate", "-", "--message", "greeting")),
    ],
)
def test_a_mistake_gets_a_message(loaded, status, words, arguments):
    result = loaded(*arguments)
    assert (result.exit_code, result.stdout) == (status, "")
    assert words in result.stderr


@pytest.mark.parametrize(
    ("variable", "value", "words"),
    [
        ("GATEWAY_DATABASE_URL", "mysql://user:hunter2@127.0.0.1/db", "must look like"),
        ("GATEWAY_DATABASE_URL", "sqlite://", "must look like"),
        ("GATEWAY_DATABASE_URL", "sqlite:///no/such/folder.db", "Cannot create"),
        ("GATEWAY_DATABASE_URL", "sqlite:///notes.txt", "not a database"),
        ("GATEWAY_DATABSE_URL", "sqlite:///other.db", "did you mean GATEWAY_DATABASE_URL"),
        ("GATEWAY_TSO_EIC", "ELERING", "GATEWAY_TSO_EIC 'ELERING' is no EIC"),
        ("GATEWAY_SIGNING_KEY", "hunter2", "at least 32"),
        ("GATEWAY_FAILURES_PER_MINUTE", "0", "whole number"),
    ],
)
def test_settings_are_checked_at_start(run, tmp_path, variable, value, words):
    (tmp_path / "notes.txt").write_text("These are somebody's notes. " * 50)
    result = run("client", "list", **{variable: value})
    assert result.exit_code == 1
    assert words in result.stderr
    assert "hunter2" not in result.stderr


def test_a_dotenv_file_works_and_the_environment_wins(run, tmp_path):
    (tmp_path / ".env").write_text("GATEWAY_DATABASE_URL=sqlite:///from-file.db\n", "utf-8-sig")
    run("client", "list", GATEWAY_DATABASE_URL="sqlite:///from-environment.db")
    assert not (tmp_path / "from-file.db").exists()
    run("client", "list", GATEWAY_DATABASE_URL=None)
    assert (tmp_path / "from-file.db").exists()


@pytest.mark.parametrize(
    ("content", "options", "status", "words"),
    [
        (json.dumps(YEAR), (), 0, ["Valid: search, as JSON"]),
        ("{}", ("--message", "change"), 0, ["Valid: change"]),
        ('{"end_user": "010190", "controllable_unit": "x"}', (), 1, ["is no UUID [GEN-004]\n"]),
        ("{}", ("--message", "search"), 1, ["periodStart is required [GEN-001]", "periodEnd is"]),
        ('{"periodStrat": 1}', (), 1, ["the nearest is periodStart [GEN-006]"]),
        ('{"colour": 1}', (), 1, ["none of the attributes"]),
        ('{\n"periodStart" 1}', (), 1, ["line 2, column 15"]),
        ('{"id": 1}', ("--message", "notification-update"), 1, ["id cannot be written"]),
        ("", (), 1, ["is empty"]),
        ("[]", (), 2, ["say which with --message"]),
        ("[]", ("--message", "SearchBalanceSettlementPointsResponse"), 0, ["search-reply"]),
        ((EXAMPLE / "agreements.csv").read_text(), (), 0, ["Valid: agreement, as CSV"]),
        ("agreementType;validFrom\nGRID;soon", (), 1, ["row 2: validFrom", "row 2: customerEic"]),
        (f"{json.dumps(grid(1, ALPHA))}\n" * 2, (), 0, ["Valid: agreement"]),
    ],
)
def test_validate(run, tmp_path, content, options, status, words):
    result = run("validate", "-", *options, input=content)
    assert result.exit_code == status
    assert all(each in result.output for each in words), result.output
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("suffix", [".JSON", ".JSONL", ".XML", ".Xml", ".CSV", ".XLSX"])
def test_validate_reads_a_folders_file_whatever_the_case_of_its_suffix(run, tmp_path, suffix):
    folder = tmp_path / "in"
    folder.mkdir()
    (folder / "valid.json").write_bytes((EXAMPLE / "search-2026-alpha.json").read_bytes())
    (folder / f"broken{suffix}").write_text("<a")
    result = run("validate", folder)
    assert result.stdout.endswith("1 passed, 1 failed, 0 skipped\n")
    assert result.exit_code == 1


def test_translate_warns_of_what_it_leaves_out_and_writes_nothing_if_invalid(run):
    items = json.loads((EXAMPLE / "search-2026-alpha.json").read_text())
    result = run("translate", "-", "--to", "json", input=json.dumps([items[0] | {"colour": "red"}]))
    assert json.loads(result.stdout) == items[:1]
    assert "colour" in result.stderr
    result = run("translate", "-", "--to", "xml", input=json.dumps([grid(1, ALPHA), {}]))
    assert (result.exit_code, result.stdout) == (1, "")


def test_translate_reads_a_real_pipe(tmp_path):
    command = [sys.executable, "-m", "gateway", "translate", "-", "--to", "soap"]
    result = subprocess.run(
        command, input=json.dumps(YEAR).encode(), capture_output=True, cwd=tmp_path
    )
    assert etree.fromstring(result.stdout).findtext(".//{*}periodEnd") == "2026-12-31"
