"""Exchanges in pytest: each as a test of its own, or through the `gateway_replay` fixture.

pytest finds this wherever the gateway is installed, so the gateway is imported only when used.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from os import PathLike
from pathlib import Path

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("gateway", "Market Gateway's exchanges")
    group.addoption(
        "--gateway-exchanges",
        action="append",
        default=[],
        metavar="PATH",
        help="Make a test of each exchange in this file or folder. May be repeated.",
    )
    group.addoption("--gateway-url", metavar="URL", help="Replay them against this server.")
    group.addoption("--gateway-credentials", metavar="FILE", help="With a URL: its clients.")


def pytest_configure(config: pytest.Config) -> None:
    if paths := config.getoption("gateway_exchanges"):
        from gateway.replay.collecting import ExchangeCollector

        config.pluginmanager.register(ExchangeCollector(config, paths))


@pytest.fixture(scope="session")
def gateway_replay() -> Iterator[Callable[[str | PathLike[str]], None]]:
    """Call it with a file or a folder of exchanges. Any difference fails the test."""
    from gateway.replay.exchanges import exchange_files
    from gateway.replay.player import play
    from gateway.replay.targets import SampleMarkets

    def replay(path: str | PathLike[str]) -> None:
        results = play(exchange_files(Path(path)), markets)
        if failed := [result for result in results if result.is_bad]:
            pytest.fail("\n".join(map(str, failed)), pytrace=False)

    with closing(SampleMarkets()) as markets:
        yield replay
