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
    """The pytest plugin that collects the files given with `--gateway-exchanges`."""

    def __init__(self, config: pytest.Config, paths: Sequence[str]) -> None:
        self._config = config
        working_dir = config.invocation_params.dir
        try:
            self._files = [file for path in paths for file in exchange_files(working_dir / path)]
        except SetupError as error:
            raise pytest.UsageError(str(error)) from None
        # Unless the command line says where to look, add the files that pytest would not reach.
        if config.args_source is not pytest.Config.ArgsSource.ARGS:
            searched = [(working_dir / argument).resolve() for argument in config.args]
            for file in self._files:
                if not any(file.resolve().is_relative_to(folder) for folder in searched):
                    config.args.append(str(file))

    @cached_property
    def target(self) -> Target:
        url = self._config.getoption("gateway_url")
        credentials = self._config.getoption("gateway_credentials")
        target = target_of(url, Path(credentials) if credentials else None)
        self._config.add_cleanup(target.close)
        return target

    def pytest_collect_file(self, file_path: Path, parent: pytest.Collector) -> pytest.File | None:
        if file_path.suffix not in (".yaml", ".yml"):
            return None
        if file_path.resolve() not in map(Path.resolve, self._files):
            return None
        return ExchangeFile.from_parent(parent, path=file_path, collector=self)


class ExchangeFile(pytest.File):
    """One file of exchanges. Its tests share a player, since each may need the ones before it."""

    def __init__(self, collector: ExchangeCollector, **options: Any) -> None:
        super().__init__(**options)
        self._collector = collector
        self._player: Player | None = None
        # The index of the first exchange that the player has not reached.
        self._next_index = 0

    def collect(self) -> Iterator[pytest.Item]:
        try:
            self._scenario = read_scenario(self.path)
        except SetupError as error:
            # An error in collecting would keep every other test from running.
            yield BrokenFile.from_parent(self, name="(the file)", error=str(error))
            return
        name_counts = Counter[str]()
        for index, exchange in enumerate(self._scenario.exchanges):
            name = exchange.name
            name_counts[name] += 1
            if name_counts[name] > 1:
                name += f" ({name_counts[name]})"
            yield ExchangeTest.from_parent(self, name=name, file=self, index=index)

    def run(self, index: int) -> None:
        """Play one exchange as a test. On the sample markets, any earlier ones that were left out
        are played first, since it may need them."""
        target = self._collector.target
        exchanges = self._scenario.exchanges
        if index < self._next_index:
            self.teardown()  # The tests run out of order, so start afresh.
        if self._player is None:
            self._player = Player(self._scenario, target)
        if isinstance(target, SampleMarkets):
            for earlier in exchanges[self._next_index : index]:
                self._player.play(earlier)
        self._next_index = index + 1
        result = self._player.play(exchanges[index])
        if result.skipped:
            pytest.skip(result.skipped)
        if result.is_bad:
            pytest.fail(str(result), pytrace=False)

    def teardown(self) -> None:
        if self._player:
            self._player.close()
        self._player = None
        self._next_index = 0


class ExchangeTest(pytest.Item):
    def __init__(self, file: ExchangeFile, index: int, **options: Any) -> None:
        super().__init__(**options)
        self._file = file
        self._index = index

    def runtest(self) -> None:
        try:
            self._file.run(self._index)
        except SetupError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self.name


class BrokenFile(pytest.Item):
    """Stands for a file that cannot be read, and reports why."""

    def __init__(self, error: str, **options: Any) -> None:
        super().__init__(**options)
        self._error = error

    def setup(self) -> None:
        self.runtest()  # So that it counts as an error, and not as a failure.

    def runtest(self) -> None:
        pytest.fail(self._error, pytrace=False)
