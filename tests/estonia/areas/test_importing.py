"""Loading agreements: the tally, the rules, and all or nothing."""

import json

import pytest

from gateway.messages.loader import built_in_catalogue
from tests.support.api import broken
from tests.support.estonia import (
    ALPHA,
    BETA,
    CUSTOMER,
    MOON,
    NORTH,
    SOUTH,
    SUN,
    TSO,
    UPLOAD,
    agreement,
    border,
    grid,
    many_points,
    named,
    point,
    portfolio,
    supply,
    two_areas,
)

STORED = [*two_areas(), grid(1, SOUTH), supply(1, ALPHA)]
DELETE = {"reason": "DELETE"}


def tally(report):
    return {name: count for name, count in report.items() if count and name != "warnings"}


def test_the_tally_counts_every_row_once(api):
    assert tally(api.load(STORED)) == {"added": 6}
    rows = [
        grid(2, SOUTH),
        grid(2, SOUTH, agreementId="twin", preliminaryTerminationFee=True),
        supply(1, ALPHA, "2026-01-01", "2026-06-30"),
        portfolio(ALPHA, NORTH, reason=" deleted by mistake"),
        portfolio(TSO, ALPHA, reason="UPDATE"),
        grid(3, SOUTH, **DELETE),
        agreement("GENERAL_SERVICE", point(1), SUN, CUSTOMER, "2026-01-01T10:15"),
        *({"agreementType": kind} for kind in ("BORDER_SUPPLY", "AGGREGATION", "JOINT_INVOICE")),
    ]
    expected = {"added": 1, "changed": 1, "removed": 1, "unchanged": 3, "notUsed": 4}
    assert tally(api.load(rows)) == expected
    assert [item["dateEnd"] for item in api.search()] == ["2026-06-30T21:00:00Z"]
    assert tally(api.load(rows)) == {"unchanged": 6, "notUsed": 4}


@pytest.mark.parametrize("open_end", [None, "9999-12-31", "9999-12-31T23:59:59Z"])
def test_importing_again_can_open_the_end(api, open_end):
    api.load([*STORED[:-1], supply(1, ALPHA, "2026-01-01", "2026-06-30")])
    assert tally(api.load([supply(1, ALPHA, "2025-12-31T22:00Z", open_end)])) == {"changed": 1}
    assert "dateEnd" not in api.search()[0]


def test_a_switch_is_judged_on_the_state_after_the_whole_import(api):
    api.load(STORED)
    api.load([supply(1, BETA, "2026-07-01"), supply(1, ALPHA, "2026-01-01", "2026-06-30")])
    assert [item["balanceStateAction"] for item in api.change("2026-07-01")] == ["REMOVED"]


def test_portfolios_that_would_be_a_loop_only_at_different_times_are_none(api):
    rows = [portfolio(SUN, MOON, "2026-01-01", "2026-06-30"), portfolio(MOON, SUN, "2026-07-01")]
    assert tally(api.load(rows)) == {"added": 2}


# Rule key, the attribute and row to blame, and rows to import over STORED.
REFUSED = [
    ("AGR-001", "meterEic", 1, [agreement("GRID", None, NORTH, CUSTOMER)]),
    ("AGR-002", "meterEic", 1, [portfolio(ALPHA, SUN, meterEic=point(1))]),
    ("AGR-003", "customerEic", 1, [portfolio(SUN, SUN)]),
    ("AGR-003", "customerEic", 1, [border(2, NORTH, NORTH)]),
    ("AGR-004", "validFrom", 1, [grid(2, NORTH, "2026-01-01T00:00Z")]),
    ("AGR-004", "validFrom", 1, [grid(2, NORTH, "2026-01-01T00:00", commodityType="NATURAL_GAS")]),
    ("AGR-005", "validTo", 1, [grid(2, NORTH, "2026-01-02", "2026-01-01")]),
    ("AGR-005", "validTo", 1, [grid(2, NORTH, "2026-02-01", "2026-01-01T00:00")]),
    ("AGR-006", "validTo", 1, [grid(2, NORTH, "2026-01-01", "2026-06-30T23:59:59")]),
    ("AGR-101", "validTo", 2, [grid(2, NORTH), grid(2, NORTH, "2026-01-01", "2026-06-30")]),
    ("AGR-101", "validTo", 2, [portfolio(ALPHA, SUN), portfolio(ALPHA, SUN, **DELETE)]),
    ("AGR-102", "validFrom", 1, [grid(1, NORTH, "2026-07-01")]),
    ("AGR-102", "validFrom", 1, [border(1, NORTH, SOUTH, "2025-01-01", "2026-01-01")]),
    ("AGR-103", "validFrom", 1, [supply(1, BETA, "2026-07-01")]),
    ("AGR-104", "validFrom", 1, [portfolio(BETA, NORTH, "2026-07-01")]),
    ("AGR-105", "validFrom", 2, [named(SUN, NORTH), named(MOON, NORTH, "2026-07-01")]),
    ("AGR-106", "meterEic", 1, [supply(2, ALPHA)]),
    ("AGR-106", "meterEic", 2, [border(2, NORTH, SOUTH), supply(2, ALPHA)]),
    ("AGR-106", "meterEic", 1, [grid(1, SOUTH, "2026-01-01", "2026-06-30")]),
    ("AGR-106", "meterEic", 1, [grid(1, SOUTH, **DELETE)]),
    ("AGR-106", "meterEic", 1, [supply(1, BETA, commodityType="NATURAL_GAS")]),
    (
        "AGR-107",
        "serviceProviderEic",
        2,
        [portfolio(SUN, MOON), portfolio(MOON, SUN, "2026-07-01")],
    ),
    ("AGR-107", "serviceProviderEic", 1, [portfolio(NORTH, TSO, "2026-07-01")]),
]


@pytest.mark.parametrize(("key", "attribute", "row", "rows"), REFUSED, ids=[c[0] for c in REFUSED])
def test_a_broken_rule_refuses_the_whole_import(api, key, attribute, row, rows):
    api.load(STORED)
    before = api.search()
    valid = [grid(7, SOUTH), supply(7, ALPHA)]
    assert broken(api.upload(rows + valid)) == [(key, attribute, row)]
    assert api.search() == before
    assert tally(api.load(valid)) == {"added": 2}


def test_every_rule_of_the_agreement_table_has_a_failing_case():
    register = built_in_catalogue().registers["agreement"]
    rules = [rule for row in register.file.table.entry.attributes for rule in row.rules]
    refusing_bad_json = [
        c for c in register.conflicts.values() if not c.description.startswith("A warning")
    ]
    in_test_extracts = {"AGR-112", "AGR-114"}
    with_a_case = {c[0] for c in REFUSED} | in_test_extracts
    assert {rule.key for rule in [*rules, *refusing_bad_json]} == with_a_case


def test_a_late_fault_undoes_the_batches_before_it(api):
    api.load(two_areas())
    rows = [*many_points(2500), supply(9, ALPHA)]
    assert broken(api.upload(rows)) == [("AGR-106", "meterEic", len(rows))]
    assert api.search() == []


def test_faults_in_rows_and_between_rows_come_together_without_false_ones(api):
    rows = [grid(1, SOUTH, "never"), supply(1, ALPHA), grid(2, SOUTH), grid(2, NORTH, "2026-02-01")]
    assert broken(api.upload(rows)) == [("GEN-002", "validFrom", 1), ("AGR-102", "validFrom", 4)]


def test_a_misspelt_commodity_is_not_also_blamed_on_the_dates(api):
    row = grid(1, SOUTH, "2026-01-01T07:00", commodityType="GAS")
    assert broken(api.upload([row])) == [("GEN-003", "commodityType", 1)]


@pytest.mark.parametrize("row", [lambda n: grid(n, SOUTH, "never"), lambda n: supply(n, ALPHA)])
def test_at_most_a_hundred_faults_are_reported(api, row):
    faults = broken(api.upload([row(number) for number in range(100, 300)]))
    assert [fault[2] for fault in faults] == list(range(1, 101))


def test_a_wrong_check_character_is_refused_unless_lenient(api):
    wrong = {"meterEic": "38ZEE-POINT1---A"}
    rows = [*two_areas(), grid(1, SOUTH) | wrong, supply(1, ALPHA) | wrong]
    refusal = api.upload(rows)
    assert broken(refusal) == [("GEN-005", "meterEic", 5), ("GEN-005", "meterEic", 6)]
    assert "should be N" in refusal.json["cause"]["message"]
    report = api.load(rows, f"{UPLOAD}?lenient=true")
    assert [warning["row"] for warning in report["warnings"]] == [5, 6]
    assert api.search()[0]["meterEic"] == wrong["meterEic"]


def test_only_the_operator_writes_the_register(api):
    assert api.post(UPLOAD, STORED, TSO, "GRID_OPERATOR").status_code == 403
    assert api.http.post(UPLOAD, json=STORED).status_code == 401
    assert api.upload(STORED, "/api/v1/register/treaty").status_code == 404
    assert broken(api.upload(STORED, f"{UPLOAD}?lenent=1")) == [("GEN-006", "lenent")]
    assert tally(api.load(STORED)) == {"added": 6}


def test_the_same_file_again_is_reported_as_if_it_were_read(api):
    rows = [*many_points(3), agreement("AGGREGATION", point(100), SUN, CUSTOMER)]
    rows[-2] |= {"customerEic": CUSTOMER[:-1] + "0", "remark": "Passed over"}
    text, lenient = json.dumps(rows), f"{UPLOAD}?lenient=true"
    assert api.load(text, lenient)["added"] == 10
    again, read = api.load(text, lenient), api.load(text + " ", lenient)
    assert (again, read["unchanged"], read["notUsed"], len(read["warnings"])) == (read, 10, 1, 2)
    assert api.upload(text + " ").status_code == 400
    api.load([supply(100, ALPHA, "2026-01-01", "2026-06-30")])
    assert api.load(text + " ", lenient)["changed"] == 1


def test_a_full_extract_applies_its_changes_and_counts_the_rest(api):
    extract = [row for n in range(1, 6) for row in (grid(n, SOUTH), supply(n, ALPHA))]
    api.load([*two_areas(), *extract])
    ended = supply(2, ALPHA, "2026-01-01", "2026-06-30")
    assert broken(api.upload([*extract, ended])) == [("AGR-101", "validTo", 11)]
    extract[3], extract[5] = ended, supply(3, ALPHA, **DELETE)
    additions = [grid(4, SOUTH, commodityType="NATURAL_GAS"), grid(6, SOUTH), supply(6, ALPHA)]
    expected = {"added": 3, "changed": 1, "removed": 1, "unchanged": 8}
    assert tally(api.load([*extract, *additions])) == expected
    assert {item["meterEic"]: item.get("dateEnd") for item in api.search()} == {
        point(2): "2026-06-30T21:00:00Z"
    } | {point(n): None for n in (1, 4, 5, 6)}
