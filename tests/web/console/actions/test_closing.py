"""Closing a month, in Chromium: what is closed is what was shown."""

import pytest
from playwright.sync_api import expect

from tests.support.api import ok
from tests.support.browser import downloaded, press
from tests.support.estonia import ALPHA, BETA, CLOSINGS, SOUTH, grid, supply, two_areas
from tests.support.metering import GAS, load, whole_day
from tests.support.site import says

pytestmark = pytest.mark.thorough


def closings(site, party=ALPHA, **request):
    return ok(site.api.post(CLOSINGS, request, party))


def test_a_month_is_shown_before_it_is_closed_and_closed_once(site):
    load(site.api, [whole_day(100, 0.25)])
    page = site.visit("ALPHA", "closings")
    page.get_by_label("Name").fill("For finance")
    press(page, "Preview a closing")
    says(page, f"area of {ALPHA}")
    says(page, "24.000")
    says(page, f"lack {30 * 30 * 96 - 96:,} values")
    assert closings(site) == []

    form = page.locator("form.confirm")
    fields = form.evaluate("form => Object.fromEntries(new FormData(form))")
    press(page, "Close the month")
    says(page, "for 2026-06 as closing 1")
    page.request.post("closings", form=fields)
    assert [each["name"] for each in closings(site)] == ["For finance"]
    assert ALPHA in downloaded(page, "Workbook").suggested_filename


def test_the_market_that_is_chosen_is_the_one_that_is_closed(site):
    gas = {"commodityType": "NATURAL_GAS"}
    site.api.load([*two_areas(**gas), grid(6, SOUTH, **gas), supply(6, ALPHA, **gas)])
    site.api.now = site.api.now.replace(day=2)
    page = site.visit("ALPHA", "closings")
    page.get_by_label("Market").select_option("NATURAL_GAS")
    press(page, "Preview a closing")
    says(page, "The gas area")
    page.get_by_label("Close it although").check()
    press(page, "Close the month")
    assert (len(closings(site, **GAS)), closings(site)) == (1, [])


def test_the_brp_that_the_tso_chooses_is_the_one_that_is_closed(site):
    page = site.visit("TSO", f"closings?brp={ALPHA}")
    page.locator("[name=brp]").select_option(BETA)
    press(page, "Preview a closing")
    says(page, f"area of {BETA}")
    page.get_by_label("Close it although").check()
    press(page, "Close the month")
    assert (len(closings(site, BETA)), closings(site)) == (1, [])


def test_a_month_with_no_values_is_not_closed_without_a_tick(site):
    page = site.visit("ALPHA", "close?month=2026-06")
    says(page, "no values at all")
    page.get_by_label("Close it although").evaluate("box => box.remove()")
    press(page, "Close the month")
    says(page, "To close it even so")
    assert closings(site) == []


@pytest.mark.parametrize("width", [1280, 390])
def test_a_long_name_and_the_menu_fit_the_screen(site, width):
    load(site.api, [whole_day(100, 0.25)])
    page = site.visit("ALPHA", f"close?month=2026-06&name={'x' * 60}")
    page.set_viewport_size({"width": width, "height": 900})
    press(page, "Close the month")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    if width == 1280:
        expect(page.get_by_role("link", name="Workbook")).to_be_in_viewport(ratio=1)
        tops = page.locator(".menu a").evaluate_all("links => links.map(a => a.offsetTop)")
        assert len(set(tops)) == 1
