"""Imports and small commands, beside the last release in the same run.

`python -m benchmarks.imports POINTS` measures only these.
"""

import random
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


def _nightly(lines):
    """The same rows in another order. One in a thousand, an open supply, has got an end."""
    rng, (header, *rows) = random.Random(3), lines
    rng.shuffle(rows)
    still_open = [n for n, row in enumerate(rows) if row[0] == "S" and row.endswith(",\n")]
    for n in still_open[: len(rows) // 1000]:
        rows[n] = f"{rows[n][:-1]}2027-06-30\n"
    return [header, *rows]


def _compare(title, ours, theirs, target):
    report(title, f"{ours:.3g} s, {theirs:.3g} s", ours / theirs, target, True)


def _imports(name, lines, folder, release):
    for file, content in {"full": lines, "nightly": _nightly(lines)}.items():
        with (folder / file).open("w") as target:
            target.writelines(content)
    with ExitStack() as opened:
        both = [
            each | empty_database(opened, opened.enter_context(TemporaryDirectory()))
            for each in ({}, release)
        ]
        for each in both:
            command("gateway", "client", "list", **each)  # Makes the tables.

        def load(file):
            arguments = "gateway", "import", "agreement", str(folder / file)
            return [command(*arguments, **each) for each in both]

        (ours, memory), (theirs, _) = load("full")
        _compare(
            f"Full import of the {name} market, {len(lines):,} rows, to the release",
            ours,
            theirs,
            0.6,
        )
        report("... the memory of all its processes", "", memory, 1024, True, "MiB")
        (nightly, _), (theirs, _) = load("nightly")
        _compare("... a nightly extract, to the release", nightly, theirs, 0.4)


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
            ("validate", 0.5, ["validate", str(samples / "search.json")]),
            ("balance change", 0.7, ["balance", "change", "--party", "38X-BIRCH------9"]),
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
