"""`GATEWAY_MARKETS` leaves a market out of the routes, the contracts and the console."""

import json
import re

import pytest
import zeep
from lxml import etree, html

from gateway.jobs.alerts.checks import LastingConditions, update_alerts
from gateway.jobs.schedule import jobs_of
from gateway.store.journal import JournalFilter
from tests.support.api import Api, elements, envelope
from tests.support.console import csrf, sign_in, text_of
from tests.support.estonia import ALPHA, CHANGE, SEARCH, UPLOAD, YEAR, many_points
from tests.support.norway import APPLICATION, COMMENTS, END_USERS, FISO, SP, Norway, gsrn
from tests.support.partners import SAMPLES, format_in

LOOKUP = "/api/v1/controllable_unit/lookup"
CONTRACTS = ("/openapi.json", "/schema.xsd", "/soap?wsdl", "/reference")
WORDS_OF = {
    "estonia": "estoni|estfeed|meterEic|BalanceSettlement|NATURAL_GAS|OPEN_SUPPLIER",
    "norway": r"norw|elhub|\bFIS\b|accounting.?point|controllable|end_user",
}
OTHER = {"estonia": "norway", "norway": "estonia"}
BRP = (ALPHA, "OPEN_SUPPLIER")
OPERATOR = (None, "operator")
PERSON = "02836200002"


@pytest.fixture(scope="module")
def gateways(module_database_url):
    """Three gateways over one database that has both markets."""
    with (
        Api(module_database_url, formats_dir=SAMPLES) as both,
        Api(module_database_url, formats_dir=SAMPLES, markets="estonia") as estonia,
        Api(module_database_url, formats_dir=SAMPLES, markets=" Norway") as norway,
    ):
        both.load(many_points(2))
        Norway(both).load_sample()
        yield {"both": both, "estonia": estonia, "norway": norway}


@pytest.mark.parametrize("market", OTHER)
@pytest.mark.parametrize("path", CONTRACTS)
def test_a_contract_has_no_word_of_the_other_market(gateways, market, path):
    text = gateways[market].http.get(path).text
    assert re.findall(WORDS_OF[OTHER[market]], text, re.I) == []
    assert re.search(WORDS_OF[market], text, re.I)


def test_the_two_documents_together_are_the_whole(gateways):
    both, estonia, norway = (each.http.get("/openapi.json").json for each in gateways.values())
    for part in ("paths", "webhooks"):
        assert (estonia[part] | norway[part]).keys() == both[part].keys()
    # Only Estonia's report of an import has `areas`.
    schemas = norway["components"]["schemas"] | estonia["components"]["schemas"]
    assert schemas == both["components"]["schemas"]
    assert estonia["paths"].items() <= both["paths"].items()


@pytest.mark.parametrize("market", OTHER)
def test_the_contracts_hold_together(gateways, market, tmp_path):
    http = gateways[market].http
    document = http.get("/openapi.json")
    referred_to = set(re.findall(r'#/components/schemas/([^"]+)', document.text))
    assert referred_to <= document.json["components"]["schemas"].keys()
    etree.XMLSchema(etree.fromstring(http.get("/schema.xsd").data))
    (tmp_path / "gateway.wsdl").write_bytes(http.get("/soap?wsdl").data)
    operations = zeep.Client(str(tmp_path / "gateway.wsdl")).service._binding.all()
    assert any("Lookup" in name for name in operations) == (market == "norway")
    page = html.fromstring(http.get("/reference").text)
    anchors = {link[1:] for link in page.xpath("//@href") if link.startswith("#")}
    assert anchors <= set(page.xpath("//@id"))


def test_naming_both_is_the_default(gateways):
    both = gateways["both"]
    with Api(both.database_url, formats_dir=SAMPLES, markets="norway, estonia") as named:
        for path in CONTRACTS:
            assert named.http.get(path).data == both.http.get(path).data


def test_each_answers_its_own_market_as_before(gateways):
    both, estonia, norway = gateways.values()
    assert estonia.search() == both.search() != []
    rows = Norway(norway).call(FISO, "GET", END_USERS)
    assert rows.json == Norway(both).call(FISO, "GET", END_USERS).json != []


@pytest.mark.parametrize(
    ("market", "method", "path"),
    [
        ("estonia", "POST", LOOKUP),
        ("estonia", "GET", f"/api/v0/{COMMENTS}"),
        ("estonia", "GET", f"/adapter/accounting_point/{gsrn(1)}"),
        ("estonia", "POST", "/api/v1/register/party"),
        ("norway", "POST", SEARCH),
        ("norway", "POST", UPLOAD),
        ("norway", "GET", "/soap/receiver"),
        ("norway", "GET", "/formats/legacy/openapi.json"),
    ],
)
def test_the_other_markets_routes_are_not_there(gateways, market, method, path):
    api = gateways[market]
    reply = api.http.open(path, method=method, json=[], headers=api.bearer(*OPERATOR))
    assert reply.status_code == 404
    assert ("cause" in reply.json) == (market == "estonia")  # The served market's error.
    assert ("GATEWAY_MARKETS" in reply.text) == ("register" in path)


def test_the_other_markets_soap_operation_is_unknown(gateways):
    name = gateways["both"].gateway.catalogue.operation("search").name
    request = envelope(elements(name, YEAR))
    headers = {"Content-Type": "text/xml"}
    assert gateways["estonia"].post("/soap", request, headers=headers).status_code == 200
    refused = gateways["norway"].post("/soap", request, *SP, headers=headers)
    assert (refused.status_code, f"asks for {name}" in refused.text) == (400, True)


@pytest.mark.parametrize(("market", "who"), [("estonia", SP), ("norway", BRP)])
def test_a_client_of_the_other_market_is_told_why_it_is_refused(gateways, market, who):
    both, api = gateways["both"], gateways[market]
    why = f"is for {OTHER[market].title()}, which GATEWAY_MARKETS leaves out"
    credentials = both.credentials(*who)
    replies = [
        api.log_in(credentials),
        api.http.post(CHANGE if market == "estonia" else LOOKUP, headers=both.bearer(*who)),
        sign_in(api.http.application.test_client(), credentials),
    ]
    assert [(each.status_code, why in each.text) for each in replies] == [(401, True)] * 3


@pytest.mark.parametrize(
    ("market", "who"),
    [("estonia", BRP), ("estonia", OPERATOR), ("norway", FISO), ("norway", OPERATOR)],
)
def test_the_console_leads_only_to_pages_that_are_there(gateways, market, who):
    browser = gateways[market].http.application.test_client()
    sign_in(browser, gateways[market].credentials(*who))
    home = browser.get("/console", follow_redirects=True)
    for link in html.fromstring(home.text).xpath("//nav//@href"):
        assert browser.get(link).status_code == 200, link
    others = {"estonia": ("lookup", "comments"), "norway": ("search", "energy", "deliveries")}
    for page in others[market]:
        assert browser.get(f"/console/{page}").status_code == 404
    inspector = browser.get("/console/inspect")
    assert re.findall(WORDS_OF[OTHER[market]], inspector.text, re.I) == []
    form = {"csrf": csrf(inspector), "text": '{"updatePeriodStart": "2026-07-01"}'}
    inspected = browser.post("/console/inspect", data=form, follow_redirects=True)
    assert inspected.status_code == 200
    assert ("<updatePeriodStart>" in text_of(inspected)) == (market == "estonia")


@pytest.mark.parametrize(
    ("path", "body"),
    [
        (LOOKUP, {"end_user": PERSON, "accounting_point": gsrn(1)}),
        (f"/api/v1/{COMMENTS}", {APPLICATION: 1, "content": f"Om {PERSON}"}),
        (f"/api/v1/{END_USERS}?end_user=eq.{PERSON}", {}),
        ("/api/v1/register/party", [{"name": "Nordmann", "business_id": PERSON}]),
        ("/api/v1/register/party", f"name,business_id\nNordmann,{PERSON}\n"),
        ("/soap", envelope(elements("LookupControllableUnit", {"end_user": "Nordmann"}))),
    ],
)
def test_the_journal_masks_what_is_sent_for_the_other_market(gateways, path, body):
    api = gateways["estonia"]
    headers = {"Content-Type": "text/xml"} if path == "/soap" else {}
    reply = api.post(path, body, *OPERATOR, headers=headers)
    [entry] = api.gateway.journal.find(JournalFilter([reply.headers["x-trace-id"]]), bodies=True)
    journaled = f"{entry.target} {entry.request} {entry.reply}"
    assert (reply.status_code >= 400, entry.request.size > 0) == (True, True)
    assert re.findall(f"{PERSON}|Nordmann", journaled) == []


MIXED = """
imports:
  - {kind: agreement, columns: {validFrom: Algus}}
  - {kind: party, columns: {name: Navn}}
"""


@pytest.mark.any_database
@pytest.mark.parametrize(("market", "kind"), [("estonia", "agreement"), ("norway", "party")])
def test_a_format_keeps_what_is_of_the_served_market(database_url, tmp_path, market, kind):
    with Api(database_url, formats_dir=format_in(tmp_path, MIXED), markets=market) as api:
        assert list(api.gateway.catalogue.format("acme").imports) == [kind]
        for contract in ("openapi.json", "schema.xsd", "reference"):
            reply = api.http.get(f"/formats/acme/{contract}")
            assert reply.status_code == 200
            assert re.findall(WORDS_OF[OTHER[market]], reply.text, re.I) == []


SUBSCRIBE = "subscription add --client 1 --url http://127.0.0.1:9 --message change"


@pytest.mark.parametrize(
    ("market", "command"),
    [
        ("estonia", "client add --role service_provider --party 4"),
        ("estonia", "import party -"),
        ("norway", f"client add --role OPEN_SUPPLIER --party {ALPHA}"),
        ("norway", "import agreement -"),
        ("norway", f"balance revisions --party {ALPHA}"),
        ("norway", f"balance close --party {ALPHA} --month 2026-06"),
        ("norway", "feed retry"),
        ("norway", "deliver"),
        ("norway", "subscription test 1"),
        ("norway", SUBSCRIBE),
    ],
)
@pytest.mark.any_database
def test_a_command_of_the_other_market_is_refused(api, run, market, command):
    result = run(*command.split(), input="a\n", GATEWAY_MARKETS=market)
    why = f"is for {OTHER[market].title()}, which GATEWAY_MARKETS leaves out"
    assert (result.exit_code > 0, why in result.stderr) == (True, True), result.output


@pytest.mark.parametrize(
    ("market", "name", "value"),
    [
        ("estonia", "GATEWAY_ELHUB_URL", "http://127.0.0.1:9"),
        ("estonia", "GATEWAY_FIS_URL", "http://127.0.0.1:9"),
        ("estonia", "GATEWAY_ADAPTER_KEY", "a-key"),
        ("norway", "GATEWAY_ESTFEED_URL", "http://127.0.0.1:9"),
        ("norway", "GATEWAY_ESTFEED_FEED_URL", "http://127.0.0.1:9"),
    ],
)
@pytest.mark.any_database
def test_a_hub_of_the_other_market_is_an_error(run, market, name, value):
    for command in (["client", "list"], ["doctor"]):
        result = run(*command, GATEWAY_MARKETS=market, **{name: value})
        words = f"{name} is for {OTHER[market].title()}"
        assert (result.exit_code > 0, words in result.output) == (True, True), result.output


@pytest.mark.any_database
def test_doctor_names_what_is_left_out_and_an_unknown_market(api, run):
    assert "Norway is left out" in run("doctor", GATEWAY_MARKETS="estonia").output
    assert "left out" not in run("doctor").output
    assert "can be estonia, norway, not 'sweden'" in run("doctor", GATEWAY_MARKETS="sweden").output


def test_without_estonia_its_jobs_do_not_run_and_an_old_subscription_is_told_of(api, run):
    api.load(many_points(1))
    client = api.credentials().client_id
    run(*SUBSCRIBE.replace("--client 1", f"--client {client}").split(), "--from-day", "2026-06-01")
    with Api(api.database_url, markets="norway", alert_after_seconds=0) as norway:
        assert [job.name for job in jobs_of(norway.gateway)] == ["pruning", "alerts"]
        update_alerts(norway.gateway, [], LastingConditions(norway.gateway))
        assert any("GATEWAY_MARKETS" in each.message for each in norway.gateway.alerts.open())
    listed = json.loads(run("subscription", "list", GATEWAY_MARKETS="norway").stdout)
    removed = run("subscription", "remove", listed["subscription_id"], GATEWAY_MARKETS="norway")
    assert removed.exit_code == 0
