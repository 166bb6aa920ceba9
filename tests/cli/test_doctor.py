"""`gateway doctor`, on the day of first contact."""

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import uuid
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import pytest
import sqlalchemy

from gateway.doctor import examine
from tests.support.databases import POSTGRESQL, on_postgresql, on_sqlite
from tests.support.estfeed import JULY, envelope, supplied
from tests.support.estonia import ALPHA
from tests.support.hubs import estfeed_settings, simulator, stub

NETWORK = "the network and any proxy; a company's own CA goes in REQUESTS_CA_BUNDLE"
MAPPING = "give it a mapping in GATEWAY_MAPPINGS_DIR"
SUPPORT = "Elering's support can tell the cause"
HUB_CERTIFICATE = "GATEWAY_ELHUB_HUB_CERT is Elhub's present certificate"
OUR_CERTIFICATE = "Elhub has our certificate"


@pytest.fixture(scope="module")
def _hubs():
    with simulator("estfeed") as estfeed, simulator("elhub", "--signed-only") as elhub:
        yield estfeed, elhub


@pytest.fixture
def hubs(_hubs):
    for each in _hubs:
        each.order()
    return _hubs


@pytest.fixture
def dead_url():
    """An address of our own at which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        _, port = reserved.getsockname()
        yield f"http://127.0.0.1:{port}"


def advice_on(subject, result):
    """Return the line of advice under the subject's first warning or failure."""
    lines = result.stdout.splitlines()
    for line, following in pairwise(lines):
        if line.startswith((f"FAIL  {subject}:", f"warn  {subject}:")):
            return following
    raise AssertionError(result.stdout)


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
        ({"ESTFEED_URL": "{dead_url}", "HUB_DEADLINE": "0.3"}, {}, "Check GATEWAY_ESTFEED_URL"),
        (
            {"ESTFEED_TOKEN_URL": "{dead_url}", "HUB_DEADLINE": "0.3"},
            {},
            "Check GATEWAY_ESTFEED_TOKEN_URL",
        ),
        (
            {"ESTFEED_FEED_URL": "{dead_url}", "HUB_DEADLINE": "0.3"},
            {},
            f"Check GATEWAY_ESTFEED_FEED_URL, {NETWORK}. If the hub has other query names",
        ),
        ({"ELHUB_URL": "{dead_url}", "HUB_DEADLINE": "0.3"}, {}, "Check GATEWAY_ELHUB_URL"),
        ({"ELHUB_HUB_CERT": "{GATEWAY_ELHUB_CERT}"}, {}, "GATEWAY_ELHUB_HUB_CERT is Elhub's"),
        ({"ELHUB_KEY": "{GATEWAY_ELHUB_CERT}"}, {}, "Check GATEWAY_ELHUB_KEY"),
        ({}, {"fault": "Security"}, "Elhub has our certificate"),
        ({"ELHUB_ROLE": "KING", "TOKEN_SECONDS": "x"}, {}, "GATEWAY_TOKEN_SECONDS must"),
    ],
)
def test_it_says_what_to_change(run, hubs, dead_url, changes, fault, words):
    estfeed, elhub = hubs
    variables = estfeed.variables | elhub.variables
    elhub.order(**fault)
    changed = {
        f"GATEWAY_{name}": value.format(dead_url=dead_url, **variables)
        for name, value in changes.items()
    }
    result = run("doctor", **variables | changed)
    assert (result.exit_code, words in result.stdout) == (1, True), result.stdout


def doctor_with_search_reply(run, status, content):
    """Run against an Estfeed that gives every search this reply. Also count the searches."""
    searches = []

    def answer(handler, body):
        if handler.path == "/token":
            return 200, b'{"access_token": "t", "expires_in": 300}'
        searches.append(body)
        return status, json.dumps(content).encode()

    with stub(answer) as url:
        settings = estfeed_settings(url, ALPHA)
        variables = {f"GATEWAY_{name.upper()}": value for name, value in settings.items()}
        return run("doctor", **variables), len(searches)


TECHNICAL_ERROR = envelope("technical.general")["json"]


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("status", "content", "words"),
    [
        pytest.param(200, {"rows": [{"eic": "x"}]}, MAPPING, id="other names"),
        pytest.param(200, TECHNICAL_ERROR, MAPPING, id="an error under status 200"),
        pytest.param(400, {}, SUPPORT, id="rejected"),
        pytest.param(500, TECHNICAL_ERROR, SUPPORT, id="a trace id"),
        pytest.param(403, TECHNICAL_ERROR, SUPPORT, id="a trace id, after a new token"),
        pytest.param(403, {}, "Check GATEWAY_ESTFEED_PARTY", id="forbidden"),
        pytest.param(404, {}, NETWORK, id="no trace id"),
        pytest.param(500, {"code": "traceId cannot be used"}, NETWORK, id="misleading words"),
    ],
)
def test_the_advice_on_a_search_follows_its_cause(run, status, content, words):
    result, _ = doctor_with_search_reply(run, status, content)
    assert words in advice_on("Estfeed electricity", result)


@pytest.mark.any_database
def test_the_cause_of_a_search_failure_survives_its_retries(run):
    result, searches = doctor_with_search_reply(run, 503, TECHNICAL_ERROR)
    assert searches > 2  # One for each market, and their retries.
    assert SUPPORT in advice_on("Estfeed electricity", result)


@pytest.mark.any_database
def test_a_flawed_point_is_a_warning(run):
    item = supplied(1, JULY) | {"customers": [{"dateStart": JULY}]}
    result, _ = doctor_with_search_reply(run, 200, [item])
    assert result.exit_code == 0, result.stdout
    assert "Such points are kept" in advice_on("Estfeed electricity", result)


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"signature": "foreign"}, HUB_CERTIFICATE),
        ({"signature": "expired"}, HUB_CERTIFICATE),
        ({"fault": "System"}, OUR_CERTIFICATE),
    ],
)
def test_the_advice_on_elhub_follows_its_cause(run, hubs, fault, words):
    _, elhub = hubs
    elhub.order(**fault)
    assert words in advice_on("Elhub", run("doctor", **elhub.variables))


@pytest.mark.any_database
def test_a_fault_about_our_signature_does_not_blame_elhubs_certificate(run, hubs):
    _, elhub = hubs
    fault = (
        b"<Envelope><ElhubSOAPFault><CodeGroup>Security</CodeGroup>"
        b"<Description>Refused for its signature</Description></ElhubSOAPFault></Envelope>"
    )
    with stub(lambda *_: (500, fault)) as url:
        result = run("doctor", **elhub.variables | {"GATEWAY_ELHUB_URL": url})
    assert OUR_CERTIFICATE in advice_on("Elhub", result)


@pytest.mark.any_database
def test_the_advice_on_fis_and_the_issuer(run, hubs, dead_url):
    _, elhub = hubs
    variables = {
        "GATEWAY_FIS_CLIENT_ID": "6f1c2a9e-3b7d-4c58-9a10-2d4e6f8a0b1c",
        "GATEWAY_FIS_PARTY": "no:party:gln:7080009900047:service_provider",
        "GATEWAY_FIS_KEY": elhub.variables["GATEWAY_ELHUB_KEY"],
    }
    with stub(lambda *_: (401, b"{}")) as url:
        refused = run("doctor", GATEWAY_FIS_URL=url, **variables)
    assert "Check GATEWAY_FIS_CLIENT_ID" in advice_on("FIS token", refused)
    unreachable = run("doctor", GATEWAY_FIS_URL=dead_url, **variables)
    assert f"Check GATEWAY_FIS_URL, {NETWORK}" in advice_on("FIS token", unreachable)
    no_issuer = run("doctor", GATEWAY_OIDC_ISSUER=dead_url, GATEWAY_OIDC_AUDIENCE="gateway")
    assert "Check GATEWAY_OIDC_ISSUER" in advice_on("issuer", no_issuer)


# A simulator's certificates are valid from 2000 until 2200.
TOO_EARLY = datetime(1999, 12, 31, tzinfo=UTC) - datetime.now(UTC)
NEAR_THE_END = datetime(2199, 12, 22, tzinfo=UTC) - datetime.now(UTC)
TOO_LATE = datetime(2200, 1, 2, tzinfo=UTC) - datetime.now(UTC)


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("shift", "expected"),
    [
        (timedelta(seconds=15), {"clock against Elhub": "warn", "GATEWAY_ELHUB_CERT": "ok"}),
        (timedelta(minutes=-5), {"clock against Estfeed": "FAIL"}),
        (TOO_EARLY, {"GATEWAY_ELHUB_CERT": "FAIL"}),
        (NEAR_THE_END, {"clock against Elhub": "FAIL", "GATEWAY_ELHUB_HUB_CERT": "warn"}),
        (TOO_LATE, {"GATEWAY_ELHUB_CERT": "FAIL"}),
    ],
)
def test_the_clock_and_the_certificates(run, hubs, monkeypatch, shift, expected):
    for name, value in (hubs[0].variables | hubs[1].variables).items():
        monkeypatch.setenv(name, value)
    verdicts = {each.subject: each.verdict for each in examine(lambda: datetime.now(UTC) + shift)}
    assert {name: verdicts[name] for name in expected} == expected


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("shift", "subject", "advice"),
    [
        (timedelta(seconds=15), "clock against Elhub", "Synchronise this machine's clock"),
        (TOO_EARLY, "GATEWAY_ELHUB_CERT", "Check the clock."),
        (NEAR_THE_END, "GATEWAY_ELHUB_HUB_CERT", "Get a new one by then."),
        (TOO_LATE, "GATEWAY_ELHUB_CERT", "Get a new one."),
    ],
)
def test_the_advice_on_the_clock_and_the_certificates(
    run, hubs, monkeypatch, shift, subject, advice
):
    _, elhub = hubs
    for name, value in elhub.variables.items():
        monkeypatch.setenv(name, value)
    results = {each.subject: each for each in examine(lambda: datetime.now(UTC) + shift)}
    assert results[subject].advice.startswith(advice)


@pytest.mark.any_database
def test_the_advice_on_an_sqlite_file(run, monkeypatch):
    def advice():
        return advice_on("database", run("doctor"))

    def set_revision(revision):
        with closing(sqlite3.connect("gateway.db")) as connection, connection:
            connection.execute("UPDATE register_version SET version_num = ?", [revision])

    no_folder = run("doctor", GATEWAY_DATABASE_URL="sqlite:///missing/gateway.db")
    assert "Create the folder" in advice_on("database", no_folder)
    run("client", "list")
    Path("gateway.db").chmod(0o644)
    assert "chmod 600" in advice()
    set_revision("0001")
    assert "back it up first" in advice()
    set_revision("9999")
    assert "Install that release again" in advice()
    monkeypatch.setattr(os, "access", lambda path, _mode: Path(path).is_dir())
    assert "Run as its owner" in advice()


@pytest.mark.any_database
def test_a_damaged_file_and_a_full_disk(run, monkeypatch):
    run("client", "list")
    os.truncate("gateway.db", 6000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: type("Usage", (), {"free": 1 << 20}))
    result = run("doctor")
    assert "use `gateway restore`" in advice_on("database", result)
    assert "gateway journal prune" in advice_on("free space", result)
    assert "TMPDIR moves it" in result.stdout
    damaged, *full = failures(result)
    assert ("gateway.db cannot be read" in damaged, "only 1 MiB" in full[0]) == (True, True)


@pytest.mark.any_database
def test_the_advice_on_a_database_server_that_does_not_answer(run, dead_url):
    url = dead_url.replace("http:", "postgresql:") + "/gateway"
    result = run("doctor", GATEWAY_DATABASE_URL=url)
    assert "that the server runs" in advice_on("database", result)


@on_postgresql
@pytest.mark.throwaway_database
@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("-cdefault_transaction_read_only=on", "Connect to the primary"),
        ("-crole=pg_read_all_data", "GRANT CREATE ON SCHEMA"),
    ],
)
def test_the_advice_on_a_postgresql_session(run, option, words):
    url = sqlalchemy.make_url(run.database_url)
    url = url.update_query_dict({"options": f"{url.query['options']} {option}"})
    result = run("doctor", GATEWAY_DATABASE_URL=url.render_as_string(hide_password=False))
    assert words in advice_on("database", result)


@on_postgresql
def test_the_advice_on_a_postgresql_encoding(run):
    name = f"test_{uuid.uuid4().hex}"
    create = f"CREATE DATABASE {name} ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0"
    url = sqlalchemy.make_url(POSTGRESQL).set(database=name)
    subprocess.run(["psql", "-qc", create, POSTGRESQL], check=True)
    try:
        result = run("doctor", GATEWAY_DATABASE_URL=url.render_as_string(hide_password=False))
    finally:
        subprocess.run(["psql", "-qc", f"DROP DATABASE {name}", POSTGRESQL], check=True)
    assert "Create it with ENCODING 'UTF8'" in advice_on("database", result)


@on_postgresql
@pytest.mark.throwaway_database
def test_a_user_who_may_not_create_tables_is_not_ok(run):
    run("client", "list")
    url = sqlalchemy.make_url(run.database_url)
    url = url.update_query_dict({"options": f"{url.query['options']} -crole=pg_read_all_data"})
    result = run("doctor", GATEWAY_DATABASE_URL=url.render_as_string(hide_password=False))
    assert "GRANT CREATE ON SCHEMA" in advice_on("database", result)


@on_sqlite
@pytest.mark.parametrize(
    ("version", "is_named"),
    [
        ((3, 40, 1), True),
        ((3, 44, 6), False),
        ((3, 45, 1), True),
        ((3, 51, 2), True),
        ((3, 51, 3), False),
    ],
)
def test_a_sqlite_with_the_wal_reset_bug_is_named(run, monkeypatch, version, is_named):
    monkeypatch.setattr("sqlite3.sqlite_version_info", version)
    result = run("doctor")
    assert (result.exit_code, "3.51.3" in result.stdout) == (0, is_named)
