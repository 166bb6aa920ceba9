"""A secret in a partner's document stays out of the journal, wherever the format puts it."""

import json

import pytest

from gateway.store.journal import JournalFilter
from tests.support.api import Api, envelope
from tests.support.estonia import ALPHA, UPLOAD, many_points, point
from tests.support.partners import XML, format_in, stylesheet

ACME = """
format: {namespace: "urn:acme", soap: /acme/soap}
operations:
  - {route: POST /acme/sites, answered_by: search, request: Ask, reply: Sites, defaults: &year {periodStart: 2026-01-01, periodEnd: 2026-12-31}}
  - {route: POST /acme/pin, answered_by: search, request: AskPin, reply: Pin, defaults: *year}
  - {route: POST /acme/csv, answered_by: search, request: AskLines, reply: Lines, defaults: *year, csv: {separator: ";"}}
  - {route: POST /acme/xsl, answered_by: search, request: {stylesheet: ask.xsl, schema: ask.xsd}, reply: {stylesheet: echo.xsl}}
tables:
  Ask:
    attributes:
      - {name: Ref, type: text}
      - {name: Password, type: text, rules: [{key: ACME-1, pattern: "[a-z0-9]+"}]}
      - {name: "@apiToken", type: text}
      - {name: PinSecret, type: integer}
      - {name: OwnSecret, type: text, personal: true}
      - {name: AccessToken, type: Wrapped}
  Wrapped:
    attributes: [{name: "@value", type: text}, {name: "#text", type: text}]
  Sites:
    attributes: [{name: Echo, type: text}, {name: Site, type: Site, list: true}]
  Site:
    attributes: [{name: Code, type: eic}]
  AskPin:
    attributes: [{name: Ref, type: text}]
  Pin:
    attributes: [{name: PinToken, type: integer, default: 73519}]
  AskLines:
    attributes: [{name: Ref, type: text}]
  Lines:
    bare_list: Line
    attributes: [{name: Line, type: Line, list: true}]
  Line:
    attributes: [{name: Code, type: eic}, {name: Since, type: instant}, {name: Password, type: text, fixed: hunter2}]
mappings:
  Ask: {fields: {}}
  AskPin: {fields: {}}
  AskLines: {fields: {}}
  Pin: {fields: {}}
  Sites: {fields: {Echo: $request.Password, Site: balanceSettlementPoint}}
  Site: {fields: {Code: meterEic}}
  Lines: {fields: {Line: balanceSettlementPoint}}
  Line: {fields: {Code: meterEic, Since: dateStart}}
"""
FILES = {
    "ask_xsd": """<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:acme" elementFormDefault="qualified">
        <xs:element name="Query"><xs:complexType><xs:sequence><xs:any processContents="skip" minOccurs="0" maxOccurs="unbounded"/></xs:sequence>
        <xs:attribute name="pinToken" type="xs:int"/><xs:anyAttribute processContents="skip"/></xs:complexType></xs:element></xs:schema>""",
    "ask_xsl": stylesheet(
        "<g:SearchBalanceSettlementPoints><g:periodStart>2026-01-01</g:periodStart>"
        "<g:periodEnd>2026-12-31</g:periodEnd></g:SearchBalanceSettlementPoints>"
    ),
    "echo_xsl": stylesheet(
        '<p:Echo of="{fn:request()/@*}"><xsl:value-of select="fn:request()"/></p:Echo>'
    ),
}


@pytest.fixture(scope="module")
def acme(module_database_url, tmp_path_factory):
    folder = format_in(tmp_path_factory.mktemp("secrets"), ACME, **FILES)
    with Api(module_database_url, formats_dir=folder) as api:
        api.load(many_points(1))
        yield api


def journalled(api, reply):
    """Return the stored request and reply, and check that neither has a secret of these tests."""
    assert reply.data  # A streamed reply is journalled once it has been read.
    [entry] = api.gateway.journal.find(JournalFilter([reply.headers["x-trace-id"]]), bodies=True)
    assert [each for each in ("hunter", "73519") if each in str(entry)] == []
    return entry.request.body.decode(), entry.reply.body and entry.reply.body.decode()


@pytest.mark.parametrize(
    ("root", "attributes", "content", "status"),
    [
        ("Ask", "", "<Password>hunter2</Password>", 200),
        ("Ask", "", "<Password>hunter2 'is' wrong</Password>", 400),
        ("Ask", "", f"<Password>a\thunter{'!' * 300}</Password>", 400),
        ("Ask", 'apiToken="hunter2"', "", 200),
        ("Ask", 'otherToken="urn:x:hunter2"', "", 400),
        ("Ask", "", "<PinSecret>73519</PinSecret>", 200),
        ("Ask", "", "<PinSecret>hunter2</PinSecret>", 400),
        ("Ask", "", "<OwnSecret>73519</OwnSecret>", 200),
        ("Ask", "", '<AccessToken value="hunter2">hunter3</AccessToken>', 200),
        ("Query", "", "<Password>hunter2</Password>", 200),
        ("Query", 'token="http://hunter2"', "", 200),
        ("Query", 'pinToken="hunter2"', "", 400),
        ("Query", "", '<Token id="urn:x:hunter2"><code>hunter3</code></Token>', 200),
    ],
)
def test_in_xml_and_soap(acme, root, attributes, content, status):
    text = f'<{root} xmlns="urn:acme" {attributes}>{content}</{root}>'
    reply = acme.post("/acme/sites" if root == "Ask" else "/acme/xsl", text, headers=XML)
    assert reply.status_code == status
    for each in (reply, acme.post("/acme/soap", envelope(text), headers=XML)):
        request, _ = journalled(acme, each)
        assert "[secret]" in request


def test_in_json_the_other_values_are_kept(acme):
    secrets = {"Password": "hunter2", "@apiToken": "hunter3", "PinSecret": 73519}
    sent = secrets | {"AccessToken": {"#text": "hunter4"}, "Ref": "Order 7"}
    reply = acme.post("/acme/sites", sent)
    assert reply.json["Echo"] == "hunter2"
    stored_request, stored_reply = map(json.loads, journalled(acme, reply))
    masked = dict.fromkeys(secrets, "[secret]") | {"AccessToken": {"#text": "[secret]"}}
    assert stored_request == sent | masked
    assert stored_reply == reply.json | {"Echo": "[secret]"}


def test_in_a_reply_that_has_no_free_text(acme):
    _, stored_reply = journalled(acme, acme.post("/acme/pin", {"Ref": "A"}))
    assert json.loads(stored_reply) == {"PinToken": "[secret]"}


def test_in_a_csv_column(acme):
    reply = acme.post("/acme/csv", {"Ref": "A"})
    assert "hunter2" in reply.text
    _, stored_reply = journalled(acme, reply)
    assert stored_reply == reply.text.replace("hunter2", "[secret]")


def test_in_a_csv_row_whose_cells_have_moved(acme):
    text = f"meterEic,Remark,validFrom,Password\n{point(1)},hunter2\n{point(2)},A,,hunter3\n"
    request, _ = journalled(acme, acme.upload(text, UPLOAD))
    assert request.splitlines()[1:] == ["[secret],[secret]", f"{point(2)},A,,[secret]"]


def test_a_reply_is_not_kept_if_it_could_repeat_very_many(acme):
    content = "".join(f"<Token>hunter{n}</Token>" for n in range(101))
    reply = acme.post("/acme/xsl", f'<Query xmlns="urn:acme">{content}</Query>', headers=XML)
    assert (reply.status_code, journalled(acme, reply)[1]) == (200, None)


def test_a_soap_header_keeps_its_user(acme):
    login = f"<Username>{ALPHA}</Username><Password>hunter2</Password>"
    header = f"<Security><UsernameToken>{login}</UsernameToken></Security>"
    reply = acme.post("/acme/soap", envelope('<Ask xmlns="urn:acme"/>', header), headers=XML)
    request, _ = journalled(acme, reply)
    assert login.replace("hunter2", "[secret]") in request
