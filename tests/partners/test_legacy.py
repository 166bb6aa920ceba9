"""The sample format at its routes: the same facts as the built-in ones give."""

import json
from datetime import date

import jsonschema
import pytest
import zeep
from lxml import etree
from openapi_spec_validator import validate
from zeep.wsse.username import UsernameToken

from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from gateway.store.journal import JournalFilter
from tests.support.api import Api, envelope
from tests.support.commands import serving
from tests.support.estonia import (
    ALPHA,
    BETA,
    NORTH,
    SEARCH,
    TSO,
    YEAR,
    many_points,
)
from tests.support.partners import LEGACY, SAMPLES, XML, area_query, item_of, items_in, query
from tests.support.receiver import receiving

POINTS, CHANGES, SOAP = "/legacy/points", "/legacy/changes", "/legacy/BalanceService"
GAS = {"marketParticipantContext": {"commodityType": "NATURAL_GAS"}}


def reasons(reply):
    elements = etree.fromstring(reply.data).iter(f"{{{LEGACY}}}Reason")
    return [(each.get("rule"), each.get("field")) for each in elements]


@pytest.fixture(scope="module")
def wsdl(legacy):
    with serving(legacy.database_url, GATEWAY_FORMATS_DIR=str(SAMPLES)) as server:
        yield f"{server.url}{SOAP}?wsdl"


@pytest.mark.parametrize("port", ["LegacySoap11", "LegacySoap12"])
@pytest.mark.parametrize("brp", [ALPHA, BETA])
def test_zeep_gets_the_same_facts_from_the_wsdl_alone(legacy, wsdl, port, brp):
    def facts(entries):
        return [
            item_of(
                zeep.helpers.serialize_object(each),
                *(each.FirstDay, each.LastDay, each.Customer.id),
                [(party.role, party.contract, party._value_1) for party in each.Party],
            )
            for each in entries
        ]

    token = UsernameToken(*legacy.credentials(brp))
    service = zeep.Client(wsdl, wsse=token, port_name=port).service
    header = {"version": "2.1", "id": "Q-7", "Sender": {"id": brp}}
    area = service.AreaQuery(header, Days={"first": date(2026, 1, 1), "last": date(2026, 12, 31)})
    assert facts(area.Points.Point) == legacy.search(brp) != []
    assert (area.Header.version, area.Header.InReplyTo) == ("2.1", "Q-7")
    changes = service.ChangeQuery(header, Day=date(2026, 7, 1)).Changes.Change
    assert facts(changes) == legacy.change("2026-07-01", brp, includeParticipants=True) != []
    with pytest.raises(zeep.exceptions.Fault, match="must match") as raised:
        service.ChangeQuery(header | {"id": "Q 7"}, Day=date(2026, 7, 1))
    assert raised.value.detail[0].tag == f"{{{LEGACY}}}Rejection"


def test_the_header_is_this_replys(legacy):
    reply = legacy.post(POINTS, area_query(), headers=XML)
    header = etree.fromstring(reply.data)[0]
    assert dict(header.attrib) == {
        "version": "2.1",
        "id": reply.headers["x-document-identification"],
    }
    assert [each.text for each in header] == ["2026-07-01T09:00:00Z", "Q-1"]
    assert reply.headers["x-revision"] == "1"


@pytest.mark.parametrize("day", ["2026-03-31", "2026-04-01", "2026-06-30", "2026-07-01"])
def test_the_last_day_is_included(legacy, day):
    reply = legacy.post(POINTS, area_query(first=day, last=day), headers=XML)
    assert items_in(reply.data) == legacy.search(periodStart=day, periodEnd=day)


def test_replies_keep_to_the_formats_own_contracts(legacy):
    schema = etree.XMLSchema(etree.fromstring(legacy.http.get("/formats/legacy/schema.xsd").data))
    document = legacy.http.get("/formats/legacy/openapi.json").json
    validate(document)
    assert set(document["paths"]) == {POINTS, CHANGES, "/oauth/token"}
    schema.assertValid(etree.parse(SAMPLES / "legacy/area-query.xml"))
    assert not schema.validate(etree.fromstring(area_query().replace("2.1", "2.2")))
    for path, status in [(POINTS, "200"), (CHANGES, "200"), (POINTS, "400")]:
        described = document["paths"][path]["post"]
        body = described["requestBody"]["content"]["application/json"]["example"]
        body = body if status == "200" else {}
        content = described["responses"][status]["content"]
        assert set(content) == {"application/json", "application/xml", "text/xml"}
        reply = legacy.post(path, body)
        assert str(reply.status_code) == status
        jsonschema.validate(reply.json, document | content["application/json"]["schema"])
        as_xml = legacy.post(path, body, headers={"Accept": "text/xml"})
        schema.assertValid(etree.fromstring(as_xml.data))
    assert (
        legacy.post(POINTS, area_query(), headers=XML | {"Accept": "text/csv"}).status_code == 406
    )


def test_each_format_has_its_own_pages(legacy):
    ours, theirs = (legacy.http.get(f"{base}/reference").text for base in ("", "/formats/legacy"))
    assert ("LEG-003" in theirs, "BSP-SEARCH-002" in theirs) == (True, False)
    assert ("LEG-003" in ours, "/formats/legacy/reference" in ours) == (False, True)
    assert "/formats/legacy/openapi.json" in legacy.http.get("/formats/legacy/docs").text
    for path in ("/openapi.json", "/schema.xsd", "/soap?wsdl"):
        assert "AreaQuery" not in legacy.http.get(path).text


@pytest.mark.parametrize(
    ("body", "broken"),
    [
        (area_query(last="2025-12-31"), [("LEG-003", "Days.@last")]),
        (area_query(first="2026-01-01T00:00:00Z"), [("GEN-002", "Days.@first")]),
        (area_query("<Product>ELECTRICITY</Product>"), [("GEN-003", "Product")]),
        (area_query("<revision>1</revision>"), [("GEN-006", "revision")]),
        (area_query().replace("2.1", "3"), [("GEN-003", "Header.@version")]),
        (area_query().replace("Q-1", "?" * 37), [(f"LEG-00{n}", "Header.@id") for n in (1, 2)]),
        (query("AreaQuery", "", ""), [("GEN-001", "Header"), ("GEN-001", "Days")]),
        (query("ChangeQuery", ""), [("GEN-006", "")]),
        ("<AreaQuery", [("GEN-008", "")]),
    ],
)
def test_a_refusal_is_in_the_format_with_its_own_keys(legacy, body, broken):
    reply = legacy.post(POINTS, body, headers=XML)
    assert (reply.status_code, reasons(reply)) == (400, broken)


def test_a_fault_has_soaps_status_and_names_the_query(legacy):
    reply = legacy.post(SOAP, envelope(area_query(last="2025-12-31")), headers=XML)
    assert (reply.status_code, reasons(reply)) == (500, [("LEG-003", "Days.@last")])
    assert "<InReplyTo>Q-1<" in reply.text
    built_in = envelope("<GetBalanceSettlementPointChanges/>")
    assert "ask for AreaQuery or ChangeQuery" in legacy.post(SOAP, built_in, headers=XML).text
    assert legacy.post("/soap", envelope(area_query()), headers=XML).status_code == 400


def test_access_is_that_of_the_built_in_route(legacy):
    of_beta = area_query(f'<Area id="{BETA}"/>')
    as_beta = area_query().replace('"Q-1"/>', f'"Q-1"><Sender id="{BETA}"/></Header>')
    for body, who in [(of_beta, ()), (as_beta, ()), (area_query(), (NORTH, "GRID_OPERATOR"))]:
        assert legacy.post(POINTS, body, *who, headers=XML).status_code == 403
    assert legacy.http.post(POINTS, data=area_query(), headers=XML).status_code == 401
    assert legacy.post(POINTS, area_query(), "4", "service_provider", XML).status_code == 403
    by_the_tso = legacy.post(POINTS, of_beta, TSO, "GRID_OPERATOR", XML)
    assert items_in(by_the_tso.data) == legacy.search(BETA)


@pytest.fixture
def empty(database_url):
    with Api(database_url, formats_dir=SAMPLES) as api:
        yield api


def test_gas_days_start_at_seven(empty):
    rows = many_points(1)
    rows[-1] |= {"validFrom": "2026-03-29", "validTo": "2026-10-24"}
    empty.load([each | {"commodityType": "NATURAL_GAS"} for each in rows])
    for day, count in [("2026-03-28", 0), ("2026-03-29", 1), ("2026-10-24", 1), ("2026-10-25", 0)]:
        reply = empty.post(POINTS, area_query("<Product>GAS</Product>", day, day), headers=XML)
        items = items_in(reply.data, hour=7)
        assert (items, len(items)) == (empty.search(periodStart=day, periodEnd=day, **GAS), count)


def test_a_long_reply_is_streamed_and_each_point_has_its_own_days(empty):
    rows = many_points(3000)
    for number, row in enumerate(each for each in rows if each["agreementType"] == "SUPPLY"):
        row["validFrom"] = f"2026-{number % 5 + 1:02}-{number % 28 + 1:02}"
        row |= {"validTo": f"2026-{number % 7 + 6:02}-{number % 27 + 1:02}"} if number % 3 else {}
    empty.load(rows)
    as_xml = empty.post(POINTS, area_query(), headers=XML)
    as_json = empty.post(POINTS, area_query(), headers=XML | {"Accept": "application/json"})
    assert "Content-Length" not in {*as_xml.headers.keys(), *as_json.headers.keys()}
    assert items_in(as_xml.data) == empty.post(SEARCH, YEAR).json
    assert [each["LastDay"] for each in as_json.json["Points"]["Point"]] == [
        each.text for each in etree.fromstring(as_xml.data).iter("{*}LastDay")
    ]


def test_a_subscription_delivers_in_it(empty, run):
    empty.load(many_points(2))
    client = "--client", empty.credentials().client_id

    def add(*options):
        arguments = "subscription", "add", *client, "--url", receiver.url, *options
        return run(*arguments, GATEWAY_FORMATS_DIR=str(SAMPLES))

    def deliver(api):
        (dispatcher := WebhookDispatcher(api.gateway, lambda *_: None)).start_due()
        dispatcher.wait()

    with receiving() as receiver:
        assert "no operation answered by" in add("--message", "difference", "--as", "legacy").output
        assert "use gateway, cim or legacy" in add("--message", "change", "--as", "other").output
        added = add(
            "--message", "change", "--as", "legacy", "--format", "soap", "--from-day", "2026-01-01"
        )
        receiver.secret = json.loads(added.stdout)["secret"]
        with Api(empty.database_url) as without_the_format:
            deliver(without_the_format)
        state = json.loads(run("subscription", "list").stdout)
        assert ("no format 'legacy'" in state["failure"], state["as"]) == (True, "legacy")
        run("subscription", "rewind", state["subscription_id"], "--from-day", "2026-01-01")
        empty.now = empty.now.replace(month=1)
        deliver(empty)
    [(headers, body)] = receiver.verified()
    assert items_in(body) == empty.change("2026-01-01", includeParticipants=True) != []
    assert (headers["soapaction"], headers["x-market-day"]) == (
        f'"{LEGACY}:ChangeReport"',
        "2026-01-01",
    )
    assert b"<Product>EL</Product>" in body
    described = etree.fromstring(empty.http.get("/formats/legacy/soap/receiver").data)
    assert described.xpath("//@soapAction") == [f"{LEGACY}:ChangeReport"]
    [entry] = empty.gateway.journal.find(
        JournalFilter(route="delivery change as legacy"), bodies=True
    )
    assert entry.request.body == body
