"""A process without the service's settings changes nothing, and shows nobody more."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import click
import pytest
import responses

from gateway import cli
from tests.support.api import Api
from tests.support.commands import start
from tests.support.databases import contents
from tests.support.estfeed import HUB, NEW_YEAR, SETTINGS, Hub, ScriptedFeed, supplied, sync
from tests.support.estonia import (
    ALPHA,
    BETA,
    BIRCH,
    FAULTS,
    METERING_DATA,
    ROOT,
    SEARCH,
    SOUTH,
    TSO,
    YEAR,
    grid,
    many_points,
    point,
    supply,
)
from tests.support.hubs import simulator
from tests.support.metering import JUNE_30, energy, load, period, series, values, whole_day

SAMPLES = ROOT / "samples/estonia"
ASKED = "--party", BIRCH
DAYS = *ASKED, "--from", "2026-06-30", "--to", "2026-10-25"
READING = {
    "alerts": (),
    "alerts test": (),
    "backup": ("monday.zip",),
    "balance change": ASKED,
    "balance closings": ASKED,
    "balance corrections": (*ASKED, "--closing", 1),
    "balance workbook": (*ASKED, "--closing", 1),
    "balance difference": (*ASKED, "--since", 0),
    "balance energy": DAYS,
    "balance explain": (*ASKED, "--point", "38ZEE-00000058-Y"),
    "balance gaps": DAYS,
    "balance metering-data": (*DAYS, "--point", "38ZEE-00000006-N"),
    "balance reconcile": (*DAYS, SAMPLES / "metering/contracts.csv"),
    "balance revisions": ASKED,
    "balance search": DAYS,
    "client list": (),
    "doctor": (),
    "export": ("agreement",),
    "feed list": (),
    "feed show": (1,),
    "formats check": (ROOT / "samples/formats",),
    "formats new": ("acme",),
    "imports": (),
    "inbox export": (".",),
    "inbox list": (),
    "journal export": ("-",),
    "journal list": (),
    "journal show": ("0" * 32,),
    "replay": (SAMPLES / "exchanges/revisions.yaml",),
    "samples": ("start",),
    "subscription list": (),
    "translate": (SAMPLES / "metering/v2.json", "--to", "xml"),
    "validate": (SAMPLES / "metering/v2.json",),
}
WRITING = {
    *("after-restore", "backfill", "deliver", "import", "restore", "run", "serve", "sync"),
    *(
        "alerts acknowledge",
        "balance close",
        "balance delete-closing",
        "feed retry",
        "imports undo",
        "journal prune",
    ),
    *(f"client {each}" for each in ("add", "revoke", "rotate")),
    *(f"subscription {each}" for each in ("add", "remove", "retry", "rewind", "rotate", "test")),
}


def test_every_command_is_known_to_read_or_to_write():
    context, names = click.Context(cli.main), set()
    with_own_databases = {"demo", "sandbox", "simulate"}
    for name in set(cli.main.commands) - with_own_databases:
        _, command, _ = cli.main.resolve_command(context, [name])
        names |= {f"{name} {each}" for each in getattr(command, "commands", ())}
        names |= {name} if getattr(command, "invoke_without_command", True) else set()
    assert names == READING.keys() | WRITING


@pytest.mark.thorough
def test_no_reading_command_changes_anything_without_the_services_settings(run, database_url):
    service = {f"GATEWAY_{each}_DAYS": "36500" for each in ("JOURNAL", "REVISION", "METERING")}
    Path("trial.csv").write_text(
        "".join((SAMPLES / "agreement.csv").read_text().splitlines(keepends=True)[:20])
    )
    assert run("import", "agreement", "trial.csv", GATEWAY_TSO_EIC=ALPHA).exit_code == 0
    with simulator("estfeed") as hub:
        assert run("sync", **hub.variables | service).exit_code == 0
        area = run("balance", "search", *DAYS, "--format", "json", **hub.variables).stdout
    run("import", "metering_data", SAMPLES / "metering/v2.json")
    run("balance", "close", *ASKED, "--month", "2026-10")
    with Api(database_url) as api:
        api.now -= timedelta(days=1000)
        api.bearer(BIRCH)
    before = contents(database_url)
    assert before["metering_block"]
    for name, arguments in READING.items():
        result = run(*name.split(), *arguments)
        is_answered = result.exit_code == 0 or (name, bool(result.stdout)) == (
            "balance reconcile",
            True,
        )
        assert is_answered or not name.startswith("balance"), result.output
        assert "Usage:" not in result.output
        assert contents(database_url) == before, name
    copy = run("balance", "search", *DAYS, "--format", "json")
    assert (json.loads(copy.stdout), "As the hub had it" in copy.stderr) == (json.loads(area), True)


def test_a_read_with_another_tso_is_refused_and_an_import_with_it_recalculates(api, run):
    api.load(many_points(2))
    before, other = contents(api.database_url), {"GATEWAY_TSO_EIC": BETA}
    refused = run("balance", "revisions", "--party", ALPHA, **other)
    assert (refused.exit_code, f"calculated for {TSO}" in refused.stderr) == (1, True)
    assert contents(api.database_url) == before
    with Api(api.database_url, tso_eic=TSO) as service:
        assert run("import", "agreement", "-", input="[]", **other).exit_code == 0
        assert service.post(SEARCH, YEAR).status_code == 503
        assert api.post(SEARCH, YEAR).status_code == 403  # It follows the database.


def test_retention_is_the_one_last_given_also_in_a_running_process(api, run):
    api.load(many_points(1))
    api.now = datetime.now(UTC) + timedelta(days=1000)
    old = json.dumps([series(100, period(consumption=1, day="2020-06-30"))])
    gas = "import", "metering_data", FAULTS / "gas-day.json", "--commodity", "NATURAL_GAS"
    assert (
        run("import", "metering_data", "-", input=old, GATEWAY_METERING_DAYS="9000").exit_code == 0
    )
    run("balance", "revisions", "--party", ALPHA, GATEWAY_METERING_DAYS="1")
    assert run(*gas).stdout.startswith("1 added, 0 changed, 0 removed")
    assert load(api, [series(100, period(consumption=1))])["removed"] == 0
    shorter = run(
        *gas, GATEWAY_METERING_DAYS=str((datetime.now(UTC) - datetime(2021, 1, 1, tzinfo=UTC)).days)
    )
    assert shorter.stdout.startswith("0 added, 0 changed, 1 removed")
    assert "1 stored values, now removed" in shorter.stderr


@pytest.mark.thorough
def test_an_import_says_how_many_revisions_it_drops(api, tmp_path):
    api.now -= timedelta(days=1000)
    for count in (1, 2, 3):
        api.load(many_points(count))
    (file := tmp_path / "more.json").write_text(json.dumps(many_points(4)))
    with start("import", "agreement", file, GATEWAY_DATABASE_URL=api.database_url) as process:
        assert process.wait(60) == 0
    assert "(GATEWAY_REVISION_DAYS=450): 4 revisions" in process.output()


def test_a_change_of_source_or_party_shows_a_brp_only_its_own_values(api):
    api.load([*many_points(1), grid(1, SOUTH), supply(1, BETA), grid(2, SOUTH), supply(2, BETA)])
    load(api, [whole_day(n, n) for n in (1, 2, 100)])

    def seen(gateway, party=ALPHA):
        found = values(gateway, 1, 2, 3, 100, party=party)
        return {each["meteringPointEic"]: len(each["periods"]) for each in found}

    with responses.RequestsMock(assert_all_requests_are_fired=False) as mock:
        (hub := Hub(mock)).serve(lambda _: {"json": [supplied(100, NEW_YEAR)]})
        feed = ScriptedFeed(mock)
        with Api(api.database_url, **SETTINGS, estfeed_feed_url=HUB) as own:
            assert own.post(METERING_DATA, JUNE_30 | {"meterEics": [point(1)]}).status_code == 503
            sync(own)
            assert seen(own) == {point(100): 96}
            feed.add(own.now, series(1, period("00:15", 7), period("10:00", 7)), whole_day(3, 3))
            own.gateway.hubs["estfeed-feed"].sync(lambda *_: None)
            assert seen(own) == seen(api) == {point(1): 2, point(3): 96, point(100): 96}
        hub.serve(lambda _: {"json": []})
        with Api(api.database_url, **SETTINGS | {"estfeed_party": BETA}) as other:
            sync(other)
            assert seen(other, BETA) == {}
            # Revision 1 had the points 1 and 2, but their values are no longer BETA's to see.
            assert energy(other, BETA, resolution="P1D", revision=1)[0]["saldo"] == 0
