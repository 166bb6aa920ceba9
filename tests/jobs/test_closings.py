"""Months that close by themselves, the alert when one changes, and their delivery."""

import json
import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from gateway.jobs.closings import ClosingsJob
from tests.support.api import ok
from tests.support.estonia import ALPHA, BETA, CLOSINGS, ENERGY
from tests.support.metering import close, corrections, load, period, series, whole_day


@pytest.fixture
def api(api):
    api.now = datetime(2026, 7, 1, 9, tzinfo=UTC)
    load(api, [whole_day(100, 1)])
    return api


def run_at(api, job, moment=None):
    api.now = datetime.fromisoformat(moment) if moment else api.now + timedelta(minutes=1)
    job.run(lambda: None)
    return [each["name"] for each in ok(api.post(CLOSINGS, {}))][::-1]


def test_a_month_is_closed_at_elerings_three_times_or_within_a_week(api, run):
    job = ClosingsJob(api.gateway)
    assert run_at(api, job, "2026-07-07T23:59+03:00") == []
    assert run_at(api, job, "2026-07-08T00:00+03:00") == run_at(api, job) == ["initial"]
    assert run_at(api, ClosingsJob(api.gateway), "2026-07-14T12:00+03:00") == ["initial"]
    assert run_at(api, job, "2026-08-08T00:00+03:00") == ["initial"]  # It was down for a week.
    assert run_at(api, job, "2026-09-07T23:59+03:00") == ["initial", "final"]
    run("balance", "delete-closing", "--party", ALPHA, "--closing", 2)
    assert run_at(api, job, "2026-09-07T23:59+03:00") == ["initial"]
    assert ok(api.post(CLOSINGS, {"month": "2026-06"}))[0]["saldo"] == -96
    assert ok(api.post(CLOSINGS, {}, BETA))[0]["saldo"] == 96


def test_an_area_with_no_values_is_not_closed_until_it_has_some(api):
    load(api, [whole_day(7, 1, day="2026-05-30")])
    job = ClosingsJob(api.gateway)
    assert run_at(api, job, "2026-07-01T12:00+03:00") == []
    load(api, [whole_day(100, 1, day="2026-05-30")])
    assert run_at(api, job) == ["recalculated"]


def test_a_changed_month_is_an_alert_until_acknowledged_or_closed_again(api, run):
    job = ClosingsJob(api.gateway)

    def alerts_after(kwh=None):
        if kwh:
            load(api, [series(100, period("10:00", kwh))])
        api.now += timedelta(minutes=1)
        job.run(lambda: None)
        return api.gateway.alerts.open()

    close(api)
    assert alerts_after() == alerts_after(1) == []
    [alert] = alerts_after(501)
    assert (alert.kind, "saldo by -500.000 kWh" in alert.message) == ("CLOSED_MONTH_CHANGED", True)
    assert run("alerts", "acknowledge", alert.id).exit_code == 0
    assert (alerts_after(), len(alerts_after(502))) == ([], 1)
    close(api)
    assert (alerts_after(), len(alerts_after(1))) == ([], 1)
    api.now += timedelta(days=450)
    assert alerts_after() == []


def test_each_new_closing_is_delivered_once(api, run, receiver, subscribe, deliver):
    close(api)
    subscription = subscribe(receiver, message="closing")
    for kwh in (2, 3):
        load(api, [series(100, period("10:00", kwh))])
        close(api)
    deliver()
    deliver()
    assert receiver.header_values("x-closing-id", "x-revision") == [("2", "1"), ("3", "1")]
    body = {"periodStart": "2026-06-01", "periodEnd": "2026-06-30", "breakdown": True}
    for number, message in enumerate(receiver.verified(), 2):
        assert json.loads(message.body) == ok(api.post(ENERGY, body | {"closingId": number}))
    assert (
        "starts from a closing"
        in run("subscription", "rewind", subscription, "--from-revision", 0).stderr
    )
    run("subscription", "rewind", subscription, "--from-closing", 0)
    assert json.loads(run("subscription", "list").stdout)["backlog"] == 3


KILLED = """
import os, sys
from sqlalchemy import Engine, event
from gateway.__main__ import main
left = int(sys.argv.pop(1))

@event.listens_for(Engine, "after_cursor_execute")
def count(_connection, _cursor, statement, *_):
    global left
    if statement.startswith("INSERT INTO closing") and (left := left - 1) == 0:
        os.kill(os.getpid(), 9)

main()
"""


@pytest.mark.thorough
def test_a_kill_in_the_middle_leaves_no_closing(api):
    variables = os.environ | {
        "GATEWAY_DATABASE_URL": api.database_url,
        "GATEWAY_METERING_DAYS": "36500",
    }
    arguments = "balance", "close", "--party", ALPHA, "--month", "2026-06"
    for inserts, status in [(1, -9), (15, -9), (31, -9), (32, 0)]:
        done = subprocess.run(
            [sys.executable, "-c", KILLED, str(inserts), *arguments], env=variables
        )
        assert (done.returncode, len(ok(api.post(CLOSINGS, {})))) == (status, status == 0)
    assert corrections(api, 1) == []
