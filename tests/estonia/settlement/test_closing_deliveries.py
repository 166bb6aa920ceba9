"""A closing's delivery adds up to the closing, whatever the resolution of Elering's report."""

import json
from decimal import Decimal

import pytest
from lxml import etree

from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from tests.support.api import Api
from tests.support.estonia import ALPHA, BETA, NORTH, SOUTH, grid, supply, two_areas
from tests.support.metering import REPORT, REPORT_COLUMNS, close, load, whole_day
from tests.support.partners import SAMPLES
from tests.support.receiver import receiving

# A row's start, and the resolution of the delivery that it leads to.
REPORTS = [
    (["2026-06-30 00:00", "2026-06-30 00:15"], None),
    (["2026-06-30 00:00", "2026-06-30 01:00"], "PT1H"),
    (["2026-06-29", "2026-06-30"], "P1D"),
]


@pytest.fixture
def market(database_url):
    """ALPHA's own customer takes 96.096 kWh on 30 June. BETA's, in ALPHA's grid, has no values."""
    with Api(database_url, formats_dir=SAMPLES) as api:
        api.load([*two_areas(), grid(1, SOUTH), supply(1, ALPHA), grid(3, NORTH), supply(3, BETA)])
        load(api, [whole_day(1, 1.001)])
        yield api


def import_report(api, starts):
    lines = [REPORT_COLUMNS, *(f"{NORTH},{start},0.1,70.2,1" for start in starts)]
    api.load("\n".join(lines) + "\n", REPORT)


def close_and_deliver(api, run, *options):
    """Return the closing, and its delivery's headers and body."""
    with receiving() as receiver:
        target = "--client", api.credentials().client_id, "--url", receiver.url
        arguments = "subscription", "add", *target, "--message", "closing", *options
        added = run(*arguments, GATEWAY_FORMATS_DIR=str(SAMPLES))
        assert added.exit_code == 0, added.output
        closing = close(api)
        dispatcher = WebhookDispatcher(api.gateway, lambda *_: None)
        dispatcher.start_due()
        dispatcher.wait()
    [(headers, body)] = receiver.attempts
    return closing, headers, body


@pytest.mark.parametrize(("starts", "resolution"), REPORTS)
def test_the_rows_add_up_to_the_closing(market, run, starts, resolution):
    import_report(market, starts)
    closing, headers, body = close_and_deliver(market, run)
    rows = json.loads(body, parse_float=Decimal)
    consumption = sum(row["outQuantity"] * (1 if row["inSupplyChain"] else -1) for row in rows)
    assert consumption == closing["portfolioConsumption"] == Decimal("-44.304")
    assert sum(row["missingValues"] for row in rows) == closing["missingValues"]
    assert headers.get("x-resolution") == resolution


def test_a_coarse_report_that_is_not_used_leaves_the_rows_by_the_quarter(market, run):
    import_report(market, ["2026-06-30"])
    load(market, [whole_day(3, 1)])
    _, headers, body = close_and_deliver(market, run)
    assert (headers.get("x-resolution"), len(json.loads(body))) == (None, 2 * 30 * 96)


@pytest.mark.thorough
@pytest.mark.parametrize(("starts", "resolution"), REPORTS)
def test_as_cim_it_is_settled_and_adds_up_too(market, run, starts, resolution):
    import_report(market, starts)
    _, _, body = close_and_deliver(market, run, "--as", "cim")
    root = etree.fromstring(body)
    xsd = "shared/reference/cim/energinet/urn-ediel-org-measure-notifyaggregatedmeasuredata-0-1.xsd"
    if (schema := SAMPLES.parents[2] / xsd).exists():
        etree.XMLSchema(file=str(schema)).assertValid(root)
    assert root.findtext("{*}process.processType") == "D04"
    assert {each.text for each in root.iter("{*}resolution")} == {resolution or "PT15M"}
    totals = [
        sum(Decimal(each.text) for each in series.iter("{*}quantity"))
        for series in root.iter("{*}Series")
    ]
    assert totals == [Decimal("-44.304"), Decimal("-0.2")]
