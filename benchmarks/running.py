"""What it costs to keep a gateway running, and three long answers, beside the last release.

`python -m benchmarks.running` measures only these. Idling is measured on PostgreSQL alone.
"""

import os
import resource
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

from benchmarks.served import empty_database, other_connections, watching_postgresql
from benchmarks.timing import command, family_of, medians, report, serving
from tests.support import releases
from tests.support.api import Api
from tests.support.databases import POSTGRESQL
from tests.support.estonia import (
    CORRECTIONS,
    FAULTS,
    GAPS,
    SEARCH,
    many_points,
    point,
)
from tests.support.metering import close, utc
from tests.support.partners import SAMPLES

_IDLE_SECONDS = 21
_KEEP_ALL = {"GATEWAY_METERING_DAYS": "36500"}


def _folder(opened):
    return Path(opened.enter_context(TemporaryDirectory()))


def _cpu_seconds(pid):
    """Of a process and of its children that have ended."""
    with suppress(OSError):
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
    return 0


def _idling(variables):
    """The share of a core that `gateway run` and PostgreSQL take, and its connections."""
    run = "gateway", "run", "--workers", "2", "--port", "{port}"
    with watching_postgresql() as watcher, serving(*run, **variables) as server:
        backend = watcher.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        postmaster = Path(f"/proc/{backend}/stat").read_text().rpartition(")")[2].split()[1]

        def used():
            pids = [*family_of(server.process.pid), *family_of(postmaster)]
            return sum(_cpu_seconds(each) for each in pids if int(each) != backend)

        for _ in range(20):
            server.send("/ready", method="GET")
        time.sleep(12)  # Its first runs have work to do.
        before = used()
        connections = []
        for _ in range(_IDLE_SECONDS):
            time.sleep(1)
            connections.append(other_connections(watcher))
        return 100 * (used() - before) / _IDLE_SECONDS, max(connections)


def idling(release, source):
    def with_closings(opened, closings_a_month):
        """The release makes the database, so that both can open it."""
        variables = empty_database(opened, _folder(opened))
        path = {"PYTHONPATH": os.pathsep.join([release["PYTHONPATH"], str(source)])}
        script = [
            sys.executable,
            Path(__file__).with_name("closed_months.py"),
            str(closings_a_month),
        ]
        subprocess.run(script, env=os.environ | variables | release | path, check=True)
        return variables

    with ExitStack() as opened:
        variables = with_closings(opened, 1)
        theirs, their_connections = _idling(variables | release)
        ours, our_connections = _idling(variables)
        more, _ = _idling(with_closings(opened, 10))
    title = "An idle `gateway run` with 8 areas of 11 closed months, to the release"
    report(title, f"{ours:.1f} %, {theirs:.1f} % of a core", ours / theirs, 0.25, True)
    figures = f"{more:.1f} %, {theirs:.1f} %"
    report("... with ten times the closings", figures, more / theirs, 0.25, True)
    figures = f"the release has {their_connections}"
    report("... the most connections", figures, our_connections, 12, True, "")


def long_lists():
    """2,000 points lack every other value of a month, and then all are corrected."""
    points = 2000
    with ExitStack() as opened:
        variables = empty_database(opened, folder := _folder(opened)) | _KEEP_ALL
        api = opened.enter_context(Api(variables["GATEWAY_DATABASE_URL"], metering_days=36500))
        api.load(many_points(points))
        start = datetime(2026, 5, 31, 21, tzinfo=UTC)

        def import_values(kwh):
            value = {"outQty": {"rType": "M", "kwh": kwh}}
            periods = [{"pS": utc(start + timedelta(minutes=30 * n))} | value for n in range(1440)]
            with (folder / "values.json").open("wb") as file:
                for number in range(100, 100 + points):
                    entry = {"meteringPointEic": point(number), "periods": periods}
                    file.write(orjson.dumps([entry]) + b"\n")
            command("gateway", "import", "metering_data", file.name, **variables)

        import_values(1)
        close(api)
        import_values(2)
        headers = api.bearer() | {"Content-Type": "application/json"}
        serve = "gateway", "serve", "--workers", "1", "--port", "{port}"
        server = opened.enter_context(serving(*serve, **variables))

        def page(path, number, **request):
            body = request | {"pagination": {"page": number, "pageSize": 100}}
            return server.send(path, orjson.dumps(body), headers)

        june = {"periodStart": "2026-06-01", "periodEnd": "2026-06-30"}
        page(SEARCH, 0, **june)
        for_search = server.worker_memory()
        page(GAPS, 5, **june)
        for_gaps = server.worker_memory()
        first, second = medians(
            lambda: page(CORRECTIONS, 0, closingId=1),
            lambda: page(CORRECTIONS, 1, closingId=1),
            runs=5,
        )
    title = f"A page of {points * 1440:,} gaps: a worker's memory, above a page of `search`"
    report(
        title, f"{for_gaps:.0f} MiB, {for_search:.0f} MiB", for_gaps - for_search, 50, True, "MiB"
    )
    figures = f"{second * 1000:.0f} ms, {first * 1000:.0f} ms"
    report("A second page of `corrections`, to the first", figures, second / first, 0.1, True)


def write_cim(path, series_count):
    """A day's values of so many points, each with a quality."""
    head, _, rest = (FAULTS / "cim-a03.xml").read_text().partition("  <Series>")
    series, _, tail = rest.partition("</Series>")
    start = series.partition("<Point>")[0].replace("<curveType>A03</curveType>", "")
    start = start.replace("2026-06-29T22:00Z", "2026-06-30T21:00Z")
    with path.open("w") as file:
        file.write(head)
        for number in range(series_count):
            file.write("<Series>" + start.replace("38ZEE-00000003-W", point(100 + number)))
            file.writelines(
                f"<Point><position>{n}</position><quantity>{(n * number % 997) / 1000}</quantity>"
                "<quality>A04</quality></Point>\n"
                for n in range(1, 97)
            )
            file.write("</Period></Series>\n")
        file.write(tail)


def importing_cim(release, released_formats):
    with TemporaryDirectory() as folder:
        write_cim(path := Path(folder, "cim.xml"), series_count=2250)

        def cpu_seconds(variables):
            with ExitStack() as opened:
                variables = variables | _KEEP_ALL | empty_database(opened, _folder(opened))
                before = resource.getrusage(resource.RUSAGE_CHILDREN)
                arguments = "import", "metering_data", str(path), "--as", "cim"
                _, memory = command("gateway", *arguments, **variables)
                after = resource.getrusage(resource.RUSAGE_CHILDREN)
            return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, memory

        ours, memory = cpu_seconds({"GATEWAY_FORMATS_DIR": str(SAMPLES)})
        theirs, _ = cpu_seconds(release | {"GATEWAY_FORMATS_DIR": str(released_formats)})
        title = f"Importing {path.stat().st_size / 2**20:.1f} MiB of CIM, to the release"
    report(title, f"{ours:.1f} s, {theirs:.1f} s; {memory:.0f} MiB", ours / theirs, 0.333, True)


def measure():
    with TemporaryDirectory() as folder:
        source, release = releases.install(releases.RELEASES[-1], Path(folder))
        if POSTGRESQL:
            idling(release, source)
        long_lists()
        importing_cim(release, source / "samples/formats")


if __name__ == "__main__":
    measure()
