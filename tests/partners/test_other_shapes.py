"""Formats for shapes that we did not design, and for the other operations."""

import re
import shlex
import subprocess
from functools import partial

import jsonschema
import pytest
import yaml
from lxml import etree

from gateway.store.journal import JournalFilter
from tests.support.api import Api, broken, envelope, ok
from tests.support.commands import serving
from tests.support.estonia import ALPHA, BETA, BIRCH, ENERGY, EXAMPLE, ROOT, many_points
from tests.support.manual import blocks
from tests.support.norway import SP, Norway, gsrn
from tests.support.partners import SAMPLES, XML, format_in
from tests.support.reference import reference

DRAFT = """
format: {error: Refused}
operations:
  - route: POST /api/v1/balance-state/search
    answered_by: search
    request: FindState
    reply: State
    defaults: {periodStart: $today, periodEnd: $today}
  - route: POST /api/v1/balance-state/change
    answered_by: change
    request: FindChanges
    reply: Changes
    defaults: {includeParticipants: true}
tables:
  FindState:
    attributes: [{name: marketParticipantContext, type: Context, required: true}]
  FindChanges:
    attributes: [{include: FindState}, {name: updatePeriodStart, type: instant, required: true}]
  Context:
    attributes:
      - {name: marketParticipantIdentification, type: eic, required: true}
      - {name: marketParticipantRole, type: MarketParticipantRole, required: true}
      - {name: purpose, type: text}
      - {name: commodityType, type: CommodityType, required: true}
  State: {bare_list: point, attributes: [{name: point, type: Point, list: true}]}
  Changes: {bare_list: point, attributes: [{name: point, type: Changed, list: true}]}
  Point:
    attributes:
      - {name: meterEic, type: eic, required: true}
      - {name: customers, type: Customer, list: true, required: true}
      - {name: serviceProviders, type: Provider, list: true, required: true}
  Changed:
    attributes:
      - include: Point
      - {name: customers, type: ChangedCustomer, list: true, required: true}
  Dated:
    attributes: [{name: dateStart, type: instant, required: true}, {name: dateEnd, type: instant}]
  Customer:
    attributes: [{name: customerEic, type: eic, required: true}, {include: Dated}]
  ChangedCustomer:
    attributes: [{include: Customer}, {name: balanceStateAction, type: BalanceStateAction}]
  Provider:
    attributes:
      - {name: serviceProviderEic, type: eic, required: true}
      - {name: agreementType, type: AgreementType, required: true}
      - include: Dated
  Refused: {attributes: [{name: problem, type: Problem, required: true}]}
  Problem: {attributes: [{name: code, type: text}, {name: message, type: text}]}
mappings:
  FindState: {fields: [marketParticipantContext]}
  FindChanges: {fields: [updatePeriodStart]}
  Context:
    fields: [marketParticipantIdentification, marketParticipantRole, purpose, commodityType]
  State: {fields: {point: balanceSettlementPoint}}
  Changes: {fields: {point: balanceSettlementPoint}}
  Point: {fields: [meterEic, customers, serviceProviders]}
  Dated: {fields: [dateStart, dateEnd]}
  Customer: {fields: [customerEic]}
  ChangedCustomer: {fields: {balanceStateAction: ../balanceStateAction}}
  Provider: {fields: [serviceProviderEic, agreementType]}
  Refused: {fields: {problem.code: cause.code, problem.message: cause.message}}
"""
STATE, CHANGE = (f"/api/v1/balance-state/{name}" for name in ("search", "change"))


def context(brp, **more):
    sender = {"marketParticipantIdentification": brp, "marketParticipantRole": "OPEN_SUPPLIER"}
    return {"marketParticipantContext": sender | {"commodityType": "ELECTRICITY"} | more}


@pytest.fixture
def draft(database_url, tmp_path):
    with Api(database_url, formats_dir=format_in(tmp_path, DRAFT)) as api:
        api.load((EXAMPLE / "agreements.csv").read_bytes())
        yield api


def as_in_the_draft(item):
    action = (
        {"balanceStateAction": item["balanceStateAction"]} if "balanceStateAction" in item else {}
    )
    return {
        "meterEic": item["meterEic"],
        "customers": [each | action for each in item["customers"]],
        "serviceProviders": [
            {name: value for name, value in each.items() if name != "serviceProviderRole"}
            for each in item["serviceProviders"]
        ],
    }


@pytest.mark.parametrize("brp", [ALPHA, BETA])
def test_elerings_draft_at_its_own_routes(draft, brp):
    document = yaml.safe_load(reference("estfeed/balanceState.yml").read_text())
    document["components"]["schemas"]["agreementType"]["enum"] += [
        "BORDER_GRID",
        "BORDER_SUPPLY",
        "GENERAL_SERVICE",
    ]
    day = "2026-07-01"
    for path, body, items in [
        (STATE, {}, draft.search(brp, periodStart=day, periodEnd=day)),
        (
            CHANGE,
            {"updatePeriodStart": "2026-06-30T21:00:00Z"},
            draft.change(day, brp, includeParticipants=True),
        ),
    ]:
        described, body = document["paths"][path]["post"], body | context(brp)
        reply = ok(draft.post(path, body, brp))
        for value, part in [
            (body, described["requestBody"]),
            (reply, described["responses"]["200"]),
        ]:
            jsonschema.validate(value, document | part["content"]["application/json"]["schema"])
        assert reply == list(map(as_in_the_draft, items)) != []
    refused = draft.post(STATE, context(ALPHA if brp == BETA else BETA), brp)
    jsonschema.validate(refused.json, document | {"$ref": "#/components/schemas/forbidden"})
    assert refused.json["problem"]["code"] == "opp.error.validation.unauthorized-user"


def test_the_built_in_rules_hold_though_the_format_has_none(draft):
    reply = draft.post(STATE, context(ALPHA, purpose="x" * 51))
    assert "purpose must have a length of at most 50" in reply.json["problem"]["message"]


def test_today_is_the_market_day_that_is_running(draft):
    rows = [each | {"commodityType": "NATURAL_GAS"} for each in many_points(1)]
    draft.load(
        [e | {"validTo": "2026-06-30"} if e["agreementType"] == "SUPPLY" else e for e in rows]
    )
    for hour, count in [(3, 1), (4, 0)]:
        draft.now = draft.now.replace(hour=hour)
        assert len(ok(draft.post(STATE, context(ALPHA, commodityType="NATURAL_GAS")))) == count


def test_xml_may_have_no_namespace(draft):
    schema = etree.XMLSchema(etree.fromstring(draft.http.get("/formats/acme/schema.xsd").data))
    root = etree.fromstring(draft.post(STATE, context(ALPHA), headers={"Accept": "text/xml"}).data)
    schema.assertValid(root)
    assert (root.tag, root[0].tag) == ("State", "point")


LOOKUP = """
format: {namespace: "http://acme.example/flex", soap: /flex/soap}
operations:
  - {route: POST /flex/find, answered_by: lookup, request: Find, reply: Found}
  - {route: POST /flex/born, answered_by: lookup-v1, request: FindByBirth, reply: Units}
tables:
  Find:
    attributes:
      - {name: "@k", type: text, required: true}
      - {name: Body, type: identifier}
      - {name: Called, type: text}
      - {name: Born, type: date}
  FindByBirth:
    attributes: [{name: Who, type: Who}, {name: Body, type: gsrn}]
  Who:
    attributes: [{name: "#text", type: text}, {name: "@kind", type: text, fixed: DDMMYY}]
  Found:
    attributes:
      - {name: "@for", type: text}
      - {name: Unit, type: Unit, list: true}
  Units:
    attributes: [{name: Unit, type: Unit, list: true}]
  Unit:
    attributes: [{name: "@id", type: uuid, required: true}, {name: "#text", type: text}]
mappings:
  Find: {fields: {"@k": end_user, Body: accounting_point}}
  FindByBirth: {fields: {"Who.#text": end_user, Body: accounting_point}}
  Units: {fields: {Unit: controllable_units}}
  Found: {fields: {"@for": $request.@k, Unit: controllable_units}}
  Unit: {fields: {"@id": business_id, "#text": name}}
"""


@pytest.fixture
def flex(database_url, tmp_path):
    with Api(database_url, formats_dir=format_in(tmp_path, LOOKUP)) as api:
        Norway(api).copy_sample()
        yield api


def test_the_norwegian_lookup(flex):
    request = {"end_user": "910000001", "accounting_point": gsrn(1)}
    units = ok(flex.post("/api/v0/controllable_unit/lookup", request, *SP))["controllable_units"]
    reply = flex.post("/flex/find", {"@k": "910000001", "Body": gsrn(1)}, *SP)
    expected = [{"@id": each["business_id"], "#text": each["name"]} for each in units]
    assert ok(reply) == {"@for": "910000001", "Unit": expected}
    assert expected
    assert flex.post("/flex/find", {"@k": "910000001", "Body": gsrn(1)}).status_code == 403
    assert (
        flex.post("/flex/find", {"@k": "910000002", "Body": gsrn(1)}, *SP).json["code"] == "HTTP403"
    )
    wrong = flex.post("/flex/find", {"@k": "1", "Body": "7"}, *SP)
    assert broken(wrong) == [("GEN-004", "Body"), ("CUL-001", "@k")]
    assert wrong.json["violations"][1]["message"].startswith("@k must match")


def test_personal_values_stay_out_of_the_journal_under_any_name(flex):
    with (ROOT / "samples/norway/party.csv").open() as file:
        number = re.search(r"\b[0-9]{11}\b", file.read())[0]
    name, odd, statuses = "Gudrun Vik", f"urn:x:{number[:4]}a{number[4:]}", set()
    for value in (number, number[:6], odd, name):
        more = f"<Called>{name}</Called><Born>1961-02-03</Born>"
        messages = [
            (f'<Find k="{value}"><Body>{gsrn(n)}</Body>{more}</Find>', "/flex/find")
            for n in range(1, 12)
        ]
        messages.append((f"<FindByBirth><Who>{value}</Who></FindByBirth>", "/flex/born"))
        for text, path in messages:
            flex.now = flex.now.replace(minute=(flex.now.minute + 1) % 60)
            statuses.add(flex.post(path, text, *SP, XML).status_code)
            for namespace in (
                "schemas.xmlsoap.org/soap/envelope/",
                "www.w3.org/2003/05/soap-envelope",
            ):
                flex.post("/flex/soap", envelope(text, "", f"http://{namespace}"), *SP, XML)
        for body in ({"@k": value, "Called": name}, {"@k": [value]}, {"k": value}, {"Who": value}):
            for path in ("/flex/find", "/flex/born", "/api/v0/controllable_unit/lookup"):
                flex.post(path, body, *SP)
    entries = flex.gateway.journal.find(JournalFilter(), bodies=True)
    kept = b"".join(
        part.body or b"" for each in entries for part in (each.request, each.reply)
    ).decode()
    assert [each for each in (number[:6], number[4:], "Gudrun", "1961") if each in kept] == []
    assert (gsrn(1) in kept, statuses >= {200, 400, 403}) == (True, True)


OTHERS = """
operations:
  - {route: POST /kwh, answered_by: energy, request: Ask, reply: Sums, defaults: {breakdown: true}}
  - {route: POST /one, answered_by: search, request: AskOne, reply: Ones}
tables:
  Ask:
    attributes: [{name: day, type: date, bare_date: start}, {name: to, type: date, bare_date: end}]
  Sums: {bare_list: row, attributes: [{name: row, type: Sum, list: true}]}
  Sum:
    attributes:
      - {name: day, type: date, bare_date: start}
      - {name: at, type: instant}
      - {name: kwh, type: number}
  AskOne: {attributes: [{include: Ask}, {name: size, type: integer}]}
  Ones: {bare_list: row, attributes: [{name: row, type: One, list: true}]}
  One: {attributes: [{name: supplier, type: eic, required: true}]}
mappings:
  Ask: {fields: {day: periodStart, to: periodEnd}}
  AskOne: {fields: {size: pagination.pageSize}}
  Sums: {fields: {row: energy}}
  Sum: {fields: {day: periodStart, at: periodStart, kwh: outQuantity}}
  Ones: {fields: {row: balanceSettlementPoint}}
  One:
    fields: {supplier: "serviceProviders[serviceProviderRole=OPEN_SUPPLIER].serviceProviderEic"}
"""


@pytest.fixture
def others(database_url, tmp_path):
    with Api(database_url, formats_dir=format_in(tmp_path, OTHERS)) as api:
        yield api


def test_energy(others):
    others.now, day = others.now.replace(month=11), "2026-10-25"
    others.load((ROOT / "samples/estonia/agreement.csv").read_bytes())
    others.load(
        (ROOT / "samples/estonia/metering/v2.json").read_bytes(), "/api/v1/register/metering_data"
    )
    rows = ok(others.post(ENERGY, {"periodStart": day, "periodEnd": day, "breakdown": True}, BIRCH))
    assert ok(others.post("/kwh", {"day": day, "to": day}, BIRCH)) == [
        {"day": day, "at": each["periodStart"], "kwh": each["outQuantity"]} for each in rows
    ]
    assert any(each["outQuantity"] for each in rows)


def test_a_hidden_supplier_stays_hidden_and_a_page_says_that_it_is_one(others):
    others.load((EXAMPLE / "agreements.csv").read_bytes())
    year = {"day": "2026-01-01", "to": "2026-12-31"}
    refused = others.post("/one", year)
    assert (refused.status_code, "supplier needs" in refused.text) == (406, True)
    assert others.post("/one", year | {"size": 1}).headers["x-total-pages"] == "6"
    assert broken(others.post("/one", year | {"size": 10_001})) == [("BSP-PAGE-004", "size")]
    backwards = others.post("/one", year | {"to": "2025-01-01"})
    assert backwards.json["cause"]["message"] == "to must be after day"


@pytest.mark.any_database
def test_the_manual_leads_from_a_sample_to_a_route(api, run, tmp_path):
    shown = partial(blocks, "docs/format-tables.md", heading="From a sample to a route")
    (sample, expected), (commands, curl) = shown("xml"), shown("sh")
    (tmp_path / "sample.xml").write_text(sample)
    folder = {"GATEWAY_FORMATS_DIR": str(format_in(tmp_path, *shown("yaml")))}
    checked, translated = (run(*shlex.split(e)[1:], **folder) for e in commands.splitlines()[1:])
    assert (checked.exit_code, '["BORDER"]' in translated.stdout) == (0, True)
    api.load((SAMPLES.parent / "estonia/agreement.csv").read_bytes())
    token = api.log_in(api.credentials(BIRCH)).json["access_token"]
    with serving(api.database_url, **folder) as server:
        curl = curl.replace("http://127.0.0.1:8000", server.url).replace("$TOKEN", token)
        answer = subprocess.check_output(curl, shell=True, text=True)
    got, wanted = (etree.canonicalize(each, strip_text=True) for each in (answer, expected))
    assert got == wanted
