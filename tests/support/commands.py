"""The `gateway` command: in process, and as a real server on loopback."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

from click.testing import CliRunner

from gateway.cli import main


class Commands:
    def __init__(self, database_url):
        self.database_url = database_url

    def __call__(self, *arguments, input=None, **environment):
        variables = {name: None for name in os.environ if name.startswith("GATEWAY_")}
        variables |= {"GATEWAY_DATABASE_URL": self.database_url} | environment
        return CliRunner().invoke(
            main, list(map(str, arguments)), input=input, env=variables, catch_exceptions=False
        )


def start(*arguments, **environment):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("GATEWAY_")}
    return subprocess.Popen(
        [sys.executable, "-m", "gateway", *map(str, arguments)],
        env=inherited | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


@contextmanager
def running(*arguments, **environment):
    """The process, with the address that its first line gives as `url`."""
    with start(*arguments, "--port", 0, **environment) as process:
        try:
            first_line = process.stdout.readline()
            found = re.search(r"http://127\.0\.0\.1:\d+", first_line)
            assert found, first_line + process.stdout.read()
            process.url = found[0]
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)


def serving(database_url, **environment):
    return running("serve", GATEWAY_DATABASE_URL=database_url, **environment)
