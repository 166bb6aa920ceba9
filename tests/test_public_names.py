"""The code has every name that the manual calls public, and the manual every released one."""

import json
import os
import re
import subprocess
import sys

import pytest

from tests.support.commands import need
from tests.support.estonia import ROOT
from tests.support.manual import PAGES
from tests.support.releases import RELEASES, install, is_here

PAGE = (ROOT / "docs/python.md").read_text()
LISTED = {
    f"{holder}.{name}"
    for holder, names in re.findall(r"^\| `(gateway[\w.]*)` \| (.*) \|$", PAGE, re.M)
    for name in re.findall(r"`(\w+)`", names)
}
# Prints, for each dotted name given, its members and the parameters of each that can be called.
DESCRIBE = """
import dataclasses, inspect, json, pkgutil, sys

def parameters(value):
    try:
        return list(inspect.signature(value).parameters) if callable(value) else []
    except ValueError:
        return []

def members(value):
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    names = [*dir(value), *(each.name for each in fields)] if isinstance(value, type) else []
    return [each for each in names if not each.startswith("_")]

described = {}
for path in sys.argv[1:]:
    try:
        value = pkgutil.resolve_name(path)
    except (AttributeError, ImportError):
        continue
    # Users do not call these with positional arguments. The settings' names are members.
    is_not_called = path.endswith((".Gateway", ".Estonia", ".Settings"))
    described[path] = [] if is_not_called else parameters(value)
    for name in members(value):
        described[f"{path}.{name}"] = parameters(getattr(value, name, None))
print(json.dumps(described))
"""
MODEL_NAMES = """
import importlib, inspect, pkgutil, re, gateway.model
for found in pkgutil.iter_modules(gateway.model.__path__, "gateway.model."):
    module = importlib.import_module(found.name)
    for name in vars(module):
        if re.search(rf"^(class |def )?(?!_){name}\\b", inspect.getsource(module), re.M):
            print(f"{found.name}.{name}")
"""


def run_python(script, *arguments, variables):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.check_output(command, env=os.environ | variables, text=True)


def described(variables):
    return json.loads(run_python(DESCRIBE, *LISTED, variables=variables))


def test_every_listed_name_exists():
    assert len(LISTED) > 200
    assert LISTED - described({}).keys() == set()


def test_the_manuals_examples_import_only_listed_names():
    text = "".join(page.read_text() for page in PAGES)
    imported = {
        f"{module}.{name}"
        for module, names in re.findall(r"^from (gateway[\w.]*) import (.*)", text, re.M)
        for name in names.split(", ")
    }
    assert "gateway.api.validate" in imported
    assert imported - LISTED == set()


@pytest.mark.thorough
@pytest.mark.parametrize("commit", RELEASES)
def test_what_a_release_offered_is_listed_and_takes_the_same_arguments(commit, tmp_path):
    need(is_here(commit), f"the commit {commit}")
    _, released = install(commit, tmp_path)
    then = described(released)
    now = described({})
    offered = run_python(MODEL_NAMES, variables=released).split()
    offered += [name for name in then if name.startswith("gateway.wiring.Gateway.")]
    assert set(offered) - LISTED == set()
    changed = {
        name: (parameters, now.get(name))
        for name, parameters in then.items()
        if name not in now or now[name][: len(parameters)] != parameters
    }
    assert changed == {}
