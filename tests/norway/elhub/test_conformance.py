"""Against Elhub's official XSDs, WSDLs and example messages."""

import json
import uuid

import pytest
import requests
import zeep
from lxml import etree
from zeep.wsse.signature import verify_envelope

from gateway.hubs.retry import Deadline
from tests.support import emif
from tests.support.api import envelope
from tests.support.emif import HUB_ONLY, HUB_ONLY_USER
from tests.support.hubs import relay, simulator
from tests.support.norway import gsrn
from tests.support.reference import reference

SAMPLES = [
    "request",
    "poll",
    "acknowledgement",
    "batch",
    "point",
    "customer",
    "upfront-request",
    "upfront-response",
]


@pytest.fixture(scope="module")
def official():
    folder = reference("elhub-emif/wsdl/xsd")
    files = [folder.resolve() / f"{name}.xsd" for name in ("Query", "PollMarketProcesses")]
    spaces = {etree.parse(file).getroot().get("targetNamespace"): file.as_uri() for file in files}
    imports = "".join(f'<import namespace="{n}" schemaLocation="{u}"/>' for n, u in spaces.items())
    return etree.XMLSchema(
        etree.fromstring(f'<schema xmlns="http://www.w3.org/2001/XMLSchema">{imports}</schema>')
    )


@pytest.mark.parametrize("settings", [{}, {"elhub_history_days": 400, "elhub_role": "AG"}])
def test_all_that_we_and_the_simulator_send_is_valid(connect, hub, official, settings):
    traffic = []
    with relay(hub.url, traffic=traffic) as url:
        norway = connect(elhub_url=url, elhub_sync_points=1, **settings)
        norway.api.now = norway.api.now.replace(microsecond=123456)
        for point, fault in [(101, {}), (102, {}), (999, {}), (101, {"fault": "Date"})]:
            hub.order(**fault)
            norway.look_up(HUB_ONLY_USER, accounting_point=gsrn(point))
        hub.order()
        norway.api.gateway.hubs["elhub"].poller.client.ping(Deadline(30))
        norway.api.gateway.hubs["elhub"].sync(lambda *_: None)
    seen = set()
    for sent in map(etree.fromstring, traffic):
        for content in sent.xpath(
            "*[local-name() = 'Body']/*[local-name() != 'Fault'] | .//detail/*"
        ):
            official.assertValid(content)
            seen |= {
                etree.QName(each).localname
                for each in [content, *content.iterfind("{*}ResultDataSet/*")]
            }
            seen |= set(content.attrib.values())
    assert seen == {
        *(
            "RequestDataFromElhubRequest",
            "PollForDataRequest",
            "AcknowledgePollRequest",
            "PollForDataResponse",
        ),
        *(f"RequestUpfrontMeteringPointCharacteristics{each}" for each in ("Request", "Response")),
        *("NotifyMeteringPointCharacteristics", "Acknowledgement", "ElhubSOAPFault", "true"),
    }
    request = etree.fromstring(traffic[0])
    verify_envelope(request, hub.settings["elhub_cert"])
    security = [etree.QName(each).localname for each in request.find(".//{*}Security")]
    assert security == ["BinarySecurityToken", "Timestamp", "Signature"]
    codes = [
        request.findtext(f".//{{*}}{name}")
        for name in ("DocumentType", "EnergyBusinessProcess", "QueryTypeCode")
    ]
    assert codes == ["21", "BRS-NO-303", "MDMP"]
    assert b"BinarySecurityToken" not in traffic[1]
    receipts = [etree.fromstring(each) for each in traffic if b"AcknowledgePollRequest" in each]
    assert {each.findtext(".//{*}DocumentType") for each in receipts} == {"21"}


def test_a_zeep_client_from_the_official_wsdls_talks_to_the_simulator(hub):
    def service(name):
        client = zeep.Client(str(reference(f"elhub-emif/wsdl/{name}.wsdl")))
        return client.create_service(next(iter(client.wsdl.bindings)), f"{hub.url}/{name}")

    def code(value, agency, kind="list"):
        return {"_value_1": value, f"{kind}AgencyIdentifier": agency}

    def document(kind, process, **payload):
        us = {"Identification": code(hub.gln, "9", "scheme")}
        parties = dict.fromkeys(
            [
                "PhysicalSenderEnergyParty",
                "JuridicalSenderEnergyParty",
                "JuridicalRecipientEnergyParty",
            ],
            us,
        )
        header = {
            "Identification": str(uuid.uuid4()),
            "DocumentType": code(kind, "6"),
            "Creation": "2026-07-01T09:00:00Z",
        }
        context = {
            "EnergyBusinessProcess": code(process, "89"),
            "EnergyBusinessProcessRole": code("DDQ", "6"),
            "EnergyIndustryClassification": "23",
        }
        return {"Header": header | parties, "ProcessEnergyContext": context, **payload}

    query, polling = service("Query"), service("PollMarketProcesses")
    point = {"Identification": code(HUB_ONLY, "9", "scheme")}
    request = document(
        "21",
        "BRS-NO-303",
        PayloadMPEvent={"QueryTypeCode": "MDMP", "MeteringPointUsedDomainLocation": point},
    )
    query.RequestDataFromElhub(request)
    with pytest.raises(zeep.exceptions.Fault, match="used before"):
        query.RequestDataFromElhub(request)
    batch, again = (polling.PollForData(document("21", "POLL", Payload={})) for _ in range(2))
    assert batch.Identification == again.Identification
    [facts] = batch.ResultDataSet._value_1[0][
        "NotifyMeteringPointCharacteristics"
    ].PayloadMasterdataMPEvent
    assert facts.OriginalBusinessDocumentReference == request["Header"]["Identification"]
    assert facts.ConsumerInvolvedCustomerParty.Identification._value_1 == HUB_ONLY_USER
    receipt = {
        "StatusType": code("39", "6"),
        "OriginalBusinessDocumentReference": batch.Identification,
    }
    polling.AcknowledgePoll(document("21", "POLL", PayloadResponseEvent=receipt))
    assert hub.queue(hub.gln) == 0


@pytest.mark.any_database
def test_the_simulator_checks_signatures(connect):
    with simulator("elhub", "--signed-only") as strict:
        untrusted_key = {name: strict.settings[name] for name in ("elhub_url", "elhub_hub_cert")}
        for settings, status in [
            (strict.settings, 200),
            (untrusted_key, 502),
            ({"signed": False, "elhub_url": strict.url}, 502),
        ]:
            reply = connect(**settings).look_up(HUB_ONLY_USER, accounting_point=HUB_ONLY)
            assert (reply.status_code, "Security" in reply.text) == (status, status == 502)
        assert b">XSD<" in requests.post(f"{strict.url}/Query", "<cut", timeout=10).content


POINT = "707057500011939815"
EXAMPLES = {
    "NotifyMeteringPointCharacteristics": {
        "points": [
            {
                "point": POINT,
                "period": {"start": "2015-06-10T22:00:00Z", "end": None},
                "request_id": "123e4567-e89b-12d3-a456-426677863591",
                "end_user": "01018035871",
                "entity": "person",
                "supplier": "1234567890123",
                "grid_area": "EIC-Y12345678901",
                "flow": "consumption",
                "latitude": 61.87654,
                "longitude": 11.98763,
            }
        ]
    },
    "Acknowledgement": {
        "status": "41",
        "reasons": [{"code": "E10"}],
        "request_id": "123e4567-e89b-12d3-a456-426655440000",
    },
    "RequestDataFromElhub": {
        "kind": "MVTS",
        "point": POINT,
        "valid_from": "2014-05-31T22:00:00Z",
        "at": None,
    },
    "NotifyCustomerInformation": {
        "point": POINT,
        "end_user": "973652456",
        "entity": "organisation",
    },
    "RequestUpfrontMeteringPointCharacteristics": {
        "end_user": "984321567",
        "postcode": "5000",
        "meter": "008756432",
    },
    "ResponseUpfrontMeteringPointCharacteristics": {},
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_elhubs_examples_translate_with_the_right_values(run, official, name):
    file = reference(f"elhub-emif/examples/{name}.xml")
    assert run("validate", file).exit_code == 0
    canonical = json.loads(run("translate", file, "--to", "canonical").stdout)
    assert canonical | EXAMPLES[name] == canonical
    assert canonical["heading"]["id"] == etree.parse(file).findtext("{*}Header/{*}Identification")
    if name.startswith("Response"):
        assert [each["point"][-6:] for each in canonical["points"]] == [
            "939815",
            "654323",
            "655467",
        ]
        assert canonical["points"][0]["grid_company"] == "9473827165321"
    as_json = run("translate", file, "--to", "json").stdout
    official.assertValid(
        etree.fromstring(run("translate", "-", "--to", "xml", input=as_json).stdout_bytes)
    )


def test_a_document_that_we_do_not_read_is_named(run):
    result = run("validate", reference("elhub-emif/examples/NotifyStartOfSupply.xml"))
    assert (
        result.exit_code,
        "NotifyStartOfSupply, which the gateway does not read" in result.stdout,
    ) == (1, True)


def test_a_batch_of_elhubs_examples_is_opened(run, official):
    names = ["NotifyEndOfSupply", "NotifyMeteringPointCharacteristics", "Acknowledgement"]
    batch = etree.fromstring(emif.sample("batch").encode())
    batch[1][:] = [etree.parse(reference(f"elhub-emif/examples/{n}.xml")).getroot() for n in names]
    reply = envelope(etree.tostring(batch, encoding="unicode"))
    checked = run("validate", "-", input=reply)
    assert checked.stdout == "Valid: elhub-batch, as SOAP\n"
    assert "NotifyEndOfSupply" in checked.stderr
    canonical = json.loads(run("translate", "-", "--to", "canonical", input=reply).stdout)
    assert (canonical["reports"][0]["points"][0]["point"][-6:], len(canonical["receipts"])) == (
        "939815",
        1,
    )
    official.assertValid(
        etree.fromstring(run("translate", "-", "--to", "xml", input=reply).stdout_bytes)
    )


@pytest.mark.parametrize("name", SAMPLES)
def test_our_samples_are_valid(official, name):
    official.assertValid(etree.fromstring(emif.sample(name).encode()))
