"""Random markets around both clock changes, against the naive day-by-day calculation."""

from itertools import pairwise, product
from random import Random

from tests.support.estonia import (
    ALPHA,
    BETA,
    EXPLAIN,
    NORTH,
    SEARCH,
    SUN,
    agreement,
    grid,
    named,
    party,
    point,
    portfolio,
    two_areas,
)
from tests.support.naive import NaiveMarket
from tests.support.random_market import PARTIES, brps, fortnight, identity, random_market
from tests.support.seeds import seeded

COMMODITIES = ["ELECTRICITY", "NATURAL_GAS"]


def markets(random, days):
    return [row for each in COMMODITIES for row in random_market(random, days, each)]


def context(commodity):
    return {"marketParticipantContext": {"commodityType": commodity}}


def keys(items, action=None):
    chosen = (each for each in items if each.get("balanceStateAction") == action)
    return {(each["meterEic"], each["inSupplyChain"]) for each in chosen}


@seeded(3)
def test_explain_agrees_with_the_naive_calculation(api, seed):
    random, days = Random(seed), fortnight(seed)
    rows = random_market(random, days, "ELECTRICITY")
    api.load(rows)
    naive, sides = NaiveMarket(rows, "ELECTRICITY", days), set()
    for brp, meter in product(sorted(brps(naive)), {row.get("meterEic") for row in rows} - {None}):
        periods = api.post(EXPLAIN, {"meterEic": meter}, brp).json.get("periods", [])
        for day in days:
            begun = [each for each in periods if each["dateStart"] <= naive.start(day)]
            explained, seen = begun[-1] if begun else {"inArea": False}, naive.seen(day, meter, brp)
            assert explained["inArea"] == bool(seen)
            if seen:
                assert explained["side"] == ("SUPPLY" if seen[0] else "GRID")
                assert ("supplierEic" in explained) == seen[0]
                chain = explained["supplyChain" if seen[0] else "gridChain"]
                assert [naive.provider(day, each) for each in chain[:-1]] == chain[1:]
                assert chain[-1] == brp
                sides.add(explained["side"])
    assert sides == {"SUPPLY", "GRID"}


@seeded(8)
def test_search_and_change_agree_with_the_naive_calculation(api, seed):
    random, days = Random(seed), fortnight(seed)
    rows = markets(random, days)
    api.load(random.sample(rows, len(rows)))
    changes_seen = 0
    for commodity in COMMODITIES:
        naive, market = NaiveMarket(rows, commodity, days), context(commodity)
        for brp in sorted(brps(naive)):
            items = list(naive.items(brp))
            assert api.search(brp, **market) == items
            yesterday = set()
            for day in days:
                changes = api.change(str(day), brp, includeParticipants=True, **market)
                assert changes == naive.changes(items, day)
                today = api.search(brp, periodStart=str(day), periodEnd=str(day), **market)
                assert today == list(naive.members(items, day).values())
                assert yesterday - keys(changes, "REMOVED") | keys(changes, "ADDED") == keys(today)
                yesterday = keys(today)
                changes_seen += len(changes)
    assert changes_seen > 20


@seeded(8)
def test_small_imports_leave_the_same_areas_as_one_whole(api, seed):
    """Each step swaps one party's or one point's agreements for those of another market."""
    random, days = Random(seed), fortnight(seed)
    states = [markets(random, days)]
    subjects = [*PARTIES, *sorted({row["meterEic"] for row in states[0] if "meterEic" in row})[:2]]
    for subject in random.sample(subjects, len(subjects)):
        kind = random.choice(["PORTFOLIO_SUPPLIER", "PORTFOLIO_SUPPLIER", "NAMED_SUPPLIER"])

        def is_swapped(row, subject=subject, kind=kind):
            if "meterEic" in row:
                return row["meterEic"] == subject
            return (row["customerEic"], row["agreementType"]) == (subject, kind)

        kept = [row for row in states[-1] if not is_swapped(row)]
        states.append(kept + list(filter(is_swapped, markets(random, days))))
    for before, after in pairwise([[], *states]):
        staying = set(map(identity, after))
        gone = [row | {"reason": "DELETE"} for row in before if identity(row) not in staying]
        api.load(gone + [row for row in after if row not in before])
        for commodity in COMMODITIES:
            naive = NaiveMarket(after, commodity, days)
            for brp in sorted(brps(naive)):
                assert api.search(brp, **context(commodity)) == list(naive.items(brp))


@seeded(3)
def test_many_points_with_the_same_parties_each_get_their_own_dates(api, seed):
    """They share span templates, which must hold on both sides of every change of portfolio."""
    random, days = Random(seed), fortnight(seed)
    rows = [*two_areas(), portfolio(ALPHA, SUN, str(days[2]), str(days[6]))]
    rows += [portfolio(BETA, SUN, str(days[9])), named(SUN, NORTH, str(days[4]), str(days[10]))]
    for number in range(150):
        first, start, last = map(str, sorted(random.choices(days[:-1], k=3)))
        customer = random.choice([SUN, ALPHA, party(f"C{number}")])
        end = random.choice([last, None])
        rows.append(grid(number, NORTH, first, random.choice([end, None]), customer=customer))
        rows += [agreement("SUPPLY", point(number), SUN, customer, start, end)] * (number % 5 > 0)
    rows = [row | {"validFrom": max(row["validFrom"], str(days[0]))} for row in rows]
    api.load(rows)
    naive = NaiveMarket(
        [row | {"commodityType": "ELECTRICITY"} for row in rows], "ELECTRICITY", days
    )
    for brp in (ALPHA, BETA):
        assert api.search(brp) == (items := list(naive.items(brp))) != []
        for day in days:
            assert api.change(str(day), brp, includeParticipants=True) == naive.changes(items, day)


@seeded(3)
def test_a_page_gives_the_total_after_any_import(api, seed):
    random, days = Random(seed), fortnight(seed)
    rows = random_market(random, days, "ELECTRICITY")
    supplies = [each for each in rows if each["agreementType"] == "SUPPLY"]
    naive, lengths = NaiveMarket(rows, "ELECTRICITY", days), set()
    for more in (rows, [each | {"reason": "DELETE"} for each in supplies[::2]], supplies[:4]):
        api.load(more)
        for brp, day, types in product(sorted(brps(naive)), days[::3], ([], ["BORDER"])):
            request = {"periodStart": str(day), "periodEnd": str(day), "meteringPointTypes": types}
            page = api.post(SEARCH, request | {"pagination": {"pageSize": 1}}, brp)
            lengths.add(length := len(api.search(brp, **request)))
            assert page.headers["x-total-elements"] == str(length)
    assert len(lengths) > 2
