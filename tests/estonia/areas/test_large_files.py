"""A large file's import, with its worker processes and its known rows, ends as a small one's."""

import os
import signal
from pathlib import Path
from random import Random

import pytest

from gateway.estonia.areas import import_applying, import_worker
from tests.support.api import Api, broken
from tests.support.estonia import ALPHA, CUSTOMER, SOUTH, UPLOAD, many_points, supply
from tests.support.large_files import as_csv, as_if_large
from tests.support.naive import NaiveMarket
from tests.support.random_market import brps, fortnight, random_market
from tests.support.seeds import seeded


def as_large(api, text, processes=0, path=UPLOAD):
    with as_if_large(processes):
        return api.upload(text, path)


def outcome(reply):
    return reply.status_code, reply.json.get("violations", reply.json)


def next_file(random, rows, days):
    """The rows in another order, with a few changed, deleted, repeated or spoilt."""
    rows = random.sample(rows, len(rows))
    for _ in range(random.randrange(3)):
        n = random.randrange(len(rows))
        changes = [{"validTo": str(random.choice(days))}] * 4 + [{"reason": "DELETE"}, {}]
        changed = rows[n] | random.choice([*changes, {"validFrom": "soon"}])
        rows[n : n + random.choice([0, 1, 1])] = [changed]
    return rows


def agree_on_a_run_of_files(api, other, seed, count, processes):
    random, days, statuses = Random(seed), fortnight(seed), set()
    rows = [
        row for each in ("ELECTRICITY", "NATURAL_GAS") for row in random_market(random, days, each)
    ]
    parties = sorted(brps(NaiveMarket(rows, "ELECTRICITY", days)))
    for number in range(count):
        text = as_csv(next_file(random, rows, days) if number else rows)
        # Small files in between must keep what is known up to date.
        reply = api.upload(text) if number % 3 == 2 else as_large(api, text, processes)
        assert outcome(reply) == outcome(other.upload(text))
        assert [api.difference(0, e) for e in parties] == [other.difference(0, e) for e in parties]
        statuses.add(reply.status_code)
    return statuses


@pytest.fixture
def other(tmp_path):
    with Api(f"sqlite:///{tmp_path}/other.db") as other:
        yield other


@seeded(3)
def test_the_same_reports_faults_and_areas(api, other, seed):
    assert agree_on_a_run_of_files(api, other, seed, 12, 0) == {200, 400}


@pytest.mark.thorough
@pytest.mark.any_database
def test_the_same_with_real_processes(api, other):
    agree_on_a_run_of_files(api, other, 7, 2, 2)
    cut = as_csv([supply(n, "x") if n % 9 == 0 else supply(n, ALPHA) for n in range(40)]) + 'a,"b'
    assert outcome(as_large(api, cut, 2)) == outcome(other.upload(cut))
    assert [row for *_, row in broken(other.upload(cut))] == [2, 11, 20, 29, 38, 42]
    assert children() == []


def children():
    tasks = Path("/proc/self/task").glob("*/children")
    pids = (pid for each in tasks for pid in each.read_text().split())
    return [int(p) for p in pids if "gateway.processes" in Path(f"/proc/{p}/cmdline").read_text()]


@pytest.mark.thorough
@pytest.mark.any_database
def test_a_worker_that_dies_leaves_nothing_imported(api, monkeypatch):
    def kill_workers(*_):
        for each in children():  # With one left, the import might never need the other.
            os.kill(each, signal.SIGKILL)
        return False

    monkeypatch.setattr(import_applying.agreements, "has_points", kill_workers)
    assert as_large(api, as_csv(many_points(40)), 2).status_code == 503
    monkeypatch.undo()
    assert api.load(many_points(40))["added"] == 84


def test_an_unchanged_row_is_not_validated_again_but_a_doubtful_one_is(api, monkeypatch):
    rows, lenient = many_points(30), f"{UPLOAD}?lenient=true"
    for row in rows[-2:]:
        row["customerEic"] = CUSTOMER[:-1] + "0"
    assert as_large(api, as_csv(rows), path=lenient).json["added"] == 64
    validated, staged_row = [], import_worker.staged_row
    monkeypatch.setattr(
        import_worker, "staged_row", lambda *e: validated.append(e) or staged_row(*e)
    )
    rows[20] |= {"validTo": "2030-01-01", "serviceProviderEic": SOUTH}
    rows[21] |= {"validTo": "2030-01-01"}
    report = as_large(api, as_csv(rows), path=lenient).json
    assert (report["changed"], report["unchanged"], len(report["warnings"])) == (2, 62, 3)
    assert [number for number, _ in validated] == [22, 23]
    assert broken(as_large(api, as_csv(rows))) == [("GEN-005", "customerEic", n) for n in (64, 65)]


def test_the_same_cells_under_swapped_columns_are_not_unchanged(api, other):
    text = as_csv(many_points(30))
    as_large(api, text)
    other.upload(text)
    assert as_large(api, text).json["unchanged"] == 64

    # Under this header no row has a start, so each one must be refused.
    header, cells = text.split("\n", 1)
    swap = {"validFrom": "validTo", "validTo": "validFrom"}
    swapped_header = ",".join(swap.get(name, name) for name in header.strip().split(","))
    swapped = f"{swapped_header}\r\n{cells}"

    reply = as_large(api, swapped)
    assert [row for *_, row in broken(reply)] == list(range(2, 66))
    assert outcome(reply) == outcome(other.upload(swapped))
