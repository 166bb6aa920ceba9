"""A stylesheet's request in a SOAP envelope: parsed once, with the prefixes that it inherits."""

import json
from unittest.mock import Mock, create_autospec

import pytest
from lxml import etree

from gateway.messages.formats import xml
from gateway.partners.stylesheets.conversion import Conversion
from tests.support.api import Api, envelope
from tests.support.estonia import many_points
from tests.support.partners import XML, format_in, stylesheet

pytestmark = pytest.mark.any_database

ACME = """
format: {namespace: "urn:acme", soap: /acme/soap}
operations:
  - {route: POST /acme/ask, answered_by: search, request: {stylesheet: request.xsl, schema: request.xsd}, reply: {stylesheet: reply.xsl}}
  - {route: POST /acme/flat, answered_by: search, request: Flat, reply: {stylesheet: reply.xsl}}
tables:
  Flat:
    attributes:
      - {name: From, type: date, bare_date: start, required: true}
      - {name: To, type: date, bare_date: end, required: true}
mappings:
  Flat: {fields: {From: periodStart, To: periodEnd}}
"""
# `Days` is abstract, so it needs an xsi:type. `kind` is a QName that only the stylesheets resolve.
SCHEMA = """<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns="urn:acme" targetNamespace="urn:acme" elementFormDefault="qualified">
  <xs:complexType name="Days" abstract="true"><xs:attribute name="kind" type="xs:string"/></xs:complexType>
  <xs:complexType name="OneDay"><xs:complexContent><xs:extension base="Days"/></xs:complexContent></xs:complexType>
  <xs:element name="Ask"><xs:complexType><xs:sequence><xs:element name="Days" type="Days"/></xs:sequence></xs:complexType></xs:element>
</xs:schema>"""
KIND = "fn:request()/p:Days/namespace::*[name() = substring-before(../@kind, ':')]"
FILES = {
    "request_xsd": SCHEMA,
    "request_xsl": stylesheet(
        f"""<xsl:if test="not({KIND} = 'urn:acme')"><xsl:message terminate="yes">Unknown kind</xsl:message></xsl:if>
        <xsl:if test="count(/node() | fn:request()/../node()) != 1 or //*[local-name() = 'Header']">
          <xsl:message terminate="yes">More than the message</xsl:message></xsl:if>
        <g:SearchBalanceSettlementPoints><g:periodStart>2026-07-01</g:periodStart>
        <g:periodEnd>2026-07-01</g:periodEnd></g:SearchBalanceSettlementPoints>""",
        "/p:Ask",
        top='<xsl:strip-space elements="*"/>',
    ),
    "reply_xsl": stylesheet(f'<p:List kind="{{{KIND}}}" points="{{count(*/*)}}"/>'),
}
XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
T = 'xmlns:t="urn:acme"'
FLAT = '<Flat xmlns="urn:acme"><From>2026-07-01</From><To>2026-07-01</To></Flat>'


def request(on_envelope="", on_body="", on_days="", type_="t:OneDay", kind="t:Site", header=""):
    days = f'<a:Days {on_days} xsi:type="{type_}" kind="{kind}"/>'
    text = envelope(f'\n<a:Ask xmlns:a="urn:acme">\n{days}\n</a:Ask>\n', header)
    text = text.replace("<s:Envelope", f"<s:Envelope {XSI} {on_envelope}")
    return text.replace("<s:Body", f"<s:Body {on_body}")


VALID = {
    "on the Envelope": request(on_envelope=T),
    "on the Body": request(on_body=T),
    "the Body's hides the Envelope's": request('xmlns:t="urn:other"', on_body=T),
    "its own hides the Envelope's": request('xmlns:t="urn:other"', on_days=T),
    "its own repeats a namespace": request('xmlns:u="urn:acme"', on_days=T),
    "a default on the Envelope": request('xmlns="urn:acme"', type_="OneDay", kind="Site"),
    "a default on the Body": request(on_body='xmlns="urn:acme"', type_="OneDay", kind="Site"),
    "a default that is withdrawn": request(f'xmlns="urn:other" {T}', on_body='xmlns=""'),
    "only in a value for the stylesheet": request(T, type_="a:OneDay"),
    "two for one namespace": request(f'{T} xmlns:u="urn:acme"', kind="u:Site"),
    "beside an invalid one": request(f'{T} xmlns:u="no URI"', header='<Trace xmlns="relative"/>'),
    "beside a comment and text": request(T).replace("</a:Ask>", "</a:Ask>text<!-- and more -->"),
}
each_valid_request = pytest.mark.parametrize("text", VALID.values(), ids=VALID)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return format_in(tmp_path_factory.mktemp("acme"), ACME, **FILES)


@pytest.fixture(scope="module")
def acme(module_database_url, folder):
    with Api(module_database_url, formats_dir=folder) as api:
        api.load(many_points(2))
        yield api


@pytest.fixture
def command(run, folder):
    return lambda text, name, *options: run(
        name, "-", *options, input=text, GATEWAY_FORMATS_DIR=str(folder)
    )


def fault_of(reply):
    fault = etree.fromstring(reply.data).find("{*}Body/{*}Fault")
    assert fault.findtext("faultcode") == "soap:Client"
    return fault.findtext("faultstring")


@each_valid_request
def test_the_route_keeps_inherited_prefixes(acme, text):
    reply = acme.post("/acme/soap", text, headers=XML)
    assert reply.status_code == 200, reply.text
    answer = etree.fromstring(reply.data).find("{*}Body/{urn:acme}List")
    assert answer.attrib == {"kind": "urn:acme", "points": "2"}


@each_valid_request
def test_validate_and_translate_keep_inherited_prefixes(command, text):
    assert (result := command(text, "validate")).exit_code == 0, result.output
    built_in = command(text, "translate", "--to", "json", "--as", "gateway")
    assert json.loads(built_in.stdout)["periodStart"] == "2026-07-01"
    for form in ("xml", "soap"):
        rewritten = command(text, "translate", "--to", form).stdout
        assert command(rewritten, "validate").exit_code == 0, rewritten


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (request(), "Days on line 3"),
        (request(header=f"<Trace {T}/>"), "Days on line 3"),
        (request(T, on_body='xmlns:t="urn:other"'), "Days on line 3"),
        (request(type_="a:OneDay"), "Unknown kind"),
        (request(T, header="<u:Trace/>"), "not well-formed"),
        (request(T)[:-5], "not well-formed"),
        ("<!DOCTYPE a>" + request(T), "has a DTD"),
        ('<!DOCTYPE a [<!ENTITY e "Site">]>' + request(T, kind="t:&e;"), "has a DTD"),
        ("<!DOCTYPE a [<!not read>]>" + request(T), "has a DTD"),
        (request(T, kind="t:&e;"), "not well-formed"),
        (request(T, header="<a>" * 31 + "</a>" * 31), "nested more than 32"),
        (request(T, header="<a>" * 300 + "</a>" * 300), "nested more than 32"),
        (request(T, on_body=" ".join(f'a{n}=""' for n in range(201))), "more than 200 attributes"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_is_refused(acme, command, text, words):
    assert words in fault_of(acme.post("/acme/soap", text, headers=XML))
    assert words in command(text, "validate").output


def test_what_is_just_within_the_guards(acme):
    header = "<a>" * 30 + "<![CDATA[<!DOCTYPE a>]]>" + "</a>" * 30
    assert acme.post("/acme/soap", request(T, header=header), headers=XML).status_code == 200


@pytest.mark.parametrize("header", ["", "<undeclared:Trace/>"])
def test_a_tables_request_beside_a_stylesheets_is_read_as_any_other(acme, header):
    text = envelope(FLAT.replace("07-01", "07<!-- split -->-01"), header)
    assert acme.post("/acme/soap", text, headers=XML).status_code == 200


def test_the_route_parses_the_envelope_once_before_it_is_converted(acme, monkeypatch):
    """The journal parses it afterwards, to mask it."""
    calls = Mock()
    for owner, name in [(xml, "tree"), (xml, "_parse_chunks"), (Conversion, "to_built_in")]:
        spy = create_autospec(getattr(owner, name), side_effect=getattr(owner, name))
        calls.attach_mock(spy, name)
        monkeypatch.setattr(owner, name, spy)
    assert acme.post("/acme/soap", request(T), headers=XML).status_code == 200
    assert [name for name, _, _ in calls.mock_calls[:2]] == ["tree", "to_built_in"]
