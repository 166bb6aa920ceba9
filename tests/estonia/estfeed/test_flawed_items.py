"""A flawed item is kept with a warning, and fails the area only if its membership is unclear."""

import pytest

from tests.support.api import Api
from tests.support.estfeed import JULY, NEW_YEAR, OURS, SETTINGS, draft_item, failure, supplied
from tests.support.estonia import (
    ALPHA,
    BETA,
    BIRCH,
    CUSTOMER,
    FAULTS,
    GAMMA,
    MOON,
    NORTH,
    SEARCH,
    SOUTH,
    SUN,
    YEAR,
    point,
)

pytestmark = pytest.mark.any_database
PORTFOLIO = "PORTFOLIO_SUPPLIER"
THEIR_GRID, OUR_PORTFOLIO = (BETA, PORTFOLIO, NEW_YEAR), (ALPHA, PORTFOLIO, JULY)
ADDED = [THEIR_GRID, (SUN, "SUPPLY", JULY), OUR_PORTFOLIO]
SHOWN_ADDED, SHOWN_SUBTRACTED = [SOUTH, BETA, SUN, ALPHA], [SOUTH, ALPHA]

# The item; then its direction, its customers and its providers as answered, and the warning.
KEPT = {
    "an unknown agreement type": (
        draft_item(1, *ADDED, (MOON, "FLEXIBILITY", NEW_YEAR)),
        (True, [CUSTOMER], SHOWN_ADDED, "'FLEXIBILITY'"),
    ),
    "the same on a subtracted point": (
        draft_item(1, OUR_PORTFOLIO, (MOON, "FLEXIBILITY", NEW_YEAR)),
        (False, [CUSTOMER], SHOWN_SUBTRACTED, "'FLEXIBILITY'"),
    ),
    "a competitor's supply with its party left out": (
        draft_item(1, OUR_PORTFOLIO, (None, "SUPPLY", JULY)),
        (False, [CUSTOMER], SHOWN_SUBTRACTED, "no serviceProviderEic"),
    ),
    "a bad date on an agreement that does not matter": (
        draft_item(1, *ADDED, (MOON, "AGGREGATION", "soon")),
        (True, [CUSTOMER], SHOWN_ADDED, "'soon'"),
    ),
    "the supplier as a further portfolio provider": (
        draft_item(1, *ADDED, (SUN, PORTFOLIO, JULY)),
        (True, [CUSTOMER], SHOWN_ADDED, "further portfolio provider"),
    ),
    "a further provider who could be the grid side's BRP": (
        draft_item(1, *ADDED, (GAMMA, PORTFOLIO, JULY)),
        (True, [CUSTOMER], [SOUTH, SUN, ALPHA], "further portfolio provider"),
    ),
    "a further provider on a subtracted point": (
        draft_item(1, OUR_PORTFOLIO, (GAMMA, PORTFOLIO, JULY)),
        (False, [CUSTOMER], SHOWN_SUBTRACTED, "further portfolio provider"),
    ),
    **{
        f"a subtracted point with {customers!r} for customers": (
            draft_item(1, OUR_PORTFOLIO) | {"customers": customers},
            (False, [], SHOWN_SUBTRACTED, "no customer"),
        )
        for customers in (None, [], [{"dateStart": NEW_YEAR}])
    },
    "a customer who is no EIC": (
        draft_item(1, *ADDED) | {"customers": [{"customerEic": "***", "dateStart": NEW_YEAR}]},
        (True, [], SHOWN_ADDED, "'***'"),
    ),
    "an unknown point type": (
        draft_item(1, *ADDED) | {"meteringPointType": "INTERNAL"},
        (True, [CUSTOMER], SHOWN_ADDED, "'INTERNAL'"),
    ),
    "two grid operators": (
        draft_item(1, *ADDED, (NORTH, "GRID", NEW_YEAR)),
        (True, [CUSTOMER], [NORTH, BETA, SUN, ALPHA], "two grid operators"),
    ),
    "said to be in the chain, with no supplier": (
        draft_item(1, THEIR_GRID, OUR_PORTFOLIO) | {"inSupplyChain": True},
        (True, [CUSTOMER], [SOUTH, BETA, ALPHA], "0 suppliers"),
    ),
}


@pytest.mark.parametrize("name", KEPT)
def test_the_point_is_kept_and_named(brp_api, hub, caplog, name):
    item, (*expected, words) = KEPT[name]
    hub.script({"json": [item, supplied(2, JULY)]})
    flawed, valid = brp_api.search()
    assert [
        flawed["inSupplyChain"],
        [each["customerEic"] for each in flawed["customers"]],
        [each["serviceProviderEic"] for each in flawed["serviceProviders"]],
    ] == expected
    assert (flawed["dateStart"], flawed.get("dateEnd"), valid["meterEic"]) == (JULY, None, point(2))
    assert any(point(1) in line and words in line for line in caplog.messages)
    assert point(2) not in caplog.text


UNCLEAR = {
    "a supply of an unknown type": draft_item(1, THEIR_GRID, (SUN, "OPEN", JULY), OUR_PORTFOLIO),
    "our portfolio of an unknown type": draft_item(1, (ALPHA, "CHAIN", JULY)),
    "a supply whose end cannot be read": draft_item(1, THEIR_GRID, (SUN, "SUPPLY", JULY, "soon")),
    "a supply with no start": draft_item(1, THEIR_GRID, (SUN, "SUPPLY"), OUR_PORTFOLIO),
    "no providers": supplied(1, JULY) | {"serviceProviders": None},
    "a direction that cannot be read": supplied(1, JULY) | {"inSupplyChain": "maybe"},
}


@pytest.mark.parametrize("name", UNCLEAR)
def test_a_point_whose_membership_is_unclear_fails_by_name(brp_api, hub, name):
    hub.script({"json": [supplied(2, JULY), UNCLEAR[name]]})
    assert f"whether {point(1)} is in the area cannot be told" in failure(brp_api)


@pytest.mark.parametrize(
    ("file", "value"),
    [("unknown-agreement-type", "FLEXIBILITY"), ("no-customer-eic", "customerEic")],
)
def test_both_points_are_copied(hub, database_url, caplog, file, value):
    hub.script({"body": (FAULTS / f"hub-reply-{file}.json").read_bytes()})
    with Api(database_url, **SETTINGS | {"estfeed_party": BIRCH}) as brp_api:
        assert [each["meterEic"][-3:] for each in brp_api.search(BIRCH)] == ["1-1", "2-Z"]
    assert any("38ZEE-00000001-1" in line and value in line for line in caplog.messages)


def test_a_point_with_no_customer_comes_in_every_form(brp_api, hub, run):
    hub.script({"json": [each | {"customers": []} for each in OURS]})
    assert brp_api.search() == [each | {"customers": []} for each in OURS]
    for accept in ("application/xml", "text/csv"):
        reply = brp_api.post(SEARCH, YEAR, headers={"Accept": accept})
        assert (reply.status_code, OURS[0]["meterEic"] in reply.text) == (200, True)
        assert "(customer)" not in reply.text
    assert "customerEic" not in brp_api.explain(OURS[0]["meterEic"])[0]
    variables = {f"GATEWAY_{name.upper()}": str(value) for name, value in SETTINGS.items()}
    table = run("balance", "change", "--party", ALPHA, "--date", "2026-07-01", **variables)
    assert (table.exit_code, "ADDED" in table.stdout) == (0, True)


def test_a_flaw_in_many_points_is_one_warning(brp_api, hub, caplog):
    hub.script({"json": [supplied(n, JULY) | {"customers": []} for n in range(100, 150)]})
    assert len(brp_api.search()) == 50
    [warning] = caplog.messages
    assert (point(100) in warning, warning.endswith("and 30 more items")) == (True, True)
