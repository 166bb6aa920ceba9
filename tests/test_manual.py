"""The manual's examples run."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from ephemeral_port_reserve import reserve

from docs.make_picture import make_picture
from gateway.messages.declaring.shapes import BuiltInOperationShape
from tests.support.api import Api
from tests.support.commands import Commands, need
from tests.support.estonia import CHANGE, DIFFERENCE, ENERGY, ROOT
from tests.support.manual import PAGES, blocks

# `.ci/package` follows the tester's, from an installed wheel.
WALK_THROUGHS = sorted(e for e in ROOT.glob("docs/walk-throughs/*.md") if e.name != "tester.md")
BIRCH = "38X-BIRCH------9"

pytestmark = pytest.mark.any_database


@pytest.fixture(scope="module")
def register(module_database_url):
    Commands(module_database_url)("import", "agreement", ROOT / "samples/estonia/agreement.csv")
    with Api(module_database_url) as api:
        yield api


def test_the_commands(run, tmp_path):
    (tmp_path / "samples").symlink_to(ROOT / "samples")
    run("import", "agreement", "samples/estonia/agreement.csv")
    lines = [
        line for page in PAGES for line in re.findall("^    gateway (.*)", page.read_text(), re.M)
    ]
    # Synopses, servers and replays are tested where they belong.
    skipped = re.compile(r"\[|\b(FILE|FOLDER|\w+_ID)\b|^(run|sync|replay|alerts)")
    results = {
        line: run(*shlex.split(line, comments=True)) for line in lines if not skipped.search(line)
    }
    assert len(results) > 6
    assert {line: each.output for line, each in results.items() if each.exit_code} == {}


@pytest.mark.thorough
@pytest.mark.parametrize("page", [PAGES[0], *WALK_THROUGHS], ids=lambda page: page.name)
def test_a_walk_through(page, tmp_path):
    """As it is pasted, but for the installation and on free ports."""
    need(shutil.which("curl"), "curl")
    script = re.sub("(?m)^python3 -m venv.*", "", "".join(blocks(page, "sh")))
    for command, port in {"run": 8000, "simulate estfeed": 8002, "simulate fis": 8003}.items():
        script = script.replace(f"gateway {command} ", f"gateway {command} --port {port} ")
    for port in set(re.findall(r"(?<=[ :])80\d\d\b", script)):
        script = re.sub(rf"(?<=[ :]){port}\b", str(reserve()), script)
    variables = {
        name: value for name, value in os.environ.items() if not name.startswith("GATEWAY_")
    }
    variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", f"trap 'kill $(jobs -p) || true; wait' EXIT\n{script}"],
        cwd=tmp_path,
        env=variables,
        capture_output=True,
        text=True,
        timeout=240,
    )
    expected = [
        line.removesuffix(" ...") for each in blocks(page, "text") for line in each.splitlines()
    ]
    assert (done.returncode, len(expected) > 0) == (0, True), done.stderr
    assert [line for line in expected if line not in done.stdout] == [], done.stdout


def test_the_estonian_requests(register):
    routes = re.findall("^`POST (.*?)`", (ROOT / "docs/estonia.md").read_text(), re.M)
    for route, body in zip(routes, blocks("docs/estonia.md", "json"), strict=True):
        assert "meterEic" in register.post(route, json.loads(body), BIRCH).text


def test_the_difference(register):
    [body] = blocks("docs/revisions.md", "json")
    assert register.post(DIFFERENCE, json.loads(body), BIRCH).json[0]["after"]


def test_the_energy(register):
    [body] = blocks("docs/energy.md", "json")
    assert (
        len({row["periodStart"] for row in register.post(ENERGY, json.loads(body), BIRCH).json})
        == 31
    )


def test_the_lookup(sample_norway):
    [body] = blocks("docs/norway.md", "json")
    reply = sample_norway.api.post(
        "/api/v1/controllable_unit/lookup", json.loads(body), "4", "service_provider"
    )
    assert reply.json["controllable_units"]


def test_the_exchange(gateway_replay, tmp_path):
    (file := tmp_path / "incident.yaml").write_text(*blocks("docs/exchanges.md", "yaml"))
    gateway_replay(file)


def test_the_python_interface():
    exec(blocks("docs/python.md", "python")[0], names := {})
    assert names["validate"](names["xml"]) == []
    assert [each.rule for each in names["validate"]("{")] == ["GEN-008"]
    with pytest.raises(ValueError, match="could be"):
        names["validate"]("[]")


def test_a_gateway_from_python(register, module_database_url, monkeypatch):
    monkeypatch.setenv("GATEWAY_DATABASE_URL", module_database_url)
    exec(blocks("docs/python.md", "python")[1], names := {})
    request = {"updatePeriodStart": "2026-07-01", "meteringPointActions": ["REMOVED"]}
    over_http = [item["meterEic"] for item in register.post(CHANGE, request, BIRCH).json]
    assert names["removed"] == over_http != []


def test_adding_a_message_takes_four_new_files(tmp_path):
    text = (ROOT / "docs/adding-a-message.md").read_text()
    files = re.findall(r"^The \w+, `(.*?)`.*?^```\w+\n(.*?)^```", text, re.M | re.S)
    for folder in ("gateway", "schemas", "mappings", "samples"):
        shutil.copytree(ROOT / folder, tmp_path / "gateway" / folder.removeprefix("gateway"))
    for name, content in files:
        with (tmp_path / "gateway" / name.removeprefix("gateway/")).open("x") as file:
            file.write(content)
    replay = [sys.executable, "-m", "gateway", "replay", f"gateway/{files[3][0]}"]
    done = subprocess.run(replay, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.endswith("3 passed, 0 failed, 0 skipped\n"), done.stdout + done.stderr


def test_an_operations_keys_are_listed():
    listed = (ROOT / "docs/adding-a-message.md").read_text().partition("| Key |")[2]
    first_cells = "".join(re.findall(r"^\| (.*?) \|", listed, re.M))
    assert re.findall(r"`(\w+)`", first_cells) == list(BuiltInOperationShape.__struct_fields__)


@pytest.mark.thorough
def test_the_picture_can_be_made(tmp_path):
    make_picture(tmp_path / "console.png")
    assert (tmp_path / "console.png").read_bytes().startswith(b"\x89PNG")
