import os
import subprocess
import sys

import pytest

from tests.support.estonia import (
    ALPHA,
    BETA,
    NORTH,
    SOUTH,
    SUN,
    border,
    grid,
    portfolio,
    supply,
    two_areas,
)


@pytest.fixture
def market(api):
    """For ALPHA: 1 is added, 2 an added border point, 3 subtracted, 4 supplied in its own grid,
    and 5 unrelated to it."""
    api.load(
        [
            *two_areas(),
            portfolio(ALPHA, SUN),
            *(grid(1, SOUTH), supply(1, SUN)),
            border(2, SOUTH, NORTH),
            *(grid(3, NORTH), supply(3, BETA)),
            *(grid(4, NORTH), supply(4, ALPHA)),
            *(grid(5, SOUTH), supply(5, BETA)),
        ]
    )
    return api


_KILLING = """
import os, sys
from gateway.cli import main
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


@pytest.fixture
def killed_after():
    """Run a command, killing it once a store function returns. Return whether it was killed."""

    def run(function, *arguments, call=1, **variables):
        command = [sys.executable, "-c", _KILLING.format(function, call), *map(str, arguments)]
        return subprocess.run(command, env=os.environ | variables).returncode == -9

    return run
