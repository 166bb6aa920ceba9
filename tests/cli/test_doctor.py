"""`gateway doctor`, on the day of first contact."""

import os
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import sqlalchemy

from gateway.doctor import examine
from tests.support.hubs import simulator


@pytest.fixture(scope="module")
def _hubs():
    with simulator("estfeed") as estfeed, simulator("elhub", "--signed-only") as elhub:
        yield estfeed, elhub


@pytest.fixture
def hubs(_hubs):
    for each in _hubs:
        each.order()
    return _hubs


def failures(result):
    return [line for line in result.stdout.splitlines() if line.startswith("FAIL")]


@pytest.mark.throwaway_database
def test_a_valid_set_up_passes_and_nothing_is_changed_or_polled(run, hubs):
    estfeed, elhub = hubs
    result = run("doctor", **estfeed.variables | elhub.variables)
    assert (result.exit_code, list(Path().iterdir())) == (0, []), result.output
    subjects = [
        "settings",
        "database",
        "free space",
        "Estfeed token",
        "Estfeed electricity",
        "Elhub",
        "GATEWAY_ELHUB_CERT",
        "clock against Estfeed",
        "clock against Elhub",
    ]
    assert all(f"ok    {each}:" in result.stdout for each in subjects)
    assert (elhub.calls("PollForData"), elhub.queue(elhub.settings["elhub_gln"])) == (0, 0)
    engine = sqlalchemy.create_engine(run.database_url, poolclass=sqlalchemy.NullPool)
    assert sqlalchemy.inspect(engine).get_table_names() == []
    run("client", "list")
    assert "up to date" in run("doctor", **estfeed.variables).stdout
    assert run("journal", "prune", "--days", 0).stdout == "0 entries deleted\n"


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("changes", "fault", "words"),
    [
        ({"ESTFEED_CLIENT_SECRET": "wrong"}, {}, "Check GATEWAY_ESTFEED_CLIENT_ID"),
        ({"ESTFEED_PARTY": "38X-PINE-------7"}, {}, "Check GATEWAY_ESTFEED_PARTY"),
        (
            {"ESTFEED_URL": "http://127.0.0.1:9", "HUB_DEADLINE": "0.3"},
            {},
            "Check GATEWAY_ESTFEED_URL",
        ),
        ({"ELHUB_HUB_CERT": "{GATEWAY_ELHUB_CERT}"}, {}, "GATEWAY_ELHUB_HUB_CERT is Elhub's"),
        ({"ELHUB_KEY": "{GATEWAY_ELHUB_CERT}"}, {}, "Check GATEWAY_ELHUB_KEY"),
        ({}, {"fault": "Security"}, "Elhub has our certificate"),
        ({"ELHUB_ROLE": "KING", "TOKEN_SECONDS": "x"}, {}, "GATEWAY_TOKEN_SECONDS must"),
    ],
)
def test_it_says_what_to_change(run, hubs, changes, fault, words):
    variables = hubs[0].variables | hubs[1].variables
    hubs[1].order(**fault)
    changed = {f"GATEWAY_{name}": value.format(**variables) for name, value in changes.items()}
    result = run("doctor", **variables | changed)
    assert (result.exit_code, words in result.stdout) == (1, True), result.stdout


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("shift", "expected"),
    [
        (timedelta(seconds=15), {"clock against Elhub": "warn", "GATEWAY_ELHUB_CERT": "ok"}),
        (timedelta(minutes=-5), {"clock against Estfeed": "FAIL", "GATEWAY_ELHUB_CERT": "FAIL"}),
        (timedelta(days=3640), {"clock against Elhub": "FAIL", "GATEWAY_ELHUB_HUB_CERT": "warn"}),
        (timedelta(days=3651), {"GATEWAY_ELHUB_CERT": "FAIL"}),
    ],
)
def test_the_clock_and_the_certificates(run, hubs, monkeypatch, shift, expected):
    for name, value in (hubs[0].variables | hubs[1].variables).items():
        monkeypatch.setenv(name, value)
    verdicts = {each.subject: each.verdict for each in examine(lambda: datetime.now(UTC) + shift)}
    assert {name: verdicts[name] for name in expected} == expected


@pytest.mark.any_database
def test_a_damaged_file_and_a_full_disk(run, monkeypatch):
    run("client", "list")
    os.truncate("gateway.db", 6000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: type("Usage", (), {"free": 1 << 20}))
    damaged, *full = failures(run("doctor"))
    assert ("gateway.db cannot be read" in damaged, "only 1 MiB" in full[0]) == (True, True)
