"""Closings among random corrections, over both clock changes, against naive sums of Decimals."""

from collections import defaultdict
from copy import deepcopy
from datetime import UTC, date, datetime, timedelta
from itertools import combinations, product
from random import Random

import pytest

from tests.support.estonia import ALPHA, NORTH, portfolio
from tests.support.metering import (
    NaiveMeters,
    close,
    corrections,
    energy,
    load,
    measured,
    random_values,
    utc,
)
from tests.support.naive import NaiveMarket
from tests.support.random_market import random_market
from tests.support.seeds import seeded

NAMES = (
    "portfolioProduction",
    "portfolioConsumption",
    "netPortfolioProduction",
    "netPortfolioConsumption",
)


def signed(cell):
    sign = -1 if cell.group.is_subtracted else 1
    return [
        sign * e
        for e in (cell.production, cell.consumption, cell.net_production, cell.net_consumption)
    ]


def shares(naive, days, key):
    """The signed kWh by `key(cell, is_visible)`."""
    totals = defaultdict(lambda: [0] * 4)
    visible = {(d, m): naive.may_have(d, m, ALPHA) for d, m in product(days, naive.meters())}
    for cell in naive.cells(ALPHA, days):
        name = key(cell, visible[cell.day, cell.meter])
        totals[name] = [a + b for a, b in zip(totals[name], signed(cell), strict=True)]
    return totals


def changes(earlier, later, days, key):
    old, new = (shares(each, days, key) for each in (earlier, later))
    rows = {k: [b - a for a, b in zip(old[k], new[k], strict=True)] for k in {*old, *new}}
    return {k: kwh[: 2 if earlier.is_gas else 4] for k, kwh in rows.items() if any(kwh)}


def subject(cell, is_visible):
    return cell.meter if is_visible else cell.group.operator


def assert_corrections(api, earlier, later, days, request):
    def kwh(row):
        assert row["saldo"] == row[NAMES[0]] - row[NAMES[1]]
        return [row[name] for name in NAMES if name in row]

    rows = corrections(api, **request)
    by_subject = {row.get("meterEic", row["gridOperatorEic"]): row for row in rows}
    assert {k: kwh(row) for k, row in by_subject.items()} == changes(earlier, later, days, subject)
    assert [abs(e["saldo"]) for e in rows] == sorted((abs(e["saldo"]) for e in rows), reverse=True)
    by_day = changes(earlier, later, days, lambda *each: (subject(*each), each[0].day))
    for name, row in by_subject.items():
        changed = sorted(day for each, day in by_day if each == name)
        assert (row["firstDay"], row["lastDay"]) == (str(changed[0]), str(changed[-1]))
        if "meterEic" in row:
            sides = [
                [(e.market.seen(d, name, ALPHA) or [None])[0] for e in (earlier, later)]
                for d in changed
            ]
            assert (row["cause"] != "VALUES") == any(old != new for old, new in sides)
            assert row["cause"] != "AREA" or all(old != new for old, new in sides)
    periods = corrections(api, by="PERIOD", **request)
    expected = changes(earlier, later, days, lambda cell, _: utc(cell.start))
    assert [(row["periodStart"], kwh(row)) for row in periods] == sorted(expected.items())
    return sum(row["saldo"] for row in rows), sum(row["saldo"] for row in periods)


def set_up(api, seed, commodity):
    first = date(2026, 3, 25) if seed % 2 else date(2026, 10, 23)
    month = [first + timedelta(n) for n in range(7 if seed % 2 else 9)]
    api.now = datetime(2026, 11, 8, tzinfo=UTC)
    context = {"marketParticipantContext": {"commodityType": commodity}}
    return month, [*month, month[-1] + timedelta(1)], context


def replace_market(api, naive, rows):
    api.load([row | {"reason": "DELETE"} for row in naive.market.rows])
    api.load(rows)
    naive.market.rows = rows


@pytest.mark.parametrize("commodity", ["ELECTRICITY", "NATURAL_GAS"])
@seeded(2)
def test_each_closing_answers_as_it_did_and_corrections_add_up(api, seed, commodity):
    random = Random(seed)
    month, days, context = set_up(api, seed, commodity)
    naive = NaiveMeters(NaiveMarket([], commodity, days))
    states = []
    asked = []
    for step in ("both", "values", "market", "both"):
        if step != "values":
            replace_market(api, naive, random_market(random, days, commodity, points=6))
        if step != "market":
            entries = random_values(random, naive, random.sample(days, 3) if states else days)
            load(api, entries, commodity)
            naive.add(entries, api.now)
        api.now += timedelta(hours=1)
        if states:
            request = context | {"closing": 1}
            assert_corrections(api, states[0][1], naive, month, request)
        states.append((close(api, f"{month[0]:%Y-%m}", **context), deepcopy(naive)))
        for resolution, breakdown in product([None, "PT1H", "P1D", "P1M"], [True, False]):
            start, end = sorted(random.sample([s for day in month for s in naive.starts(day)], 2))
            body = {"periodStart": utc(start), "periodEnd": utc(end), "resolution": resolution}
            body |= context | {"breakdown": breakdown}
            asked.append((body | {"closingId": len(states)}, energy(api, **body)))
    assert [energy(api, **body) for body, _ in asked] == [rows for _, rows in asked]
    for (old, earlier), (new, later) in combinations(states, 2):
        request = context | {"closing": old["closingId"], "toClosingId": new["closingId"]}
        change = new["saldo"] - old["saldo"]
        assert assert_corrections(api, earlier, later, month, request) == (change, change)
    assert len({closed["saldo"] for closed, _ in states}) > 2


@pytest.mark.parametrize("commodity", ["ELECTRICITY", "NATURAL_GAS"])
@seeded(2)
def test_values_of_competitors_customers_change_no_row_that_names_a_point(api, seed, commodity):
    random = Random(seed + 50)
    month, days, context = set_up(api, seed, commodity)
    naive = NaiveMeters(NaiveMarket([], commodity, days))

    def overwrite_hidden(kwh):
        api.now += timedelta(hours=1)
        periods = defaultdict(list)
        for meter, day in product(naive.meters(), month):
            if not naive.may_have(day, meter, ALPHA):
                periods[meter] += [
                    {"pS": utc(s), "outQty": measured(kwh)} for s in naive.starts(day)
                ]
        load(api, [{"meteringPointEic": m, "periods": p} for m, p in periods.items()], commodity)

    def market():
        """NORTH is always in ALPHA's portfolio, so its area has competitors' customers."""
        rows = random_market(random, days, commodity, points=14)
        own = portfolio(ALPHA, NORTH, str(days[1]), commodityType=commodity)
        return [own, *(e for e in rows if "meterEic" in e or e["customerEic"] != NORTH)]

    def named(closing):
        return [row for row in corrections(api, closing, **context) if "meterEic" in row]

    replace_market(api, naive, market())
    values = random_values(random, naive, days)
    load(api, values, commodity)
    for kwh in (1, 2):  # Two closings that differ only in what was hidden then.
        overwrite_hidden(kwh)
        close(api, f"{month[0]:%Y-%m}", **context)
    replace_market(api, naive, market())
    before = named(1)
    everything = corrections(api, 1, **context)
    overwrite_hidden(3)
    assert named(1) == named(2) == before != []
    assert corrections(api, 1, **context) != everything
