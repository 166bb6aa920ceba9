"""`gateway sandbox`: serves an exchange file's market, for testing another system against."""

import re
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from wsgiref.types import WSGIApplication

import click

from gateway import logs
from gateway.application import Gateway
from gateway.cli import subscriptions
from gateway.cli.output import warn
from gateway.cli.ports import host_option, port_option
from gateway.cli.serve import exit_on_sigterm
from gateway.jobs.supervisor import stop_when_orphaned
from gateway.messages.faults import nearest
from gateway.model.problem import Cause, Refusal, printable
from gateway.partners.loader import with_formats
from gateway.replay.exchanges import Scenario, read_scenario
from gateway.replay.sandbox.control import ControlledSandbox
from gateway.replay.sandbox.state import open_sandbox
from gateway.replay.sandbox.stub import Stub
from gateway.settings import is_loopback
from gateway.simulators.sample_markets import SAMPLE_FORMATS
from gateway.web.serving import server

_STALL_SECONDS = 60


@click.command()
@click.argument(
    "file", required=False, type=click.Path(exists=True, dir_okay=False, path_type=Path)
)
@host_option
@port_option(8000)
@click.option("--stub", is_flag=True, help="Answer with FILE's replies, and have no market.")
@click.option("--parent", type=int, hidden=True, help="Stop when this process has ended.")
def sandbox(file: Path | None, host: str, port: int, stub: bool, parent: int | None) -> None:
    """Serve FILE's market, or the samples, with a clock that stands still. Nothing is kept.

    FILE is an exchange file. A party signs in with its id, and the secret `sandbox`. The routes
    under /sandbox move the clock, change the market and make a hub fail.
    """
    exit_on_sigterm()
    if parent:
        threading.Thread(target=stop_when_orphaned, args=[parent], daemon=True).start()
    if stub and not file:
        raise click.UsageError("--stub needs a FILE with exchanges")
    scenario = read_scenario(file) if file else Scenario(Path("the samples"), exchanges=[])
    if "GATEWAY_DATABASE_URL" in scenario.settings:
        warn(["GATEWAY_DATABASE_URL is not used: a sandbox has a database of its own."])
    listener, url = server.listen(host, port, _STALL_SECONDS)
    if not is_loopback(url):
        warn(["Whoever can reach this address can sign in as any party, and control the sandbox."])

    app: WSGIApplication
    if stub:
        app = _stub_app(scenario)
    else:
        opened = click.get_current_context().with_resource(open_sandbox(scenario))
        app = ControlledSandbox(opened, subscribe)
    logs.log_traffic()
    # One worker, because the clock and the simulators' state are in memory.
    server.serve(app, listener, workers=1, ready=lambda: click.echo(f"Serving a sandbox on {url}"))


def _stub_app(scenario: Scenario) -> WSGIApplication:
    if not scenario.exchanges:
        raise click.UsageError(
            f"--stub has nothing to answer with: {scenario.path} has no exchanges"
        )
    formats_dir = scenario.settings.get("GATEWAY_FORMATS_DIR") or SAMPLE_FORMATS
    return Stub(scenario, with_formats(Path(formats_dir)), lambda warning: warn([warning])).app()


def subscribe(gateway: Gateway, client_id: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Add a subscription as `subscription add` does, from that command's options as JSON."""
    arguments = [f"--client={client_id}"]
    for name, value in options.items():
        flag = _flag_named(name)
        if value is None:
            continue
        if type(value) not in (str, int) or value == "-" or "\0" in str(value):
            raise Refusal(Cause.INCONSISTENT, f"{name} must be text or a whole number")
        arguments.append(f"{flag}={value}")
    try:
        given = subscriptions.add.make_context("add", arguments).params
        added, warnings = subscriptions.add_subscription(lambda: gateway, **given)
    except click.UsageError as error:
        raise Refusal(Cause.INCONSISTENT, printable(error.format_message(), 500)) from None
    return added | {"warnings": warnings}


def _flag_named(name: str) -> str:
    """Find the option, whether it is written as from-day, from_day or fromDay."""
    flags = {_letters(each.opts[0]): each.opts[0] for each in subscriptions.add.params}
    del flags["client"]  # The party stands for it.
    if flag := flags.get(_letters(name)):
        return flag
    names = [flag.removeprefix("--") for flag in flags.values()]
    message = (
        f"A subscription has no option '{printable(name)}'; the nearest is {nearest(name, names)}"
    )
    raise Refusal(Cause.INCONSISTENT, message)


def _letters(name: str) -> str:
    return re.sub("[-_]", "", name).lower()
