"""Every text file is read by the one decoder, and a mistake in an exchange is named."""

import shutil
from pathlib import Path

import pytest

from gateway.settings import Settings
from gateway.simulators.certificates import key_pair
from tests.support.api import Api
from tests.support.estfeed import SETTINGS
from tests.support.estonia import FAULTS, ROOT

pytestmark = pytest.mark.any_database
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "cp1257"]


def test_a_guessed_code_page_is_named(run):
    result = run("translate", FAULTS / "search-cp1251.json", "--to", "json")
    assert (result.exit_code, "was read as Windows-125" in result.stderr) == (0, True)


@pytest.mark.parametrize("encoding", [None, *ENCODINGS])
def test_settings(run, encoding):
    shutil.copy(FAULTS / "utf16.env", ".env")
    if encoding:
        text = "# Jõgeva\n" + Path(".env").read_text("utf-16")
        Path(".env").write_text(text, encoding, newline="\r\n")
    settings = Settings.from_environment()
    assert (settings.tso_eic, settings.journal_days) == ("38X-PINE-------7", 14)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_mapping_and_keys(database_url, tmp_path, encoding):
    text = (ROOT / "mappings/estonia/estfeed.yaml").read_text()
    (tmp_path / "estfeed.yaml").write_text(f"# Jõgeva\n{text}", encoding)
    key, certificate = key_pair(tmp_path, "own")
    for file in (key, certificate):
        file.write_text(file.read_text(), encoding, newline="\r\n")
    elhub = {
        "url": "http://127.0.0.1:9",
        "gln": "7080009900061",
        "key": key,
        "cert": certificate,
        "hub_cert": certificate,
    }
    settings = SETTINGS | {f"elhub_{name}": value for name, value in elhub.items()}
    with Api(database_url, **settings, mappings_dir=tmp_path) as api:
        assert list(api.gateway.hubs) == ["estfeed", "elhub"]


def test_exchanges_in_a_code_page_or_with_a_quoted_status_pass(run):
    Path("both").mkdir()
    for name in ("cp1252", "quoted-status"):
        shutil.copy(FAULTS / f"replay-{name}.yaml", "both")
    result = run("replay", "both")
    assert (result.exit_code, "Dië Tédö" in result.stdout) == (0, True), result.output


@pytest.mark.parametrize(
    ("name", "edit", "words"),
    [
        ("empty-method", ("", ""), "request.method is required"),
        ("no-method", ("", ""), "request.method is required"),
        ("quoted-status", ('"200"', "fine"), "reply.status must be a whole number"),
        ("quoted-status", ("POST", "[POST]"), "request.method must be text"),
        ("quoted-status", ("POST", "POST IT"), "request.method must be an HTTP method"),
        ("quoted-status", ("path:", "paht:"), "request.paht is unknown; the nearest is path"),
        ("quoted-status", ("role: OPEN_SUPPLIER, ", ""), "as.role is required"),
    ],
)
def test_a_mistake_names_its_exchange_and_attribute(run, name, edit, words):
    Path("one.yaml").write_text((FAULTS / f"replay-{name}.yaml").read_text().replace(*edit))
    result = run("replay", "one.yaml")
    assert (result.exit_code, result.stderr) == (
        1,
        f"ERROR one.yaml: exchange 1 (What leaves on 1 July): {words}"
        + ", such as POST" * ("HTTP" in words)
        + "\n",
    )
