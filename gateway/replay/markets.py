"""Sets a market up, for `replay`, the demo and the sandbox.

A market is loaded into two stores: the gateway's, and the one from which the simulated hubs
answer. Whoever needs it then opens a copy, which is much quicker than loading it again.
"""

import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

from gateway.application import Gateway
from gateway.estonia.estfeed.client import FEED
from gateway.messages.catalogue import Register
from gateway.model.balance import Area, Commodity
from gateway.model.calendar import Clock
from gateway.model.markets import MarketName
from gateway.model.period import BEGINNING
from gateway.model.problem import Refusal, SetupError
from gateway.replay import market_imports
from gateway.replay.exchanges import MarketImport, Scenario
from gateway.settings import Settings
from gateway.simulators import distribution
from gateway.simulators.elhub import ElhubSimulator
from gateway.simulators.elhub_market import add_hub_only_points
from gateway.simulators.estfeed import Behaviour, EstfeedSimulator
from gateway.simulators.estfeed_feed import Feed
from gateway.simulators.hub_server import HubServer
from gateway.simulators.sample_markets import CALLERS, gateway_in, load_samples
from gateway.store.metering import feed_log

ESTFEED = "estfeed"
ELHUB = "elhub"
# A scenario may move the clock by years, and its tokens must stay valid.
TOKEN_SECONDS = 10**9
_PARTY_SETTING = "GATEWAY_ESTFEED_PARTY"
# The settings that affect imports. The hubs' store gets them too.
_IMPORT_SETTINGS = (
    "GATEWAY_FORMATS_DIR",
    "GATEWAY_IMPORT_HOLD_PERCENT",
    "GATEWAY_METERING_DAYS",
    "GATEWAY_TSO_EIC",
)
_GATEWAY_STORE = "gateway"
_HUB_STORE = "hubs"

Simulator = EstfeedSimulator | ElhubSimulator
SampleLoader = Callable[[Gateway, date], None]


@dataclass
class MovableClock:
    """A clock that stands still until `now` is set."""

    now: datetime

    def __call__(self) -> datetime:
        return self.now


@dataclass(frozen=True)
class MarketPlan:
    """What a market is made of."""

    # The day on which the sample markets are centred.
    day: date
    # When the imports are made.
    loaded_at: datetime
    hubs: tuple[str, ...]
    # These win over the settings that connect the simulators.
    settings: Mapping[str, str]
    # None means the sample markets.
    imports: tuple[MarketImport, ...] | None = None
    load_samples: SampleLoader = load_samples
    # Whether the gateway reads the simulated Estfeed's feed.
    has_feed: bool = False

    @classmethod
    def from_scenario(cls, scenario: Scenario, formats_dir: Path) -> "MarketPlan":
        """Return a scenario's plan. Its settings override the defaults, also `formats_dir`."""
        defaults = {
            "GATEWAY_TOKEN_SECONDS": str(TOKEN_SECONDS),
            "GATEWAY_FORMATS_DIR": str(formats_dir),
            # Simulators need no rate limit. 1000 is the highest rate, and 0 means no limit.
            "GATEWAY_ELHUB_SYNC_RATE": "1000",
            "GATEWAY_BACKFILL_CALLS_PER_SECOND": "0",
        }
        given = {name: str(value) for name, value in scenario.settings.items()}
        markets = Settings.parse({"GATEWAY_MARKETS": given.get("GATEWAY_MARKETS")}).markets
        if MarketName.NORWAY in markets:
            defaults["GATEWAY_ADAPTER_KEY"] = "the-adapter-key"
        return cls(
            day=scenario.day,
            loaded_at=scenario.now or datetime.combine(scenario.day, time(), UTC),
            hubs=scenario.hubs,
            settings=defaults | given,
            imports=scenario.market,
            # The sample markets' values are in the gateway's store already.
            has_feed=scenario.market is not None,
        )

    @property
    def import_settings(self) -> dict[str, str]:
        return {name: value for name, value in self.settings.items() if name in _IMPORT_SETTINGS}

    def hub_of(self, register: Register, options: Mapping[str, Any]) -> str | None:
        """Return the simulated hub that takes an import of this kind and options, if one does."""
        if register.market.name == MarketName.NORWAY:
            return ELHUB if ELHUB in self.hubs else None
        # Estfeed's feed has no gas, so a BRP imports that itself.
        is_electricity = options.get("commodity", Commodity.ELECTRICITY) is Commodity.ELECTRICITY
        is_in_feed = register.kind == "metering_data" and is_electricity
        goes_to_estfeed = register.kind == "agreement" or is_in_feed
        return ESTFEED if goes_to_estfeed and ESTFEED in self.hubs else None


@dataclass(frozen=True)
class SavedMarket:
    """A market's stores, closed and ready to be copied."""

    plan: MarketPlan
    folder: Path
    # The BRP whose gateway it is, if there is a simulated Estfeed.
    brp: str
    feed: Feed


@dataclass(frozen=True)
class SimulatedMarket:
    """An open copy of a saved market."""

    saved: SavedMarket
    folder: Path
    gateway: Gateway
    # A second gateway, from whose store the simulated hubs answer. None if there are no hubs.
    hub_gateway: Gateway | None
    feed: Feed
    simulators: Mapping[str, Simulator] = field(default_factory=dict)

    @property
    def plan(self) -> MarketPlan:
        return self.saved.plan

    def day_versions(self) -> distribution.DayVersions:
        """Return the state of the hub's values, for `distribute_values` to compare with."""
        return distribution.day_versions(self.hub_gateway) if self.hub_gateway else {}

    def distribute_values(self, since: distribution.DayVersions) -> None:
        """Put the BRP's values of the days that have changed into the simulated feed."""
        if self.hub_gateway and self.gateway.estonia.feed:
            now = self.gateway.clock().replace(microsecond=0)
            for content in distribution.messages_since(self.hub_gateway, self.saved.brp, since):
                self.feed.add(content, created=now)

    def skip_feed_to_now(self) -> None:
        """Mark the feed as read up to now, which saves a call for each empty hour.

        The next sync still reads the last few minutes.
        """
        if feed := self.gateway.estonia.feed:
            now = self.gateway.clock().replace(microsecond=0)
            with self.gateway.metering.writing() as connection:
                feed_log.advance(connection, feed.name, start=BEGINNING, end=now, new_ids=())

    def close(self) -> None:
        self.gateway.close()
        if self.hub_gateway:
            self.hub_gateway.close()


class MarketSetup:
    """Builds markets and opens copies of them, all in one temporary folder that `close` removes.

    `set_up` does it all: it calls `build_stores` and `serve_copy`, and makes the remaining imports.
    `serve_copy` is `open_copy` with the simulators listening.
    """

    def __init__(self) -> None:
        self._temporary = TemporaryDirectory(prefix="gateway-market-")
        self.folder = Path(self._temporary.name)
        # A cache of stores with the sample markets, by their loader, day and time of loading.
        self._sample_stores: dict[tuple[SampleLoader, date, datetime], Path] = {}

    def close(self) -> None:
        self._temporary.cleanup()

    @contextmanager
    def set_up(
        self, plan: MarketPlan, clock: Clock, servers: Mapping[str, HubServer]
    ) -> Iterator[SimulatedMarket]:
        """Load the market and open it, with each simulator on its server.

        The gateway has read the feed, and has not yet asked Estfeed for its area.
        """
        saved = self.build_stores(plan, clock)
        try:
            with self.serve_copy(saved, clock, servers) as market:
                _finish_loading(market)
                yield market
        finally:
            shutil.rmtree(saved.folder)

    def build_stores(self, plan: MarketPlan, clock: Clock) -> SavedMarket:
        """Load the sample markets, or else the imports that go to the simulated hubs.

        The other imports may need the hubs' answers, and are left to `set_up`.
        """
        folder = Path(mkdtemp(dir=self.folder))
        brp: str | None = plan.settings.get(_PARTY_SETTING, "").strip()
        if plan.imports is None:
            self._copy_samples(plan, folder)
            brp = brp or CALLERS["BRP"].party
        else:
            (folder / _GATEWAY_STORE).mkdir()
            if plan.hubs:
                first_brp = _load_hubs(plan, folder / _HUB_STORE)
                brp = brp or first_brp
        if ESTFEED in plan.hubs and not brp:
            raise SetupError(
                "With Estfeed the gateway is one BRP's, and this market has none: add a"
                f" PORTFOLIO_SUPPLIER agreement with the TSO, or set {_PARTY_SETTING}"
            )
        return SavedMarket(plan, folder, brp or "", Feed([], clock))

    def _copy_samples(self, plan: MarketPlan, folder: Path) -> None:
        key = plan.load_samples, plan.day, plan.loaded_at
        if key not in self._sample_stores:
            store = Path(mkdtemp(dir=self.folder))
            with closing(gateway_in(store, clock=lambda: plan.loaded_at)) as gateway:
                plan.load_samples(gateway, plan.day)
            self._sample_stores[key] = store
        shutil.copytree(self._sample_stores[key], folder / _GATEWAY_STORE)
        if plan.hubs:
            shutil.copytree(self._sample_stores[key], folder / _HUB_STORE)
        if ELHUB in plan.hubs:
            with closing(
                gateway_in(folder / _HUB_STORE, clock=lambda: plan.loaded_at)
            ) as hub_gateway:
                add_hub_only_points(hub_gateway, plan.day)

    def close_and_save(self, market: SimulatedMarket) -> SavedMarket:
        """Close the market, and keep its present state."""
        market.close()
        folder = Path(mkdtemp(dir=self.folder))
        shutil.copytree(market.folder, folder, dirs_exist_ok=True)
        return replace(market.saved, folder=folder, feed=market.feed.copy())

    @contextmanager
    def serve_copy(
        self, saved: SavedMarket, clock: Clock, servers: Mapping[str, HubServer]
    ) -> Iterator[SimulatedMarket]:
        """Open a copy, with each simulator on its server."""
        hub_urls = {name: server.url for name, server in servers.items()}
        with self.open_copy(saved, clock, hub_urls) as market, ExitStack() as stack:
            for name, simulator in market.simulators.items():
                stack.enter_context(servers[name].serving(simulator.app))
            yield market

    @contextmanager
    def open_copy(
        self, saved: SavedMarket, clock: Clock, hub_urls: Mapping[str, str]
    ) -> Iterator[SimulatedMarket]:
        """Open a copy, and remove it afterwards. The caller serves the simulators at `hub_urls`."""
        plan = saved.plan
        with ExitStack() as stack:
            copy = TemporaryDirectory(dir=self.folder, ignore_cleanup_errors=True)
            folder = Path(stack.enter_context(copy))
            shutil.copytree(saved.folder, folder, dirs_exist_ok=True)
            feed = saved.feed.copy()
            hub_gateway = None
            simulators = {}
            if plan.hubs:
                hub_gateway = gateway_in(folder / _HUB_STORE, plan.import_settings, clock)
                stack.callback(hub_gateway.close)
                simulators = self._simulators(saved, hub_gateway, feed)

            settings: dict[str, str] = {}
            for name, simulator in simulators.items():
                settings |= settings_for(simulator, hub_urls[name])
            gateway = gateway_in(folder / _GATEWAY_STORE, settings | dict(plan.settings), clock)
            stack.callback(gateway.close)
            if plan.imports is None:
                _hand_areas_to_hub(gateway)
            yield SimulatedMarket(
                saved=saved,
                folder=folder,
                gateway=gateway,
                hub_gateway=hub_gateway,
                feed=feed,
                simulators=simulators,
            )

    def _simulators(
        self, saved: SavedMarket, hub_gateway: Gateway, feed: Feed
    ) -> dict[str, Simulator]:
        simulators: dict[str, Simulator] = {}
        if ESTFEED in saved.plan.hubs:
            behaviour = Behaviour(saved.brp, has_feed=saved.plan.has_feed)
            simulators[ESTFEED] = EstfeedSimulator(hub_gateway, behaviour, feed)
        if ELHUB in saved.plan.hubs:
            simulators[ELHUB] = ElhubSimulator(hub_gateway, self.folder / "keys", signed_only=False)
        return simulators


def settings_for(simulator: Simulator, url: str) -> dict[str, str]:
    """Return the variables with which a gateway reaches the simulator."""
    return {f"GATEWAY_{name}": str(value) for name, value in simulator.settings(url).items()}


@contextmanager
def hub_servers(hubs: Iterable[str]) -> Iterator[dict[str, HubServer]]:
    """Take a port on loopback for each hub."""
    with ExitStack() as stack:
        yield {name: stack.enter_context(HubServer()) for name in set(hubs)}


def _load_hubs(plan: MarketPlan, store: Path) -> str | None:
    """Make the imports that go to the simulated hubs. Return the market's first BRP."""
    store.mkdir()
    with closing(gateway_in(store, plan.import_settings, lambda: plan.loaded_at)) as hub_gateway:
        entries = [each for each in plan.imports or () if _hub_of(plan, hub_gateway, each)]
        for entry in entries:
            market_imports.apply(hub_gateway, entry)
        return market_imports.first_brp(hub_gateway, entries)


def _hub_of(plan: MarketPlan, gateway: Gateway, entry: MarketImport) -> str | None:
    return plan.hub_of(gateway.catalogue.whole.register(entry.kind), entry.options)


def _finish_loading(market: SimulatedMarket) -> None:
    """Read the simulated feed, and make the gateway's own imports.

    Imports that went to Estfeed are skipped, since the gateway gets their data from the hub. Those
    that went to Elhub are made here too, since Elhub's answers only add to the gateway's register.
    """
    gateway = market.gateway
    if FEED in gateway.hubs:
        market.distribute_values(since={})
        market.skip_feed_to_now()
        try:
            gateway.hubs[FEED].sync(progress=lambda done, total: None)
        except Refusal as refusal:
            raise SetupError(
                f"The market's values cannot be read from Estfeed: {refusal}"
            ) from None
    for entry in market.plan.imports or ():
        if _hub_of(market.plan, gateway, entry) != ESTFEED:
            market_imports.apply(gateway, entry)


def _hand_areas_to_hub(gateway: Gateway) -> None:
    """Make Estfeed the source of the BRP's sample areas.

    No sync is recorded, so the first request for an area calls the simulated hub.
    """
    party = gateway.estonia.hub_party
    areas = [Area(party, commodity) for commodity in Commodity] if party else []
    for area in areas:
        if not gateway.history.head(area).hub_url:
            with gateway.history.revising() as writer:
                writer.take_over(area, hub_url=gateway.settings.estfeed_url, points=iter(()))
