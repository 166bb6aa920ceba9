"""A gateway in front of `gateway simulate fis` answers as the register does."""

import json
import re
from contextlib import contextmanager
from urllib.parse import parse_qsl, urlsplit

import jsonschema
import pytest
import requests

from gateway.replay.comparison import ActualReply, differences
from gateway.replay.exchanges import read_scenarios
from tests.support.api import Api, ok
from tests.support.estonia import ROOT
from tests.support.fis import PARTY, PartyClient
from tests.support.hubs import simulator, stub
from tests.support.norway import APPLICATION, BRPS, COMMENTS, END_USERS, FISO, HISTORY, SO, SP, gsrn
from tests.support.reference import reference

pytestmark = pytest.mark.any_database
EVENT_DATA = re.compile(rb',"data":\{[^}]*\}|<data>.*?</data>')  # The register has none.
PARTIES = {SP: PARTY, SO: "no:party:gln:7080009900023:system_operator"}


def assert_valid(method, target, headers, body):
    """Against FIS's own files."""
    url = urlsplit(target)
    _, api, _, path = url.path.split("/", 3)
    document = json.loads(reference(f"elhub-flex/{api}.openapi.json").read_text())
    route = document["paths"][re.sub("/[0-9]+$", "/{id}", f"/{path}")]
    described = route[method.lower()]
    if api == "api":
        assert headers["Api-Version"] == document["info"]["version"]
    known = {p.get("name"): p for each in (route, described) for p in each.get("parameters", ())}
    # The file names only some filters. FIS's manual allows them on every field.
    row = document["components"]["schemas"].get(f"{path}_response", {}).get("properties", {})
    for name, _ in parse_qsl(url.query):
        assert name.removeprefix("not.") in {*known, *row, "and", "or"}
    if "requestBody" in described:
        [form] = described["requestBody"]["content"].values()
        content = json.loads(body) if api == "api" else dict(parse_qsl(body.decode()))
        jsonschema.validate(content, document | form["schema"])


@pytest.fixture
def gateway_before(tmp_path):
    """A gateway before the simulator. All that it sends must be valid."""
    sent = []

    @contextmanager
    def gateway_before(hub):
        def relay(handler, body):
            sent.append((handler.command, handler.path, handler.headers, body))  # With our Host.
            reply = requests.request(
                handler.command,
                hub.url + handler.path,
                data=body,
                headers=dict(handler.headers),
                timeout=30,
            )
            handler.send_response(reply.status_code)
            for name in {"Content-Range", "WWW-Authenticate"} & set(reply.headers):
                handler.send_header(name, reply.headers[name])
            handler.send_header("Content-Length", len(reply.content))
            handler.end_headers()
            handler.wfile.write(reply.content)

        with (
            stub(relay) as url,
            Api(f"sqlite:///{tmp_path}/front.db", **hub.settings | {"fis_url": url}) as api,
        ):
            yield PartyClient(api, hub.settings["fis_party"])

    yield gateway_before
    assert sent
    for each in sent:
        assert_valid(*each)


def as_sent(exchange):
    request = exchange.request
    return (
        request.path,
        request.text,
        request.method,
        {"content-type": "application/json", **request.headers},
    )


def replay(call, exchange):
    reply, request = call(*as_sent(exchange)), exchange.request
    actual = ActualReply(reply.status_code, reply.headers, EVENT_DATA.sub(b"", reply.data))
    mismatches = differences(
        call.api.gateway.catalogue, request.method, request.path, exchange.reply, actual
    )
    return [f"{exchange.name}: {each}" for each in mismatches]


def exchanges(file):
    [scenario] = read_scenarios(ROOT / f"samples/norway/exchanges/{file}.yaml")
    return scenario.exchanges


@pytest.mark.parametrize("who", [SP, SO])
def test_the_sample_exchanges_of_its_party(gateway_before, who):
    """The other party to the application acts in the simulator's own register."""
    with simulator("fis", "--party", who[0]) as hub, gateway_before(hub) as call:
        folder = hub.variables["GATEWAY_FIS_KEY"].rpartition("/")[0]
        mismatches = []
        with Api(f"sqlite:///{folder}/gateway.db") as at_fis:
            # The simulator's clock cannot be moved on, as the others would need.
            relations = [each for each in exchanges("relations") if each.at.month == 7]
            relations = [each for each in relations if END_USERS not in each.request.path]
            for each in exchanges("lookup") + relations + exchanges("comments"):
                asker = each.who and (each.who.party, each.who.role)
                if asker == who:
                    mismatches.append(replay(call, each))
                elif asker in PARTIES:
                    PartyClient(at_fis, *asker)(*as_sent(each))
    assert (len(mismatches) > 9, [each for each in mismatches if each]) == (True, [])


QUERIES = [
    f"{END_USERS}?accounting_point_id=in.(1,2,3,4)&order=end_user_id.desc&offset=1&limit=2",
    f"{END_USERS}?or=(valid_to.is.null,valid_from.gt.2026-01-01)&select=end_user_id,valid_to",
    f"{END_USERS}?valid_from=not.lt.2026-03-01 00:00 Europe/Oslo",
    f"{END_USERS}?not.and=(valid_to.gt.2026-01-01,end_user_id.neq.101)&valid_at=2026-07-01",
    f"{END_USERS}?valid_to=not.in.()&limit=0",
    f"{END_USERS}?accounting_point_id=eq.-1",
    f"{BRPS}?energy_direction=like.c*n&accounting_point_id=eq.1&accounting_point_id=eq.1",
    f"{BRPS}?order=valid_to.desc.nullslast,balance_responsible_party_id&limit=3&offset=2",
    f"{COMMENTS}?content=ilike.*æ_Y*&select=content",
    f"{COMMENTS}?content=not.like._*b%25b&select=content&order=content.desc",
    f"{HISTORY}?replaced_at=is.null&visibility=eq.same_party&select=id",
    f'{COMMENTS}?or=(content.eq."a\\"b,\\\\",content.in.("b","(, )"))&select=content',
    f"{COMMENTS}?content=like.*\\**&select=content",
    f"{BRPS}?valid_at=2026-07-01&valid_from=gt.2026-01-01",
    f"{BRPS}?valid_at=2026-07-01&or=(accounting_point_id.eq.1,accounting_point_id.eq.2)",
    f"event?source=eq./{APPLICATION[:-3]}/1&subject=eq./{COMMENTS}/2&select=id",
    f"event?subject=eq./{COMMENTS}/2&subject=neq./{COMMENTS}/2&select=id",
    "notice?status=eq.resolved",
    "notice?type=like.*contract*&select=type",
    "event?or=(type.ilike.*COMMENT*,id.eq.0)&select=id&limit=3",
]


@pytest.mark.parametrize("who", [SP, FISO])
@pytest.mark.thorough
def test_every_query_is_answered_as_by_the_register(gateway_before, norway, who):
    with simulator("fis", "--party", who[0]) as hub, gateway_before(hub) as call:
        theirs = norway.api.bearer(*who)
        for text in ("Ærøy", "ærøy", "æ_y", "bb", "abab", "b", 'a"b,\\', "(, )", "*"):
            comment = {APPLICATION: 1, "content": text}
            assert call(COMMENTS, comment).status_code == 201
            norway.api.post(f"/api/v1/{COMMENTS}", comment, *who)

        def without_stamps(reply):
            return [{k: v for k, v in e.items() if not k.startswith("recorded")} for e in ok(reply)]

        expected = {
            q: without_stamps(norway.api.http.get(f"/api/v1/{q}", headers=theirs)) for q in QUERIES
        }
        if who != FISO:
            expected |= {query: [] for query in QUERIES if query.startswith(END_USERS)}
        assert {query: without_stamps(call(query)) for query in QUERIES} == expected
        assert sum(map(bool, expected.values())) > 7


@pytest.fixture(scope="module")
def hub():
    with simulator("fis") as hub:
        yield hub


@pytest.fixture
def direct(hub, database_url):
    with Api(database_url, **hub.settings, hub_deadline=3) as api:
        yield PartyClient(api)
    hub.order()


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ({"status": 500}, 502),
        ({"status": 503}, 502),
        ({"status": 404}, 502),
        ({"cut": True}, 502),
        ({"delay": 4}, 504),
    ],
    ids=str,
)
@pytest.mark.thorough
def test_a_failure_is_no_empty_list_and_is_seen(direct, hub, fault, status):
    hub.order(only="notice", **fault)
    assert direct("notice").json["code"] == f"HTTP{status}"
    api = direct.api
    assert api.http.get("/ready").json == {"status": "degraded", "hubs": {"fis": "failing"}}
    metrics = api.http.get("/metrics", headers=api.bearer(None, "operator")).text
    assert 'gateway_hub_failing{hub="fis"} 1.0' in metrics
    hub.order(only="notice", times=1, status=503)
    assert len(ok(direct("notice"))) == 1
    assert api.http.get("/ready").json["hubs"] == {"fis": "ok"}


def test_the_simulator_differs_from_a_gateway_as_fis_does(direct, hub):
    headers = {"Api-Version": "2026-06-08", "Authorization": "Bearer dead"}
    dead = requests.get(f"{hub.url}/api/v1/event", headers=headers, timeout=10)
    assert (dead.status_code, dead.headers["WWW-Authenticate"]) == (
        400,
        'Bearer error="invalid_token"',
    )
    assert (ok(direct(END_USERS)), bool(ok(direct(BRPS)))) == ([], True)
    assert direct("entity/lookup", {}).status_code == 403
    made = direct(COMMENTS, {APPLICATION: 1, "content": "First"}).json["id"]
    direct(f"{COMMENTS}/{made}", {"content": "Second"}, "PATCH")
    events = ok(direct(f"event?subject=eq./{COMMENTS}/{made}&limit=9"))
    assert [each.get("data", {}).get("updated_fields") for each in events] == [None, ["content"]]


def test_the_simulator_refuses_a_pattern_on_an_ltree(direct, monkeypatch):
    monkeypatch.setattr("gateway.norway.fis.filters.LTREE_FIELD", "another")
    assert "ltree" in direct("event?type=like.*comment*").text


def test_a_write_whose_reply_is_cut_was_made_once(direct, hub):
    comment = {APPLICATION: 1, "content": "Once"}
    resend = {"x-document-identification": "5a3e1e00-0000-4000-8000-000000000018"}
    hub.order(only=COMMENTS, times=1, cut=True)
    for reply in [direct(COMMENTS, comment, headers=resend) for _ in range(2)]:
        assert (reply.status_code, "outcome is unknown" in reply.json["message"]) == (502, True)
    assert len(ok(direct(f"{COMMENTS}?content=eq.Once"))) == 1


def test_the_commands(hub, run, tmp_path):
    def add(role, party):
        return run("client", "add", "--role", role, "--party", party, **hub.variables)

    assert add(SP[1], PARTY).exit_code == 0
    assert "not a party of the type" in add(SO[1], PARTY).output
    assert "must look like no:party" in add(SP[1], "4").output
    assert run("sync", **hub.variables).exit_code == 0
    examined = run("doctor", **hub.variables)
    assert (examined.exit_code, "ok    FIS: a small question" in examined.stdout) == (0, True)
    for wrong, words in [
        ({"GATEWAY_FIS_PARTY": PARTIES[SO]}, "FAIL  FIS token"),
        ({"GATEWAY_FIS_KEY": __file__}, "FAIL  FIS key"),
        ({"GATEWAY_FIS_URL": f"{hub.url}/api/v1"}, "without /api"),
        ({"GATEWAY_FIS_CLIENT_ID": ""}, "GATEWAY_FIS_CLIENT_ID is needed"),
    ]:
        assert words in run("doctor", **hub.variables | wrong).stdout


def test_only_the_partys_own_clients_are_answered(direct, hub):
    hub.order()
    lookup = {"end_user": "910000001", "accounting_point": gsrn(1)}
    for who in [(PARTY.replace("47", "54"), SP[1]), SP, (PARTY, SO[1]), (None, "operator")]:
        bearer = direct.api.bearer(*who)
        for path, body in [
            ("notice", None),
            ("controllable_unit", None),
            ("controllable_unit/lookup", lookup),
        ]:
            assert direct(path, body, headers=bearer).status_code == 403
    assert direct("party", headers={"Authorization": ""}).status_code == 401
    assert requests.get(f"{hub.url}/control", timeout=10).json() == {}
