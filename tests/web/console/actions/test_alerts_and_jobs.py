"""Seeing and acknowledging alerts, and running a job, in Chromium."""

from datetime import timedelta

import pytest
from playwright.sync_api import expect

from gateway.jobs.job import run_if_due, run_now
from gateway.jobs.schedule import jobs_of
from gateway.store.job_runs import JobRun
from tests.support.browser import press
from tests.support.estonia import ALPHA
from tests.support.metering import close, load, period, series
from tests.support.site import lacks, says

pytestmark = pytest.mark.thorough


def run_jobs(api):
    api.now += timedelta(minutes=1)
    for job in jobs_of(api.gateway):
        if job.name in ("sums", "closings", "alerts"):
            run_now(api.gateway, job)


def open_alert(api):
    """Change ALPHA's June after it is closed. Return the alert."""
    close(api)
    load(api, [series(100, period("10:00", 500))])
    run_jobs(api)
    [alert] = [each for each in api.gateway.alerts.open() if each.kind == "CLOSED_MONTH_CHANGED"]
    return alert


@pytest.mark.parametrize("who", ["operator", "ALPHA"])
def test_an_alert_is_acknowledged_and_stays_in_the_list_for_a_week(site, who):
    alert = open_alert(site.api)
    page = site.visit(who, "alerts")
    press(page, "acknowledge it", "link")
    says(page, "cannot be taken back")
    assert alert in site.api.gateway.alerts.open()
    press(page, "Acknowledge")
    expect(page.get_by_label("Closed alerts")).to_contain_text(page.client_id)
    assert alert not in site.api.gateway.alerts.open()

    site.api.now += timedelta(days=8)
    lacks(site.visit(who, "alerts"), "Acknowledged by")


def test_an_alert_that_has_grown_since_it_was_shown_is_not_acknowledged(site):
    alert = open_alert(site.api)
    page = site.visit("ALPHA", f"acknowledge?alert={alert.id}")
    load(site.api, [series(100, period("10:00", 900))])
    run_jobs(site.api)
    press(page, "Acknowledge")
    says(page, "That did not work")
    says(page, "900.000")


def test_a_brp_learns_nothing_of_anothers_alert(site):
    run_jobs(site.api)
    page = site.visit("BETA", "alerts")
    before = page.get_by_role("main").inner_text()
    alert = open_alert(site.api)
    page.reload()
    assert page.get_by_role("main").inner_text() == before
    assert page.goto(f"acknowledge?alert={alert.id}").status == 404
    lacks(page, ALPHA)

    site.api.gateway.alerts.acknowledge(alert.id)
    page.goto("alerts")
    assert page.get_by_role("main").inner_text() == before


def test_no_alert_is_claimed_only_while_the_checks_run(site):
    page = site.visit("ALPHA", "alerts")
    says(page, "nothing raises or closes alerts")
    lacks(page, "No alert is open")
    expect(page.locator("main code")).to_have_text("gateway run")
    run_jobs(site.api)
    page.reload()
    says(page, "No alert is open for your area")
    site.api.now += timedelta(minutes=6)
    page.reload()
    lacks(page, "No alert is open")


def test_a_job_runs_now_although_it_is_not_due(site):
    gateway = site.api.gateway
    [pruning] = [each for each in jobs_of(gateway) if each.name == "pruning"]
    started_at = site.api.now
    run_now(gateway, pruning)
    page = site.visit("operator", "alerts")
    press(page, "Run pruning now")
    says(page, "No job can run until")

    run_jobs(site.api)
    run_if_due(gateway, pruning, started_at, lambda: None)
    assert gateway.job_runs.last("pruning").finished_at == started_at
    press(page, "Run pruning now")
    says(page, "About to run")
    run_if_due(gateway, pruning, started_at, lambda: None)
    assert gateway.job_runs.last("pruning").finished_at == site.api.now
    page.reload()
    lacks(page, "About to run")


def test_a_removed_hubs_job_is_not_listed(site):
    run_jobs(site.api)
    failed = JobRun("sync-elhub", finished_at=site.api.now, failure="Elhub did not answer")
    site.api.gateway.job_runs.save(failed)
    page = site.visit("operator", "alerts")
    says(page, "closings")
    lacks(page, "elhub")
