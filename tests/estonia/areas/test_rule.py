"""The corners of the balance area rule, one small market each."""

from tests.support.api import Api
from tests.support.estonia import (
    ALPHA,
    BETA,
    GAMMA,
    MOON,
    NORTH,
    SOUTH,
    SUN,
    TSO,
    border,
    grid,
    named,
    party,
    portfolio,
    supply,
    two_areas,
)

NEW_YEAR, JULY = "2025-12-31T22:00:00Z", "2026-06-30T21:00:00Z"
GAS = {"commodityType": "NATURAL_GAS"}


def spans(items):
    return [(each["inSupplyChain"], each["dateStart"], each.get("dateEnd")) for each in items]


def providers(item):
    return [
        (each["serviceProviderEic"], each["agreementType"]) for each in item["serviceProviders"]
    ]


def test_a_renewal_starts_an_item_for_its_own_chain_only_and_is_no_change(api):
    renewed = [supply(1, ALPHA, "2026-01-01", "2026-06-30"), supply(1, ALPHA, "2026-07-01")]
    api.load([*two_areas(), grid(1, SOUTH), *renewed])
    assert spans(api.search(ALPHA)) == [(True, NEW_YEAR, JULY), (True, JULY, None)]
    assert spans(api.search(BETA)) == [(False, NEW_YEAR, None)]
    assert api.change("2026-07-01", ALPHA) == api.change("2026-07-01", BETA) == []


def test_a_renewed_grid_agreement_shows_nothing_new(api):
    renewed = [grid(1, SOUTH, "2026-01-01", "2026-06-30"), grid(1, SOUTH, "2026-07-01")]
    api.load([*two_areas(), *renewed, supply(1, ALPHA)])
    assert spans(api.search(ALPHA)) == [(True, NEW_YEAR, None)]


def test_a_switch_between_hidden_suppliers_leaves_no_trace(api):
    switch = [supply(1, BETA, "2026-01-01", "2026-06-30"), supply(1, GAMMA, "2026-07-01")]
    api.load([*two_areas(), portfolio(TSO, GAMMA), grid(1, NORTH), *switch])
    assert spans(api.search(ALPHA)) == [(False, NEW_YEAR, None)]
    assert api.change("2026-07-01", ALPHA) == []


def test_a_flip_is_removed_first_and_then_added(api):
    grids = [grid(1, NORTH, "2026-01-01", "2026-06-30"), grid(1, SOUTH, "2026-07-01")]
    supplies = [supply(1, BETA, "2026-01-01", "2026-06-30"), supply(1, ALPHA, "2026-07-01")]
    api.load([*two_areas(), *grids, *supplies])
    changes = [
        (each["balanceStateAction"], each["inSupplyChain"]) for each in api.change("2026-07-01")
    ]
    assert changes == [("REMOVED", False), ("ADDED", True)]


def test_a_chain_of_portfolios_may_be_of_any_depth(api):
    chain = [ALPHA, *(party(f"LINK{n}") for n in range(1500))]
    api.load(
        [*two_areas(), *map(portfolio, chain, chain[1:]), grid(1, SOUTH), supply(1, chain[-1])]
    )
    [item] = api.search(ALPHA)
    assert providers(item)[2:] == [(chain[-1], "SUPPLY"), (ALPHA, "PORTFOLIO_SUPPLIER")]


def test_a_party_with_no_provider_has_no_brp(api):
    api.load([*two_areas(), grid(1, MOON), supply(1, ALPHA), grid(2, NORTH), supply(2, SUN)])
    without_grid_brp, without_supply_brp = api.search(ALPHA)
    assert providers(without_grid_brp) == [
        (MOON, "GRID"),
        (ALPHA, "SUPPLY"),
        (ALPHA, "PORTFOLIO_SUPPLIER"),
    ]
    assert without_supply_brp["inSupplyChain"] is False


def test_general_service_without_a_named_supplier_is_in_no_area(api):
    api.load([*two_areas(), grid(1, SOUTH), named(ALPHA, SOUTH, "2026-07-01")])
    assert spans(api.search(ALPHA)) == [(True, JULY, None)]


def test_an_operator_that_is_its_own_brp_is_supplied_by_the_tso_at_the_border(api):
    api.load([*two_areas(), border(1, SOUTH, ALPHA)])
    [item] = api.search(ALPHA)
    assert providers(item)[2:] == [(TSO, "BORDER_SUPPLY"), (ALPHA, "PORTFOLIO_SUPPLIER")]


def test_gas_days_start_at_seven_and_the_markets_never_mix(api):
    gas = [
        *two_areas(**GAS),
        grid(1, SOUTH, **GAS),
        supply(1, ALPHA, "2026-07-01", "2026-10-24", **GAS),
    ]
    api.load([*two_areas(), *gas, grid(1, SOUTH), supply(1, BETA)])
    context = {"marketParticipantContext": GAS}
    assert api.search() == []
    assert spans(api.search(**context)) == [(True, "2026-07-01T04:00:00Z", "2026-10-25T05:00:00Z")]
    assert api.search(periodEnd="2026-06-30", **context) == []
    assert api.search(periodStart="2026-10-25", **context) == []
    assert len(api.change("2026-07-01T01:00+03:00", **context)) == 1
    assert api.search(periodStart="2026-07-01T05:00", periodEnd="2026-06-30", **context) == []


def test_another_tso_gives_other_areas_over_the_same_agreements(api):
    api.load(
        [*two_areas(), portfolio(ALPHA, SUN), portfolio(ALPHA, MOON), grid(1, SUN), supply(1, MOON)]
    )
    assert api.search(ALPHA) == []
    with Api(api.database_url, tso_eic=ALPHA) as other:
        assert spans(other.search(MOON)) == [(True, NEW_YEAR, None)]
    assert spans(api.search(MOON)) == [(True, NEW_YEAR, None)]  # It has no TSO of its own.
    with Api(api.database_url, tso_eic=TSO) as first:
        first.load([grid(2, SOUTH), supply(2, MOON)])
        assert len(first.search(ALPHA)) == 1
