"""Makes a pytest test of each exchange."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pytest

from gateway.model.problem import SetupError
from gateway.replay.exchanges import exchange_files, read_scenario
from gateway.replay.player import Player
from gateway.replay.targets import SampleMarkets, Target, target_of


class ExchangeCollector:
    def __init__(self, config: pytest.Config, paths: Sequence[str]) -> None:
        self._config, here = config, config.invocation_params.dir
        try:
            self._files = [file for path in paths for file in exchange_files(here / path)]
        except SetupError as error:
            raise pytest.UsageError(str(error)) from None
        if config.args_source is not pytest.Config.ArgsSource.ARGS:
            searched = [(here / each).resolve() for each in config.args]
            outside = (f for f in self._files if not any(map(f.resolve().is_relative_to, searched)))
            config.args += map(str, outside)

    @cached_property
    def target(self) -> Target:
        url, credentials = map(self._config.getoption, ("gateway_url", "gateway_credentials"))
        target = target_of(url, credentials and Path(credentials))
        self._config.add_cleanup(target.close)
        return target

    def pytest_collect_file(self, file_path: Path, parent: pytest.Collector) -> pytest.File | None:
        if file_path.suffix in (".yaml", ".yml") and file_path.resolve() in map(
            Path.resolve, self._files
        ):
            return ExchangeFile.from_parent(parent, path=file_path, collector=self)
        return None


class ExchangeFile(pytest.File):
    def __init__(self, collector: ExchangeCollector, **options: Any) -> None:
        super().__init__(**options)
        self._collector, self._next = collector, 0
        self._player: Player | None = None

    def collect(self) -> Iterator[pytest.Item]:
        try:
            self._scenario = read_scenario(self.path)
        except SetupError as error:
            # An error in collecting would keep every other test from running.
            yield BrokenFile.from_parent(self, name="(the file)", error=str(error))
            return
        seen = Counter[str]()
        for number, exchange in enumerate(self._scenario.exchanges):
            seen[name := exchange.name] += 1
            name += f" ({seen[name]})" * (seen[name] > 1)
            yield ExchangeTest.from_parent(self, name=name, file=self, number=number)

    def run(self, number: int) -> None:
        """On the sample markets, the exchanges before it are played first, as it may need them."""
        target, exchanges = self._collector.target, self._scenario.exchanges
        if number < self._next:
            self.teardown()
        player = self._player = self._player or Player(self._scenario, target)
        for earlier in exchanges[self._next : number] if isinstance(target, SampleMarkets) else ():
            player.play(earlier)
        self._next = number + 1
        if (result := player.play(exchanges[number])).skipped:
            pytest.skip(result.skipped)
        if result.is_bad:
            pytest.fail(str(result), pytrace=False)

    def teardown(self) -> None:
        if self._player:
            self._player.close()
        self._player, self._next = None, 0


class ExchangeTest(pytest.Item):
    def __init__(self, file: ExchangeFile, number: int, **options: Any) -> None:
        super().__init__(**options)
        self._file, self._number = file, number

    def runtest(self) -> None:
        try:
            self._file.run(self._number)
        except SetupError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self.name


class BrokenFile(pytest.Item):
    def __init__(self, error: str, **options: Any) -> None:
        super().__init__(**options)
        self._error = error

    def setup(self) -> None:
        self.runtest()  # So that it counts as an error, and not as a failure.

    def runtest(self) -> None:
        pytest.fail(self._error, pytrace=False)
