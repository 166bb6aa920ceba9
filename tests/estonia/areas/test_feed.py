"""Pages of Estfeed's agreement feed as a register file."""

import json

import pytest

from tests.support.api import broken
from tests.support.estonia import (
    ALPHA,
    BETA,
    FAULTS,
    NORTH,
    SEARCH,
    SOUTH,
    TSO,
    YEAR,
    grid,
    portfolio,
    supply,
    two_areas,
)

JULY = "2026-06-30T21:00:00Z"
OPEN, ENDED = supply(1, ALPHA), supply(1, ALPHA, "2026-01-01", "2026-06-30")


def older(*messages, pages=1):
    listed = [
        {"id": n, "resourceType": "AGREEMENT", "reason": reason, "content": json.dumps([row])}
        for n, reason, row in messages
    ]
    return {"dataDistributions": listed, "pagination": {"page": 0, "totalPages": pages}}


def newer(*messages, pages=1):
    listed = [{"id": n, "reason": reason, "content": row} for n, reason, row in messages]
    return {"page": {"number": 0, "totalPages": pages}, "content": listed}


@pytest.fixture
def market(api):
    api.load([*two_areas(), grid(1, SOUTH)])
    return api


def ends(api):
    return [each.get("dateEnd") for each in api.search()]


def test_a_page_is_applied_in_the_order_of_id_and_repeating_it_changes_nothing(api, run):
    api.load([portfolio(TSO, ALPHA), portfolio(TSO, BETA), portfolio(BETA, NORTH)])
    file = FAULTS / "distribution-page.json"
    assert run("validate", file).stdout == "Valid: agreement, as JSON\n"
    assert run("import", "agreement", file).stdout.startswith(
        "2 added, 0 changed, 0 removed, 1 unch"
    )
    assert (ends(api), api.load(file.read_bytes())["unchanged"]) == ([JULY], 3)


@pytest.mark.parametrize("shape", [older, newer])
@pytest.mark.parametrize("join", [json.dumps, lambda pages: "\n".join(map(json.dumps, pages))])
def test_pages_may_share_a_file_in_any_order(market, shape, join):
    pages = [
        shape((2**40, "UPDATE_BC_GRID_UPDATE", ENDED), pages=2),
        shape((7, "CREATE", OPEN), pages=2),
    ]
    assert (market.load(join(pages))["warnings"], ends(market)) == ([], [JULY])


@pytest.mark.parametrize(
    ("reason", "expected"), [("UPDATE", [JULY]), ("DELETE_BC_GRID_DELETE", [])]
)
def test_an_old_page_does_not_undo_a_later_one(market, reason, expected):
    market.load(older((2, reason, ENDED)))
    [warning] = market.load(older((1, "CREATE", OPEN)))["warnings"]
    assert (warning["rule"], warning["row"], ends(market)) == ("AGR-110", 1, expected)


def test_agreements_between_parties_are_in_order_too(market):
    moved = portfolio(ALPHA, SOUTH, "2026-07-01")
    left = portfolio(BETA, SOUTH, "2026-01-01", "2026-06-30")
    market.load([OPEN])
    market.load(
        older((3, "CREATE", moved), (2, "UPDATE", left), (1, "CREATE", portfolio(BETA, SOUTH)))
    )
    assert ends(market) == [JULY]


def test_other_messages_are_not_used_and_missing_pages_are_reported(market):
    general = {"agreementType": "GENERAL_SERVICE", "validFrom": "2026-01-01"}
    page = older((1, "CREATE", general), (2, "CREATE", OPEN), pages=3)
    page["dataDistributions"].append({"id": 3, "resourceType": "METERING_POINT", "content": ""})
    report = market.load(page)
    assert (report["added"], report["notUsed"]) == (1, 2)
    other, missing = (each["message"] for each in report["warnings"])
    assert ("'METERING_POINT'" in other, "1 of the feed's 3 pages" in missing) == (True, True)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"content": "", "hasContent": False}, ("GEN-001", "content", 2)),
        ({"content": "[{"}, ("GEN-001", "content", 2)),
        ({"content": "[]"}, ("GEN-001", "content", 2)),
        ({"reason": ""}, ("GEN-003", "reason", 2)),
        ({"id": None}, ("GEN-002", "id")),
    ],
)
def test_a_message_that_cannot_be_read_refuses_the_page(market, change, fault):
    page = older((1, "CREATE", OPEN), (2, "UPDATE", ENDED))
    page["dataDistributions"][1] |= change
    assert (broken(market.upload(page)), ends(market)) == ([fault], [])


@pytest.mark.parametrize("role", ["STORAGE_OPERATOR", "GAS_STATION_OPERATOR"])
def test_the_hubs_newer_roles_are_known(run, market, role):
    assert run("client", "add", "--role", role, "--party", ALPHA).exit_code == 0
    request = YEAR | {"marketParticipantContext": {"marketParticipantRole": role}}
    assert market.post(SEARCH, request, ALPHA, role).status_code == 403
