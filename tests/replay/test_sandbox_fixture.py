"""The fixture `gateway_sandbox`, in a tester's own pytest run."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.hubs import wait_for
from tests.support.sandbox import NORD, market_file

pytestmark = pytest.mark.thorough

TESTS = f"""
import os, pathlib, time, pytest

@pytest.mark.parametrize("turn", range(6))
def test_each_starts_from_the_file(gateway_sandbox, turn):
    sandbox = gateway_sandbox("market.yaml")
    pathlib.Path("urls", sandbox.url.rpartition(":")[2]).touch()
    while len(os.listdir("urls")) < int(os.environ["SANDBOXES"]):
        time.sleep(0.05)
    assert sandbox.state()["now"] == "2026-11-30T07:00:00Z"
    sandbox.clock("2026-12-09T00:00:00Z")
    session = sandbox.session("{NORD}")
    closings = session.post("/api/v1/balance-settlement-point/closings", json={{}})
    assert [each["name"] for each in closings.json()] == ["initial"]
"""


@pytest.fixture
def pytest_in(tmp_path):
    market_file(tmp_path)
    (tmp_path / "test_own.py").write_text(TESTS)
    for name in ("urls", "scratch"):
        (tmp_path / name).mkdir()
    # A sandbox must not so much as look at these.
    (tmp_path / ".env").write_text("GATEWAY_TSO_EIC=wrong")
    variables = {name: v for name, v in os.environ.items() if not name.startswith("PYTEST_")}
    variables |= {"TMPDIR": str(tmp_path / "scratch"), "GATEWAY_DATABASE_URL": "wrong"}

    def start(*options, sandboxes):
        return subprocess.Popen(
            [sys.executable, "-m", "pytest", "-q", "--basetemp", "base", *options],
            cwd=tmp_path,
            env=variables | {"SANDBOXES": str(sandboxes)},
            stdout=subprocess.PIPE,
            text=True,
        )

    return start


def processes_of(folder):
    """The processes that name a file of the folder in their arguments."""
    found = []
    for arguments in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if str(folder).encode() in arguments.read_bytes():
                found.append(arguments.parent.name)
        except OSError:  # It has just ended.
            continue
    return found


def test_two_run_side_by_side_and_leave_nothing_behind(pytest_in, tmp_path):
    with pytest_in("-n", "2", sandboxes=2) as process:
        output, _ = process.communicate(timeout=120)
    assert "6 passed" in output, output
    assert len(list((tmp_path / "urls").iterdir())) == 2
    assert (processes_of(tmp_path), list((tmp_path / "scratch").iterdir())) == ([], [])


def test_a_killed_pytest_leaves_nothing_behind_either(pytest_in, tmp_path):
    with pytest_in(sandboxes=2) as process:
        wait_for(lambda: list((tmp_path / "urls").iterdir()))
        assert processes_of(tmp_path)
        process.send_signal(signal.SIGKILL)
    wait_for(lambda: not processes_of(tmp_path))
    assert list((tmp_path / "scratch").iterdir()) == []
