"""How soon the demo and a sandbox serve, and what controlling a sandbox takes.

`python -m benchmarks.sandbox` measures only these.
"""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson
import requests

from benchmarks.timing import command, medians, report
from tests.support import releases
from tests.support.estonia import ALPHA, many_points


@contextmanager
def _serving(*arguments, **variables):
    """Yield the seconds until `/health` answers, and the address."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("GATEWAY_")} | variables
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "gateway", *arguments, "--port", "0"],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        try:
            addresses = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in process.stdout)
            url = next(filter(None, addresses))[0]
            requests.get(f"{url}/health", timeout=60).raise_for_status()
            yield time.perf_counter() - started, url
        finally:
            process.send_signal(signal.SIGINT)


def _until_it_serves(*arguments, **variables):
    with _serving(*arguments, **variables) as (seconds, _):
        return seconds


def _control(url, route, content=None):
    started = time.perf_counter()
    requests.post(f"{url}/sandbox/{route}", json=content, timeout=60).raise_for_status()
    return time.perf_counter() - started


def _compare(title, ours, theirs, target):
    report(title, f"{ours:.2f} s, {theirs:.2f} s", ours / theirs, target, True)


def measure():
    with ExitStack() as opened:
        folder = Path(opened.enter_context(TemporaryDirectory()))
        _, release = releases.install(releases.RELEASES[-1], folder)
        demos = (partial(_until_it_serves, "demo", **variables) for variables in ({}, release))
        _compare("The demo, until it serves, to the release", *medians(*demos, runs=3), 0.4)

        (folder / "rows.json").write_bytes(orjson.dumps(many_points(100)))
        market = folder / "market.yaml"
        market.write_text("now: 2026-07-01T09:00:00Z\nmarket: [{kind: agreement, file: rows.json}]")
        database = {"GATEWAY_DATABASE_URL": f"sqlite:///{folder}/gateway.db"}
        command("gateway", "import", "agreement", str(folder / "rows.json"), **database)

        def change():
            return command("gateway", "balance", "change", "--party", ALPHA, **database)[0]

        start = partial(_until_it_serves, "sandbox", str(market))
        title = "A sandbox of 100 points, until it serves, to `gateway balance change`"
        _compare(title, *medians(start, change, runs=7), 3)

        _, url = opened.enter_context(_serving("sandbox", str(market)))
        move = partial(_control, url, "clock", {"now": "2026-07-02T09:00:00Z"})
        moved, reset, asked = medians(move, partial(_control, url, "reset"), change, runs=7)
        _compare("... moving its clock by a day", moved, asked, 0.5)
        _compare("... resetting it", reset, asked, 0.5)


if __name__ == "__main__":
    measure()
