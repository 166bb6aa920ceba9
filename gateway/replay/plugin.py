"""The pytest plugin: exchanges as tests, and the fixtures `gateway_replay` and `gateway_sandbox`.

pytest finds this wherever the gateway is installed, so the gateway is imported only when used.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from gateway.replay.sandbox.client import SandboxClient

# The sandboxes that are running, by their file and whether they are stubs.
_SANDBOXES = pytest.StashKey[dict[tuple[Path | None, bool], "SandboxClient"]]()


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


@pytest.fixture(scope="session")
def gateway_sandbox(pytestconfig: pytest.Config) -> Iterator[Callable[..., "SandboxClient"]]:
    """Call it with an exchange file, to get a sandbox. That is reset before each later test."""
    from gateway.replay.sandbox.client import SandboxClient

    def sandbox_of(file: str | PathLike[str] | None = None, stub: bool = False) -> SandboxClient:
        path = Path(file).resolve() if file else None
        if (path, stub) not in running:
            running[path, stub] = stack.enter_context(closing(SandboxClient(path, stub)))
        return running[path, stub]

    running = pytestconfig.stash.setdefault(_SANDBOXES, {})
    with ExitStack() as stack:
        stack.callback(running.clear)
        yield sandbox_of


@pytest.hookimpl(tryfirst=True)  # Before the test's fixtures, which may prepare a sandbox.
def pytest_runtest_setup(item: pytest.Item) -> None:
    for sandbox in item.config.stash.get(_SANDBOXES, {}).values():
        sandbox.reset()
