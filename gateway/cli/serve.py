import click

from gateway import logs, metrics
from gateway.cli.common import Decorator, configured_gateway
from gateway.store.engine import files
from gateway.web import create_app
from gateway.web.serving import server


def port_option(default: int) -> Decorator:
    ports = click.IntRange(0, 65535)
    return click.option(
        "--port", type=ports, default=default, show_default=True, help="0 picks a free port."
    )


def prepare_to_serve() -> None:
    logs.log_traffic()
    click.get_current_context().with_resource(metrics.shared_by_workers())


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@port_option(8000)
@click.option(
    "--workers", type=click.IntRange(1), default=2, show_default=True, help="Worker processes."
)
def serve(host: str, port: int, workers: int) -> None:
    """Serve the gateway, after creating or migrating its database."""
    prepare_to_serve()
    gateway = configured_gateway()
    url = gateway.settings.database_url
    click.get_current_context().with_resource(files.in_use(url))
    files.keep_reserve(url)
    gateway.probe()
    app = create_app(gateway)
    listener, address = server.listen(host, port, gateway.settings.stall_seconds)
    gateway.close()  # No connection may cross the fork.
    server.serve(app, listener, workers, lambda: click.echo(f"Serving on {address}", err=True))
