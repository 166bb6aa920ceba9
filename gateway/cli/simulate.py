"""`gateway simulate`."""

from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

from gateway.cli.serve import port_option
from gateway.model.balance import TALLINN
from gateway.model.calendar import system_clock
from gateway.simulators.elhub import ElhubSimulator
from gateway.simulators.processes import READY
from gateway.simulators.sample_markets import SAMPLE_DAY, sample_gateway
from gateway.web import server
from gateway.wiring import Gateway


@click.group()
def simulate() -> None:
    """Run a stand-in hub over the sample market, on loopback.

    It prints the settings with which a gateway reaches it. POST to its /control to make it
    misbehave while it runs.
    """


def _shared_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option("--cut", is_flag=True, help="Cut every reply short."),
        click.option("--status", type=click.IntRange(400, 599), help="Fail with this HTTP status."),
        click.option("--delay", type=click.FloatRange(0), help="Seconds to wait before answering."),
        click.option(
            "--day",
            type=click.DateTime(["%Y-%m-%d"]),
            help="Centre the sample market on this day, not today.",
        ),
    ):
        command = option(command)
    return command


def _run(
    build: Callable[[Gateway, timedelta, Path], Any], port: int, day: datetime | None, **order: Any
) -> None:
    listener, url = server.listen("127.0.0.1", port)
    shift = (day.date() if day else TALLINN.date_of(system_clock())) - SAMPLE_DAY
    with TemporaryDirectory(prefix="gateway-simulator-") as folder:
        gateway = sample_gateway(Path(folder), shift)
        simulator = build(gateway, shift, Path(folder))
        simulator.mischief.order(order)
        lines = [f"GATEWAY_{name}={value}" for name, value in simulator.settings(url).items()]
        gateway.close()  # No connection may cross the fork.
        # One worker, because the simulator's state is in memory.
        server.serve(simulator.app, listener, 1, lambda: click.echo("\n".join([*lines, READY])))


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

    def build(gateway: Gateway, shift: timedelta, folder: Path) -> ElhubSimulator:
        return ElhubSimulator(gateway, shift, (certificates or folder).absolute(), signed_only)

    _run(build, **options)
