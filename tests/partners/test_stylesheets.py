"""Stylesheets and schemas: their parameters and functions, and what happens when they fail."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
import zeep
from lxml import etree

from gateway.partners.stylesheets import conversion
from gateway.store.journal import JournalFilter
from tests.support.api import Api, broken, envelope
from tests.support.commands import serving
from tests.support.estonia import ALPHA, ROOT, many_points, point, two_areas
from tests.support.hubs import stub
from tests.support.norway import SP, Norway, gsrn
from tests.support.partners import XML, format_in, stylesheet

pytestmark = pytest.mark.any_database

# One request and one reply that do whatever the request names, so that one gateway serves all.
ACME = """
format: {namespace: "urn:acme", soap: /acme/soap}
operations:
  - route: POST /acme/points
    answered_by: search
    request: {stylesheet: request.xsl, schema: request.xsd}
    reply: {stylesheet: reply.xsl, schema: reply.xsd}
  - {route: POST /acme/text, answered_by: search, request: {stylesheet: any.xsl}, reply: {stylesheet: text.xsl}}
  - {route: POST /acme/call, answered_by: energy, request: {stylesheet: energy.xsl}, reply: {stylesheet: call.xsl}}
"""
SEARCH = """<g:SearchBalanceSettlementPoints><g:periodStart>2026-07-01</g:periodStart>
  <g:periodEnd>2026-07-01</g:periodEnd></g:SearchBalanceSettlementPoints>"""
RECURSION = '<xsl:template name="again"><a><xsl:call-template name="again"/></a></xsl:template>'
MISDEEDS = {
    "file": ("<xsl:copy-of select=\"document('request.xsd')\"/>", "refused"),
    "address": ('<xsl:copy-of select="document(string($asked/@url))"/>', "refused"),
    "write": ('<exsl:document href="{$asked/@url}"><a/></exsl:document>', "refused"),
    "recursion": ('<xsl:call-template name="again"/>', "infinite template recursion"),
    "broken": ('<xsl:text disable-output-escaping="yes">&lt;a</xsl:text>', "wrote no XML document"),
    "function": ("<xsl:value-of select=\"fn:add('soon', 'P1D')\"/>", "an argument of add()"),
    "terminate": (
        '<xsl:message terminate="yes">No, <xsl:value-of select="$asked/@url"/></xsl:message>',
        "No, ",
    ),
}


def misdeeds(side):
    return "".join(
        f"<xsl:if test=\"$asked/@{side} = '{name}'\">{text}</xsl:if>"
        for name, (text, _) in MISDEEDS.items()
    )


def schema(root, content):
    return (
        '<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:acme"'
        f' elementFormDefault="qualified"><xs:element name="{root}"><xs:complexType><xs:sequence>'
        f'{content}</xs:sequence><xs:anyAttribute processContents="skip"/></xs:complexType>'
        "</xs:element></xs:schema>"
    )


ASKED = '<xsl:variable name="asked" select="fn:request()"/>'
CALLS = {
    "format('2026-10-25T01:30:00Z', '%Y%m%d %H%M%z')": "20261025 0330+0200",
    "format('2026-10-25T00:30:00Z', '%H%M%z')": "0330+0300",
    "format('2026-07-01', '%d %H', 'UTC')": "30 21",
    "format('2026-07-01T00:00:00+03:00', '%dT%H:%MZ')": "30T21:00Z",
    "format(/none, '%Y')": "",
    "parse('20260701', '%Y%m%d')": "2026-06-30T21:00:00Z",
    "parse('1.1.2026 7:05', '%d.%m.%Y %H:%M')": "2026-01-01T05:05:00Z",
    "parse('2026111', '%Y%m%d')": None,
    "parse('25.10.2026 03:30', '%d.%m.%Y %H:%M')": None,
    "parse('29.03.2026 03:30', '%d.%m.%Y %H:%M')": None,
    "add('2026-03-28T22:00:00Z', 'P1D')": "2026-03-29T21:00:00Z",
    "add('2026-03-28T22:00:00Z', 'PT24H')": "2026-03-29T22:00:00Z",
    "add('2026-01-31', 'P1M', 3)": "2026-04-29T21:00:00Z",
    "add('2026-10-25T22:00:00Z', 'PT15M', -100)": "2026-10-24T21:00:00Z",
    "add('2026-01-01', 'PT0M')": None,
    "add('2026-01-01', 'P1D', 1.5)": None,
    "add('9999-01-01', 'P1Y', 5)": None,
    "add('2026-01-01')": None,
    "add('2026-01-01T10:00:00', 'P1D')": None,
    "position('2026-10-25', '2026-10-25T21:45:00Z', 'PT15M')": "100",
    "position('2026-03-01', '2026-03-30', 'P1D')": "30",
    "position('2026-10-01', '2026-10-25T21:59:00Z', 'P1D')": "25",
    "position('2026-02-01', '2026-03-01', 'P1M')": "2",
    "position('2026-02-01', '2026-01-31', 'P1D')": None,
    "sum(exsl:node-set($numbers)/n)": "9007199254740993.3",
    "sum(/none)": "0",
    "sum(exsl:node-set($numbers)/*)": None,
    "scale('1234.5', -3)": "1.2345",
    "scale('0.001', -6)": "0.000000001",
    "scale('1.1', 3)": "1100",
}
PARAMETERS = "id", "now", "party", "commodity", "revision", "start", "end", "resolution"
FILES = {
    "request_xsl": stylesheet(misdeeds("request") + SEARCH, "/p:Ask", RECURSION + ASKED),
    "request_xsd": schema(
        "Ask", '<xs:element name="n" type="xs:int" minOccurs="0" maxOccurs="9"/>'
    ),
    "reply_xsl": stylesheet(
        f'<List xmlns="urn:acme">{misdeeds("reply")}<xsl:copy-of select="$asked/p:n"/>'
        '<xsl:for-each select="*/*"><id><xsl:value-of select="g:meterEic"/></id></xsl:for-each></List>',
        top=RECURSION + ASKED,
    ),
    "reply_xsd": schema("List", '<xs:element name="id" type="xs:string" maxOccurs="9"/>'),
    "any_xsl": stylesheet(SEARCH),
    "text_xsl": stylesheet(
        "<xsl:value-of select=\"concat(fn:request(), ';', count(*/*))\"/>",
        top='<xsl:output method="text" media-type="text/csv" encoding="windows-1257"/>',
    ),
    "energy_xsl": stylesheet(
        """<g:GetBalanceAreaEnergy><xsl:copy-of select="*/*"/>
          <g:periodStart><xsl:value-of select="fn:parse('20260701', '%Y%m%d')"/></g:periodStart>
          <g:periodEnd>2026-07-01</g:periodEnd></g:GetBalanceAreaEnergy>"""
    ),
    "call_xsl": stylesheet(
        "".join(
            f'<xsl:if test="fn:request()/@n = {n}"><xsl:value-of select="fn:{call}"/></xsl:if>'
            for n, call in enumerate(CALLS)
        )
        + '<xsl:if test="not(fn:request()/@n)"><xsl:value-of select="concat('
        + ", ' ', ".join(f"${each}" for each in PARAMETERS)
        + ')"/></xsl:if>',
        top='<xsl:output method="text"/><xsl:variable name="numbers">'
        "<n>0.1</n><n> 0.2</n><n>9007199254740993</n><m/></xsl:variable>"
        + "".join(f'<xsl:param name="{each}"/>' for each in PARAMETERS),
    ),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return format_in(tmp_path_factory.mktemp("acme"), ACME, **FILES)


@pytest.fixture(scope="module")
def acme(module_database_url, folder):
    with Api(module_database_url, formats_dir=folder) as api:
        api.load(many_points(2) + two_areas(commodityType="NATURAL_GAS"))
        yield api


def ask(api, attributes="", content=""):
    return api.post(
        "/acme/points", f'<Ask xmlns="urn:acme" {attributes}>{content}</Ask>', headers=XML
    )


def ids(reply):
    assert reply.status_code == 200, reply.text
    return [each.text for each in etree.fromstring(reply.data)]


def message(reply):
    return etree.fromstring(reply.data).findtext("*/{*}message")


@pytest.mark.parametrize("call", CALLS)
def test_a_function(acme, call):
    reply = acme.post("/acme/call", f'<a n="{list(CALLS).index(call)}"/>', headers=XML)
    if CALLS[call] is None:
        assert (reply.status_code, f"{call.partition('(')[0]}(" in message(reply)) == (406, True)
    else:
        assert (reply.status_code, reply.text) == (200, CALLS[call])


def test_the_parameters_and_the_start_of_a_gas_day(acme):
    reply = acme.post("/acme/call", "<a/>", headers=XML)
    assert reply.text.split() == [
        *(reply.headers["x-document-identification"], "2026-07-01T09:00:00Z", ALPHA),
        *("ELECTRICITY", "1", "2026-06-30T21:00:00Z", "2026-07-01T21:00:00Z", "PT15M"),
    ]
    gas = "<marketParticipantContext><commodityType>NATURAL_GAS</commodityType></marketParticipantContext>"
    assert acme.post("/acme/call", f"<a>{gas}</a>", headers=XML).text.split()[3:] == [
        *("NATURAL_GAS", "0", "2026-07-01T04:00:00Z", "2026-07-02T04:00:00Z", "PT1H"),
    ]


def test_what_a_stylesheet_asks_is_judged_as_any_request(acme):
    other = f"<a><balanceResponsiblePartyEic>{ALPHA}</balanceResponsiblePartyEic></a>"
    assert acme.post("/acme/call", other, headers=XML).status_code == 403
    reply = acme.post("/acme/call", "<a><resolution>PT5M</resolution></a>", headers=XML)
    assert (reply.status_code, "resolution can be" in message(reply)) == (400, True)


@pytest.mark.parametrize(("side", "status"), [("request", 400), ("reply", 406)])
@pytest.mark.parametrize("name", MISDEEDS)
def test_a_stylesheet_that_misbehaves_fails_clearly_and_the_next_call_works(
    acme, tmp_path, side, status, name
):
    called = []
    with stub(lambda *_: called.append(1) or (200, b"<a/>")) as url:
        target = tmp_path / "written" if name == "write" else url
        reply = ask(acme, f'{side}="{name}" url="{target}"')
    assert (reply.status_code, called, list(tmp_path.iterdir())) == (status, [], [])
    assert MISDEEDS[name][1] in message(reply)
    assert (f"{side}.xsl" in message(reply)) == (name != "terminate")
    assert ids(ask(acme)) == [point(100), point(101)]


def test_callers_at_the_same_time_get_their_own_words(acme):
    acme.bearer()

    def refused(n):
        return message(ask(acme, f'request="terminate" url="{n}"')).rpartition(" ")[2]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(refused, range(60))) == list(map(str, range(60)))


def test_a_request_that_breaks_its_schema_is_told_each_line_and_element(acme):
    text = '\n<?xml version="1.0"?><Ask xmlns="urn:acme">\n<n>one</n>\n<n>1</n>\n<m/></Ask>'
    reply = acme.post("/acme/points", text, headers=XML | {"Accept": "application/xml"})
    violations = etree.fromstring(reply.data).findall("{*}violations")
    assert [(each[0].text, each[1].text, each[2].text[:12]) for each in violations] == [
        ("n", "GEN-012", "n on line 3:"),
        ("m", "GEN-012", "m on line 5:"),
    ]
    assert "not {urn:acme}Ask" in message(acme.post("/acme/points", "<Ask/>", headers=XML))


def test_a_reply_that_breaks_its_schema_is_not_sent(acme):
    reply = ask(acme, content="<n>1</n>")
    assert (reply.status_code, point(100) in reply.text) == (406, False)
    assert "n on line" in message(reply)


def test_text_has_its_media_type_and_encoding(acme):
    reply = acme.post("/acme/text", "<a>Tõnis Šmidt</a>", headers=XML)
    assert (reply.data, reply.content_type) == (
        "Tõnis Šmidt;2".encode("cp1257"),
        "text/csv; charset=windows-1257",
    )
    reply = acme.post("/acme/text", "<a>Ж</a>", headers=XML)
    assert (reply.status_code, "windows-1257 has no U+0416" in reply.text) == (406, True)


def test_a_large_answer_is_refused_with_advice(acme, monkeypatch):
    assert conversion.MAX_BYTES == 64 * 1024 * 1024
    monkeypatch.setattr(conversion, "MAX_BYTES", 1000)
    reply = ask(acme)
    assert (reply.status_code, "Ask for a page" in message(reply)) == (406, True)
    assert ask(acme, content=" " * 1000).status_code == 413


def test_the_schemas_are_published_and_no_other_file(acme):
    assert acme.http.get("/formats/acme/files/reply.xsd").text == FILES["reply_xsd"]
    for path in ("reply.xsl", "format.yaml", "../acme/reply.xsd"):
        assert acme.http.get(f"/formats/acme/files/{path}").status_code == 404
    assert "/formats/acme/files/request.xsd" in acme.http.get("/formats/acme/reference").text
    paths = acme.http.get("/formats/acme/openapi.json").json["paths"]
    assert list(paths["/acme/text"]["post"]["responses"]["200"]["content"]) == ["text/csv"]


@pytest.mark.thorough
def test_zeep_calls_it_by_its_wsdl(acme, folder):
    with serving(acme.database_url, "--workers", 1, GATEWAY_FORMATS_DIR=str(folder)) as server:
        client = zeep.Client(f"{server.url}/acme/soap?wsdl")
        client.transport.session.headers.update(acme.bearer())
        assert client.service.Ask()["id"] == [point(100), point(101)]
        with pytest.raises(zeep.exceptions.Fault, match="cannot be written"):
            client.service.Ask(n=[1])


def test_its_exchanges_are_exported_and_replayed(api, run, tmp_path):
    run("formats", "new", "acme")
    reply = tmp_path / "formats/acme/reply.xsl"
    stamped = reply.read_text().replace("<PointList", '<PointList id="{$id}" at="{$now}"')
    reply.write_text(
        stamped.replace("<xsl:param", '<xsl:param name="id"/><xsl:param name="now"/><xsl:param')
    )
    folder, birch = {"GATEWAY_FORMATS_DIR": "formats"}, "38X-BIRCH------9"
    with Api(api.database_url, formats_dir="formats") as served:
        served.load((ROOT / "samples/estonia/agreement.csv").read_bytes())
        example = (tmp_path / "formats/acme/example.xml").read_text()
        assert served.post("/acme/points", example, birch, headers=XML).status_code == 200
    run(
        "journal",
        "export",
        "--route",
        "/acme/points",
        "saved.yaml",
        **folder,
        GATEWAY_JOURNAL_DAYS="36500",
    )
    saved = tmp_path / "saved.yaml"
    text = re.sub(r" *x-revision: .*\n|,? ?x-revision: '1'", "", saved.read_text())
    saved.write_text(text.replace('at="2026-07-01T09', 'at="2026-06-01T09'))
    assert "1 passed" in (result := run("replay", saved, **folder)).stdout, result.output
    saved.write_text(text.replace('since="2025', 'since="2024', 1))
    assert "@since: expected" in run("replay", saved, **folder).stdout


FLEX = """
format: {namespace: "urn:acme", soap: /flex/soap, ERROR}
operations:
  - {route: POST /flex/find, answered_by: lookup, request: {stylesheet: find.xsl, schema: find.xsd}, reply: {stylesheet: found.xsl}}
imports:
  - {kind: party, columns: {name: message, business_id: code}}
"""
FLEX_FILES = {
    "find_xsd": schema("Find", '<xs:any processContents="skip" maxOccurs="9"/>').replace(
        "<xs:anyAttribute", '<xs:attribute name="age" type="xs:int"/><xs:anyAttribute'
    ),
    "find_xsl": stylesheet(
        """<xsl:if test="@refuse"><xsl:message terminate="yes">Not <xsl:value-of select="p:message"/></xsl:message></xsl:if>
        <g:LookupControllableUnit><g:end_user><xsl:value-of select="p:code"/></g:end_user>
        <g:accounting_point><xsl:value-of select="@point"/></g:accounting_point></g:LookupControllableUnit>""",
        "/p:Find",
    ),
    "found_xsl": stylesheet('<p:Found><xsl:copy-of select="fn:request()/* | */*"/></p:Found>'),
    "error_xsl": stylesheet('<p:No><xsl:copy-of select="fn:request()/* | */*"/></p:No>'),
}


@pytest.mark.parametrize("error", ["", "error: {stylesheet: error.xsl}"])
def test_a_personal_value_is_masked_wherever_a_stylesheet_puts_it(database_url, tmp_path, error):
    number = re.search(r"\b[0-9]{11}\b", (ROOT / "samples/norway/party.csv").read_text())[0]
    folder = format_in(tmp_path, FLEX.replace("ERROR", error), "flex", **FLEX_FILES)
    content = (
        f"<code>{number}</code><message>Gudrun Vik</message><role>Gudrun</role>"
        f'<size link="urn:x:Gudrun">{number[:6]}</size><Find><scope>Gudrun</scope></Find>'
    )
    with Api(database_url, formats_dir=folder) as api:
        Norway(api).copy_sample()
        statuses = set()
        for more in (
            'refuse="1"',
            f'age="Gudrun {"Vik " * 200}"',
            *(f'point="{gsrn(n)}"' for n in range(1, 9)),
        ):
            text = f'<Find xmlns="urn:acme" {more}>{content}</Find>'
            api.now = api.now.replace(minute=api.now.minute + 1)
            statuses.add((reply := api.post("/flex/find", text, *SP, XML)).status_code)
            assert "Gudrun" in reply.text or reply.status_code > 400
            api.post("/flex/soap", envelope(text), *SP, XML)
        rows = [{"message": "Gudrun Vik", "code": number}]
        assert broken(api.upload(rows, "/api/v1/register/party?as=flex"))
        entries = api.gateway.journal.find(JournalFilter(), bodies=True)
    kept = b"".join(part.body or b"" for e in entries for part in (e.request, e.reply)).decode()
    assert [each for each in (number[:6], "Gudrun", "Vik") if each in kept] == []
    assert (gsrn(1) in kept, statuses >= {200, 400, 403}) == (True, True)


def test_an_error_stylesheet_that_fails_leaves_the_built_in_error(database_url, tmp_path, run):
    text = ACME.replace("soap: /acme/soap", "error: {stylesheet: error.xsl}")
    folder = format_in(tmp_path, text, **FILES, error_xsl=stylesheet("Only words"))
    with Api(database_url, formats_dir=folder) as api:
        reply = api.http.post("/acme/points", json={})
    assert (reply.status_code, list(reply.json)) == (401, ["id", "cause", "violations"])
    checked = run("formats", "check", folder)
    assert (checked.exit_code, "acme: error: cannot refuse" in checked.stdout) == (1, True)


INCLUDE = '<xsl:include href="{}"/>'
XS_IMPORT = '<xs:import namespace="urn:b" schemaLocation="{}"/><xs:element'


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"any_xsl": "<a"}, "any.xsl is not well-formed"),
        ({"any_xsl": "<!DOCTYPE a []>" + stylesheet("")}, "has a DTD"),
        ({"any_xsl": stylesheet("").replace('"1.0"', '"2.0"')}, 'version="1.0"'),
        (
            {"any_xsl": stylesheet("<xsl:for-each-group/>")},
            "any.xsl:3: XSLT 1.0 has no xsl:for-each-group",
        ),
        ({"any_xsl": stylesheet('<xsl:value-of select="(("/>')}, "any.xsl:3: Invalid expression"),
        ({"any_xsl": stylesheet('<a b="{fn:scael(1, 2)}"/>')}, "any.xsl:3: there is no scael()"),
        (
            {"any_xsl": stylesheet("", top=INCLUDE.format("../b.xsl"))},
            "outside the format's folder",
        ),
        ({"any_xsl": stylesheet("", top=INCLUDE.format("/b.xsl"))}, "outside the format's folder"),
        ({"any_xsl": stylesheet("", top=INCLUDE.format("b.xsl"))}, "b.xsl cannot be read"),
        ({"any_xsl": FILES["text_xsl"]}, "must write XML here"),
        ({"text_xsl": FILES["text_xsl"].replace("windows-1257", "zlib")}, "no known encoding"),
        ({"text_xsl": stylesheet("<a/>")}, "a WSDL needs the root element of any.xsl"),
        ({"reply_xsd": schema("Lists", "")}, "reply.xsd has no element {urn:acme}List"),
        ({"reply_xsd": schema("List", "\n<xs:element name='a' type='b'/>")}, "reply.xsd:2: "),
        (
            {
                "reply_xsd": schema("List", "").replace(
                    "<xs:element", XS_IMPORT.format("http://127.0.0.1:9/b.xsd")
                )
            },
            "copy that into",
        ),
        (
            {
                "reply_xsd": schema("List", "").replace(
                    "<xs:element", '<xs:element name="Ask"/><xs:element'
                )
            },
            "both define Ask",
        ),
    ],
)
def test_a_mistake_is_reported_at_start(run, tmp_path, files, words):
    result = run("formats", "check", format_in(tmp_path, ACME, **FILES | files))
    assert (result.exit_code, words in result.stdout) == (1, True), result.output
    assert re.search(r"format\.yaml:\d+: ", result.stdout)


def test_a_schema_imports_one_namespace_from_many_files(run, tmp_path):
    def part(name):
        return (
            '<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:b">'
            f'<xs:simpleType name="{name}"><xs:restriction base="xs:int"/></xs:simpleType></xs:schema>'
        )

    content = "".join(f'<xs:element name="{e}" type="b:{e}" xmlns:b="urn:b"/>' for e in "xy")
    main = schema("Ask", content)
    for name in "xy":
        main = main.replace("<xs:element", XS_IMPORT.format(f"{name}.xsd"), 1)
    files = FILES | {"request_xsd": main, "x_xsd": part("x"), "y_xsd": part("y")}
    folder = {"GATEWAY_FORMATS_DIR": str(format_in(tmp_path, ACME, **files))}
    results = [
        run("validate", "-", input=f'<Ask xmlns="urn:acme"><x>1</x><y>{y}</y></Ask>', **folder)
        for y in ("2", "two")
    ]
    assert [(e.exit_code, "y on line 1" in e.stdout) for e in results] == [(0, False), (1, True)]
