"""A backfill beside an import of the same values, and finding that nothing is missing.

`python -m benchmarks.backfill POINTS` measures only these.
"""

import os
import sys
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import orjson

from benchmarks import metering
from benchmarks.served import empty_database
from benchmarks.timing import command, medians, report
from gateway.estonia.estfeed.backfill.plan import BackfillRequest, make_plan
from gateway.messages.document import Document
from gateway.model.balance import Commodity
from gateway.model.party import Caller
from gateway.settings import Settings
from gateway.store.metering import day_sums
from gateway.wiring import open_gateway
from tests.support.estfeed import NEW_YEAR, supplied
from tests.support.estonia import ALPHA, SEARCH, many_points, point
from tests.support.hubs import estfeed_settings, stub

_DAYS_LOOKED_THROUGH = 62
_KEEP_ALL = {"GATEWAY_METERING_DAYS": "36500"}


def _write_reply(path, points):
    """Write July's consumption as one saved reply. Return where each point's entry is."""
    first = datetime(2026, 6, 30, 21, tzinfo=UTC)
    starts = (first + n * timedelta(minutes=15) for n in range(31 * metering.SLOTS))
    periods = ",".join(
        f'{{"pS":"{start:%FT%TZ}","outQty":'
        f'{{"rTime":"{start + timedelta(1):%F}T03:00:00Z","rType":"M","kwh":#####}}}}'
        for start in starts
    )
    template = np.frombuffer(periods.encode(), "u1").copy()
    placeholders = np.flatnonzero(template == ord("#"))
    places = {}
    with path.open("wb") as file:
        file.write(b'{"successful":[')
        for number, eic in enumerate(points):
            _, consumption, _, _ = metering.households(31, seed=number)
            template[placeholders] = metering.DIGITS[consumption.ravel()].ravel()
            file.write(b"," if places else b"")
            entry = b'{"meteringPointEic":"%b","periods":[{"r":"PT15M","aI":[%b]}]}'
            places[eic] = file.tell(), file.write(entry % (eic.encode(), template.tobytes()))
        file.write(b"]}")
    return places


def _a_month(count, opened):
    path = Path(opened.enter_context(TemporaryDirectory())) / "reply.json"
    places = _write_reply(path, [point(n) for n in range(count)])
    saved = opened.enter_context(path.open("rb"))
    area = orjson.dumps([supplied(n, NEW_YEAR) for n in range(count)])

    def answer(handler, body):
        if handler.path == SEARCH:
            return (403, b"") if b"NATURAL_GAS" in body else (200, area)
        if handler.command == "POST":
            return 200, b'{"access_token": "t"}'
        asked = dict(parse_qsl(urlsplit(handler.path).query))["meteringPointEics"].split(",")
        entries = (os.pread(saved.fileno(), size, at) for at, size in map(places.get, asked))
        return 200, b'{"successful":[%b]}' % b",".join(entries)

    settings = estfeed_settings(opened.enter_context(stub(answer)), ALPHA)
    hub = {f"GATEWAY_{name.upper()}": value for name, value in settings.items()}
    hub |= _KEEP_ALL | {"GATEWAY_BACKFILL_CALLS_PER_SECOND": "0"}

    def into_a_new_database(*arguments):
        variables = hub | empty_database(opened, opened.enter_context(TemporaryDirectory()))
        command("gateway", "sync", **variables)
        return command("gateway", *arguments, **variables)

    imported, _ = into_a_new_database("import", "metering_data", str(path))
    fetched, memory = into_a_new_database("backfill", "--from", "2026-07-01", "--to", "2026-07-31")
    title = f"Backfilling a month of {count:,} points, to importing it from a file"
    report(title, f"{fetched:.0f} s, {imported:.0f} s", fetched / imported, 2, True)
    report("... its memory", "", memory, 300, True, "MiB")


def _nothing_missing(count, opened):
    folder = Path(opened.enter_context(TemporaryDirectory()))
    variables = empty_database(opened, folder) | _KEEP_ALL
    (folder / "agreements.json").write_bytes(orjson.dumps(many_points(count)))
    with (folder / "day.json").open("wb") as file:
        points = [point(100 + n) for n in range(count)]
        metering.write_messages(file, points, *metering.households(count))
    command("gateway", "import", "agreement", str(folder / "agreements.json"), **variables)
    command("gateway", "import", "metering_data", str(folder / "day.json"), **variables)
    gateway = opened.enter_context(closing(open_gateway(Settings.parse(variables))))
    metering.copy_the_day(gateway, count, copies=_DAYS_LOOKED_THROUGH - 1)
    last_day = metering.DAY + timedelta(_DAYS_LOOKED_THROUGH - 1)

    def planning():
        started = time.perf_counter()
        request = BackfillRequest(Commodity.ELECTRICITY, metering.DAY, last_day)
        assert not make_plan(gateway.estonia, ALPHA, request).wanted.eics
        return time.perf_counter() - started

    def summing():
        with gateway.metering.writing() as connection:
            connection.execute(day_sums.delete())
        started = time.perf_counter()
        days = {"periodStart": str(metering.DAY), "periodEnd": str(last_day), "resolution": "P1D"}
        operation = gateway.catalogue.operation("energy")
        rows = list(gateway.answer(operation, Caller("OPEN_SUPPLIER", ALPHA), Document(days)).items)
        assert [row.missing for row in rows] == [0] * _DAYS_LOOKED_THROUGH
        return time.perf_counter() - started

    [planned] = medians(planning, runs=3)
    summed = summing()
    title = f"Finding nothing missing in 62 days of {count:,} points, of summing them"
    report(title, f"{planned:.1f} s, {summed:.0f} s", 100 * planned / summed, 10, True, "%")


def measure(points):
    """`points` is the size of the whole market, of which the largest area has three eighths."""
    with ExitStack() as opened:
        _a_month(points // 80, opened)
    with ExitStack() as opened:
        _nothing_missing(points * 3 // 8, opened)


if __name__ == "__main__":
    measure(int(sys.argv[1]))
