"""The source keeps its conventions, and what lists the tree does not fall behind it."""

import ast
import inspect
import re
import subprocess
import sys
import tomllib
from collections import Counter
from configparser import ConfigParser
from fnmatch import fnmatch
from functools import cache

from tests.support.estonia import ROOT

(SETUP := ConfigParser()).read(ROOT / "setup.cfg")
DATA = ("mappings", "samples", "schemas")


def test_every_package_is_installed():
    found = {
        ".".join(each.parent.relative_to(ROOT).parts)
        for each in ROOT.glob("gateway/**/__init__.py")
    }
    assert set(SETUP["options"]["packages"].split()) == found | {f"gateway.{each}" for each in DATA}


def test_every_file_that_is_no_module_is_installed():
    patterns = [
        f"{'/'.join(package.split('.')[package.removeprefix('gateway.') in DATA :])}/{pattern}"
        for package, listed in SETUP["options.package_data"].items()
        for pattern in listed.replace("**/", "*").split(", ")
    ]
    left_out = [
        file
        for folder in ("gateway", *DATA)
        for file in (ROOT / folder).rglob("*.*")
        if file.suffix != ".pyc"
        and not (file.suffix == ".py" and file.with_name("__init__.py").exists())
        if not any(fnmatch(str(file.relative_to(ROOT)), each) for each in patterns)
    ]
    assert left_out == []


def test_the_manual_has_the_layers_that_are_enforced():
    """import-linter fails for a module that is in none."""
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"][
        "contracts"
    ]
    enforced = [set(layer.split(" | ")) for layer in contracts[0]["layers"][1:]]
    table = (
        (ROOT / "docs/architecture.md")
        .read_text()
        .partition("| Layer, from")[2]
        .partition("\n\n")[0]
    )
    rows = (
        set(re.findall(r"`(\w+)(?:\.py)?`", row.split("|")[1])) for row in table.splitlines()[2:]
    )
    assert list(rows) == enforced


def test_no_statement_binds_unrelated_names():
    """`a, b = x, y` is two statements. Unpacking one value, or a swap, is one."""

    def is_packed(node):
        if not (isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple)):
            return False
        values = sorted(map(ast.unparse, node.value.elts))
        targets = [each for each in node.targets if isinstance(each, ast.Tuple)]
        return any(sorted(map(ast.unparse, each.elts)) != values for each in targets)

    assert [f"{file}:{node.lineno}" for file, node in source_nodes() if is_packed(node)] == []


def test_a_class_name_has_one_meaning():
    names = Counter(node.name for _, node in source_nodes() if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@cache
def source_nodes():
    """Every node of the source's syntax trees. Released migrations are never edited."""
    files = [each for each in ROOT.glob("gateway/**/*.py") if "migrations" not in each.parts]
    return [(file, node) for file in files for node in ast.walk(ast.parse(file.read_text()))]


def test_help_imports_no_command_and_lists_them_all(run):
    probe = "import sys; from gateway.cli import main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert [each for each in loaded if each.startswith("gateway.")] == ["gateway.cli"]
    names = re.findall(r"^  ([a-z]+)  ", run("--help").stdout, re.M)
    assert {run(name, "--help").stdout.split()[2] for name in names} == set(names) > {"import"}


def test_each_function_that_a_table_names_takes_its_own_markets_services(api):
    """The tables name them as text, which mypy cannot follow."""

    def loader(register):
        """A loader of one file is wrapped in a loop over all of them."""
        [function] = getattr(register.load, "args", [register.load])
        return function

    catalogue = api.gateway.catalogue
    named = [
        *((e.market, f) for e in catalogue.operations.values() for f in (e.authorise, e.handle)),
        *((each.market, loader(each)) for each in catalogue.registers.values()),
        *((each.market, each.guard) for each in catalogue.resources.values()),
        *((each, each.party_of_client) for each in catalogue.markets.values()),
    ]
    for market, function in named:
        first, *_ = inspect.signature(function).parameters.values()
        assert first.annotation is type(api.gateway.services[market.name]), function
