"""A sandbox's market, from its first loading through each reset."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta

from gateway.model.calendar import utc_text
from gateway.model.problem import Cause, Refusal, SetupError
from gateway.replay.exchanges import Scenario
from gateway.replay.markets import (
    TOKEN_SECONDS,
    MarketPlan,
    MarketSetup,
    MovableClock,
    SimulatedMarket,
    hub_servers,
)
from gateway.replay.sandbox.jobs import SandboxJobs
from gateway.replay.sandbox.parties import SandboxParties
from gateway.replay.sandbox.uploads import Uploads
from gateway.settings import is_loopback
from gateway.simulators.hub_server import HubServer
from gateway.simulators.sample_markets import SAMPLE_FORMATS
from gateway.web import create_app

# The clock goes no further than this from its start, so that every token outlasts it.
_MAX_YEARS_AHEAD = timedelta(seconds=TOKEN_SECONDS).days // 366
_HUB_ADDRESSES = (
    "GATEWAY_ESTFEED_URL",
    "GATEWAY_ESTFEED_FEED_URL",
    "GATEWAY_ESTFEED_TOKEN_URL",
    "GATEWAY_ELHUB_URL",
    "GATEWAY_FIS_URL",
)


class RunningMarket:
    """An open market, with its parties, its jobs and the gateway's routes."""

    def __init__(self, market: SimulatedMarket, clock: MovableClock) -> None:
        self.market = market
        self.gateway = market.gateway
        self.parties = SandboxParties(market)
        self.jobs = SandboxJobs(market, clock)
        self.app = create_app(self.gateway, self.parties.one_click, authenticator=self.parties)
        self.uploads = Uploads(market, self.app, self.parties)


class Sandbox:
    """Keeps the market as it was at the start, and serves from a copy.

    The copy is opened at the first request, since no thread or connection may cross a fork.
    """

    def __init__(
        self, scenario: Scenario, setup: MarketSetup, servers: Mapping[str, HubServer]
    ) -> None:
        plan = _plan_of(scenario)
        self._setup = setup
        self._servers = servers
        self._start = start_of(scenario)
        self.clock = MovableClock(plan.loaded_at)
        with setup.set_up(plan, self.clock, servers) as market:
            self.clock.now = self._start
            SandboxParties(market)  # Stores their clients, and the key that signs their tokens.
            SandboxJobs(market, self.clock).run_all()
            self._saved = setup.close_and_save(market)
        # Held while the copy is opened or replaced.
        self._lock = threading.Lock()
        self._stack = ExitStack()
        self._running: RunningMarket | None = None
        self._is_used = False

    def use(self) -> RunningMarket:
        """Return the open copy, which the caller may change."""
        with self._lock:
            self._is_used = True
            return self._running or self._open()

    def reset(self) -> RunningMarket:
        """Go back to the start. If nothing has used the copy, that costs nothing."""
        with self._lock:
            if self._is_used:
                self._is_used = False
                self.close()
            return self._running or self._open()

    def _open(self) -> RunningMarket:
        self.clock.now = self._start
        served = self._setup.serve_copy(self._saved, self.clock, self._servers)
        self._running = RunningMarket(self._stack.enter_context(served), self.clock)
        return self._running

    def check_target(self, target: datetime) -> None:
        """Refuse a time that the clock cannot be moved to."""
        if target < self.clock.now:
            message = (
                f"The clock only moves forward, and stands at {utc_text(self.clock.now)};"
                " POST /sandbox/reset takes it back"
            )
            raise Refusal(Cause.INCONSISTENT, message)
        if target - self._start > timedelta(days=366 * _MAX_YEARS_AHEAD):
            message = f"The clock moves at most {_MAX_YEARS_AHEAD} years from where it started"
            raise Refusal(Cause.INCONSISTENT, message)

    def close(self) -> None:
        self._running = None
        self._stack.close()


@contextmanager
def open_sandbox(scenario: Scenario) -> Iterator[Sandbox]:
    """Load the file's market, and do all that is due at its start."""
    with (
        closing(MarketSetup()) as setup,
        hub_servers(scenario.hubs) as servers,
        closing(Sandbox(scenario, setup, servers)) as sandbox,
    ):
        yield sandbox


def start_of(scenario: Scenario) -> datetime:
    """Return where the clock stands at first, which is where `replay` starts too."""
    if scenario.now:
        return scenario.now
    if scenario.exchanges:
        return scenario.exchanges[0].at
    return datetime.combine(scenario.day, time(9), UTC)


def _plan_of(scenario: Scenario) -> MarketPlan:
    plan = MarketPlan.from_scenario(scenario, SAMPLE_FORMATS)
    for name in _HUB_ADDRESSES:
        address = plan.settings.get(name, "").strip()
        if address and not is_loopback(address):
            raise SetupError(
                f"{scenario.path}: {name} is not on loopback. Anyone can sign in to a sandbox, so"
                " it reaches no real hub"
            )
    # Values that are imported at the hub need the feed, also on the sample markets.
    return replace(plan, has_feed=True)
