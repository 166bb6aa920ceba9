"""Loading the Norwegian register."""

import json

import pytest

from gateway.messages.loader import built_in_catalogue
from tests.support.api import broken
from tests.support.estonia import ROOT, eic
from tests.support.norway import (
    BRPS,
    CONTRACTS,
    END_USERS,
    FISO,
    KINDS,
    SP,
    contract,
    end_user_row,
    gsrn,
    unit,
    unit_id,
)

RESPONSIBILITY = "energy_supplier_balance_responsibility"


def party(number, kind, business_id):
    return {"id": number, "type": kind, "business_id": business_id}


def responsibility(start, direction="consumption", brp=9):
    subject = {"energy_supplier_id": 6, "metering_grid_area_id": 1, "energy_direction": direction}
    return subject | {"balance_responsible_party_id": brp, "valid_from": start}


def tally(report):
    return {name: count for name, count in report.items() if count}


def test_the_kinds_are_those_of_the_spec_and_repeating_them_changes_nothing(sample_norway):
    registers = built_in_catalogue().registers.values()
    assert [each.kind for each in registers if each.market.name == "norway"] == KINDS
    before = sample_norway.get(FISO, END_USERS)
    for kind in KINDS:
        text = (ROOT / f"samples/norway/{kind}.csv").read_text("utf-8")
        assert tally(sample_norway.load(kind, text)) == {"unchanged": text.count("\n") - 1}
    assert sample_norway.get(FISO, END_USERS) == before


def test_a_known_key_replaces_the_row_whatever_the_order(norway):
    moved_in, moved_out = (
        end_user_row(1, 103, "2026-08-01"),
        end_user_row(1, 101, "2025-01-01", "2026-08-01"),
    )
    rows = [moved_in, moved_out, moved_in, end_user_row(4, 104, "2024-12-31T23:00Z")]
    assert tally(norway.load(END_USERS, rows)) == {"added": 1, "changed": 1, "unchanged": 2}
    stored = norway.get(FISO, f"{END_USERS}?accounting_point_id=eq.1&select=end_user_id,valid_to")
    assert stored == [
        {"end_user_id": 101, "valid_to": "2026-07-31T22:00:00+00:00"},
        {"end_user_id": 103, "valid_to": None},
    ]


def test_two_points_can_swap_their_codes(norway):
    rows = [{"id": 1, "business_id": gsrn(2)}, {"id": 2, "business_id": gsrn(1)}]
    assert tally(norway.load("accounting_point", rows)) == {"changed": 2}


REFUSED = [
    ("NOREG-001", "id", "party", [party(0, "end_user", "910000500")]),
    (
        "NOREG-002",
        "valid_from",
        END_USERS,
        [end_user_row(1, 101, "2020-01-01T00:00Z", "2021-01-01")],
    ),
    ("NOREG-003", "valid_to", END_USERS, [end_user_row(1, 101, "2025-01-01", "2026-06-30T23:00Z")]),
    ("NOREG-004", "valid_to", END_USERS, [end_user_row(1, 101, "2025-01-01", "2025-01-01")]),
    ("NOREG-005", "business_id", "party", [party(50, "end_user", eic("50X-FIRM"))]),
    ("NOREG-005", "business_id", "party", [party(50, "third_party", "01810000001")]),
    ("GEN-004", "business_id", "party", [party(50, "end_user", "1810000001")]),
    ("GEN-005", "business_id", "party", [party(50, "third_party", "7080009900010")]),
    ("GEN-005", "business_id", "accounting_point", [{"id": 50, "business_id": gsrn(1)[:-1] + "0"}]),
    ("NOREG-101", "id", "controllable_unit", [unit(50, 1), unit(50, 2)]),
    (
        "NOREG-101",
        "valid_from",
        END_USERS,
        [end_user_row(1, 101, "2025-01-01"), end_user_row(1, 102, "2025-01-01")],
    ),
    ("NOREG-102", "accounting_point_id", END_USERS, [end_user_row(99, 101, "2025-01-01")]),
    ("NOREG-102", "end_user_id", END_USERS, [end_user_row(1, 999, "2025-01-01")]),
    ("NOREG-102", "end_user_id", END_USERS, [end_user_row(1, 4, "2025-01-01")]),
    ("NOREG-102", "controllable_unit_id", CONTRACTS, [contract(50, 99, SP, "2025-01-01")]),
    ("NOREG-103", "valid_from", END_USERS, [end_user_row(1, 102, "2026-01-01")]),
    ("NOREG-103", "valid_from", END_USERS, [end_user_row(2, 102, "2025-01-01")]),
    ("NOREG-103", "valid_from", CONTRACTS, [contract(50, 1, SP, "2020-01-01", "2026-01-02")]),
    ("NOREG-103", "valid_from", RESPONSIBILITY, [responsibility("2026-01-01")]),
    ("NOREG-104", "business_id", "accounting_point", [{"id": 50, "business_id": gsrn(1)}]),
    ("NOREG-104", "business_id", "controllable_unit", [unit(50, 1, business_id=unit_id(1))]),
    ("NOREG-106", "id", "party", [party(5 * 10**15 + 1, "end_user", "910000500")]),
    ("NOREG-105", "type", "party", [party(8, "third_party", "910000500")]),
]


@pytest.mark.parametrize(("key", "attribute", "kind", "rows"), REFUSED, ids=[c[0] for c in REFUSED])
def test_a_broken_rule_is_named_and_nothing_is_stored(sample_norway, key, attribute, kind, rows):
    reply = sample_norway.upload(kind, rows)
    assert (broken(reply), reply.json["code"]) == ([(key, attribute, len(rows))], "HTTP400")
    stored = sample_norway.load(kind, (ROOT / f"samples/norway/{kind}.csv").read_bytes())
    assert list(tally(stored)) == ["unchanged"]
    assert broken(sample_norway.upload(kind, rows)) == broken(reply)


def test_every_rule_of_the_register_has_a_failing_case():
    registers = [built_in_catalogue().registers[kind] for kind in KINDS]
    rules = [r for each in registers for a in each.file.table.entry.attributes for r in a.rules]
    keys = {rule.key for rule in [*rules, *registers[0].conflicts.values()]}
    assert keys == {case[0] for case in REFUSED if case[0].startswith("NOREG")}


def test_a_number_that_a_spreadsheet_rounded_is_refused_with_the_cause(sample_norway):
    reply = sample_norway.upload("accounting_point", "id;business_id\n50;7,07058E+17")
    assert broken(reply) == [("GEN-004", "business_id", 2)]
    assert "spreadsheet has rounded" in reply.json["message"]


def test_a_client_needs_a_party_of_its_type_now_and_later(norway, run):
    def add(role, party_id):
        return run("client", "add", "--role", role, "--party", party_id)

    for wrong in ("4", "99", "x", "9" * 30):
        assert "not the id of a party of type third_party" in add("third_party", wrong).stderr
    token = norway.api.log_in(json.loads(add("THIRD_PARTY", "11").stdout).values()).json
    client = {"Authorization": f"Bearer {token['access_token']}"}
    assert norway.get(client, BRPS) == []
    norway.load("party", [party(11, "market_operator", "910000500")])
    assert norway.call(client, "GET", BRPS).status_code == 403
