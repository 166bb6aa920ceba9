"""Links: reading routes as GET, with a read-only client's secret by HTTP Basic."""

import base64
import json
import shutil
import subprocess
from importlib.util import find_spec
from urllib.parse import urlencode

import pytest

from gateway.model.party import Caller
from gateway.store.journal import JournalFilter
from tests.support import metering
from tests.support.api import Api, broken, ok
from tests.support.commands import need, serving
from tests.support.estonia import (
    ALPHA,
    BETA,
    CHANGE,
    CLOSE,
    CLOSINGS,
    CORRECTIONS,
    DIFFERENCE,
    ENERGY,
    EXPLAIN,
    GAPS,
    METERING_DATA,
    RECONCILE,
    REVISIONS,
    ROOT,
    SEARCH,
    TSO,
    YEAR,
    many_points,
    point,
)
from tests.support.metering import JUNE_30, whole_day
from tests.support.sheets import XLSX, csv_rows, workbook_rows

BRP = Caller("OPEN_SUPPLIER", ALPHA)
SYSTEM_PYTHON = "/usr/bin/python3"
LOCAL = {"timezone": "Europe/Tallinn"}


@pytest.fixture(scope="module")
def market(module_database_url):
    """Three points. Two take 0.25 and 1 kWh a quarter on 30 June, and June is closed."""
    with Api(module_database_url) as api:
        api.load(many_points(3))
        metering.load(api, [whole_day(100, 0.25)])
        metering.close(api)
        metering.load(api, [whole_day(101, 1)])
        api.reader = api.gateway.clients.add(BRP, is_read_only=True)
        yield api


def get(api, path, query, auth=None, **options):
    address = f"{path}?{query if isinstance(query, str) else urlencode(query, doseq=True)}"
    return api.http.get(address, auth=tuple(auth or api.reader), buffered=True, **options)


@pytest.mark.parametrize(
    ("path", "attributes"),
    [
        (SEARCH, YEAR | {"meteringPointTypes": ["REGULAR", "BORDER"]}),
        (CHANGE, {"updatePeriodStart": "2026-01-01", "includeParticipants": "true"}),
        (EXPLAIN, {"meterEic": point(100)}),
        (REVISIONS, {}),
        (DIFFERENCE, {"fromRevision": 0}),
        (METERING_DATA, JUNE_30 | {"meterEics": [point(100), point(101)]}),
        (ENERGY, JUNE_30 | {"resolution": "P1D", "breakdown": "true"}),
        (GAPS, JUNE_30 | {"inSumsOnly": "true"}),
        (CLOSINGS, {"month": "2026-06"}),
        (CORRECTIONS, {"closingId": 1}),
    ],
)
def test_a_link_answers_as_its_post_does(market, path, attributes):
    posted = ok(market.post(path, attributes))
    assert posted
    assert ok(get(market, path, attributes)) == posted
    with_token = market.http.get(path, query_string=attributes, headers=market.bearer())
    assert ok(with_token) == posted


def test_nested_attributes_go_by_their_last_names_in_any_case(market):
    reply = get(market, SEARCH, YEAR | {"PAGESIZE": 2, "page": 1, "commodityType": "electricity"})
    assert [each["meterEic"] for each in ok(reply)] == [point(102)]
    assert reply.headers["x-total-elements"] == "3"
    assert "is no BRP for gas" in get(market, SEARCH, YEAR | {"commodityType": "NATURAL_GAS"}).text


def test_an_offsets_plus_needs_no_escaping(market):
    query = "periodStart=2026-06-30T00:00+03:00&periodEnd=2026-06-30T01:00+03:00&resolution=PT1H"
    [row] = ok(get(market, ENERGY, query))
    assert (row["periodStart"], row["portfolioConsumption"]) == ("2026-06-29T21:00:00Z", 5)


def test_format_and_timezone_stand_for_their_headers(market):
    day = JUNE_30 | {"resolution": "P1D"}
    headers = {"Accept": "application/json", "Prefer": "timezone=Asia/Tokyo"}
    reply = get(market, ENERGY, day | LOCAL | {"format": "CSV"}, headers=headers)
    [row] = csv_rows(reply.data)
    assert (row["periodStart"], float(row["saldo"])) == ("2026-06-30T00:00:00+03:00", -120)
    assert get(market, ENERGY, day | {"format": "xlsx"}).mimetype == XLSX
    assert get(market, ENERGY, day | {"format": "xml"}).mimetype == "application/xml"
    assert get(market, ENERGY, {"format": "xml"}).mimetype == "application/xml"  # An error.

    reply = get(market, EXPLAIN, {"meterEic": point(100), "format": "csv"})
    assert reply.status_code == 406
    assert reply.json["cause"]["message"] == "Here format can be json or xml"


@pytest.mark.parametrize(
    ("path", "query", "name", "facts"),
    [
        (
            CHANGE,
            {"updatePeriodStart": "2026-01-01", "meteringPointActions": "ADDED"},
            "2026-01-01_change_added",
            [("Only the changes", "added")],
        ),
        (
            ENERGY,
            JUNE_30 | {"resolution": "PT1H", "breakdown": "true"},
            "2026-06-30_energy_per-hour_breakdown",
            [("A row's period", "hour"), ("By supplier and grid operator", "yes")],
        ),
        (
            METERING_DATA,
            JUNE_30 | {"meterEics": [point(n) for n in (100, 101, 102)]},
            "2026-06-30_metering-data_3-points",
            [("Points", f"{point(100)}, {point(101)}, {point(102)}")],
        ),
    ],
)
def test_a_file_says_its_filters(market, path, query, name, facts):
    reply = get(market, path, query | LOCAL | {"format": "xlsx"})
    assert reply.headers["Content-Disposition"].endswith(f"={ALPHA}_electricity_{name}.xlsx")
    _, about = workbook_rows(reply.data)
    assert set(facts) <= set(about)


@pytest.mark.parametrize(
    ("extra", "fault", "words"),
    [
        ("commodity=NATURAL_GAS", ("GEN-006", "commodity"), "the nearest is commodityType"),
        ("pagination.pageSize=1", ("GEN-006", "pagination.pageSize"), "not a known attribute"),
        ("=1", ("GEN-006", "''"), "not a known attribute"),
        ("revision=1&revision=1", ("GEN-007", "revision"), "2 times"),
        ("revision=", ("GEN-002", "revision"), "whole number"),
        ("format=pdf", ("GEN-003", "format"), "json, xml, csv or xlsx"),
        ("format=csv&format=xml", ("GEN-007", "format"), "2 times"),
        ("timezone=Tallinn", ("LINK-001", "timezone"), "such as Europe/Tallinn"),
    ],
)
def test_what_would_be_ignored_is_refused(market, extra, fault, words):
    reply = get(market, SEARCH, f"{urlencode(YEAR)}&{extra}")
    assert broken(reply) == [fault]
    assert words in reply.json["violations"][0]["message"]


def test_a_body_is_refused(market):
    reply = get(market, SEARCH, YEAR, json={"meteringPointTypes": ["BORDER"]})
    assert broken(reply) == [("GEN-006", "")]


def test_a_link_keeps_to_the_callers_area(market):
    of_beta = YEAR | {"balanceResponsiblePartyEic": BETA}
    assert get(market, SEARCH, of_beta).status_code == 403
    tso = market.gateway.clients.add(Caller("GRID_OPERATOR", TSO), is_read_only=True)
    assert len(ok(get(market, SEARCH, of_beta, auth=tso))) == 3


@pytest.mark.parametrize("path", [CLOSE, RECONCILE, "/api/v1/controllable_unit/lookup"])
def test_no_other_operation_answers_get(market, path):
    assert get(market, path, {"month": "2026-06"}).status_code == 405


def test_a_stranger_is_asked_for_basic(market):
    reply = market.http.get(REVISIONS)
    assert reply.status_code == 401
    assert reply.headers.getlist("WWW-Authenticate") == ["Bearer", 'Basic realm="gateway"']


def test_no_other_client_or_method_may_use_basic(market):
    writer = market.credentials()
    of_a_writer = get(market, REVISIONS, {}, auth=writer)
    mistyped = get(market, REVISIONS, {}, auth=(market.reader.client_id, "wrong"))
    assert of_a_writer.status_code == mistyped.status_code == 401
    assert of_a_writer.json["cause"]["message"] == mistyped.json["cause"]["message"]
    assert market.http.post(REVISIONS, auth=tuple(market.reader)).status_code == 401
    console = market.http.get("/console/overview", auth=tuple(market.reader))
    assert console.location == "/console/sign-in"


def test_failures_count_as_failed_logins_and_a_revoked_client_is_refused(market):
    reader = market.gateway.clients.add(BRP, is_read_only=True)
    for _ in range(20):
        assert get(market, REVISIONS, {}, auth=(reader.client_id, "wrong")).status_code == 401
    assert get(market, REVISIONS, {}, auth=reader).status_code == 429
    assert market.log_in(reader).status_code == 429

    revoked = market.gateway.clients.add(BRP, is_read_only=True)
    market.gateway.clients.revoke(revoked.client_id)
    assert get(market, REVISIONS, {}, auth=revoked).status_code == 401


def test_the_journal_keeps_a_link_but_not_its_secret(market):
    query = urlencode({"closingId": 1, "by": "PERIOD", "pageSize": 1000, "format": "csv"})
    query += "&timezone=Europe%2FTallinn"
    reply = get(market, CORRECTIONS, query)
    trace = JournalFilter([reply.headers["x-trace-id"]])
    [entry] = market.gateway.journal.find(trace, bodies=True)
    assert (entry.target, entry.client_id) == (f"{CORRECTIONS}?{query}", market.reader.client_id)
    assert "authorization" not in entry.request.headers


@pytest.fixture
def served(market):
    with serving(market.database_url) as server:
        query = urlencode(JUNE_30 | LOCAL | {"resolution": "PT1H"})
        yield f"{server.url}{ENERGY}?{query}"


@pytest.mark.thorough
@pytest.mark.any_database
def test_pandas_reads_a_link(market, served):
    need(find_spec("pandas"), "pandas")
    import pandas

    basic = base64.b64encode(":".join(market.reader).encode()).decode()
    headers = {"Authorization": f"Basic {basic}"}
    readers = {"csv": pandas.read_csv, "xlsx": pandas.read_excel, "json": pandas.read_json}
    for form, read in readers.items():
        frame = read(f"{served}&format={form}", storage_options=headers)
        assert list(frame["portfolioConsumption"]) == [5] * 24


@pytest.mark.thorough
@pytest.mark.any_database
@pytest.mark.parametrize(
    ("form", "import_filter"), [("xlsx", []), ("csv", ["Text - txt - csv (StarCalc)"])]
)
def test_libreoffice_opens_a_link(market, served, tmp_path, form, import_filter):
    need(shutil.which("soffice"), "LibreOffice")
    need(subprocess.run([SYSTEM_PYTHON, "-c", "import uno"]).returncode == 0, "python3-uno")
    script = [SYSTEM_PYTHON, ROOT / "tests/support/libreoffice.py", tmp_path.as_uri()]
    command = [*script, f"{served}&format={form}", *market.reader, *import_filter]
    header, *rows = json.loads(subprocess.check_output(command, timeout=120))
    assert [row[header.index("portfolioConsumption")] for row in rows] == [5] * 24
