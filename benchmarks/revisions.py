"""What revisions cost: against the last release, and after a year of daily imports."""

import os
import subprocess
import sys
from contextlib import ExitStack
from datetime import date, timedelta
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson
import requests

from benchmarks import market
from benchmarks.served import bytes_in, empty_database
from benchmarks.timing import command, medians, report, serving
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from tests.support import releases
from tests.support.estonia import CHANGE, DIFFERENCE, SEARCH, YEAR

_DAYS, _POINTS_A_DAY = 365, 100


def _freshly_served(opened, file, variables):
    """A new database with the file imported: its server, and the headers of a BRP."""
    variables = variables | empty_database(opened, opened.enter_context(TemporaryDirectory()))
    command("gateway", "import", "agreement", str(file), **variables)
    add = ["gateway", "client", "add", "--role", "OPEN_SUPPLIER", "--party", market.LARGEST]
    client = subprocess.check_output([sys.executable, "-m", *add], env=os.environ | variables)
    server = opened.enter_context(
        serving("gateway", "serve", "--workers", "1", "--port", "{port}", **variables)
    )
    form = orjson.loads(client) | {"grant_type": "client_credentials"}
    token = requests.post(f"http://127.0.0.1:{server.port}/oauth/token", form, timeout=60).json()
    bearer = f"Bearer {token['access_token']}"
    return server, {"Authorization": bearer, "Content-Type": "application/json"}


def against_the_release(served):
    """Both have the same settings, the same data and an empty journal."""
    with ExitStack() as opened:
        folder = Path(opened.enter_context(TemporaryDirectory()))
        released = releases.install(releases.RELEASES[-1], folder)[1]
        both = [_freshly_served(opened, served.file, each) for each in ({}, released)]
        areas, quiet = ([], []), b'{"updatePeriodStart": "2024-01-01"}'
        we, they = medians(
            *(
                partial(server.send, SEARCH, orjson.dumps(YEAR), headers, chunks)
                for (server, headers), chunks in zip(both, areas, strict=True)
            ),
            runs=41,
        )
        ours, the_releases = medians(
            *(partial(server.rate, CHANGE, quiet, headers) for server, headers in both), runs=11
        )
    figures = f"{ours:.0f}, {the_releases:.0f}"
    report("Small requests a second, to the last release", figures, ours / the_releases, 1)
    assert b"".join(areas[0]) == b"".join(areas[1]) == served.area()
    report(
        "The small market's area, to the last release",
        f"{we:.3f} s, {they:.3f} s",
        we / they,
        1,
        True,
    )


def _a_year_of_imports(served):
    """The bytes that it adds for each changed point. Every day moves the ends of supplies."""
    supplies = cycle(
        f"SUPPLY,{item['meterEic']},{supplier['serviceProviderEic']},"
        f"{item['customers'][0]['customerEic']},{item['dateStart']}"
        for item in orjson.loads(served.area())
        if item["inSupplyChain"] and "dateEnd" not in item
        for supplier in [item["serviceProviders"][-2]]
    )
    register, before = (
        served.gateway.catalogue.register("agreement"),
        bytes_in(served.gateway.register),
    )
    for day in (date(2028, 1, 1) + timedelta(n) for n in range(_DAYS)):
        rows = market.HEADER + "".join(f"{row},{day}\n" for row in islice(supplies, _POINTS_A_DAY))
        loaded = served.gateway.load(register, Source(rows.encode()), Format.CSV)
        assert loaded.changed == _POINTS_A_DAY
    return (bytes_in(served.gateway.register) - before) / (_DAYS * _POINTS_A_DAY)


def _a_days_difference(served):
    latest = served.gateway.history.head(market.AREA).latest
    request = {"fromRevision": latest - 101, "toRevision": latest - 100}
    served.ask(DIFFERENCE, request, chunks := [])
    assert len(orjson.loads(b"".join(chunks))) == _POINTS_A_DAY
    return partial(served.ask, DIFFERENCE, request)


def after_a_year(small, large):
    first, then = large.gateway.history.head(market.AREA).latest, large.area()
    more, less = map(_a_year_of_imports, (large, small))
    title = "A year of daily imports: growth for each changed point, large market to small"
    report(title, f"{more:.0f} bytes, {less:.0f} bytes", more / less, 1.5, True)
    more, less = medians(*map(_a_days_difference, (large, small)), runs=51)
    figures = f"{more * 1000:.1f} ms, {less * 1000:.1f} ms"
    report("... a `difference` of 100 points", figures, more / less, 1.5, True)
    old, latest = medians(
        partial(large.ask, SEARCH, YEAR | {"revision": first}, chunks := []),
        partial(large.ask, SEARCH, YEAR),
        runs=3,
    )
    assert b"".join(chunks) == then
    title = "... the whole area at the year's first revision, to the latest"
    report(title, f"{old:.2f} s, {latest:.2f} s", old / latest, 2, True)
