"""`gateway replay`, and the pytest fixture as a user has it."""

import json
import subprocess
import sys

import pytest
from lxml import etree

from tests.support.commands import serving
from tests.support.estonia import ROOT
from tests.support.norway import SP

CHANGE = (ROOT / "samples/estonia/exchanges/change.yaml").read_text()
LOOKUP = (ROOT / "samples/norway/exchanges/lookup.yaml").read_text()


@pytest.fixture
def replay(run, tmp_path):
    def replay(text, *options):
        (tmp_path / "own.yaml").write_text(text)
        return run("replay", "own.yaml", *options)

    return replay


@pytest.mark.parametrize(
    ("old", "new", "difference"),
    [
        (
            "inSupplyChain: false",
            "inSupplyChain: true",
            "body[1].inSupplyChain: expected true, got false",
        ),
        (
            "inSupplyChain: false",
            "inSupplyChain: 0",
            "body[1].inSupplyChain: expected 0, got false",
        ),
        (
            "      meteringPointType: REGULAR\n",
            "",
            'body[0].meteringPointType: expected nothing, got "REGULAR"',
        ),
        (
            ">REMOVED</balanceStateAction",
            ">ADDED</balanceStateAction",
            'balanceSettlementPoint[0].balanceStateAction: expected "ADDED", got "REMOVED"',
        ),
        ("status: 200", "status: 404", "status: expected 404, got 200"),
        ("x-total-pages: '3'", "x-total-pages: '4'", 'header x-total-pages: expected "4", got "3"'),
    ],
)
def test_one_wrong_value_fails_with_a_diff_that_points_at_it(
    replay, tmp_path, old, new, difference
):
    result = replay(CHANGE.replace(old, new, 1), "--junit", "report.xml")
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (
        1,
        "3 passed, 1 failed, 0 skipped",
    )
    assert difference in result.stdout
    [suite] = etree.parse(tmp_path / "report.xml").getroot()
    assert (suite.get("tests"), suite.get("failures")) == ("4", "1")
    assert difference in suite.findtext("testcase/failure")


def test_prefixes_and_offsets_make_no_difference(replay):
    text = (
        CHANGE.replace("2026-06-30T21:00:00Z", "2026-07-01T00:00+03:00")
        .replace("soap:", "env:")
        .replace(":soap=", ":env=")
    )
    assert replay(text).exit_code == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds no exchanges"),
        ("exchanges: [", "own.yaml"),
        ("exchanges: [{request: {method: GET, path: /}}]", "exchange 1: reply is required"),
        (CHANGE.replace("    json:", "    jsno:"), "jsno"),
        (CHANGE.replace("status: 200", "state: 200"), "state"),
        (f"hubs: [nordpool]\n{CHANGE}", "estfeed and elhub"),
    ],
)
def test_a_file_that_makes_no_sense_is_an_error(replay, text, words):
    result = replay(text)
    assert (result.exit_code, words in result.stderr) == (1, True), result.output


def test_a_folder_with_no_exchanges_is_an_error(run, tmp_path):
    result = run("replay", tmp_path)
    assert (result.exit_code, "holds no exchanges" in result.stderr) == (1, True)


@pytest.mark.any_database
def test_against_a_running_gateway(norway, replay, tmp_path):
    norway.api.load((ROOT / "samples/estonia/agreement.csv").read_bytes())
    listed = {"role": SP[1], "party": 4, **norway.api.credentials(*SP)._asdict()}
    (tmp_path / "clients.jsonl").write_text(json.dumps(listed))
    norway.comment(SP)  # So that new comments get other ids than the file expects.
    comments = (
        (ROOT / "samples/norway/exchanges/comments.yaml")
        .read_text()
        .partition("\n- name: What the service")[0]
    )
    masked = LOOKUP.partition("\n- name: One unit")[0].replace("'910000001'", "'***********'")
    with serving(norway.api.database_url) as server:
        assert replay(comments, "--url", server.url).stdout.endswith(
            "9 passed, 0 failed, 0 skipped\n"
        )
        assert (
            replay(
                LOOKUP.partition("\n- name: One unit")[0],
                "--url",
                server.url,
                "--credentials",
                "clients.jsonl",
            ).exit_code
            == 0
        )
        assert (
            "has no client"
            in replay(CHANGE, "--url", server.url, "--credentials", "clients.jsonl").stderr
        )
        skipped = replay(masked, "--url", server.url)
    assert (skipped.exit_code, "end user 101 is masked" in skipped.stdout) == (1, True)
    assert len([each for each in norway.api.gateway.clients.all() if each.revoked_at]) == 2


@pytest.mark.thorough
def test_a_users_own_suite_has_the_fixture(tmp_path):
    (tmp_path / "good.yaml").write_text(CHANGE)
    (tmp_path / "bad.yaml").write_text(CHANGE.replace("status: 200", "status: 500", 1))
    tests = (
        f'def test_{name}(gateway_replay):\n    gateway_replay("{name}.yaml")\n'
        for name in ("good", "bad")
    )
    (tmp_path / "test_own.py").write_text("".join(tests))
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "1 failed, 1 passed" in result.stdout
    assert "status: expected 500, got 200" in result.stdout
