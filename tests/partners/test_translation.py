"""Messages into a partner's format and back."""

import json

import pytest
from lxml import etree

from gateway import api as python
from tests.support.estonia import BETA, EXAMPLE
from tests.support.partners import SAMPLES, area_query, changed_sample, items_in

pytestmark = pytest.mark.any_database


@pytest.fixture
def translate(run, tmp_path):
    def translate(message, to, target, *options, folder=SAMPLES):
        text = message if isinstance(message, str) else json.dumps(message)
        (file := tmp_path / "message").write_text(text)
        arguments = "translate", file, "--to", to, "--as", target, *options
        return run(*arguments, GATEWAY_FORMATS_DIR=str(folder))

    return translate


def round_trip(translate, message, form):
    there = translate(message, form, "legacy")
    assert there.exit_code == 0, there.output
    back = translate(there.stdout, "json", "gateway")
    assert back.exit_code == 0, back.output
    return there, json.loads(back.stdout)


@pytest.mark.parametrize("form", ["xml", "soap", "json"])
@pytest.mark.parametrize("file", sorted(EXAMPLE.glob("*.json")), ids=lambda file: file.stem)
def test_a_reply_comes_back_whole(translate, file, form):
    items = json.loads(file.read_text())
    there, back = round_trip(translate, items, form)
    assert (back, there.stderr) == (items, "")
    assert form == "json" or items_in(there.stdout.encode()) == items


def test_a_reply_about_gas_says_so(translate):
    text = (EXAMPLE / "search-2026-alpha.json").read_text()
    at_seven = json.loads(text.replace("T21:", "T04:").replace("T22:", "T05:"))
    there, back = round_trip(translate, at_seven, "xml")
    assert (back, "<Product>GAS<" in there.stdout) == (at_seven, True)


@pytest.mark.parametrize("form", ["xml", "soap", "json"])
@pytest.mark.parametrize("commodity", ["ELECTRICITY", "NATURAL_GAS"])
@pytest.mark.parametrize(
    "body",
    [
        {"periodStart": "2026-03-29", "periodEnd": "2026-10-25", "meteringPointTypes": ["BORDER"]},
        {
            "periodStart": "2026-01-01",
            "periodEnd": "9999-12-31",
            "balanceResponsiblePartyEic": BETA,
        },
        {
            "updatePeriodStart": "2026-07-01",
            "meteringPointActions": ["ADDED"],
            "includeParticipants": True,
        },
    ],
)
def test_a_request_comes_back_whole(translate, body, commodity, form):
    body = body | {"marketParticipantContext": {"commodityType": commodity}}
    there, back = round_trip(translate, body, form)
    assert (back, there.stderr) == (body, "")


def test_an_error_goes_there_as_a_fault(translate, api):
    error = api.post("/api/v1/balance-settlement-point/search", {}).json
    there = translate(error, "soap", "legacy")
    rules = etree.fromstring(there.stdout.encode()).xpath("//*[local-name()='Reason']/@field")
    assert rules == ["periodStart", "periodEnd"]
    assert "id is required" in translate(there.stdout, "json", "gateway").stderr


def test_what_is_left_out_is_reported(translate):
    body = {"updatePeriodStart": "2026-07-01", "revision": 3, "pagination": {"pageSize": 5}}
    assert translate(body, "xml", "legacy").stderr.splitlines() == [
        "Warning: includeParticipants reads back as another value [GEN-006]",
        "Warning: pagination is left out [GEN-006]",
        "Warning: revision is left out [GEN-006]",
    ]


@pytest.mark.parametrize(
    ("message", "complaint"),
    [
        ({"includeParticipants": True}, "Day is required"),
        (
            {"periodStart": "2026-07-01T12:00:00Z", "periodEnd": "2026-07-02"},
            "periodStart is 2026-07-01T12:00:00Z, and the format's days would make it",
        ),
        (
            {
                "periodStart": "2026-07-01",
                "periodEnd": "2026-07-02",
                "meteringPointTypes": ["REGULAR", "BORDER"],
            },
            "Kind has room for one of meteringPointTypes",
        ),
        (
            {"end_user": "910000001", "accounting_point": "707057500000000018"},
            "has no form of lookup",
        ),
        (area_query(last="2025-01-01"), "LEG-003"),
    ],
)
def test_what_cannot_be_said_is_named(translate, message, complaint):
    result = translate(message, "xml", "legacy")
    assert (result.exit_code, result.stdout, complaint in result.stderr) == (1, "", True)


def test_a_value_that_the_format_lacks_is_named_on_the_way_back(translate, tmp_path):
    folder = changed_sample(
        tmp_path,
        ("mappings.yaml", '      "@sign": inSupplyChain\n', ""),
        ("tables.yaml", "type: Sign, required: true", "type: Sign"),
    )
    there = translate(
        (EXAMPLE / "search-2026-beta.json").read_text(), "xml", "legacy", folder=folder
    )
    assert "balanceSettlementPoint.inSupplyChain is left out" in there.stderr
    back = translate(there.stdout, "json", "gateway", folder=folder)
    assert (back.exit_code, "[0].inSupplyChain is required" in back.stderr) == (1, True)


def test_a_message_or_a_format_can_be_named(translate):
    assert (
        translate(area_query(), "json", "gateway", "--message", "legacy/AreaQuery").exit_code == 0
    )
    assert translate(area_query(), "json", "gateway", "--message", "other/AreaQuery").exit_code == 2
    assert "use gateway, cim or legacy" in translate(area_query(), "json", "other").stderr


def test_from_python(monkeypatch):
    monkeypatch.setenv("GATEWAY_FORMATS_DIR", str(SAMPLES))
    assert [each.rule for each in python.validate(area_query(last="2025-01-01"))] == ["LEG-003"]
    assert json.loads(python.translate(area_query(), "json", partner="gateway")) == {
        "periodStart": "2026-01-01",
        "periodEnd": "2026-12-31",
    }
