"""Imports and small commands, beside the last release in the same run.

`python -m benchmarks.imports POINTS` measures only these.
"""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import market
from benchmarks.served import empty_database
from benchmarks.timing import command, medians, report
from tests.support import releases
from tests.support.estonia import ROOT

_MARKETS = {"quiet": market.agreements, "busy": market.busy_agreements}


def _compare(title, ours, theirs, target):
    report(title, f"{ours:.3g} s, {theirs:.3g} s", ours / theirs, target, True)


def _last_import(variables):
    listed = subprocess.check_output(
        [sys.executable, "-m", "gateway", "imports"], env=os.environ | variables
    )
    return json.loads(listed.splitlines()[0])["importId"]


def _imports(name, lines, folder, release):
    for file, content in {"first": lines, "nightly": market.nightly_extract(lines)}.items():
        with (folder / file).open("w") as target:
            target.writelines(content)
    with ExitStack() as opened:
        ours, theirs = (
            each | empty_database(opened, opened.enter_context(TemporaryDirectory()))
            for each in ({}, release)
        )
        peaks = []

        def run(*arguments):
            seconds, memory = command("gateway", *arguments, **ours)
            peaks.append(memory)
            return seconds

        def load(file, *options):
            return run("import", "agreement", str(folder / file), *options)

        def load_with_release(file):
            return command("gateway", "import", "agreement", str(folder / file), **theirs)[0]

        def undo():
            return run("imports", "undo", _last_import(ours))

        for each in (ours, theirs):
            command("gateway", "client", "list", **each)  # Makes the tables.
        title = f"A first import of the {name} market, {len(lines):,} rows, to the release"
        _compare(title, load("first"), load_with_release("first"), 1.1)
        # Each undo restores the first import's state, so every turn has the same work.
        plain, _, dry_run, full, undone = medians(
            partial(load, "nightly"),
            undo,
            partial(load, "nightly", "--full", "--dry-run"),
            partial(load, "nightly", "--full"),
            undo,
            runs=3,
        )
        _compare("... a nightly extract, to the release", plain, load_with_release("nightly"), 1.1)
        _compare("... that with `--full`, to without", full, plain, 1.3)
        _compare("... its dry run, to the import", dry_run, full, 1)
        _compare("... its undo, to the import", undone, full, 1)
        report("... the most memory of all processes", "", max(peaks), 1024, True, "MiB")


def _commands(release):
    samples = ROOT / "samples/estonia"
    with ExitStack() as opened:
        both = [
            each | empty_database(opened, opened.enter_context(TemporaryDirectory()))
            for each in ({}, release)
        ]
        for each in both:
            command("gateway", "import", "agreement", str(samples / "agreement.csv"), **each)
        for title, target, arguments in [
            ("validate", 1.1, ["validate", str(samples / "search.json")]),
            ("balance change", 1.1, ["balance", "change", "--party", "38X-BIRCH------9"]),
        ]:
            runs = (
                partial(lambda each, given: command("gateway", *given, **each)[0], e, arguments)
                for e in both
            )
            _compare(f"`gateway {title}`, to the release", *medians(*runs, runs=7), target)


def measure(points):
    with TemporaryDirectory() as name:
        _, release = releases.install(releases.RELEASES[-1], folder := Path(name))
        _commands(release)
        for name, rows in _MARKETS.items():
            _imports(name, list(rows(points)), folder, release)


if __name__ == "__main__":
    measure(int(sys.argv[1]))
