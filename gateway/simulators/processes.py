"""Subprocesses beside a gateway: a simulator, or the demo's `gateway deliver`."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from gateway.model.problem import SetupError

READY = "# Ready. Ctrl-C stops it."


@contextmanager
def simulated(hub: str, *options: str) -> Iterator[dict[str, str]]:
    """Run a simulator, and yield the settings with which a gateway reaches it."""
    command = [sys.executable, "-m", "gateway", "simulate", hub, "--port", "0", *options]
    # In a session of its own, so that Ctrl-C reaches it once, through us.
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            settings = {}
            for line in process.stdout or ():
                if line.strip() == READY:
                    break
                name, _, value = line.strip().partition("=")
                if not name.startswith("#"):
                    settings[name] = value
            else:
                raise SetupError(f"The simulator of {hub} did not start")
            yield settings
        finally:
            process.send_signal(signal.SIGINT)


@contextmanager
def delivering(database_url: str) -> Iterator[None]:
    """Run `gateway deliver` on this database, ignoring the user's settings."""
    command = [sys.executable, "-m", "gateway", "deliver", "--every", "1"]
    variables = {name: text for name, text in os.environ.items() if not name.startswith("GATEWAY_")}
    variables["GATEWAY_DATABASE_URL"] = database_url
    with (
        TemporaryDirectory() as without_env_file,
        subprocess.Popen(
            command,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=without_env_file,
            env=variables,
        ) as process,
    ):
        try:
            yield
        finally:
            process.terminate()
