"""GATEWAY_BACKFILL_DAYS: the daily pass, the pass after a gap in the feed, and closings."""

from datetime import UTC, date, datetime, timedelta

import pytest

from gateway.jobs.schedule import jobs_of
from gateway.model.problem import Refusal
from tests.support.api import Api, ok
from tests.support.commands import running
from tests.support.estfeed import caught_up
from tests.support.estonia import CLOSINGS, point
from tests.support.hubs import wait_for
from tests.support.metering import TALLINN, values
from tests.support.value_hub import ValueHub

TODAY = date(2026, 7, 1)


@pytest.fixture
def hub():
    hub = ValueHub()
    hub.supply(1, 2)
    hub.fill_all(TODAY - timedelta(40), TODAY + timedelta(15))
    with hub.serving():
        hub.settings["estfeed_feed_url"] = hub.settings["estfeed_url"]
        yield hub


@pytest.fixture
def brp(database_url, hub):
    with Api(database_url, **hub.settings, backfill_days=14) as api:
        yield caught_up(api)


def run_jobs(api, *names, **later):
    api.now += timedelta(**later)
    jobs = {job.name: job for job in jobs_of(api.gateway)}
    return [jobs[name].work(lambda: None) for name in names][-1]


def catch_up(api, **later):
    return run_jobs(api, "sync-estfeed", "sync-estfeed-feed", "backfill", **later)


def open_alerts(api):
    run_jobs(api, "sums", "alerts")
    return {alert.kind: alert.message for alert in api.gateway.alerts.open()}


def stored(api, first, last):
    entries = values(api, 1, 2, periodStart=str(first), periodEnd=str(last))
    return {
        (entry["meteringPointEic"], each["pS"]): each["outQty"]["kwh"]
        for entry in entries
        for each in entry["periods"]
    }


def test_a_day_is_asked_for_once_a_day_until_it_is_whole(brp, hub):
    lacking = TODAY - timedelta(3)
    late = hub.values.pop((point(1), hub.starts(lacking)[0]))
    assert catch_up(brp) == "electricity: 1 call: 2,687 values added, 0 changed"
    for _ in range(3):  # Until 09:00 tomorrow.
        catch_up(brp, hours=7)
    assert len(hub.calls) == 1

    hub.values[point(1), hub.starts(lacking)[0]] = late
    catch_up(brp, hours=3)
    assert [(call.points, call.start) for call in hub.calls[1:]] == [
        ([point(1)], hub.start_of(lacking)),
        ([point(1), point(2)], hub.start_of(TODAY)),
    ]
    first = TODAY - timedelta(14)
    assert stored(brp, first - timedelta(5), TODAY + timedelta(5)) == hub.kwh(first, TODAY)


def test_a_raised_setting_asks_at_once_for_the_days_that_it_adds(brp, hub, database_url):
    catch_up(brp)
    with Api(database_url, **hub.settings, backfill_days=16) as restarted:
        catch_up(restarted)
        catch_up(restarted)
    [_, call] = hub.calls
    assert (call.start, call.end) == tuple(hub.start_of(TODAY - timedelta(n)) for n in (16, 14))


def test_it_leaves_to_the_feed_what_that_is_about_to_bring(brp, hub):
    run_jobs(brp, "sync-estfeed", "backfill", hours=5)
    assert hub.calls == []
    catch_up(brp)
    assert len(hub.calls) == 1


def test_a_hub_that_is_down_fails_the_job_and_the_pass_is_made_later(brp, hub):
    hub.intercept = lambda *_: (503, b"")
    with pytest.raises(Refusal, match="503"):
        catch_up(brp)
    hub.intercept = lambda *_: None
    assert "2,688 values added" in catch_up(brp, minutes=5)


def test_after_a_gap_in_the_feed_it_asks_for_all_once_and_the_alert_closes(brp, hub, run):
    catch_up(brp)
    hub.fill(point(2), TODAY - timedelta(2), kwh=9, read_at="2026-07-02T00:00:00Z")
    run_jobs(brp, "sync-estfeed", "sync-estfeed-feed", days=10)
    alerts = open_alerts(brp)
    assert "`gateway backfill --from 2026-06-30 --to 2026-07-11 --all`" in alerts["FEED_INCOMPLETE"]
    assert "`gateway backfill --from 2026-07-04 --to 2026-07-09`" in alerts["VALUES_MISSING"]

    catch_up(brp)
    call_count = len(hub.calls)
    catch_up(brp, minutes=1)
    first = TODAY - timedelta(14)
    last = TODAY + timedelta(9)
    assert stored(brp, first, last) == hub.kwh(first, last)
    assert (open_alerts(brp), len(hub.calls)) == ({}, call_count)
    assert "a backfill has since fetched all values from 2026-06-27" in run("feed", "list").stdout


@pytest.mark.parametrize(
    ("days", "refused", "words"),
    [(15, {}, "does not cover the gap"), (10, {point(1): 200}, "did not give them all")],
)
def test_a_gap_that_was_not_made_up_for_keeps_its_alert(brp, hub, run, days, refused, words):
    hub.refused = refused
    catch_up(brp, days=days)
    call_count = len(hub.calls)
    catch_up(brp, minutes=1)
    assert ("FEED_INCOMPLETE" in open_alerts(brp), len(hub.calls)) == (True, call_count)
    assert words in run("feed", "list").stdout


def test_a_closing_waits_for_a_backfill_of_its_month_but_not_for_good(brp, hub):
    brp.now = datetime(2026, 7, 8, 1, tzinfo=TALLINN)
    run_jobs(caught_up(brp), "sync-estfeed", "closings")
    run_jobs(brp, "sync-estfeed", "sync-estfeed-feed", "closings", minutes=20)
    assert ok(brp.post(CLOSINGS, {})) == []
    assert "waits for the backfill" in open_alerts(brp)["CLOSING_DUE"]

    run_jobs(brp, "backfill", "closings")
    [closing] = ok(brp.post(CLOSINGS, {}))
    june = hub.kwh(date(2026, 6, 24), date(2026, 6, 30))
    assert closing["portfolioConsumption"] == round(sum(june.values()), 3)


def test_a_closing_is_made_without_a_backfill_that_keeps_failing(brp, hub):
    catch_up(brp)
    brp.now = datetime(2026, 7, 13, 23, tzinfo=TALLINN)
    run_jobs(caught_up(brp), "sync-estfeed", "closings")
    assert ok(brp.post(CLOSINGS, {})) == []
    run_jobs(brp, "sync-estfeed", "sync-estfeed-feed", "closings", hours=1)
    assert len(ok(brp.post(CLOSINGS, {}))) == 1


@pytest.mark.thorough
def test_gateway_run_ends_with_the_hubs_values_and_no_alert_after_ten_days(database_url, run):
    today = datetime.now(TALLINN).date()
    first = today - timedelta(14)
    hub = ValueHub(most_points=1)
    hub.supply(1, 2, first=first)
    hub.fill_all(first, today)
    with hub.serving(backfill_days=14, alert_after_seconds=3, database_url=database_url):
        url = hub.settings["estfeed_url"]
        with Api(database_url, **hub.settings, estfeed_feed_url=url) as api:
            api.now = datetime.now(UTC) - timedelta(days=10)
            catch_up(caught_up(api))
            hub.fill(point(1), first + timedelta(1), kwh=9, read_at="2026-01-02T00:00:00Z")
            api.now = datetime.now(UTC)
            wanted = hub.kwh(first, today - timedelta(1))
            with running("run", "--workers", 1, **hub.variables, GATEWAY_ESTFEED_FEED_URL=url):
                wait_for(lambda: "has since fetched" in run("feed", "list").stdout)
                mended_at = datetime.now(UTC)

                def has_run(name):
                    return (api.gateway.job_runs.last(name).finished_at or api.now) > mended_at

                wait_for(lambda: has_run("sums") and has_run("alerts") and not run("alerts").stdout)
            assert stored(api, first, today) == wanted
