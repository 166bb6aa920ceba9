"""The manual's recipes as it prints them, and the checks that come before a format is used."""

import json
import re
from collections import defaultdict
from decimal import Decimal
from functools import partial

import pytest
from lxml import etree

from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from tests.support.api import Api, broken, envelope, ok
from tests.support.estonia import ALPHA, BIRCH, RECONCILE, ROOT, UPLOAD, many_points, point
from tests.support.manual import blocks
from tests.support.metering import JUNE_30, close, load, values, whole_day
from tests.support.partners import XML, format_in, stylesheet
from tests.support.receiver import receiving

pytestmark = pytest.mark.any_database

shown = partial(blocks, "docs/formats.md")
STYLESHEETS = "docs/format-stylesheets.md"
DAYS = "--party", ALPHA, "--from", "2026-06-30", "--to", "2026-06-30"


@pytest.fixture
def market(api):
    api.load(many_points(2))
    load(api, [whole_day(100, 0.101), whole_day(101, 1000.2)])
    return api


def test_a_new_format_passes_and_takes_the_recipe_for_grouping(api, run, tmp_path):
    new, _, check = (each.split()[1:] for each in shown("sh", "The folder")[0].splitlines())
    assert run(*new).exit_code == 0
    assert "answers its example" in run(*check, GATEWAY_FORMATS_DIR="formats").stderr
    assert [run("formats", "new", e).exit_code for e in ("acme", "Acme", "docs")] == [1, 2, 2]
    [recipe] = blocks(STYLESHEETS, "xsl", "Recipe: grouping and a trailer")
    (tmp_path / "formats/acme/reply.xsl").write_text(recipe)
    api.load((ROOT / "samples/estonia/agreement.csv").read_bytes())
    by_operator = defaultdict(list)
    for item in (items := api.search(BIRCH, periodStart="2026-07-01", periodEnd="2026-07-01")):
        roles = {
            e["serviceProviderRole"]: e["serviceProviderEic"] for e in item["serviceProviders"]
        }
        by_operator[roles["GRID_OPERATOR"]].append(item["meterEic"])
    with Api(api.database_url, formats_dir="formats") as served:
        example = (tmp_path / "formats/acme/example.xml").read_text()
        *grids, trailer = etree.fromstring(
            served.post("/acme/points", example, BIRCH, headers=XML).data
        )
    assert {grid.get("id"): [each.get("id") for each in grid] for grid in grids} == by_operator
    assert (len(grids) > 1, trailer.get("count")) == (True, str(len(items)))


def test_the_recipe_for_a_time_series(market, tmp_path):
    [text], [sheet] = (
        blocks(STYLESHEETS, each, "Recipe: a time series") for each in ("yaml", "xsl")
    )
    with Api(market.database_url, formats_dir=format_in(tmp_path, text, series_xsl=sheet)) as api:
        root = etree.fromstring(api.post("/acme/hours", {"From": "20260630", "To": 20260630}).data)
        refused = api.post("/acme/hours", {"From": "2026-06-30", "To": "2026630"})
    assert broken(refused) == [("GEN-002", "From"), ("GEN-002", "To")]
    assert "must be written like 20260713" in refused.text
    hour = 4 * Decimal("1000.301") / 1000
    assert (root.get("day"), Decimal(root.get("total"))) == ("30.06.2026", 24 * hour)
    assert [(e.get("n"), Decimal(e.get("mwh"))) for e in root] == [
        (str(n), hour) for n in range(1, 25)
    ]


def test_the_recipe_for_a_csv(market, tmp_path, run):
    folder = format_in(tmp_path, *blocks("docs/format-tables.md", "yaml", "Recipe: a CSV"))
    days = {"From": "2026-06-29", "To": "2026-06-30"}
    with Api(market.database_url, formats_dir=folder) as api:
        reply = api.post("/acme/days", days)
        assert api.post("/acme/days", days, headers={"Accept": "text/xml"}).status_code == 406
        assert api.post("/acme/days", {}).content_type == "application/json"
    lines = "Päev;Tarbimine (kWh);Missing", "29.06.2026;0,0;192", "30.06.2026;96028,896;0", ""
    assert reply.data == "\r\n".join(lines).encode("cp1257")
    assert reply.content_type == "text/csv; charset=windows-1257"
    ours = run("balance", "energy", *DAYS, "--resolution", "P1D", "--format", "json").stdout
    arguments = "translate", "-", "--as", "acme", "--to", "csv"
    written = run(*arguments, input=ours, GATEWAY_FORMATS_DIR=str(folder))
    assert written.stdout_bytes.splitlines()[1:] == [lines[2].encode()], written.output


def test_the_recipes_for_files(market, tmp_path, run):
    [text], [sheet] = shown("yaml", "Files"), blocks(STYLESHEETS, "xsl", "A file by stylesheet")
    text += "  - {kind: agreement, columns: {validTo: validFrom, validFrom: Algus}}"
    run = partial(
        run, GATEWAY_FORMATS_DIR=str(folder := format_in(tmp_path, text, values_xsl=sheet))
    )
    readings = re.search("<Readings.*</Readings>", (ROOT / STYLESHEETS).read_text())[0]
    readings = readings.replace("38ZEE-00000003-W", point(100))
    assert "1 changed" in run("import", "metering_data", "-", "--as", "acme", input=readings).stdout
    assert values(market, 100)[0]["periods"][0]["outQty"] == {"rType": "M", "kwh": 0.25}
    for slip, words in {"Wh": "a row without periods", "Meter": "no rows"}.items():
        misspelt = readings.replace(slip, "Other")
        assert words in run("import", "metering_data", "-", "--as", "acme", input=misspelt).stderr
    assert (
        "not {urn:example:acme}" in run("validate", "-", input=readings.replace("acme", "b")).stdout
    )
    assert "imports no party" in run("import", "party", "-", "--as", "acme", input="a").stderr

    def reconciled(header, end):
        file = f"Meie lepingud\n{header}\n{point(100)};1.1.2026;;x\n{point(101)};1.1.2026;{end};x\n"
        return run("balance", "reconcile", *DAYS, "-", "--as", "acme", input=file.encode("cp1257"))

    header = "Mõõtepunkt;Algus;Lõpp;validTo"
    assert (result := reconciled(header, "")).exit_code == 0
    assert "the file's own 'validTo' is not a known attribute" in result.stderr
    assert "NO_CONTRACT" in reconciled(header, "20260615").stdout
    assert "row 4: Lõpp must be" in reconciled(header, "varsti").stderr
    assert "lacks the column 'Lõpp'" in reconciled("Mõõtepunkt;Algus;Kuni;Liik", "15.6.2026").stderr
    with Api(market.database_url, formats_dir=folder) as api:
        query = JUNE_30 | {"as": "acme"}
        rows = [{"Mõõtepunkt": point(n), "Algus": "2026-01-01"} for n in (100, 101)]
        assert ok(api.post(RECONCILE, rows, query_string=query)) == []
        assert (
            "Lõpp"
            in api.post(RECONCILE, [rows[0] | {"Lõp": "2026-01-02"}], query_string=query).json[
                "cause"
            ]["message"]
        )
        row = many_points(1)[-1] | {"Algus": "2026-01-01", "validFrom": "2026-06-29"}
        assert api.load([row], f"{UPLOAD}?as=acme")["changed"] == 1
        assert len(api.search(**JUNE_30)) == 1
        assert broken(api.upload([row | {"Algus": "x"}], f"{UPLOAD}?as=acme")) == [
            ("GEN-002", "Algus", 1)
        ]


DOTTED = """
format: {namespace: "urn:acme", soap: /acme/soap}
operations:
  - {route: POST /acme/changes, answered_by: change, request: Ask, reply: List}
tables:
  Ask:
    attributes:
      - {name: period.day, type: date, pattern: "%Y%m%d", required: true}
      - {name: period, type: text}
      - {name: sender.mRID, type: Id}
  Id:
    attributes: [{name: "@codingScheme", type: text, fixed: A01}, {name: "#text", type: eic}]
  List:
    attributes:
      - {name: receiver.mRID, type: Id, required: true}
      - {name: asked.by, type: eic}
      - {name: made.at, type: instant, pattern: "%Y%m%d%H%M"}
      - {name: Point, type: Point, list: true}
  Point:
    attributes:
      - {name: marketEvaluationPoint.mRID, type: eic, required: true}
      - {name: "@first.day", type: date, pattern: "%Y%m%d", bare_date: start}
      - {name: last.day, type: date, pattern: "%Y%m%d", bare_date: end, default: 99991231}
mappings:
  Ask: {fields: {period.day: updatePeriodStart}}
  List:
    fields:
      "receiver.mRID.#text": $party
      asked.by: "$request.sender.mRID.#text"
      made.at: $now
      Point: balanceSettlementPoint
  Point: {fields: {marketEvaluationPoint.mRID: meterEic, "@first.day": dateStart, last.day: dateEnd}}
"""


def test_names_with_dots_and_dates_with_patterns_in_json_xml_and_soap(market, tmp_path, run):
    asked = {"period.day": "20260101", "period": "x", "sender.mRID": {"#text": BIRCH}}
    as_xml = f"<Ask><period.day>20260101</period.day><sender.mRID>{BIRCH}</sender.mRID></Ask>"
    with Api(market.database_url, formats_dir=(folder := format_in(tmp_path, DOTTED))) as api:
        as_json = ok(api.post("/acme/changes", asked))
        reply = api.post("/acme/changes", as_xml, headers=XML)
        over_soap = api.post("/acme/soap", envelope(as_xml), headers=XML)
        schema = etree.XMLSchema(etree.fromstring(api.http.get("/formats/acme/schema.xsd").data))
        assert broken(api.post("/acme/changes", {"sender.mRID": "x"})) == [
            ("GEN-001", "period.day"),
            ("GEN-004", "sender.mRID.#text"),
        ]
    days = {"@first.day": "20260101", "last.day": "99991231"}
    assert as_json == {
        "receiver.mRID": {"@codingScheme": "A01", "#text": ALPHA},
        "asked.by": BIRCH,
        "made.at": "202607011200",
        "Point": [{"marketEvaluationPoint.mRID": point(n)} | days for n in (100, 101)],
    }
    schema.assertValid(etree.fromstring(reply.data))
    assert reply.text.partition("?>\n")[2] in over_soap.text
    back = run("translate", "-", "--to", "json", input=reply.data, GATEWAY_FORMATS_DIR=str(folder))
    assert json.loads(back.stdout) == as_json


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "name: period, type: text",
            "name: period, type: Id",
            "could not be told from a path into period",
        ),
        (
            "name: period, type: text",
            "name: period, type: text, pattern: x",
            "for a date or an instant",
        ),
        ('"%Y%m%d", required', '"%m%d", required', "must have only the year, month and day"),
        ('"%Y%m%d%H%M"', '"%Y%m%d"', "must have the year, month, day and hour"),
        ("reply: List}", "reply: List, csv: {}}", "must have one row"),
        ("operations:", "imports: [{kind: contract, columns: {a: b}}]\noperations:", "kind can be"),
        (
            "operations:",
            "imports: [{kind: contracts, columns: {validTil: b}}]\noperations:",
            "the nearest is validTo",
        ),
        (
            "operations:",
            "imports: [{kind: contracts}]\noperations:",
            "either columns, or a stylesheet",
        ),
    ],
)
def test_a_mistake_in_a_table_or_an_import(run, tmp_path, old, new, words):
    result = run("formats", "check", format_in(tmp_path, DOTTED.replace(old, new)))
    assert (result.exit_code, words in result.stdout) == (1, True), result.output


COUNTED = DOTTED.replace(
    "{name: asked.by, type: eic}", "{name: asked.by, type: integer, required: true}"
).replace('"$request.sender.mRID.#text"', "pagination.totalElements")


def test_check_fails_a_format_that_can_never_answer(run, tmp_path):
    format_in(tmp_path, COUNTED, "counted")
    text = DOTTED.replace("acme/", "ruled/").replace(
        "reply: List}", "reply: List, example: a.json}"
    )
    text = text.replace(
        '"%Y%m%d%H%M"}',
        '"%Y%m%d%H%M"}\n      - {name: B, type: text, default: long, rules: [{key: B-1, max_length: 1}]}',
    )
    folder = format_in(tmp_path, text, "ruled", a_json='{"period.day": "20260701"}')
    imports = "imports: [{kind: contracts, columns: {meterEic: A, validFrom: B}, example: a.csv}]"
    format_in(tmp_path, imports, "good", a_csv=f"A;B\n{point(1)};20260701\n")
    format_in(tmp_path, imports, "late", a_csv=f"A;B\n{point(1)};soon\n")
    result = run("formats", "check", folder)
    assert (result.exit_code, "good: contracts: reads its example" in result.stderr) == (1, True)
    assert "late: contracts: its example is refused: row 2: B must be" in result.stdout
    assert "counted: /acme/changes: can never answer: asked.by is required" in result.stdout
    assert "ruled: /ruled/changes: cannot answer its example: B " in result.stdout


@pytest.mark.thorough
def test_a_subscription_is_refused_a_format_that_could_not_deliver(market, run, tmp_path):
    lines = stylesheet(
        "<xsl:value-of select=\"concat($party, ' ', $start, ' ', count(*/*), ' ', count(fn:request()))\"/>",
        top='<xsl:output method="text"/><xsl:param name="party"/><xsl:param name="start"/>',
    )
    never_empty = stylesheet('<xsl:if test="*/*"><a/></xsl:if>')
    operation = DOTTED.replace(", soap: /acme/soap", "").replace(
        "reply: List", "reply: {stylesheet: a.xsl}"
    )
    format_in(tmp_path, operation.replace("acme/", "lines/"), "lines", a_xsl=lines)
    format_in(tmp_path, operation.replace("acme/", "full/"), "full", a_xsl=never_empty)
    format_in(tmp_path, COUNTED.replace("acme/", "counted/"), "counted")
    folder = format_in(tmp_path, DOTTED)

    def add(name, *options, message="change"):
        client = "--client", market.credentials().client_id, "--url", receiver.url
        arguments = "subscription", "add", *client, "--message", message, "--as", name, *options
        return run(*arguments, GATEWAY_FORMATS_DIR=str(folder))

    with receiving() as receiver:
        assert "needs pagination.totalElements" in add("counted").stderr
        assert "could not deliver a day without changes" in add("full").stderr
        assert "is written as text, not as json" in add("lines", "--format", "json").stderr
        assert run("subscription", "list").stdout == ""
        assert [add(e, "--from-day", "2026-01-01").exit_code for e in ("lines", "acme")] == [0, 0]
        with Api(market.database_url, formats_dir=folder) as api:
            api.now = api.now.replace(month=1)
            (dispatcher := WebhookDispatcher(api.gateway, lambda *_: None)).start_due()
            dispatcher.wait()
    bodies = {headers["content-type"]: body for headers, body in receiver.attempts}
    assert bodies["text/plain; charset=utf-8"] == f"{ALPHA} 2025-12-31T22:00:00Z 2 0".encode()
    assert json.loads(bodies["application/json"])["receiver.mRID"]["#text"] == ALPHA


def test_a_closing_is_delivered_in_a_partners_format(market, run, tmp_path):
    total = stylesheet(
        "<xsl:value-of select=\"concat($party, ' ', $start, ' ', fn:sum(//g:outQuantity))\"/>",
        top='<xsl:output method="text"/><xsl:param name="party"/><xsl:param name="start"/>',
    )
    text = "operations: [{route: POST /acme/sum, answered_by: energy, request: {stylesheet: b.xsl}, reply: {stylesheet: a.xsl}}]"
    folder = format_in(tmp_path, text, a_xsl=total, b_xsl=stylesheet('<xsl:copy-of select="*"/>'))
    with receiving() as receiver, Api(market.database_url, formats_dir=folder) as api:
        client = "--client", api.credentials().client_id, "--url", receiver.url
        arguments = "subscription", "add", *client, "--message", "closing", "--as", "acme"
        assert (added := run(*arguments, GATEWAY_FORMATS_DIR=str(folder))).exit_code == 0, (
            added.output
        )
        close(api)
        load(api, [whole_day(100, 5)])  # Too late for the closing.
        (dispatcher := WebhookDispatcher(api.gateway, lambda *_: None)).start_due()
        dispatcher.wait()
    [(headers, body)] = receiver.attempts
    kwh = 96 * (Decimal("0.101") + Decimal("1000.2"))
    assert (headers["x-closing-id"], body.decode()) == ("1", f"{ALPHA} 2026-05-31T21:00:00Z {kwh}")
