"""The `gateway` command: in process, and as a real server on loopback."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from tempfile import TemporaryFile

import pytest
from click.testing import CliRunner

from gateway.cli import main
from tests.support.hubs import wait_for


class Commands:
    def __init__(self, database_url):
        self.database_url = database_url

    def __call__(self, *arguments, input=None, **environment):
        variables = {name: None for name in os.environ if name.startswith("GATEWAY_")}
        variables |= {"GATEWAY_DATABASE_URL": self.database_url} | environment
        return CliRunner().invoke(
            main, list(map(str, arguments)), input=input, env=variables, catch_exceptions=False
        )


def start(*arguments, module="gateway", **environment):
    """`output()` is all that it has printed so far. A file cannot fill up, as a pipe would."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("GATEWAY_")}
    file = TemporaryFile()  # noqa: SIM115
    command = [sys.executable, "-m", module, *map(str, arguments)]
    process = subprocess.Popen(
        command, env=inherited | environment, stdout=file, stderr=file, start_new_session=True
    )
    process.output = lambda: os.pread(file.fileno(), 1 << 26, 0).decode()
    return process


def address_of(process):
    """Wait for the first address that it prints."""
    wait_for(lambda: "http://" in process.output() or process.poll() is not None)
    found = re.search(r"http://127\.0\.0\.1:\d+", process.output())
    assert found, process.output()
    return found[0]


@contextmanager
def running(*arguments, **environment):
    """The process, with the first address that it prints as `url`."""
    with start(*arguments, "--port", 0, **environment) as process:
        try:
            process.url = address_of(process)
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)


def serving(database_url, *options, **environment):
    return running("serve", *options, GATEWAY_DATABASE_URL=database_url, **environment)


def need(is_there, tool):
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not here")


_KILLING = """
import os, sys
from gateway.cli import main
from gateway.store import import_log
from gateway.store.estonia import agreements, revisions
from gateway.store.metering import blocks, feed_log

real, calls = {0}, []

def call_then_kill(*arguments, **keywords):
    real(*arguments, **keywords)
    calls.append(1)
    if len(calls) == {1}:
        os.kill(os.getpid(), 9)

{0} = call_then_kill
main()
"""


def killed_after(function, *arguments, call=1, **variables):
    """Run a command, killing it once a store function returns. Return whether it was killed."""
    command = [sys.executable, "-c", _KILLING.format(function, call), *map(str, arguments)]
    return subprocess.run(command, env=os.environ | variables).returncode == -9
