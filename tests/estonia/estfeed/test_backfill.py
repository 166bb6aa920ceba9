"""`gateway backfill`, against a hub on loopback that shares no code with our simulator."""

import json
import os
import signal
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from random import Random

import pytest

from tests.support.api import Api, ok
from tests.support.commands import start
from tests.support.databases import contents
from tests.support.estfeed import caught_up
from tests.support.estonia import BIRCH, GAPS, point
from tests.support.hubs import simulator, wait_for
from tests.support.metering import GAS, TALLINN, load, period, series, utc, values
from tests.support.seeds import seeded
from tests.support.value_hub import ValueHub, days, error

TODAY = datetime.now(TALLINN).date()
# The last two clock changes that are over, so that no day is older than the hub gives.
_SUNDAYS = [
    day
    for day in days(TODAY - timedelta(380), TODAY - timedelta(5))
    if (day.month, day.weekday()) in [(3, 6), (10, 6)] and day.day >= 25
]
CLOCK_CHANGES = _SUNDAYS[-2:]
# Four days of one month, with no clock change.
FIRST = (TODAY.replace(day=1) - timedelta(1)).replace(day=10)
LAST = FIRST + timedelta(3)


@pytest.fixture
def hub():
    hub = ValueHub()
    hub.supply(1, 2, 3)
    hub.fill_all(FIRST, LAST)
    with hub.serving():
        yield hub


@pytest.fixture
def backfill(run, hub):
    def backfill(*options, first=FIRST, last=LAST, **variables):
        return run("backfill", "--from", first, "--to", last, *options, **hub.variables | variables)

    return backfill


def on_real_time(api):
    api.now = datetime.now(UTC)
    return api


def stored(database_url, hub, first=FIRST - timedelta(2), last=LAST + timedelta(2)):
    """The kWh of every point, asked for or not: a BRP may read all that it has received."""
    request = {"periodStart": str(first), "periodEnd": str(last)} | (GAS if hub.is_gas else {})
    with Api(database_url, **hub.settings) as api:
        entries = values(on_real_time(api), *range(1, 130), **request)
    return {
        (entry["meteringPointEic"], each["pS"]): each["outQty"]["kwh"]
        for entry in entries
        for each in entry["periods"]
    }


def random_hub(random, is_gas, first, last):
    hub = ValueHub(
        is_gas=is_gas,
        most_points=random.choice([1, 1, 3, 1000]),
        most_days=random.choice([1, 2, 1000]),
        when_too_large=random.choice(
            ["refuses", "times out", "answers the first", "refuses the rest"]
        ),
        includes_end=random.random() < 0.5,
        omits_empty_points=random.random() < 0.5,
        unasked=point(20),
        flakiness=0.15,
        random=random,
    )
    hub.subtracted = [point(20), point(21)]
    hub.supply(1, 2, 3, 4)
    hub.supply(5, 6, first=first + timedelta(2))
    hub.supply(7, last=last - timedelta(2))
    hub.daily_points = {point(2), point(5)} if is_gas else set()
    hub.refused = {point(3): 200, point(6): random.choice([200, 400, 403, 404, 500])}
    for meter in [*hub.supplies, *hub.subtracted]:
        for day in days(first - timedelta(1), last + timedelta(1)):
            if random.random() < 0.85:
                hub.fill(meter, day)
    return hub


def assert_asked_only_for_its_own(hub, first, last):
    for call in hub.calls:
        assert hub.start_of(first) <= call.start < call.end <= hub.start_of(last + timedelta(1))
        assert all(hub.may_have(meter, call.start, call.end) for meter in call.points), call


@seeded(12)
@pytest.mark.parametrize("is_gas", [False, True], ids=["electricity", "gas"])
@pytest.mark.parametrize("change", [0, 1], ids=["earlier change", "later change"])
def test_the_values_end_exactly_as_the_hubs(run, database_url, seed, is_gas, change):
    first = CLOCK_CHANGES[change] - timedelta(2)
    last = CLOCK_CHANGES[change] + timedelta(2)
    hub = random_hub(Random(f"{seed} {is_gas} {change}"), is_gas, first, last)
    if first < TODAY - timedelta(360):  # The hub no longer gives a point that left then.
        hub.supply(7)
    commodity = "NATURAL_GAS" if is_gas else "ELECTRICITY"
    with hub.serving():
        arguments = ("--from", first, "--to", last, "--commodity", commodity)
        done = run("backfill", *arguments, **hub.variables)
        kept = stored(database_url, hub, first - timedelta(2), last + timedelta(2))
    assert kept == hub.kwh(first, last), done.output
    assert_asked_only_for_its_own(hub, first, last)
    assert done.exit_code == 1
    named = [
        line.split()[1]
        for line in done.stdout.splitlines()
        if line.startswith(("Refused", "Failed"))
    ]
    assert sorted(named) == [point(3), point(6)]
    assert "not asked for, and dropped" in done.stdout


@pytest.mark.thorough
@pytest.mark.parametrize("options", [(), ("--all",)], ids=["gaps", "all"])
def test_after_kills_at_random_moments_it_goes_on_and_ends_the_same(database_url, options):
    random = Random(7)
    first = CLOCK_CHANGES[1] - timedelta(2)
    last = CLOCK_CHANGES[1] + timedelta(2)
    hub = ValueHub(most_points=1, most_days=1, flakiness=0.05, random=random)
    hub.supply(*range(1, 31))
    hub.fill_all(first, last)
    with hub.serving(backfill_calls_per_second=40, database_url=database_url):
        arguments = ("backfill", "--from", first, "--to", last, *options)
        for _ in range(3):
            wanted = len(hub.calls) + random.randrange(45, 55)
            with start(*arguments, **hub.variables) as process:
                wait_for(
                    lambda wanted=wanted: len(hub.calls) >= wanted or process.poll() is not None
                )
                time.sleep(random.random() / 20)
                process.kill()
            assert stored(database_url, hub, first, last).items() <= hub.kwh(first, last).items()
        hub.calls.clear()
        with start(*arguments, **hub.variables) as process:
            assert process.wait() == 0, process.output()
        assert "Going on from" in process.output()
        assert stored(database_url, hub, first, last) == hub.kwh(first, last)
    asked_again = {(call.points[0], call.start) for call in hub.calls if len(call.points) == 1}
    assert len(asked_again) < 150


def test_it_asks_only_for_the_days_that_gaps_lists(backfill, hub, database_url):
    hub.subtracted = [point(20)]
    hole = FIRST + timedelta(1)
    hub.fill(point(20), hole)
    one_period = hub.starts(hole)[40]
    late = hub.values.pop((point(2), one_period))
    first_run = backfill()
    assert first_run.exit_code == 0
    [call] = hub.calls
    assert (sorted(call.points), call.start) == ([point(n) for n in (1, 2, 3)], hub.start_of(FIRST))
    assert call.query | {"purpose": "PORTFOLIO", "resolution": "PT15M"} == call.query
    assert call.headers["x-commodity-type"] == "ELECTRICITY"
    assert first_run.stdout.splitlines() == [
        "1 call: 1,151 values added, 0 changed",
        "Still missing: 1 period of 1 point",
        f"  {point(2)}  {hole} 10:00 until {hole} 10:15",
    ]

    hub.values[point(2), one_period] = late
    assert backfill().stdout.endswith("Nothing is missing.\n")
    assert hub.calls[1][1:4] == ([point(2)], hub.start_of(hole), hub.start_of(hole + timedelta(1)))
    assert backfill().stdout == "0 calls: 0 values added, 0 changed\nNothing is missing.\n"
    assert stored(database_url, hub) == hub.kwh(FIRST, LAST)


def test_all_picks_up_corrections_and_point_limits_it(backfill, hub, database_url):
    backfill()
    hub.fill(point(2), FIRST, kwh=7, read_at="2026-02-01T00:00:00Z")
    done = backfill("--all", "--point", point(2))
    assert done.stdout.startswith("1 call: 0 values added, 96 changed, 288 unchanged\n")
    assert hub.calls[-1].points == [point(2)]
    assert stored(database_url, hub) == hub.kwh(FIRST, LAST)


def test_a_competitors_customer_is_refused_like_a_point_that_does_not_exist(backfill, hub):
    hub.subtracted = [point(20)]
    theirs = backfill("--point", point(20), "--point", point(1))
    unknown = backfill("--point", point(99), "--point", point(1))
    assert (theirs.exit_code, hub.calls) == (1, [])
    assert theirs.stderr.replace(point(20), point(99)) == unknown.stderr


def test_a_dry_run_counts_the_calls_and_stores_nothing(backfill, hub, run, database_url):
    hub.supply(*range(1, 121))
    run("sync", **hub.variables)
    before = contents(database_url)
    last = FIRST + timedelta(25)  # In the next month.
    done = backfill("--dry-run", last=min(last, TODAY - timedelta(1)), first=FIRST)
    months = 1 if TODAY.day == 1 else 2
    assert f"takes {2 * months} calls if the hub takes 100 points a call" in done.stdout
    assert f"and {120 * months} calls if it takes one" in done.stdout
    assert (done.exit_code, hub.calls, contents(database_url)) == (0, [], before)


def test_what_cannot_be_asked_for_is_named(backfill, hub):
    left = TODAY - timedelta(400)
    hub.supplies = {}
    hub.supply(1, last=left)
    hub.supply(2, first=TODAY - timedelta(1))
    done = backfill(
        first=left - timedelta(9), last=TODAY + timedelta(1), GATEWAY_METERING_DAYS="405"
    )
    assert f"Not asked for: the days before {TODAY - timedelta(405)}" in done.stderr
    assert "which are not over" in done.stderr
    assert "1 of the points, which left the BRP over twelve months ago" in done.stderr
    assert {tuple(call.points) for call in hub.calls} == {(point(2),)}
    assert hub.calls[-1].end <= datetime.now(UTC)


@pytest.mark.parametrize(
    ("arguments", "variables", "words"),
    [
        (("--to", "2020-01-01"), {}, "The last day is before the first"),
        (("--from", "2199-01-01", "--to", "9999-12-31"), {}, "There is nothing to ask for"),
        (("--commodity", "STEAM"), {}, "--commodity"),
        (("--point", "38Z"), {}, "--point"),
        ((), {"GATEWAY_ESTFEED_URL": ""}, "needs GATEWAY_ESTFEED_URL"),
        ((), {"GATEWAY_ESTFEED_URL": "", "GATEWAY_BACKFILL_DAYS": "7"}, "is needed with"),
    ],
)
def test_a_mistake_is_named(backfill, arguments, variables, words):
    done = backfill(*arguments, **variables)
    assert (done.exit_code > 0, words in done.stderr) == (True, True), done.output


def test_a_hubs_limit_is_learnt_once_and_a_bad_point_shrinks_no_other_call(backfill, hub):
    hub.supply(*range(1, 41))
    hub.most_points = 1
    assert backfill("--all").exit_code == 0
    assert len(hub.calls) <= 40 + 6

    hub.calls.clear()
    hub.most_points = 1000
    hub.refused = {point(1): 400}
    done = backfill("--all")
    assert len(hub.calls) <= 2 * 6 + 7
    refusal = (
        f"Refused: {point(1)} between {FIRST} and {LAST}: Estfeed answered with HTTP status 400"
    )
    assert f"{refusal} (code opp.error.business.no-access, traceId f00d)" in done.stdout


def test_a_call_that_takes_too_long_is_split(backfill, hub, database_url):
    hub.intercept = lambda call, _: time.sleep(3 if len(call.points) > 2 else 0)
    assert backfill(GATEWAY_HUB_DEADLINE="1.5").exit_code == 0
    assert stored(database_url, hub) == hub.kwh(FIRST, LAST)


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"[]",
        b"{}",
        b"<html></html>",
        b'{"successful": [',
        b'{"data": []}',
        b'{"successful": [], "page": {"number": 0, "totalPages": 2}}',
        json.dumps(error("technical.general")).encode(),
    ],
)
def test_a_reply_of_another_shape_is_a_failure_and_never_no_values(backfill, hub, body):
    hub.intercept = lambda *_: (200, body)
    done = backfill()
    assert done.exit_code == 1
    assert "reply is cut short, or has another shape" in done.stderr
    assert "Still missing: 1,152 periods of 3 points" in done.stdout
    assert len(hub.calls) < 30


def test_an_invalid_value_costs_only_its_own_point_and_day(backfill, hub, database_url):
    hub.values[point(2), hub.starts(LAST)[5]]["outQty"]["kwh"] = -1
    done = backfill()
    assert (done.exit_code, f"Failed: {point(2)} on {LAST}: " in done.stdout) == (1, True)
    bad_day = {(point(2), utc(each)) for each in hub.starts(LAST)}
    assert hub.kwh(FIRST, LAST).keys() - stored(database_url, hub).keys() == bad_day


def test_a_hub_that_refuses_everything_is_soon_left_alone(backfill, hub):
    hub.supply(*range(1, 121))
    hub.intercept = lambda *_: (400, json.dumps(error("validation.unknown-parameter")).encode())
    done = backfill()
    assert (done.exit_code, "answer to every call" in done.stderr) == (1, True)
    assert len(hub.calls) < 420


def test_a_busy_hub_stops_it_and_the_same_command_goes_on(backfill, hub, database_url):
    hub.most_points = 1
    hub.intercept = lambda call, _: (503, b"") if call.points == [point(3)] else None
    stopped = backfill("--all")
    assert (stopped.exit_code, "status 503. The same command goes on" in stopped.stderr) == (
        1,
        True,
    )
    hub.intercept = lambda *_: None
    hub.calls.clear()
    assert backfill("--all").exit_code == 0
    assert [call.points for call in hub.calls] == [[point(3)]]
    assert stored(database_url, hub) == hub.kwh(FIRST, LAST)
    backfill("--all")  # One that has ended is not resumed.
    assert {meter for call in hub.calls[1:] for meter in call.points} == hub.supplies.keys()


def retry_after(seconds, times=1):
    def intercept(_call, handler):
        nonlocal times
        times -= 1
        if times < 0:
            return None
        handler.send_response(429)
        handler.send_header("Retry-After", str(seconds))
        handler.send_header("Content-Length", "0")
        handler.end_headers()
        return "sent"

    return intercept


def test_retry_after_is_obeyed_also_by_the_next_command(backfill, hub):
    hub.intercept = retry_after(1)
    assert backfill().exit_code == 0
    assert hub.calls[1].at - hub.calls[0].at >= 1

    hub.intercept = retry_after(3600)
    for _ in range(2):
        done = backfill("--all")
        assert (done.exit_code, "asked not to be called before" in done.stderr) == (1, True)
    assert len(hub.calls) == 3


@pytest.mark.thorough
def test_the_rate_holds_across_processes(database_url, run):
    hub = ValueHub(most_points=1)
    hub.supply(*range(1, 16))
    settings = {"backfill_calls_per_second": 10, "backfill_days": 2, "alert_after_seconds": 3}
    with hub.serving(**settings, database_url=database_url), ExitStack() as stack:
        run("sync", **hub.variables)
        for _ in range(2):
            service = stack.enter_context(
                start("run", "--port", 0, "--workers", 1, **hub.variables)
            )
            stack.callback(os.killpg, service.pid, signal.SIGTERM)
        commands = [
            stack.enter_context(start("backfill", "--from", day, "--to", day, **hub.variables))
            for day in (FIRST, LAST)
        ]

        def asked_by_the_job():
            end = hub.start_of(TODAY)
            return [c.points[0] for c in hub.calls if c.end == end and len(c.points) == 1]

        assert [each.wait() for each in commands] == [0, 0]
        wait_for(lambda: len(asked_by_the_job()) >= 15)
    assert sorted(asked_by_the_job()) == sorted(hub.supplies)
    assert min(later.at - earlier.at for earlier, later in pairwise(hub.calls)) >= 0.1


OLDER = "2026-01-01T00:00:00Z"
NEWER = "2026-01-02T00:00:00Z"


@pytest.mark.parametrize("feed_comes_first", [True, False], ids=["feed first", "backfill first"])
@pytest.mark.parametrize(
    ("in_feed", "message_age", "in_hub", "winner"),
    [
        (NEWER, 1, OLDER, "feed"),
        (OLDER, -1, NEWER, "backfill"),
        # On a tie, or with no time, what the hub said later wins.
        (OLDER, 1, OLDER, "backfill"),
        (OLDER, -1, OLDER, "feed"),
        (None, 1, None, "backfill"),
        (NEWER, 1, None, "backfill"),
        (OLDER, -1, None, "feed"),
    ],
)
def test_the_newer_value_wins_in_either_order(
    database_url, backfill, hub, feed_comes_first, in_feed, message_age, in_hub, winner
):
    """`message_age` is in minutes, at the time of the backfill."""
    hub.fill(point(1), FIRST, kwh=2, read_at=in_hub)
    start = utc(hub.start_of(FIRST))
    reading = period(consumption=1, pS=start) | ({"rTime": in_feed} if in_feed else {})
    created = datetime.now(UTC) - timedelta(minutes=message_age)
    hub.feed.add(created, series(1, reading))

    def read_feed():
        url = hub.settings["estfeed_url"]
        with Api(database_url, **hub.settings, estfeed_feed_url=url) as api:
            api.now = created
            caught_up(api).now += timedelta(minutes=1)
            api.gateway.hubs["estfeed-feed"].sync(lambda *_: None)

    steps = [read_feed, lambda: backfill("--all")]
    for step in steps if feed_comes_first else steps[::-1]:
        step()
    assert stored(database_url, hub)[point(1), start] == (1 if winner == "feed" else 2)


def test_it_replaces_a_value_that_was_imported_with_no_time(database_url, backfill, hub):
    start = utc(hub.start_of(FIRST))
    with Api(database_url, **hub.settings) as api:
        load(on_real_time(api), [series(1, period(consumption=99, pS=start))])
    backfill()
    assert stored(database_url, hub) == hub.kwh(FIRST, LAST)


def test_the_query_takes_the_names_of_the_operators_mapping(backfill, hub, tmp_path):
    mapping = "search_query: {points: eics, purpose: }\nsearch_resolutions: {ELECTRICITY: QUARTER}"
    (tmp_path / "estfeed-metering.yaml").write_text(mapping)
    backfill("--point", point(1), GATEWAY_MAPPINGS_DIR=str(tmp_path))
    query = hub.calls[0].query
    assert query.keys() == {"eics", "periodStart", "periodEnd", "resolution"}
    assert (query["eics"], query["resolution"]) == (point(1), "QUARTER")


def test_doctor_tries_one_point_and_one_day(run, hub):
    hub.supplies = {point(1): hub.supplies[point(1)]}
    hub.subtracted = [point(20)]
    hub.fill_all(TODAY - timedelta(4), TODAY)
    assert (
        f"ok    Estfeed electricity values: a search of {point(1)}"
        in run("doctor", **hub.variables).stdout
    )
    [call] = hub.calls
    assert (call.points, round((call.end - call.start) / timedelta(days=1))) == ([point(1)], 1)

    hub.intercept = lambda *_: (404, b"")
    warned = run("doctor", **hub.variables)
    assert (warned.exit_code, "warn  Estfeed electricity values" in warned.stdout) == (0, True)
    assert run("doctor", **hub.variables, GATEWAY_BACKFILL_DAYS="7").exit_code == 1


def test_the_simulator_serves_both_commodities_and_can_misbehave(run, database_url):
    day = ("--from", "2026-06-30", "--to", "2026-06-30")
    with simulator("estfeed") as hub:
        variables = hub.variables | {
            "GATEWAY_METERING_DAYS": "36500",
            "GATEWAY_BACKFILL_CALLS_PER_SECOND": "0",
        }
        hub.order(only="metering-data", over_points=30, status=413)
        for commodity in ("ELECTRICITY", "NATURAL_GAS"):
            done = run("backfill", *day, "--commodity", commodity, **variables)
            assert (done.exit_code, done.stdout.splitlines()[-1]) == (0, "Nothing is missing.")
        assert hub.calls("metering-data") > 4
    with Api(database_url) as api:
        request = {"periodStart": "2026-06-30", "periodEnd": "2026-06-30"}
        assert ok(api.post(GAPS, request, BIRCH)) == []
