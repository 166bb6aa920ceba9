"""A simulator in a subprocess."""

import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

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
