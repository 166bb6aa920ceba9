"""The `gateway_replay` fixture. pytest finds it wherever the gateway is installed."""

from collections.abc import Callable, Iterator
from contextlib import closing
from os import PathLike
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def gateway_replay() -> Iterator[Callable[[str | PathLike[str]], None]]:
    """Call it with a file or a folder of exchanges. Any difference fails the test."""
    # Imported here, so that a suite which does not use the fixture does not wait for them.
    from gateway.replay.exchanges import read_scenarios
    from gateway.replay.player import play
    from gateway.replay.targets import SampleMarkets

    def replay(path: str | PathLike[str]) -> None:
        results = play(read_scenarios(Path(path)), markets)
        if failed := [each for each in results if each.differences]:
            pytest.fail("\n".join(map(str, failed)), pytrace=False)

    with closing(SampleMarkets()) as markets:
        yield replay
