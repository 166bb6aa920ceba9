"""`gateway simulate`: runs a simulated Elhub, Estfeed or FIS."""

import io
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import click

from gateway.application import Gateway
from gateway.cli.common import option_group
from gateway.cli.ports import port_option
from gateway.messages import formats
from gateway.messages.formats.text import Source
from gateway.model.balance import TALLINN
from gateway.model.calendar import system_clock
from gateway.model.identifiers import parse_eic
from gateway.simulators import profiles
from gateway.simulators.elhub import ElhubSimulator
from gateway.simulators.elhub_market import add_hub_only_points
from gateway.simulators.estfeed import Behaviour, EstfeedSimulator
from gateway.simulators.estfeed_feed import Feed
from gateway.simulators.fis import FisSimulator
from gateway.simulators.invented_history import InventedHistory
from gateway.simulators.sample_markets import CALLERS, gateway_in, load_samples
from gateway.web import create_app
from gateway.web.serving import server

READY = "# Ready. Ctrl-C stops it."


@click.group()
def simulate() -> None:
    """Run a stand-in hub over the sample market, on loopback.

    It prints the settings with which a gateway reaches it. POST to its /control to make it
    misbehave while it runs.
    """


_shared_options = option_group(
    click.option(
        "--day",
        type=click.DateTime(["%Y-%m-%d"]),
        help="Centre the sample market on this day, not today.",
    ),
    click.option("--delay", type=click.FloatRange(0), help="Seconds to wait before answering."),
    click.option("--status", type=click.IntRange(400, 599), help="Fail with this HTTP status."),
    click.option("--cut", is_flag=True, help="Cut every reply short."),
)


def _serve_simulator(
    build: Callable[[Gateway, date, Path], Any], port: int, day: datetime | None, **faults: Any
) -> None:
    """Serve a simulator until it is stopped, and print its settings once it is ready.

    `build` makes it from an empty gateway, the day on which the sample market is centred, and a
    temporary folder. `faults` has the options that make it misbehave.
    """
    listener, url = server.listen("127.0.0.1", port)
    market_day = day.date() if day else TALLINN.date_of(system_clock())
    with TemporaryDirectory(prefix="gateway-simulator-") as folder:
        gateway = gateway_in(Path(folder))
        simulator = build(gateway, market_day, Path(folder))
        simulator.faults.configure(faults)
        settings = [f"GATEWAY_{name}={value}" for name, value in simulator.settings(url).items()]
        announcement = "\n".join([*settings, READY])
        gateway.close()  # No connection may cross the fork.
        # One worker, because the simulator's state is in memory.
        server.serve(simulator.app, listener, workers=1, ready=lambda: click.echo(announcement))


@simulate.command()
@port_option(8001)
@_shared_options
@click.option(
    "--certificates",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the keys and certificates in this folder, for the next run too.",
)
@click.option("--signed-only", is_flag=True, help="Take only requests signed with the printed key.")
def elhub(certificates: Path | None, signed_only: bool, **options: Any) -> None:
    """Elhub's Query and PollMarketProcesses services."""

    def build(gateway: Gateway, day: date, folder: Path) -> ElhubSimulator:
        keys_folder = (certificates or folder).absolute()
        load_samples(gateway, day)
        add_hub_only_points(gateway, day)
        return ElhubSimulator(gateway, keys_folder, signed_only)

    _serve_simulator(build, **options)


@simulate.command()
@port_option(8002)
@_shared_options
@click.option("--agreements", type=click.File("rb"), help="Serve these, not the sample market.")
@click.option(
    "--party", type=parse_eic, default=CALLERS["BRP"].party, help="The BRP to print settings for."
)
@click.option(
    "--token-seconds", type=click.FloatRange(0, min_open=True), default=300, show_default=True
)
@click.option("--cut-dates", is_flag=True, help="Cut dates to the period asked for.")
@click.option(
    "--page-size", type=click.IntRange(1), help="Answer in pages, even if none is asked for."
)
@click.option("--newer-paging", is_flag=True, help="Write pages as `content` beside `page`.")
@click.option("--feed", is_flag=True, help="Fill the feed with the party's last three days.")
def estfeed(
    agreements: IO[bytes] | None,
    party: str,
    token_seconds: float,
    cut_dates: bool,
    page_size: int | None,
    newer_paging: bool,
    feed: bool,
    **options: Any,
) -> None:
    """Estfeed's token service, its `search`, and its feed of and search for metering data."""

    def build(gateway: Gateway, day: date, _folder: Path) -> EstfeedSimulator:
        if agreements:
            source = Source.of_file(io.BytesIO(agreements.read()))
            gateway.load(gateway.catalogue.register("agreement"), source, formats.sniff(source))
        else:
            load_samples(gateway, day)
        behaviour = Behaviour(
            party=party,
            token_seconds=token_seconds,
            cut_dates=cut_dates,
            page_size=page_size,
            newer_paging=newer_paging,
            has_feed=feed,
        )
        series_lists = profiles.distributed_to(gateway, party, day) if feed else ()
        history = InventedHistory(gateway, day)
        return EstfeedSimulator(gateway, behaviour, Feed(series_lists), history)

    _serve_simulator(build, **options)


@simulate.command()
@port_option(8003)
@_shared_options
@click.option(
    "--party",
    type=click.IntRange(1, 10**9),
    default=4,
    help="The id of the sample party to print settings for. By default a service provider.",
)
def fis(party: int, **options: Any) -> None:
    """FIS's token route, and the part of its data API that the gateway has."""

    def build(gateway: Gateway, day: date, folder: Path) -> FisSimulator:
        # Shift the market's clock to that day. Assertions are still checked against real time.
        shift = day - TALLINN.date_of(system_clock())
        shifted = gateway_in(folder, clock=lambda: system_clock() + shift)
        with closing(replace(shifted, nonces=gateway.nonces)) as simulated:
            load_samples(simulated, day)
            return FisSimulator(simulated, create_app(simulated), party, folder)

    _serve_simulator(build, **options)
