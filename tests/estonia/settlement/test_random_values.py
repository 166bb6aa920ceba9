"""Random markets and random values, around both clock changes, against naive sums of Decimals."""

import json
from datetime import date, timedelta
from itertools import product
from random import Random
from urllib.parse import urlencode
from uuid import UUID

import pytest

from tests.support.api import ok
from tests.support.estonia import ALPHA, ENERGY, GAPS, METERING_DATA, NORTH, RECONCILE, point
from tests.support.metering import NaiveMeters, energy, load, measured, random_values, utc
from tests.support.naive import NaiveMarket
from tests.support.random_market import brps, random_market
from tests.support.seeds import seeded


def days_around_clock_change(seed):
    """With a clock change, and the end of a month."""
    first = date(2026, 3, 26) if seed % 2 else date(2026, 10, 23)
    return [first + timedelta(n) for n in range(8 if seed % 2 else 11)]


def as_written(entry):
    """A stated resolution as version 1 has it, unless that would lose a net pair."""
    if "resolution" not in entry or any("netQtyIn" in each for each in entry["periods"]):
        return entry

    def of_v1(each):
        read = {"rTime": each["rTime"]} if "rTime" in each else {}
        return {"pS": each["pS"]} | {n: each[n] | read for n in ("inQty", "outQty") if n in each}

    run = {"r": entry["resolution"], "aI": list(map(of_v1, entry["periods"]))}
    return {"meterEic": entry["meteringPointEic"], "periods": [run]}


def import_a_file(api, naive, entries, commodity, _random):
    load(api, list(map(as_written, entries)), commodity)
    naive.add(entries, api.now)


def import_the_feed(api, naive, entries, commodity, random):
    """Saved pages, with their messages and each one's attributes in any order."""
    messages = []
    for number in range(5):
        created = api.now - timedelta(minutes=50 - number)
        naive.add(entries[number::5], api.now, created)
        message = {
            "id": str(UUID(int=random.getrandbits(128))),
            "createdTime": utc(created),
            "content": list(map(as_written, entries[number::5])),
        }
        messages.append(dict(random.sample(list(message.items()), 3)))
    random.shuffle(messages)
    load(api, json.dumps([{"content": messages[:2]}, {"content": messages[2:]}]), commodity)


def assert_agreement(api, naive, days, context, random, brp):
    first, last = sorted(random.sample(range(len(days)), 2)) if random.random() < 0.5 else (0, -1)
    days = [day for day in days if days[first] <= day <= days[last]]
    body = context | {"periodStart": str(days[0]), "periodEnd": str(days[-1])}
    cells = list(naive.cells(brp, days))
    for resolution, breakdown in product(
        ["PT15M", "PT1H", "P1D", "P1M"][naive.is_gas :], [True, False]
    ):
        rows = energy(api, brp, resolution=resolution, breakdown=breakdown, **body)
        expected = naive.energy(cells, resolution, breakdown)
        assert [row for row in rows if row["meteringPointsTotal"]] == expected
    assert ok(api.post(GAPS, body, brp)) == naive.gaps(brp, days)
    curves = ok(api.post(METERING_DATA, body | {"meterEics": naive.meters()}, brp))
    assert curves == naive.metering_data(brp, days)
    return len(cells)


@pytest.mark.parametrize("commodity", ["ELECTRICITY", "NATURAL_GAS"])
@seeded(3)
def test_sums_gaps_and_values_agree_after_every_import(api, seed, commodity):
    random = Random(seed)
    days = days_around_clock_change(seed)
    context = {"marketParticipantContext": {"commodityType": commodity}}
    api.now += timedelta(days=130)
    rows = random_market(random, days, commodity, points=5)
    late = [row for row in rows if row["agreementType"] == "SUPPLY" and random.random() < 0.3]
    naive = NaiveMeters(NaiveMarket([row for row in rows if row not in late], commodity, days))
    seen = 0
    steps = import_a_file, "agreements", import_the_feed, import_a_file, "late", import_the_feed
    for number, step in enumerate(steps):
        if callable(step):
            step(api, naive, random_values(random, naive, days), commodity, random)
            api.now += timedelta(hours=1)
        elif step == "agreements":
            api.load(naive.market.rows)
        else:
            api.load(late)
            naive.market.rows = rows
        if seen or step == "agreements":
            for brp in {ALPHA, random.choice(sorted(brps(naive.market)))}:
                seen += 1 + assert_agreement(
                    api, naive, days, context, Random(f"{seed}{number}{brp}"), brp
                )
    assert seen > 500


@seeded(3)
def test_values_that_a_brp_may_not_see_change_only_their_own_sums(api, seed):
    random = Random(seed + 10)
    days = days_around_clock_change(seed)[2:5]
    market = NaiveMarket(
        random_market(random, days_around_clock_change(seed), "ELECTRICITY"),
        "ELECTRICITY",
        days_around_clock_change(seed),
    )
    naive = NaiveMeters(market)
    body = {"periodStart": str(days[0]), "periodEnd": str(days[-1])}
    api.load(market.rows)
    load(api, random_values(random, naive, days))

    def observed():
        replies = [
            api.post(METERING_DATA, body | {"meterEics": naive.meters()}),
            api.post(GAPS, body),
            api.post(ENERGY, body | {"breakdown": True}),
        ]
        return [ok(each) for each in replies], [each.headers.get("x-revision") for each in replies]

    def overwrite(is_in_the_area):
        entries = [
            {
                "meteringPointEic": meter,
                "periods": [
                    {
                        "pS": utc(start),
                        "outQty": {"rType": "E", "kwh": 7},
                    }
                ],
            }
            for meter, day in product(naive.meters(), days)
            if not naive.may_have(day, meter, ALPHA)
            and bool(market.seen(day, meter, ALPHA)) == is_in_the_area
            for start in naive.starts(day)
        ]
        load(api, entries)
        return bool(entries)

    before = observed()
    api.now += timedelta(hours=1)
    assert overwrite(is_in_the_area=False)
    assert observed() == before
    has_subtracted = overwrite(is_in_the_area=True)
    (*per_point, sums), revisions = observed()
    assert (per_point, revisions) == (before[0][:2], before[1])
    changed = [row for row in sums if row not in before[0][2]]
    assert {row["inSupplyChain"] for row in changed} == ({False} if has_subtracted else set())


@pytest.mark.parametrize("commodity", ["ELECTRICITY", "NATURAL_GAS"])
@seeded(3)
def test_values_that_a_brp_may_not_have_today_change_no_reply_at_an_earlier_revision(
    api, seed, commodity
):
    random = Random(seed + 20)
    all_days = days_around_clock_change(seed)
    days = all_days[2:6]
    rows = random_market(random, all_days, commodity, points=14)
    market = NaiveMarket(rows, commodity, all_days)
    naive = NaiveMeters(market)
    then = NaiveMarket(rows, commodity, all_days)
    # At first ALPHA supplies every point that has a supplier.
    then.rows = [
        row | {"serviceProviderEic": ALPHA} if row["agreementType"] == "SUPPLY" else row
        for row in rows
    ]
    api.load(then.rows)
    replaced = [row | {"reason": "DELETE"} for row in then.rows if row not in rows]
    api.load(replaced + rows)
    api.now += timedelta(days=130)
    import_a_file(api, naive, random_values(random, naive, days), commodity, random)
    period = {"periodStart": str(days[0]), "periodEnd": str(days[-1]), "revision": 1}
    body = period | {"marketParticipantContext": {"commodityType": commodity}}
    report = "gridOperatorEIC,openSupplierEIC,DateTime,inQuantity,outQuantity,meteringPointsTotal\n"
    report += "".join(f"{NORTH},{s},{day},1,1,99\n" for day in days for s in ("", ALPHA))
    contracts = f"meterEic,validFrom\n{point(99)},2026-01-01\n"

    def observed():
        query = f"{RECONCILE}?{urlencode(period | {'commodityType': commodity})}"
        sums = [energy(api, breakdown=each, **body) for each in (True, False)]
        return *sums, *(ok(api.post(query, file)) for file in (report, contracts))

    old = NaiveMeters(then)
    hidden = [(m, d) for m, d in product(naive.meters(), days) if not naive.may_have(d, m, ALPHA)]
    old.values = {
        (meter, start, name): value
        for meter, day in set(product(naive.meters(), days)) - set(hidden)
        for start in naive.starts(day)
        for name, value in naive.at(meter, start).items()
    }
    before = observed()
    resolution = "PT1H" if naive.is_gas else "PT15M"
    assert before[0] == old.energy(old.cells(ALPHA, days), resolution, breakdown=True)
    assert any(old.may_have(day, meter, ALPHA) for meter, day in hidden)
    api.now += timedelta(hours=1)
    seven = {"inQty": measured(7, rType="E"), "outQty": measured(7, rType="E")}
    entries = [
        {"meteringPointEic": meter, "periods": [{"pS": utc(s)} | seven for s in naive.starts(day)]}
        for meter, day in hidden
    ]
    assert load(api, entries, commodity)["notUsed"] == 0
    assert observed() == before
