"""A simulator in a subprocess."""

import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from gateway.cli.simulate import READY
from gateway.model.problem import SetupError


@contextmanager
def simulated(hub: str, *options: str) -> Iterator[dict[str, str]]:
    """Run a simulator, and yield the settings with which a gateway reaches it."""
    command = [sys.executable, "-m", "gateway", "simulate", hub, "--port", "0", *options]
    # In a session of its own, so that Ctrl-C reaches it once, through us.
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            yield _read_settings(hub, process.stdout or ())
        finally:
            process.send_signal(signal.SIGINT)


def _read_settings(hub: str, output: Iterable[str]) -> dict[str, str]:
    """Read the `NAME=value` lines that a simulator prints before it says that it is ready."""
    settings: dict[str, str] = {}
    for line in map(str.strip, output):
        if line == READY:
            return settings
        if not line.startswith("#"):
            name, _, value = line.partition("=")
            settings[name] = value
    raise SetupError(f"The simulator of {hub} did not start")
