"""Which copy answers, when one replaces another, and what the operator is told."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from gateway.model.problem import Refusal
from tests.support.api import Api
from tests.support.console import sign_in
from tests.support.estfeed import HUB, JULY, SETTINGS, TOKEN, envelope, failure, supplied, sync
from tests.support.estonia import EXPLAIN, SEARCH, YEAR, many_points, point

GAS = {"marketParticipantContext": {"commodityType": "NATURAL_GAS"}}
NO_BRP = envelope("validation.unauthorized-user", status=403)
VARIABLES = {f"GATEWAY_{name.upper()}": str(value) for name, value in SETTINGS.items()}


def area(size, *dates):
    return {"json": [supplied(n, *dates or [JULY]) for n in range(100, 100 + size)]}


def markets(hub, electricity, gas=NO_BRP):
    answers = {"ELECTRICITY": electricity, "NATURAL_GAS": gas}
    hub.serve(lambda request: answers[request["marketParticipantContext"]["commodityType"]])


def state(brp_api):
    metrics = brp_api.http.get("/metrics", headers=brp_api.bearer(None, "operator")).text
    is_failing = 'gateway_hub_failing{hub="estfeed"} 1.0' in metrics
    return brp_api.http.get("/ready").json["status"], is_failing


@pytest.mark.parametrize(
    ("before", "after", "is_stored"),
    [(120, 108, True), (120, 107, False), (20, 10, True), (20, 9, False), (11, 0, False)],
)
def test_history_does_not_vanish(brp_api, hub, run, before, after, is_stored):
    markets(hub, area(before))
    sync(brp_api)
    markets(hub, area(after))
    result = run("sync", **VARIABLES)
    assert (result.exit_code, len(brp_api.search())) == ((0, after) if is_stored else (1, before))
    assert is_stored or f"lacks {before - after} of the last good copy's {before}" in result.stderr
    assert run("sync", "--accept", **VARIABLES).exit_code == 0
    assert (len(brp_api.search()), state(brp_api)) == (after, ("ok", False))


def test_a_download_on_demand_does_not_lose_history_either(brp_api, hub):
    markets(hub, area(30))
    assert len(brp_api.search()) == 30
    brp_api.now += timedelta(minutes=1)
    markets(hub, area(5))
    assert "sync --accept" in failure(brp_api)
    markets(hub, area(30))
    sync(brp_api)
    brp_api.now += timedelta(days=1)
    markets(hub, area(5))
    assert (len(brp_api.search()), state(brp_api)) == (30, ("degraded", True))


def test_the_period_never_shrinks_until_that_is_accepted(hub, database_url):
    """Or the points that it had left behind would be reported as removed from the past."""
    with Api(database_url, **SETTINGS, estfeed_days=30) as brp_api:
        markets(hub, area(30, JULY, "2026-07-02T21:00:00Z"))
        for accept in (False, False, True):
            sync(brp_api, accept)
            brp_api.now += timedelta(days=60)
        sent = [json.loads(each.body) for each in hub.requests() if b"ELECTRICITY" in each.body]
        assert [each["periodStart"][:10] for each in sent] == ["2026-05-31"] * 2 + ["2026-09-28"]


def test_a_sync_with_no_changes_writes_nothing_to_the_register(brp_api, hub):
    markets(hub, area(30))
    sync(brp_api)
    with brp_api.gateway.register.writing(), ThreadPoolExecutor() as pool:
        assert pool.submit(sync, brp_api).result(60).startswith("copied 30")
    assert [each["pointCount"] for each in brp_api.revisions()] == [30]


def test_an_area_keeps_its_count_when_its_source_changes(brp_api, hub):
    markets(hub, area(3))
    sync(brp_api)
    brp_api.load(many_points(2))
    assert (len(brp_api.search()), len(brp_api.revisions())) == (3, 1)
    with Api(brp_api.database_url) as from_register:
        assert (len(from_register.search()), len(from_register.revisions())) == (3, 1)
        [warning] = from_register.load(many_points(2))["warnings"]
        assert (warning["rule"], "moved from the hub" in warning["message"]) == ("AGR-111", True)
        assert (len(from_register.search()), len(from_register.revisions())) == (2, 2)
        assert len(from_register.search(revision=1)) == 3
    refused = brp_api.post(SEARCH, YEAR)
    assert (refused.status_code, "`gateway sync` moves it" in refused.text) == (503, True)
    assert "moved the electricity area from the register to this hub" in sync(brp_api)
    assert (len(brp_api.search()), brp_api.difference(1), len(brp_api.revisions())) == (3, [], 3)


def test_only_a_synchronised_copy_stands_in_for_the_hub(brp_api, hub):
    markets(hub, area(2))
    assert len(brp_api.search()) == 2
    brp_api.now += timedelta(minutes=1)
    markets(hub, {"status": 500})
    assert "500" in failure(brp_api)


def test_a_copy_belongs_to_the_hub_that_it_came_from(brp_api, hub):
    markets(hub, area(30))
    sync(brp_api)
    other = hub.mock.post(f"{HUB}/test{SEARCH}", status=500)
    with Api(brp_api.database_url, **SETTINGS | {"estfeed_url": f"{HUB}/test"}) as moved:
        assert "500" in failure(moved)
        hub.mock.replace("POST", other.url, **area(1))
        assert len(moved.search()) == 1
    assert len(brp_api.search()) == 30


def test_a_403_gets_one_new_token(brp_api, hub):
    tokens = [{"json": {"access_token": each}} for each in ("t1", "t2", "t3")]
    hub.script(NO_BRP, area(1), NO_BRP, tokens=tokens)
    assert len(brp_api.search()) == 1
    brp_api.now += timedelta(minutes=1)
    reply = brp_api.post(SEARCH, YEAR)
    assert (reply.status_code, len(hub.requests()), len(hub.requests(TOKEN))) == (403, 4, 3)
    assert "code opp.error.validation.unauthorized-user, traceId f00d" in reply.text
    assert state(brp_api) == ("degraded", True)


def test_a_403_that_is_about_our_address_is_the_hubs_failure(brp_api, hub):
    markets(hub, area(2))
    sync(brp_api)
    brp_api.now += timedelta(days=1)
    markets(hub, envelope("technical.ip-address-not-allowed", status=403))
    assert (len(brp_api.search()), state(brp_api)) == (2, ("degraded", True))


@pytest.mark.parametrize("market", ["electricity", "gas"])
def test_a_brp_of_one_market_is_no_fault(brp_api, hub, market):
    markets(hub, **{"electricity": NO_BRP, "gas": NO_BRP} | {market: area(2)})
    assert sync(brp_api).startswith(f"copied 2 {market} items")
    assert {brp_api.post(SEARCH, YEAR | each).status_code for each in ({}, GAS)} == {200, 403}
    assert state(brp_api) == ("ok", False)


@pytest.mark.parametrize("was_answered", [False, True])
def test_any_other_refusal_fails_the_sync(brp_api, hub, was_answered):
    if was_answered:
        markets(hub, area(2), area(2))
        sync(brp_api)
    markets(hub, NO_BRP, area(2) if was_answered else NO_BRP)
    with pytest.raises(Refusal, match="as a BRP for electricity"):
        sync(brp_api)
    assert state(brp_api) == ("degraded", True)


def test_one_commoditys_failure_does_not_fail_the_other(brp_api, hub, run):
    markets(hub, {"status": 500}, area(3))
    with pytest.raises(Refusal, match=r"copied 3 gas items; electricity: .* 500"):
        sync(brp_api)
    assert len(brp_api.search(**GAS)) == 3
    brp_api.now += timedelta(days=1)
    markets(hub, {"status": 500}, area(4))
    assert ("500" in failure(brp_api), len(brp_api.search(**GAS))) == (True, 4)
    assert state(brp_api) == ("degraded", True)


def test_explain_claims_nothing_about_a_point_that_the_hub_does_not_list(brp_api, hub):
    def refusal(number):
        reply = brp_api.post(EXPLAIN, {"meterEic": point(number)})
        assert reply.status_code == 404
        return reply.json["cause"]["message"]

    markets(hub, area(3))
    sync(brp_api)
    markets(hub, area(2))
    sync(brp_api)
    assert "both sides may be the BRP's" in refusal(9)
    assert "in revision 1. The hub no longer lists it" in refusal(102)


def test_explain_and_the_console_say_how_old_their_data_is(brp_api, hub):
    markets(hub, area(2))
    sync(brp_api)
    sign_in(brp_api.http, brp_api.credentials())
    pages = [f"/console/{each}" for each in ("overview", "changes", "search")]
    pages.append(f"/console/point?eic={point(100)}")
    assert not any("old." in brp_api.http.get(each).text for each in pages)
    markets(hub, {"status": 500})
    brp_api.now += timedelta(days=3, hours=5)
    reply = brp_api.post(EXPLAIN, {"meterEic": point(100)})
    assert reply.headers["x-data-as-of"] == "2026-07-01T09:00:00Z"
    assert all("This data is 3 days old." in brp_api.http.get(each).text for each in pages)
