"""A released commit, installed from this repository's history."""

import io
import subprocess
import sys
import tarfile

from tests.support.estonia import ROOT

# Oldest first.
RELEASES = ["02d275f", "a322961", "1f6e0d4"]


def is_here(commit):
    found = subprocess.run(["git", "cat-file", "-e", commit], cwd=ROOT, capture_output=True)
    return found.returncode == 0


def install(commit, folder):
    """Its files, and an environment in which `gateway` is that release."""
    source, installed = folder / "source", folder / "installed"
    packed = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(source, filter="data")
    offline = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *offline, "--target", installed, source],
        check=True,
    )
    return source, {"PYTHONPATH": str(installed), "PYTHONSAFEPATH": "1"}
