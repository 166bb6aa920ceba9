"""A clock that is far ahead for a while deletes nothing, closes nothing and skips nothing."""

from datetime import UTC, datetime, timedelta

import pytest
import responses

from gateway.jobs.job import run_now
from gateway.jobs.schedule import jobs_of
from gateway.store.journal import JournalFilter
from tests.support.api import Api, ok
from tests.support.estfeed import HUB, SETTINGS, ScriptedFeed, caught_up
from tests.support.estonia import ALPHA, CLOSINGS, many_points, supply
from tests.support.metering import energy, load, period, series, whole_day

JULY = datetime(2026, 7, 1, 9, tzinfo=UTC)
YEAR = timedelta(days=365)


@pytest.fixture
def api(database_url):
    with Api(database_url, believes_jumps=False) as api:
        api.load(many_points(1))
        api.load([supply(100, ALPHA, "2026-01-01", "2026-12-31")])
        load(api, [whole_day(100, 1)])
        yield api


def run_jobs(api, at):
    """Return the kinds of the open alerts."""
    api.now = at
    for job in jobs_of(api.gateway, awaits_deliveries=True):
        run_now(api.gateway, job)
    return [each.kind for each in api.gateway.alerts.open()]


def saldo(api):
    return energy(api, resolution="P1D")[0]["saldo"]


@pytest.mark.parametrize("ahead", [timedelta(days=101), YEAR, 10 * YEAR])
@pytest.mark.parametrize("is_restarted", [False, True])
def test_an_hour_far_ahead_loses_nothing(api, ahead, is_restarted):
    gateway = api.gateway
    gateway.nonces.put("used", until=JULY + timedelta(days=1))
    revisions = api.revisions()
    entries = list(gateway.journal.find(JournalFilter()))
    imports = list(gateway.import_logs.newest_first())

    with Api(api.database_url, believes_jumps=False) as restarted:
        jumped = restarted if is_restarted else api
        assert "CLOCK_JUMPED" in run_jobs(jumped, JULY + ahead)
        assert load(jumped, [series(100, period("00:00", 2))])["changed"] == 1
        jumped.load(many_points(2)[-2:])
        jumped.gateway.nonces.put("another", until=jumped.now)
        assert "CLOCK_JUMPED" in run_jobs(jumped, JULY + ahead + timedelta(hours=1))

    assert "CLOCK_JUMPED" not in run_jobs(api, JULY + timedelta(hours=1))
    assert saldo(api) == -97
    assert api.revisions()[1:] == revisions
    assert list(gateway.journal.find(JournalFilter()))[: len(entries)] == entries
    assert list(gateway.import_logs.newest_first())[-len(imports) :] == imports
    assert gateway.nonces.get("used") == ""
    assert ok(api.post(CLOSINGS, {})) == []


@pytest.mark.parametrize("is_acknowledged", [False, True])
def test_a_jump_is_believed_after_a_day_or_when_acknowledged(api, is_acknowledged):
    later = JULY + 2 * YEAR
    run_jobs(api, later)
    if is_acknowledged:
        [alert] = [each for each in api.gateway.alerts.open() if each.kind == "CLOCK_JUMPED"]
        api.gateway.alerts.acknowledge(alert.id)
    else:
        assert "CLOCK_JUMPED" in run_jobs(api, later + timedelta(hours=23))
        later += timedelta(days=1)
    assert "CLOCK_JUMPED" not in run_jobs(api, later)
    assert api.gateway.job_runs.last("pruning").summary.endswith(" 96 metering values")


def test_a_second_jump_does_not_confirm_the_first(api):
    run_jobs(api, JULY + 5 * YEAR)
    assert "CLOCK_JUMPED" in run_jobs(api, JULY + 10 * YEAR)
    api.now = JULY
    assert saldo(api) == -96


def test_a_stop_of_three_months_is_no_jump(api):
    assert "CLOCK_JUMPED" not in run_jobs(api, JULY + timedelta(days=92))


def test_no_day_is_delivered_ahead_of_its_time(api, receiver, subscribe, deliver):
    subscribe(receiver, "--from-day", "2026-07-01", message="change")
    run_jobs(api, JULY)
    run_jobs(api, JULY + 10 * YEAR)
    run_jobs(api, JULY + timedelta(days=1))
    assert list(receiver.days()) == ["2026-07-01", "2026-07-02"]


def test_a_failure_during_a_jump_does_not_stop_deliveries(api, receiver, subscribe):
    subscribe(receiver, "--from-revision", 0)
    receiver.script = [503]
    run_jobs(api, JULY + 10 * YEAR)
    run_jobs(api, JULY)
    assert receiver.area() == api.search()


def test_the_feed_skips_nothing_that_came_during_a_jump(database_url):
    settings = SETTINGS | {"estfeed_url": "", "estfeed_feed_url": HUB}
    with (
        responses.RequestsMock(assert_all_requests_are_fired=False) as mock,
        Api(database_url, believes_jumps=False, **settings) as api,
    ):
        feed = ScriptedFeed(mock)
        caught_up(api).load(many_points(1))
        run_jobs(api, JULY + 10 * YEAR)
        feed.add(JULY + timedelta(minutes=1), series(100, period("00:00", 5)))
        assert "FEED_INCOMPLETE" not in run_jobs(api, JULY + timedelta(hours=5))
        assert saldo(api) == -5
