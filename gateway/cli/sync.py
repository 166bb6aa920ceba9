"""`gateway sync`: refreshes from the hubs, once or again and again."""

import signal
import sys
import time

import click

from gateway import logs
from gateway.application import Gateway
from gateway.cli.common import configured_gateway
from gateway.cli.progress import ProgressBars
from gateway.model.problem import Refusal, SetupError


@click.command()
@click.option(
    "--every",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="Keep going, with this pause between rounds.",
)
@click.option(
    "--accept", is_flag=True, help="Take Estfeed's next answer even if many points have vanished."
)
def sync(every: float | None, accept: bool) -> None:
    """Refresh from the configured hubs."""
    gateway = configured_gateway(maintains=True)
    if not gateway.hubs:
        raise click.UsageError("No hub is configured; set GATEWAY_ESTFEED_URL or GATEWAY_ELHUB_URL")
    if every is None:
        has_succeeded = _sync_hubs(gateway, accept)
        sys.exit(0 if has_succeeded else 1)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # Every step is safe to stop in.
    while True:
        _sync_hubs(gateway, accept)
        accept = False  # It holds for the first round only.
        time.sleep(every)


def _sync_hubs(gateway: Gateway, accept: bool) -> bool:
    """Sync each hub, even if another fails. Return whether all succeeded."""
    has_succeeded = True
    for name, hub in gateway.hubs.items():
        try:
            with logs.new_trace() as trace, ProgressBars() as bars:
                summary = hub.sync(bars.counter(name), accept)
            click.echo(f"{name}: {summary}")
            click.echo(f"Its calls are in the journal as trace {trace}", err=True)
        except (Refusal, SetupError) as failure:
            click.echo(f"Error: {name}: {failure} (trace {trace})", err=True)
            has_succeeded = False
    return has_succeeded
