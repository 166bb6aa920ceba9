"""What an import warns of: supply that outlives its customer, and points in no area."""

import pytest

from tests.support.estonia import (
    ALPHA,
    BETA,
    FAULTS,
    MOON,
    NORTH,
    SOUTH,
    SUN,
    border,
    grid,
    named,
    party,
    point,
    portfolio,
    supply,
    two_areas,
)

NEXT = party("CUST2")
NEW_YEAR, JULY, AUGUST = "2025-12-31T22:00:00Z", "2026-06-30T21:00:00Z", "2026-07-31T21:00:00Z"
MOVE = [grid(1, SOUTH, "2026-01-01", "2026-06-30"), grid(1, SOUTH, "2026-07-01", customer=NEXT)]


def warned(report, rule):
    return [each["message"] for each in report["warnings"] if each["rule"] == rule]


def supplied(api):
    return [(each["dateStart"], each.get("dateEnd")) for each in api.search()]


def test_supply_ends_with_its_customers_grid_agreement(api):
    [warning] = api.load((FAULTS / "supply-outlives-customer.csv").read_bytes())["warnings"]
    assert (warning["rule"], warning["row"]) == ("AGR-108", 7)
    assert all(each in warning["message"] for each in (point(1), ALPHA, f"until {JULY}"))
    assert [each["balanceStateAction"] for each in api.change("2026-07-01")] == ["REMOVED"]
    assert api.explain(point(1))[-1]["causes"] == ["SUPPLY_ENDED"]


@pytest.mark.parametrize(
    ("rows", "expected", "warnings"),
    [
        pytest.param(
            [*MOVE, supply(1, ALPHA), supply(1, BETA, "2026-07-01", customerEic=NEXT)],
            [(NEW_YEAR, JULY)],
            1,
            id="the next customer has a supplier",
        ),
        pytest.param(
            [*MOVE, supply(1, ALPHA, "2026-08-01")], [], 1, id="begins after its customer left"
        ),
        pytest.param(
            [*MOVE, supply(1, ALPHA, customerEic=NEXT)],
            [(JULY, None)],
            1,
            id="begins before its customer came",
        ),
        pytest.param(
            [
                MOVE[0],
                grid(1, SOUTH, "2026-07-01", "2026-07-31", customer=NEXT),
                grid(1, SOUTH, "2026-08-01"),
                supply(1, ALPHA),
            ],
            [(NEW_YEAR, JULY)],
            1,
            id="the customer comes back",
        ),
        pytest.param(
            [MOVE[0], grid(1, SOUTH, "2026-07-01"), supply(1, ALPHA)],
            [(NEW_YEAR, None)],
            0,
            id="the grid agreement is renewed",
        ),
        pytest.param(
            [*MOVE, supply(1, ALPHA, customerEic=party("CUST3"))],
            [(NEW_YEAR, JULY)],
            1,
            id="of someone who never has the point",
        ),
    ],
)
def test_when_a_supply_agreement_is_in_force(api, rows, expected, warnings):
    report = api.load(two_areas() + rows)
    assert (supplied(api), len(warned(report, "AGR-108"))) == (expected, warnings)


def test_a_move_that_is_taken_back_gives_the_supply_back(api):
    api.load([*two_areas(), grid(1, SOUTH), supply(1, ALPHA)])
    assert (len(warned(api.load(MOVE), "AGR-108")), supplied(api)) == (1, [(NEW_YEAR, JULY)])
    api.load([grid(1, SOUTH), MOVE[1] | {"reason": "DELETE"}])
    assert supplied(api) == [(NEW_YEAR, None)]


@pytest.mark.parametrize(
    ("rows", "orphan", "when"),
    [
        ([grid(1, SUN), supply(1, ALPHA)], SUN, f"from {NEW_YEAR} on"),
        (
            [grid(1, SOUTH), supply(1, SUN, "2026-07-01", "2026-07-31")],
            SUN,
            f"from {JULY} until {AUGUST}",
        ),
        ([grid(1, SOUTH), named(MOON, SOUTH, "2026-07-01")], MOON, f"from {JULY} on"),
        ([border(1, NORTH, SUN)], SUN, f"from {NEW_YEAR} on"),
        ([portfolio(BETA, SOUTH, "2026-01-01", "2026-06-30")], SOUTH, f"from {JULY} on"),
    ],
)
def test_a_party_with_points_and_no_brp_is_named_with_the_period(api, rows, orphan, when):
    assert api.load([*two_areas(), grid(2, SOUTH), supply(2, ALPHA)])["warnings"] == []
    assert warned(api.load(rows), "AGR-109") == [
        f"serviceProviderEic {orphan} has electricity points and no BRP {when}"
    ]


def test_a_party_that_leaves_together_with_its_points_is_no_warning(api):
    api.load([*two_areas(), grid(1, SOUTH)])
    ends = ("2026-01-01", "2026-06-30")
    assert api.load([portfolio(BETA, SOUTH, *ends), grid(1, SOUTH, *ends)])["warnings"] == []


def test_a_flood_of_one_warning_does_not_hide_another(api):
    numbers = range(100, 250)
    rows = [row for n in numbers for row in (grid(n, SUN, customer=NEXT), supply(n, ALPHA))]
    report = api.load(two_areas() + rows)
    assert (len(warned(report, "AGR-108")), len(warned(report, "AGR-109"))) == (99, 1)


def test_general_service_follows_a_named_suppliers_change_of_brp(api):
    api.load([*two_areas(), portfolio(BETA, SUN), named(SUN, SOUTH), grid(1, SOUTH)])
    assert supplied(api) == []
    api.load(
        [portfolio(BETA, SUN, "2026-01-01", "2026-06-30"), portfolio(ALPHA, SUN, "2026-07-01")]
    )
    assert supplied(api) == [(JULY, None)]
