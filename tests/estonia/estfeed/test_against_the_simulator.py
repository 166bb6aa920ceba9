"""A gateway in front of the simulator, on real sockets, beside one over the same register."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from random import Random

import pytest
import requests

from tests.support.api import Api, elements, envelope, ok
from tests.support.commands import serving
from tests.support.estonia import ALPHA, BETA, CHANGE, JULY_FIRST, SEARCH, TSO, YEAR
from tests.support.hubs import simulator
from tests.support.random_market import random_market

DAYS = [date(2025, 12, 20) + timedelta(n) for n in range(390)]
COMMODITIES = ["ELECTRICITY", "NATURAL_GAS"]


def context(commodity):
    return {"marketParticipantContext": {"commodityType": commodity}}


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """The register's gateway, and the same agreements in a file."""
    random, folder = Random(5), tmp_path_factory.mktemp("market")
    rows = [row for each in COMMODITIES for row in random_market(random, DAYS, each, points=60)]
    (folder / "agreements.json").write_text(json.dumps(rows))
    with Api(f"sqlite:///{folder}/register.db") as api:
        api.load(rows)
        yield api, ("--agreements", folder / "agreements.json", "--party", ALPHA)


@pytest.fixture(scope="module")
def _hub(market):
    with simulator("estfeed", *market[1]) as hub:
        yield hub


@pytest.fixture
def hub(_hub):
    _hub.order()
    return _hub


@pytest.fixture
def brp_api(hub, database_url):
    with Api(database_url, **hub.settings, hub_deadline=3) as api:
        yield api


@pytest.mark.any_database
@pytest.mark.parametrize("flags", [(), ("--cut-dates", "--page-size", 7)])
@pytest.mark.thorough
def test_change_is_the_registers_on_every_day_of_a_year(market, database_url, flags):
    register, options = market
    with (
        simulator("estfeed", *options, *flags) as hub,
        Api(database_url, **hub.settings) as brp_api,
    ):
        for commodity in COMMODITIES:
            more, changes = context(commodity) | {"includeParticipants": True}, 0
            for day in DAYS[12:377]:
                expected = register.change(str(day), **more)
                assert brp_api.change(str(day), **more) == expected
                changes += len(expected)
            assert changes > 50
            assert brp_api.search(**context(commodity)) == register.search(**context(commodity))


def test_explain_tells_what_the_hubs_reply_allows(market, brp_api):
    def inside(periods):
        return {(each["side"], each["dateStart"]) for each in periods if each["inArea"]}

    for item in market[0].search()[:8]:
        periods = brp_api.explain(item["meterEic"])
        side = "SUPPLY" if item["inSupplyChain"] else "GRID"
        assert (side, item["dateStart"]) in inside(periods)
        assert inside(periods) <= inside(market[0].explain(item["meterEic"]))
        assert periods[0]["causes"] == ["ADDED"]
        assert {each["side"] for each in periods if not each["inArea"]} <= {"UNKNOWN"}
        assert not any(each.get("supplyChain") or each.get("gridChain") for each in periods)


@pytest.mark.any_database
@pytest.mark.thorough
def test_a_date_that_the_hub_cut_is_no_change_even_with_the_narrowest_margin(market, database_url):
    register, options = market

    def membership(items):
        return [
            (each["meterEic"], each["inSupplyChain"], each["balanceStateAction"]) for each in items
        ]

    with (
        simulator("estfeed", *options, "--cut-dates") as hub,
        Api(database_url, **hub.settings, estfeed_days=1) as brp_api,
    ):
        for day in DAYS[90:130]:
            brp_api.now = brp_api.now.replace(month=day.month, day=day.day)
            for commodity in COMMODITIES:
                expected = register.change(str(day), **context(commodity))
                assert membership(brp_api.change(str(day), **context(commodity))) == membership(
                    expected
                )


def test_every_format_page_and_command_is_as_from_the_register(market, brp_api, hub, run):
    register, paged = market[0], YEAR | {"pagination": {"page": 1, "pageSize": 4}}
    for path, body in [
        (SEARCH, elements("a", paged)),
        (CHANGE, JULY_FIRST),
        ("/soap", envelope(elements("search", paged))),
    ]:
        ours, theirs = brp_api.post(path, body), register.post(path, body)
        assert (ours.status_code, ours.text) == (200, theirs.text)
        assert ours.headers.get("x-total-elements") == theirs.headers.get("x-total-elements")
    command = ("balance", "search", "--party", ALPHA, "--from", "2026-01-01", "--to", "2026-12-31")
    assert (
        json.loads(run(*command, "--format", "json", **hub.variables).stdout) == register.search()
    )


def test_only_the_partys_own_clients_are_answered(brp_api, hub):
    assert brp_api.post(SEARCH, YEAR, BETA).status_code == 403
    assert (
        brp_api.post(SEARCH, YEAR | {"balanceResponsiblePartyEic": ALPHA}, TSO).status_code == 403
    )
    assert hub.calls("search") == 0
    assert requests.post(hub.url + CHANGE, json={}, timeout=10).status_code == 404


@pytest.mark.parametrize(
    ("fault", "status"), [({"cut": True}, 502), ({"status": 503}, 502), ({"delay": 3.5}, 504)]
)
@pytest.mark.thorough
def test_a_synchronised_gateway_answers_while_the_hub_is_down(market, brp_api, hub, fault, status):
    estfeed, expected = brp_api.gateway.hubs["estfeed"], market[0].search()
    hub.order(only="search", **fault)
    refusal = brp_api.post(SEARCH, YEAR)
    assert (refusal.status_code, refusal.json["cause"]["code"]) == (
        status,
        "opp.error.technical.no-response",
    )
    hub.order()
    estfeed.sync(lambda *_: None)
    hub.order(only="search", **fault)
    brp_api.now += timedelta(minutes=59)
    assert (brp_api.search(), hub.calls("search")) == (expected, 0)
    brp_api.now += timedelta(days=1)
    reply = brp_api.post(SEARCH, YEAR)
    assert (ok(reply), reply.headers["x-data-as-of"]) == (expected, "2026-07-01T09:00:00Z")
    calls = hub.calls("search")
    assert (brp_api.search(), hub.calls("search")) == (expected, calls)
    assert calls > 0
    assert brp_api.post(SEARCH, YEAR | {"periodEnd": "2090-01-01"}).status_code == status
    hub.order()
    brp_api.now += timedelta(seconds=30)
    assert brp_api.post(SEARCH, YEAR).headers["x-data-as-of"] == "2026-07-02T09:59:30Z"


def test_a_failed_sync_leaves_the_last_good_copy_whole(market, brp_api, hub, run):
    first = run("sync", **hub.variables)
    assert (first.exit_code, first.stdout.startswith("estfeed: copied")) == (0, True)
    hub.order(only="search", cut=True)
    assert run("sync", **hub.variables).exit_code == 1
    assert brp_api.search() == market[0].search()


@pytest.mark.thorough
def test_many_callers_through_two_workers_cause_one_hub_call(market, brp_api, hub):
    hub.order(only="search", delay=1)
    headers = brp_api.bearer()
    with serving(brp_api.database_url, **hub.variables) as server, ThreadPoolExecutor(12) as pool:
        answers = list(
            pool.map(
                lambda _: requests.post(
                    server.url + SEARCH, json=YEAR, headers=headers, timeout=60
                ).json(),
                range(12),
            )
        )
    assert (answers, hub.calls("search")) == ([market[0].search()] * 12, 1)


def test_later_pages_come_from_the_same_copy(brp_api, hub):
    for page in (0, 1, 2, 0, 0, 0):
        brp_api.now += timedelta(minutes=1)
        assert brp_api.search(pagination={"page": page, "pageSize": 3})
    assert (hub.calls("search"), hub.calls("token"), len(brp_api.revisions())) == (4, 1, 1)


def test_a_gateway_can_stand_in_front_of_another(market, database_url):
    register = market[0]
    client_id, secret = register.credentials()
    with serving(register.database_url) as upstream:
        settings = {
            "url": upstream.url,
            "token_url": f"{upstream.url}/oauth/token",
            "party": ALPHA,
            "client_id": client_id,
            "client_secret": secret,
        }
        with Api(
            database_url, **{f"estfeed_{name}": value for name, value in settings.items()}
        ) as brp_api:
            assert brp_api.search() == register.search()


@pytest.fixture(scope="module")
def cutting_hub(market):
    with simulator(
        "estfeed", *market[1], "--cut-dates", "--page-size", 20, "--newer-paging"
    ) as hub:
        yield hub


@pytest.mark.any_database
@pytest.mark.parametrize(
    "fault",
    [
        {"refuse": "period", "over_days": 31},
        {"refuse": "pagination", "unpaged": True},
        {"status": 504, "both_types": True},
        {"cut": True, "over_days": 400},
        {"delay": 3, "over_days": 1100},
    ],
    ids=str,
)
def test_windows_with_cut_dates_join_into_the_registers_area(
    market, cutting_hub, database_url, fault
):
    cutting_hub.order(only="search", **fault)
    settings = {"hub_deadline": 2.5 if "delay" in fault else 60, "estfeed_days": 400}
    with Api(database_url, **cutting_hub.settings, **settings) as brp_api:
        assert brp_api.search() == market[0].search()


@pytest.mark.any_database
@pytest.mark.parametrize("how", ["empty", "short", "repeated", "miscounted"])
def test_the_simulators_corrupted_pages_are_refused(cutting_hub, database_url, how):
    cutting_hub.order(pages=how)
    with Api(database_url, **cutting_hub.settings) as brp_api:
        assert "cannot be used" in brp_api.post(SEARCH, YEAR).json["cause"]["message"]
