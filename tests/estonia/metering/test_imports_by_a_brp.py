"""A BRP imports its own report, and values only where they can reach no other BRP."""

import pytest

from tests.support.api import Api, ok
from tests.support.estfeed import SETTINGS
from tests.support.estonia import (
    ALPHA,
    BETA,
    METERING_UPLOAD,
    NORTH,
    TSO,
    UPLOAD,
    grid,
    many_points,
    supply,
)
from tests.support.metering import REPORT, REPORT_COLUMNS, energy, whole_day

ROWS = f"{REPORT_COLUMNS}\n{NORTH},30.06.2026 00:00,0,7,1\n"
OWN_REPORT = "/api/v1/register/balance_report?resolution=P1D"


@pytest.fixture
def market(api):
    """ALPHA has one subtracted point."""
    api.load([*many_points(1), grid(3, NORTH), supply(3, BETA)])
    return api


def consumption(api):
    return energy(api, resolution="P1D")[0]["portfolioConsumption"]


@pytest.mark.parametrize("path", [OWN_REPORT, f"{OWN_REPORT}&party={ALPHA}"])
def test_its_own_report_counts_in_its_sums(market, path):
    assert ok(market.post(path, ROWS))["added"] == 1
    assert consumption(market) == -7


@pytest.mark.parametrize(
    ("party", "role"),
    [(BETA, "OPEN_SUPPLIER"), (ALPHA, "GRID_OPERATOR"), (TSO, "GRID_OPERATOR")],
)
@pytest.mark.parametrize("more", ["", "&dryRun=true"])
def test_nobody_else_may_import_or_preview_it(market, party, role, more):
    assert market.post(REPORT + more, ROWS, party, role).status_code == 403
    assert consumption(market) == 0


def test_a_party_that_is_no_brp_has_no_report(market):
    assert market.post(OWN_REPORT, ROWS, NORTH).status_code == 403


def test_no_values_or_agreements_where_others_are_served(market):
    reply = market.post(METERING_UPLOAD, [whole_day(100, 1)])
    assert (reply.status_code, "serves it alone" in str(reply.headers)) == (403, True)
    assert market.post(UPLOAD, [grid(4, NORTH)]).status_code == 403


def test_values_where_the_hub_serves_it_alone(database_url):
    values = [whole_day(100, 1)]
    with Api(database_url, **SETTINGS) as api:
        assert api.post(METERING_UPLOAD, values, BETA).status_code == 403
        assert ok(api.post(METERING_UPLOAD, values))["added"] == 96


def test_no_values_into_a_database_that_has_served_others(market):
    with Api(market.database_url, **SETTINGS) as api:
        assert api.post(METERING_UPLOAD, [whole_day(100, 1)]).status_code == 403
