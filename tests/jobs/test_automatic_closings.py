"""When a month closes by itself, what it waits for, and the alert CLOSING_DUE."""

from datetime import datetime, timedelta

import pytest
import responses

from gateway.jobs.closings import ClosingsJob
from tests.support.api import Api, ok
from tests.support.estfeed import (
    HUB,
    NEW_YEAR,
    SETTINGS,
    Hub,
    ScriptedFeed,
    caught_up,
    page,
    supplied,
)
from tests.support.estonia import ALPHA, CLOSINGS, SEARCH, many_points, point
from tests.support.metering import GAS, close, load, measured, period, series, whole_day

INITIAL = datetime.fromisoformat("2026-07-08T00:00+03:00")
WEEK = timedelta(days=7)


@pytest.fixture
def api(database_url):
    with Api(database_url) as api:
        yield api


@pytest.fixture
def market(api):
    api.load(many_points(1))
    load(api, [whole_day(100, 1)])
    return api


@pytest.fixture
def brp(database_url):
    """On the hub, which it has read until two hours before June's initial run. One point has taken
    500 kWh. `feed` is the hub's feed."""
    with (
        responses.RequestsMock(assert_all_requests_are_fired=False) as mock,
        Api(database_url, estfeed_feed_url=HUB, **SETTINGS) as api,
    ):
        api.feed = ScriptedFeed(mock)
        api.mock = mock
        Hub(mock).script(page(0, 1, supplied(1, NEW_YEAR)))
        api.now = INITIAL - timedelta(hours=2)
        sync(caught_up(api), "estfeed")
        load(api, [series(1, period("10:00", 500))])
        yield api


def sync(api, hub):
    api.gateway.hubs[hub].sync(lambda *_: None)


def run_at(api, moment, **request):
    """Run the job, and return ALPHA's closings, oldest first."""
    api.now = moment
    ClosingsJob(api.gateway).run(lambda: None)
    return ok(api.post(CLOSINGS, {"details": True} | request))[::-1]


def due_alerts(api):
    alerts = api.gateway.alerts.open()
    subject = f"{ALPHA} electricity"
    return [each for each in alerts if each.kind == "CLOSING_DUE" and subject in each.subject]


def test_it_waits_until_the_feed_has_been_read_past_the_runs_time(brp):
    brp.feed.add(INITIAL - timedelta(minutes=10), series(1, period("10:15", 3073)))
    started = INITIAL + timedelta(hours=1)
    assert (run_at(brp, started), due_alerts(brp)) == ([], [])
    assert run_at(brp, started + timedelta(minutes=15)) == []
    [alert] = due_alerts(brp)
    assert "initial closing" in alert.message
    assert "read only up to 2026-07-07T19:00:00Z" in alert.message
    assert alert.since == INITIAL

    sync(brp, "estfeed-feed")
    sync(brp, "estfeed")
    [made] = run_at(brp, brp.now)
    assert (made["name"], made["saldo"], due_alerts(brp)) == ("initial", -3573, [])
    assert (made["closedBy"], made["dataAsOf"]) == ("gateway run", "2026-07-07T22:15:00Z")


def test_it_waits_for_the_areas_copy_and_the_next_ordinary_sync_is_no_alert(brp):
    brp.now = INITIAL - timedelta(minutes=1)
    sync(brp, "estfeed")
    brp.now = INITIAL
    sync(brp, "estfeed-feed")
    for minutes in (0, 28):
        assert (run_at(brp, INITIAL + timedelta(minutes=minutes)), due_alerts(brp)) == ([], [])
    sync(brp, "estfeed")
    assert [each["dataAsOf"] for each in run_at(brp, brp.now)] == ["2026-07-07T21:00:00Z"]


def test_a_hub_that_stays_down_for_the_week_leaves_no_closing_and_an_alert(brp):
    brp.mock.replace("POST", HUB + SEARCH, status=500)
    for moment in (INITIAL + timedelta(days=1), INITIAL + WEEK - timedelta(minutes=1)):
        assert run_at(brp, moment) == []
    [waiting] = due_alerts(brp)
    assert run_at(brp, INITIAL + WEEK) == []
    [missed] = due_alerts(brp)
    assert "was never made: initial of 2026-06." in missed.message
    assert missed.id != waiting.id  # So that it is sent.


def test_a_closing_that_was_never_made_is_an_alert_until_acknowledged_or_made_by_hand(market):
    assert run_at(market, INITIAL + WEEK) == []
    [alert] = due_alerts(market)
    assert f"close --party {ALPHA} --month 2026-06" in alert.message
    market.gateway.alerts.acknowledge(alert.id)
    assert (run_at(market, INITIAL + 2 * WEEK), due_alerts(market)) == ([], [])

    [final] = run_at(market, datetime.fromisoformat("2026-09-01T00:00+03:00"))
    assert final["name"] == "final"
    [alert] = due_alerts(market)
    assert "was never made: recalculated of 2026-06." in alert.message
    close(market)
    run_at(market, market.now)
    assert due_alerts(market) == []


def test_a_gateway_that_was_set_up_later_has_missed_nothing(api):
    api.now = INITIAL + WEEK
    api.load(many_points(1))
    load(api, [whole_day(100, 1)])
    assert (run_at(api, api.now), due_alerts(api)) == ([], [])


def test_gas_closes_at_two_in_the_afternoon(api):
    api.load([row | {"commodityType": "NATURAL_GAS"} for row in many_points(1)])
    periods = [{"pS": "2026-06-30T07:00:00+03:00", "outQty": measured(5)}]
    load(api, [{"meteringPointEic": point(100), "periods": periods}], "NATURAL_GAS")
    assert run_at(api, INITIAL + timedelta(hours=13, minutes=59), **GAS) == []
    assert [each["saldo"] for each in run_at(api, INITIAL + timedelta(hours=14), **GAS)] == [-5]


def test_the_limit_of_24_is_besides_the_automatic_closings(market):
    assert len(run_at(market, INITIAL)) == 1
    for _ in range(24):
        close(market)
    made = run_at(market, datetime.fromisoformat("2026-08-01T00:00+03:00"))
    assert (len(made), made[-1]["name"]) == (26, "recalculated")
