"""`gateway serve`, and `gateway run`, which also runs the jobs."""

import socket
from collections.abc import Callable
from functools import partial

import click
from flask import Flask

from gateway import logs, metrics
from gateway.application import Gateway
from gateway.cli.common import Decorator, configured_gateway, option_group
from gateway.cli.output import warn
from gateway.jobs.job import Heartbeat, Job, run_forever
from gateway.jobs.schedule import jobs_of
from gateway.jobs.supervisor import Child, supervise
from gateway.store.engine import files
from gateway.web import create_app
from gateway.web.serving import server


def port_option(default: int) -> Decorator:
    ports = click.IntRange(0, 65535)
    return click.option(
        "--port", type=ports, default=default, show_default=True, help="0 picks a free port."
    )


_serving_options = option_group(
    click.option(
        "--host", default="127.0.0.1", show_default=True, help="The address to listen on."
    ),
    port_option(8000),
    click.option(
        "--workers", type=click.IntRange(1), default=2, show_default=True, help="Worker processes."
    ),
)


def prepare_to_serve() -> None:
    logs.log_traffic()
    click.get_current_context().with_resource(metrics.shared_by_workers())


def _open(host: str, port: int) -> tuple[Gateway, socket.socket, Callable[[], None]]:
    """Return the gateway, its listening socket, and a function that says where that is."""
    prepare_to_serve()
    gateway = configured_gateway(maintains=True)
    url = gateway.settings.database_url
    click.get_current_context().with_resource(files.in_use(url))
    files.keep_reserve(url)
    gateway.probe()
    listener, address = server.listen(host, port, gateway.settings.stall_seconds)
    return gateway, listener, lambda: click.echo(f"Serving on {address}", err=True)


@click.command()
@_serving_options
def serve(host: str, port: int, workers: int) -> None:
    """Only serve the gateway, after creating or migrating its database."""
    gateway, listener, ready = _open(host, port)
    app = create_app(gateway)
    gateway.close()  # No connection may cross the fork.
    server.serve(app, listener, workers, ready)


@click.command()
@_serving_options
def run(host: str, port: int, workers: int) -> None:
    """Serve, and do all that is periodic: sync, deliver, close months, prune and raise alerts."""
    gateway, listener, ready = _open(host, port)
    if not gateway.settings.alert_urls:
        warn(["GATEWAY_ALERT_URLS is not set, so alerts are sent to nobody."])
    serve_with_jobs(gateway, create_app(gateway), listener, workers, ready)


def serve_with_jobs(
    gateway: Gateway, app: Flask, listener: socket.socket, workers: int, ready: Callable[[], None]
) -> None:
    """Keep a process running for the server, and one for each job."""
    started_at = gateway.clock()

    def run_job(job: Job, is_alive: Heartbeat) -> None:
        listener.close()
        run_forever(gateway, job, started_at, is_alive)

    children = [Child("the server", lambda _: server.serve(app, listener, workers, ready))]
    for job in jobs_of(gateway):
        # Twice as long as it takes to raise the alert, so that this is raised first.
        kill_after = 2 * job.hangs_after.total_seconds() + 10
        children.append(Child(f"the job {job.name}", partial(run_job, job), kill_after))
    gateway.close()  # No connection may cross the fork.
    supervise(children, server.GRACE_SECONDS + 2, on_stop=listener.close)
