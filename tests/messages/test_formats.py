"""Every message in every format, both ways."""

import json
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from gateway.messages.checking.recognition import AmbiguousMessage
from gateway.messages.checking.translation import read_message
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.messages.loader import built_in_catalogue
from gateway.model.problem import Refusal
from tests.support.api import envelope
from tests.support.samples import sample

CATALOGUE = built_in_catalogue()
FORMS = [Format.JSON, Format.XML, Format.SOAP]


def read(data, name=None):
    return read_message(CATALOGUE, Source(data), CATALOGUE.messages.get(name))


def translate(data, form, name=None):
    return b"".join(read(data, name).encode(form))


def sample_bytes(name):
    return json.dumps(sample(name)).encode()


@pytest.fixture(scope="module")
def xsd(example):
    return etree.XMLSchema(etree.fromstring(example.http.get("/schema.xsd").data))


@pytest.mark.parametrize(
    ("name", "source", "target"), list(product(CATALOGUE.messages, FORMS, FORMS))
)
def test_every_message_crosses_every_format(xsd, name, source, target):
    crossed = translate(translate(sample_bytes(name), source, name), target, name)
    parsed = read(crossed, name if target is Format.JSON else None)
    assert (parsed.message.name, parsed.form, parsed.warnings) == (name, target, [])
    assert parsed.canonical() == read(sample_bytes(name), name).canonical()
    assert json.loads(translate(crossed, Format.JSON, name)) == sample(name)
    if target is not Format.JSON and parsed.message in CATALOGUE.contract_messages:
        xsd.assertValid(next(etree.fromstring(crossed).iter("{urn:market-gateway:v1}*")))


@pytest.mark.parametrize("name", CATALOGUE.messages)
def test_json_is_recognised_by_its_attribute_names(name):
    alike = {"revisions": "change", "gaps": "search", "metering-data-reply": "metering_data"}
    alike["closings"] = "close"
    assert read(sample_bytes(name)).message.name == alike.get(name, name)


def test_the_canonical_form_has_instants_and_no_wire_names():
    request = {
        "periodStart": "2026-03-28",
        "periodEnd": "2026-03-28",
        "meteringPointTypes": "BORDER",
        "marketParticipantContext": {"commodityType": "NATURAL_GAS"},
        "pagination": {"pageSize": 5},
    }
    assert json.loads(
        read_message(CATALOGUE, Source(json.dumps(request).encode())).canonical()
    ) == {
        "context": {"commodity": "gas", "party": None, "role": None, "purpose": None, "brp": None},
        "period": {"start": "2026-03-28T05:00:00Z", "end": "2026-03-29T04:00:00Z"},
        "point_types": ["border"],
        "page": {"number": 0, "size": 5},
        "revision": None,
    }


@given(st.text(max_size=50) | st.text("\r\n\t <>&]'\"0", max_size=8))
def test_text_survives_xml_or_is_refused_in_every_format(text):
    request = {"updatePeriodStart": "2026-07-01", "marketParticipantContext": {"purpose": text}}
    data = json.dumps(request).encode()
    try:
        etree.Element("a").text = text
    except ValueError:
        with pytest.raises(Refusal, match="must not hold U"):
            translate(data, Format.JSON)
    else:
        assert json.loads(translate(translate(data, Format.SOAP), Format.JSON)) == request


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [("utf-8", "utf-8-sig"), ("utf-16", "utf-16"), ("utf-16", "utf-8"), ("windows-1257", "cp1257")],
)
def test_xml_is_read_in_its_declared_encoding_in_any_order_and_without_a_namespace(
    declared, encoding
):
    text = f"""
        <?xml version="1.0" encoding="{declared}"?>
        <x:request xmlns:x="urn:other" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
          <marketParticipantContext>
            <purpose>Šõ<!-- c --><![CDATA[<>]]></purpose>
          </marketParticipantContext>
          <pagination xsi:nil="true"/> <meteringPointActions/>
          <x:includeParticipants> 1 </x:includeParticipants>
        </x:request>"""
    expected = {"includeParticipants": True, "marketParticipantContext": {"purpose": "Šõ<>"}}
    assert json.loads(translate(text.encode(encoding), Format.JSON)) == expected


_SEEDS = [translate(sample_bytes(n), f, n)[:1500] for n in CATALOGUE.messages for f in FORMS]


@given(st.sampled_from(_SEEDS), st.integers(0, 600), st.integers(0, 40), st.binary(max_size=6))
def test_damaged_bytes_give_a_result_or_a_clear_refusal(data, place, length, patch):
    try:
        outcome = translate(data[:place] + patch + data[place + length :], Format.XML)
    except (Refusal, AmbiguousMessage) as refusal:
        outcome = str(refusal)
    assert outcome


def test_an_empty_batch_is_a_valid_one():
    nil = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="true"'
    assert translate(envelope(f"<PollForDataResponse {nil}/>").encode(), Format.JSON) == b"{}"


@pytest.mark.parametrize(
    "detail",
    [
        "",
        '<detail><Other xmlns="urn:no"><CodeGroup>XSD</CodeGroup></Other></detail>',
    ],
)
def test_a_fault_is_named_as_a_fault(detail):
    fault = (
        f"<s:Fault><faultcode>s:Server</faultcode><faultstring>No</faultstring>{detail}</s:Fault>"
    )
    with pytest.raises(Refusal, match=r"is a SOAP fault.*s:Server; faultstring No") as raised:
        read(envelope(fault).encode())
    assert ("CodeGroup XSD" in str(raised.value)) == bool(detail)
