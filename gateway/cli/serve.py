"""`gateway serve`, and `gateway run`, which also runs the jobs."""

import signal
import socket
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import click
from flask import Flask

from gateway import logs, metrics
from gateway.application import Gateway
from gateway.cli.common import configured_gateway, option_group
from gateway.cli.output import warn
from gateway.cli.ports import host_option, port_option
from gateway.jobs.job import Heartbeat, Job, run_forever
from gateway.jobs.schedule import jobs_of
from gateway.jobs.supervisor import Child, supervise
from gateway.store.engine import files
from gateway.web import create_app
from gateway.web.serving import server

_serving_options = option_group(
    host_option,
    port_option(8000),
    click.option(
        "--workers", type=click.IntRange(1), default=2, show_default=True, help="Worker processes."
    ),
)


def prepare_to_serve() -> None:
    """Log each request, and let the worker processes share their metrics."""
    logs.log_traffic()
    click.get_current_context().with_resource(metrics.shared_by_workers())


def exit_on_sigterm() -> None:
    """Let SIGTERM unwind the stack, so that a start that is cut short leaves no files."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))


class _ListeningGateway(NamedTuple):
    gateway: Gateway
    listener: socket.socket
    print_address: Callable[[], None]


def _open_and_listen(host: str, port: int) -> _ListeningGateway:
    """Open the gateway, check that its database works, and take the port."""
    prepare_to_serve()
    gateway = configured_gateway(maintains=True)
    database_url = gateway.settings.database_url
    click.get_current_context().with_resource(files.in_use(database_url))
    files.keep_reserve(database_url)
    gateway.probe()
    listener, address = server.listen(host, port, gateway.settings.stall_seconds)
    print_address = partial(click.echo, f"Serving on {address}", err=True)
    return _ListeningGateway(gateway, listener, print_address)


@click.command()
@_serving_options
def serve(host: str, port: int, workers: int) -> None:
    """Only serve the gateway, after creating or migrating its database."""
    gateway, listener, print_address = _open_and_listen(host, port)
    app = create_app(gateway)
    gateway.close()  # No connection may cross the fork.
    server.serve(app, listener, workers, print_address)


@click.command()
@_serving_options
def run(host: str, port: int, workers: int) -> None:
    """Serve, and do all that is periodic: sync, deliver, close months, prune and raise alerts."""
    gateway, listener, print_address = _open_and_listen(host, port)
    if not gateway.settings.alert_urls:
        warn(["GATEWAY_ALERT_URLS is not set, so alerts are sent to nobody."])
    app = create_app(gateway)
    serve_with_jobs(gateway, app, listener, workers=workers, on_ready=print_address)


def serve_with_jobs(
    gateway: Gateway,
    app: Flask,
    listener: socket.socket,
    workers: int,
    on_ready: Callable[[], None],
    others: Sequence[Child] = (),
) -> None:
    """Keep a process running for the server, one for each job, and the `others`."""
    started_at = gateway.clock()

    def run_server(_heartbeat: Heartbeat) -> None:
        server.serve(app, listener, workers, on_ready)

    def run_job(job: Job, heartbeat: Heartbeat) -> None:
        listener.close()  # Only the server's process needs it.
        run_forever(gateway, job, started_at, heartbeat)

    children = [Child("the server", run_server), *others]
    for job in jobs_of(gateway):
        # Twice as long as a hung job takes to raise its alert, so that the alert comes first.
        kill_after = 2 * job.alert_after.total_seconds() + 10
        children.append(Child(f"the job {job.name}", partial(run_job, job), kill_after))
    gateway.close()  # No connection may cross the fork.
    supervise(children, grace_seconds=server.GRACE_SECONDS + 2, on_stop=listener.close)
