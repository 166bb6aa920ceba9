"""What a TSO's gateway takes of a machine, and how long its jobs last, for several markets.

`python -m benchmarks.sizing [POINTS...]` prints a table with a column for each size of market.
"""

import sys
import time
from collections import defaultdict
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import orjson

from benchmarks import market, metering
from benchmarks.served import (
    bearer,
    brp_of_a_hub,
    bytes_in,
    empty_database,
    other_connections,
    wait_for_sums,
    watching_postgresql,
)
from benchmarks.timing import command, medians, memory_of_family, sampling, serving
from gateway.settings import Settings
from gateway.store import metering as metering_tables
from gateway.store import tables
from gateway.wiring import open_gateway
from tests.support.databases import POSTGRESQL
from tests.support.estonia import CHANGE, CORRECTIONS, ENERGY, SEARCH
from tests.support.hubs import stub

SIZES = 10_000, 100_000, 800_000
_DAYS = 31
# As many as two workers serve at once.
_CALLERS = 32


class Sizing:
    """Takes one market through its jobs. `figures` has each result as text, by its title."""

    def __init__(self, opened, points):
        self.points = points
        self.folder = Path(opened.enter_context(TemporaryDirectory()))
        self.variables = empty_database(opened, self.folder) | {"GATEWAY_METERING_DAYS": "36500"}
        self.gateway = opened.enter_context(closing(open_gateway(Settings.parse(self.variables))))
        self.watcher = opened.enter_context(watching_postgresql()) if POSTGRESQL else None
        self.brp = bearer(self.gateway, "OPEN_SUPPLIER", market.LARGEST)
        self.figures = {}

    def measure(self):
        self.import_agreements()
        self.import_a_day()
        with self.running() as server:
            self.ask(server, "A day's `change`", CHANGE, {"updatePeriodStart": "2026-07-15"})
            area = self.ask(server, "A month's `search`", SEARCH, metering.MONTH)
            self.keep_busy(server)
        self.copy_the_day()
        # With no jobs, which would now be summing the month of every area.
        with serving("gateway", "serve", "--port", "{port}", **self.variables) as server:
            self.sum_the_month(server)
            self.close_the_month(server, orjson.loads(area))
        self.deliver()
        with brp_of_a_hub(area) as variables:
            self.run("Copying the area from Estfeed", "sync", **variables)
        if not POSTGRESQL:
            self.run("A backup", "backup", self.folder / "backup.zip")
            self.note_size("The backup's file", (self.folder / "backup.zip").stat().st_size)
        return self.figures

    def run(self, title, *arguments, **variables):
        seconds, memory = command("gateway", *map(str, arguments), **self.variables | variables)
        self.figures[title] = f"{seconds:.3g} s, {memory:.0f} MiB"

    def note_size(self, title, size):
        self.figures[title] = f"{size / 1e6:,.1f} MB"

    def import_agreements(self):
        lines = list(market.busy_agreements(self.points))
        file = self.folder / "agreements.csv"
        file.write_text("".join(lines))
        self.note_size("The file of agreements", file.stat().st_size)
        self.run("A first import of agreements", "import", "agreement", file)
        self.note_size("The register", bytes_in(self.gateway.register))
        file.write_text("".join(market.nightly_extract(lines)))
        self.run("A nightly extract", "import", "agreement", file, "--full")
        file.unlink()

    def import_a_day(self):
        """Import the values of every point of the market, in no order."""
        numbers = np.random.default_rng(1).permutation(self.points)
        eics = [market.code(f"38ZEE-{number:08}") for number in numbers]
        with (path := self.folder / "values.json").open("wb") as file:
            metering.write_messages(file, eics, *metering.households(self.points))
        self.note_size("The file of a day's values", path.stat().st_size)
        self.run("Importing a day's values", "import", "metering_data", path)
        path.unlink()

    def copy_the_day(self):
        one_day = self.metering_bytes()
        metering.copy_the_day(self.gateway, self.points, copies=_DAYS - 1)
        self.note_size("A day of values", (self.metering_bytes() - one_day) / (_DAYS - 1))

    def metering_bytes(self):
        return bytes_in(self.gateway.metering, metering_tables.metering)

    @contextmanager
    def running(self):
        """Start `gateway run`, wait for its sums, and note the most memory that it takes."""
        started = time.perf_counter()
        with (
            serving("gateway", "run", "--port", "{port}", **self.variables) as server,
            sampling(partial(memory_of_family, server.process.pid)) as memory,
        ):
            wait_for_sums(self.gateway)
            seconds = time.perf_counter() - started
            self.figures["Summing that day for all areas"] = f"{seconds:.3g} s"
            yield server
        self.figures["`gateway run`, at most"] = f"{max(memory):.0f} MiB"

    def ask(self, server, title, path, request):
        """Note the median time of a request, and return its reply."""
        chunks = []
        send = partial(server.send, path, orjson.dumps(request), self.brp, chunks)
        [seconds] = medians(send, runs=5)
        reply = b"".join(chunks)
        self.figures[title] = f"{seconds:.2g} s, {len(orjson.loads(reply)):,} items"
        return reply

    def sum_the_month(self, server):
        by_day = metering.MONTH | {"resolution": "P1D", "breakdown": True}
        seconds = server.send(ENERGY, orjson.dumps(by_day), self.brp)
        self.figures["A month's `energy`, with no sums prepared"] = f"{seconds:.3g} s"
        self.ask(server, "A month's `energy`", ENERGY, by_day)

    def close_the_month(self, server, items):
        before = self.metering_bytes()
        close = "balance", "close", "--party", market.LARGEST, "--month", "2026-07"
        self.run("Closing the month", *close)
        self.note_size("The closing", self.metering_bytes() - before)
        value = {"pS": "2026-07-15T12:00:00+03:00", "outQty": {"rType": "M", "kwh": 500}}
        eics = {item["meterEic"] for item in items[:100]}
        entries = [{"meteringPointEic": each, "periods": [value]} for each in eics]
        (file := self.folder / "corrections.json").write_bytes(orjson.dumps(entries))
        command("gateway", "import", "metering_data", str(file), **self.variables)
        self.ask(server, "`corrections` of one day", CORRECTIONS, {"closingId": 1})

    def keep_busy(self, server):
        """Ask for a page of the area from many callers, for ten seconds."""
        page = orjson.dumps(metering.MONTH | {"pagination": {"page": 0, "pageSize": 10}})
        journal_before = bytes_in(self.gateway.traffic, tables.traffic)
        with sampling(self.connections) as connections:
            count = len(server.latencies(SEARCH, page, self.brp, callers=_CALLERS, seconds=10))
        growth = bytes_in(self.gateway.traffic, tables.traffic) - journal_before
        self.figures["Pages of ten items"] = f"{count / 10:.0f} a second"
        self.figures["The journal, for each of those"] = f"{growth / count:.0f} bytes"
        if POSTGRESQL:
            self.figures["Connections meanwhile, at most"] = str(max(connections))

    def connections(self):
        return other_connections(self.watcher) if POSTGRESQL else 0

    def deliver(self):
        [client] = self.gateway.clients.all()
        with stub(lambda *_: (204, b"")) as url:
            options = "--client", client.client_id, "--url", url, "--from-revision", "0"
            subscribe = "subscription", "add", "--message", "difference", *options
            command("gateway", *subscribe, **self.variables)
            self.run("Delivering the whole area", "deliver")


def measure(sizes):
    rows = defaultdict(list)
    for points in sizes:
        with ExitStack() as opened:
            for title, figure in Sizing(opened, points).measure().items():
                rows[title].append(figure)
    print("| Points |", " | ".join(f"{each:,}" for each in sizes), "|")
    print("|---" * (len(sizes) + 1) + "|")
    for title, figures in rows.items():
        print(f"| {title} |", " | ".join(figures), "|")


if __name__ == "__main__":
    measure([int(each) for each in sys.argv[1:]] or SIZES)
