"""SOAP, as a zeep client that knows only the served WSDL finds it, and its faults."""

from datetime import UTC, date, datetime

import pytest
import zeep
from lxml import etree
from zeep.wsse import UsernameToken

from tests.support.api import elements, envelope, ok
from tests.support.commands import serving
from tests.support.estonia import ALPHA, CHANGE, JULY_FIRST, SEARCH, SUN, YEAR

SOAP_11, SOAP_12 = (
    "http://schemas.xmlsoap.org/soap/envelope/",
    "http://www.w3.org/2003/05/soap-envelope",
)
OPERATIONS = {SEARCH: "SearchBalanceSettlementPoints", CHANGE: "GetBalanceSettlementPointChanges"}
CHANGES = elements(OPERATIONS[CHANGE], {})


@pytest.fixture(scope="module")
def wsdl(example):
    with serving(example.database_url) as server:
        yield f"{server.url}/soap?wsdl"


@pytest.fixture(params=["MarketGatewaySoap11", "MarketGatewaySoap12"])
def connect(request, wsdl):
    def connect(token):
        return zeep.Client(wsdl, wsse=token, port_name=request.param).service

    return connect


def as_json(value):
    if isinstance(value, dict):
        return {name: as_json(each) for name, each in value.items() if each not in (None, [])}
    if isinstance(value, list):
        return list(map(as_json, value))
    return value.strftime("%Y-%m-%dT%H:%M:%SZ") if isinstance(value, datetime) else value


@pytest.mark.parametrize(
    ("path", "body"),
    [
        (SEARCH, YEAR),
        (SEARCH, YEAR | {"meteringPointTypes": ["BORDER"]}),
        (SEARCH, {"periodStart": "2020-01-01", "periodEnd": "2020-01-01"}),
        (CHANGE, JULY_FIRST),
        (CHANGE, {"updatePeriodStart": "2026-07-01", "meteringPointActions": ["REMOVED"]}),
    ],
)
def test_zeep_gets_the_same_data_as_the_json_routes(example, connect, path, body):
    reply = connect(UsernameToken(*example.credentials()))[OPERATIONS[path]](**body)
    items = as_json(zeep.helpers.serialize_object(reply.balanceSettlementPoint, dict))
    assert items == ok(example.post(path, body))


def test_zeep_sends_native_dates_and_a_bearer_token_and_gets_paging(example, wsdl):
    client = zeep.Client(wsdl)
    client.transport.session.headers.update(example.bearer())
    reply = client.service.SearchBalanceSettlementPoints(
        periodStart=datetime(2026, 1, 1, tzinfo=UTC),
        periodEnd=date(2026, 12, 31),
        marketParticipantContext={"marketParticipantIdentification": ALPHA},
        pagination={"page": 1, "pageSize": 4},
    )
    paging = zeep.helpers.serialize_object(reply.pagination, dict)
    assert paging == {"page": 1, "totalPages": 2, "totalElements": 6}
    assert len(reply.balanceSettlementPoint) == 2


def test_zeep_gets_faults_that_carry_the_error(example, connect):
    own = example.credentials()
    for token, body, code in [
        (UsernameToken(*own), YEAR | {"periodEnd": "2020-01-01"}, "validation.period-is-invalid"),
        (UsernameToken(*example.credentials(SUN)), YEAR, "validation.unauthorized-user"),
        (UsernameToken(own.client_id, "guess"), YEAR, "technical.authentication"),
        (UsernameToken(*own, use_digest=True), YEAR, "technical.authentication"),
        (None, YEAR, "technical.authentication"),
    ]:
        with pytest.raises(zeep.exceptions.Fault) as fault:
            connect(token).SearchBalanceSettlementPoints(**body)
        assert fault.value.code in ("soap:Client", "soap:Sender")
        assert fault.value.detail.findtext(".//{*}cause/{*}code") == f"opp.error.{code}"
        assert fault.value.detail.findtext(".//{*}cause/{*}message") == fault.value.message


@pytest.mark.parametrize(
    ("namespace", "media_type"), [(SOAP_11, "text/xml"), (SOAP_12, "application/soap+xml")]
)
@pytest.mark.parametrize("body", [CHANGES, "<Unheard/>"])
def test_an_envelope_is_answered_in_kind(example, namespace, media_type, body):
    reply = example.post("/soap", envelope(body, namespace=namespace), content_type="text/xml")
    assert reply.mimetype == media_type
    assert etree.fromstring(reply.data).tag == f"{{{namespace}}}Envelope"


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        ("", "Client", "not well-formed"),
        ("{}", "Client", "not well-formed"),
        (CHANGES, "Client", "no SOAP envelope"),
        (envelope(""), "Client", "one message"),
        (envelope(CHANGES * 2), "Client", "one message"),
        (envelope("<Error/>"), "Client", OPERATIONS[SEARCH]),
        ("<!DOCTYPE a>" + envelope(CHANGES), "Client", "DTD"),
        (envelope(CHANGES, namespace="urn:other"), "VersionMismatch", "neither"),
        (envelope(CHANGES, '<Routing s:mustUnderstand="1"/>'), "MustUnderstand", "Routing"),
    ],
)
def test_a_bad_envelope_gets_a_fault(example, body, code, words):
    reply = example.post("/soap", body, content_type="text/xml")
    fault = etree.fromstring(reply.data).find(f"{{{SOAP_11}}}Body/{{{SOAP_11}}}Fault")
    assert (reply.status_code, fault.findtext("faultcode")) == (400, f"soap:{code}")
    assert words in fault.findtext("faultstring")


def test_wrong_username_tokens_count_as_failed_logins(example):
    token = elements(
        "UsernameToken", {"Username": example.credentials().client_id, "Password": "x"}
    )
    body = envelope(CHANGES, f'<Security s:mustUnderstand="1">{token}</Security>')
    statuses = [example.http.post("/soap", data=body).status_code for _ in range(21)]
    assert statuses == [401] * 20 + [429]
