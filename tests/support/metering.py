"""Builders of metering data, and a naive implementation of its rules that shares no code."""

import io
import json
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import product
from typing import NamedTuple
from zoneinfo import ZoneInfo

import xlsxwriter

from tests.support.api import ok
from tests.support.estonia import (
    ALPHA,
    CLOSE,
    CORRECTIONS,
    ENERGY,
    METERING_DATA,
    METERING_UPLOAD,
    point,
)

TALLINN = ZoneInfo("Europe/Tallinn")
GAS = {"marketParticipantContext": {"commodityType": "NATURAL_GAS"}}
JUNE_30 = {"periodStart": "2026-06-30", "periodEnd": "2026-06-30"}
REPORT = f"/api/v1/register/balance_report?party={ALPHA}"
REPORT_COLUMNS = "gridOperatorEIC,DateTime,inQuantity,outQuantity,meteringPointsTotal"


def utc(instant):
    return instant.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def measured(kwh, **more):
    return {"rType": "M", "kwh": kwh} | more


def period(time="00:00", consumption=None, production=None, day="2026-06-30", **more):
    directions = {"inQty": production, "outQty": consumption}
    amounts = {name: measured(kwh) for name, kwh in directions.items() if kwh is not None}
    return {"pS": f"{day}T{time}:00+03:00"} | amounts | more


def series(number, *periods):
    return {"meteringPointEic": point(number), "periods": list(periods)}


def whole_day(number, consumption, production=None, day="2026-06-30"):
    times = (f"{slot // 4:02}:{slot % 4 * 15:02}" for slot in range(96))
    return series(number, *(period(time, consumption, production, day) for time in times))


def load(api, body, commodity=None, **options):
    return api.load(body, METERING_UPLOAD + f"?commodity={commodity}" * bool(commodity), **options)


def counts(report):
    return tuple(report[name] for name in ("added", "changed", "unchanged", "notUsed"))


def with_decimals(reply):
    ok(reply)
    return json.loads(reply.text, parse_float=Decimal)


def energy(api, party=ALPHA, **request):
    return with_decimals(api.post(ENERGY, JUNE_30 | request, party))


def values(api, *numbers, party=ALPHA, **request):
    body = JUNE_30 | {"meterEics": [point(n) for n in numbers]} | request
    return ok(api.post(METERING_DATA, body, party))


def close(api, month="2026-06", party=ALPHA, **request):
    reply = api.post(CLOSE, {"month": month} | request, party)
    assert reply.status_code == 201, reply.text
    return json.loads(reply.text, parse_float=Decimal)


def corrections(api, closing, party=ALPHA, **request):
    return with_decimals(api.post(CORRECTIONS, {"closingId": closing} | request, party))


# The test's clock shows 8 November, so the last two are in the future.
READ_TIMES = [None, None, *(f"2026-{m:02}-01T10:00:00Z" for m in (4, 4, 6, 11, 12))]
READ_TIMES.append("2062-01-01T10:00:00Z")


def random_values(random, naive, days):
    """Each point's day comes once or twice, for the same periods."""

    def kwh():
        return random.randrange(random.choice([2, 300, 70_000, 10**12])) / 1000

    def amount():
        volume = {"m3": kwh()} if naive.is_gas and random.random() < 0.7 else {}
        return {"rType": random.choice("MMME"), "kwh": kwh()} | volume

    entries = []
    for meter, day in product(naive.meters(), days):
        share = random.choice([0, 0, 0.1, 0.9, 1])
        starts = [each for each in naive.starts(day) if random.random() < share]
        resolution = random.choice([None, "PT1H" if naive.is_gas else "PT15M"])
        if naive.is_gas and random.random() < 0.5:
            starts, resolution = naive.starts(day)[:1], random.choice([None, "PT1H", "P1D"])
        for _ in range(random.choice([1, 1, 2])):
            names = random.choice([["outQty"], ["inQty"], ["inQty", "outQty"]])
            read_at, has_net = random.choice(READ_TIMES), not naive.is_gas and random.random() < 0.3
            periods = [
                {"pS": random.choice([utc(start), start.astimezone(TALLINN).isoformat()])}
                | ({"rTime": read_at} if read_at else {})
                | {name: amount() for name in names}
                | (
                    {"netQtyIn": kwh(), "netQtyOut": kwh()}
                    if has_net and random.random() < 0.8
                    else {}
                )
                for start in starts
            ]
            stated = {"resolution": resolution} if resolution else {}
            entries.append({"meteringPointEic": meter, "periods": periods} | stated)
    return random.sample(entries, len(entries))


def workbook(**sheets):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()


class Stored(NamedTuple):
    read_at: datetime
    value: dict
    is_time_assumed: bool
    is_whole_day: bool


class Group(NamedTuple):
    is_subtracted: bool
    operator: str
    supplier: str


class Cell(NamedTuple):
    day: date
    start: datetime
    group: Group
    meter: str
    production: Decimal
    consumption: Decimal
    net_production: Decimal
    net_consumption: Decimal
    is_missing: bool
    is_estimated: bool


class NaiveMeters:
    """One dictionary entry for each value, and Decimals."""

    def __init__(self, market):
        self.market, self.is_gas, self.values = market, bool(market.hour), {}

    def add(self, entries, now, created=None):
        """Add a file, or a message of the feed. Each entry is within one market day."""

        def beats(new, old):
            if old.is_time_assumed and created:
                return True
            return (new.read_at <= now, new.read_at) >= (old.read_at <= now, old.read_at)

        for entry in (each for each in entries if each["periods"]):
            meter, periods = entry["meteringPointEic"], entry["periods"]
            local = datetime.fromisoformat(periods[0]["pS"]).astimezone(TALLINN)
            starts = self.starts((local - timedelta(hours=self.market.hour)).date())
            is_lone = [datetime.fromisoformat(each["pS"]) for each in periods] == starts[:1]
            is_lone = is_lone and not any(self.at(meter, each) for each in starts[1:])
            default = "P1D" if self.is_gas and is_lone else None
            is_whole_day, arrived = entry.get("resolution", default) == "P1D", defaultdict(dict)
            for each in periods:
                parts = {name: each[name] for name in ("inQty", "outQty") if name in each}
                if "netQtyIn" in each:
                    parts["net"] = {name: each[name] for name in ("netQtyIn", "netQtyOut")}
                known = datetime.fromisoformat(each["rTime"]) if "rTime" in each else created
                for name, value in parts.items():
                    key = meter, datetime.fromisoformat(each["pS"]), name
                    arrived[name][key] = Stored(known or now, value, not known, is_whole_day)
            for name, new in arrived.items():
                day = {k: self.values[k] for s in starts if (k := (meter, s, name)) in self.values}
                self._merge(day, new, beats)

    def _merge(self, day, arrived, beats):
        if len({each.is_whole_day for each in [*day.values(), *arrived.values()]}) > 1:
            if not any(all(beats(new, old) for old in day.values()) for new in arrived.values()):
                return
            for key in day:
                del self.values[key]
        for key, new in arrived.items():
            if key not in self.values or beats(new, self.values[key]):
                self.values[key] = new

    def starts(self, day):
        start, end = (datetime.fromisoformat(self.market.start(day + timedelta(n))) for n in (0, 1))
        step = timedelta(minutes=60 if self.is_gas else 15)
        return [start + n * step for n in range((end - start) // step)]

    def at(self, meter, start):
        names = ("inQty", "outQty", "net")
        return {n: self.values[meter, start, n] for n in names if (meter, start, n) in self.values}

    def lacking(self, meter, day):
        starts = self.starts(day)
        if any(each.is_whole_day for each in self.at(meter, starts[0]).values()):
            return []
        return [s for s in starts if not self.at(meter, s).keys() - {"net"}]

    def meters(self):
        return sorted({row["meterEic"] for row in self.market.rows if "meterEic" in row})

    def may_have(self, day, meter, brp):
        if seen := self.market.seen(day, meter, brp):
            return seen[0] or seen[1] == "BORDER"
        grid = self.market.holding(day, "GRID", "meterEic", meter) or self.market.holding(
            day, "BORDER_GRID", "meterEic", meter
        )
        # In no area, and the grid side is the BRP's: so the supply side is too.
        return bool(grid) and self.market.brp(day, grid["serviceProviderEic"]) == brp

    def metering_data(self, brp, days):
        rows = []
        for meter in self.meters():
            allowed = (d for d in days if self.may_have(d, meter, brp))
            periods = [each for day in allowed for each in self._periods(meter, day)]
            rows += [{"meteringPointEic": meter, "periods": periods}] * bool(periods)
        return rows

    def _periods(self, meter, day):
        starts = self.starts(day)
        with_values = [each for each in starts if self.at(meter, each)]
        for start in with_values:
            stored = self.at(meter, start)
            latest = max(each.read_at for each in stored.values())
            row = {"pS": utc(start), "rTime": utc(latest)}
            for name, (read_at, value, *_) in stored.items():
                if read_at != latest:
                    value = value | {"netRTime" if name == "net" else "rTime": utc(read_at)}
                row |= value if name == "net" else {name: value}
            is_one_hour = self.is_gas and with_values == starts[:1] and self.lacking(meter, day)
            yield row | ({"resolution": "PT1H"} if is_one_hour else {})

    def gaps(self, brp, days):
        rows, step = [], timedelta(minutes=60 if self.is_gas else 15)
        for meter in self.meters():
            for start in (
                s for d in days if self.may_have(d, meter, brp) for s in self.lacking(meter, d)
            ):
                if rows and (rows[-1]["meterEic"], rows[-1]["dateEnd"]) == (meter, utc(start)):
                    rows[-1]["dateEnd"] = utc(start + step)
                else:
                    rows.append(
                        {"meterEic": meter, "dateStart": utc(start), "dateEnd": utc(start + step)}
                    )
        return rows

    def cells(self, brp, days):
        """A Cell for each point in the area and each metering period."""
        for day in days:
            for meter in self.meters():
                if not (seen := self.market.seen(day, meter, brp)):
                    continue
                parties = {role: party for party, role, _ in seen[3]}
                group = Group(
                    not seen[0], parties["GRID_OPERATOR"], parties.get("OPEN_SUPPLIER", "")
                )
                lacking = set(self.lacking(meter, day))
                for start in self.starts(day):
                    stored = {name: each.value for name, each in self.at(meter, start).items()}
                    plain = [stored.get(name, {"kwh": 0})["kwh"] for name in ("inQty", "outQty")]
                    kwh = [
                        Decimal(str(n))
                        for n in (*plain, *(stored["net"].values() if "net" in stored else plain))
                    ]
                    is_estimated = any(each.get("rType") == "E" for each in stored.values())
                    yield Cell(day, start, group, meter, *kwh, start in lacking, is_estimated)

    def energy(self, cells, resolution, breakdown):
        buckets = defaultdict(list)
        for cell in cells:
            label = {
                "PT15M": utc(cell.start),
                "PT1H": utc(cell.start.replace(minute=0)),
                "P1D": self.market.start(cell.day),
                "P1M": self.market.start(cell.day.replace(day=1)),
            }[resolution]
            buckets[label, cell.group if breakdown else ()].append(cell)
        return [self._row(*key, cells) for key, cells in sorted(buckets.items())]

    def _row(self, start, group, cells):
        def signed(name):
            return sum(
                getattr(each, name) * (-1 if each.group.is_subtracted and not group else 1)
                for each in cells
            )

        production, consumption = signed("production"), signed("consumption")
        net_production, net_consumption = signed("net_production"), signed("net_consumption")
        row = {
            "periodStart": start,
            "meteringPointsTotal": len({each.meter for each in cells}),
            "missingValues": sum(each.is_missing for each in cells),
            "estimatedValues": sum(each.is_estimated for each in cells),
        }
        if not group:
            net = {
                "netPortfolioProduction": net_production,
                "netPortfolioConsumption": net_consumption,
            }
            row |= {
                "portfolioProduction": production,
                "portfolioConsumption": consumption,
                "saldo": production - consumption,
            }
        else:
            net = {"netInQuantity": net_production, "netOutQuantity": net_consumption}
            row |= {"inSupplyChain": not group.is_subtracted, "gridOperatorEic": group.operator}
            row |= {"inQuantity": production, "outQuantity": consumption}
            row |= {"openSupplierEic": group.supplier} if group.supplier else {}
        return row if self.is_gas else row | net
