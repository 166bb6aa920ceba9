"""`gateway deliver` as processes: killed, doubled, and beside a dead receiver."""

import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from datetime import timedelta

import pytest

from gateway.model.balance import TALLINN
from tests.support.commands import start
from tests.support.estonia import ALPHA, SOUTH, grid, many_points, supply
from tests.support.hubs import wait_for
from tests.support.receiver import receiving

pytestmark = pytest.mark.thorough
# Kills itself just before its nth write.
DYING = """
import itertools, os, signal, sys
from gateway.cli import main
from gateway.store.engine.database import Database

steps, writing = itertools.count(1), Database._write_lock_held

def step():
    if next(steps) == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)

def dying(self, timeout):
    step()
    return writing(self, timeout)

Database._write_lock_held = dying
main(["deliver"])
"""


def test_killed_before_each_of_its_writes(api, run, receiver, subscribe):
    """The writes: enqueue a message, journal it, journal the outcome, and mark it delivered."""
    subscribe(receiver, "--from-revision", 0)
    variables = os.environ | {"GATEWAY_DATABASE_URL": api.database_url}
    for step in range(1, 20):
        api.load([supply(100, ALPHA, "2026-01-01", f"2026-06-{step:02}")])
        done = subprocess.run(
            [sys.executable, "-c", DYING, str(step)], env=variables, capture_output=True
        )
        wait_for(lambda: run("deliver").exit_code == 0)
        assert receiver.area() == api.search()
        if done.returncode == 0:
            break
        assert done.returncode == -9, done.stderr
    assert 2 < step < 19
    assert len(receiver.attempts) > len(receiver.accepted) == step


def test_killed_before_each_write_of_a_correction(api, run, receiver, subscribe):
    yesterday = str(TALLINN.date_of(api.now) - timedelta(days=1))
    subscribe(receiver, "--from-day", yesterday, "--corrected-days", 7, message="change")
    run("deliver")
    variables = os.environ | {"GATEWAY_DATABASE_URL": api.database_url}
    for step in range(1, 20):
        api.load([grid(step, SOUTH), supply(step, ALPHA, yesterday)])
        done = subprocess.run(
            [sys.executable, "-c", DYING, str(step)], env=variables, capture_output=True
        )
        wait_for(lambda: run("deliver").exit_code == 0)
        assert receiver.days()[yesterday] == api.change(yesterday, includeParticipants=True)
        if done.returncode == 0:
            break
        assert done.returncode == -9, done.stderr
    assert 3 < step < 19
    assert receiver.header_values("x-corrected").count(("true",)) == step


def test_two_processes_send_each_correction_once(api, run, receiver, subscribe):
    yesterday = str(TALLINN.date_of(api.now) - timedelta(days=1))
    subscribe(receiver, "--from-day", yesterday, "--corrected-days", 7, message="change")
    run("deliver")
    with ExitStack() as stack:
        for _ in range(2):
            process = start("deliver", "--every", "0.02", GATEWAY_DATABASE_URL=api.database_url)
            stack.enter_context(process)
            stack.callback(process.terminate)
        for count in range(1, 11):
            api.load([grid(count, SOUTH), supply(count, ALPHA, yesterday)])
            wait_for(lambda count=count: len(receiver.days()[yesterday]) == count)
    assert sum("x-corrected" in each.headers for each in receiver.attempts) == 10


def test_killed_while_the_receiver_has_the_message(api, run, receiver, subscribe):
    subscribe(receiver, "--from-revision", 0)
    receiver.script = [lambda _: process.kill()]
    with start("deliver", GATEWAY_DATABASE_URL=api.database_url) as process:
        process.wait(60)
    api.load([supply(100, ALPHA, reason="DELETE")])
    wait_for(lambda: run("deliver").exit_code == 0)
    assert (receiver.area(), len(receiver.attempts), len(receiver.accepted)) == (api.search(), 3, 2)
    assert run("journal", "list", "--route", "delivery").stdout.split()[2] == "---"


def test_two_processes_send_each_message_once_beside_a_receiver_that_hangs(
    api, receiver, subscribe
):
    at_once, overlaps, released = threading.Lock(), [], threading.Event()

    def detect_overlap(_handler):
        if at_once.acquire(blocking=False):
            time.sleep(0.1)
            at_once.release()
        else:
            overlaps.append(1)
        return 200

    with ExitStack() as opened:
        dead = opened.enter_context(receiving())
        dead.script, receiver.script = (
            [lambda _: released.wait(120) and 500],
            [detect_overlap] * 100,
        )
        for each in (dead, receiver):
            subscribe(each, "--from-revision", 0)
        for _ in range(2):
            process = opened.enter_context(
                start("deliver", "--every", 0.02, GATEWAY_DATABASE_URL=api.database_url)
            )
            opened.callback(process.terminate)
        opened.callback(released.set)
        wait_for(lambda: dead.attempts and receiver.accepted)
        for day in range(1, 21):
            api.load([supply(100 + day % 3, ALPHA, "2026-01-01", f"2026-06-{day:02}")])
            time.sleep(0.1)
        wait_for(lambda: receiver.header_values("x-revision")[-1] == ("21",))
        assert (receiver.area(), overlaps, len(dead.attempts)) == (api.search(), [], 1)
    assert len(receiver.attempts) == len(receiver.accepted) > 3


@pytest.mark.any_database
def test_a_receiver_that_was_down_gets_10001_points_in_two_parts(api, run, subscribe):
    api.load(many_points(10_001))
    with receiving() as receiver:
        subscribe(receiver, "--from-revision", 0)
    assert "connection to the receiver failed" in run("deliver").stderr
    with receiving(again=receiver):
        wait_for(lambda: run("deliver").exit_code == 0)
    assert [each.body.count(b'"effectiveFrom"') for each in receiver.verified()] == [10_000, 1]
    assert receiver.area() == api.search()
