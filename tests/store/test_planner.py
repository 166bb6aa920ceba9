"""PostgreSQL plans for the rows that a bulk write left, without waiting for autovacuum."""

import json

import pytest
import responses

from tests.support.api import Api
from tests.support.databases import POSTGRESQL
from tests.support.estonia import (
    ALPHA,
    BETA,
    NORTH,
    SEARCH,
    SOUTH,
    grid,
    many_points,
    supply,
    two_areas,
)
from tests.support.hubs import estfeed_settings
from tests.support.norway import END_USERS, end_user_row, gsrn

# More than one batch of every writer.
POINTS = 2100
pytestmark = [
    pytest.mark.throwaway_database,
    pytest.mark.skipif(not POSTGRESQL, reason="SQLite keeps no statistics"),
]


def expected_rows(api, rows):
    with api.gateway.register.reading() as connection:
        [plan] = connection.exec_driver_sql(f"EXPLAIN (FORMAT JSON) SELECT FROM {rows}").scalar()
    return plan["Plan"]["Plan Rows"]


def test_agreements_and_a_copy_of_their_area(api):
    api.load(many_points(POINTS))
    about_all = pytest.approx(POINTS, rel=0.1)
    assert expected_rows(api, f"agreement WHERE provider = '{SOUTH}'") == about_all
    assert expected_rows(api, f"area_span WHERE brp = '{ALPHA}'") == about_all

    hub = "http://127.0.0.1:9"
    settings = estfeed_settings(hub, ALPHA)
    with responses.RequestsMock() as mock, Api(api.database_url, **settings) as with_hub:
        mock.post(settings["estfeed_token_url"], json={"access_token": "t"})
        area = json.dumps(api.search()).replace(SOUTH, NORTH)
        mock.add_callback(
            "POST", hub + SEARCH, lambda sent: (200, {}, "[]" if b"GAS" in sent.body else area)
        )
        with_hub.gateway.hubs["estfeed"].sync(lambda *_: None, accept=True)
        assert len(with_hub.search()) == POINTS
    assert expected_rows(api, f"area_span WHERE grid_operator = '{NORTH}'") == about_all
    assert expected_rows(api, "past_span") == expected_rows(api, "changed_point") == about_all


def test_an_area_is_read_without_walking_the_others(api):
    rows = two_areas()
    for n in range(24_000):
        rows += [grid(n, SOUTH), supply(n, BETA if n % 3 else ALPHA)]
    api.load(rows)
    area = f"SELECT * FROM area_span WHERE brp = '{ALPHA}' AND commodity = 'electricity'"
    with api.gateway.register.reading() as connection:
        explain = f"EXPLAIN DECLARE stream CURSOR FOR {area} ORDER BY point, valid_from"
        plan = "".join(connection.exec_driver_sql(explain).scalars())
    assert "Index Scan using area_span_pkey" in plan


def test_the_norwegian_register(norway):
    points = range(100, 100 + POINTS)
    norway.load("accounting_point", [{"id": n, "business_id": gsrn(n)} for n in points])
    norway.load(END_USERS, [end_user_row(n, 110, "2025-01-01") for n in points])
    placed = {"metering_grid_area_id": 2, "valid_from": "2025-01-01"}
    norway.load(
        "accounting_point_metering_grid_area", [{"accounting_point_id": n} | placed for n in points]
    )
    for rows in (f"{END_USERS} WHERE party_id = 110", "tenure WHERE party_id = 3"):
        assert expected_rows(norway.api, rows) == pytest.approx(POINTS, rel=0.1)
