"""A day of metering data for the largest area: its import, its size, and its sums.

`python -m benchmarks.metering POINTS` measures only these.
"""

import gc
import sys
import time
from contextlib import ExitStack
from datetime import date, timedelta
from functools import partial
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import orjson
import pandas as pd
from sqlalchemy import literal, select

from benchmarks import closings, stylesheets
from benchmarks.served import Market, bytes_in, empty_database, wait_for_sums
from benchmarks.timing import against_a_rival, command, figures_with_range, medians, report, serving
from gateway.store import metering
from gateway.store.engine import planner
from tests.support.databases import POSTGRESQL
from tests.support.estonia import ENERGY, METERING_DATA, SEARCH

DAY = date(2026, 7, 1)
ONE_DAY = {"periodStart": str(DAY), "periodEnd": str(DAY)}
MONTH = {"periodStart": str(DAY), "periodEnd": "2026-07-31"}
SLOTS = 96
# The five characters of each number of Wh, written as kWh.
DIGITS = np.array([f"{wh / 1000:.3f}" for wh in range(10_000)], "S5").view("u1").reshape(-1, 5)
# As many as the hub takes in one message.
_POINTS_A_MESSAGE = 365
_SUMS = ["production", "consumption", "net_production", "net_consumption"]
# Grouping by the parties' texts would take DuckDB six times as long.
_QUERY = """
    WITH groups AS MATERIALIZED (
        SELECT row_number() OVER ()::SMALLINT AS label, *
        FROM (SELECT DISTINCT operator, supplier FROM '{0}/area.parquet')
    ), area AS MATERIALIZED (
        SELECT point, label FROM '{0}/area.parquet' JOIN groups USING (operator, supplier)
    ), sums AS (
        SELECT slot, label, sum(production), sum(consumption),
            sum(coalesce(net_production, production)), sum(coalesce(net_consumption, consumption)),
            count(*), sum(is_estimated::INT)
        FROM '{0}/values.parquet' JOIN area USING (point) GROUP BY ALL
    )
    SELECT slot, operator, supplier, sums.* EXCLUDE (slot, label)
    FROM sums JOIN groups USING (label)
"""


def households(count, seed=1):
    """Wh, as noisy as real ones. One in eight has solar panels, and one in fifty is estimated."""
    random, hours = np.random.default_rng(seed), np.arange(SLOTS) / 4
    habit = 60 + 120 * np.exp(-((hours - 7.5) ** 2) / 3) + 220 * np.exp(-((hours - 19) ** 2) / 8)
    consumption = (
        habit * random.lognormal(0, 0.6, (count, 1)) * random.lognormal(0, 0.6, (count, SLOTS))
    )
    has_panels = random.random(count) < 1 / 8
    sun = (np.exp(-((hours - 13) ** 2) / 12) - 0.05).clip(min=0) * 1500
    production = has_panels[:, None] * sun * random.uniform(0.3, 1.5, (count, SLOTS))
    production, consumption = (
        each.clip(max=9999).astype(np.int16) for each in (production, consumption)
    )
    return production, consumption, has_panels, random.random(count) < 0.02


def write_messages(file, points, production, consumption, has_panels, is_estimated):
    """One message a line. Each entry is a template with its digits filled in."""
    templates = {}
    for net, kind in [(n, k) for n in (False, True) for k in "ME"]:
        periods = ",".join(
            f'{{"pS":"{DAY}T{slot // 4:02}:{slot % 4 * 15:02}:00+03:00"'
            ',"rTime":"2026-07-02T03:00:00Z"'
            f',"inQty":{{"rType":"{kind}","kwh":#####}},"outQty":{{"rType":"{kind}","kwh":#####}}'
            + ',"netQtyIn":#####,"netQtyOut":#####' * net
            + "}"
            for slot in range(SLOTS)
        )
        text = np.frombuffer(periods.encode(), "u1").copy()
        templates[net, kind == "E"] = text, np.flatnonzero(text == ord("#"))

    def entry(n):
        text, placeholders = templates[has_panels[n], is_estimated[n]]
        net = production[n] - consumption[n]
        columns = [production[n], consumption[n], net.clip(min=0), (-net).clip(min=0)][
            : 2 + 2 * has_panels[n]
        ]
        text[placeholders] = DIGITS[np.column_stack(columns)].ravel()
        return b'{"meteringPointEic":"%b","periods":[%b]}' % (points[n].encode(), text.tobytes())

    for first in range(0, len(points), _POINTS_A_MESSAGE):
        numbers = range(first, min(first + _POINTS_A_MESSAGE, len(points)))
        file.write(b"[%b]\n" % b",".join(map(entry, numbers)))


def _write_parquet(folder, items, production, consumption, has_panels, is_estimated):
    """With points as small numbers, which spares the rivals a join on texts."""

    def party(item, role):
        providers = item["serviceProviders"]
        return next(
            (p["serviceProviderEic"] for p in providers if p["serviceProviderRole"] == role), ""
        )

    numbers = np.arange(len(items), dtype=np.int32)
    roles = {"operator": "GRID_OPERATOR", "supplier": "OPEN_SUPPLIER"}
    area = {name: pd.Categorical([party(i, role) for i in items]) for name, role in roles.items()}
    pd.DataFrame({"point": numbers} | area).to_parquet(folder / "area.parquet")
    net, lacks_net = (production - consumption).ravel(), ~has_panels.repeat(SLOTS)
    values = {
        "point": numbers.repeat(SLOTS),
        "slot": np.tile(np.arange(SLOTS, dtype=np.int8), len(items)),
        "production": production.ravel(),
        "consumption": consumption.ravel(),
        "net_production": pd.arrays.IntegerArray(net.clip(min=0), lacks_net),
        "net_consumption": pd.arrays.IntegerArray((-net).clip(min=0), lacks_net),
        "is_estimated": is_estimated.repeat(SLOTS),
    }
    pd.DataFrame(values).to_parquet(folder / "values.parquet", compression="zstd")


def _with_duckdb(folder):
    with duckdb.connect() as connection:
        return connection.sql(_QUERY.format(folder)).fetchall()


def _with_pandas(folder):
    rows = pd.read_parquet(folder / "values.parquet").merge(
        pd.read_parquet(folder / "area.parquet")
    )
    rows = rows.assign(
        net_production=rows.net_production.fillna(rows.production),
        net_consumption=rows.net_consumption.fillna(rows.consumption),
        points=1,
    )
    sums = rows.groupby(["slot", "operator", "supplier"], observed=True)
    return list(
        sums[[*_SUMS, "points", "is_estimated"]].sum().reset_index().itertuples(False, None)
    )


def _as_rival_rows(reply):
    starts = sorted({row["periodStart"] for row in reply})
    quantities = ("inQuantity", "outQuantity", "netInQuantity", "netOutQuantity")
    return sorted(
        (
            starts.index(row["periodStart"]),
            row["gridOperatorEic"],
            row.get("openSupplierEic", ""),
            *(round(row[name] * 1000) for name in quantities),
            row["meteringPointsTotal"] - row["missingValues"],
            row["estimatedValues"],
        )
        for row in reply
    )


def _timed(work, into):
    started = time.perf_counter()
    into[:] = work()
    return time.perf_counter() - started


def _parsing_alone(path):
    gc.freeze()  # Or the collector would charge it for walking all that this process holds.
    seconds = 0
    with path.open("rb", buffering=1 << 24) as file:
        for message in file:
            started = time.perf_counter()
            orjson.loads(message)
            seconds += time.perf_counter() - started
    return seconds


def _with_an_unknown_attribute(path):
    """The hub adds one to every period."""
    with path.open("rb") as plain, (wider := path.with_name("wider.json")).open("wb") as file:
        file.writelines(line.replace(b'{"pS"', b'{"src":"HES","pS"') for line in plain)

    def seconds(file):
        with ExitStack() as opened:
            variables = empty_database(opened, opened.enter_context(TemporaryDirectory()))
            variables["GATEWAY_METERING_DAYS"] = "36500"
            command("gateway", "client", "list", **variables)
            return command("gateway", "import", "metering_data", str(file), **variables)[0]

    more, less = medians(partial(seconds, wider), partial(seconds, path), runs=3)
    title = "Metering data with an unknown attribute in every period, to the same without"
    report(title, f"{more:.1f} s, {less:.1f} s", more / less, 1.3, True)
    wider.unlink()


def _once_prepared(large, request, uncached):
    with large.gateway.metering.writing() as connection:
        connection.execute(metering.day_sums.delete())
    with serving(
        "gateway", "run", "--workers", "1", "--port", "{port}", **large.variables
    ) as server:
        wait_for_sums(large.gateway)
        first = server.send(ENERGY, orjson.dumps(request), large.brp)
    title = "... first asked after `gateway run` has prepared it, to the first time without"
    report(title, f"{first:.2f} s, {uncached:.1f} s", first / uncached, 0.1, True)


def _import(market, is_measured):
    """Import a day with the points shuffled. Return a hundred that are in the area all month."""
    market.ask(SEARCH, ONE_DAY, chunks := [])
    items = list(np.random.default_rng(1).permutation(orjson.loads(b"".join(chunks))))
    points, values = [item["meterEic"] for item in items], households(len(items))
    with (path := market.folder / "metering.json").open("wb") as file:
        write_messages(file, points, *values)
    start_up, _ = command("gateway", "client", "list", **market.variables)
    seconds, memory = command("gateway", "import", "metering_data", str(path), **market.variables)
    if is_measured:
        periods, ours, theirs = len(points) * SLOTS, seconds - start_up, _parsing_alone(path)
        title = f"Metering data: importing {periods:,} periods, to `orjson.loads` alone"
        report(title, f"{ours:.1f} s, {theirs:.1f} s", ours / theirs, 1.2, True)
        report(
            "... its memory",
            f"a file of {path.stat().st_size / 1e9:.1f} GB",
            memory,
            500,
            True,
            "MiB",
        )
        size = bytes_in(market.gateway.metering, metering.metering)
        report(
            "... stored, for each period", f"{size / 1e6:.0f} MB", size / periods, 4, True, "bytes"
        )
        _write_parquet(market.folder, items, *values)
    else:
        _with_an_unknown_attribute(path)
    path.unlink()
    return [
        item["meterEic"]
        for item in items
        if item["inSupplyChain"] and "dateEnd" not in item and item["dateStart"] < "2026"
    ][:100]


def copy_the_day(gateway, points, copies):
    """Copy the day's blocks inside the store, which spares an import for each."""
    with gateway.metering.writing() as connection:
        for table in (metering.block, metering.day_version):
            for day in ((DAY + timedelta(n)).toordinal() for n in range(1, copies + 1)):
                columns = (literal(day) if column.name == "day" else column for column in table.c)
                rows = select(*columns).where(table.c.day == DAY.toordinal())
                connection.execute(table.insert().from_select(table.c.keys(), rows))
        planner.analyse(connection, points, metering.block)


def _sums(large):
    ours, duckdb_rows, pandas = [], [], []
    again = partial(large.ask, ENERGY, ONE_DAY | {"breakdown": True}, ours)

    def without_cache():
        with large.gateway.metering.writing() as connection:
            connection.execute(metering.day_sums.delete())
        return again()

    with_duckdb = partial(_timed, partial(_with_duckdb, large.folder), duckdb_rows)
    with_pandas = partial(_timed, partial(_with_pandas, large.folder), pandas)
    first, duck, to_duckdb = against_a_rival(without_cache, with_duckdb)
    beside_pandas, panda, to_pandas = against_a_rival(without_cache, with_pandas)
    [repeat] = medians(again, runs=11)
    rows = _as_rival_rows(orjson.loads(b"".join(ours)))
    assert rows == sorted(duckdb_rows) == sorted(pandas)
    title = f"... `energy` with its {len(rows):,} rows of breakdown, to DuckDB over Parquet"
    report(
        title,
        figures_with_range(first, duck, to_duckdb),
        first / duck,
        1.5 if POSTGRESQL else 1,
        True,
    )
    figures = figures_with_range(beside_pandas, panda, to_pandas, is_speed_up=True)
    report("... faster than pandas", figures, panda / beside_pandas, 2)
    report(
        "... the same again, of the first time",
        f"{repeat * 1000:.0f} ms",
        100 * repeat / first,
        5,
        True,
        "%",
    )
    return first


def measure(small, large):
    points = {each: _import(each, each is large) for each in (small, large)}
    first = _sums(large)
    for each in points:
        copy_the_day(each.gateway, each.points, copies=30)
    by_day = partial(large.ask, ENERGY, MONTH | {"breakdown": True, "resolution": "P1D"})
    uncached, [cached] = by_day(), medians(by_day, runs=5)
    title = "... a month by day, asked before, for each day"
    figures = f"{cached:.2f} s; {uncached:.0f} s the first time"
    report(title, figures, 100 * cached / 31 / first, 5, True, "%")
    requests = (
        partial(e.ask, METERING_DATA, MONTH | {"meterEics": points[e][:1]}, c := [])
        for e in (large, small)
    )
    in_large, in_small = medians(*requests, runs=21)
    assert len(orjson.loads(b"".join(c))[0]["periods"]) == 31 * SLOTS
    figures = f"{in_large * 1000:.0f} ms, {in_small * 1000:.0f} ms"
    report("... one point's month, large market to small", figures, in_large / in_small, 1.5, True)
    stylesheets.measure(large)
    closings.measure(large, MONTH, points[large], uncached)
    _once_prepared(large, MONTH | {"breakdown": True, "resolution": "P1D"}, uncached)


if __name__ == "__main__":
    with ExitStack() as opened:
        points = int(sys.argv[1])
        measure(Market(opened, points // 10), Market(opened, points))
