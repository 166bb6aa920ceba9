"""The analyst's pages say what is true, and their downloads hold what they show."""

import io
import re
from datetime import UTC, datetime

import pytest

from tests.support.api import Api
from tests.support.console import alerts, form_in, link, sign_in, text_of
from tests.support.estonia import (
    ALPHA,
    BETA,
    GAMMA,
    NORTH,
    SOUTH,
    SUN,
    TSO,
    grid,
    many_points,
    point,
    portfolio,
    supply,
    two_areas,
)
from tests.support.metering import load, measured, period, series, whole_day
from tests.support.sheets import csv_rows, workbook_rows

GAS = {"commodityType": "NATURAL_GAS"}


@pytest.fixture(scope="module")
def browser(module_database_url):
    """ALPHA on 27 October. Its point 1 is added, 3 subtracted, 4 in no area, and 6 is of gas."""
    with Api(module_database_url) as api:
        api.now = datetime(2026, 10, 27, 9, tzinfo=UTC)
        api.load([*two_areas(), *two_areas(**GAS), portfolio(TSO, SUN, "2020-01-01", "2020-12-31")])
        sides = {1: (SOUTH, ALPHA), 3: (NORTH, BETA), 4: (NORTH, ALPHA)}
        api.load([e for n, (a, b) in sides.items() for e in (grid(n, a), supply(n, b))])
        api.load([grid(6, SOUTH, **GAS), supply(6, ALPHA, **GAS)])
        load(api, [whole_day(1, 0.1, 0.001, "2026-10-01")])
        around = ("00:15", "01:30")  # In UTC: a value just before and after 03:30 to 03:30.
        load(api, [series(1, *({"pS": f"2026-10-25T{e}Z", "outQty": measured(1)} for e in around))])
        hours = [period(hour, 1, day="2026-10-02") for hour in ("01:00", "02:00", "05:00")]
        load(api, [series(6, *hours)], "NATURAL_GAS")
        sign_in(api.http, api.credentials())
        api.http.api = api
        yield api.http


@pytest.mark.any_database
def test_the_running_month_does_not_miss_its_future(browser):
    page = browser.get("/console/energy?span=month")
    assert f"lack {2 * (26 * 96 + 4) - 96 - 2:,} values" in alerts(page)
    assert "up to 2026-10-26" in text_of(page)
    rows = csv_rows(browser.get(link(page, "CSV")).data)
    assert [rows[0]["periodStart"], len(rows)] == ["2026-10-01T00:00:00+03:00", 26]
    _, about = workbook_rows(browser.get(link(page, "XLSX")).data)
    assert dict(about)["Warning"] in alerts(page)
    for query in ("energy?day=2026-10-27", "gaps?from=2026-10-27&to=2026-10-28"):
        page = browser.get(f"/console/{query}")
        assert (alerts(page), "has not ended" in text_of(page)) == ("", True)


@pytest.mark.any_database
def test_todays_download_does_not_miss_its_future(browser):
    page = browser.get("/console/energy?day=2026-10-27")
    rows, about = workbook_rows(browser.get(link(page, "XLSX")).data)
    assert not any(each["missingValues"] for each in rows)
    assert "lack" not in str(about)


@pytest.mark.any_database
def test_an_own_point_with_no_values_is_said_to_be_ones_own(browser):
    own = browser.get(f"/console/curve?eic={point(1)}&day=2026-10-05")
    assert "This point is yours on that day" in alerts(own)
    subtracted = browser.get(f"/console/curve?eic={point(3)}&day=2026-10-05")
    unknown = browser.get(f"/console/curve?eic={point(9)}&day=2026-10-05")
    assert "that you may see" in alerts(subtracted) == alerts(unknown)


@pytest.mark.any_database
def test_a_page_beyond_the_last_is_not_numbered(browser):
    page = browser.get("/console/search?page=9")
    assert "Page 10 of" not in text_of(page)
    assert point(1) in text_of(browser.get(link(page, "Go to the last")))


@pytest.mark.any_database
def test_a_revisions_page_says_whose_area_it_shows(browser):
    page = browser.get("/console/difference?revision=1")
    assert f"The electricity area of {ALPHA}" in text_of(page)


@pytest.mark.any_database
def test_the_gaps_are_those_of_the_sums(browser):
    energy = browser.get("/console/energy?day=2026-10-01")
    page = browser.get(link(energy, "See the gaps"))
    assert ("lack 96 values" in alerts(energy), "0 gaps" in text_of(page)) == (True, True)
    assert text_of(page, "//tr[td]") == f"{NORTH} 2026-10-01 2026-10-01 96"
    assert (
        "lack 96 values" in dict(workbook_rows(browser.get(link(page, "XLSX")).data)[1])["Warning"]
    )
    everything = browser.get(link(energy, "See the gaps") + "&points=all").text
    assert (point(4) in everything, point(3) in everything) == (True, False)


@pytest.mark.any_database
def test_a_gap_has_its_own_day_and_hour(browser):
    page = browser.get("/console/gaps?from=2026-10-25&to=2026-10-25")
    assert "2026-10-25 03:30+03:00 2026-10-25 03:30+02:00" in text_of(page)
    gas = browser.get("/console/gaps?from=2026-10-01&to=2026-10-01&commodity=NATURAL_GAS")
    assert "2026-10-02 03:00 2026-10-02 05:00" in text_of(gas)
    assert re.findall(r"day=([\d-]+)", gas.text) == ["2026-10-01"] * 3


@pytest.mark.any_database
def test_a_curve_has_its_total(browser):
    page = browser.get(f"/console/curve?eic={point(1)}&day=2026-10-01")
    assert text_of(page, "//dd") == "0.096 9.600 0"


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("overview", "2026-10-04_2026-11-03_changes-by-day"),
        ("search?from=2026-10-01&to=2026-10-31", "2026-10-01_2026-10-31_search"),
        ("changes?day=2026-01-01", "2026-01-01_change"),
        ("difference?revision=1", "revision-1_difference"),
        ("gaps?from=2026-10-01&to=2026-10-31", "2026-10-01_2026-10-26_gaps_in-sums"),
        (f"curve?eic={point(1)}&day=2026-10-01", f"2026-10-01_metering-data_{point(1)}"),
    ],
)
def test_a_download_is_named_by_its_area_and_period(browser, page, name):
    reply = browser.get(link(browser.get(f"/console/{page}"), "XLSX"))
    assert reply.headers["Content-Disposition"].endswith(f"={ALPHA}_electricity_{name}.xlsx")
    rows, about = workbook_rows(reply.data)
    assert dict(about)["Area of"] == ALPHA
    assert not re.search(r"'\d+(-\d\d-\d\d.*?)?'", str([list(each.values()) for each in rows]))


@pytest.mark.any_database
def test_findings_are_downloaded_without_the_file_and_with_their_warning(browser):
    file = io.BytesIO(f"meterEic,validFrom,Mõõdik\n{point(8)},2026-01-01,x\n".encode())
    form = form_in(browser.get("/console/reconcile")) | {"file": (file, "ours.csv")}
    page = browser.post("/console/reconcile", data=form)
    assert "Mõõdik" in alerts(page)
    assert "the market does not have the point as yours" in text_of(page)
    *findings, last = csv_rows(browser.get(link(page, "CSV")).data)
    assert [(e["meterEic"], e["finding"], e["dateStart"]) for e in findings] == [
        (point(1), "NO_CONTRACT", "2026-09-01T00:00:00+03:00"),
        (point(8), "NOT_SUPPLIED", "2026-09-01T00:00:00+03:00"),
    ]
    assert (last["finding"], "Mõõdik" in last["note"]) == ("NOT_COMPARED", True)
    assert "Mõõdik" in dict(workbook_rows(browser.get(link(page, "XLSX")).data)[1])["Warning"]
    sign_in(competitor := browser.application.test_client(), browser.api.credentials(BETA))
    assert competitor.get(link(page, "CSV")).status_code == 410


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("search?from=2026-08-02&to=2026-08-01", "Last day must not be before First day"),
        ("search?from=soon", "First day must be a date"),
        ("search?at=77&from=2026-08-02&to=2026-08-02", "does not exist yet"),
        ("changes?day=soon", "Day must be a date"),
        ("energy?day=1999-01-01", "the years 2000 to 2199"),
        ("gaps?to=soon", "Last day must be a date"),
        ("point?eic=38Z", "Point '38Z' is no EIC"),
        ("curve?eic=38Z", "Point '38Z' is no EIC"),
    ],
)
def test_a_mistake_keeps_its_form_and_is_told_in_its_words(browser, query, words):
    page = browser.get(f"/console/{query}")
    assert (page.status_code, words in alerts(page)) == (400, True)
    assert not re.search(r"[a-z][A-Z]|[_\[]", alerts(page))
    assert query.rpartition("=")[2] in form_in(page).values()
    assert alerts(page).endswith("try again.")


def test_the_tso_picks_from_the_brps_of_the_last_year(browser):
    sign_in(tso := browser.application.test_client(), browser.api.credentials(TSO, "GRID_OPERATOR"))
    options = "//select[@name='brp']/option"
    assert text_of(tso.get("/console/search"), options) == f"The TSO itself {ALPHA} {BETA}"
    assert BETA not in text_of(browser.get("/console/search"), "//form")


@pytest.mark.any_database
@pytest.mark.parametrize("page", ["overview", "reconcile", "inspect", "closings"])
def test_every_link_carries_this_visits_area(browser, page):
    sign_in(tso := browser.application.test_client(), browser.api.credentials(TSO, "GRID_OPERATOR"))
    for brp in (ALPHA, BETA):
        text = tso.get(f"/console/{page}?commodity=NATURAL_GAS&brp={brp}").text
        links = re.findall(r'<a [^>]*href="(/console[^"]*)', text)
        assert {f"?commodity=NATURAL_GAS&amp;brp={brp}" in each for each in links} == {True}


@pytest.mark.any_database
def test_an_import_between_two_pages_skips_no_row(api):
    api.load(many_points(60))
    sign_in(browser := api.http, api.credentials())
    first, gaps = (browser.get(f"/console/{each}") for each in ("search", "gaps"))
    api.load([supply(100, ALPHA, "2026-01-01", "2026-01-31")])
    second = browser.get(link(first, "Next"))
    listed = text_of(first, "//td/a").split() + text_of(second, "//td/a").split()
    assert listed == [point(n) for n in range(100, 160)]
    assert len(csv_rows(browser.get(link(first, "CSV")).data)) == 60
    assert "59 items" in text_of(browser.get(link(second, "Start again at revision 2")))
    assert "rows may be skipped" in alerts(browser.get(link(gaps, "Next")))


@pytest.mark.any_database
def test_a_revision_shows_that_the_operators_brp_changed(api):
    api.load([*many_points(1), portfolio(TSO, GAMMA)])
    api.load([portfolio(BETA, SOUTH, reason="DELETE"), portfolio(GAMMA, SOUTH)])
    sign_in(api.http, api.credentials())
    page = api.http.get("/console/difference?revision=2")
    assert re.findall(r"(Before|After).*?BRP (\S+)", text_of(page)) == [
        ("Before", BETA),
        ("After", GAMMA),
    ]
