"""Random markets: against a day-by-day calculation, and for what a service provider can infer."""

from datetime import date, timedelta
from itertools import groupby
from random import Random
from urllib.parse import quote

from tests.support.api import Api
from tests.support.estonia import ROOT
from tests.support.norway import (
    BRPS,
    CONTRACTS,
    END_USERS,
    FISO,
    KINDS,
    OTHER_SP,
    SO,
    SP,
    Norway,
    contract,
    end_user_row,
    midnight,
    unit,
)
from tests.support.seeds import seeded

DAYS = [date(2026, 3, 20) + timedelta(n) for n in range(20)]
POINTS, DIRECTIONS = range(1, 7), ("consumption", "production")
SUPPLIERS, AREAS, RESPONSIBILITY = KINDS[4:7]


def timeline(random, values):
    """A value or None for each day. None on the first, and the last stands for ever."""
    by_day = [None]
    for _ in DAYS[1:-1]:
        by_day.append(
            random.choice([None, *values, *values]) if random.random() < 0.25 else by_day[-1]
        )
    return [*by_day, by_day[-1]]


def runs(by_day):
    for value, group in groupby(zip(DAYS, by_day, strict=True), lambda pair: pair[1]):
        days = [day for day, _ in group]
        if value:
            yield (
                value,
                str(days[0]),
                None if days[-1] == DAYS[-1] else str(days[-1] + timedelta(1)),
            )


def random_market(random):
    return {
        "users": {p: timeline(random, [101, 102, 103]) for p in POINTS},
        "suppliers": {p: timeline(random, [6, 7]) for p in POINTS},
        "areas": {p: timeline(random, [1, 2]) for p in POINTS},
        "brps": {
            (s, a, d): timeline(random, [8, 9]) for s in (6, 7) for a in (1, 2) for d in DIRECTIONS
        },
        "units": {
            (p, p + 10 * n): timeline(random, [SP, OTHER_SP, None]) for p in POINTS for n in (0, 1)
        },
    }


def load(api, market, random):
    def rows(part, *names):
        return [
            dict(
                zip(
                    (*names, "valid_from", "valid_to"),
                    (*(key if isinstance(key, tuple) else [key]), *run),
                    strict=True,
                )
            )
            for key, by_day in market[part].items()
            for run in runs(by_day)
        ]

    norway, point = Norway(api), "accounting_point_id"
    for kind in KINDS[:3]:
        norway.load(kind, (ROOT / f"samples/norway/{kind}.csv").read_bytes())
    norway.load("controllable_unit", [unit(number, p) for p, number in market["units"]])
    responsible = (
        "energy_supplier_id",
        "metering_grid_area_id",
        "energy_direction",
        "balance_responsible_party_id",
    )
    files = [
        (END_USERS, rows("users", point, "end_user_id")),
        (SUPPLIERS, rows("suppliers", point, "energy_supplier_id")),
        (AREAS, rows("areas", point, "metering_grid_area_id")),
        (RESPONSIBILITY, rows("brps", *responsible)),
        (CONTRACTS, [contract(*each) for each in contracts(market)]),
    ]
    for kind, content in random.sample(files, len(files)):
        norway.load(kind, content)
    return norway


def contracts(market):
    for (_, number), by_day in market["units"].items():
        for provider, start, end in runs(by_day):
            yield number * 100 + int(start[-2:]), number, provider, start, end


def days_of_tenure(market, who, point):
    """For each day, whether the point is theirs."""
    if who == SP:
        units = [by_day for (p, _), by_day in market["units"].items() if p == point]
        return [SP in providers for providers in zip(*units, strict=True)]
    return [who == FISO or area == 1 for area in market["areas"][point]]


def between(start, end):
    return [n for n, day in enumerate(DAYS) if start <= str(day) < (end or "9")]


def contracts_with_notice(market, point):
    users = market["users"][point]
    return [
        number
        for number, unit_number, provider, start, end in contracts(market)
        if unit_number % 10 == point
        and provider == SP
        and len({users[n] for n in between(start, end)} - {None}) > 1
    ]


def naive_end_users(market, who):
    for point in POINTS:
        theirs = days_of_tenure(market, who, point)
        for user, start, end in runs(market["users"][point]):
            days = between(start, end)
            if any(theirs[n] for n in days) and not (
                who == SP and contracts_with_notice(market, point)
            ):
                if who == SP:
                    start, end = theirs[days[0]] and start, theirs[days[-1]] and end
                yield (
                    point,
                    user,
                    midnight(start) if start else None,
                    midnight(end) if end else None,
                )


def naive_brps(market, who):
    for point in POINTS:
        for direction in DIRECTIONS:
            facts = zip(
                market["suppliers"][point],
                market["areas"][point],
                days_of_tenure(market, who, point),
                strict=True,
            )
            by_day = [
                (brp, supplier, area)
                if theirs
                and supplier
                and area
                and (brp := market["brps"][supplier, area, direction][n])
                else None
                for n, (supplier, area, theirs) in enumerate(facts)
            ]
            for (brp, *_), start, end in runs(by_day):
                yield point, brp, direction, midnight(start), end and midnight(end)


@seeded(8)
def test_the_relations_agree_with_a_day_by_day_calculation(api, seed):
    random = Random(seed)
    market = random_market(random)
    norway = load(api, market, random)
    for who in (FISO, SO, SP):
        users = norway.get(
            who, f"{END_USERS}?select=accounting_point_id,end_user_id,valid_from,valid_to"
        )
        assert sorted((tuple(row.values()) for row in users), key=str) == sorted(
            naive_end_users(market, who), key=str
        )
        assert [tuple(row.values()) for row in norway.get(who, BRPS)] == list(
            naive_brps(market, who)
        )
    with_notice = sorted(
        number for point in POINTS for number in contracts_with_notice(market, point)
    )
    assert [notice["id"] for notice in norway.get(SP, "notice")] == with_notice


def with_other_secrets(market, random):
    """Anything may differ that lies outside SP's contracts, as long as what SP sees stays."""
    other = random_market(random) | {"brps": market["brps"]}
    other["units"] = {
        key: [
            SP if old == SP else None if new == SP else new
            for old, new in zip(by_day, other["units"][key], strict=True)
        ]
        for key, by_day in market["units"].items()
    }
    for point in POINTS:
        theirs = days_of_tenure(market, SP, point)
        for part in ("suppliers", "areas"):
            pairs = zip(theirs, market[part][point], other[part][point], strict=True)
            other[part][point] = [old if is_seen else new for is_seen, old, new in pairs]
        users = other["users"][point] = list(market["users"][point])
        for _, start, end in runs(market["users"][point]):
            days = between(start, end)
            seen = [n for n in days if theirs[n]]
            # A hidden date may move as far as the day next to the contract. Others take the rest.
            first = random.randint(days[0], max(days[0], seen[0] - 1)) if seen else len(DAYS)
            last = random.randint(min(days[-1], seen[-1] + 1), days[-1]) if seen else 0
            stranger = random.choice([None, 110, 111])
            for n in days:
                if not first <= n <= last:
                    users[n] = stranger
    return other


def without_returning_end_users(market):
    """A row's id tells whether the same end user was at the point before: the docs say so."""
    for point, by_day in market["users"].items():
        fresh = iter(range(112, 127))
        market["users"][point] = [
            u for user, days in groupby(by_day) for u in [user and next(fresh)] * len(list(days))
        ]
    return market


def random_query(random, resource):
    dated = ["valid_from", "valid_to", *["recorded_at"] * (resource == END_USERS)]
    ordered = [*dated, "accounting_point_id", *["id"] * (resource == END_USERS)]
    moment = quote(midnight(random.choice(DAYS)))
    comparison = random.choice(["eq", "neq", "lt", "lte", "gt", "gte"])
    test = random.choice([f"{comparison}.{moment}"] * 3 + ["is.null", f"in.({moment})"])
    parts = [
        f"{random.choice(dated)}={test}",
        f"valid_at={moment}",
        f"order={random.choice(ordered)}.{random.choice(['asc', 'desc'])}",
        f"limit={random.randint(1, 4)}",
        f"offset={random.randint(0, 2)}",
    ]
    return f"{resource}?{'&'.join(random.sample(parts, random.randint(1, 3)))}"


@seeded(8)
def test_what_a_service_provider_may_not_see_changes_none_of_its_replies(api, tmp_path, seed):
    random = Random(seed)
    market = without_returning_end_users(random_market(random))
    with Api(f"sqlite:///{tmp_path}/other.db") as other_api:
        one, other = (
            load(api, market, random),
            load(other_api, with_other_secrets(market, random), random),
        )
        assert one.get(FISO, END_USERS) != other.get(FISO, END_USERS)
        ids = {row["id"] for each in (one, other) for row in each.get(FISO, END_USERS)}
        paths = ["notice", END_USERS, BRPS, *(f"{END_USERS}/{each}" for each in sorted(ids))]
        paths += [
            random_query(random, resource) for resource in (END_USERS, BRPS) for _ in range(40)
        ]
        for path in paths:
            reply = one.call(SP, "GET", path)
            assert reply.status_code in (200, 404), path
            assert reply.text == other.call(SP, "GET", path).text, path


def test_the_moment_at_which_a_hidden_date_changes_is_hidden_too(norway):
    before = norway.get(SP, END_USERS), norway.get(FISO, f"{END_USERS}?end_user_id=eq.102")
    norway.api.now += timedelta(days=1)
    norway.load(END_USERS, [end_user_row(2, 102, "2025-01-01", "2026-09-15")])
    assert norway.get(SP, END_USERS) == before[0]
    [row] = norway.get(FISO, f"{END_USERS}?end_user_id=eq.102")
    assert (row["id"], row["recorded_at"]) == (before[1][0]["id"], "2026-07-02T09:00:00+00:00")
