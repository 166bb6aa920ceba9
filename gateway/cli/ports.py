"""The options that say where a server listens. Nothing here is slow to import."""

from collections.abc import Callable
from typing import Any

import click

host_option = click.option(
    "--host", default="127.0.0.1", show_default=True, help="The address to listen on."
)


def port_option(default: int) -> Callable[[Any], Any]:
    ports = click.IntRange(0, 65535)
    return click.option(
        "--port", type=ports, default=default, show_default=True, help="0 picks a free port."
    )
