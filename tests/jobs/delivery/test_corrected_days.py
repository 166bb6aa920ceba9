"""With `--corrected-days`, a day of `change` is sent again when a revision changes its list."""

import json
import random
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gateway.estonia.areas.history import History
from gateway.jobs.alerts.checks import LastingConditions, update_alerts
from gateway.jobs.delivery import outbox
from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from gateway.jobs.delivery.subscribing import state_of
from tests.support.api import Api
from tests.support.console import sign_in, text_of
from tests.support.estonia import ALPHA, SOUTH, grid, supply, two_areas
from tests.support.partners import SAMPLES


def july(day, time="02:00"):
    moment = datetime.fromisoformat(f"2026-07-{day:02}T{time}")
    return moment.replace(tzinfo=ZoneInfo("Europe/Tallinn"))


@pytest.fixture
def api(api):
    """On 1 July, before the night's extract."""
    api.now = july(1, "00:00")
    return api


@pytest.fixture
def subscription_id(api, receiver, subscribe, deliver):
    """A subscription with three corrected days, which has been sent an empty 1 July."""
    added = subscribe(receiver, "--from-day", "2026-07-01", "--corrected-days", 3, message="change")
    deliver()
    api.now = july(1)
    return added


def leave(api, number, day):
    """The point leaves ALPHA's area as this day of July begins. With None, it never does."""
    last_day = day and str(date(2026, 7, day) - timedelta(days=1))
    api.load([supply(number, ALPHA, "2026-01-01", last_day)])


def received(receiver):
    """Each message's day of July, whether it is a correction, and its number of items."""
    return [
        (int(headers["x-market-day"][-2:]), headers.get("x-corrected"), len(json.loads(body)))
        for headers, body in receiver.verified()
    ]


def state(api):
    [subscription] = api.gateway.subscriptions.all()
    return state_of(api.gateway, subscription)


def test_a_switch_for_today_that_is_imported_at_two(api, receiver, subscription_id, deliver):
    leave(api, 100, day=1)
    deliver()
    leave(api, 101, day=1)
    deliver()
    deliver()
    assert received(receiver) == [(1, None, 0), (1, "true", 1), (1, "true", 2)]
    assert receiver.days() == {"2026-07-01": api.change("2026-07-01", includeParticipants=True)}
    assert receiver.header_values("x-revision") == [("1",), ("2",), ("3",)]


def test_a_day_that_becomes_empty_is_sent_empty(api, receiver, subscription_id, deliver):
    for day in (1, None):
        leave(api, 100, day)
        deliver()
    assert received(receiver) == [(1, None, 0), (1, "true", 1), (1, "true", 0)]


def test_revisions_that_leave_the_list_as_it_is_send_nothing(
    api, receiver, subscription_id, deliver
):
    leave(api, 100, day=20)
    deliver()
    leave(api, 101, day=1)
    leave(api, 101, day=None)
    deliver()
    assert (received(receiver), state(api)["backlog"]) == ([(1, None, 0)], 0)


def test_an_items_later_end_is_part_of_the_list(api, receiver, subscription_id, deliver):
    api.load([grid(1, SOUTH), supply(1, ALPHA, "2026-07-01")])
    deliver()
    api.load([supply(1, ALPHA, "2026-07-01", "2026-12-31")])
    deliver()
    assert received(receiver) == [(1, None, 0), (1, "true", 1), (1, "true", 1)]


@pytest.mark.parametrize(("moment", "corrections"), [(july(4, "23:59"), 1), (july(5, "00:00"), 0)])
@pytest.mark.parametrize("found_on", [5, 20])
def test_a_change_counts_by_when_it_was_made(
    api, receiver, subscription_id, deliver, moment, corrections, found_on
):
    api.now = moment
    leave(api, 100, day=1)
    api.now = july(found_on)
    deliver()
    new_days = [(day, None, 0) for day in range(2, found_on + 1)]
    assert received(receiver) == [(1, None, 0), *[(1, "true", 1)] * corrections, *new_days]


def test_a_late_change_does_not_ride_on_another_that_was_in_time(
    api, receiver, subscription_id, deliver
):
    leave(api, 100, day=20)
    api.now = july(5)
    leave(api, 101, day=1)
    deliver()
    assert [marked for _, marked, _ in received(receiver)] == [None] * 5


def test_a_receiver_that_is_down_for_long_gets_all_in_order(
    api, receiver, subscription_id, deliver
):
    receiver.script = [500] * 8
    for day in range(2, 10):
        api.now = july(day)
        deliver()
        if day == 2:  # The 2nd is in the outbox already, as an empty day.
            leave(api, 100, day=1)
            leave(api, 101, day=2)
    api.now = july(10)
    deliver()
    assert received(receiver) == [
        (1, None, 0),
        (2, None, 0),
        (1, "true", 1),
        (2, "true", 1),
        *[(day, None, 0) for day in range(3, 11)],
    ]
    assert len({each.headers["webhook-id"] for each in receiver.attempts[1:10]}) == 1


def test_a_correction_that_may_have_arrived_is_corrected_when_taken_back(
    api, receiver, subscription_id, deliver
):
    receiver.script = [None]
    leave(api, 100, day=1)
    deliver()
    leave(api, 100, day=None)
    deliver()
    assert state(api)["corrections_owed"] == ["2026-07-01"]
    api.now += timedelta(minutes=1)
    deliver()
    assert received(receiver) == [(1, None, 0), (1, "true", 1), (1, "true", 0)]
    assert (len(receiver.attempts), state(api)["backlog"]) == (4, 0)


def test_a_change_whose_revision_was_pruned_is_not_missed(api, receiver, subscription_id):
    with Api(api.database_url, revision_days=1) as forgetful:
        for day, number in ((1, 100), (10, 101), (12, 102)):
            forgetful.now = july(day)
            leave(forgetful, number, day)
        assert forgetful.gateway.history.heads().popitem()[1].oldest == 3
        assert state(forgetful)["corrections_owed"] == ["2026-07-01"]


@pytest.mark.parametrize(
    ("from_day", "then"),
    [
        ("2026-07-01", [(1, "true", 1), (2, None, 0), (3, None, 0)]),
        ("2026-07-02", [(1, "true", 1), (2, None, 0), (3, None, 0)]),
        ("2026-07-05", []),
    ],
)
def test_a_rewind_keeps_a_correction_unless_it_skips_ahead(
    api, run, receiver, subscription_id, deliver, from_day, then
):
    api.now = july(3)
    deliver()
    leave(api, 100, day=1)
    receiver.script = [500]
    deliver()
    assert run("subscription", "rewind", subscription_id, "--from-day", from_day).exit_code == 0
    deliver()
    assert (received(receiver)[3:], state(api)["backlog"]) == (then, 0)


def test_gas_is_corrected_and_electricity_does_not_disturb_it(api, receiver, subscribe, deliver):
    gas = {"commodityType": "NATURAL_GAS"}
    api.load([*two_areas(**gas), grid(1, SOUTH, **gas)])
    options = "--from-day", "2026-07-01", "--corrected-days", 1, "--commodity", "NATURAL_GAS"
    subscribe(receiver, *options, message="change")
    deliver()
    leave(api, 100, day=1)
    deliver()
    api.load([supply(1, ALPHA, "2026-07-01", **gas)])
    deliver()
    assert received(receiver) == [(1, None, 0), (1, "true", 1)]
    assert b"2026-07-01T04:00:00Z" in receiver.attempts[1].body  # The gas day starts at 07:00.


def test_a_partners_message_id_and_time_are_no_change(api, run, receiver):
    options = "--from-day", "2026-07-01", "--corrected-days", 1, "--as", "legacy"
    arguments = "--client", api.credentials().client_id, "--url", receiver.url, *options
    run("subscription", "add", "--message", "change", *arguments, GATEWAY_FORMATS_DIR=str(SAMPLES))
    with Api(api.database_url, formats_dir=SAMPLES) as legacy:
        for number, day in ((100, 20), (101, 21), (102, 1)):
            legacy.now += timedelta(minutes=1)
            leave(legacy, number, day)
            dispatcher = WebhookDispatcher(legacy.gateway, lambda *_: None)
            dispatcher.start_due()
            dispatcher.wait()
    assert receiver.header_values("x-market-day", "x-corrected") == [
        ("2026-07-01", None),
        ("2026-07-01", "true"),
    ]


def test_an_owed_correction_shows_in_the_list_the_console_the_metrics_and_an_alert(
    api, receiver, subscription_id, deliver
):
    leave(api, 100, day=1)
    shown = ("corrected_days", "corrections_owed", "backlog", "owed_since", "next_day")
    assert [state(api)[name] for name in shown] == [3, ["2026-07-01"], 1, july(1), "2026-07-02"]
    receiver.script = [500]
    deliver()
    update_alerts(api.gateway, [], LastingConditions(api.gateway))
    api.now += timedelta(minutes=15)
    update_alerts(api.gateway, [], LastingConditions(api.gateway))
    assert subscription_id in [alert.subject for alert in api.gateway.alerts.open()]
    metrics = api.http.get("/metrics", headers=api.bearer(None, "operator")).text.splitlines()
    figures = [float(line.split()[1]) for line in metrics if line.startswith("gateway_delivery")]
    assert figures == [1, 900]
    sign_in(api.http, api.credentials(None, "operator"))
    said = text_of(api.http.get("/console/deliveries"), "//dt[.='Corrections']/following::dd[1]")
    assert said == "A day is sent again if its list changes within 3 days. Owed: 2026-07-01"
    deliver()
    update_alerts(api.gateway, [], LastingConditions(api.gateway))
    assert subscription_id not in [alert.subject for alert in api.gateway.alerts.open()]


@pytest.mark.parametrize("is_receiver_down", [False, True])
def test_the_area_is_read_only_when_its_revision_moves(
    api, receiver, subscription_id, deliver, monkeypatch, is_receiver_down
):
    receiver.script = [500] * is_receiver_down
    leave(api, 100, day=1)
    deliver()
    leave(api, 101, day=20)
    deliver()
    [before] = api.gateway.subscriptions.all()
    monkeypatch.delattr(History, "items")
    monkeypatch.delattr(History, "records_after")
    deliver()
    assert outbox.backlog_of(api.gateway, before).size == is_receiver_down
    assert api.gateway.subscriptions.all() == [before]


def test_what_is_remembered_does_not_grow(api, subscription_id, deliver):
    api.now = july(20)
    deliver()
    [subscription] = api.gateway.subscriptions.all()
    assert [sent.day.day for sent in subscription.place.sent_days] == [16, 17, 18, 19, 20]


def test_without_the_option_a_day_is_sent_once_and_add_says_so(api, run, receiver, deliver):
    client = "--client", api.credentials().client_id
    add = "subscription", "add", *client, "--url", receiver.url, "--message"
    added = run(*add, "change", "--from-day", "2026-07-01")
    receiver.secret = json.loads(added.stdout)["secret"]
    assert "never hears of a change" in added.stderr
    assert "--corrected-days" in added.stderr
    deliver()
    leave(api, 100, day=1)
    deliver()
    assert received(receiver) == [(1, None, 0)]
    assert "corrected_days" not in state(api)
    assert run(*add, "change", "--corrected-days", 7).stderr == run(*add, "difference").stderr == ""


def test_the_header_is_in_the_receivers_contract(api):
    webhooks = api.http.get("/openapi.json").json["webhooks"]
    marked = [
        topic
        for topic, webhook in webhooks.items()
        if "x-corrected" in [each["name"] for each in webhook["post"]["parameters"]]
    ]
    assert marked == ["change"]


@pytest.mark.parametrize("seed", range(3))
def test_the_receiver_ends_with_each_days_list(api, run, receiver, subscription_id, deliver, seed):
    """Through failures, lost answers, pauses and rewinds. Every change is made within its time."""
    chance = random.Random(seed)
    today = 1
    for _ in range(25):
        today += chance.random() < 0.3
        api.now = max(july(today), api.now + timedelta(minutes=20))
        day = chance.randint(max(today - 3, 1), today + 1)
        number = 1000 + 10 * day + chance.randrange(2)
        reason = chance.choice([None, None, "DELETE"])
        api.load([grid(number, SOUTH), supply(number, ALPHA, f"2026-07-{day:02}", reason=reason)])
        receiver.script = chance.choices([204, 500, None], k=3)
        if chance.random() < 0.7:
            deliver()
        if chance.random() < 0.1:
            run("subscription", "rewind", subscription_id, "--from-day", "2026-07-01")
    receiver.script = []
    api.now += timedelta(minutes=20)
    deliver()
    days = [f"2026-07-{day:02}" for day in range(1, today + 1)]
    assert receiver.days() == {day: api.change(day, includeParticipants=True) for day in days}
