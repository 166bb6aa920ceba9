"""Closings that release 1f6e0d4 stored, made by that release itself."""

import io
import json
import os
import subprocess
import sys

import openpyxl
import pytest

from gateway.jobs.closings import ClosingsJob
from tests.support.api import Api, ok
from tests.support.commands import need
from tests.support.console import sign_in
from tests.support.estonia import (
    ALPHA,
    BETA,
    CLOSINGS,
    MOON,
    NORTH,
    SOUTH,
    SUN,
    grid,
    point,
    portfolio,
    supply,
    two_areas,
)
from tests.support.metering import REPORT_COLUMNS, corrections, period, series, whole_day
from tests.support.releases import install, is_here

pytestmark = [pytest.mark.thorough, pytest.mark.throwaway_database]
RELEASE = "1f6e0d4"
KEPT = {"GATEWAY_METERING_DAYS": "36500"}
AREA = "--party", ALPHA
# Makes June's initial closing if it is due, and acknowledges every alert.
RUN_THE_JOB = """
from datetime import UTC, datetime
from gateway.jobs.closings import ClosingsJob
from gateway.settings import Settings
from gateway.wiring import open_gateway

gateway = open_gateway(Settings.from_environment(), lambda: datetime(2026, 7, 8, tzinfo=UTC))
ClosingsJob(gateway).run(lambda: None)
for alert in gateway.alerts.open():
    gateway.alerts.acknowledge(alert.id)
"""


@pytest.fixture(scope="module")
def release_variables(tmp_path_factory):
    need(is_here(RELEASE), f"the commit {RELEASE}")
    _source, variables = install(RELEASE, tmp_path_factory.mktemp("release"))
    return variables


class Release:
    """The release, on a market in which SUN supplies 1 and 2, and 3 is subtracted."""

    def __init__(self, variables):
        self._variables = os.environ | variables | KEPT
        added = [row for n in (1, 2) for row in (grid(n, SOUTH), supply(n, SUN))]
        suppliers = [portfolio(ALPHA, SUN), portfolio(ALPHA, MOON)]
        self.load("agreement", [*two_areas(), *suppliers, *added, grid(3, NORTH), supply(3, BETA)])
        self.load("metering_data", [whole_day(1, 1), whole_day(2, 2)])

    def python(self, *arguments, text=None):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.check_output(command, env=self._variables, input=text, text=True)

    def __call__(self, *arguments, text=None):
        return self.python("-m", "gateway", *arguments, text=text)

    def load(self, kind, rows):
        self("import", kind, "-", text=json.dumps(rows))

    def close(self):
        self("balance", "close", *AREA, "--month", "2026-06")


@pytest.fixture
def release(release_variables, database_url):
    return Release(release_variables | {"GATEWAY_DATABASE_URL": database_url})


def test_what_the_release_hid_is_shown_from_its_closings(release, database_url, run):
    release.python("-c", RUN_THE_JOB)
    release.close()
    release.close()
    release("balance", "delete-closing", *AREA, "--closing", 3)
    release.load("metering_data", [series(1, period("10:00", 6))])
    release.load("agreement", [supply(2, SUN, reason="DELETE"), supply(2, MOON)])
    release.python("-c", RUN_THE_JOB)
    sheets = [
        ("balance", "closings", *AREA, "--format", "csv"),
        ("balance", "closings", *AREA, "--format", "csv", "--month", "2026-05"),
        ("balance", "closings", *AREA, "--format", "xml"),
        ("balance", "corrections", *AREA, "--format", "csv", "--closing", 1, "--to-closing", 2),
        ("balance", "corrections", *AREA, "--format", "csv", "--closing", 1, "--by", "PERIOD"),
    ]
    then = [release(*each) for each in sheets]
    assert [run(*each, **KEPT).stdout for each in sheets] == then

    with Api(database_url) as api:
        closers = [each.get("closedBy") for each in ok(api.post(CLOSINGS, {"details": True}))]
        assert closers == [None, "gateway run"]
        assert ok(api.post(CLOSINGS, {"deleted": True})) == []
        rows = [(e["meterEic"], e.get("openSupplierEic"), e["saldo"]) for e in corrections(api, 1)]
        assert rows == [(point(2), MOON, -192), (point(2), SUN, 192), (point(1), None, -5)]
        groups = [(e["openSupplierEic"], e["saldo"]) for e in corrections(api, 2, by="GROUP")]
        assert groups == [(MOON, -192), (SUN, 187)]
        [day] = corrections(api, 2, by="DAY", meterEic=point(1))
        assert (day["earlier"]["saldo"], day["later"]["saldo"]) == (-96, -101)

        # What was acknowledged then did not show the move, so the alert opens again.
        ClosingsJob(api.gateway).run(lambda: None)
        [alert] = [each for each in api.gateway.alerts.open() if ALPHA in each.subject]
        assert "1 period, 2 groups and 2 points" in alert.message
        sign_in(api.http, api.credentials())
        assert "by whom is not recorded" in api.http.get("/console/closings").text


def test_no_change_is_not_claimed_where_the_releases_report_may_hide_one(release, database_url):
    rows = [f"{NORTH},2026-06-30 00:{minute},0,70,2" for minute in ("00", "15")]
    release.load("agreement", [grid(4, NORTH), supply(4, BETA)])
    release("import", "balance_report", "-", *AREA, text="\n".join([REPORT_COLUMNS, *rows, ""]))
    release.close()
    release.load("agreement", [grid(4, NORTH, reason="DELETE"), supply(4, BETA, reason="DELETE")])
    release.close()

    with Api(database_url) as api:
        sign_in(api.http, api.credentials())
        warning = "may have been outdated"
        for address in ("corrections?closing=1&to=2", "corrections?closing=2", "closings"):
            page = api.http.get(f"/console/{address}").text
            assert "outdated" in page
            assert "No period, group or point has changed" not in page
        book = api.http.get("/console/workbook?closing=2", buffered=True).data
        assert warning in dict(openpyxl.load_workbook(io.BytesIO(book))["Totals"].values)["Warning"]
