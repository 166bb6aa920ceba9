"""`gateway formats check`, and what a format cannot do."""

import random
import re

import pytest

from gateway.messages.declaring.yaml_nodes import Mistakes
from gateway.model.problem import SetupError
from gateway.partners.loader import with_formats
from gateway.simulators import receiver
from tests.support.api import Api, envelope
from tests.support.estonia import EXAMPLE
from tests.support.partners import SAMPLES, XML, area_query, changed_sample, format_in, query

pytestmark = pytest.mark.any_database
F, T, M = "format.yaml", "tables.yaml", "mappings.yaml"
CODE = "gateway.cli.main"

MISTAKES = [
    # Nothing names code.
    (
        F,
        "answered_by: search",
        "answered_by: estonia.areas.handlers.search",
        "answered_by can be change,",
    ),
    (F, "answered_by: search", "answered_by: reconcile", "answered_by can be"),
    (F, "- summary: List the", f"- handler: {CODE}\n    summary: List the", "cannot say handler"),
    (F, "- summary: List the", "- roles: [AGGREGATOR]\n    summary: List the", "cannot say roles"),
    (F, "operations:", f"market: {{party: {CODE}}}\noperations:", "cannot say market"),
    (M, "  Point:", f"  Point:\n    model: {CODE}", "Point: a format cannot say model"),
    (T, "{name: Day,", f"{{rules: [{{key: A, check: {CODE}}}], name: Day,", "cannot say check"),
    (
        T,
        "{name: Day,",
        "{header: authorization, name: Day,",
        "ChangeQuery.Day: a format cannot say header",
    ),
    (
        T,
        "default: 9999-12-31",
        "default: !!python/object/apply:os.getpid []",
        "cannot be read as YAML",
    ),
    # Only the built-in message's attributes are there to be had.
    (M, '"@id": meterEic', '"@id": point.__class__', "Point.@id: BalanceSettlementPoint"),
    (M, '"@id": meterEic', '"@id": ../../meterEic', "leads out of the message"),
    (M, '"@id": meterEic', '"@id": $id', "belongs in the mapping of the message itself"),
    (M, "Day: updatePeriodStart", "Day: updatePeriodStrat", "the nearest is updatePeriodStart"),
    (M, "customers[].customerEic", "customers.customerEic", "write customers[]"),
    (M, "customers[].", "serviceProviders[serviceProviderRole=X].", "serviceProviderRole can be"),
    (M, "customers[].", "customers[0].", "is no path"),
    (
        M,
        "Kind: meteringPointTypes[]",
        "Kind: meteringPointTypes",
        "is one value, and meteringPointTypes is a list",
    ),
    (M, "FirstDay: dateStart", "FirstDay: meterEic", "is of the type date"),
    (M, "LastDay: dateEnd", "LastDay: dateStart", "needs bare_date: start"),
    (M, "Days.@last: periodEnd", "Days.@lats: periodEnd", "the nearest is @last"),
    (M, "Text: cause.message", "Text: cause.args[]", "map it to a list"),
    (M, "$request.Header.@id", "$request.Header.@ref", "the request has no attribute"),
    (M, "  Change:", "  Chance: {fields: []}\n  Change:", "no table has this name"),
    (M, '"10"', '"10"\n      GRID: "12"', "GRID is given twice"),
    (
        T,
        "{name: Day, type: date",
        "{name: Day, type: dat",
        "there is no type dat; the nearest is date",
    ),
    (T, "{name: Day, type: date", "{name: Day, type: ChangeQuery", "would hold itself"),
    (T, "{name: InReplyTo,", "{name: 'p:InReplyTo',", "an XML name"),
    (T, 'fixed: "2.1"', "fixed: 2.1", "put it in quotes"),
    (T, "{name: Day,", "{rules: [{key: A, minimum: 1}], name: Day,", "does not suit this type"),
    (T, "{name: Day,", "{rules: [{key: A, after: Product}], name: Day,", "compares two dates"),
    (T, "{name: InReplyTo,", "{rules: [{key: A, pattern: '('}], name: InReplyTo,", "missing )"),
    (
        T,
        "{name: InReplyTo,",
        "{rules: [{key: A, pattern: '(?i)a'}], name: InReplyTo,",
        "an XML Schema cannot",
    ),
    (
        T,
        "- {name: FirstDay",
        "- {name: Note, type: text, required: true}\n      - {name: FirstDay",
        "Point.Note: is required, but",
    ),
    (F, "includeParticipants: true", "includeParticipants: maybe", "must be true or false"),
    (F, "reply: AreaReport", "reply: AreaReprot", "the nearest is AreaReport"),
    (F, "POST /legacy/changes", "POST /legacy/points", "already a route of legacy"),
    (F, "POST /legacy/changes", "POST /<path:all>", "no plain path"),
    (F, "POST /legacy/changes", "POST /legacy/../soap", "no plain path"),
    (F, "POST /legacy/changes", "POST /api/v1/controllable_unit", "gateway's own"),
    (F, "POST /legacy/changes", "GET /legacy/changes", "is POST and a path"),
    (F, "urn:example:legacy:balance:2", "urn:market-gateway:v1", "the gateway's own"),
]


@pytest.mark.parametrize(("file", "old", "new", "complaint"), MISTAKES)
def test_a_mistake_is_reported_with_its_file_and_line(run, tmp_path, file, old, new, complaint):
    result = run("formats", "check", changed_sample(tmp_path, (file, old, new)))
    text = (SAMPLES / "legacy" / file).read_text()
    line = text[: text.index(old)].count("\n") + 1
    places = [f"/legacy/{file}:{line + n}: " for n in range(new.count("\n") + 1)]
    reported = [each for each in result.stdout.splitlines() if any(p in each for p in places)]
    assert result.exit_code == 1
    assert any(complaint in each for each in reported), result.output


def test_all_mistakes_are_reported_at_once_and_stop_the_gateway(run, tmp_path, database_url):
    folder = changed_sample(
        tmp_path,
        (T, "{name: Day, type: date", "{name: Day, type: dat"),
        (T, "name: Customer, type: Party", "name: Customer, typ: Party"),
        (M, ", BORDER: EXCHANGE", ""),
        (F, "/legacy/points", "/soap"),
    )
    (folder / "legacy/hooks.py").write_text("raise SystemExit")
    lines = run("formats", "check", GATEWAY_FORMATS_DIR=str(folder)).stdout.splitlines()
    assert [re.search(r"(\w+)\.\w+:\d+: ([\w.@]+)", each).groups() for each in lines] == [
        ("format", "operation"),
        ("hooks", "A"),
        ("mappings", "Point.@kind"),
        ("tables", "ChangeQuery.Day"),
        ("tables", "Point.Customer"),
    ]
    assert "Kind has no code for BORDER" in lines[2]
    with pytest.raises(SetupError, match="no type dat"):
        Api(database_url, formats_dir=folder)


def test_a_valid_folder_passes_and_a_wrong_one_does_not(run, tmp_path):
    checked = run("formats", "check", SAMPLES)
    assert "\nlegacy: /legacy/BalanceService" in checked.stdout
    assert (checked.exit_code, checked.stderr.count("answers its example")) == (0, 4)
    assert run("formats", "check").exit_code == 2
    assert "a subfolder for each" in run("formats", "check", SAMPLES / "legacy").output
    (tmp_path / "none").mkdir()
    assert "holds no format" in run("formats", "check", tmp_path / "none").output
    assert "needs operations" in run("formats", "check", format_in(tmp_path, "")).output


def test_no_route_of_the_gateways_can_be_taken(api, tmp_path):
    rules = [each.rule for each in api.http.application.url_map.iter_rules()]
    paths = sorted({re.sub("<.*?>", "1", each) for each in (*rules, receiver.PATH)})
    routes = (f"- {{route: POST {p}, answered_by: search, request: A, reply: B}}" for p in paths)
    with pytest.raises(Mistakes) as raised:
        with_formats(format_in(tmp_path, "\n".join(["operations:", *routes])))
    refusals = re.findall(
        r"operation \d+: '?(/\S*?)'? (?:starts with|is no plain|is a route)", str(raised.value)
    )
    assert refusals == paths


@pytest.mark.thorough
def test_a_damaged_format_is_refused_or_else_never_fails(api, tmp_path):
    api.load((EXAMPLE / "agreements.csv").read_bytes())
    chance, served = random.Random(16), 0
    texts = {name: (SAMPLES / "legacy" / name).read_text() for name in (F, T, M)}
    texts = {name: re.sub("#( .*)", "", text) for name, text in texts.items()}
    word = re.compile(r"(?<!description: )(?<=[ {\[])[^\s,{}:]+(?=[,}:\n])")
    for number in range(600):
        name = chance.choice([F, T, T, M, M])
        old, *others = chance.sample(list(word.finditer(texts[name])), 2)
        new = chance.choice([others[0][0]] * 5 + ["", "[]", "{}", "1", "false", "null"])
        damaged = texts[name][: old.start()] + new + texts[name][old.end() :]
        (folder := changed_sample(tmp_path / str(number))).joinpath("legacy", name).write_text(
            damaged
        )
        try:
            partner_api = Api(api.database_url, formats_dir=folder)
        except Mistakes:
            continue
        served += 1
        with partner_api:
            partner_api.bearer = api.bearer
            for page in ("reference", "openapi.json", "schema.xsd"):
                assert partner_api.http.get(f"/formats/legacy/{page}").status_code == 200, (
                    old,
                    new,
                )
            for path, body in [
                ("/legacy/points", area_query("<Product>EL</Product>")),
                ("/legacy/points", area_query(last="2025-01-01")),
                ("/legacy/changes", query("ChangeQuery", "<Day>2026-07-01</Day>")),
            ]:
                for accept in ("text/xml", "application/json"):
                    assert (
                        partner_api.post(path, body, headers=XML | {"Accept": accept}).status_code
                        < 500
                    ), (old, new)
                assert (
                    "gateway failed"
                    not in partner_api.post(
                        "/legacy/BalanceService", envelope(body), headers=XML
                    ).text
                )
    assert served > 30
