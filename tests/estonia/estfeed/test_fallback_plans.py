"""A hub that cannot answer for the whole area gets smaller requests."""

import json
from datetime import datetime, timedelta

import pytest
import requests

from gateway.model.problem import Refusal
from tests.support.api import Api
from tests.support.estfeed import JULY, NEW_YEAR, SETTINGS, envelope, failure, page, supplied, sync
from tests.support.estonia import point

pytestmark = pytest.mark.any_database
ITEMS = [supplied(1, JULY), supplied(2, NEW_YEAR, JULY)]
EXPECTED = [(point(1), JULY, None), (point(2), NEW_YEAR, JULY)]
TOO_LONG = envelope("validation.period-is-invalid", "Period", "periodStart", "periodEnd")
WHOLE = page(0, 1, *ITEMS)


def days(request):
    start, end = (datetime.fromisoformat(request[each]) for each in ("periodStart", "periodEnd"))
    return (end - start) / timedelta(1)


def sent(hub):
    return [json.loads(each.body) for each in hub.requests()]


def spans(brp_api):
    return [(each["meterEic"], each["dateStart"], each.get("dateEnd")) for each in brp_api.search()]


def page_size(request):
    return request.get("pagination", {}).get("pageSize")


HUB_LIMITS = {
    "wants pages": lambda r: (
        not page_size(r) and envelope("validation.missing-field", "pagination")
    ),
    "wants pages of 100": lambda r: (
        (page_size(r) or 101) > 100
        and envelope("validation.too-big", "pageSize", page_size(r), "100")
    ),
    "wants small pages, and does not say how small": lambda r: (
        (page_size(r) or 99) > 20 and envelope("validation.size", "pagination")
    ),
    "refuses over a year": lambda r: days(r) > 365 and TOO_LONG,
    "504 over ten years": lambda r: days(r) > 3650 and {"status": 504},
    "504 for both types": lambda r: not r.get("meteringPointTypes") and {"status": 504},
    "504 unless paged": lambda r: not page_size(r) and {"status": 504},
    "504 unless short and of one type": lambda r: (
        (days(r) > 4000 or not r.get("meteringPointTypes")) and {"status": 504}
    ),
}


@pytest.mark.parametrize("name", HUB_LIMITS)
def test_the_gateway_adapts_and_the_next_process_reuses_the_plan(brp_api, hub, name):
    hub.serve(lambda request: HUB_LIMITS[name](request) or WHOLE)
    assert spans(brp_api) == EXPECTED
    assert 0 < sum(map(bool, map(HUB_LIMITS[name], sent(hub)))) < 20
    hub.mock.calls.reset()
    with Api(brp_api.database_url, **SETTINGS) as later:
        later.now += timedelta(days=1)
        assert spans(later) == EXPECTED
    assert sent(hub)
    assert not any(map(HUB_LIMITS[name], sent(hub)))


@pytest.mark.parametrize(
    ("answer", "most_calls"),
    [
        ({"status": 504}, 7),
        ({"body": "[{"}, 2),
        ({"status": 503}, 5),
        ({"body": requests.ConnectionError()}, 5),
        ({"status": 500}, 1),
        (envelope("validation.invalid-enum", "commodityType"), 1),
    ],
)
def test_an_outage_does_not_cause_smaller_requests(hub, database_url, answer, most_calls):
    hub.script(answer)
    with Api(database_url, **SETTINGS | {"hub_deadline": 60}) as brp_api:
        failure(brp_api)
    assert len(sent(hub)) == most_calls
    assert {days(each) for each in sent(hub)} <= {1, days(sent(hub)[0])}


@pytest.mark.parametrize("refusal", [TOO_LONG, {"status": 504}])
def test_the_splitting_ends(brp_api, hub, refusal):
    hub.serve(lambda request: refusal if days(request) > 2 else WHOLE)
    assert "even to smaller questions" in failure(brp_api)
    assert len(sent(hub)) < 35


def test_the_pages_end(brp_api, hub, monkeypatch):
    def endless(request):
        number = request.get("pagination", {}).get("page", 0)
        return page(number, 10**9, supplied(100 + number, JULY))

    monkeypatch.setattr("gateway.estonia.estfeed.area_download._MAX_CALLS", 30)
    hub.serve(endless)
    assert ("over 30 calls" in failure(brp_api), len(sent(hub))) == (True, 30)


def test_a_window_that_lacks_what_its_neighbour_has_is_no_removal(brp_api, hub):
    def forgetful(request):
        is_lost = request["periodStart"] > "2030"
        return TOO_LONG if days(request) > 3650 else {"json": []} if is_lost else WHOLE

    hub.serve(forgetful)
    assert f"two periods differ about {point(1)}" in failure(brp_api)


def test_a_week_later_a_sync_tries_longer_periods(brp_api, hub):
    hub.serve(lambda request: TOO_LONG if days(request) > 1100 else WHOLE)
    sync(brp_api)
    longest = []
    for wait in (6, 2, 1, 8):
        brp_api.now += timedelta(days=wait)
        hub.serve(lambda _: WHOLE)
        sync(brp_api)
        longest.append(round(max(map(days, sent(hub)))))
    assert longest == [1090, 3640, 3640, 20_001 + 17]  # The period only grows.


def test_a_failed_window_leaves_the_last_good_copy(brp_api, hub):
    hub.serve(lambda _: WHOLE)
    sync(brp_api)
    hub.serve(
        lambda r: (
            TOO_LONG
            if days(r) > 3650
            else {"status": 500}
            if r["periodStart"] > "2040"
            else page(0, 0)
        )
    )
    with pytest.raises(Refusal, match="500"):
        sync(brp_api)
    assert spans(brp_api) == EXPECTED
