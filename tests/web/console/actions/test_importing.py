"""Uploading, previewing, accepting and undoing, in Chromium."""

import json
import re

import pytest
from playwright.sync_api import expect

from gateway.store.journal import JournalFilter
from tests.support.browser import downloaded, press
from tests.support.estonia import ALPHA, BETA, NORTH, SOUTH, grid, many_points, point, supply
from tests.support.metering import REPORT_COLUMNS, energy
from tests.support.sheets import csv_rows
from tests.support.site import lacks, says, upload

pytestmark = pytest.mark.thorough

NEW_POINT = json.dumps([grid(1, SOUTH), supply(1, ALPHA)])


def test_an_upload_is_imported_only_after_its_preview(site):
    page = site.visit("operator", "imports?kind=agreement")
    upload(page, "new.json", NEW_POINT)
    says(page, "Nothing has been imported yet")
    plan = csv_rows(downloaded(page, "CSV").path().read_bytes())
    assert {row["meterEic"] for row in plan} == {point(1)}
    assert len(site.api.search()) == 30

    press(page, "Import")
    says(page, "2 added")
    expect(page.locator("tbody tr").first).to_contain_text(f"by client {page.client_id}")
    assert len(site.api.search()) == 31
    entries = site.api.gateway.journal.find(JournalFilter(client_id=page.client_id))
    assert [each for each in entries if "Imported new.json" in str(each)]


def test_a_preview_that_another_import_has_outdated_is_not_imported(site):
    page = site.visit("operator", "imports?kind=agreement")
    upload(page, "new.json", NEW_POINT)
    site.api.load([grid(2, SOUTH), supply(2, ALPHA)])
    press(page, "Import")
    says(page, "Nothing was imported")
    assert len(site.api.search()) == 31


def test_a_bad_file_names_its_row_and_imports_nothing(site):
    page = site.visit("operator", "imports?kind=agreement")
    upload(page, "bad.json", json.dumps([grid(1, SOUTH), supply(1, ALPHA, "soon")]))
    says(page, "validFrom")
    expect(page.get_by_role("button", name="Import", exact=True)).to_have_count(0)


def test_a_held_file_is_accepted_and_undone(site):
    held = site.api.upload(many_points(15), "/api/v1/register/agreement?full=true")
    assert held.status_code == 409
    page = site.visit("operator", "alerts")
    says(page, "IMPORT_HELD")
    page.goto("imports")
    press(page, "Review", "link")
    says(page, "changes so much that it is held")
    press(page, "Accept and import")
    says(page, "30 removed")
    assert len(site.api.search()) == 15
    assert site.api.gateway.alerts.open() == []

    press(page, "Undo", "link")
    says(page, "as if that file had never come")
    assert len(site.api.search()) == 15
    press(page, "Undo the import")
    says(page, "30 added")
    assert len(site.api.search()) == 30


def test_a_held_file_is_not_offered_once_a_later_one_is_applied(site):
    site.api.upload(many_points(15), "/api/v1/register/agreement?full=true")
    page = site.visit("operator", "imports")
    press(page, "Review", "link")
    site.api.load([grid(2, SOUTH), supply(2, ALPHA)])
    press(page, "Accept and import")
    says(page, "Nothing was imported")
    assert len(site.api.search()) == 31


def test_an_upload_that_would_be_held_says_so_before_it_is_accepted(site):
    page = site.visit("operator", "imports?kind=agreement")
    page.locator("[name=full]").select_option(label="The whole register")
    upload(page, "extract.json", json.dumps(many_points(15)))
    says(page, "changes so much that it is held")
    press(page, "Accept and import")
    assert len(site.api.search()) == 15


def test_a_brp_imports_its_report_and_sees_no_log(site):
    site.api.load([grid(3, NORTH), supply(3, BETA)])
    page = site.visit("ALPHA", "imports")
    lacks(page, "The log")
    expect(page.locator(".kinds")).to_have_text(re.compile(r"^Elering.s balance report\s*$"))
    page.get_by_label("A row is").select_option("P1D")
    upload(page, "report.csv", f"{REPORT_COLUMNS}\n{NORTH},30.06.2026 00:00,0,7,1\n")
    says(page, f"{NORTH}: 0.000 kWh in and 7.000 kWh out, of up to 1 point. The area has 1 there")
    assert energy(site.api, resolution="P1D")[0]["portfolioConsumption"] == 0
    press(page, "Import")
    says(page, "Imported report.csv")
    assert energy(site.api, resolution="P1D")[0]["portfolioConsumption"] == -7
    page.goto("energy?day=2026-06-30")
    says(page, "do not add up to these totals")


def test_an_upload_opens_only_for_its_sender(site):
    page = site.visit("operator", "imports?kind=agreement")
    upload(page, "new.json", NEW_POINT)
    for who in ("operator", "ALPHA"):
        lacks(site.visit(who, page.url), "new.json")
