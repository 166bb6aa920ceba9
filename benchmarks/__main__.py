"""Measures, checks that the rivals give the same answer, and prints the table for the docs."""

import csv
import json
import os
import sqlite3
import sys
import threading
import time
from contextlib import ExitStack, closing
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson
from lxml import etree

from benchmarks import market
from benchmarks.timing import command, medians, serving
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.party import Caller
from gateway.simulators.sample_markets import gateway_in
from gateway.web.auth import Authenticator

SEARCH, CHANGE = (f"/api/v1/balance-settlement-point/{name}" for name in ("search", "change"))
YEAR = {"periodStart": "2026-01-01", "periodEnd": "2026-12-31"}
ENVELOPE = '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>{}</s:Body></s:Envelope>'


def report(measure, figures, value, target=None, at_most=False, unit="times"):
    is_met = target is None or (value <= target if at_most else value >= target)
    wanted = "" if target is None else f"{'at most' if at_most else 'at least'} {target:g}"
    verdict = "" if target is None else "met" if is_met else "**missed**"
    print(f"| {measure} | {figures} | {value:.3g} {unit} | {wanted} | {verdict} |", flush=True)


class Market:
    """Generated, imported by the command, and served by one worker."""

    def __init__(self, opened, points):
        self.points, self.folder = points, Path(opened.enter_context(TemporaryDirectory()))
        self.file, self.database = self.folder / "agreements.csv", self.folder / "gateway.db"
        self.variables = {"GATEWAY_DATABASE_URL": f"sqlite:///{self.database}"}
        with self.file.open("w") as file:
            file.writelines(market.agreements(points))
        self.gateway = opened.enter_context(closing(gateway_in(self.folder)))
        start_up, _ = command("gateway", "client", "list", **self.variables)
        seconds, self.import_memory = command(
            "gateway", "import", "agreement", str(self.file), **self.variables
        )
        self.import_seconds = seconds - start_up
        market.add_norway(self.gateway, points)
        self.brp = self.headers("OPEN_SUPPLIER", market.LARGEST)
        self.provider = self.headers("service_provider", str(points + 1))
        self.server = opened.enter_context(
            serving("gateway", "serve", "--workers", "1", "--port", "{port}", **self.variables)
        )

    def headers(self, role, party):
        token = Authenticator(self.gateway).token_for(
            self.gateway.clients.add(Caller(role, party)).client_id
        )
        return {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}

    def ask(self, path, body, into=None):
        return self.server.post(path, json.dumps(body), self.brp, into)

    def lookup(self):
        number = self.points // 2
        body = {"end_user": str(920_000_000 + number), "accounting_point": market.gsrn(number)}
        return "/api/v1/controllable_unit/lookup", json.dumps(body).encode(), self.provider

    def rival(self, name):
        app, database = f"benchmarks.rivals:{name}", str(self.database)
        if name == "with_fastapi":
            return serving(
                "uvicorn",
                "--factory",
                app,
                "--port",
                "{port}",
                "--no-access-log",
                BENCH_DATABASE=database,
            )
        options = ("--threads", "16", "--timeout", "900", "--no-control-socket")
        return serving(
            "gunicorn", f"{app}()", "--bind", "127.0.0.1:{port}", *options, BENCH_DATABASE=database
        )


def imports(small, large):
    with closing(sqlite3.connect(large.folder / "bare.db")) as bare, large.file.open() as file:
        started = time.perf_counter()
        bare.execute("CREATE TABLE row (a, b, c, d, e, f)")
        rows = bare.executemany(
            "INSERT INTO row VALUES (?, ?, ?, ?, ?, ?)", csv.reader(file)
        ).rowcount
        bare.commit()
        floor, full = time.perf_counter() - started, large.import_seconds
    report(
        f"Full import, {rows:,} rows, to the small market's",
        f"{full:.1f} s, {small.import_seconds:.1f} s",
        full / small.import_seconds,
        12,
        True,
    )
    report(
        "... to `csv.reader` and a bulk insert",
        f"{full:.1f} s, {floor:.1f} s",
        full / floor,
        15,
        True,
    )
    report("... its memory", "", large.import_memory, 1024, True, "MiB")
    with large.file.open() as file:
        still_open = (
            line
            for line in islice(file, 1000, None)
            if line.startswith("SUPPLY") and line.endswith(",\n")
        )
        changed = market.HEADER + "".join(
            line[:-1] + "2027-06-30\n" for line in islice(still_open, 100)
        )
    started, register = time.perf_counter(), large.gateway.catalogue.register("agreement")
    assert large.gateway.load(register, Source(changed.encode()), Format.CSV).changed == 100
    seconds = time.perf_counter() - started
    report(
        "Importing 100 changes, of a full import",
        f"{seconds * 1000:.0f} ms",
        100 * seconds / full,
        1,
        True,
        "%",
    )


def whole_area(large):
    ours, theirs = [], []
    large.ask(SEARCH, YEAR, ours)
    items = orjson.loads(b"".join(ours))
    for name, title, runs in [
        ("bare", "a bare loop", 3),
        ("with_fastapi", "FastAPI", 1),
        ("with_marshmallow", "marshmallow", 1),
    ]:
        with large.rival(name) as rival:
            we, they = medians(
                partial(large.ask, SEARCH, YEAR), partial(rival.post, "/", into=theirs), runs=runs
            )
        assert orjson.loads(b"".join(theirs)) == items, name
        if name == "bare":
            report(
                f"Whole area, {len(items):,} items as JSON, to {title}",
                f"{we:.2f} s, {they:.2f} s",
                we / they,
                2,
                True,
            )
        else:
            report(f"... faster than {title}", f"{we:.2f} s, {they:.1f} s", they / we, 3)
    return len(items)


def over_soap(small):
    def leaves(chunks):
        root = etree.fromstring(b"".join(chunks))
        return [
            (each.tag.partition("}")[2], each.text.replace("+00:00", "Z"))
            for each in root.iter()
            if each.text
        ]

    ours, theirs, as_xml = [], [], {"Content-Type": "text/xml"}
    search = ENVELOPE.format(
        "<search>" + "".join(f"<{k}>{v}</{k}>" for k, v in YEAR.items()) + "</search>"
    )
    with small.rival("with_spyne") as rival:
        we, they = medians(
            partial(small.server.post, "/soap", search, small.brp | as_xml, ours),
            partial(
                rival.post, "/", ENVELOPE.format('<search xmlns="urn:rival"/>'), as_xml, theirs
            ),
            runs=1,
        )
    assert leaves(ours) == leaves(theirs)
    report(
        "The small market's over SOAP, faster than spyne",
        f"{we:.2f} s, {they:.1f} s",
        they / we,
        10,
    )


def small_questions(small, large, items):
    def compare(title, measure, runs=101):
        on_large, on_small = medians(partial(measure, large), partial(measure, small), runs=runs)
        report(
            title,
            f"{on_large * 1000:.1f} ms, {on_small * 1000:.1f} ms",
            on_large / on_small,
            1.5,
            True,
        )

    def page(each, number, **more):
        return each.ask(SEARCH, YEAR | more | {"pagination": {"page": number, "pageSize": 100}})

    days = (f"2026-{month:02}-28" for month in range(1, 13))
    compare(
        "100 changes, large market to small",
        lambda each: each.ask(CHANGE, {"updatePeriodStart": str(market.QUIET_DAY)}),
    )
    compare("A lookup", lambda each: each.server.post(*each.lookup()))
    compare(
        "A page of 100, the first time that a search is paged",
        lambda each: page(each, 0, periodEnd=next(days)),
        runs=5,
    )
    compare("... its first page after that", lambda each: page(each, 0))
    compare("... its last full page", lambda each: page(each, items[each] // 100 - 1))
    no_change = CHANGE, b'{"updatePeriodStart": "2024-01-01"}', large.brp
    with large.rival("bare") as rival:
        rates = (partial(large.server.rate, *each) for each in (no_change, large.lookup()))
        change, lookup, bare = medians(
            *rates, partial(rival.rate, "/small", b"{}", large.brp), runs=3
        )
    report(
        "Requests a second, `change` to a bare Flask route",
        f"{change:.0f}, {bare:.0f}",
        change / bare,
        0.25,
    )
    report("... a lookup", f"{lookup:.0f}, {bare:.0f}", lookup / bare, 0.25)


def from_the_hub(each):
    """A BRP's gateway copies the area from a hub that answers it all at once."""
    chunks = []
    each.ask(SEARCH, YEAR, chunks)

    class Hub(BaseHTTPRequestHandler):
        def do_POST(self):
            asked = self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(403 if b"NATURAL_GAS" in asked else 200)
            self.end_headers()
            self.wfile.writelines(chunks if b"ELECTRICITY" in asked else [b'{"access_token": "t"}'])

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Hub) as hub:
        threading.Thread(target=hub.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{hub.server_port}"
        names = {
            "URL": url,
            "TOKEN_URL": url,
            "CLIENT_ID": "id",
            "CLIENT_SECRET": "secret",
            "PARTY": market.LARGEST,
        }
        variables = {f"GATEWAY_ESTFEED_{name}": value for name, value in names.items()}
        figures = command(
            "gateway", "sync", GATEWAY_DATABASE_URL=f"sqlite:///{each.folder}/own.db", **variables
        )
        hub.shutdown()
    return figures


def main(points):
    versions = f"Python {sys.version.split()[0]}; SQLite {sqlite3.sqlite_version}"
    print(f"{points:,} points; {os.cpu_count()} cores; {versions}\n")
    print("| Measure | Figures | Result | Target | |\n|---|---|---|---|---|")
    with ExitStack() as opened:
        small, large = Market(opened, points // 10), Market(opened, points)
        imports(small, large)
        chunks = []
        small.ask(SEARCH, YEAR, chunks)
        items = {small: len(orjson.loads(b"".join(chunks))), large: whole_area(large)}
        less, more = small.server.worker_memory(), large.server.worker_memory()
        report(
            "A worker's memory while streaming it",
            f"{less:.0f} MiB on the small market",
            more,
            200,
            True,
            "MiB",
        )
        over_soap(small)
        small_questions(small, large, items)
        (_, less), (seconds, more) = from_the_hub(small), from_the_hub(large)
        report(
            "Memory while copying that area from Estfeed",
            f"{seconds:.0f} s; {less:.0f} MiB on the small market",
            more,
            unit="MiB",
        )


main(int(sys.argv[1]) if sys.argv[1:] else 800_000)
