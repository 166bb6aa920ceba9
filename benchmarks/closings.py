"""Closing the month of metering data, and what is asked of a closing."""

from functools import partial

import orjson
from sqlalchemy import LargeBinary, func, select

from benchmarks.market import LARGEST
from benchmarks.timing import command, medians, report
from gateway.store import metering
from tests.support.estonia import CORRECTIONS, ENERGY


def _size(market, *tables):
    with market.gateway.metering.reading() as connection:
        columns = (c for t in tables for c in t.c if isinstance(c.type, LargeBinary))
        return sum(connection.scalar(select(func.sum(func.length(each)))) or 0 for each in columns)


def measure(large, month, points, first_sum):
    """`points` are a hundred that are in the area all month."""
    start_up, _ = command("gateway", "client", "list", **large.variables)
    arguments = "balance", "close", "--party", LARGEST, "--month", month["periodStart"][:7]
    seconds, memory = command("gateway", *arguments, **large.variables)
    closing = seconds - start_up
    figures = f"{closing:.0f} s, {first_sum:.0f} s"
    report(
        "Closing that month, to summing it for the first time",
        figures,
        closing / first_sum,
        1.5,
        True,
    )
    report("... its memory", "", memory, 500, True, "MiB")
    size, values = (
        _size(large, metering.closing, metering.closing_day),
        _size(large, metering.block),
    )
    figures = f"{size / 1e6:.0f} MB, {values / 1e6:,.0f} MB"
    report("... its size, of the month's values", figures, 100 * size / values, 5, True, "%")

    by_day, closed, kept = month | {"breakdown": True, "resolution": "P1D"}, [], []
    of_closing, of_cache = medians(
        partial(large.ask, ENERGY, by_day | {"closingId": 1}, closed),
        partial(large.ask, ENERGY, by_day, kept),
        runs=5,
    )
    assert b"".join(closed) == b"".join(kept)
    figures = f"{of_closing:.2f} s, {of_cache:.2f} s"
    report("... its `energy` by day, to cached sums", figures, of_closing / of_cache, 1, True)

    value = {"pS": "2026-07-15T12:00:00+03:00", "outQty": {"rType": "M", "kwh": 500}}
    entries = [{"meteringPointEic": each, "periods": [value]} for each in points]
    (file := large.folder / "corrections.json").write_bytes(orjson.dumps(entries))
    command("gateway", "import", "metering_data", str(file), **large.variables)
    [asked] = medians(partial(large.ask, CORRECTIONS, {"closingId": 1}, rows := []), runs=3)
    assert sorted(row["meterEic"] for row in orjson.loads(b"".join(rows))) == sorted(points)
    title = "... `corrections` after 100 points changed, of closing"
    report(title, f"{asked:.1f} s", 100 * asked / closing, 10, True, "%")
