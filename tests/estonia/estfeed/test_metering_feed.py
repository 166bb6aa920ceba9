"""The hub's feed: against the simulator over real sockets, and against a scripted hub."""

import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest
import requests
import responses

from gateway.model.problem import Cause, Refusal
from tests.support.api import Api
from tests.support.commands import killed_after
from tests.support.console import sign_in
from tests.support.estfeed import HUB, NEW_YEAR, SETTINGS, ScriptedFeed, caught_up, supplied
from tests.support.estonia import (
    ALPHA,
    BIRCH,
    ENERGY,
    GAPS,
    METERING_DATA,
    RECONCILE,
    ROOT,
    SEARCH,
    point,
)
from tests.support.hubs import simulator
from tests.support.metering import energy, load, period, series, utc, values

READ = "2026-07-01T06:00:00Z"
LONG = {"GATEWAY_METERING_DAYS": "36500"}


@pytest.fixture
def hub():
    with responses.RequestsMock(assert_all_requests_are_fired=False) as mock:
        yield ScriptedFeed(mock)


@pytest.fixture
def brp(database_url, hub):
    """A BRP's gateway that has read the feed up to now."""
    with Api(database_url, estfeed_feed_url=HUB, **SETTINGS) as api:
        yield caught_up(api)


def sync(api, **later):
    api.now += timedelta(**later)
    return api.gateway.hubs["estfeed-feed"].sync(lambda *_: None)


def stored(api):
    return {
        each["meteringPointEic"]: each["periods"][0]["outQty"]["kwh"]
        for each in values(api, *range(1, 9))
    }


def test_windows_are_at_most_an_hour_overlap_and_cover_the_seven_days(database_url, hub):
    with Api(database_url, estfeed_feed_url=HUB, **SETTINGS) as brp:
        sync(brp)
    edges = [
        [datetime.fromisoformat(q[f"createdTime{e}"]) for e in ("From", "To")] for q, _ in hub.calls
    ]
    assert all(end - start <= timedelta(hours=1) for start, end in edges)
    assert all(after[0] < before[1] for before, after in pairwise(edges))
    assert (brp.now - edges[0][0], edges[-1][1]) == (timedelta(days=7, minutes=-1), brp.now)
    wanted = {
        "x-market-participant-eic": ALPHA,
        "x-market-participant-role": "OPEN_SUPPLIER",
        "x-commodity-type": "ELECTRICITY",
    }
    assert all(wanted.items() <= dict(headers).items() for _, headers in hub.calls)
    assert len({headers["x-document-identification"] for _, headers in hub.calls}) == len(edges)


def test_messages_count_once_in_the_order_of_their_creation_and_a_late_one_is_caught(brp, hub):
    for kwh in (1, 3, 2):
        hub.add(brp.now + timedelta(minutes=kwh), series(1, period(consumption=kwh, rTime=READ)))
    assert sync(brp, minutes=4).startswith("read 3 messages: 1 values added, 0 changed, 2 not used")
    hub.add(brp.now - timedelta(minutes=1), series(2, period(consumption=5)))
    assert sync(brp, minutes=1) == "read 1 messages: 1 values added, 0 changed"
    assert sync(brp, hours=3).startswith("read 0 ")
    assert stored(brp) == {point(1): 3, point(2): 5}


def test_a_bad_message_is_set_aside_whole_and_can_be_corrected(brp, hub, run):
    hub.add(brp.now, series(1, period(consumption=1)))
    hub.add(brp.now, series(2, period(consumption=2)), series(3, period(consumption=-3)))
    hub.add(brp.now, series(4, period(consumption=4)))
    assert "1 set aside" in sync(brp, minutes=1)
    assert "set aside" not in sync(brp, minutes=1)
    assert stored(brp) == {point(1): 1, point(4): 4}
    [line] = run("feed", "list").stdout.splitlines()
    assert (
        f"{hub.messages[1]['id']} set aside: row 2: periods[0].outQty.kwh must be at least 0"
        in line
    )
    corrected = run("feed", "show", line.split()[0]).stdout.replace("-3}", "3}")
    assert run("import", "metering_data", "-", input=corrected, **LONG).stdout.startswith("2 added")
    assert run("feed", "show", 99).exit_code == 1


def test_a_losing_value_gets_a_warning_and_is_recorded(brp, hub, run):
    hub.add(brp.now + timedelta(minutes=2), series(1, period(consumption=2, rTime=READ)))
    sync(brp, minutes=3)
    # It appears late, in the next window's overlap.
    hub.add(
        brp.now - timedelta(minutes=2), series(1, period(consumption=1, rTime=READ, quality="?"))
    )
    output = sync(brp, minutes=1)
    warning = f"{point(1)} at 2026-06-29T21:00:00Z stays 2.000 kWh measured"
    assert ("1 not used" in output, warning in output, "quality is not a known" in output) == (
        True,
    ) * 3
    assert (warning in run("feed", "list").stdout, stored(brp)) == (True, {point(1): 2})


def test_the_hubs_correction_replaces_a_backfill_and_an_estimate_that_have_no_time(brp, hub):
    load(brp, [series(1, period(consumption=9))])
    hub.add(brp.now, series(2, period(consumption=5)))
    sync(brp, hours=2)
    read_since = utc(brp.now - timedelta(hours=1))
    corrections = (
        series(1, period(consumption=1, rTime=READ)),
        series(2, period(consumption=2, rTime=read_since)),
    )
    hub.add(brp.now, *corrections)
    sync(brp, minutes=1)
    assert stored(brp) == {point(1): 1, point(2): 2}


def test_a_reply_is_as_old_as_its_oldest_source(database_url, run):
    body = {"periodStart": "2026-06-30", "periodEnd": "2026-06-30"}
    with (
        responses.RequestsMock(assert_all_requests_are_fired=False) as mock,
        Api(database_url, estfeed_feed_url=HUB, **SETTINGS) as brp,
    ):
        feed = ScriptedFeed(mock)
        mock.post(HUB + SEARCH, json=[supplied(1, NEW_YEAR)])

        def as_of(path, body, **options):
            return brp.post(path, body, **options).headers["x-data-as-of"]

        def with_values():
            query = "?periodStart=2026-06-30&periodEnd=2026-06-30"
            return {
                *(as_of(path, body) for path in (ENERGY, GAPS)),
                as_of(ENERGY, body | {"revision": 1}),
                as_of(METERING_DATA, body | {"meterEics": [point(1)]}),
                as_of(RECONCILE + query, f"meterEic,validFrom\n{point(1)},2026-01-01\n"),
            }

        sign_in(brp.http, brp.credentials())
        assert with_values() == {"1970-01-01T00:00:00Z"}
        assert "never been read" in brp.http.get("/console/energy").text
        sync(brp)
        assert "This data is" not in brp.http.get("/console/energy").text
        feed.add(brp.now + timedelta(minutes=1), series(1, period(consumption=1)))
        feed.spoil = SPOILT["an error"]
        with pytest.raises(Refusal):
            sync(brp, days=2)
        assert (with_values(), as_of(SEARCH, body)) == ({"2026-07-01T09:00:00Z"}, utc(brp.now))
        for page in ("energy", "gaps", f"curve?eic={point(1)}"):
            assert "This data is 2 days old" in brp.http.get(f"/console/{page}").text
        settings = SETTINGS | {"estfeed_feed_url": HUB}
        variables = {f"GATEWAY_{name.upper()}": str(value) for name, value in settings.items()}
        days = "--from", "2026-06-30", "--to", "2026-06-30"
        output = run("balance", "energy", "--party", ALPHA, *days, **variables).stderr
    assert re.search("Warning: This data is .* old.* since 2026-07-01 12:00", output), output


def test_a_stop_of_over_seven_days_is_reported_as_a_gap(brp, run):
    output = sync(brp, days=8)
    assert (
        "no longer has the messages made from 2026-07-01T09:00:00Z until 2026-07-02T09:01" in output
    )
    assert run("feed", "list").stdout.count("a gap") == 1
    assert "gap" not in sync(brp, minutes=1)


SPOILT = {
    "a short page": lambda p: p | {"content": p["content"][1:]},
    "the first page again": lambda p: p | {"page": p["page"] | {"number": 0}},
    "the same messages": lambda p: (
        p | {"content": [m | {"id": n} for n, m in enumerate(p["content"])]}
    ),
    "too few pages": lambda p: p | {"page": p["page"] | {"totalPages": 1}},
    "counts that move": lambda p: (
        p | {"page": p["page"] | {"totalElements": 4 + p["page"]["number"]}}
    ),
    "no paging": lambda p: {"content": p["content"]},
    "an error": lambda p: {"error": "maintenance"},
}


def test_a_window_that_does_not_add_up_moves_nothing(brp, hub):
    for number in range(1, 5):
        hub.add(brp.now, series(number, period(consumption=number)))
    for name, hub.spoil in SPOILT.items():
        with pytest.raises(Refusal, match="feed"):
            sync(brp, minutes=10)
        assert (stored(brp), brp.http.get("/ready").json["hubs"]["estfeed-feed"]) == (
            {},
            "failing",
        ), name
    hub.spoil = lambda page: page
    assert sync(brp).startswith("read 4 ")


def test_the_querys_names_can_be_replaced(database_url, hub, tmp_path):
    text = (ROOT / "mappings/estonia/estfeed-metering.yaml").read_text()
    (tmp_path / "estfeed-metering.yaml").write_text(text.replace("createdTimeFrom", "since"))
    hub.names = {"since": "createdTimeFrom", "createdTimeFrom": "not this"}
    with Api(database_url, estfeed_feed_url=HUB, mappings_dir=tmp_path, **SETTINGS) as api:
        hub.add(api.now, series(1, period(consumption=1)))
        assert sync(caught_up(api)).startswith("read 1 ")


@pytest.fixture(scope="module")
def simulated():
    with simulator("estfeed", "--feed") as hub:
        yield hub


@pytest.mark.thorough
def test_a_brps_own_gateway_sums_what_came_and_misses_what_is_subtracted(
    simulated, database_url, run
):
    result = run("sync", **simulated.variables, **LONG)
    assert (result.exit_code, "estfeed-feed: read " in result.stdout) == (0, True), result.output
    assert "Estfeed feed" in run("doctor", **simulated.variables).stdout
    with Api(database_url, **simulated.settings) as brp:
        day = {"periodStart": "2026-06-29", "periodEnd": "2026-06-29"}
        rows = energy(brp, BIRCH, breakdown=True, resolution="P1D", **day)
        items = brp.post(SEARCH, day, BIRCH).json
        hidden = sum(
            not each["inSupplyChain"] and each["meteringPointType"] == "REGULAR" for each in items
        )
        assert sum(row["missingValues"] for row in rows if row["inSupplyChain"]) == 0
        assert sum(row["missingValues"] for row in rows) == 96 * hidden > 0
        assert sum(row["estimatedValues"] for row in rows) == 96
        assert brp.post(GAPS, day | {"periodEnd": "2026-06-30"}, BIRCH).json == [
            {
                "meterEic": "38ZEE-00000006-N",
                "dateStart": "2026-06-30T07:00:00Z",
                "dateEnd": "2026-06-30T11:00:00Z",
            }
        ]


@pytest.mark.thorough
@pytest.mark.parametrize("moment", ["blocks.Blocks.put", "feed_log.advance"])
def test_a_killed_sync_loses_no_message(simulated, database_url, run, moment):
    made = utc(datetime.now(UTC) - timedelta(days=7, minutes=-30))
    content = [series(1, period(consumption=7))]
    assert requests.post(
        f"{simulated.url}/control/feed?createdTime={made}", json=content, timeout=10
    ).ok
    variables = {k: v for k, v in simulated.variables.items() if k != "GATEWAY_ESTFEED_URL"} | LONG
    assert killed_after(moment, "sync", GATEWAY_DATABASE_URL=database_url, **variables)
    with Api(database_url, **simulated.settings) as brp:
        assert values(brp, 1, party=BIRCH) == []
        assert run("sync", **variables).exit_code == 0
        assert values(brp, 1, party=BIRCH)[0]["periods"][0]["outQty"]["kwh"] == 7


def test_messages_that_were_set_aside_are_read_again_on_request(brp, hub, run, monkeypatch):
    hub.add(brp.now, series(1, period(consumption=1)))
    hub.add(brp.now, series(2, period(consumption=-2)))
    with monkeypatch.context() as patch:  # As a release with a fault would.
        patch.setattr("gateway.estonia.estfeed.feed_messages.read_batches", refuse)
        assert "2 set aside" in sync(brp, minutes=1)
    retried = run("feed", "retry", **LONG)
    assert (retried.exit_code, "stays set aside" in retried.stderr) == (1, True)
    assert retried.stdout.startswith("read 1 of 2 messages: 1 values added")
    assert (stored(brp), len(run("feed", "list").stdout.splitlines())) == ({point(1): 1}, 1)


def refuse(*_):
    raise Refusal(Cause.MISSING, "No")
