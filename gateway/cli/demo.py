"""`gateway demo`: the sample markets, served from a throw-away database."""

import secrets
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from gateway.application import Gateway
from gateway.cli.demo_guide import guide_text
from gateway.cli.serve import port_option, prepare_to_serve, serve_with_jobs
from gateway.jobs.delivery.sending import new_secret
from gateway.jobs.delivery.subscribing import subscribe
from gateway.messages.formats import Format
from gateway.model.balance import TALLINN, Commodity, Context
from gateway.model.calendar import system_clock
from gateway.model.subscription import Receiver, Topic
from gateway.simulators import closed_month, receiver
from gateway.simulators.processes import simulated
from gateway.simulators.sample_markets import (
    CALLERS,
    SAMPLE_FORMATS,
    gateway_in,
    sample_text,
)
from gateway.store.clients import Credentials
from gateway.web import create_app
from gateway.web.serving import server


@click.command()
@port_option(8000)
def demo(port: int) -> None:
    """Serve the sample markets, and print requests to try. Nothing is kept."""
    prepare_to_serve()
    listener, url = server.listen("127.0.0.1", port)
    today = TALLINN.date_of(system_clock())
    with (
        TemporaryDirectory(prefix="gateway-demo-") as folder,
        simulated("elhub", "--signed-only") as elhub_settings,
        simulated("estfeed") as estfeed_settings,
    ):
        settings = {
            "GATEWAY_TOKEN_SECONDS": str(7 * 24 * 3600),
            "GATEWAY_ADAPTER_KEY": secrets.token_hex(16),
            "GATEWAY_ELHUB_SYNC_POINTS": "1",  # Or the log would scroll the guide away.
            "GATEWAY_FORMATS_DIR": str(SAMPLE_FORMATS),
        }
        gateway = gateway_in(Path(folder), settings | elhub_settings)
        report_file = Path(folder, "report.csv")
        report_file.write_text(closed_month.load(gateway, today))
        contracts_file = Path(folder, "contracts.csv")
        contracts_file.write_text(sample_text("estonia/metering/contracts.csv", today))
        clients = {name: gateway.clients.add(caller) for name, caller in CALLERS.items()}
        guide = guide_text(
            gateway,
            url=url,
            today=today,
            clients=clients,
            estfeed_settings=estfeed_settings,
            contracts_file=contracts_file,
            report_file=report_file,
        )
        app = create_app(gateway, one_click=clients)
        secret = _subscribe_receiver(gateway, url, clients["BRP"])
        receiver.install(app, secret, Path(folder, "received"))
        serve_with_jobs(gateway, app, listener, workers=2, on_ready=lambda: click.echo(guide))


def _subscribe_receiver(gateway: Gateway, url: str, client: Credentials) -> str:
    """Subscribe the receiver to the BRP's differences since revision 1. Return its secret."""
    endpoint = Receiver(url + receiver.PATH, new_secret())
    subscribe(
        gateway,
        client_id=client.client_id,
        topic=Topic.DIFFERENCE,
        form=Format.JSON,
        context=Context(Commodity.ELECTRICITY),
        receiver=endpoint,
        start=1,
    )
    return endpoint.secret
