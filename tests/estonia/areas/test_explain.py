"""Why a point is in or out. Expected values are read off the agreements."""

from datetime import timedelta

import pytest

from tests.support.api import elements
from tests.support.estonia import (
    ALPHA,
    BETA,
    EXAMPLE,
    EXPLAIN,
    MOON,
    NORTH,
    SOUTH,
    SUN,
    TSO,
    grid,
    many_points,
    point,
    portfolio,
    supply,
    two_areas,
)
from tests.support.metering import close

NEW_YEAR, JULY = "2025-12-31T22:00:00Z", "2026-06-30T21:00:00Z"


def timeline(periods):
    return [(each["dateStart"], each["side"], *each["causes"]) for each in periods]


@pytest.mark.parametrize(
    ("number", "brp", "expected"),
    [
        (1, ALPHA, [(NEW_YEAR, "BOTH", "SUPPLIER_JOINED_PORTFOLIO", "OPERATOR_JOINED_PORTFOLIO")]),
        (3, BETA, [(JULY, "SUPPLY", "SUPPLIER_JOINED_PORTFOLIO")]),
        (
            4,
            ALPHA,
            [
                ("2026-03-31T21:00:00Z", "SUPPLY", "SUPPLY_STARTED"),
                (JULY, "NEITHER", "SUPPLIER_LEFT_PORTFOLIO"),
            ],
        ),
    ],
)
def test_the_example_markets_timelines(example, number, brp, expected):
    assert timeline(example.explain(point(number), brp)) == expected


def test_the_chain_leads_from_the_side_up_to_the_brp(example):
    before, after = example.explain(point(3))
    assert (before["supplyChain"], before["gridChain"]) == ([MOON, SUN, ALPHA], [NORTH, ALPHA])
    assert timeline([after]) == [(JULY, "GRID", "SUPPLIER_LEFT_PORTFOLIO")]
    assert not {MOON, SUN, BETA} & {str(each) for each in after.values()}
    assert not after.get("supplyChain")


def test_a_new_customer_is_a_cause(example):
    assert timeline(example.explain(point(6)))[1][1:] == ("SUPPLY", "CUSTOMER_CHANGED")


def test_switches_between_competitors_leave_no_trace(api):
    rivals = [portfolio(BETA, SUN), portfolio(BETA, MOON)]
    switch = [supply(1, SUN, "2026-02-01", "2026-06-30"), supply(1, MOON, "2026-07-01")]
    api.load([*two_areas(), *rivals, grid(1, NORTH, "2026-02-01"), *switch])
    assert timeline(api.explain(point(1))) == [("2026-01-31T22:00:00Z", "GRID", "GRID_STARTED")]
    request = elements("ExplainBalanceSettlementPoint", {"meterEic": point(1)})
    text = api.post(EXPLAIN, request).text
    assert NORTH in text
    assert not any(hidden in text for hidden in (SUN, MOON, BETA))


def test_a_point_that_was_never_theirs_looks_like_none(api):
    api.load([*many_points(1), grid(2, SOUTH)])
    theirs, none = (api.post(EXPLAIN, {"meterEic": point(n)}) for n in (2, 9))
    assert theirs.status_code == none.status_code == 404
    assert theirs.json["cause"] | {"traceId": ""} == none.json["cause"] | {"traceId": ""}


def test_a_point_whose_agreement_was_deleted_is_told_to_have_been_theirs(api):
    def refusal(number, party=ALPHA):
        reply = api.post(EXPLAIN, {"meterEic": point(number)}, party)
        assert reply.status_code == 404
        return reply.json["cause"]["message"]

    api.load([*two_areas(), grid(1, SOUTH), supply(1, ALPHA), grid(2, SOUTH), supply(2, ALPHA)])
    close(api)
    api.load([supply(1, ALPHA, reason="DELETE"), supply(1, BETA)])
    assert refusal(1).startswith("This point was in this BRP's area in revision 1. Agreements")
    assert BETA not in refusal(1)

    api.now += api.gateway.history.kept_for + timedelta(days=1)
    assert "in closing 1, of 2026-06" in refusal(1)
    api.load([grid(3, NORTH), supply(3, ALPHA)])  # Prunes the first revision.
    assert "in closing 1, of 2026-06" in refusal(1)
    assert refusal(3, BETA) == refusal(9, BETA) == refusal(9)


def test_only_the_tso_asks_for_another(example):
    request = {"meterEic": point(3), "balanceResponsiblePartyEic": BETA}
    assert example.post(EXPLAIN, request).status_code == 403
    assert example.post(EXPLAIN, request, TSO).json["periods"] == example.explain(point(3), BETA)


def test_the_command(run):
    run("import", "agreement", EXAMPLE / "agreements.csv")
    output = run("balance", "explain", "--party", BETA, "--point", point(3)).stdout
    assert "From 2026-07-01 00:00. In the area, added to it" in output
    assert f"Supply chain: {MOON} > {SUN} > {BETA}" in output
    assert run("balance", "explain", "--party", BETA, "--point", point(1)).exit_code == 1
