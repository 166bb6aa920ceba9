"""Closings among random corrections, over both clock changes, against naive sums of Decimals."""

import json
from collections import defaultdict
from copy import deepcopy
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import combinations, product
from random import Random

import pytest

from gateway.jobs.closings import ClosingsJob
from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from tests.support.estonia import (
    ALPHA,
    BETA,
    MOON,
    NORTH,
    SOUTH,
    SUN,
    border,
    grid,
    point,
    portfolio,
    supply,
    two_areas,
)
from tests.support.metering import (
    REPORT,
    REPORT_COLUMNS,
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
from tests.support.receiver import receiving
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
    """A row's point and supplier, or else its grid operator."""
    return (cell.meter, cell.group.supplier) if is_visible else (cell.group.operator, "")


def subject_of(row):
    return row.get("meterEic", row["gridOperatorEic"]), row.get("openSupplierEic", "")


def group_of(row):
    return not row["inSupplyChain"], row["gridOperatorEic"], row.get("openSupplierEic", "")


def kwh(row):
    assert row["saldo"] == row[NAMES[0]] - row[NAMES[1]]
    return [row[name] for name in NAMES if name in row]


def groups_by_day(naive, days):
    return {(cell.meter, cell.day): cell.group for cell in naive.cells(ALPHA, days)}


def assert_points(api, earlier, later, days, request, details):
    """Check the rows by POINT, and each point's by DAY. Return the former."""
    old_groups = groups_by_day(earlier, days)
    new_groups = groups_by_day(later, days)
    moved = {
        meter
        for meter, day in old_groups.keys() & new_groups.keys()
        if len({old_groups[meter, day].supplier, new_groups[meter, day].supplier} - {""}) == 2
    }

    def key(cell, is_visible):
        name, supplier = subject(cell, is_visible)
        return name, supplier if details or name in moved else ""

    def place(groups, name, day):
        """Its side on that day, or None if it does not count in this row."""
        group = groups.get((name[0], day))
        is_split = details or name[0] in moved
        if group and (not is_split or group.supplier == name[1]):
            return group.is_subtracted
        return None

    def day_key(cell, is_visible):
        return key(cell, is_visible), cell.day

    rows = corrections(api, details=details, **request)
    assert sorted((subject_of(row), kwh(row)) for row in rows) == sorted(
        changes(earlier, later, days, key).items()
    )
    assert [abs(e["saldo"]) for e in rows] == sorted((abs(e["saldo"]) for e in rows), reverse=True)
    by_day = changes(earlier, later, days, day_key)
    for row in rows:
        name = subject_of(row)
        changed = sorted(day for each, day in by_day if each == name)
        assert (row["firstDay"], row["lastDay"]) == (str(changed[0]), str(changed[-1]))
        if "meterEic" in row:
            has_moved = [place(old_groups, name, d) != place(new_groups, name, d) for d in changed]
            assert (row["cause"] != "VALUES") == any(has_moved)
            assert row["cause"] != "AREA" or all(has_moved)

    old_shares = shares(earlier, days, day_key)
    for meter in sorted({*earlier.meters(), *later.meters()})[details::2]:
        day_rows = corrections(api, by="DAY", meterEic=meter, details=details, **request)
        keys = [
            ((meter, row.get("openSupplierEic", "")), date.fromisoformat(row["day"]))
            for row in day_rows
        ]
        expected = {each: change for each, change in by_day.items() if each[0][0] == meter}
        assert dict(zip(keys, map(kwh, day_rows), strict=True)) == expected
        for each, row in zip(keys, day_rows, strict=True):
            assert kwh(row["earlier"]) == old_shares[each][: len(kwh(row))]
            assert row["later"]["saldo"] - row["earlier"]["saldo"] == row["saldo"]
    return rows


def assert_corrections(api, earlier, later, days, request):
    rows = assert_points(api, earlier, later, days, request, details=False)
    assert_points(api, earlier, later, days, request, details=True)
    groups = corrections(api, by="GROUP", **request)
    expected = changes(earlier, later, days, lambda cell, _: tuple(cell.group))
    assert [(group_of(row), kwh(row)) for row in groups] == sorted(expected.items())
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
        rows = [row for row in corrections(api, closing, **context) if "meterEic" in row]
        for meter in naive.meters():
            rows += corrections(api, closing, by="DAY", meterEic=meter, details=True, **context)
        return rows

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


SUPPLIERS = [ALPHA, SUN, MOON]
# ALPHA supplies these through any of SUPPLIERS.
ADDED = [1, 2, 3, 4]
# In ALPHA's grid. The last two are a competitor's customers, whose values the gateway never gets.
BORDER = 5
UNREAD = 6
LEAVING = 7


class ChangingMonth:
    """The last days of a month, and the kinds of change that can be made to them."""

    def __init__(self, api, seed, commodity):
        self.api = api
        self.commodity = commodity
        self.random = Random(seed)
        month, _, self.context = set_up(api, seed, commodity)
        self.days = month[3:]
        self.month = f"{month[0]:%Y-%m}"
        self.naive = NaiveMeters(NaiveMarket([], commodity, self.days))
        self.agreements = {}
        self.values = {}
        self.load([*two_areas(), portfolio(ALPHA, SUN), portfolio(ALPHA, MOON)])
        first = str(self.days[0])
        self.load([grid(n, SOUTH, first) for n in ADDED])
        self.load([border(BORDER, NORTH, SOUTH, first)])
        for number in (UNREAD, LEAVING):
            self.load([grid(number, NORTH, first), supply(number, BETA, first)])
        for number in ADDED:
            self.move(number)
        for number, day in product([*ADDED, BORDER], self.days):
            self.values[number, day] = self.random.randrange(1, 9000) / 1000
        self.load_values(self.values)

    def load(self, rows):
        self.api.load([row | {"commodityType": self.commodity} for row in rows])

    def load_values(self, values):
        self.values |= values
        entries = [
            {
                "meteringPointEic": point(number),
                "periods": [
                    {"pS": utc(s), "outQty": measured(kwh)} for s in self.naive.starts(day)
                ],
            }
            for (number, day), kwh in values.items()
        ]
        load(self.api, entries, self.commodity)

    def move(self, number=None):
        """Give a point to random suppliers, before and after a random day."""
        number = number or self.random.choice(ADDED)
        switch = self.random.choice(self.days[1:])
        before, after = self.random.sample(SUPPLIERS, 2)
        if number in self.agreements:
            self.load([row | {"reason": "DELETE"} for row in self.agreements[number]])
        self.agreements[number] = [
            supply(number, before, str(self.days[0]), str(switch - timedelta(1))),
            supply(number, after, str(switch)),
        ]
        self.load(self.agreements[number])

    def swap_meters(self):
        one, other = self.random.sample(ADDED, 2)
        day = self.random.choice(self.days)
        self.load_values({(one, day): self.values[other, day], (other, day): self.values[one, day]})

    def correct_a_value(self):
        where = self.random.choice(sorted(self.values))
        self.load_values({where: self.random.randrange(9000) / 1000})

    def change_nothing(self):
        """Give a day a new version, and the same values."""
        where = self.random.choice(sorted(self.values))
        kwh = self.values[where]
        self.load_values({where: 99})
        self.load_values({where: kwh})

    def shorten_the_subtracted_group(self):
        """This outdates any report of the later days, which UNREAD keeps in use."""
        first = str(self.days[0])
        last = str(self.random.choice(self.days[:-1]))
        self.load([grid(LEAVING, NORTH, first, last), supply(LEAVING, BETA, first, last)])

    def import_report(self, resolution):
        lines = [REPORT_COLUMNS]
        for day in self.random.sample(self.days, 2):
            starts = self.naive.starts(day)
            per_hour = 1 if self.naive.is_gas else 4
            step = {"PT15M": 1, "PT1H": per_hour, "P1D": len(starts)}[resolution]
            for start in starts[::step]:
                given, taken = (self.random.randrange(90_000) / 1000 for _ in range(2))
                lines.append(f"{NORTH},{utc(start)},{given},{taken},2")
        path = f"{REPORT}&commodity={self.commodity}&resolution={resolution}"
        self.api.load("\n".join(lines) + "\n", path)

    def breakdown(self, **request):
        body = {"periodStart": f"{self.month}-01", "periodEnd": str(self.days[-1])} | self.context
        return signed_by_group(
            energy(self.api, resolution="P1M", breakdown=True, **body, **request)
        )


def signed_by_group(rows):
    """Add up rows of a breakdown to each group's production and consumption in the portfolio."""
    totals = defaultdict(lambda: [0, 0])
    for row in rows:
        sign = 1 if row["inSupplyChain"] else -1
        for position, name in enumerate(["inQuantity", "outQuantity"]):
            totals[group_of(row)][position] += sign * row[name]
    return totals


def assert_all_go_by_one_rule(month, closing_id):
    """Compare the closing with the present. Return whether there is a row of any kind."""
    api = month.api
    ask = partial(corrections, api, closing_id, **month.context)
    old = month.breakdown(closingId=closing_id)
    new = month.breakdown()
    differences = {
        group: [later - earlier for earlier, later in zip(old[group], new[group], strict=True)]
        for group in {*old, *new}
    }
    groups = ask(by="GROUP")
    assert {group_of(row): kwh(row)[:2] for row in groups if any(kwh(row))} == {
        group: change for group, change in differences.items() if any(change)
    }
    assert all(any(kwh(row)) or row["reportOutdated"] for row in groups)

    points = ask(details=True)
    periods = ask(by="PERIOD")
    saldo = sum(production - consumption for production, consumption in differences.values())
    for rows in (groups, points, periods, ask()):
        assert sum(row["saldo"] for row in rows) == saldo
    point_days = []
    for meter in map(point, [*ADDED, BORDER, UNREAD]):
        rows = ask(by="DAY", meterEic=meter, details=True)
        own_rows = [row for row in points if row.get("meterEic") == meter]
        assert sum(row["saldo"] for row in rows) == sum(row["saldo"] for row in own_rows)
        point_days += rows

    has_rows = bool(groups or points or periods or point_days)
    ClosingsJob(api.gateway).run(lambda: None)
    alerts = [each for each in api.gateway.alerts.open() if each.kind == "CLOSED_MONTH_CHANGED"]
    assert any(ALPHA in each.subject for each in alerts) == has_rows
    return has_rows


@pytest.mark.thorough
@pytest.mark.parametrize("commodity", ["ELECTRICITY", "NATURAL_GAS"])
@seeded(4)
def test_groups_the_alert_and_deliveries_agree_among_moves_and_reports(api, run, seed, commodity):
    month = ChangingMonth(api, seed, commodity)
    api.now = datetime(2026, 11, 20, tzinfo=UTC)  # No automatic closing is due.
    resolutions = ["PT1H", "P1D"] if month.naive.is_gas else ["PT15M", "PT1H", "P1D"]
    steps = [
        month.move,
        month.swap_meters,
        month.correct_a_value,
        month.change_nothing,
        month.shorten_the_subtracted_group,
        *(partial(month.import_report, each) for each in resolutions),
    ]
    month.random.shuffle(steps)
    with receiving() as receiver:
        subscriber = "--client", api.credentials().client_id, "--url", receiver.url
        topic = "--message", "closing", "--commodity", commodity
        assert run("subscription", "add", *subscriber, *topic).exit_code == 0
        closings = []
        outcomes = set()
        for step in steps:
            closings.append(close(api, month.month, **month.context))
            api.now += timedelta(minutes=1)
            step()
            outcomes.add(assert_all_go_by_one_rule(month, closings[-1]["closingId"]))
        closings.append(close(api, month.month, **month.context))
        assert not assert_all_go_by_one_rule(month, closings[-1]["closingId"])
        dispatcher = WebhookDispatcher(api.gateway, lambda *_: None)
        dispatcher.start_due()
        dispatcher.wait()

    assert outcomes == {True, False}
    assert closings[-1]["reported"]
    for closed, message in zip(closings, receiver.accepted.values(), strict=True):
        delivered = signed_by_group(json.loads(message.body, parse_float=Decimal))
        assert delivered == month.breakdown(closingId=closed["closingId"])
        totals = [sum(column) for column in zip(*delivered.values(), strict=True)]
        assert totals == kwh(closed)[:2]
