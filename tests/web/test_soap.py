"""SOAP, as a zeep client that knows only the served WSDL finds it, and its faults."""

import base64
from datetime import UTC, date, datetime

import pytest
import zeep
from lxml import etree
from zeep.wsse import UsernameToken

from gateway.store.journal import JournalFilter
from tests.support.api import elements, envelope, ok
from tests.support.commands import serving
from tests.support.estonia import ALPHA, CHANGE, FAULTS, JULY_FIRST, SEARCH, SUN, YEAR

SOAP_11, SOAP_12 = (
    "http://schemas.xmlsoap.org/soap/envelope/",
    "http://www.w3.org/2003/05/soap-envelope",
)
OPERATIONS = {SEARCH: "SearchBalanceSettlementPoints", CHANGE: "GetBalanceSettlementPointChanges"}
WSA = "http://www.w3.org/2005/08/addressing"
MTOM = 'multipart/related; type="application/xop+xml"; boundary=b1'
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
    client = example.credentials()
    for token, body, code in [
        (
            UsernameToken(*client),
            YEAR | {"periodEnd": "2020-01-01"},
            "validation.period-is-invalid",
        ),
        (UsernameToken(*example.credentials(SUN)), YEAR, "validation.unauthorized-user"),
        (UsernameToken(client.client_id, "guess"), YEAR, "technical.authentication"),
        (UsernameToken(*client, use_digest=True), YEAR, "technical.authentication"),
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


def texts_at(reply, path):
    return [each.text for each in etree.fromstring(reply.data).iterfind(path)]


@pytest.mark.parametrize(
    ("path", "namespace", "header", "status", "true_status"),
    [
        ("/soap", SOAP_11, "", 403, 403),
        ("/soap", SOAP_12, "", 403, 403),
        ("/soap/1.1", SOAP_11, "", 500, 403),
        ("/soap/1.2", SOAP_12, "", 400, 403),
        ("/soap/1.1", SOAP_12, "", 400, 403),
        ("/soap/1.2", SOAP_12, '<Routing s:mustUnderstand="true"/>', 500, 400),
        ("/soap/1.2", "urn:other", "", 500, 400),
    ],
)
def test_a_port_sends_soaps_status_and_records_the_true_one(
    example, path, namespace, header, status, true_status, caplog
):
    with caplog.at_level("INFO"):
        reply = example.post(path, envelope(CHANGES, header, namespace), SUN)
    [entry] = example.gateway.journal.find(JournalFilter([reply.headers["x-trace-id"]]))
    assert (reply.status_code, entry.status) == (status, true_status)
    assert caplog.messages[-1] == f"POST {path} {true_status}"
    metrics = example.http.get("/metrics", headers=example.bearer(None, "operator")).text
    counted = [line for line in metrics.splitlines() if f'route="{path}"' in line]
    assert any(f'"{true_status}"' in line for line in counted)
    assert not any('"500"' in line for line in counted)


@pytest.mark.parametrize(
    ("path", "body", "content_type"),
    [
        ("/soap", envelope(CHANGES, namespace=SOAP_12)[:-5], "text/xml"),
        ("/soap", "<!DOCTYPE a>" + envelope(CHANGES, namespace=SOAP_12), "text/xml"),
        ("/soap", "--b1", MTOM + '; start-info="application/soap+xml"'),
        ("/soap", "x" * (1 << 20) + "x", "application/soap+xml"),
        ("/soap/1.2", "", "text/xml"),
    ],
    ids=["cut", "DTD", "MTOM", "too large", "empty"],
)
def test_a_caller_in_12_gets_a_fault_in_12_even_if_it_cannot_be_read(
    example, path, body, content_type
):
    reply = example.post(path, body, content_type=content_type)
    assert texts_at(reply, f".//{{{SOAP_12}}}Code/{{{SOAP_12}}}Value") == ["soap:Sender"]


@pytest.mark.parametrize(
    ("file", "content_type"),
    [("soap-mtom.txt", MTOM), ("soap12-ws-addressing.xml", "application/soap+xml")],
)
def test_what_other_stacks_send(example, file, content_type):
    reply = example.post("/soap", (FAULTS / file).read_bytes(), content_type=content_type)
    assert texts_at(reply, ".//{*}meterEic") == [
        e["meterEic"] for e in example.change("2026-07-01")
    ]


def test_mtoms_root_is_the_part_that_start_names_and_its_password_is_not_journaled(example):
    client_id, secret = example.credentials()
    token = elements("Security", {"UsernameToken": {"Username": client_id, "Password": secret}})
    root = base64.encodebytes(envelope(CHANGES, token).encode("utf-16")).decode()
    body = (
        "preamble\r\n--b1\r\nContent-ID: <other>\r\n\r\n<Other/>\r\n--b1\r\nContent-ID: <root>\r\n"
        f"Content-Transfer-Encoding: base64\r\n\r\n{root}\r\n--b1--\r\n"
    )
    reply = example.http.post("/soap", data=body, content_type=f'{MTOM}; start="<root>"')
    [entry] = example.gateway.journal.find(
        JournalFilter([reply.headers["x-trace-id"]]), bodies=True
    )
    kept = entry.request.body.decode()
    assert (reply.status_code, client_id in kept, secret in kept) == (200, True, False)
    for broken, kind, words in [
        (body[:-8], MTOM, "closing boundary"),
        (body, f"{MTOM}; start=third", "lacks the part"),
        (body, "multipart/related", "no boundary"),
    ]:
        [message] = texts_at(example.post("/soap", broken, content_type=kind), ".//faultstring")
        assert words in message


@pytest.mark.parametrize("wsa", [WSA, "http://schemas.xmlsoap.org/ws/2004/08/addressing"])
@pytest.mark.parametrize(("party", "ending"), [(ALPHA, "Response"), (SUN, ":Fault:Error")])
def test_addressing_is_answered_with_an_action_and_what_it_relates_to(example, wsa, party, ending):
    header = "".join(
        f'<{name} xmlns="{wsa}" s:mustUnderstand="1">{text}</{name}>'
        for name, text in [("Action", "urn:x"), ("MessageID", "urn:uuid:a&amp;b"), ("To", "urn:y")]
    )
    reply = example.post("/soap/1.2", envelope(CHANGES, header, SOAP_12), party)
    assert texts_at(reply, f"{{*}}Header/{{{wsa}}}RelatesTo") == ["urn:uuid:a&b"]
    assert texts_at(reply, f"{{*}}Header/{{{wsa}}}Action") == [
        f"urn:market-gateway:v1:MarketGateway:{OPERATIONS[CHANGE]}{ending}"
    ]


def reply_to(address):
    return f'<ReplyTo xmlns="{WSA}" s:mustUnderstand="1"><Address>{address}</Address></ReplyTo>'


@pytest.mark.parametrize(
    ("namespace", "header", "status"),
    [
        (SOAP_11, '<A s:mustUnderstand="1" s:actor="urn:other"/>', 200),
        (
            SOAP_11,
            '<A s:mustUnderstand="1" s:actor="http://schemas.xmlsoap.org/soap/actor/next"/>',
            400,
        ),
        (SOAP_12, f'<A s:mustUnderstand="1" s:role="{SOAP_12}/role/none"/>', 200),
        (SOAP_12, f'<A s:mustUnderstand="1" s:role="{SOAP_12}/role/ultimateReceiver"/>', 400),
        (SOAP_12, '<Security s:role="urn:other"><UsernameToken/></Security>', 200),
        (SOAP_12, '<Action xmlns="urn:other" s:mustUnderstand="1"/>', 400),
        (SOAP_12, reply_to(f"{WSA}/anonymous"), 200),
        (SOAP_12, reply_to("urn:elsewhere"), 400),
    ],
)
def test_only_headers_for_the_gateway_must_be_understood(example, namespace, header, status):
    assert example.post("/soap", envelope(CHANGES, header, namespace)).status_code == status
