"""How Elering's report is read: its resolution, its quantities, and what it replaces."""

from decimal import Decimal

import pytest

from tests.support.api import broken
from tests.support.estonia import (
    ALPHA,
    BETA,
    FAULTS,
    NORTH,
    RECONCILE,
    SOUTH,
    grid,
    supply,
    two_areas,
)
from tests.support.metering import REPORT, REPORT_COLUMNS, energy


@pytest.fixture
def market(api):
    """ALPHA's area has only a competitor's customer, which has no values."""
    api.load([*two_areas(), grid(3, NORTH), supply(3, BETA)])
    return api


def fault_file(name):
    return (FAULTS / f"report-{name}.csv").read_text().replace("38X-COAST------9", NORTH)


def report(*starts, operator=NORTH):
    """A row of 70 kWh for each start. One with no date is on 30 June."""
    dated = (start if "-" in start else f"2026-06-30 {start}" for start in starts)
    return "".join([f"{REPORT_COLUMNS}\n", *(f"{operator},{start},0,70,1\n" for start in dated)])


def consumption(api):
    [day] = energy(api, resolution="P1D")
    return day["portfolioConsumption"]


def warnings(imported):
    return {each["rule"]: each["message"] for each in imported["warnings"]}


def test_a_date_with_no_time_is_a_day(market):
    market.load(fault_file("quarters"), REPORT)
    imported = market.load(fault_file("one-day"), REPORT)
    assert (consumption(market), imported["removed"]) == (-5808, 96)
    assert list(warnings(imported)) == ["REP-103"]


def test_a_guess_replaces_no_rows_of_another_resolution(market, run):
    market.load(fault_file("quarters"), REPORT)
    refused = market.upload(fault_file("two-midnights"), REPORT)
    assert (broken(refused), consumption(market)) == ([("REP-107", "DateTime")], -5808)
    stated = "--party", ALPHA, "--resolution", "PT15M"
    imported = run("import", "balance_report", "-", *stated, input=fault_file("two-midnights"))
    assert imported.stdout.startswith("0 added, 2 changed, 0 removed")
    assert consumption(market) == Decimal("-5817.5")


@pytest.mark.parametrize(
    ("starts", "query", "rule", "taken", "values_filled"),
    [
        (["00:00", "00:15"], "", None, "", 2),
        (["00:00"], "", "REP-104", "PT15M", 1),
        (["00:00", "01:00"], "", "REP-103", "PT1H", 8),
        (["2026-06-30", "00:15"], "", None, "", 2),
        (["2026-06-29 00:00", "00:00"], "", "REP-103", "P1D", 96),
        (["00:00", "02:00"], "&resolution=PT15M", None, "", 2),
        (["00:00", "02:00"], "&resolution=PT1H", "REP-103", "PT1H", 8),
        (["00:00"], "&resolution=P1D", "REP-103", "P1D", 96),
    ],
)
def test_the_resolution_is_stated_or_guessed_and_told(
    market, starts, query, rule, taken, values_filled
):
    told = warnings(market.load(report(*starts), REPORT + query))
    assert list(told) == ([rule] if rule else [])
    assert taken in told.get(rule, "")
    assert energy(market, resolution="P1D")[0]["missingValues"] == 96 - values_filled


def test_the_command_always_says_what_it_took(market, run):
    imported = run("import", "balance_report", "-", "--party", ALPHA, input=report("00:15"))
    assert "by the quarter (PT15M)" in imported.stderr


@pytest.mark.parametrize(
    ("starts", "query", "rule"),
    [
        (["00:00", "02:00"], "", "REP-107"),
        (["00:00", "01:00", "05:00"], "", "REP-107"),
        (["2026-06-29", "00:00", "00:15"], "", "REP-107"),
        (["00:15"], "&resolution=PT1H", "GEN-002"),
        (["01:00"], "&resolution=P1D", "GEN-002"),
        (["2026-06-30"], "&resolution=PT15M", "GEN-002"),
        (["00:00"], "&resolution=P1M", "REP-001"),
        (["07:00"], "&resolution=PT15M&commodity=NATURAL_GAS", "MET-009"),
    ],
)
def test_a_resolution_that_is_in_doubt_or_does_not_fit_is_refused(market, starts, query, rule):
    [(key, *_)] = broken(market.upload(report(*starts), REPORT + query))
    assert (key, consumption(market)) == (rule, 0)


def test_gas_hours_are_not_replaced_by_a_guess_of_a_day(market):
    gas = f"{REPORT}&commodity=NATURAL_GAS"
    assert "P1D" in warnings(market.load(report("07:00"), gas))["REP-104"]
    assert "REP-105" in warnings(market.load(report("07:00", "09:00"), gas))
    assert broken(market.upload(report("07:00"), gas)) == [("REP-107", "DateTime")]


def test_times_that_fit_only_one_resolution_are_no_guess(market):
    market.load(fault_file("one-day"), REPORT)
    imported = market.load(fault_file("quarters"), REPORT)
    assert (imported["removed"], imported["warnings"], consumption(market)) == (1, [], -5808)


def test_reconcile_says_when_it_cannot_tell_the_resolution(market):
    query = f"{RECONCILE}?periodStart=2026-06-30&periodEnd=2026-06-30"
    assert "one quarter" in market.post(query, report("00:00", "02:00")).headers["x-note"]


def test_a_negative_quantity_is_refused(market):
    assert broken(market.upload(fault_file("negative"), REPORT)) == [("REP-108", "outQuantity", 2)]
    net = f"{REPORT_COLUMNS},netInQuantity\n{NORTH},2026-06-30,0,1,1,-1\n"
    assert broken(market.upload(net, REPORT)) == [("REP-108", "netInQuantity", 2)]


def test_sums_that_an_import_takes_away_are_named(market):
    market.load(report("00:00", "01:00"), REPORT)
    other = market.load(report("00:00", operator=SOUTH), f"{REPORT}&resolution=PT1H")
    lost = warnings(other)["REP-105"]
    assert (NORTH in lost, SOUTH in lost, consumption(market)) == (True, False, -70)
    # A quarter replaces the whole of its hour.
    finer = market.load(report("01:00"), f"{REPORT}&resolution=PT15M")
    assert "2026-06-29T22:15" in warnings(finer)["REP-105"]


def test_an_outdated_report_that_is_imported_again_gives_a_warning(market):
    market.load(report("00:15"), REPORT)
    assert market.load(report("00:15"), REPORT)["warnings"] == []
    market.load([grid(4, NORTH), supply(4, BETA)])
    assert list(warnings(market.load(report("00:15"), REPORT))) == ["REP-106"]


def test_a_number_that_is_cut_gives_a_warning(market):
    [warning] = market.load(fault_file("cut"), REPORT)["warnings"]
    assert (warning["row"], "may be cut short" in warning["message"]) == (5, True)
    assert market.load(fault_file("cut") + "1.5", REPORT)["warnings"] == []
