"""The sandbox's market, its signing in and its control routes."""

import json
import re

import pytest
import yaml

from gateway.model.problem import SetupError
from tests.support.receiver import receiving
from tests.support.sandbox import (
    AGREEMENTS,
    API,
    EAST,
    GRID,
    HOME,
    NORD,
    NOW,
    OURS,
    THEIRS,
    TSO,
    agreement,
    eic_of,
    market_file,
    sandbox_of,
    switch,
    values,
)

pytestmark = pytest.mark.thorough

NOVEMBER = {"periodStart": "2026-11-01", "periodEnd": "2026-11-30"}
WITH_HUB = {"hubs": ["estfeed"], "settings": {"GATEWAY_HUB_DEADLINE": 1}}


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with (
        sandbox_of(market_file(tmp_path_factory.mktemp("register"))) as register,
        sandbox_of(market_file(tmp_path_factory.mktemp("hub"), **WITH_HUB)) as hub,
    ):
        yield {"register": register, "hub": hub}


def fresh(started, name):
    started[name].control("reset")
    return started[name]


@pytest.fixture(params=["register", "hub"])
def sandbox(started, request):
    return fresh(started, request.param)


@pytest.fixture
def register(started):
    return fresh(started, "register")


@pytest.fixture
def hub(started):
    return fresh(started, "hub")


@pytest.fixture
def receiver():
    with receiving() as receiver:
        yield receiver


def points_in(reply):
    assert reply.status_code == 200, reply.text
    return [item["meterEic"] for item in reply.json]


def kwh_taken(sandbox):
    reply = sandbox.ask("energy", NOVEMBER)
    assert reply.status_code == 200, reply.text
    return sum(row["portfolioConsumption"] for row in reply.json)


def test_the_files_market_is_served_at_its_time(sandbox):
    state = sandbox.http.get("/sandbox").json
    assert state["now"] == NOW
    assert state["parties"] == {
        EAST: "OPEN_SUPPLIER",
        NORD: "OPEN_SUPPLIER",
        eic_of("38X-WEST"): "OPEN_SUPPLIER",
        TSO: "GRID_OPERATOR",
        GRID: "GRID_OPERATOR",
        "operator": "operator",
    }
    assert state["failing_jobs"] == {}
    reply = sandbox.ask("search", NOVEMBER)
    assert (points_in(reply), reply.headers["x-document-date-time"]) == ([OURS], NOW)
    assert kwh_taken(sandbox) == 4


def test_with_a_hub_the_gateway_is_the_first_brps_and_has_no_competitors_values(hub):
    assert hub.http.get("/sandbox").json["hubs"] == ["estfeed"]
    assert hub.ask("search", NOVEMBER, party=EAST).status_code == 403
    assert THEIRS not in hub.ask("metering-data", NOVEMBER | {"meterEics": [OURS]}).text
    journal = hub.http.get("/console/journal", headers=hub.headers("operator"))
    assert THEIRS not in journal.text


def test_settings_name_the_brp(tmp_path):
    settings = {"GATEWAY_ESTFEED_PARTY": "${eic:38X-EAST}"}
    with sandbox_of(market_file(tmp_path, hubs=["estfeed"], settings=settings)) as sandbox:
        assert points_in(sandbox.ask("search", NOVEMBER, party=EAST)) == [THEIRS]
        assert sandbox.ask("search", NOVEMBER).status_code == 403


@pytest.mark.parametrize(
    "path", ["/oauth/token", "/realms/estfeed/protocol/openid-connect/token", "/auth/v1/token"]
)
def test_each_token_route_takes_a_party_with_the_known_secret(register, path):
    assert register.sign_in(NORD, path=path).status_code == 200
    assert register.sign_in(NORD, "other", path).status_code == 401
    for stranger in (HOME, eic_of("38X-NOBODY"), ""):
        refused = register.sign_in(stranger, path=path)
        assert (refused.status_code, "has no party" in refused.text) == (401, True)


def test_a_token_outlasts_any_move_and_a_reset(sandbox):
    headers = sandbox.headers(NORD)
    sandbox.move("2056-01-01T00:00:00Z")
    assert sandbox.http.post(f"{API}/change", json={}, headers=headers).status_code == 200
    sandbox.control("reset")
    assert sandbox.http.post(f"{API}/change", json={}, headers=headers).status_code == 200


def test_an_imported_party_signs_in_and_has_a_button(register):
    newcomer = eic_of("38X-NEW")
    register.control("import/agreement", [agreement("PORTFOLIO_SUPPLIER", TSO, newcomer)])
    page = register.http.get("/console/sign-in").text
    buttons = re.findall(r'name="client_id" value="([^"]+)"', page)
    assert set(buttons) == set(register.http.get("/sandbox").json["parties"]) >= {newcomer}
    csrf = re.search(r'name="csrf" value="([^"]+)"', page)[1]
    form = {"csrf": csrf, "client_id": newcomer, "client_secret": "sandbox"}
    signed_in = register.http.post("/console/sign-in", data=form, follow_redirects=True)
    assert signed_in.request.path == "/console/overview"


def test_a_switch_tomorrow_is_delivered_when_the_clock_reaches_it(sandbox, receiver):
    sandbox.subscribe(receiver, "change")
    assert receiver.days() == {"2026-11-30": []}
    sandbox.control("import/agreement", switch("2026-12-01", "2026-11-30"))
    sandbox.move("2026-11-30T23:59:59+02:00")
    assert list(receiver.days()) == ["2026-11-30"]
    sandbox.move("2026-12-01T00:00:00+02:00")
    [added] = receiver.days()["2026-12-01"]
    assert (added["meterEic"], added["balanceStateAction"]) == (THEIRS, "ADDED")
    sandbox.move("2026-12-04T12:00:00+02:00")
    assert list(receiver.days())[2:] == ["2026-12-02", "2026-12-03", "2026-12-04"]


@pytest.mark.parametrize("spelling", ["from_day", "from-day", "fromDay"])
def test_a_corrected_day_is_sent_again_before_the_import_answers(sandbox, receiver, spelling):
    sandbox.subscribe(receiver, "change", corrected_days=7, **{spelling: "2026-11-28"})
    sandbox.control("import/agreement", switch("2026-11-29", "2026-11-28"))
    assert receiver.header_values("x-market-day", "x-corrected")[3:] == [("2026-11-29", "true")]


def test_a_receiver_can_call_the_sandbox_while_a_control_request_waits_for_it(register, receiver):
    seen = []

    def ask_back(_handler):
        seen.append(register.http.get("/sandbox").json["now"])
        seen.append(points_in(register.ask("search", NOVEMBER)))
        return 204

    receiver.script = [ask_back]
    register.subscribe(receiver, "change")
    assert seen == [NOW, [OURS]]


def test_a_failed_delivery_is_tried_again_only_when_the_clock_moves(register, receiver):
    receiver.script = [500]
    register.subscribe(receiver, "change")
    [subscription] = register.http.get("/sandbox").json["subscriptions"]
    assert (subscription["backlog"], len(receiver.attempts)) == (1, 1)
    register.move("2026-11-30T07:00:01Z")
    assert list(receiver.days()) == ["2026-11-30"]


def test_a_long_move_makes_each_closing_at_its_time(sandbox, receiver):
    sandbox.subscribe(receiver, "closing")
    state = sandbox.move("2027-06-15T12:00:00Z")
    closings = sandbox.ask("closings", {}).json
    assert [(each["month"], each["name"], each["closedAt"]) for each in closings] == [
        ("2026-11", "final", "2027-01-31T22:00:00Z"),
        ("2026-11", "recalculated", "2026-12-31T22:00:00Z"),
        ("2026-11", "initial", "2026-12-07T22:00:00Z"),
    ]
    assert len(receiver.verified()) == 3
    assert "CLOSING_DUE" not in [alert["kind"] for alert in state["alerts"]]


def test_values_that_are_corrected_after_a_closing_raise_the_alert(sandbox):
    sandbox.move("2026-12-09T12:00:00Z")
    sandbox.control("import/metering_data", [values(OURS, 2)])
    assert kwh_taken(sandbox) == 8
    alerts = sandbox.http.get("/sandbox").json["alerts"]
    assert "CLOSED_MONTH_CHANGED" in [alert["kind"] for alert in alerts]


def test_a_hub_that_fails_leaves_a_stale_copy_and_an_alert_until_it_is_mended(hub):
    hub.control("hubs/estfeed", {"status": 504})
    hub.control("import/metering_data", [values(OURS, 2)])
    state = hub.move("2026-11-30T10:00:00Z")
    assert "HUB_FAILING" in [alert["kind"] for alert in state["alerts"]]
    assert hub.ask("search", NOVEMBER).headers["x-data-as-of"] == NOW
    assert kwh_taken(hub) == 4

    hub.control("hubs/estfeed", {})
    state = hub.move("2026-11-30T10:01:00Z")
    assert state["failing_jobs"] == {}
    assert "HUB_FAILING" not in [alert["kind"] for alert in state["alerts"]]
    assert kwh_taken(hub) == 8


def test_reset_takes_everything_back(sandbox, receiver):
    before = sandbox.http.get("/sandbox").json
    for _ in range(2):  # The feed's messages after a reset must not be taken for old ones.
        sandbox.subscribe(receiver, "difference")
        sandbox.control("import/agreement", switch("2026-11-20", "2026-11-19"))
        sandbox.control("import/metering_data", [values(OURS, 3)])
        assert kwh_taken(sandbox) == 12
        sandbox.move("2026-12-09T12:00:00Z")
        if before["hubs"]:
            sandbox.control("hubs/estfeed", {"status": 500})
        assert sandbox.control("reset") == before
        assert (points_in(sandbox.ask("search", NOVEMBER)), kwh_taken(sandbox)) == ([OURS], 4)
        assert sandbox.ask("closings", {}).json == []


def test_an_import_has_an_uploads_options_and_errors(sandbox):
    rows = switch("2026-11-20", "2026-11-19")
    assert sandbox.control("import/agreement?dryRun=true", rows)["added"] == 1
    refused = sandbox.control("import/agreement", [rows[0] | {"validTo": "soon"}], status=400)
    assert [(each["row"], each["attribute"]) for each in refused["violations"]] == [(1, "validTo")]
    assert points_in(sandbox.ask("search", NOVEMBER)) == [OURS]


SUBSCRIPTION = {"party": NORD, "url": "http://127.0.0.1:9/", "message": "change"}


@pytest.mark.parametrize(
    ("route", "content", "status", "words"),
    [
        ("clock", {"now": "2026-11-29T00:00:00Z"}, 400, "only moves forward"),
        ("clock", {"now": "2090-01-01T00:00:00Z"}, 400, "at most 31 years"),
        ("clock", {"now": "2026-12-01T00:00:00"}, 400, "now"),
        ("clock", {}, 400, "now"),
        ("clock", [], 400, "object"),
        ("hubs/elhub", {}, 404, "only estfeed"),
        ("hubs/estfeed", {"status": 200}, 400, "status"),
        ("hubs/estfeed", {"dealy": 1}, 400, "dealy"),
        ("import/agreemnt", [], 404, "no kind"),
        ("nothing", {}, 404, "no route"),
        ("subscriptions", [], 400, "party, url and message"),
        ("subscriptions", {"party": NORD}, 400, "url"),
        ("subscriptions", SUBSCRIPTION | {"party": HOME}, 404, "no party"),
        ("subscriptions", SUBSCRIPTION | {"party": EAST}, 403, "answers only"),
        ("subscriptions", SUBSCRIPTION | {"message": "news"}, 400, "news"),
        ("subscriptions", SUBSCRIPTION | {"url": "ftp://127.0.0.1/"}, 400, "url"),
        ("subscriptions", SUBSCRIPTION | {"corected_days": 1}, 400, "corrected-days"),
        ("subscriptions", SUBSCRIPTION | {"client": "x"}, 400, "no option"),
        ("subscriptions", SUBSCRIPTION | {"authorization": "-"}, 400, "authorization"),
        ("subscriptions", SUBSCRIPTION | {"from_revision": 0}, 400, "starts from a day"),
    ],
)
def test_a_bad_control_request_is_told_why(started, route, content, status, words):
    assert words in started["hub"].control(route, content, status)["cause"]["message"]


def test_norways_parties_sign_in_and_elhub_answers_and_fails(tmp_path):
    file = tmp_path / "elhub.yaml"
    settings = {"GATEWAY_ELHUB_SYNC_POINTS": 2, "GATEWAY_ELHUB_LOOKUP_SECONDS": 20}
    file.write_text(yaml.safe_dump({"hubs": ["elhub"], "settings": settings}))
    lookup = {"end_user": "910000101", "accounting_point": "707057500000001015"}
    with sandbox_of(file) as sandbox:

        def look_up():
            path = "/api/v1/controllable_unit/lookup"
            return sandbox.http.post(path, json=lookup, headers=sandbox.headers("4")).status_code

        state = sandbox.control("hubs/elhub", {"status": 503})
        assert (state["now"], state["failing_jobs"]) == ("2026-07-01T09:00:00Z", {})
        assert "CERTIFICATE_EXPIRING" not in [alert["kind"] for alert in state["alerts"]]
        assert look_up() == 502
        sandbox.control("reset")
        assert look_up() == 200
        party = {"id": 77, "type": "service_provider", "business_id": "7080009900993", "name": "Ny"}
        sandbox.control("import/party?lenient=true", [party])
        assert sandbox.sign_in("77").status_code == 200


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ({"market": [], "hubs": ["estfeed"]}, "this market has none"),
        ({"settings": {"GATEWAY_ELHUB_URL": "https://hub.invalid"}}, "reaches no real hub"),
        (
            {"market": [{"kind": "agreement", "rows": [AGREEMENTS[0] | {"validFrom": "x"}]}]},
            "market entry 1: row 1: validFrom",
        ),
    ],
)
def test_a_file_that_cannot_be_served_is_told_why(tmp_path, content, words):
    with pytest.raises(SetupError, match=words), sandbox_of(market_file(tmp_path, **content)):
        pass


@pytest.mark.parametrize("more", [{}, WITH_HUB])
def test_replay_runs_the_file_that_a_sandbox_serves(tmp_path, run, more):
    with sandbox_of(market_file(tmp_path, **more)) as sandbox:
        exchanges = [
            {
                "as": {"role": "OPEN_SUPPLIER", "party": "${eic:38X-NORD}"},
                "request": {"method": "POST", "path": f"{API}/{name}", "json": NOVEMBER},
                "reply": {"status": 200, "json": json.loads(sandbox.ask(name, NOVEMBER).text)},
            }
            for name in ("search", "energy")
        ]
    replayed = run("replay", market_file(tmp_path, exchanges=exchanges, **more))
    assert replayed.stdout.endswith("2 passed, 0 failed, 0 skipped\n"), replayed.output
