"""`gateway serve`."""

import click

from gateway.cli.common import configured_gateway
from gateway.web import create_app, server

port_option = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    help="0 picks a free port.",
)


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@port_option
@click.option(
    "--workers", type=click.IntRange(1), default=2, show_default=True, help="Worker processes."
)
def serve(host: str, port: int, workers: int) -> None:
    """Serve the gateway, after creating or migrating its database."""
    gateway = configured_gateway()
    app = create_app(gateway)
    listener, url = server.listen(host, port)
    gateway.close()  # No connection may cross the fork.
    server.serve(app, listener, workers, lambda: click.echo(f"Serving on {url}", err=True))
