"""The tables really drive everything: one edited row shows in every form and contract."""

import shutil

import pytest
from lxml import etree

from gateway.messages.loader import load_catalogue
from gateway.model.problem import SetupError
from tests.support.api import Api, broken, elements, envelope
from tests.support.estonia import ROOT, SEARCH, YEAR, many_points


@pytest.fixture
def edited(tmp_path):
    def load(file, old, new):
        for folder in ("schemas", "mappings"):
            shutil.copytree(ROOT / folder, tmp_path / folder)
        text = (tmp_path / file).read_text()
        assert old in text
        (tmp_path / file).write_text(text.replace(old, new, 1))
        return load_catalogue(tmp_path / "schemas", tmp_path / "mappings")

    return load


def statuses(api, body):
    xml = elements("SearchBalanceSettlementPoints", body)
    replies = api.post(SEARCH, body), api.post(SEARCH, xml), api.post("/soap", envelope(xml))
    return {reply.status_code for reply in replies}


def contracts(api):
    return [
        api.http.get(p).text for p in ("/openapi.json", "/schema.xsd", "/soap?wsdl", "/reference")
    ]


def test_a_new_request_row(edited, database_url):
    row = "{name: deskCode, type: text, required: true, rules: [{key: DESK-1, pattern: 'Q[0-7]+'}]}"
    catalogue = edited("schemas/estonia/search.yaml", "- include:", f"- {row}\n      - include:")
    with Api(database_url, catalogue) as api:
        api.load(many_points(1))
        assert statuses(api, YEAR | {"deskCode": "Q07"}) == {200}
        assert statuses(api, YEAR) == statuses(api, YEAR | {"deskCode": "Q8"}) == {400}
        assert broken(api.post(SEARCH, YEAR | {"deskCode": "Q8"})) == [("DESK-1", "deskCode")]
        assert all("deskCode" in text and "Q[0-7]+" in text for text in contracts(api))


def test_a_changed_bound(edited, database_url):
    catalogue = edited("schemas/estonia/area.yaml", "maximum: 10000", "maximum: 4321")
    with Api(database_url, catalogue) as api:
        api.load(many_points(1))
        assert statuses(api, YEAR | {"pagination": {"pageSize": 4321}}) == {200}
        assert statuses(api, YEAR | {"pagination": {"pageSize": 4322}}) == {400}
        assert all("4321" in text for text in contracts(api))


def test_a_new_reply_row(edited, database_url):
    row = "- {name: settledIn, type: text, default: EUR}\n      - name: customers"
    with Api(database_url, edited("schemas/estonia/area.yaml", "- name: customers", row)) as api:
        api.load(many_points(1))
        assert api.search()[0]["settledIn"] == "EUR"
        xml = etree.fromstring(api.post(SEARCH, YEAR, headers={"Accept": "text/xml"}).data)
        assert xml.findtext(".//{*}settledIn") == "EUR"
        etree.XMLSchema(etree.fromstring(api.http.get("/schema.xsd").data)).assertValid(xml)
        assert all("settledIn" in text for text in contracts(api))


def test_a_changed_code(edited, database_url):
    catalogue = edited("mappings/estonia/codes.yaml", "regular: REGULAR", "regular: ORDINARY")
    with Api(database_url, catalogue) as api:
        api.load(many_points(1))
        assert api.search(meteringPointTypes="ORDINARY")[0]["meteringPointType"] == "ORDINARY"
        assert statuses(api, YEAR | {"meteringPointTypes": "REGULAR"}) == {400}
        assert all("ORDINARY" in text for text in contracts(api))


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("schemas/estonia/area.yaml", "required:", "requierd:", "area.yaml.*requierd"),
        ("schemas/estonia/area.yaml", "type: instant", "type: moment", "area.yaml.*moment"),
        ("schemas/estonia/area.yaml", "after: periodStart", "after: start", "no attribute start"),
        ("schemas/estonia/search.yaml", "handlers.search", "handlers.seek", "search.yaml.*seek"),
        ("schemas/estonia/search.yaml", "  authorise:", "  #", "search.yaml.*authorise"),
        ("schemas/norway/lookup.yaml", "roles:", "role:", "lookup.yaml:2: .* role"),
        ("schemas/estonia/closings.yaml", "writes: metering", "writes: meters", "writes.*meters"),
        ("schemas/estonia/reconcile.yaml", "body: file", "body: revision", "not of the type file"),
        ("schemas/estonia/area.yaml", "default: ELECTRICITY", "default: COAL", "area.yaml.*COAL"),
        ("schemas/estonia/area.yaml", "tables:", "tables: [", "area.yaml"),
        ("mappings/estonia/area.yaml", "periodEnd:", "periodEnds:", "no attribute periodEnds"),
        ("mappings/estonia/area.yaml", "period.end", "period.stop", "Period has no field stop"),
    ],
)
def test_a_mistake_in_the_data_is_named_at_start(edited, file, old, new, words):
    with pytest.raises(SetupError, match=words):
        edited(file, old, new)
