"""Helpers that the commands share."""

import getpass
import math
import os
from collections.abc import Callable
from contextlib import closing
from datetime import timedelta
from typing import Any

import click

from gateway.application import Gateway
from gateway.settings import Settings
from gateway.wiring import open_gateway

Decorator = Callable[[Any], Any]


def option_group(*options: Decorator) -> Decorator:
    """Combine several options into one decorator. The help lists them in the order given."""

    def add_options(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return add_options


def _parse_hours(_context: click.Context, _option: click.Parameter, hours: float) -> timedelta:
    if math.isnan(hours):
        raise click.UsageError("--hours must be a number")
    return timedelta(hours=hours)


# For the commands that rotate a secret or a key.
overlap_option = click.option(
    "--hours",
    "overlap",
    type=click.FloatRange(0, 24 * 366),
    default=24,
    show_default=True,
    callback=_parse_hours,
    help="How long the old one goes on working.",
)


def configured_gateway(maintains: bool = False) -> Gateway:
    """Open the gateway from the settings, and close it when the command ends.

    `open_gateway` says what `maintains` allows. Only commands that serve or bring in data pass it.
    """
    gateway = open_gateway(Settings.from_environment(), maintains=maintains)
    return click.get_current_context().with_resource(closing(gateway))


def command_user() -> str:
    """Who runs this command, in words for a log."""
    try:
        name = getpass.getuser()
    except (KeyError, OSError):  # As in a container whose user has no name.
        name = f"user {os.getuid()}"
    return f"{name}, by command"
