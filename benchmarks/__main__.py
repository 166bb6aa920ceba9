"""Runs every benchmark, checks that the rivals give our answer, and prints the results."""

import csv
import os
import sqlite3
import statistics
import sys
import time
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from tempfile import TemporaryDirectory

import orjson
from lxml import etree
from sqlalchemy import Column, MetaData, NullPool, Table, Text, create_engine

from benchmarks import backfill, imports, market, metering, revisions, running, sandbox, sizing
from benchmarks.served import Market, brp_of_a_hub, bytes_in, empty_database
from benchmarks.timing import (
    against_a_rival,
    command,
    figures_with_range,
    medians,
    report,
    seconds_of,
)
from gateway.messages.formats import LIST_MEDIA_TYPES, Format
from gateway.messages.formats.text import Source
from gateway.settings import Settings
from gateway.store.engine.inserts import insert_rows
from gateway.wiring import open_gateway
from tests.support.api import elements
from tests.support.databases import POSTGRESQL
from tests.support.estonia import CHANGE, SEARCH, YEAR
from tests.support.partners import XML, area_query

ENVELOPE = '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>{}</s:Body></s:Envelope>'


def bare_import(large):
    """The seconds and the rows. It goes into a database of its own."""
    table = Table("bare", MetaData(), *(Column(name, Text) for name in "abcdef"))
    with ExitStack() as stack, large.file.open() as file:
        [url] = empty_database(stack, stack.enter_context(TemporaryDirectory())).values()
        engine, started = create_engine(url, poolclass=NullPool), time.perf_counter()
        with engine.begin() as connection:
            table.create(connection)
            if POSTGRESQL:
                insert_rows(connection, table, reader := csv.reader(file))
            else:
                insert = "INSERT INTO bare VALUES (?, ?, ?, ?, ?, ?)"
                connection.connection.executemany(insert, reader := csv.reader(file))
        return time.perf_counter() - started, reader.line_num - 1


def full_import(small, large):
    floor, rows = bare_import(large)
    full = large.import_seconds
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
        10 if POSTGRESQL else 8,
        True,
    )
    report("... its memory", "", large.import_memory, 1024, True, "MiB")
    again = large.timed_import(large.file)[0]
    report("... the same file again", f"{again:.2f} s", again / full, 0.3, True)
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
    items, theirs = orjson.loads(large.area()), []
    rivals = {"bare": "a bare loop", "with_fastapi": "FastAPI", "with_marshmallow": "marshmallow"}
    for name, title in rivals.items():
        with large.rival(name) as rival:
            we, they, ratios = against_a_rival(
                partial(large.ask, SEARCH, YEAR), partial(rival.send, "/", into=theirs), runs=3
            )
        assert orjson.loads(b"".join(theirs)) == items, name
        figures = figures_with_range(we, they, ratios, is_speed_up=name != "bare")
        if name == "bare":
            report(
                f"Whole area, {len(items):,} items as JSON, to {title}", figures, we / they, 2, True
            )
        else:
            report(f"... faster than {title}", figures, they / we, 3)


def as_spreadsheets(large):
    def request_as(media_type):
        return partial(
            large.server.send, SEARCH, orjson.dumps(YEAR), large.brp | {"Accept": media_type}
        )

    json_type, *_, csv_type, xlsx_type = LIST_MEDIA_TYPES
    as_json, as_csv, as_xlsx = medians(*map(request_as, (json_type, csv_type, xlsx_type)), runs=3)
    report(
        "Whole area as CSV, to JSON",
        f"{as_csv:.2f} s, {as_json:.2f} s",
        as_csv / as_json,
        1.5,
        True,
    )
    figures = f"{as_xlsx:.1f} s; first bytes after {large.server.first_bytes * 1000:.0f} ms"
    report("... as XLSX", figures, as_xlsx / as_json, 4, True)


def start_up():
    whole = "import gateway.cli.demo_serving, gateway.cli.replay, gateway.cli.doctor"
    commands = ["-m", "gateway", "--help"], ["-c", whole]
    help_, everything = medians(*(partial(seconds_of, each) for each in commands), runs=7)
    title = "`gateway --help`, to importing the whole gateway"
    report(title, f"{help_:.2f} s, {everything:.2f} s", help_ / everything, 0.25, True)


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
        we, they, ratios = against_a_rival(
            partial(small.server.send, "/soap", search, small.brp | as_xml, ours),
            partial(
                rival.send, "/", ENVELOPE.format('<search xmlns="urn:rival"/>'), as_xml, theirs
            ),
            runs=3,
        )
    assert leaves(ours) == leaves(theirs)
    report(
        "The small market's over SOAP, faster than spyne",
        figures_with_range(we, they, ratios, is_speed_up=True),
        they / we,
        10,
    )


def in_a_partners_format(large, items):
    send, headers, chunks = large.server.send, large.brp | XML, []
    theirs, ours = medians(
        partial(send, "/legacy/points", area_query(), headers, chunks),
        partial(send, SEARCH, elements("search", YEAR), headers),
        runs=3,
    )
    assert b"".join(chunks).count(b"</Point>") == items
    title = "Whole area in the sample partner's XML, to ours"
    report(title, f"{theirs:.2f} s, {ours:.2f} s", theirs / ours, 2, True)


def small_requests(small, large, items):
    def compare(title, measure, runs=101, target=1.5):
        on_large, on_small = medians(partial(measure, large), partial(measure, small), runs=runs)
        report(
            title,
            f"{on_large * 1000:.1f} ms, {on_small * 1000:.1f} ms",
            on_large / on_small,
            target,
            True,
        )

    def page(each, number, **more):
        return each.ask(SEARCH, YEAR | more | {"pagination": {"page": number, "pageSize": 100}})

    days = (f"2026-{month:02}-{day}" for month in range(1, 13) for day in (14, 28))
    compare(
        "100 changes, large market to small",
        lambda each: each.ask(CHANGE, {"updatePeriodStart": str(market.QUIET_DAY)}),
    )
    compare("A lookup", lambda each: each.server.send(*each.lookup()))
    compare(
        "A page of 100, the first time that a search is paged",
        lambda each: page(each, 0, periodEnd=next(days)),
        runs=11,
    )
    compare("... its first page after that", lambda each: page(each, 0))
    compare("... its last full page", lambda each: page(each, items[each] // 100 - 1))
    # No target: an ordinary day has ten times the changes on the large market.
    for name in ("overview", "changes", "search"):
        compare(f"The console's {name}", partial(Market.console, page=name), runs=11, target=None)


def rates(large):
    no_change = CHANGE, b'{"updatePeriodStart": "2024-01-01"}', large.brp
    with large.rival("bare") as rival:
        ours = (partial(large.server.rate, *each) for each in (no_change, large.lookup()))
        change, lookup, bare = medians(
            *ours, partial(rival.rate, "/small", b"{}", large.brp), runs=3
        )
    report(
        "Requests a second, `change` to a bare Flask route",
        f"{change:.0f}, {bare:.0f}",
        change / bare,
    )
    report("... a lookup", f"{lookup:.0f}, {bare:.0f}", lookup / bare)
    cuts = statistics.quantiles(large.server.latencies(*no_change, callers=16, seconds=10), n=100)
    figures = f"{cuts[98] * 1000:.0f} ms, {cuts[49] * 1000:.0f} ms"
    report("... 99th percentile to median, with 16 callers", figures, cuts[98] / cuts[49], 5, True)


def from_the_hub(each):
    """Return the first sync's seconds and MiB, and the bytes that a second one adds."""
    with brp_of_a_hub(each.area()) as variables:
        first = command("gateway", "sync", **variables)
        with closing(open_gateway(Settings.parse(variables))) as gateway:
            before = bytes_in(gateway.register)
            command("gateway", "sync", **variables)
            return *first, bytes_in(gateway.register) - before


def main(points):
    database = "PostgreSQL" if POSTGRESQL else f"SQLite {sqlite3.sqlite_version}"
    versions = f"Python {sys.version.split()[0]}; {database}"
    print(f"{points:,} points; {os.cpu_count()} cores; {versions}\n")
    print("| Measure | Figures | Result | Target | |\n|---|---|---|---|---|")
    with ExitStack() as opened:
        small, large = Market(opened, points // 10), Market(opened, points)
        full_import(small, large)
        items = {each: len(orjson.loads(each.area())) for each in (small, large)}
        if POSTGRESQL:  # The rivals read SQLite.
            more, less = medians(
                *(partial(each.ask, SEARCH, YEAR) for each in (large, small)), runs=3
            )
            report(
                "Whole area as JSON, to the small market's",
                f"{more:.2f} s, {less:.2f} s",
                more / less,
            )
        else:
            whole_area(large)
        less, more = small.server.worker_memory(), large.server.worker_memory()
        report(
            "A worker's memory while streaming the area",
            f"{less:.0f} MiB on the small market",
            more,
            200,
            True,
            "MiB",
        )
        if not POSTGRESQL:
            over_soap(small)
        as_spreadsheets(large)
        in_a_partners_format(large, items[large])
        small_requests(small, large, items)
        rates(large)
        start_up()
        (_, less, _), (seconds, more, growth) = from_the_hub(small), from_the_hub(large)
        report(
            "Memory while copying that area from Estfeed",
            f"{seconds:.0f} s; {less:.0f} MiB on the small market",
            more,
            unit="MiB",
        )
        report("... the register's growth from a second sync", "", growth, 0, True, "bytes")
        metering.measure(small, large)
        revisions.against_the_release(small)
        revisions.after_a_year(small, large)
    imports.measure(points)
    backfill.measure(points)
    sandbox.measure()
    running.measure()
    print()
    sizing.measure([*(each for each in sizing.SIZES if each < points), points])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 800_000)
