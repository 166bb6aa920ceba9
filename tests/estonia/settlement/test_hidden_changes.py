"""Changes that leave a month's total as it was, and where each is shown."""

import io
from datetime import timedelta

import openpyxl
import pytest

from gateway.jobs.closings import ClosingsJob
from tests.support.api import broken, ok
from tests.support.console import sign_in
from tests.support.estonia import (
    ALPHA,
    BETA,
    CLOSINGS,
    CORRECTIONS,
    MOON,
    NORTH,
    SOUTH,
    SUN,
    border,
    grid,
    point,
    portfolio,
    supply,
    two_areas,
)
from tests.support.metering import (
    REPORT,
    REPORT_COLUMNS,
    close,
    corrections,
    load,
    period,
    series,
    whole_day,
)

KEPT = {"GATEWAY_METERING_DAYS": "36500"}
NO_CHANGE = "No period, group or point has changed"


@pytest.fixture
def market(api):
    """SUN supplies 1 and 2 for ALPHA. A competitor's customer 3 and a border point 4 are
    subtracted. On 30 June, each takes its own number of kWh in each of the 96 periods."""
    suppliers = [portfolio(ALPHA, SUN), portfolio(ALPHA, MOON)]
    added = [row for n in (1, 2) for row in (grid(n, SOUTH), supply(n, SUN))]
    subtracted = [grid(3, NORTH), supply(3, BETA), border(4, NORTH, SOUTH)]
    api.load([*two_areas(), *suppliers, *added, *subtracted])
    load(api, [whole_day(n, n) for n in (1, 2, 3, 4)])
    sign_in(api.http, api.credentials())
    return api


def move_to_moon(api, number=2):
    api.load([supply(number, SUN, reason="DELETE"), supply(number, MOON)])


def alerts(api):
    api.now += timedelta(minutes=1)
    ClosingsJob(api.gateway).run(lambda: None)
    return api.gateway.alerts.open()


def page(api, address):
    reply = api.http.get(f"/console/{address}")
    assert reply.status_code == 200, reply.text
    return reply.text


def sheets_of(data):
    return {each.title: list(each.values) for each in openpyxl.load_workbook(io.BytesIO(data))}


def book(api, query):
    return sheets_of(api.http.get(f"/console/workbook?{query}", buffered=True).data)


def picked(rows, *names):
    return [tuple(row.get(name) for name in names) for row in rows]


def header(api, path=CORRECTIONS, **request):
    return api.post(path, request, headers={"Accept": "text/csv"}).text.splitlines()[0].split(",")


def test_a_point_that_moved_between_suppliers_is_shown_everywhere(market):
    close(market)
    assert NO_CHANGE in page(market, "closings")
    move_to_moon(market)

    assert picked(corrections(market, 1), "meterEic", "openSupplierEic", "cause", "saldo") == [
        (point(2), MOON, "AREA", -192),
        (point(2), SUN, "AREA", 192),
    ]
    groups = corrections(market, 1, by="GROUP")
    assert picked(groups, "inSupplyChain", "gridOperatorEic", "openSupplierEic", "saldo") == [
        (True, SOUTH, MOON, -192),
        (True, SOUTH, SUN, 192),
    ]
    assert corrections(market, 1, by="PERIOD") == []
    [alert] = alerts(market)
    assert "in 0 periods, 2 groups and 1 point, and its saldo by +0.000 kWh" in alert.message
    assert "0 periods, 2 groups and 1 point" in page(market, "closings")
    assert MOON in page(market, "corrections?closing=1")
    assert "BH_OS_GO" in page(market, "corrections?closing=1&by=GROUP")
    sheets = book(market, "closing=1&with=present")
    assert [(row[-1], row[7]) for row in sheets["Corrections"][1:]] == [(MOON, -192), (SUN, 192)]
    by_group = [(row[2], row[5]) for row in sheets["Corrections by group"][1:]]
    assert by_group == [(MOON, -192), (SUN, 192)]


def test_swapped_meters_are_shown_with_what_each_was_and_became(market):
    close(market)
    load(market, [whole_day(1, 2), whole_day(2, 1)])
    assert corrections(market, 1, by="PERIOD") == corrections(market, 1, by="GROUP") == []
    rows = picked(corrections(market, 1), "meterEic", "openSupplierEic", "saldo")
    assert rows == [(point(1), None, -96), (point(2), None, 96)]
    assert picked(corrections(market, 1, details=True), "openSupplierEic") == [(SUN,), (SUN,)]

    def sums(kwh):
        production = {"portfolioProduction": 0, "netPortfolioProduction": 0}
        consumption = {"portfolioConsumption": kwh, "netPortfolioConsumption": kwh}
        return production | consumption | {"saldo": -kwh}

    assert corrections(market, 1, by="DAY", meterEic=point(1)) == [
        {"day": "2026-06-30", "earlier": sums(96), "later": sums(192)} | sums(96)
    ]
    assert "0 periods, 0 groups and 2 points" in alerts(market)[0].message
    assert "0 periods, 0 groups and 2 points" in page(market, "closings")
    assert "from 96.000 to 192.000" in page(market, f"corrections?closing=1&by=DAY&eic={point(1)}")


def test_days_that_cancel_out_over_the_month_are_a_change(market):
    load(market, [whole_day(1, 2, day="2026-06-29"), whole_day(2, 1, day="2026-06-29")])
    close(market)
    load(market, [whole_day(1, 1, day="2026-06-29"), whole_day(2, 2, day="2026-06-29")])
    load(market, [whole_day(1, 2), whole_day(2, 1)])
    assert [corrections(market, 1, by=by) for by in ("POINT", "PERIOD", "GROUP")] == [[]] * 3
    assert picked(corrections(market, 1, by="DAY", meterEic=point(1)), "saldo") == [(96,), (-96,)]
    assert len(alerts(market)) == 1
    assert f"by=DAY&amp;eic={point(2)}" in page(market, "corrections?closing=1")
    rows = book(market, "closing=1&with=present")["Corrections"][1:]
    assert [(row[0], row[7]) for row in rows] == [(point(1), 0), (point(2), 0)]


def test_a_hidden_change_after_an_acknowledgement_opens_another_alert(market):
    close(market)
    load(market, [series(1, period("10:00", 6))])
    market.gateway.alerts.acknowledge(alerts(market)[0].id)
    market.load([grid(7, SOUTH), supply(7, MOON)])  # It has no values, so nothing changes.
    assert alerts(market) == []
    load(market, [series(1, period("10:00", 1)), series(2, period("10:00", 7))])
    assert len(alerts(market)) == 1


def test_days_tell_nothing_of_a_competitors_customer(market):
    close(market)
    load(market, [whole_day(3, 30), whole_day(4, 5)])
    assert corrections(market, 1, by="DAY", meterEic=point(3), details=True) == []
    assert corrections(market, 1, by="DAY", meterEic=point(9), details=True) == []
    assert picked(corrections(market, 1, by="DAY", meterEic=point(4)), "saldo") == [(96,)]
    [group] = corrections(market, 1, by="GROUP", details=True)
    assert (group["saldo"], "openSupplierEic" in group) == (28 * 96, False)

    # Once it is ALPHA's, its day has the present values, and not those that were hidden.
    market.load([grid(3, NORTH, reason="DELETE"), supply(3, BETA, reason="DELETE")])
    market.load([grid(3, SOUTH), supply(3, SUN)])
    [day] = corrections(market, 1, by="DAY", meterEic=point(3))
    assert (day["earlier"]["saldo"], day["later"]["saldo"]) == (0, -30 * 96)


@pytest.mark.parametrize(
    ("request_", "rule"),
    [
        ({"by": "DAY"}, "CLO-006"),
        ({"meterEic": point(1)}, "CLO-006"),
        ({"by": "GROUP", "resolution": "P1D"}, "CLO-004"),
    ],
)
def test_an_attribute_for_another_kind_of_rows_is_refused(market, request_, rule):
    [(found, _)] = broken(market.post(CORRECTIONS, {"closingId": 1} | request_))
    assert found == rule


def test_a_sheet_has_new_columns_only_where_it_needs_them(market):
    sums = ["portfolioProduction", "portfolioConsumption"]
    sums += ["netPortfolioProduction", "netPortfolioConsumption", "saldo"]
    of_point = ["meterEic", "gridOperatorEic", "cause", "firstDay", "lastDay", *sums]
    assert header(market, CLOSINGS)[-2:] == ["estimatedValues", "reported"]
    close(market)
    assert header(market, CLOSINGS)[-2:] == ["estimatedValues", "reported"]
    assert header(market, CLOSINGS, details=True)[-2:] == ["closedBy", "dataAsOf"]
    assert header(market, closingId=1) == ["periodStart", *of_point]
    load(market, [whole_day(1, 50)])
    assert header(market, closingId=1) == of_point
    move_to_moon(market)  # The first row has no supplier, and later ones do.
    assert "openSupplierEic" in header(market, closingId=1)
    of_group = ["inSupplyChain", "gridOperatorEic", "openSupplierEic", *sums]
    assert header(market, closingId=1, by="GROUP") == of_group
    nested = [f"{moment}.{name}" for moment in ("earlier", "later") for name in sums]
    assert header(market, closingId=1, by="DAY", meterEic=point(1)) == ["day", *sums, *nested]


def test_the_commands_list_groups_and_days(market, run):
    def table(*options):
        asked = "balance", "corrections", "--party", ALPHA, "--closing", 1
        return [line.split() for line in run(*asked, *options, **KEPT).stdout.splitlines()[1:]]

    close(market)
    move_to_moon(market)
    assert table("--by", "GROUP")[0] == ["+", SOUTH, MOON, "0.000", "192.000", "-192.000"]
    days = table("--by", "DAY", "--point", point(2))
    assert days[1] == ["2026-06-30", "-192.000", "0.000", SUN, "0.000", "-192.000", "192.000"]
    assert "another --by may have some" in " ".join(table("--by", "PERIOD")[0])


def test_a_workbook_compares_any_two_closings_or_one_and_the_present(market, run, tmp_path):
    for kwh in (11, 111, 1111):
        close(market)
        load(market, [series(1, period("10:00", kwh))])

    def compared(query):
        sheets = book(market, query)
        totals = dict(sheets["Totals"])
        [saldo] = [row[7] for row in sheets["Corrections"][1:]]
        assert saldo == totals["Change of saldo, kWh"]
        return totals["Corrections are since closing"], totals["Corrections are up to"], saldo

    assert compared("closing=3") == (2, 3, -100)
    assert compared("closing=3&with=1") == compared("closing=1&with=3") == (1, 3, -110)
    assert compared("closing=2&with=present") == (2, "the present", -1100)
    assert "workbook?closing=3&amp;with=1" in page(market, "corrections?closing=1&to=3")
    close(market, "2026-05")
    for other, status in [("1", 400), ("4", 400), ("9", 404), ("then", 400)]:
        assert market.http.get(f"/console/workbook?closing=1&with={other}").status_code == status

    run("balance", "workbook", "--party", ALPHA, "--closing", 3, "--compare-with", 1)
    [file] = tmp_path.glob("*_closing-3_compared-with-1.xlsx")
    sheets = sheets_of(file.read_bytes())
    assert sheets["Corrections"][1][7] == -110
    assert "is not all that a supplier supplied" in sheets["Breakdown"][1][-1]


def test_a_report_that_has_become_outdated_is_a_change_though_the_sums_are_the_same(market, run):
    market.load([grid(5, NORTH), supply(5, BETA)])
    rows = [f"{NORTH},2026-06-30 00:{minute},0,70,3" for minute in ("00", "15")]
    market.load("\n".join([REPORT_COLUMNS, *rows, ""]), REPORT)
    market.load([grid(6, NORTH), supply(6, BETA)])
    market.load("\n".join([REPORT_COLUMNS, *rows, ""]), REPORT)
    close(market)
    assert alerts(market) == []
    market.load([grid(6, NORTH, reason="DELETE"), supply(6, BETA, reason="DELETE")])

    groups = corrections(market, 1, by="GROUP")
    assert picked(groups, "gridOperatorEic", "saldo", "reportOutdated") == [(NORTH, 0, True)]
    warning = f"report is outdated for {NORTH} on 2026-06-30"
    assert warning in alerts(market)[0].message
    assert warning in page(market, "closings")
    assert warning in run("balance", "corrections", "--party", ALPHA, "--closing", 1, **KEPT).stderr
    assert "These sums use an outdated report" in page(market, "energy?day=2026-06-30")
    totals = dict(book(market, "closing=1&with=present")["Totals"])
    assert ("Warning" in totals, warning in totals["Warning on the later sums"]) == (False, True)

    assert close(market)["reportOutdated"] is True
    assert alerts(market) == []
    assert picked(ok(market.post(CLOSINGS, {})), "reportOutdated") == [(True,), (None,)]
    assert "(outdated report)" in run("balance", "closings", "--party", ALPHA).stdout
    closings_page = page(market, "closings")
    assert (warning in closings_page, NO_CHANGE in closings_page) == (True, False)
    sheets = book(market, "closing=2")
    assert warning in dict(sheets["Totals"])["Warning"]
    assert sheets["Days"][30][-1] == sheets["Breakdown"][2][-2] == "yes, outdated"
