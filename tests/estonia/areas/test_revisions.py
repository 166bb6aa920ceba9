"""Revisions and differences, against the naive calculation, from the register and from the hub."""

import csv
import json
import threading
from contextlib import contextmanager
from datetime import timedelta
from itertools import pairwise, product
from random import Random

import pytest
from werkzeug.serving import make_server

from gateway.simulators.estfeed import Behaviour, EstfeedSimulator
from tests.support.api import Api, broken
from tests.support.estfeed import sync
from tests.support.estonia import (
    ALPHA,
    BETA,
    CHANGE,
    DIFFERENCE,
    GAMMA,
    MOON,
    NORTH,
    REVISIONS,
    SEARCH,
    SOUTH,
    SUN,
    TSO,
    YEAR,
    grid,
    many_points,
    point,
    portfolio,
    supply,
    two_areas,
)
from tests.support.naive import NaiveMarket
from tests.support.random_market import PARTIES, brps, fortnight, identity, random_market
from tests.support.seeds import seeded

MARCH, JULY = "2026-02-28T22:00:00Z", "2026-06-30T21:00:00Z"


def random_states(random, days):
    """Each step swaps a party's or a point's agreements, or both, or moves or drops a supply."""
    states = [random_market(random, days, "ELECTRICITY")]
    for _ in range(8):
        rows = states[-1]
        if random.random() < 0.3:
            old = random.choice([row for row in rows if row["agreementType"] == "SUPPLY"])
            moved = [old | {"validTo": old["validFrom"]}] * random.randint(0, 1)
            states.append([row for row in rows if row is not old] + moved)
            continue
        subjects = random.sample([*PARTIES[2:], *map(point, range(1, 9))], random.randint(1, 3))

        def is_swapped(row, subjects=subjects):
            return row.get("meterEic", row["customerEic"]) in subjects

        others = filter(is_swapped, random_market(random, days, "ELECTRICITY"))
        states.append([row for row in rows if not is_swapped(row)] + list(others))
    return states


def step(api, before, after):
    staying = set(map(identity, after))
    gone = [row | {"reason": "DELETE"} for row in before if identity(row) not in staying]
    api.now += timedelta(minutes=1)
    api.load(gone + [row for row in after if row not in before] or after[:1])


def naive_difference(naive, before, after):
    """The first day on which the item in force differs, or begins in only one of them."""

    def in_force(items, day):
        members = naive.members(items, day).values()
        names = ("serviceProviderEic", "serviceProviderRole", "agreementType")
        return [
            (
                (each["dateStart"], each["meteringPointType"], each["customers"][0]["customerEic"]),
                [provider[name] for provider in each["serviceProviders"] for name in names],
            )
            for each in members
        ]

    for meter in sorted({each["meterEic"] for each in before + after}):
        old, new = ([e for e in items if e["meterEic"] == meter] for items in (before, after))
        if old != new:
            day = next(day for day in naive.days if in_force(old, day) != in_force(new, day))
            yield {
                "meterEic": meter,
                "effectiveFrom": naive.start(day),
                "before": old,
                "after": new,
            }


def check_history(api, brp, naive, areas):
    """`areas` has the whole area after each step, from the empty one on."""
    kept = [[]] + [new for old, new in pairwise([[], *areas]) if new != old]
    steps = [list(naive_difference(naive, *pair)) for pair in pairwise(kept)]
    assert [(e["revision"], e["pointCount"], e["effectiveFrom"]) for e in api.revisions(brp)] == [
        (number, len(points), min(each["effectiveFrom"] for each in points))
        for number, points in enumerate(steps, 1)
    ][::-1]
    for number, items in enumerate(kept):
        assert api.search(brp, revision=number) == items
        assert api.search(brp, revision=number, pagination={"page": 1, "pageSize": 3}) == items[3:6]
        for day in naive.days[2::4]:
            changes = api.change(str(day), brp, revision=number, includeParticipants=True)
            assert changes == naive.changes(items, day)
    for (old, before), (new, after) in product(enumerate(kept), repeat=2):
        assert api.difference(old, brp, toRevision=new) == list(
            naive_difference(naive, before, after)
        )
    return len(steps)


@seeded(5)
def test_every_revision_answers_as_it_did_and_differences_lead_from_any_to_any(api, seed):
    random, days = Random(seed), fortnight(seed)
    states = random_states(random, days)
    for before, after in pairwise([[], *states]):
        step(api, before, after)
    naives = [NaiveMarket(rows, "ELECTRICITY", days) for rows in states]
    counts = [
        check_history(api, brp, naives[-1], [list(each.items(brp)) for each in naives])
        for brp in sorted(brps(naives[-1]))
    ]
    assert max(counts) > 2
    assert min(counts) < len(states)


@contextmanager
def simulating(register):
    hub = EstfeedSimulator(register.gateway, Behaviour(ALPHA, 300, cut_dates=True, page_size=3))
    server = make_server("127.0.0.1", 0, hub.app, threaded=True)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    try:
        yield {k.lower(): v for k, v in hub.settings(f"http://127.0.0.1:{server.port}").items()}
    finally:
        server.shutdown()


@seeded(3)
def test_the_same_holds_with_the_hub_as_the_source(database_url, tmp_path, seed):
    random, days = Random(seed), fortnight(seed)
    states = random_states(random, days)
    with (
        Api(f"sqlite:///{tmp_path}/hub.db") as register,
        simulating(register) as settings,
        Api(database_url, **settings) as brp_api,
    ):
        for before, after in pairwise([[], *states]):
            step(register, before, after)
            brp_api.now += timedelta(days=1)
            sync(brp_api)
        naives = [NaiveMarket(rows, "ELECTRICITY", days) for rows in states]
        assert check_history(brp_api, ALPHA, naives[-1], [list(e.items(ALPHA)) for e in naives]) > 1


def observed(api):
    paged = {"pagination": {"pageSize": 5}}
    requests = [(SEARCH, YEAR | paged), (CHANGE, {}), (REVISIONS, paged)]
    requests += [(SEARCH, YEAR | {"revision": n}) for n in range(4)]
    requests += [(DIFFERENCE, {"fromRevision": n} | paged) for n in range(4)]
    replies = [api.post(*each) for each in requests]
    names = ("x-revision", "x-total-elements", "x-data-as-of")
    return [
        (
            each.json if each.status_code == 200 else each.json["cause"]["message"],
            *map(each.headers.get, names),
        )
        for each in replies
    ]


@pytest.mark.parametrize("days_later", [1, 451])
def test_a_change_that_a_brp_may_not_see_changes_nothing_that_it_can_observe(api, days_later):
    """Point 1 is subtracted from ALPHA's area, so its supplier is hidden. Point 2 is BETA's."""
    parties = [portfolio(BETA, SUN), portfolio(TSO, GAMMA), portfolio(GAMMA, MOON)]
    api.load([*two_areas(), *parties, grid(1, NORTH), supply(1, SUN), grid(2, SOUTH)])
    api.load([grid(3, SOUTH), supply(3, ALPHA)])
    api.now += timedelta(days=days_later)
    before = observed(api)
    switch = [supply(1, SUN, "2026-01-01", "2026-02-28"), supply(1, MOON, "2026-03-01")]
    api.load([*switch, supply(2, MOON)])
    assert (observed(api), api.revisions(BETA)[0]["revision"]) == (before, 3)


def test_a_point_that_one_import_changes_and_changes_back_makes_no_revision(api):
    """SUN joins ALPHA's portfolio, and its only supply agreement goes."""
    api.load([*two_areas(), portfolio(BETA, SUN), grid(1, NORTH), supply(1, BETA)])
    api.load([grid(2, NORTH), supply(2, SUN)])
    before = observed(api)
    moved = [portfolio(BETA, SUN, reason="DELETE"), portfolio(ALPHA, SUN)]
    api.load([*moved, supply(2, SUN, reason="DELETE"), supply(2, BETA)])
    assert observed(api) == before
    api.load([supply(2, BETA, "2026-01-01", "2026-06-30")])
    [changed] = api.difference(2)
    assert (changed["effectiveFrom"], len(changed["before"]), api.search(revision=2)) == (
        JULY,
        1,
        before[0][0],
    )


@pytest.fixture
def corrected(api):
    """Revision 2 ends point 100 in March, and revision 3 point 101 in July."""
    api.load(many_points(3))
    for number, last_day in [(100, "2026-02-28"), (101, "2026-06-30")]:
        api.now += timedelta(days=100)
        api.load([supply(number, ALPHA, "2026-01-01", last_day)])
    return api


def test_what_has_changed_in_settled_months(corrected):
    def points(**request):
        return [(e["meterEic"], e["effectiveFrom"]) for e in corrected.difference(1, **request)]

    assert points() == [(point(100), MARCH), (point(101), JULY)]
    assert points(effectiveBefore="2026-07-01") == [(point(100), MARCH)]
    assert points(effectiveBefore=MARCH) == []


def test_pages_of_differences_are_counted_apart_for_each_effective_before(corrected, run):
    def total(**request):
        body = {"fromRevision": 1, "pagination": {"pageSize": 1}} | request
        return corrected.post(DIFFERENCE, body).headers["x-total-elements"]

    totals = total(effectiveBefore="2026-07-01"), total(), total(effectiveBefore=MARCH)
    assert totals == ("1", "2", "0")
    options = "--party", ALPHA, "--since", 0, "--format", "json", "--effective-before"
    listed = (
        json.loads(run("balance", "difference", *options, d).stdout)
        for d in ("2026-01-01", "2026-01-02")
    )
    assert [bool(each) for each in listed] == [False, True]


def test_a_revision_that_does_not_exist_yet_or_any_longer(corrected):
    def statuses(number):
        requests = [(SEARCH, YEAR | {"revision": number}), (CHANGE, {"revision": number})]
        requests += [
            (DIFFERENCE, {"fromRevision": number}),
            (DIFFERENCE, {"fromRevision": 0, "toRevision": number}),
        ]
        return {corrected.post(*each).status_code for each in requests}

    assert [statuses(n) for n in (-1, 0, 1, 3, 4, 2**62)] == [
        {400},
        {200},
        {200},
        {200},
        {400},
        {400},
    ]
    assert broken(corrected.post(DIFFERENCE, {})) == [("GEN-001", "fromRevision")]
    corrected.now += timedelta(days=251)
    assert [statuses(n) for n in range(4)] == [{200}, {410}, {200}, {200}]
    assert "from revision 0" in corrected.post(DIFFERENCE, {"fromRevision": 1}).text
    corrected.now += timedelta(days=1000)
    assert ([e["revision"] for e in corrected.revisions()], statuses(3)) == ([3], {200})


def test_old_revisions_leave_the_database_and_the_rest_stay_whole(corrected):
    def past():
        with corrected.gateway.register.reading() as connection:
            rows = f"SELECT until FROM past_span WHERE brp = '{ALPHA}' ORDER BY 1"
            return connection.exec_driver_sql(rows).scalars().all()

    third = corrected.search()
    corrected.now += timedelta(days=400)
    assert past() == [2, 3]
    corrected.load([supply(102, ALPHA, "2026-01-01", "2026-06-30")])
    assert (past(), corrected.search(revision=3)) == ([3, 4], third)


def test_a_long_difference_in_pages_and_held_still_during_an_import(api):
    api.load(many_points(1100))
    whole = api.difference(0)
    pages = []
    for number in range(4):
        paging = {"page": number, "pageSize": 520}
        reply = api.post(DIFFERENCE, {"fromRevision": 0, "toRevision": 1, "pagination": paging})
        assert [reply.headers[name] for name in ("x-revision", "x-total-elements")] == ["1", "1100"]
        assert api.search(revision=1, pagination=paging) == [e["after"][0] for e in reply.json]
        api.load([supply(100 + number, ALPHA, reason="DELETE")])
        pages += reply.json
    assert pages == whole


def test_the_tso_gets_a_brps_revisions_and_a_competitor_does_not(corrected):
    body = {"balanceResponsiblePartyEic": ALPHA}
    assert corrected.revisions(TSO, **body) == corrected.revisions()
    assert corrected.post(DIFFERENCE, body | {"fromRevision": 0}, BETA).status_code == 403


def test_the_commands(corrected, run):
    def balance(*arguments):
        return run("balance", *arguments, "--party", ALPHA, GATEWAY_REVISION_DAYS="36500").stdout

    assert json.loads(balance("revisions", "--format", "json")) == corrected.revisions()
    assert balance("revisions").splitlines()[1].split()[::3] == ["3", "1"]
    assert balance("difference", "--since", 1, "--until", 2).endswith("revision is 2.\n")
    rows = csv.DictReader(balance("difference", "--since", 2, "--format", "csv").splitlines())
    assert [
        (r["meterEic"], r["side"], r["dateEnd"], r["OPEN_SUPPLIER.serviceProviderEic"])
        for r in rows
    ] == [
        (point(101), "before", "", ALPHA),
        (point(101), "after", JULY, ALPHA),
    ]
    days = ("--from", "2026-08-01", "--to", "2026-08-01")
    assert [balance("search", *days, "--revision", n).count("REGULAR") for n in (1, 2, 3)] == [
        3,
        2,
        1,
    ]
    assert [
        balance("change", "--date", "2026-07-01", "--revision", n).count("REMOVED") for n in (2, 3)
    ] == [0, 1]
