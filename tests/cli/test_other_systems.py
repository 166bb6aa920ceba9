"""What is promised for Windows and macOS works without what those lack. Neither is really run."""

import os
import subprocess
import sys

import pytest

from tests.support import other_system
from tests.support.estonia import ROOT, many_points
from tests.support.hubs import stub
from tests.support.metering import workbook

pytestmark = [pytest.mark.thorough, pytest.mark.any_database]
SYSTEMS = ["WINDOWS", "MACOS"]


@pytest.fixture
def on(tmp_path):
    def on(system, *arguments):
        (tmp_path / "sitecustomize.py").write_text(getattr(other_system, system))
        variables = {name: value for name, value in os.environ.items() if "GATEWAY" not in name}
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            env=variables | {"PYTHONPATH": str(tmp_path)},
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )

    return on


@pytest.fixture
def book(tmp_path):
    rows = many_points(1)[-2:]
    (tmp_path / "a.xlsx").write_bytes(
        workbook(a=[list(rows[0]), *(each.values() for each in rows)])
    )
    return "a.xlsx"


@pytest.mark.parametrize("system", SYSTEMS)
def test_validate_translate_and_the_library_work(on, system, book):
    sample = ROOT / "samples/estonia/agreement.csv"
    request = next((ROOT / "samples/formats/cim").glob("*-request.xml"))
    for arguments in (["validate", book, sample], ["translate", book, "--to", "json"]):
        result = on(system, "-m", "gateway", *arguments)
        assert (result.returncode, "Traceback" in result.stderr) == (0, False), result.stderr
    program = f"""
import os, pathlib
os.environ["GATEWAY_FORMATS_DIR"] = {str(request.parents[1])!r}
import gateway.api
assert gateway.api.validate(pathlib.Path({str(request)!r}).read_text()) == []"""
    assert on(system, "-c", program).stderr == ""


@pytest.mark.parametrize("system", SYSTEMS)
def test_replay_calls_an_address(on, system, tmp_path):
    (tmp_path / "a.yaml").write_text(
        "exchanges: [{name: a, request: {method: GET, path: /a}, reply: {status: 200, json: {}}}]"
    )
    with stub(lambda *_: (200, b"{}")) as url:
        result = on(system, "-m", "gateway", "replay", "a.yaml", "--url", url)
    assert (result.returncode, "1 passed" in result.stdout) == (0, True), result.stderr


def test_macos_imports_a_workbook(on, book):
    assert on("MACOS", "-m", "gateway", "import", "agreement", book).stdout.startswith("2 added")


@pytest.mark.parametrize("command", ["run", "demo", "import agreement a.xlsx", "doctor"])
def test_windows_says_what_it_cannot_in_a_line(on, command):
    result = on("WINDOWS", "-m", "gateway", *command.split())
    [line] = result.stderr.splitlines()
    assert (result.returncode, "needs Linux, macOS or WSL" in line) == (1, True)
