"""Who is answered, and what stays hidden."""

from datetime import datetime

import pytest

from tests.support.api import elements, envelope, ok
from tests.support.estonia import (
    ALPHA,
    BETA,
    CHANGE,
    GAMMA,
    JULY_FIRST,
    MOON,
    NORTH,
    SEARCH,
    SUN,
    TSO,
    YEAR,
    grid,
    party,
    portfolio,
    supply,
    two_areas,
)

SERVICES = pytest.mark.parametrize(("path", "body"), [(SEARCH, YEAR), (CHANGE, JULY_FIRST)])


def claiming(**context):
    return {"marketParticipantContext": context}


REFUSED = {
    "a portfolio provider that is no BRP": (SUN, "OPEN_SUPPLIER", {}, {}),
    "a supplier": (MOON, "OPEN_SUPPLIER", {}, {}),
    "a stranger": (party("NOBODY"), "OPEN_SUPPLIER", {}, {}),
    "a BRP in another role": (ALPHA, "GRID_OPERATOR", {}, {}),
    "a BRP in the other market": (
        ALPHA,
        "OPEN_SUPPLIER",
        claiming(commodityType="NATURAL_GAS"),
        {},
    ),
    "the other market by header": (ALPHA, "OPEN_SUPPLIER", {}, {"x-commodity-type": "natural_gas"}),
    "the operator": (None, "operator", {}, {}),
    "a borrowed party": (
        ALPHA,
        "OPEN_SUPPLIER",
        claiming(marketParticipantIdentification=BETA),
        {},
    ),
    "a borrowed role": (ALPHA, "OPEN_SUPPLIER", claiming(marketParticipantRole="AGGREGATOR"), {}),
    "a claimed role": (ALPHA, "GRID_OPERATOR", claiming(marketParticipantRole="OPEN_SUPPLIER"), {}),
    "a borrowed party by header": (ALPHA, "OPEN_SUPPLIER", {}, {"x-market-participant-eic": BETA}),
    "a borrowed role by header": (
        ALPHA,
        "OPEN_SUPPLIER",
        {},
        {"x-market-participant-role": "AGGREGATOR"},
    ),
    "a BRP naming an area": (ALPHA, "OPEN_SUPPLIER", {"balanceResponsiblePartyEic": BETA}, {}),
    "the TSO naming no BRP": (TSO, "GRID_OPERATOR", {"balanceResponsiblePartyEic": SUN}, {}),
    "the TSO as a BRP": (TSO, "OPEN_SUPPLIER", claiming(marketParticipantIdentification=BETA), {}),
}


@SERVICES
@pytest.mark.parametrize("case", REFUSED)
def test_refused(example, path, body, case):
    asker, role, more, headers = REFUSED[case]
    reply = example.post(path, body | more, asker, role, headers)
    assert reply.status_code == 403
    assert reply.json["cause"]["code"] == "opp.error.validation.unauthorized-user"


@SERVICES
def test_the_tso_sees_an_area_as_its_brp_does(example, path, body):
    reply = example.post(path, body | {"balanceResponsiblePartyEic": BETA}, TSO, "GRID_OPERATOR")
    assert ok(reply) == ok(example.post(path, body, BETA)) != []


def test_the_bodys_context_wins_over_the_headers(example):
    context = claiming(
        marketParticipantIdentification=ALPHA,
        marketParticipantRole="OPEN_SUPPLIER",
        commodityType="ELECTRICITY",
    )
    reply = example.post(SEARCH, YEAR | context, headers={"x-commodity-type": "NATURAL_GAS"})
    assert ok(reply) == example.search()


@pytest.mark.parametrize(
    ("now", "dates", "status"),
    [
        ("2026-07-01T09:00Z", ["2027-01-01"], 200),
        ("2026-07-01T09:00Z", ["2020-01-01", "2025-06-30"], 200),
        ("2026-07-01T09:00Z", ["2020-01-01", "2025-06-29"], 403),
        ("2028-02-29T09:00Z", ["2020-01-01", "2027-02-28"], 200),
    ],
)
def test_a_brp_stays_one_for_twelve_months(api, now, dates, status):
    api.load([portfolio(TSO, ALPHA, *dates)])
    api.now = datetime.fromisoformat(now)
    assert api.post(SEARCH, YEAR).status_code == status


def test_no_hidden_party_appears_in_any_format(api, run):
    hidden = [portfolio(TSO, GAMMA), portfolio(GAMMA, SUN), supply(1, SUN, "2026-07-01")]
    api.load([*two_areas(), grid(1, NORTH), *hidden])

    def every_form(asker):
        for path, root, body in [
            (SEARCH, "SearchBalanceSettlementPoints", YEAR),
            (CHANGE, "GetBalanceSettlementPointChanges", JULY_FIRST),
        ]:
            for paging in ({}, {"pagination": {"pageSize": 5}}):
                yield api.post(path, body | paging, asker).text
                yield api.post(path, body | paging, asker, headers={"Accept": "text/xml"}).text
                yield api.post("/soap", envelope(elements(root, body | paging)), asker).text
        for form in ("table", "json", "xml"):
            options = ("--party", asker, "--format", form)
            yield run("balance", "change", "--date", "2026-07-01", *options).stdout
            yield run(
                "balance", "search", "--from", "2026-01-01", "--to", "2026-12-31", *options
            ).stdout

    assert all(SUN in text for text in every_form(GAMMA))
    for text in every_form(ALPHA):
        assert NORTH in text
        assert SUN not in text
        assert GAMMA not in text
